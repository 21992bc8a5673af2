"""Sorting and ranking draws. XLA sorts whole numbers four times as fast as floats, so they stand in."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.control import when_needed

_ALL_BUT_SIGN = 2**63 - 1


def _codes(values: Array) -> Array:
    """Whole numbers in the order of the values. The two zeros are one, and NaN comes last."""
    sizes = lax.bitcast_convert_type(values.astype(jnp.float64), jnp.int64) & _ALL_BUT_SIGN
    return jnp.where(values < 0, -sizes, sizes)


def in_order(values: Array) -> Array:
    """`jnp.sort` of a vector."""
    codes = lax.sort(_codes(values), is_stable=False)
    sizes = lax.bitcast_convert_type(jnp.abs(codes), jnp.float64)
    return jnp.where(codes < 0, -sizes, sizes)


def ranks(values: Array, ordered: Array) -> Array:
    """Each value's rank, from 1, among the same values `ordered`. Tied ones share their mean rank."""
    codes, ordered = _codes(values), _codes(ordered)
    below = jnp.searchsorted(ordered, codes)
    # Draws that are folded about their median tie in one pair. Only longer ties need a second search.
    paired = jnp.append(ordered[1:] == ordered[:-1], False)[below]
    longer = (ordered[2:] == ordered[:-2]).any()
    through = when_needed(longer, lambda: jnp.searchsorted(ordered, codes, side="right"), below + 1 + paired)
    return (below + through + 1).astype(jnp.float64) / 2
