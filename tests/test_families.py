"""The contract that every built-in family keeps."""

from functools import cache
from itertools import product

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from family_table import TABLE
from mpmath import mp, mpf
from numpy.testing import assert_allclose

import jaxlife as jl
from jaxlife.core.lifetime import Time
from jaxlife.families import BUILT_IN
from jaxlife.families.family import Summary
from jaxlife.numerics.derivatives import derivatives

each_family = pytest.mark.parametrize("name", TABLE)
CURVES = ("log_pdf", "log_cdf", "log_sf", "log_hazard", "log_reversed_hazard")
ROWS = 64
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
_SMALL = np.log([1e-300, 1e-100, 1e-19, 1e-16, 1e-6, 0.02, 0.17, 0.45])
LOG_P = np.concatenate([_SMALL, np.log1p(-np.exp(_SMALL))])
LOG_Q = np.roll(LOG_P, len(_SMALL))


@cache
def program(name):
    """Everything that the tests ask of a family but its derivatives, compiled once."""
    family = BUILT_IN[name]

    def outputs(times, log_p, log_q, *values):
        t, params = Time.of(times), dict(zip(family.parameters, values, strict=True))
        found = {curve: getattr(family.form, curve)(t, params) for curve in CURVES}
        found["quantile"] = family.form.quantile(log_p, log_q, params)
        found["log_mean"] = jl.targets.mean().log_value(family, params)
        if factor := family.factor:
            others = {**params, factor.parameter: jnp.nan}
            found["weight"] = factor.weight(others) + jnp.zeros_like(times)
            found["exposure"], found["remainder"] = factor.exposure(t, others), factor.remainder(t, others)
        return found

    return jax.jit(outputs)


