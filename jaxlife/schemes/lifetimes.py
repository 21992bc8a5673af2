"""Drawing lifetimes, in or out of order."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log, log1mexp, log1p
from jaxlife.numerics.random import uniforms

_FLOAT = np.finfo(np.float64)


def representable(time: Array) -> Array:
    """A time that has underflowed or overflowed, moved to the nearest positive finite number."""
    return jnp.clip(time, _FLOAT.tiny, _FLOAT.max)


def lifetimes(u: Array, family: Family, params: Params) -> Array:
    """The times at which the survival function equals `u`."""
    return representable(family.form.quantile(log1p(-u), log(u), params))


def times_at(log_sf: Array, family: Family, params: Params) -> Array:
    """The times at which ln S equals `log_sf`."""
    return representable(family.form.quantile(log1mexp(log_sf), log_sf, params))


@jax.jit
def running_sum(values: Array) -> Array:
    """The cumulative sum of a vector. On the CPU a plain loop is faster than `cumsum`."""
    add = lambda total, value: (total + value, total + value)
    in_turn = lambda values: lax.scan(add, jnp.zeros(()), values)[1]
    return lax.platform_dependent(as_float(values), cpu=in_turn, default=jnp.cumsum)


def ordered_log_sf(key: Array, at_risk: Array | np.ndarray) -> Array:
    """ln S at successive failures, given the number of units at risk just before each.

    The cumulative hazard of a lifetime is a unit exponential, and the wait for the first of m of those is a
    unit exponential over m (Rényi's representation), so no sort is needed.
    """
    return running_sum(log(uniforms(key, at_risk.shape[0])) / at_risk)


def first_failures(key: Array, n: int, r: int, family: Family, params: Params) -> Array:
    """The smallest `r` of `n` lifetimes, in order."""
    return times_at(ordered_log_sf(key, n - np.arange(r, dtype=float)), family, params)


def one_row(time: ArrayLike, count: ArrayLike) -> Rows:
    """`count` units that share one time."""
    return Rows(as_float(time).reshape(1), as_float(count).reshape(1))
