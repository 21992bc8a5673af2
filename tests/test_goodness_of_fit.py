"""Distances from the fitted distribution, their p-values, and the ranking of families."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from classical_support import EXPONENTIAL, INF, TIMES, table
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxlife as jl
from jaxlife.core.sample import padded

KEY = jax.random.key(0)
LAW = stats.expon(scale=1 / 0.3)


def three(found):
    return np.array([found[name] for name in ("ks", "cvm", "ad")])


def distances(columns):
    return three(jl.distances("exponential", {"rate": 0.3}, padded(jl.Sample.from_rows(*columns))))


def by_quadrature(n, u, levels):
    """The statistics of a step function that has each level between two values of u = F(t)."""
    steps = [(a, b, level) for (a, b), level in zip(pairwise(u), levels, strict=True)]

    def total(weight):
        return n * sum(integrate.quad(lambda x, c=c: (x - c) ** 2 * weight(x), a, b)[0] for a, b, c in steps)

    return [
        max(max(abs(a - c), abs(b - c)) for a, b, c in steps),
        total(lambda x: 1),
        total(lambda x: 1 / x / (1 - x)),
    ]


def test_complete_sample_with_ties_agrees_with_scipy():
    times = np.r_[TIMES[:5], 1.9, 1.9]
    expected = [
        stats.goodness_of_fit(
            stats.expon, times, known_params={"loc": 0, "scale": 1 / 0.3}, statistic=name, n_mc_samples=1
        ).statistic
        for name in ("ks", "cvm", "ad")
    ]
    assert_allclose(distances((times, times)), expected)
    assert_allclose(distances((TIMES[:5], TIMES[:5], [1, 1, 3, 1, 1])), expected)


def test_kundu_and_gupta_table_1():
    sample = jl.read("ball_bearings")
    fit = jl.mle(jl.Model("generalized_exponential"), sample, search="quick")
    assert_allclose(jl.goodness_of_fit(fit).statistics["ks"], 0.1058, atol=5e-5)
    for power, rate in [(5.3466, 0.0318), (5.1287, 0.0311)]:
        found = jl.distances(fit.model.family, {"power": power, "rate": rate}, sample)["ks"]
        law = stats.exponweib(power, 1, scale=1 / rate)
        assert_allclose(found, stats.kstest(sample.to_rows()["lower"], law.cdf).statistic)


@pytest.mark.parametrize(
    ("columns", "n", "times", "levels"),
    [
        (table((1, 1), (2, INF), (3, 3), (3, INF), (5, INF)), 5, [0, 1, 3, 5], [0, 1 / 5, 7 / 15]),
        (table((1, 1), (2, INF), (3, 3)), 3, [0, 1, 3, INF], [0, 1 / 3, 1]),
        (table((0, 3), (0, 3), (3, 3), (4, 4), (4, INF)), 5, [3, 3, 4, 4], [2 / 5, 3 / 5, 4 / 5]),
        (table((0, 1), (2, 2), (0, 3), (5, 5)), 4, [1, 2, 5, INF], [3 / 8, 3 / 4, 1]),
        # With no memory, the time since the first entry has the same law.
        (table((2, 2, 1, 1), (4, 4, 1, 1), (6, INF, 2, 3)), 4, [0, 1, 3, 5], [0, 1 / 2, 2 / 3]),
    ],
    ids=["right", "last fails", "both sides", "left", "truncated"],
)
def test_censored_distances_integrate_the_product_limit_estimate(columns, n, times, levels):
    assert_allclose(distances(columns), by_quadrature(n, LAW.cdf(times), levels), rtol=1e-7)


def test_grouped_distances():
    cdf = LAW.cdf([1, 2, 4])
    gap, cells = np.array([2, 2, 7]) / 10 - cdf, np.diff(np.r_[0, cdf, 1])
    terms = 10 * gap**2 * (cells[1:] + cells[:-1]) / 2
    expected = [np.abs(gap).max(), terms.sum(), (terms / cdf / (1 - cdf)).sum()]
    assert_allclose(distances(table((0, 1, 2), (2, 4, 5), (4, INF, 3))), expected)


def test_no_distance_where_the_rows_give_no_empirical_distribution():
    assert np.isnan(distances(table((0, 2), (1, 3), (2, INF)))).all()
    assert np.isnan(distances(table((1, 1), (0, 2), (3, INF)))).all()


def test_p_values_allow_for_the_estimated_rate():
    found = jl.goodness_of_fit(jl.mle(EXPONENTIAL, jl.Sample.exact(TIMES)), KEY, resamples=10000)
    expected = [
        stats.goodness_of_fit(
            stats.expon, TIMES, known_params={"loc": 0}, statistic=name, random_state=0
        ).pvalue
        for name in ("ks", "cvm", "ad")
    ]
    assert found.status == "ok"
    assert_allclose(three(found.p_values), expected, atol=0.025)


def test_p_values_are_uniform_under_progressive_censoring():
    scheme = jl.schemes.progressive([2, 0, 1, 0, 3])

    def p_values(key):
        first, second = jax.random.split(key)
        fit = jl.mle(EXPONENTIAL, scheme.draw(first, EXPONENTIAL.family, {"rate": 2.0}), search="quick")
        return jl.goodness_of_fit(fit, second, resamples=9, scheme=scheme).p_values

    found = three(jax.jit(jax.vmap(p_values))(jax.random.split(KEY, 3000)))
    assert_allclose((found < 0.25).mean(1), 0.2, atol=0.025)


def test_compare_ranks_families_and_survives_those_that_fail():
    calls, defined = [], False

    def broken(t, p):
        if defined:
            raise RuntimeError("no good")
        return -p["rate"] * t

    own = jl.families.from_log_sf("own", ["rate"], broken)
    defined = True
    found = jl.compare(
        TIMES, [own, "lomax", "exponential", "rayleigh"], progress=lambda *call: calls.append(call)
    )
    assert list(found.family) == ["rayleigh", "exponential", "own", "lomax"]
    assert list(found.status) == ["ok", "ok", "invalid", "boundary"]
    laws = [stats.rayleigh(scale=np.sqrt((TIMES**2).mean() / 2)), stats.expon(scale=TIMES.mean())]
    aic = np.array([2 - 2 * law.logpdf(TIMES).sum() for law in laws])
    assert_allclose(found.aic, [*aic, np.nan, np.nan])
    assert_allclose(found.delta[:2], aic - aic[0], atol=1e-9)
    assert_allclose(found.ks[:2], [stats.kstest(TIMES, law.cdf).statistic for law in laws])
    assert_allclose(found["rank"], [1, 2, np.nan, np.nan])
    assert found.warning[0] is None
    assert "no good" in found.warning[2]
    assert (calls[0], calls[-1], found.attrs["failed"]) == ((0, 4, "own"), (4, 4, None), 8)


def test_compare_gives_p_values_when_asked():
    found = jl.compare(np.linspace(10, 11, 8), "exponential", by="ad", resamples=99)
    assert_allclose(found[["ks_p", "cvm_p", "ad_p"]], 0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "aci"}, "criterion"),
        ({"families": ["weibul"]}, "did you mean"),
        ({"families": []}, "empty"),
        ({"resamples": -1}, "resamples"),
    ],
)
def test_compare_refuses_bad_arguments(arguments, message):
    with pytest.raises(jl.InputError, match=message):
        jl.compare(TIMES, **arguments)
