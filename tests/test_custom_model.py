"""A model with no family in it: a Poisson process with mean a·t^b, watched until its n-th event.

With W = Σ ln(tₙ/tᵢ), the MLE of b is n/W, b·W is gamma(n − 1) in repeated samples, and under the default
priors the posterior of b is gamma(n, W).
"""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxlife as jl


def log_likelihood(t, p):
    return jnp.sum(jnp.log(p["a"] * p["b"]) + (p["b"] - 1) * jnp.log(t)) - p["a"] * t[-1] ** p["b"]


def draw(key, n, p):
    return (jnp.cumsum(jax.random.exponential(key, (n,))) / p["a"]) ** (1 / p["b"])


RANGES = {"a": "positive", "b": "positive"}
PROCESS = jl.custom_model("power_law", RANGES, log_likelihood, draw)
UNDRAWN = jl.custom_model("power_law", RANGES, log_likelihood)
N = 80
TIMES = (np.random.default_rng(3).exponential(size=N).cumsum() / 40) ** (1 / 1.5)
W = np.log(TIMES[-1] / TIMES).sum()
B, Z, POSTERIOR = N / W, stats.norm.ppf(0.975), stats.gamma(N, scale=1 / W)


def moment(k):
    return np.exp(special.gammaln(N + k) - special.gammaln(N)) / W**k


def modified_linex(c):
    tilted = lambda d: POSTERIOR.expect(lambda b: np.exp(c * d / b) / b) - np.exp(c) * moment(-1)
    return optimize.brentq(tilted, 0.8 * B, 1.2 * B)


BAYES = {
    "squared": moment(1),
    "absolute": POSTERIOR.median(),
    "relative": moment(-1) / moment(-2),
    "linex(2)": N * np.log1p(2 / W) / 2,
    "modified_linex(-2)": modified_linex(-2),
    "precautionary(1)": np.sqrt(moment(1) / moment(-1)),
    "entropy(2)": moment(-2) ** -0.5,
    "weighted_squared(1.5)": moment(-0.5) / moment(-1.5),
    "k_loss": np.sqrt(moment(1) / moment(-1)),
    "balanced(entropy(2), 0.3)": (0.3 * B**-2 + 0.7 * moment(-2)) ** -0.5,
    "balanced_squared(0.3)": 0.3 * B + 0.7 * moment(1),
    "balanced_linex(0.3, 2)": -np.log(0.3 * np.exp(-2 * B) + 0.7 * (1 + 2 / W) ** -N) / 2,
}


def test_the_mle_and_every_confidence_interval():
    kinds = ["wald", "log_wald", "profile", "bootstrap(4000)", "bootstrap_t(4000)"]
    table = jl.fit(TIMES, PROCESS, targets=["b", "a"], intervals=kinds)
    assert set(table.status) == {"ok"}
    assert_allclose([*table.value[:2], table.se[0]], [B, N / TIMES[-1] ** B, B / np.sqrt(N)], rtol=1e-8)
    assert table.attrs["n"] == N
    fall = lambda b: N * np.log(B / b) - (B - b) * W - Z**2 / 2
    sides, pivot = np.array([-1, 1]), stats.gamma(N - 1).ppf([0.025, 0.975])
    expected = [
        (B * (1 + sides * Z / np.sqrt(N)), 1e-8),
        (B * np.exp(sides * Z / np.sqrt(N)), 1e-8),
        ([optimize.brentq(fall, B / 2, B), optimize.brentq(fall, B, 2 * B)], 1e-6),
        # Four Monte Carlo errors of a quantile of 4,000 resamples.
        (B * N / pivot[::-1], 0.02),
        (pivot / W, 0.02),
    ]
    found = table[table.target == "b"].set_index("interval")
    for kind, (ends, tolerance) in zip(kinds, expected, strict=True):
        assert_allclose(found.loc[kind, ["lower", "upper"]].astype(float), ends, rtol=tolerance)


