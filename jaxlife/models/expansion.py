"""Derivatives of a sum over rows in many coefficients, from each row's derivatives in a few parameters.

A sum is replaced by its Taylor polynomial about a point that differentiation does not see move. The two have
the same value and derivatives up to the polynomial's order, and the polynomial is cheap to differentiate.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Up to this many variables each derivative is traced apart, so that no work is spent on zero tangents.
_TRACED_APART = 2
# Products over so many rows at a time stay in the processor's cache.
_BLOCK = 2048


def taylor(
    rows: Callable[[Sequence[Array]], Array],
    moves: Sequence[Array],
    bases: Sequence[Array | None],
    order: int,
) -> Array:
    """Σ rows(steps), where step i is `moves[i] @ bases[i]` in each row, or `moves[i]` if it has no basis.

    Every move must be zero, with whatever derivatives it has.
    """
    total = jnp.zeros(())
    for index, values in _row_derivatives(rows, len(moves), order).items():
        wide = [i for i in index if bases[i] is not None]
        tensor = _summed(values, [bases[i] for i in wide]) if wide else values.sum()
        for i in reversed(wide):
            tensor = (tensor * moves[i]).sum(-1)
        repeats = math.prod(map(math.factorial, Counter(index).values()))
        total += math.prod((moves[i] for i in index if bases[i] is None), start=tensor / repeats)
    return total


def _summed(values: Array, bases: list[Any]) -> Array:
    """Σ values·(the outer product of the bases) over the rows."""
    letters = "abc"[: len(bases)]
    spec = "r" + "".join(f",{letter}r" for letter in letters) + f"->{letters}"
    blocks = len(values) // _BLOCK
    if blocks < 8 or len(bases) < 2:
        return jnp.einsum(spec, values, *bases)

    def part(start: Any, size: int) -> Array:
        return jnp.einsum(spec, *(lax.dynamic_slice_in_dim(one, start, size, -1) for one in (values, *bases)))

    rest = part(blocks * _BLOCK, len(values) % _BLOCK)
    return lax.fori_loop(0, blocks, lambda block, total: total + part(block * _BLOCK, _BLOCK), rest)


def _row_derivatives(rows: Callable[..., Array], size: int, order: int) -> dict[tuple[int, ...], Array]:
    """Each distinct derivative at zero, by the sorted places of its variables."""

    def chain(point: tuple[Array, ...], directions: Any) -> list[Array]:
        if not len(directions):
            return [rows(point)]
        earlier, last = directions[:-1], directions[-1]
        if isinstance(last, int):
            moved = lambda step: chain((*point[:last], step, *point[last + 1 :]), earlier)
            values, slopes = jax.jvp(moved, (point[last],), (jnp.ones(()),))
        else:
            values, slopes = jax.jvp(lambda at: chain(at, earlier), (point,), (tuple(last),))
        return [*values, slopes[-1]]

    zero, indices = (jnp.zeros(()),) * size, list(combinations_with_replacement(range(size), order))
    if size <= _TRACED_APART:
        chains = [chain(zero, index) for index in indices]
    else:
        levels = jax.vmap(lambda tangents: chain(zero, tangents))(np.eye(size)[np.array(indices)])
        chains = [[level[place] for level in levels] for place in range(len(indices))]
    pairs = zip(indices, chains, strict=True)
    return {index[:level]: found[level] for index, found in pairs for level in range(order + 1)}
