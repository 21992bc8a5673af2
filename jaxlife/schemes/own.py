"""A user's own scheme."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.compiler import keys
from jaxlife.numerics.records import static
from jaxlife.schemes.scheme import Scheme, unit_count

Draw = Callable[[Array, Family, Params], Sample | Mapping[str, Any]]
_COLUMNS = ("lower", "upper", "count", "entry")


class _Custom(Scheme):
    # That is the user's to see to.
    _ends = True
    name: str = static()
    procedure: Own = static()

    @property
    def label(self) -> str:
        return self.name

    def _watch(self, family: Family) -> None:
        super()._watch(family)
        draw, key = self.procedure.function, jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))
        with contextlib.suppress(Exception):  # `_draw` words the faults.
            params = family.checked(dict.fromkeys(family.parameters, 1.0))
            keys.watch(
                draw, key, params, through=lambda key, params: draw(key, family, params), context=family
            )

    _has_ties = True

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        drawn = self.procedure(key, family, params)
        if isinstance(drawn, Sample):
            return drawn
        if not isinstance(drawn, Mapping) or not {"lower", "upper"} <= set(drawn):
            raise InputError(
                f'scheme {self.name}: draw must return a Sample, or a dict with "lower" and "upper"'
            )
        for name in drawn:
            if name not in _COLUMNS:
                raise unknown(f"column of scheme {self.name}", name, _COLUMNS)
        return _sort_into_kinds(**drawn)


def _sort_into_kinds(lower: Any, upper: Any, count: Any = 1.0, entry: Any = None) -> Sample:
    """General rows of traced values. Every kind gets every row, with a zero count if of another kind."""
    columns = (jnp.atleast_1d(as_float(x)) for x in (lower, upper, count, 0.0 if entry is None else entry))
    lower, upper, count, start = jnp.broadcast_arrays(*columns)
    lower = jnp.maximum(lower, start)
    failed, right = lower == upper, upper == jnp.inf
    left = (lower == 0) & ~failed & ~right
    between = ~(failed | right | left)
    # An impossible row cannot raise inside a trace: it gets NaN, which no fit reports as `ok`.
    possible = (lower >= 0) & (lower <= upper) & (upper > 0) & (lower < jnp.inf) & (count > 0)
    count = jnp.where(right & (lower == 0), 0.0, count)
    time = jnp.where(possible, jnp.where(left, upper, lower), jnp.nan)
    empty = count == 0
    spare = jnp.where(possible & ~empty, time, jnp.inf).min()
    time = jnp.where(empty, jnp.where(spare < jnp.inf, spare, 1.0), time)

    def rows(chosen: Array, end: Array | None = None) -> Rows:
        entries = None if entry is None else jnp.where(chosen & ~empty, start, 0.0)
        return Rows(time, jnp.where(chosen, count, 0.0), entries, end)

    ends = jnp.where(between & ~empty, upper, 1.5 * time)
    return Sample(rows(failed), rows(right & ~failed), rows(left), rows(between, ends))


def custom(name: str, n: int, draw: Draw) -> Scheme:
    """A scheme of your own, from a function that draws one test.

    A trace cannot raise an error, so an impossible row, such as one with `upper` below `lower`, gets the time
    NaN.

    Args:
        name: The label that tables show.
        n: The number of units on test.
        draw: A JAX function `draw(key, family, params)`. It returns a `Sample`, or a dict of columns of a
            fixed length: `lower`, `upper` (infinite for a unit that still works) and, if needed, `count` and
            `entry`.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `name` is not text, `n` is not a positive whole number, or `draw` is not a function.
            Other columns than those four are refused at the first draw.

    Examples:
        >>> def inspect_once(key, family, params):
        ...     failed = jax.random.uniform(key, (10,)) < jnp.exp(family.log_cdf(2.0, params))
        ...     return {"lower": jnp.where(failed, 0.0, 2.0), "upper": jnp.where(failed, 2.0, jnp.inf)}
        >>> jl.schemes.custom("inspect_once", 10, inspect_once)
        inspect_once
    """
    if not isinstance(name, str) or not name.strip() or not callable(draw):
        raise InputError("custom: give a name, the number of units and a function draw(key, family, params)")
    return _Custom(unit_count(name, n), name, Own(f"scheme {name}: draw", draw))
