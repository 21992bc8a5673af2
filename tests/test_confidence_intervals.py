"""Wald, profile and bootstrap intervals, and the expected information."""

import jax
import numpy as np
import pytest
from classical_support import (
    EXPONENTIAL,
    INF,
    TIMES,
    WEIBULL,
    exact,
    table,
    uniform,
    values,
    weibull_log_likelihood,
)
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxlife as jl
from jaxlife.core.sample import padded
from jaxlife.core.spelling import parse
from jaxlife.inference.classical.bootstrap import bootstrap_warning
from jaxlife.inference.classical.intervals import BUILT_IN, confidence_intervals
from jaxlife.schemes.repeats import design_of

KEY = jax.random.key(0)
Z = stats.norm.ppf(0.975)
RATE, N = 1 / TIMES.mean(), len(TIMES)


def ends(interval):
    return np.array([interval.lower, interval.upper])


@pytest.fixture(scope="module")
def fit():
    return jl.mle(EXPONENTIAL, jl.Sample.exact(TIMES))


def test_wald_intervals(fit):
    reach = Z / np.sqrt(N) * np.array([-1, 1])
    assert_allclose(ends(fit.interval("rate", "wald")), RATE * (1 + reach))
    assert_allclose(ends(fit.interval("rate")), RATE * np.exp(reach))
    survival = np.exp(-2 * RATE)
    logits = special.logit(survival) + reach * 2 * RATE / (1 - survival)
    assert_allclose(ends(fit.interval("reliability(2)")), special.expit(logits))


def test_expected_information_of_complete_samples():
    shape, scale, rest = 0.7, 1e9, 1 - np.euler_gamma
    unit = [[(np.pi**2 / 6 + rest**2) / shape**2, -rest / scale], [-rest / scale, (shape / scale) ** 2]]
    found = jl.expected_information(WEIBULL, {"shape": shape, "scale": scale}, jl.schemes.complete(10))
    assert_allclose(found, 10 * np.array(unit), rtol=1e-10)


def test_expected_information_of_grouped_samples():
    def information(edges):
        edges = np.r_[0, edges]
        cells, slopes = (-np.diff(weight * np.exp(-0.5 * edges), append=0) for weight in (1, edges))
        return 10 * (slopes**2 / cells).sum()

    of = lambda design: jl.expected_information(EXPONENTIAL, {"rate": 0.5}, design)[0, 0]
    assert_allclose(of(jl.schemes.grouped(10, [1, 2, 3, 5])), information([1, 2, 3, 5]))
    with_a_gap = padded(jl.Sample.from_rows([0, 3, 5], [1, 5, None], [4, 5, 1]))
    assert_allclose(of(with_a_gap), information([1, 3, 5]))
    grouped = jl.mle(EXPONENTIAL, with_a_gap, search="quick")
    se = jl.expected_information(EXPONENTIAL, grouped.params, with_a_gap)[0, 0] ** -0.5
    interval = grouped.interval("rate", "wald(information=expected)")
    assert_allclose(ends(interval), grouped.params["rate"] + np.array([-Z, Z]) * se)


def test_what_cannot_be_served_is_refused(fit):
    expected = BUILT_IN["wald"]("expected")
    drawn = lambda scheme: jax.eval_shape(lambda: scheme.draw(KEY, EXPONENTIAL.family, {"rate": 1}))
    grouped, type1, type2 = jl.schemes.grouped(5, [1, 2]), jl.schemes.type1(5, 1), jl.schemes.type2(5, 3)
    expected.check(EXPONENTIAL.source, drawn(grouped), grouped)
    for call, message in [
        (lambda: expected.check(EXPONENTIAL.source, drawn(type1), type1), "information=observed"),
        (
            lambda: expected.check(EXPONENTIAL.source, jl.Sample.from_rows([0, 1], [2, None]), None),
            "do not overlap",
        ),
        (lambda: jl.fit([1, 2], "exponential", methods="lindley", intervals="wald"), "add the method mle"),
        (lambda: fit.interval("rate", "profil"), 'did you mean "profile"'),
        (lambda: fit.interval("rate", "wald(information=fisher)"), "unknown information"),
        (lambda: fit.interval("rate", "bootstrap"), "random key"),
        (lambda: fit.interval("rate", "bootstrap(resamples=0)", key=KEY), "resamples must be"),
        (lambda: fit.interval("rate", "bootstrap", key=KEY, scheme=type2), "5 units and the sample 8"),
        (lambda: fit.interval("rate", level=95), "between 0 and 1"),
        (lambda: jax.jit(design_of)(padded(fit.sample)), "scheme="),
    ]:
        with pytest.raises(jl.InputError, match=message):
            call()


@pytest.mark.parametrize("text", ["wald(information=expected)", "profile", "bootstrap_t(resamples=50)"])
def test_a_procedure_is_spelled_as_it_is_read(text):
    assert str(parse(text, "interval", BUILT_IN)) == text


