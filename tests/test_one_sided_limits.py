"""Profile intervals where the estimate underflows, and where there is none, against closed forms."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxlife as jl
from jaxlife.inference.classical.intervals import confidence_intervals

FALL, INF = stats.chi2.ppf(0.95, 1) / 2, np.inf
TIMES, COUNTS = np.array([500.0, 800.0, 1200.0]), np.array([4, 3, 5])
SURVIVORS = jl.Sample.from_rows(TIMES, [None] * 3, COUNTS)
FOUND_FAILED = jl.Sample.from_rows([0] * 3, TIMES, COUNTS)


def ends(model, sample, *targets):
    found = confidence_intervals("profile", jl.mle(model, sample), targets)
    assert [str(interval.status) for interval in found] == ["ok"] * len(targets)
    return np.array([(interval.lower, interval.upper) for interval in found])


@pytest.mark.parametrize(("time", "side"), [(1800.0, 1), (2300.0, 1), (1e-30, 0)])
def test_a_reliability_that_underflows_or_rounds_to_one(time, side):
    times = np.array([880.0, 1010.0, 1075.0, 1130.0])
    model, sample = jl.Model("weibull"), jl.Sample.exact(times)
    fit = jl.mle(model, sample)
    assert fit.estimate(f"reliability({time})").value == 1 - side

    def excess(log_hazard):
        def loss(log_shape):
            z = log_hazard + np.exp(log_shape) * np.log(times / time)
            return -(log_shape - np.log(times) + z - np.exp(np.minimum(z, 700))).sum()

        best = optimize.minimize_scalar(loss, bounds=(0, 4), options={"xatol": 1e-10})
        return fit.log_likelihood + best.fun - FALL

    centre = fit.params["shape"] * np.log(time / fit.params["scale"])
    end = np.exp(optimize.brentq(excess, centre / 10, centre))
    reliability, cumulative = ends(model, sample, f"reliability({time})", f"cumulative_hazard({time})")
    assert_allclose(cumulative[1 - side], end, rtol=1e-4)
    assert_allclose(reliability, [0, np.exp(-end)] if side else [1, 1], rtol=1e-4)


def test_a_real_target_that_is_all_but_zero_gets_no_open_end():
    fit = jl.mle(jl.Model("weibull"), jl.Sample.exact([880.0, 1010.0, 1075.0, 1130.0]))
    tiny = lambda p: jax.numpy.exp(-((1550 / p["scale"]) ** p["shape"]))
    found = fit.interval(tiny, "profile")
    assert found.status != "ok" or 0 <= found.lower < found.upper < 1


def test_weibayes():
    scale = (COUNTS @ TIMES**2 / FALL) ** 0.5
    found = ends(jl.Model("weibull", fixed={"shape": 2}), SURVIVORS, "scale", "reliability(300)", "hazard(9)")
    assert_allclose(found, [[scale, INF], [np.exp(-((300 / scale) ** 2)), 1], [0, 18 / scale**2]], rtol=1e-8)


def test_every_unit_left_censored():
    mu = optimize.brentq(lambda mu: COUNTS @ special.log_ndtr((np.log(TIMES) - mu) / 0.7) + FALL, 0, 9)
    found = ends(jl.Model("lognormal", fixed={"sigma": 0.7}), FOUND_FAILED, "mu", "quantile(0.5)")
    assert_allclose(found, [[-INF, mu], [0, np.exp(mu)]], rtol=1e-8)


def test_no_failures_and_a_free_shape():
    # R(t) ≥ exp(−FALL / Σ (times/t)^shape), which is least as the shape tends to 0 or ∞, or in between.
    between = optimize.minimize_scalar(lambda k: COUNTS @ (TIMES / 1000) ** k, bounds=(0, 20)).fun
    reliabilities = [f"reliability({time})" for time in (300, 1000, 1200, 1300)]
    found = ends(jl.Model("weibull"), SURVIVORS, *reliabilities, "shape", "scale")
    assert_allclose(found[:4, 0], [*np.exp(-FALL / np.array([12, between, 5])), 0], rtol=1e-7)
    assert_allclose(found[4:], [[0, INF], [1200, INF]], rtol=1e-7)


def test_a_likelihood_whose_bound_is_below_one():
    # Beyond a known scale, survival is likeliest as the shape tends to 0, where ln L = −12.
    shape = optimize.brentq(lambda k: COUNTS @ (TIMES / 100) ** k - 12 - FALL, 0, 1)
    assert_allclose(
        ends(jl.Model("weibull", fixed={"scale": 100}), SURVIVORS, "shape"), [[0, shape]], rtol=1e-8
    )


def test_a_batch_has_a_limit_for_each_sample_with_no_failure():
    model, scheme = jl.Model("exponential"), jl.schemes.type1(5, 1.0)

    def one(key):
        sample = scheme.draw(key, model.family, {"rate": 0.15})
        return sample.failures.units, jl.mle(model, sample).interval("rate", "profile")

    failures, found = jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(0), 16))
    none = np.asarray(failures == 0)
    assert 0 < none.sum() < 16
    assert (found.status == "ok").all()
    assert ((found.lower == 0) == none).all()
    assert_allclose(found.upper[none], FALL / 5, rtol=1e-8)
