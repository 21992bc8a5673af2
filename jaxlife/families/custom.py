"""A user's own family, from one function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Pointwise, in_order
from jaxlife.families.family import Family, Params, Time, checked_names
from jaxlife.families.forms import complete_form, quantile_by_root
from jaxlife.families.validity import Function, Trace, check_formula
from jaxlife.numerics.elementary import as_float, expm1, log, log1mexp

# Below this, 1 − F has fewer than four digits left.
_LEAST_LOG_SF = math.log(1e-12)


def from_log_sf(
    name: str, parameters: Sequence[str], log_sf: Function, *, real: Sequence[str] = ()
) -> Family:
    """A family from ln S(t), written with `jax.numpy` as a function of the time and a dict of parameters.

    The density comes by autodiff, the quantile by root finding, and starting values by a search. Parameters
    are positive unless named in `real`. A formula that is not a distribution is refused; one that is a
    distribution for only some values of its parameters gives NaN at the others.

    >>> linear_hazard = jl.families.from_log_sf(
    ...     "linear_hazard", ["a", "b"], lambda t, p: -p["a"] * t - p["b"] * t**2 / 2
    ... )
    >>> print(f"{linear_hazard.quantile(0.5, {'a': 1.0, 'b': 2.0}):.6f}")
    0.471158
    """
    parameters, real = checked_names(name, parameters, real)
    guarded, log_middle = _guarded(name, parameters, real, log_sf, lambda value: -expm1(value))
    sf = lambda t, params: guarded(t.value, params)
    cdf = lambda t, params: log1mexp(sf(t, params))
    form = complete_form(log_sf=sf, log_cdf=cdf, quantile=quantile_by_root(cdf, sf, log_middle))
    return Family(name, parameters, form, formula="user-defined", real=real)


def from_cdf(name: str, parameters: Sequence[str], cdf: Function, *, real: Sequence[str] = ()) -> Family:
    """A family from F(t), as `from_log_sf`. Prefer that one: here a survival below 1e-12 counts as zero.

    >>> half_logistic = jl.families.from_cdf(
    ...     "half_logistic", ["rate"], lambda t, p: jnp.tanh(p["rate"] * t / 2)
    ... )
    >>> print(f"{half_logistic.log_pdf(1.0, {'rate': 1.0}):.6f}")
    -0.933376
    """
    parameters, real = checked_names(name, parameters, real)
    guarded, log_middle = _guarded(name, parameters, real, cdf, lambda value: value)
    log_cdf = lambda t, params: log(guarded(t.value, params))

    def log_sf(t: Time, params: Params) -> Array:
        value = log_cdf(t, params)
        spent = value > -math.exp(_LEAST_LOG_SF)
        return jnp.where(spent, -jnp.inf, log1mexp(jnp.where(spent, -1.0, value)))

    def quantile(log_p: Array, log_q: Array, params: Params) -> Array:
        time = quantile_by_root(log_cdf, log_sf, log_middle)(log_p, log_q, params)
        return jnp.where(log_q > _LEAST_LOG_SF, time, jnp.nan)

    form = complete_form(log_cdf=log_cdf, quantile=quantile)
    log_hazard = lambda t, params: form.log_pdf(t, params) - log_sf(t, params)
    return Family(
        name,
        parameters,
        replace(form, log_sf=log_sf, log_hazard=log_hazard),
        formula="user-defined",
        real=real,
    )


def _guarded(
    name: str,
    parameters: tuple[str, ...],
    real: tuple[str, ...],
    formula: Function,
    to_cdf: Callable[[Array], Array],
) -> tuple[Function, Callable[[Params], Array]]:
    """`formula` for arrays, NaN where it is not a distribution; and a log time at which to start a search."""
    if not callable(formula):
        raise InputError(f"{name}: the formula must be a function, as in lambda t, p: ...")

    pointwise = Pointwise(f"{name}: the formula", formula)
    many = jax.jit(lambda t, params: pointwise(t, in_order(params, parameters)))
    cdf = lambda t, params: to_cdf(many(t, params))
    check_formula(name, cdf, parameters, real)

    @jax.jit
    def one_or_nan(params: Params) -> Array:
        trace = Trace.of(cdf, params)
        return jnp.where(trace.falls | trace.out_of_range, jnp.nan, 1.0)

    # A combinator passes its own parameters along too, and the check need not be repeated for those.
    own = lambda params: {key: jax.lax.stop_gradient(as_float(params[key])) for key in parameters}
    guarded = lambda t, params: many(t, params) * one_or_nan(own(params))
    return guarded, lambda params: Trace.of(cdf, own(params)).log_middle
