"""Derivatives of a scalar function of a few scalars, in forward mode, each distinct one taken once."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import jaxpr_as_fun

from jaxlife.numerics.arrays import as_float, tracing
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.compiler.routine import Extent
from jaxlife.numerics.records import Record

Point = Sequence[Array] | Array
Function = Callable[[Any], Array]

# Up to this many variables each derivative is traced apart, so that no work is spent on zero tangents. Beyond
# it one trace serves them all, or compiling would take too long. So it does for a function with a loop, whose
# copies the compiler cannot merge.
_TRACED_APART = 2


class Sum(Record):
    """The sum of some functions. Each has a program of its own, which serves every sum that it is in."""

    terms: tuple[Function, ...]

    def __call__(self, x: Point) -> Array:
        return sum((term(x) for term in self.terms[1:]), self.terms[0](x))


def derivatives(function: Function, x: Point, order: int) -> tuple[Array, ...]:
    """The value, gradient, Hessian and so on up to `order`. `function` receives a tuple of scalars.

    Outside a trace it must be a pytree, such as a `Record`, so that its program can be kept.
    """
    if tracing() and not _is_data(function):
        return _derivatives(function, x, order=order)
    if isinstance(function, Sum):
        each = zip(*(derivatives(term, x, order) for term in function.terms), strict=True)
        return tuple(sum(parts[1:], parts[0]) for parts in each)
    return _compiled(function, tuple(map(as_float, x)) if tracing() else as_float(x), order=order)


def _is_data(function: Function) -> bool:
    """Whether it can be an argument of `jit`, which then traces its derivatives once for all its uses."""
    return all(
        isinstance(leaf, Array | np.ndarray | np.generic | int | float) for leaf in jax.tree.leaves(function)
    )


def _derivatives(function: Function, x: Point, *, order: int) -> tuple[Array, ...]:
    point = tuple(x)
    size = len(point)
    indices = list(combinations_with_replacement(range(size), order))
    # The function's Python is run once. Its bare operations are quicker to go through again.
    traced = jax.make_jaxpr(function)(point)
    function = lambda at: jaxpr_as_fun(traced)(*at)[0]
    if size <= _TRACED_APART and "while" not in Extent.of(traced.jaxpr).primitives:
        chains = [_chain(function, point, index) for index in indices]
        table: Any = [[chain[level] for chain in chains] for level in range(order + 1)]
    else:
        table = jax.vmap(lambda tangents: _chain(function, point, tangents))(np.eye(size)[np.array(indices)])

    def tensor(level: int) -> Array:
        where = {index[:level]: row for row, index in enumerate(indices)}
        rows = [where[tuple(sorted(entry))] for entry in product(range(size), repeat=level)]
        entries = table[level]
        picked = (
            jnp.array([entries[row] for row in rows])
            if isinstance(entries, list)
            else entries[np.array(rows)]
        )
        return picked.reshape((size,) * level)

    return tuple(tensor(level) for level in range(order + 1))


_compiled = program("derivatives")(_derivatives)


def _chain(function: Function, point: tuple[Array, ...], directions: Any) -> list[Array]:
    """f, ∂₁f, ∂₂∂₁f and so on, where each direction is the index of a variable or a tangent."""
    if not len(directions):
        return [function(point)]
    earlier, last = directions[:-1], directions[-1]
    if isinstance(last, int):
        moved = lambda value: _chain(function, (*point[:last], value, *point[last + 1 :]), earlier)
        values, slopes = jax.jvp(moved, (point[last],), (jnp.ones_like(point[last]),))
    else:
        values, slopes = jax.jvp(lambda at: _chain(function, at, earlier), (point,), (tuple(last),))
    return [*values, slopes[-1]]
