"""A lifetime distribution, as targets and likelihoods see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxlife.core.ranges import Params
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log, log1mexp, log_add, precise_log
from jaxlife.numerics.tanh_sinh import tanh_sinh

# An interval narrower than this share of its lower end is integrated: a difference of two cdfs would cancel.
_NARROW = 1e-6
# By this time every unit that will ever fail has failed.
FOR_EVER = 1e300


class Time(NamedTuple):
    """Positive times with their logarithms, taken once rather than in every step of a search."""

    value: Array
    log: Array

    @classmethod
    def of(cls, value: ArrayLike) -> "Time":
        return cls(as_float(value), precise_log(value))


Curve = Callable[[Time, Params], Array]
Inverse = Callable[[Array, Array, Params], Array]


@dataclass(frozen=True, eq=False)
class Quantile:
    """A quantile function that also has a `log`, which holds far beyond where the time itself overflows."""

    time: Inverse
    log: Inverse

    def __call__(self, log_p: Array, log_q: Array, params: Params) -> Array:
        return self.time(log_p, log_q, params)

    @classmethod
    def from_log(cls, log_time: Inverse) -> "Quantile":
        return cls(lambda *point: jnp.exp(log_time(*point)), log_time)


def redirected(quantile: Inverse, change: Callable[[Array, Array, Params], tuple[Any, ...]]) -> Inverse:
    """`quantile` with its three arguments given by `change`. It keeps its `log`, if it has one."""
    at = lambda function: lambda *point: function(*change(*point))
    return Quantile(at(quantile), at(quantile.log)) if isinstance(quantile, Quantile) else at(quantile)


@dataclass(frozen=True, eq=False)
class Form:
    """A family's formulas, for positive finite times. Each is accurate in both tails.

    `quantile` takes ln p and ln(1 − p), so that it can use whichever keeps its digits. `log_mean` is +inf
    where the mean is infinite, and None where it must be integrated. `breaks` gives the times at which the
    density jumps or all but vanishes, so that an integral must be taken in pieces.
    """

    log_pdf: Curve
    log_cdf: Curve
    log_sf: Curve
    log_hazard: Curve
    log_reversed_hazard: Curve
    quantile: Callable[[Array, Array, Params], Array]
    log_mean: Callable[[Params], Array] | None = None
    breaks: Callable[[Params], list[Array]] | None = None
    # Whether a share of the units never fails.
    endless: bool = False
    # If it is a mixture: each component's log weight and form. An integral over those needs no roots.
    parts: tuple[tuple[Callable[[Params], Array], "Form"], ...] = ()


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


def in_pieces(form: Form, params: Params, log_p: Any, log_q: Any) -> tuple[Array, Array, Any]:
    """The nodes of a rule for ∫ dp, repeated between the form's `breaks`, and each piece's probability.

    The nodes run along the last axis, in which any parameter that is an array has the length 1.
    """
    if form.breaks is None:
        return as_float(log_p), as_float(log_q), 1.0
    times = jnp.sort(jnp.concatenate(jnp.broadcast_arrays(*map(jnp.atleast_1d, form.breaks(params))), -1))
    times = times * (1 + 1e-12 * jnp.arange(times.shape[-1]))
    below, above = form.log_cdf(Time.of(times), params), form.log_sf(Time.of(times), params)
    between = log_probability_between(form, Time.of(times[..., :-1]), Time.of(times[..., 1:]), params)
    none = jnp.full_like(below[..., :1], -jnp.inf)
    before, width, after = (
        jnp.concatenate(parts, -1)[..., None]
        for parts in ((none, below), (below[..., :1], between, above[..., -1:]), (above, none))
    )
    width = jnp.where(width > -1e4, width, -1e4)
    nodes = log_add(before, width + log_p), log_add(after, width + log_q), jnp.exp(width + 0.0 * log_p)
    return tuple(one.reshape(*one.shape[:-2], -1) for one in nodes)  # type: ignore[return-value]


def log_mean_of(form: Form, params: Params) -> Array:
    """ln E T: +inf where the mean is infinite, and NaN where that cannot be told."""
    if form.endless:
        return jnp.full(jnp.broadcast_shapes(*map(jnp.shape, params.values())), jnp.inf)
    if form.log_mean is not None:
        return form.log_mean(params)
    # ∫ quantile(p) dp by the tanh-sinh rule, out to 1 − p = 1e-275.
    log_p, log_q, log_weights = tanh_sinh(np.arange(-3.6, 6.05, 0.1), 0.1)
    across = {name: as_float(value)[..., None] for name, value in params.items()}
    early, late, shares = in_pieces(form, across, log_p, log_q)
    times = form.quantile(early, late, across)
    known = jnp.isfinite(times)
    terms = jnp.where(known, times, 0.0) * np.resize(np.exp(log_weights), times.shape[-1]) * shares
    index = np.arange(times.shape[-1])
    end = jnp.where(known, index, 0).max(-1, keepdims=True)
    last, before = (jnp.where(index == end - back, terms, 0.0).sum(-1) for back in (0, 1))
    total = terms.sum(-1)
    return jnp.where(last < 1e-7 * total, log(total), jnp.where(last >= before, jnp.inf, jnp.nan))
