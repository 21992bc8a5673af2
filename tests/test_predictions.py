"""Predictions, against the exponential's closed forms, a literal simulation and their own level."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiling import optimised
from scipy import integrate, optimize

import jaxlife as jl
from jaxlife.core.moments import Moment
from jaxlife.numerics.arrays import on_host
from jaxlife.targets import any_target

# Three failures, 2 units withdrawn at time 1, and 4 left at time 3: the posterior is gamma(2 + 3, 4 + 20).
SAMPLE = jl.Sample.from_rows([1.0, 2, 3, 1, 3], [1.0, 2, 3, None, None], [1, 1, 1, 2, 4])
MODEL = jl.Model("exponential", {"rate": "gamma(2, 4)"})
A, B = 5, 24


def density(y, m=4, start=3.0):
    """Of the second failure among m units."""
    part = lambda units: A / B * (1 + units * (y - start) / B) ** (-A - 1)
    return m * (m - 1) * (part(m - 1) - part(m))


def expected(function, upper=np.inf):
    return integrate.quad(lambda y: function(y) * density(y), 3, upper, epsabs=1e-12)[0]


def test_every_loss_and_interval_comes_from_the_predictive_distribution():
    posterior = jl.quadrature(MODEL, SAMPLE)
    median = optimize.brentq(lambda y: expected(np.ones_like, y) - 0.5, 3, 50)
    wanted = {
        "squared": 3 + B / (A - 1) * (1 / 4 + 1 / 3),
        "absolute": median,
        "linex(0.5)": -np.log(expected(lambda y: np.exp(-y / 2))) * 2,
        "balanced(entropy(1), 0.25)": 1 / (0.75 * expected(np.reciprocal) + 0.25 / mle_median()),
    }
    for loss, value in wanted.items():
        found = posterior.estimate("survivor(2)", loss)
        assert found.status == "ok"
        np.testing.assert_allclose(found.value, value, rtol=1e-6)
    shortest = posterior.interval("survivor(2)", "hpd", 0.9)
    ends = float(shortest.lower), float(shortest.upper)
    assert shortest.status == "ok"
    np.testing.assert_allclose(density(ends[0]), density(ends[1]), rtol=1e-4)
    np.testing.assert_allclose(np.diff([expected(np.ones_like, end) for end in ends]), 0.9, rtol=1e-6)
    first = posterior.interval("survivor(1, 1)", "hpd", 0.9)
    np.testing.assert_allclose([first.lower, first.upper], [1, 1 + B / 2 * (0.1 ** (-1 / A) - 1)], rtol=1e-6)


def mle_median():
    tail = lambda y: 4 * np.exp(-3 * y * 3 / 20) - 3 * np.exp(-4 * y * 3 / 20)
    return 3 + optimize.brentq(lambda y: tail(y) - 0.5, 0, 50)


def test_each_method_predicts_and_infinite_moments_diverge():
    table = jl.fit(
        SAMPLE,
        "exponential",
        prior={"rate": "gamma(2, 4)"},
        methods=["mle", "tierney_kadane", "conjugate"],
        targets=["future(1, 3)"],
        losses=["squared", "entropy(1)", "linex(-0.1)"],
    )
    # The density at 0 is positive, so E 1/Y is infinite; the tail falls as a power, so E exp(c·Y) is too.
    assert list(table.status) == ["ok", *["ok", "diverges", "diverges"] * 2]
    assert np.isnan(table.se[0])
    np.testing.assert_allclose(table.value[[0, 4]], [np.log(2) * 20 / 9, B / (A - 1) / 3], rtol=1e-6)
    np.testing.assert_allclose(table.value[1], table.value[4], rtol=0.02)
    drawn = jl.gibbs(MODEL, SAMPLE, jax.random.key(0)).estimate("future(1, 3)")
    assert abs(drawn.value - table.value[4]) < 4 * drawn.se < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": "survivor(5)"}, "censored at 3, and they number 4"),
        ({"targets": "survivor(3, 1)"}, "censored at 1, and they number 2"),
        ({"targets": "survivor(1, 2)"}, "no unit was censored at 2; .* 1, 3"),
        ({"targets": "future(4, 3)"}, "k must be a whole number from 1 to 3"),
        ({"targets": "future(1, 3)", "intervals": "profile"}, "profile is no prediction interval"),
    ],
)
def test_what_cannot_be_predicted_is_refused(options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(SAMPLE, "exponential", **options)


def test_survivors_are_those_of_the_group_that_is_asked_about():
    data = {"time": [1, 2, 2, 1, 4, 4, 4], "event": [1, 1, 0, 1, 1, 0, 0], "side": list("aaabbbb")}
    table = jl.fit(data, "exponential", by="side", at="side=b", targets="survivor(1)")
    np.testing.assert_allclose(table.value, 4 + np.log(2) / 2 * 13 / 2, rtol=1e-6)


def test_intervals_cover_at_their_level_when_the_truth_is_drawn_from_the_prior():
    random, count = np.random.default_rng(0), 250
    shape, scale = random.gamma(8, 1 / 4, (count, 1)), random.gamma(6, 1 / 3, (count, 1))
    lives = np.sort(scale * random.weibull(shape, (count, 8)), 1)
    model = jl.Model("weibull", {"shape": "gamma(8, 4)", "scale": "gamma(6, 3)"})
    template = jl.Sample.from_rows([1.0, 2, 3, 4, 4], [1.0, 2, 3, 4, None], [1, 1, 1, 1, 4])

    def intervals(times):
        rows = template.failures.replace(time=times), template.right.replace(time=times[-1:])
        posterior = jl.quadrature(model, jl.Sample(*rows))
        return posterior.interval("survivor(2)", level=0.8)

    found = optimised(lambda times: jax.lax.map(intervals, times))(jnp.asarray(lives[:, :4]))
    assert (found.status == "ok").mean() > 0.99
    for missed in (lives[:, 5] < found.lower, lives[:, 5] > found.upper):
        assert abs(missed.mean() - 0.1) < 3 * np.sqrt(0.09 / count)


STUDY = {"family": "exponential", "truth": {"rate": 2}, "replications": 4000, "seed": 3}


def test_a_study_draws_the_future_and_leaves_the_samples_as_they_were():
    keys = {**STUDY, "schemes": ["type2(10, 6)"]}
    plain = jl.run_study(keys)
    keys |= {"methods": ["mle", "conjugate"], "intervals": ["equal_tailed"]}
    summary = jl.run_study({**keys, "targets": ["rate", "survivor(1)"]})
    same = summary[(summary.target == "rate") & (summary.method == "mle")]
    np.testing.assert_allclose(same.value, plain.value, rtol=1e-9)
    rows = summary[summary.target == "survivor(1)"].set_index(["method", "measure"])
    # The wait is exponential with mean 1/8, and its estimate is ln 2 / 8 times a gamma(6, 6).
    wanted = {
        ("mle", "bias"): (np.log(2) - 1) / 8,
        ("mle", "mean"): sum(1 / (2 * units) for units in range(5, 11)) + np.log(2) / 8,
        ("mle", "mse"): ((np.log(2) - 1) ** 2 + 1 + np.log(2) ** 2 / 6) / 64,
        ("conjugate", "risk"): (0.2**2 + 1 + 6 / 25) / 64,
        # Under the prior 1/rate the interval is exact at every rate.
        ("conjugate", "coverage"): 0.95,
    }
    for row, value in wanted.items():
        assert abs(rows.value[row] - value) < 3.5 * rows.mcse[row] < 0.25 * abs(value)
    assert not rows.index.get_level_values("measure").str.startswith("relative").any()


def test_a_study_counts_the_replications_that_leave_too_few_units():
    summary = jl.run_study({**STUDY, "schemes": ["type1(6, 0.5)"], "targets": ["survivor(2)"]})
    p = np.exp(-1.0)
    lost = (1 - p) ** 6 + 6 * p * (1 - p) ** 5 + p**6
    assert abs(summary.failed[0] / 4000 - lost) < 3.5 * np.sqrt(lost * (1 - lost) / 4000)
    with pytest.raises(jl.InputError, match=r"more units than remain.* at most 4"):
        jl.run_study({**STUDY, "schemes": ["type2(10, 6)"], "targets": ["survivor(5)"]})


def test_rounding_is_not_taken_for_an_infinite_mean():
    """At so high a rate the survivors fail at once, and the integrand is constant but for rounding."""
    model, sample = jl.Model("exponential"), jl.Sample.from_rows([0.19, 0.19], [0.19, None], [2, 6])
    mean = any_target("survivor(6)", model).given(on_host(sample)).expected(Moment(power=1.0))
    np.testing.assert_allclose(mean({"rate": np.geomspace(1e15, 1e21, 256)}), 0.19, 1e-9)
