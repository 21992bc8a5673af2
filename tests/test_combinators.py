"""What every family expression must satisfy."""

import functools
from itertools import pairwise

import jax
import mpmath as mp
import numpy as np
import pytest
from model_table import TABLE
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxlife as jl
from jaxlife.core.lifetime import Time, log_mean_of
from jaxlife.models.model import as_family

each_model = pytest.mark.parametrize("name", TABLE)
CURVES = ("log_cdf", "log_sf", "log_pdf", "log_hazard", "log_reversed_hazard")
TAILS = np.array([1e-200, 1e-40, 1e-9, 1e-3, 0.1, 0.4])
LOG_P, LOG_Q = np.append(np.log(TAILS), np.log1p(-TAILS)), np.append(np.log1p(-TAILS), np.log(TAILS))


@functools.cache
def program(name):
    """The quantiles at LOG_P, and every curve at those times."""
    form = as_family(name).form

    @jax.jit
    def run(params):
        times = form.quantile(LOG_P, LOG_Q, params)
        return times, {curve: getattr(form, curve)(Time.of(times), params) for curve in CURVES}

    return run


def named(name, setting):
    return dict(zip(as_family(name).parameters, map(float, setting), strict=True))


def exact(params):
    return {key: mp.mpf(value) for key, value in params.items()}


def test_the_table_has_every_expression():
    others = set(jl.families.NAMED) - set(jl.families.BUILT_IN)
    # These keep the curves of their base, and add only to the likelihood.
    censoring = {"censored_by", "koziol_green"}
    assert {name.partition("(")[0] for name in TABLE} == set(jl.families.COMBINATORS) - censoring | others


@each_model
@mp.workdps(300)
def test_the_curves_are_right_in_both_tails_and_the_density_is_the_slope_of_the_cdf(name):
    for setting in TABLE[name].settings:
        params = named(name, setting)
        cdf = functools.partial(TABLE[name].cdf, p=exact(params))
        times, curves = jax.tree.map(np.asarray, program(name)(params))
        support = as_family(name).support.at(params)
        # A time within rounding of an end says nothing of the tail there.
        inside = np.flatnonzero((times > support.floor * (1 + 1e-5)) & (times < support.ceiling * (1 - 1e-5)))
        assert len(inside) >= 3
        for i in inside:
            t, h = mp.mpf(times[i]), mp.mpf(times[i]) * 1e-25
            lower, density = cdf(t), (cdf(t + h) - cdf(t - h)) / (2 * h)
            wanted = lower, 1 - lower, density, density / (1 - lower), density / lower
            for curve, value in zip(CURVES, wanted, strict=True):
                floor = 0 if curve in CURVES[:2] else 1e-10
                assert_allclose(
                    curves[curve][i], float(mp.log(value)), 1e-10, floor, err_msg=f"{curve} {setting} {i}"
                )
            assert_allclose(
                [curves["log_cdf"][i], curves["log_sf"][i]],
                [LOG_P[i], LOG_Q[i]],
                1e-8,
                err_msg=f"{setting} {i}",
            )


@each_model
def test_the_mean_is_the_area_under_the_survival_curve(name):
    params = named(name, TABLE[name].settings[0])
    times, _ = program(name)(params)
    log_mean = jax.jit(lambda params: log_mean_of(as_family(name).form, params))(params)
    if name.startswith("cure"):
        assert log_mean == np.inf
        return
    ends = as_family(name).support.at(params)
    edges = sorted(
        {0, 1, ends.floor, *np.asarray(times)[[3, 5, 9]], *[1.25] * (ends.ceiling > 2), ends.ceiling}
    )
    survival = lambda t: float(1 - TABLE[name].cdf(mp.mpf(t), params))
    area = sum(integrate.quad(survival, *span, epsabs=1e-12, epsrel=1e-11)[0] for span in pairwise(edges))
    assert_allclose(np.exp(log_mean), area, 1e-7)


@each_model
def test_draws_follow_the_cdf(name):
    params = named(name, TABLE[name].settings[0])
    stop = float(program(name)(params)[0][5]) * 1.5 if name.startswith("cure") else 1e9
    rows = jl.schemes.type1(1500, stop).draw(jax.random.key(1), as_family(name), params).to_rows()
    cdf = lambda t: float(TABLE[name].cdf(mp.mpf(t), params))
    times, failing = rows["lower"][np.isfinite(rows["upper"])], cdf(stop) if stop < 1e9 else 1.0
    assert stats.binomtest(len(times), 1500, failing).pvalue > 1e-3
    assert stats.kstest([cdf(t) / failing for t in times], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", [name for name in TABLE if TABLE[name].reduces])
def test_each_reduces_to_its_base(name):
    base, neutral = TABLE[name].reduces
    params = named(name, TABLE[name].settings[0]) | {key: float(value) for key, value in neutral.items()}
    times, curves = jax.tree.map(np.asarray, program(name)(params))
    law = (
        stats.expon(0, 1 / params["rate"])
        if base == "exponential"
        else stats.weibull_min(params["shape"], 0, params["scale"])
    )
    assert_allclose(curves["log_pdf"], law.logpdf(times), 1e-11)
    assert_allclose(curves["log_sf"], law.logsf(times), 1e-11)


@mp.workdps(60)
def test_alpha_power_has_three_smooth_derivatives_through_one():
    family, cdf = as_family("alpha_power(exponential)"), TABLE["alpha_power(exponential)"].cdf
    curve = lambda alpha: family.log_sf(0.7, {"alpha": alpha, "rate": 2.0})
    third = jax.jit(jax.jacfwd(jax.jacfwd(jax.jacfwd(curve))))
    for alpha in (1.0, 1 + 1e-9, 1.64, 1.66):
        wanted = mp.diff(
            lambda a: mp.log(1 - cdf(mp.mpf(0.7), {"alpha": a, "rate": 2})), mp.mpf(alpha), 3, h=1e-12
        )
        assert_allclose(third(alpha), float(wanted), 1e-9)


def test_the_expected_information_of_a_step_stress_test_allows_for_the_jump():
    rate, speed, late = 0.4, 3.0, np.exp(-0.4 * 2)
    model, params = jl.Model("step_stress(exponential, [2])"), {"acceleration": speed, "rate": rate}
    wanted = [[late / speed**2, late / speed / rate], [late / speed / rate, 1 / rate**2]]
    assert_allclose(
        jl.expected_information(model, params, jl.schemes.complete(10)), 10 * np.array(wanted), 1e-8
    )