# The expansions err by a few times 1/n², and the samplers by about 1/√(n·draws).
@pytest.mark.parametrize(
    ("method", "tolerance"),
    {"lindley": 2e-3, "tierney_kadane": 1e-3, "quadrature": 1e-5, "gibbs": 1e-2, "nuts": 1e-2}.items(),
)
def test_every_bayes_method_under_every_loss(method, tolerance):
    assert {name.partition("(")[0] for name in BAYES} == set(jl.losses.BUILT_IN)
    whole = method in ("quadrature", "gibbs", "nuts")
    losses = [name for name in BAYES if whole or name != "absolute"]
    kinds = ["equal_tailed", "hpd"] * whole
    table = jl.fit(TIMES, PROCESS, methods=method, losses=losses, targets="b", intervals=kinds)
    assert set(table.status) == {"ok"}
    assert_allclose(table.value[: len(losses)], [BAYES[name] for name in losses], rtol=tolerance)
    if whole:
        ends = lambda below: POSTERIOR.ppf([below, below + 0.95])
        shortest = optimize.brentq(lambda below: np.diff(POSTERIOR.pdf(ends(below)))[0], 0.001, 0.049)
        found = table[["lower", "upper"]][-2:]
        assert_allclose(found, [ends(0.025), ends(shortest)], rtol=3 * tolerance)


def test_a_target_is_any_function_of_the_parameters():
    # The expected number of events, a·tₙ^b, is gamma(n, 1).
    events = jl.targets.custom("events", lambda p: p["a"] * TIMES[-1] ** p["b"], "positive")
    table = jl.fit(TIMES, PROCESS, methods=["mle", "quadrature"], targets=events, intervals=[])
    assert_allclose([*table.value, table.se[0]], [N, N, np.sqrt(N)], rtol=1e-6)


def test_the_probe_finds_an_infinite_expectation():
    model = jl.Model(PROCESS)
    verdicts = [jl.existence(model, TIMES, "b", jl.losses.linex(-share * W)) for share in (0.8, 1.2)]
    assert [str(verdict.status) for verdict in verdicts] == ["ok", "diverges"]


def test_a_derivation_is_checked():
    score = lambda t, n, a, b: [n / a - t[-1] ** b, n / b + np.log(t).sum() - a * t[-1] ** b * np.log(t[-1])]
    assert jl.derivations.check(score, "score", PROCESS)
    assert not jl.derivations.check(lambda data, n, a, b: score(data, n - 1, a, b), "score", PROCESS)


def test_a_study_is_stored_and_replayed(tmp_path):
    study = {"family": PROCESS, "schemes": ["complete(12)"], "truth": {"a": 2, "b": 1.5}, "targets": "b"}
    study |= {"methods": ["mle", "quadrature"], "intervals": "equal_tailed", "losses": "entropy(1)"}
    figures = jl.run_study(study, tmp_path / "run", replications=600).set_index(["method", "measure"])
    # The estimates are n/W and (n − 1)/W, and the interval covers when a gamma(n − 1) lies in a gamma(n)'s.
    coverage = np.diff(stats.gamma(11).cdf(stats.gamma(12).ppf([0.025, 0.975])))[0]
    expected = {("mle", "mean"): 1.5 * 12 / 10, ("quadrature", "mean"): 1.5 * 11 / 10}
    for cell, value in (expected | {("quadrature", "coverage"): coverage}).items():
        assert abs(figures.value[cell] - value) < 4 * figures.mcse[cell]
    again = jl.replay(study, 7)
    assert_allclose(again.estimates.value[0], 12 / np.log(again.sample[-1] / again.sample).sum())
    changed = jl.custom_model("power_law", RANGES, lambda t, p: 2 * log_likelihood(t, p), draw)
    with pytest.raises(jl.InputError, match="power_law"):
        jl.run_study({**study, "family": changed}, tmp_path / "run", replications=700)