SCALE_FROM = {
    "scale": lambda value, shape: value,
    "reliability(2)": lambda value, shape: 2 / (-np.log(value)) ** (1 / shape),
    "quantile(0.1)": lambda value, shape: value / (-np.log(0.9)) ** (1 / shape),
}


def scipy_profile(columns, target, value):
    loss = lambda x: -weibull_log_likelihood(columns, np.exp(x), SCALE_FROM[target](value, np.exp(x)))
    return -optimize.minimize_scalar(loss, bounds=(-4.5, 3), options={"xatol": 1e-8}).fun


@pytest.mark.parametrize(
    "columns",
    [
        exact(TIMES),
        table((1, 1), (0, 3, 1, 1), (2, 4, 2), (3, INF, 2), (5, 5, 1, 2)),
        table((0.012, 0.012), (0.34, 0.34), (0.91, 0.91), (2, INF, 3997)),
    ],
)
def test_the_profile_has_fallen_by_the_right_amount_at_each_end(columns):
    fit = jl.mle(WEIBULL, uniform(columns), search="wide")
    for target, interval in zip(
        SCALE_FROM, confidence_intervals("profile", fit, list(SCALE_FROM)), strict=True
    ):
        assert interval.status == "ok"
        assert interval.lower < fit.estimate(target).value < interval.upper
        falls = [fit.log_likelihood - scipy_profile(columns, target, end) for end in ends(interval)]
        assert_allclose(falls, Z**2 / 2, rtol=1e-6)


def test_a_fit_with_no_estimate_has_no_profile_interval():
    fit = jl.mle(WEIBULL, uniform(table((3, 3))), search="wide")
    for interval in confidence_intervals("profile", fit, list(SCALE_FROM)):
        assert interval.status == "boundary"
        assert np.isnan(ends(interval)).all()


def test_a_profile_that_never_falls_far_enough_has_an_open_end():
    times = np.array([0.1, 0.3, 0.5, 0.9, 1.6, 2.5, 5.0, 14.0])
    fit = jl.mle(jl.Model("lomax"), jl.Sample.exact(times), search="quick")
    # As both parameters grow the Lomax becomes the exponential, which these data do not reject.
    assert fit.log_likelihood - stats.expon(scale=times.mean()).logpdf(times).sum() < Z**2 / 2
    scale, mean = confidence_intervals("profile", fit, ["scale", "mean"])
    assert (scale.status == "ok") & (mean.status == "ok")
    assert scale.upper == mean.upper == INF
    power = 1 / np.log1p(times / scale.lower).mean()
    assert_allclose(fit.log_likelihood - stats.lomax(power, scale=scale.lower).logpdf(times).sum(), Z**2 / 2)


def test_the_profile_curve():
    fit = jl.mle(WEIBULL, jl.Sample.exact(TIMES))
    points, curve = jl.profile_likelihood(fit, "scale")
    assert_allclose([points[30], curve[30]], [values(fit)[1], fit.log_likelihood])
    assert_allclose(curve[::12], [scipy_profile(exact(TIMES), "scale", at) for at in points[::12]], atol=1e-7)


def test_the_profile_curve_where_it_is_steep(fit):
    rates = RATE * np.array([30, 1e-6, 1, 4, -1])
    expected = [stats.expon.logpdf(TIMES, scale=1 / rate).sum() for rate in rates]
    assert_allclose(jl.profile_likelihood(fit, "rate", rates)[1], expected)


def test_bootstraps_of_an_exponential_rate_match_the_chi_square(fit):
    # n·rate / estimate is a gamma variate, so the bootstrap-t is exact and the percentile ends are known.
    pivot = stats.gamma(N).ppf([0.025, 0.975]) / N
    percentile, mean = confidence_intervals("bootstrap(20000)", fit, ["rate", "mean"], key=KEY)
    assert percentile.status == "ok"
    assert_allclose(ends(percentile), RATE / pivot[::-1], rtol=0.025)
    assert_allclose(ends(mean), 1 / ends(percentile)[::-1])
    assert_allclose(ends(fit.interval("rate", "bootstrap_t(20000)", key=KEY)), RATE * pivot, rtol=0.025)


def test_bootstrap_t_covers_under_type2_censoring():
    scheme = jl.schemes.type2(10, 3)

    def covers(key):
        first, second = jax.random.split(key)
        fit = jl.mle(EXPONENTIAL, scheme.draw(first, EXPONENTIAL.family, {"rate": 2.0}), search="quick")
        interval = fit.interval("rate", "bootstrap_t(19)", 0.8, key=second, scheme=scheme)
        return (interval.lower < 2) & (interval.upper > 2)

    assert abs(jax.jit(jax.vmap(covers))(jax.random.split(KEY, 4000)).mean() - 0.8) < 0.02