def evaluate(name, setting, times=1.0, log_p=LOG_P[-1], log_q=LOG_Q[-1]):
    columns = np.broadcast_arrays(*(np.atleast_1d(x).astype(float) for x in (times, log_p, log_q, *setting)))
    size = len(columns[0])
    padded = np.array([np.resize(column, -(-size // ROWS) * ROWS) for column in columns])
    parts = [program(name)(*padded[:, start : start + ROWS]) for start in range(0, size, ROWS)]
    return {key: np.concatenate([part[key] for part in parts])[:size] for key in parts[0]}


def exact_curves(name, time, setting):
    """The five curves from the textbook cdf alone, at the working precision."""
    time, setting, step = mpf(time), list(map(mpf, setting)), mpf(10) ** -25
    cdf = TABLE[name].cdf(time, *setting)
    log_pdf = mpmath.log((TABLE[name].cdf(time * (1 + step), *setting) - cdf) / (time * step))
    log_cdf, log_sf = mpmath.log(cdf), mpmath.log(1 - cdf)
    return [log_pdf, log_cdf, log_sf, log_pdf - log_sf, log_pdf - log_cdf]


def test_every_family_is_in_the_table():
    assert set(TABLE) == set(BUILT_IN)
    assert all(family.name == name and family.formula for name, family in BUILT_IN.items())


@each_family
def test_curves_and_quantile_agree_with_mpmath_in_both_tails(name):
    for setting in TABLE[name].settings:
        times = evaluate(name, setting, log_p=LOG_P, log_q=LOG_Q)["quantile"]
        found = evaluate(name, setting, np.clip(times, TINY, HUGE))
        for row, (time, log_p, log_q) in enumerate(zip(times, LOG_P, LOG_Q, strict=True)):
            where = f"{setting} at ln p = {log_p}, ln q = {log_q}"
            with mp.workdps(55 - int(min(log_p, log_q) / 2.3)):
                if not 0 < time < np.inf:
                    edge = TABLE[name].cdf(mpf(1e-300 if time == 0 else 1e300), *map(mpf, setting))
                    assert mpmath.log(edge) > log_p if time == 0 else mpmath.log(1 - edge) > log_q, where
                    continue
                exact = dict(zip(CURVES, map(float, exact_curves(name, time, setting)), strict=True))
            for curve in CURVES:
                # A density's logarithm passes through zero; a probability's only tends to it.
                floor = 0.0 if curve in ("log_cdf", "log_sf") else 1e-11
                assert_allclose(found[curve][row], exact[curve], 1e-10, floor, err_msg=f"{curve}{where}")
            smaller = min(exact["log_cdf"], exact["log_sf"])
            assert_allclose(smaller, min(log_p, log_q), 1e-10, err_msg=f"quantile{where}")
            assert (exact["log_cdf"] < exact["log_sf"]) == (log_p < log_q)


def at_position(family, x, exp):
    return [
        entry if key in family.real else exp(entry) for key, entry in zip(family.parameters, x, strict=True)
    ]


def position_of(family, setting):
    return np.array(
        [v if key in family.real else np.log(v) for key, v in zip(family.parameters, setting, strict=True)]
    )


def differences(function, x, order):
    """The derivatives of a vector function up to `order`, by forward differences in many digits."""
    step = mpf(10) ** -12

    @cache
    def difference(axes, shifts):
        if not axes:
            return np.array(function([mpf(entry) + step * k for entry, k in zip(x, shifts, strict=True)]))
        moved = tuple(k + (axis == axes[0]) for axis, k in enumerate(shifts))
        return (difference(axes[1:], moved) - difference(axes[1:], shifts)) / step

    return [
        np.array([difference(axes, (0,) * len(x)) for axes in product(range(len(x)), repeat=n)], float).T
        for n in range(order + 1)
    ]


@each_family
def test_three_derivatives_in_every_parameter(name):
    family, setting = BUILT_IN[name], TABLE[name].settings[0]
    size = len(setting)

    def curve(x, time, choice):
        params = dict(zip(family.parameters, at_position(family, x[:size], jnp.exp), strict=True))
        return choice @ jnp.array([getattr(family.form, key)(Time.of(time), params) for key in CURVES[:4]])

    @jax.jit
    def both_modes(x, time, choice):
        # Padded to three variables, all the derivatives come from one trace.
        forward = derivatives(lambda x: curve(x, time, choice), jnp.resize(x, 3), 3)
        forward = [tensor[(slice(size),) * tensor.ndim] for tensor in forward]
        return *forward, jax.grad(curve)(x, time, choice)

    for setting, rows in zip(TABLE[name].settings, ([2, 6, 13, 10], [4, 14], [5, 12]), strict=True):
        x = position_of(family, setting)
        for time in evaluate(name, setting, log_p=LOG_P[rows], log_q=LOG_Q[rows])["quantile"]:
            *forward, reverse = map(
                np.array, zip(*(both_modes(x, time, one) for one in np.eye(4)), strict=True)
            )
            assert all(np.isfinite(part).all() for part in (*forward, reverse))
            assert_allclose(reverse, forward[1], 1e-9, 1e-9 * np.abs(forward[1]).max())
            if 0 in setting:
                continue  # Beside q = 0 the shape is too large for mpmath: see test_special_functions.py.
            with mp.workdps(100):
                exact = differences(
                    lambda x, time=time: exact_curves(name, time, at_position(family, x, mpmath.exp))[:4],
                    x,
                    3,
                )
            for order in (1, 2, 3):
                for row, key in enumerate(CURVES[:4]):
                    largest = max(np.abs(part[row]).max() for part in exact[: order + 1])
                    assert_allclose(
                        np.ravel(forward[order][row]), exact[order][row], 1e-8, 1e-8 * largest,
                        err_msg=f"{key}{setting} at {time}, order {order}",
                    )  # fmt: skip


@each_family
def test_two_derivatives_of_the_quantile_and_the_mean(name):
    family, setting = BUILT_IN[name], TABLE[name].settings[0]
    x, size = position_of(family, setting), len(setting)
    direction = np.array([1.0, -0.7, 0.4])[:size]

    def along(step):
        values = at_position(family, x + step[0] * direction, jnp.exp)
        params = dict(zip(family.parameters, values, strict=True))
        log_mean = family.form.log_mean(params) if family.form.log_mean else 0.0
        return family.form.quantile(jnp.asarray(LOG_P[6]), jnp.asarray(LOG_Q[6]), params) + log_mean

    found = jax.jit(lambda: derivatives(along, jnp.zeros(1), 2))()
    steps = np.linspace(-0.04, 0.04, 9)
    near = evaluate(
        name, at_position(family, (x + steps[:, None] * direction).T, np.exp), 1.0, LOG_P[6], LOG_Q[6]
    )
    values = near["quantile"] + (near["log_mean"] if family.form.log_mean else 0.0)
    fitted = np.polynomial.polynomial.polyfit(steps, values, 8)[:3] * [1, 1, 2]
    assert_allclose([part.item() for part in found], fitted, 1e-7, 1e-8)


@each_family
def test_mean_is_the_integral_of_time_times_density(name):
    for setting in TABLE[name].settings:
        # Gauss-Legendre panels in ln t between quantiles, of a density that is itself checked against mpmath.
        small = -np.geomspace(0.7, 150, 40)
        log_p = np.concatenate([small[::-1], np.log1p(-np.exp(small))])
        edges = evaluate(name, setting, log_p=log_p, log_q=log_p[::-1])["quantile"]
        edges = np.log(np.clip(edges, 1e-300, 1e300))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        half = np.diff(edges)[:, None] / 2
        log_times = (edges[:-1, None] + half * (1 + nodes)).ravel()
        found = evaluate(name, setting, np.exp(log_times))
        integral = ((half * weights).ravel() * np.exp(found["log_pdf"] + 2 * log_times)).sum()
        assert_allclose(np.exp(found["log_mean"][0]), integral, 1e-7, err_msg=str(setting))


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("burr12", (2.0, 0.5, 1.0)),
        ("exponentiated_frechet", (0.4, 2.0, 1.0)),
        ("frechet", (1.0, 1.0)),
        ("generalized_gamma", (0.0, 1.0, -1.0)),
        ("loglogistic", (0.9, 1.0)),
        ("lomax", (1.0, 1.0)),
    ],
)
def test_a_heavy_tail_has_an_infinite_mean(name, setting):
    assert evaluate(name, setting)["log_mean"] == np.inf


@each_family
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_nothing_depends_on_the_unit_of_time(name, unit):
    family, entry = BUILT_IN[name], TABLE[name]
    setting, times = entry.settings[0], np.geomspace(0.01, 30, 16)
    before = evaluate(name, setting, times, LOG_P, LOG_Q)
    after = evaluate(name, entry.rescaled(unit, *setting), unit * times, LOG_P, LOG_Q)
    for curve in CURVES:
        shift = 0.0 if curve in ("log_cdf", "log_sf") else np.log(unit)
        assert_allclose(after[curve] + shift, before[curve], 1e-10, 1e-11, err_msg=curve)
    assert_allclose(after["quantile"][1:], unit * before["quantile"][1:], 1e-10)
    assert_allclose(after["log_mean"], np.log(unit) + before["log_mean"], 1e-10)

    def start(c):
        guess = family.start(Summary(*np.array([3.0 * c, 2.0 * c, 0.9 + np.log(c), 0.7])))
        return [float(guess[key]) for key in family.parameters]

    assert_allclose(start(unit), entry.rescaled(unit, *start(1.0)), 1e-10)


@each_family
def test_no_nan_at_extreme_parameters(name):
    family = BUILT_IN[name]
    positive, real = np.exp([-300, -50, -12, 0.3, 12, 50, 300]), [-1e4, -50, -1e-9, 0, 2, 50, 1e4]
    axes = [real if key in family.real else positive for key in family.parameters]
    times, *setting = np.array(list(product([1e-30, 1e-9, 1.0, 1.3, 1e12, 1e30], *axes))).T
    rows = np.arange(len(times)) % len(LOG_P)
    found = evaluate(name, setting, times, LOG_P[rows], LOG_Q[rows])
    for key in (*CURVES, "quantile"):
        bad = np.isnan(found[key])
        assert not bad.any(), (key, bad.sum(), np.array([times, LOG_P[rows], *setting]).T[bad][:3])
    assert (found["log_pdf"] < np.inf).all()
    assert (found["log_cdf"] <= 0).all() and (found["log_sf"] <= 0).all()
    assert_allclose(np.exp(found["log_cdf"]) + np.exp(found["log_sf"]), 1.0, 1e-12)


@each_family
def test_the_gamma_factor_is_declared_and_true(name):
    family, factor = BUILT_IN[name], BUILT_IN[name].factor
    assert (factor and factor.parameter) == TABLE[name].factor
    for setting in TABLE[name].settings if factor else []:
        times = evaluate(name, setting, log_p=LOG_P, log_q=LOG_Q)["quantile"][[4, 5, 7, 13, 12, 9]]
        found = evaluate(name, setting, times)
        x = setting[family.parameters.index(factor.parameter)] ** (-1 if factor.inverse else 1)
        kernel = found["weight"] * np.log(x) - x * found["exposure"] + found["remainder"]
        assert_allclose(kernel, found["log_pdf"], 1e-10, 1e-10)
        if factor.tail:
            assert_allclose(-x * found["exposure"], found[f"log_{factor.tail}"], 1e-12)


def test_the_public_methods_take_the_ends_of_the_range():
    family, params, times = jl.families.exponential, {"rate": 2}, np.array([-1, 0, 1, np.inf])
    assert_allclose(family.log_sf(times, params), [0, 0, -2, -np.inf])
    assert_allclose(family.log_cdf(times, params), [-np.inf, -np.inf, np.log1p(-np.exp(-2)), 0])
    assert_allclose(family.log_pdf(times, params), [-np.inf, -np.inf, np.log(2) - 2, -np.inf])
    assert_allclose(family.quantile(np.array([0, 0.5, 1, 1.5]), params), [0, np.log(2) / 2, np.inf, np.nan])


def test_parameters_must_have_the_family_s_names():
    with pytest.raises(jl.InputError, match='did you mean "scale"'):
        jl.families.weibull.log_sf(1.0, {"shape": 1, "scal": 1})
    with pytest.raises(jl.InputError, match="needs a value for scale"):
        jl.families.weibull.log_sf(1.0, {"shape": 1})