def test_a_parameter_between_minus_one_and_one_with_data_in_columns():
    # Two signs agree with the probability (1 + r)/2, whose posterior under a flat prior is a beta.
    signs = jl.custom_model("signs", {"r": (-1, 1)}, lambda d, p: jnp.log1p(p["r"] * d["x"] * d["y"]).sum())
    data = pd.DataFrame({"x": [1, -1] * 6, "y": [1, -1] * 5 + [1, 1], "note": "text"})
    table = jl.fit(data, signs, methods=["mle", "quadrature"], intervals=["log_wald", "equal_tailed"])
    logits = np.log(11) + np.array([-Z, Z]) * np.sqrt(1 / 11 + 1)
    assert_allclose(table.value[:2], [2 * 11 / 12 - 1, 2 * 12 / 14 - 1], rtol=1e-6)
    shares = np.array([special.expit(logits), stats.beta(12, 2).ppf([0.025, 0.975])])
    assert_allclose(table[["lower", "upper"]][2:], 2 * shares - 1, rtol=1e-5)
    assert jl.fit({"x": [1, 1], "y": [1, 1]}, signs).status[0] == "boundary"


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e7])
def test_starts_are_found_in_any_unit(unit):
    first, second = np.random.default_rng(0).normal([[-30], [50]], 2, (2, 20)) * unit
    model = jl.Model(TWO_SAMPLES)
    fit = jl.mle(model, (first, second))
    pooled = np.sqrt((first.var() + second.var()) / 2)
    assert_allclose([fit.params[name] for name in model.free], [first.mean(), second.mean(), pooled], 1e-8)


TWO_SAMPLES = jl.custom_model(
    "two_samples",
    {"first": "real", "second": "real", "sd": "positive"},
    lambda data, p: sum(
        jax.scipy.stats.norm.logpdf(x, p[name], p["sd"]).sum()
        for x, name in zip(data, ("first", "second"), strict=True)
    ),
)


def test_a_fit_of_it_is_pickled():
    fit = pickle.loads(pickle.dumps(jl.mle(jl.Model(TWO_SAMPLES), ([1.0, 3.0], [5.0, 9.0]))))
    assert_allclose(fit.estimate("second").value, 7)


def own(function, ranges=RANGES):
    return jl.custom_model("mine", ranges, function)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jl.fit(TIMES, UNDRAWN, intervals="bootstrap"), r"give custom_model draw\(key, n, params\)"),
        (lambda: jl.derivations.check(lambda a: a, "score", UNDRAWN), "give custom_model draw"),
        (
            lambda: jl.run_study({"family": UNDRAWN, "schemes": "complete(5)", "truth": {"a": 1, "b": 1}}),
            "draw",
        ),
        (
            lambda: jl.run_study({"family": PROCESS, "schemes": "type2(5, 3)", "truth": {"a": 1, "b": 1}}),
            "complete",
        ),
        (lambda: jl.fit(TIMES, PROCESS, methods="spacings"), "use mle"),
        (lambda: jl.fit(TIMES, PROCESS, methods="conjugate"), "use quadrature"),
        (lambda: jl.fit(TIMES, PROCESS, intervals="wald(information=expected)"), "information=observed"),
        (lambda: jl.fit(TIMES, PROCESS, targets="reliability(1)"), "function of the parameters"),
        (lambda: jl.fit("times.csv", PROCESS), "arrays of numbers"),
        (lambda: jl.fit([], PROCESS), "empty"),
        (lambda: jl.fit(TIMES, own(lambda t, p: p["a"] * t)), "one number"),
        (lambda: jl.fit(TIMES, own(lambda t, p: p["c"])), "reads 'c'"),
        (lambda: jl.fit(TIMES, own(lambda t, p: np.log(p["a"]))), "jax.numpy"),
        (lambda: own(log_likelihood, {"a": (1, 0)}), "low end first"),
        (lambda: own(log_likelihood, {"a": "postive"}), 'did you mean "positive"'),
        (
            lambda: jl.Model(own(log_likelihood, {"a": (0, 1), "b": "real"}), fixed={"a": 2}),
            "between 0 and 1",
        ),
        (
            lambda: jl.Model(own(log_likelihood, {"a": (0, 1)}), {"a": "uniform(2, 3)"}),
            "allows no such value",
        ),
    ],
)
def test_what_it_cannot_give_is_refused_with_the_way_out(call, message):
    with pytest.raises(jl.InputError, match=message):
        call()


def test_nothing_hangs_on_the_name_of_a_target():
    def status(name):
        target = jl.targets.custom(name, lambda p: 1 / (p["rate"] - 1), "positive")
        table = jl.fit(
            [0.5, 1.0], "exponential", prior={"rate": "uniform(1, 5)"}, methods="quadrature", targets=target
        )
        return table.status[0]

    assert [status(name) for name in ("hazard", "quantile", "mean", "other")] == ["diverges"] * 4