def test_intervals_of_a_spacings_fit_follow_the_product_of_spacings():
    fit = jl.spacings(EXPONENTIAL, jl.Sample.exact([2.0]), search="quick")
    # The product is u·(1 − u) for u = S(2), and the estimate is ln 2 / t.
    u = np.exp(-2 * ends(fit.interval("rate", "profile")))
    assert_allclose(np.log(4 * u * (1 - u)), -(Z**2) / 2)
    quartiles = np.log(2) / stats.expon(scale=2 / np.log(2)).ppf([0.75, 0.25])
    assert_allclose(ends(fit.interval("rate", "bootstrap(20000)", 0.5, key=KEY)), quartiles, rtol=0.04)


def test_intervals_for_a_family_that_is_searched_in_other_parameters():
    by_mean = jl.families.reparametrize(
        EXPONENTIAL.family,
        "by_mean",
        ["life"],
        lambda p: {"rate": 1 / p["life"]},
        lambda p: {"life": 1 / p["rate"]},
    )
    fit = jl.mle(jl.Model(by_mean), jl.Sample.exact(TIMES), search="quick")
    ratio = TIMES.mean() / ends(fit.interval("life", "profile"))
    assert_allclose(N * (ratio - 1 - np.log(ratio)), Z**2 / 2)


def test_failed_resamples_are_counted_and_shown():
    fit = jl.mle(EXPONENTIAL, jl.Sample.from_rows([1, 2], [1, None], [1, 9]))
    procedure = BUILT_IN["bootstrap"]()
    assert fit.interval("rate", procedure, key=KEY).status == "inaccurate"
    failed = int(bootstrap_warning(procedure, fit, 0.95, key=KEY).split()[0])
    assert abs(failed / 1000 - np.exp(-20 / 19)) < 0.05


def test_too_few_resamples_for_the_level(fit):
    assert fit.interval("rate", "bootstrap(20000)", 0.99999, key=KEY).status == "inaccurate"


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        (table((1, 1, 2), (3, 3)), "complete(3)"),
        (table((1, 1), (3, 3), (3, INF, 4)), "type2(6, 2)"),
        (table((1, 1, 2), (1, INF, 3), (3, 3), (3, INF)), "progressive([0, 3, 1])"),
        (table((1, 1), (3, 3), (4, INF, 4)), "type1(6, 4)"),
        (table((0, 1, 2), (1, 1), (3, 3), (3, INF)), "doubly_type2(5, 3, 4)"),
        (table((0, 1, 2), (2, 3), (3, INF)), "grouped(4, [1, 2, 3])"),
        (table((0, 2), (1, INF)), "2 units, each inspected once"),
        (table((1, 1), (2, INF), (3, INF)), "3 units, each with a censoring time of its own"),
        (table((1, 1), (1, 4), (2, 3)), "3 units drawn from the sample with replacement"),
    ],
)
def test_the_design_is_read_from_the_rows(columns, label):
    assert design_of(padded(jl.Sample.from_rows(*columns))).label == label


def repeats(columns, rate):
    scheme = design_of(jl.Sample.from_rows(*columns))
    return jax.vmap(lambda key: scheme.draw(key, EXPONENTIAL.family, {"rate": rate}))(
        jax.random.split(KEY, 20000)
    )


def test_units_keep_their_entry_and_censoring_times():
    drawn = repeats(table((1, 1), (2, INF), (3, INF, 1, 1.5), (4, 4, 1, 1)), 0.5)
    # Three units are at risk of censoring at 2 and two at 3, so the first is censored at 2, 3 or never alike.
    censored = [(np.exp(-1) + np.exp(-1.5)) / 3, np.exp(-1), np.exp(-0.75), 0]
    assert_allclose(drawn.right.count.mean(0), censored, atol=0.012)
    assert_allclose(drawn.failures.time[:, 3].mean(), 1 + 2, atol=0.05)
    assert (drawn.failures.time > drawn.failures.entry).all()


def test_units_keep_their_detection_limits_and_inspection_times():
    drawn = repeats(table((0, 1), (0, 3), (2, 2), (5, 5)), 0.5)
    at_1, at_3 = stats.expon.cdf([0.5, 1.5])
    assert_allclose(drawn.left.count.mean(0), [at_1, at_3, at_1, (2 * at_1 + at_3) / 3], atol=0.012)
    assert_allclose(repeats(table((0, 3), (1, INF)), 0.5).left.count.mean(0), [at_3, at_1], atol=0.012)


def test_rows_are_drawn_in_proportion_to_their_counts():
    drawn = repeats(table((1, 1, 2), (1, 4, 3), (2, 3, 1)), 1.0)
    assert (drawn.n == 6).all()
    assert_allclose(np.r_[drawn.failures.count.mean(0), drawn.intervals.count.mean(0)], [2, 3, 1], atol=0.03)
