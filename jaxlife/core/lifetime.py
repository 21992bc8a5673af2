"""A lifetime distribution, as targets and likelihoods see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxlife.core.ranges import Params
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log, log1mexp, precise_log

# An interval narrower than this share of its lower end is integrated: a difference of two cdfs would cancel.
_NARROW = 1e-6


class Time(NamedTuple):
    """Positive times with their logarithms, taken once rather than in every step of a search."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: ArrayLike) -> "Time":
        return cls(as_float(value), precise_log(value))


Curve = Callable[[Time, Params], Array]


@dataclass(frozen=True, eq=False)
class Form:
    """A family's formulas, for positive finite times. Each is accurate in both tails.

    `quantile` takes ln p and ln(1 − p), so that it can use whichever keeps its digits. `log_mean` is +inf
    where the mean is infinite, and None where it must be integrated.
    """

    log_pdf: Curve
    log_cdf: Curve
    log_sf: Curve
    log_hazard: Curve
    log_reversed_hazard: Curve
    quantile: Callable[[Array, Array, Params], Array]
    log_mean: Callable[[Params], Array] | None = None


def log_probability_between(form: Form, lower: Time, upper: Time, params: Params) -> Array:
    """ln(F(upper) − F(lower)), taken in whichever tail keeps its digits."""
    log_sf, log_cdf = form.log_sf(lower, params), form.log_cdf(upper, params)
    early = log_cdf < log_sf
    outer = jnp.where(early, log_cdf, log_sf)
    inner = jnp.where(early, form.log_cdf(lower, params), form.log_sf(upper, params))
    width = upper.value - lower.value
    narrow = width < _NARROW * lower.value
    # The cap keeps the slope of an empty inner tail from being NaN.
    gap = jnp.where(narrow, -1.0, jnp.where(inner > outer - 750.0, inner - outer, -750.0))
    midpoint = Time(lower.value + width / 2, (lower.log + upper.log) / 2)
    return jnp.where(narrow, form.log_pdf(midpoint, params) + log(width), outer + log1mexp(gap))
