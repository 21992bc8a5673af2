"""The distance methods, the posterior from spacings and the balanced losses, against SciPy."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxlife as jl

# Out of order, and with a tie.
TIMES = np.array([2.9, 0.6, 1.1, 1.7, 0.9, 1.1, 4.2, 2.1, 0.35, 1.45])
SAMPLE = jl.Sample.from_rows(*[np.unique(TIMES)] * 2, np.unique(TIMES, return_counts=True)[1])


def distance(name, law, times):
    x, n = np.sort(times), len(times)
    i, cdf = np.arange(1, n + 1), law.cdf(x)
    if name == "cramer_von_mises":
        return stats.cramervonmises(x, law.cdf).statistic
    if name == "anderson_darling":
        return -n - ((2 * i - 1) * (law.logcdf(x) + law.logsf(x[::-1]))).sum() / n
    if name == "percentiles":
        return ((x - law.ppf(i / (n + 1))) ** 2).sum()
    return ((cdf - i / (n + 1)) ** 2 / (1 if name == "least_squares" else i * (n - i + 1))).sum()


def least(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-14}
    return np.exp(
        optimize.minimize(
            lambda x: function(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
        ).x
    )


NAMES = ["least_squares", "weighted_least_squares", "cramer_von_mises", "anderson_darling", "percentiles"]


def test_every_distance():
    table = jl.fit(SAMPLE, "weibull", methods=NAMES)
    assert set(table.status) == {"ok"}
    assert table.se.isna().all()
    for name in NAMES:
        expected = least(lambda a, b, name=name: distance(name, stats.weibull_min(a, 0, b), TIMES), [1.5, 2])
        np.testing.assert_allclose(table.value[table.method == name], expected, rtol=1e-6)


def test_groups_add_their_distances():
    data = {"time": TIMES, "side": ["a"] * 4 + ["b"] * 6}
    table = jl.fit(data, "weibull", by="side", share="shape", methods="cramer_von_mises").set_index("target")
    one = lambda shape, scale, times: distance("cramer_von_mises", stats.weibull_min(shape, 0, scale), times)
    expected = least(lambda k, a, b: one(k, a, TIMES[:4]) + one(k, b, TIMES[4:]), [1.5, 2, 2])
    np.testing.assert_allclose(table.value[["shape", "a.scale", "b.scale"]], expected, rtol=1e-6)


def test_a_study_against_the_exact_bias():
    # For the exponential the percentile estimate of the mean is linear in the order statistics. The two
    # sizes share one kernel, so the smaller samples have empty rows.
    keys = {"family": "exponential", "schemes": ["complete(4)", "complete(9)"], "truth": {"rate": 1}}
    table = jl.run_study(keys | {"methods": ["percentiles"], "targets": ["mean"], "replications": 4000})
    table = table.query("measure == 'bias'")
    for n, bias, error in zip((4, 9), table.value, table.mcse, strict=True):
        quantiles, means = -np.log1p(-np.arange(1, n + 1) / (n + 1)), np.cumsum(1 / np.arange(n, 0, -1))
        assert abs(quantiles @ means / (quantiles @ quantiles) - 1 - bias) < 3 * error
    assert (table.failed == 0).all()


def test_the_bootstrap_refits_by_the_same_distance():
    fit = jl.minimum_distance(jl.Model("exponential"), SAMPLE, "percentiles")
    found = fit.interval("mean", "bootstrap(20000)", key=jax.random.key(0))
    quantiles = -np.log1p(-np.arange(1, 11) / 11)
    draws = np.sort(np.random.default_rng(0).exponential(size=(200_000, 10))) @ quantiles
    expected = (
        np.quantile(draws, [0.025, 0.975]) * (np.sort(TIMES) @ quantiles) / (quantiles @ quantiles) ** 2
    )
    np.testing.assert_allclose([found.lower, found.upper], expected, rtol=0.025)
    for kind in "wald", "profile", "bootstrap_t":
        with pytest.raises(jl.InputError, match="use the interval bootstrap"):
            fit.interval("rate", kind)


def gamma_times_spacings(rate):
    """The prior gamma(2, 1) times the product of spacings, in which the tie counts by its density."""
    survival = np.exp(-rate * np.append(0, np.unique(TIMES)))
    return rate * np.exp(-rate) * np.prod(-np.diff(survival)) * survival[-1] * rate * np.exp(-1.1 * rate)


def test_the_posterior_from_spacings():
    total = lambda k: integrate.quad(lambda x: x**k * gamma_times_spacings(x), 0, 20, epsabs=0)[0]
    mean, mle = total(1) / total(0), len(TIMES) / TIMES.sum()
    methods = [f"{name}(likelihood=spacings)" for name in ("quadrature", "lindley")]
    losses = ["squared", "balanced_squared(0.5)"]
    table = jl.fit(
        SAMPLE, "exponential", prior={"rate": "gamma(2, 1)"}, methods=[*methods, "quadrature"], losses=losses
    )
    assert set(table.status) == {"ok"}
    values = table.value.to_numpy().reshape(3, 2)
    np.testing.assert_allclose(values[0], [mean, (mean + mle) / 2], rtol=1e-7)
    np.testing.assert_allclose(values[1, 0], mean, rtol=0.015)
    np.testing.assert_allclose(values[2, 0], 12 / (1 + TIMES.sum()), rtol=1e-7)
    np.testing.assert_allclose(table["distance"][2], values[1, 0] / mean - 1, rtol=1e-3)
    posterior = jl.lindley(jl.Model("exponential", {"rate": "gamma(2, 1)"}), SAMPLE, likelihood="spacings")
    np.testing.assert_allclose(posterior.estimate("rate", losses[1]).value, values[1, 1], rtol=1e-9)


def test_each_likelihood_has_its_own_tails():
    # With tied failures the likelihood grows as shape², and their one spacing and density as shape alone.
    methods, prior = ["lindley", "lindley(likelihood=spacings)"], {"shape": "power(2.5)"}
    table = jl.fit([2.0, 2.0], "weibull", fixed={"scale": 2}, prior=prior, methods=methods)
    assert list(table.status) == ["improper", "diverges"]


def test_any_loss_is_balanced_to_any_estimator():
    law, model = stats.gamma(10, scale=1 / TIMES.sum()), jl.Model("exponential")
    anchor = float(jl.minimum_distance(model, SAMPLE, "percentiles").params["rate"])
    g = law.ppf((np.arange(100_000) + 0.5) / 100_000)
    squared_log = jl.losses.custom("squared_log", lambda d, g: jax.numpy.log(d / g) ** 2)
    cases = [
        ("absolute", 0.05, lambda d, g: abs(d - g)),
        ("absolute", 0.7, lambda d, g: abs(d - g)),
        ("modified_linex(-1)", 0.3, lambda d, g: np.exp(1 - d / g) + d / g),
        (squared_log, 0.3, lambda d, g: np.log(d / g) ** 2),
    ]
    posterior = jl.quadrature(model, SAMPLE)
    for loss, w, value in cases:
        risk = lambda d, w=w, value=value: w * value(d, anchor) + (1 - w) * value(d, g).mean()
        found = posterior.estimate("rate", jl.losses.balanced(loss, w, "percentiles"))
        assert found.status == "ok"
        np.testing.assert_allclose(found.value, optimize.minimize_scalar(risk, (0.5, 0.6)).x, rtol=2e-5)


def test_a_loss_whose_moment_is_infinite():
    # One failure leaves the posterior gamma(1, 2), under which E[1/rate] is infinite.
    losses = ["k_loss", "weighted_squared", "balanced(entropy, 0.5)", "weighted_squared(0.5)"]
    table = jl.fit([2.0], "exponential", methods=["quadrature", "conjugate"], losses=losses)
    assert list(table.status) == ["diverges", "diverges", "diverges", "ok"] * 2
    np.testing.assert_allclose(table.value[[3, 7]], 0.25, rtol=1e-6)


CENSORED = jl.Sample.from_rows([1.0, 2.0, 3.0], [1.0, 2.0, None])
LOADED = {"time": TIMES, "load": np.arange(10.0)}


@pytest.mark.parametrize(
    ("data", "family", "options", "message"),
    [
        (CENSORED, "weibull", {"methods": "least_squares"}, "defined for a complete sample"),
        (jl.Sample.from_rows(TIMES, TIMES, 1, 0.1), "weibull", {"methods": "percentiles"}, "truncated"),
        (LOADED, "weibull", {"methods": "percentiles", "formula": "scale ~ load"}, "with covariates"),
        ([3.0, 2.0, 1.0], "weibull", {"methods": "percentiles", "scheme": "lower_records(3)"}, "records"),
        (SAMPLE, "cure(weibull)", {"methods": "percentiles"}, "some are infinite"),
        (SAMPLE, "weibull", {"methods": "least_squares", "intervals": "wald"}, "no chosen method gives"),
        (SAMPLE, "weibull", {"methods": "lindley(likelihood=spacing)"}, 'did you mean "spacings"'),
        (SAMPLE, "exponential", {"methods": "conjugate(likelihood=spacings)"}, "no gamma kernel"),
        (
            LOADED,
            "weibull",
            {"methods": "nuts(likelihood=spacings)", "formula": "scale ~ load"},
            "covariates",
        ),
        (SAMPLE, "weibull", {"methods": "lindley", "losses": "balanced(squared, 0.5, gibbs)"}, "estimator"),
        (SAMPLE, "weibull", {"methods": "lindley", "losses": "balanced(absolute, 0.5)"}, "only moments"),
        (
            CENSORED,
            "weibull",
            {"methods": "lindley", "losses": "balanced(squared, 0.5, percentiles)"},
            "complete",
        ),
    ],
)
def test_refusals(data, family, options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(data, family, **options)


def test_a_study_that_censors_is_refused():
    keys = {"family": "weibull", "schemes": ["type2(9, 5)"], "truth": {"shape": 1, "scale": 1}}
    with pytest.raises(jl.InputError, match="defined for a complete sample"):
        jl.run_study(keys | {"methods": ["anderson_darling"]})
