"""Control flow that costs nothing where it is not needed.

In a trace these are `lax` branches and loops. Outside one they run in Python, so a branch that is not taken
is never compiled, and the programs that a loop calls are compiled once and reused.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.arrays import is_traced, tracing, xp

T = TypeVar("T")


def select(condition: Array, chosen: T, otherwise: T) -> T:
    """One of two pytrees of the same shape."""
    if not tracing():
        return chosen if condition else otherwise
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def pick(tree: T, index: Any) -> T:
    """One member of a stacked pytree."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


@jax.custom_batching.custom_vmap
def _anywhere(condition: Array) -> Array:
    return condition.any()


@_anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: Any, condition: Array) -> tuple[Array, bool]:
    return _anywhere(condition), False


@jax.jit
def _needed_anywhere(condition: Array) -> Array:
    """Whether `condition` holds for any member of the enclosing `vmap`s: one answer for the whole batch."""
    return _anywhere(condition)


def when_needed(needed: Array, improve: Callable[[], T], otherwise: T) -> T:
    """`improve()` where `needed`, else `otherwise`. A batch that needs it nowhere does not run it."""
    somewhere = _needed_anywhere(needed) if tracing() else needed
    if is_traced(somewhere):
        return lax.cond(somewhere, lambda: select(needed, improve(), otherwise), lambda: otherwise)
    return select(needed, improve(), otherwise) if somewhere else otherwise


def repeat_while(going: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
    """`lax.while_loop`."""
    if tracing():
        return lax.while_loop(going, step, state)
    while going(state):
        state = step(state)
    return state


def stack(trees: Sequence[T]) -> T:
    """Pytrees of one structure as one, with a new first axis."""
    return jax.tree.map(lambda *leaves: xp.stack(leaves), *trees)


def each(function: Callable[[Any], T], items: Any, *, in_turn: bool = True) -> T:
    """`function` along the first axis of a pytree: `in_turn`, or else side by side under `vmap`."""
    if tracing():
        return lax.map(function, items) if in_turn else jax.vmap(function)(items)
    return stack([function(pick(items, index)) for index in range(len(jax.tree.leaves(items)[0]))])


def map_alike(
    function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], *, in_turn: bool = False
) -> list[T]:
    """`function(*job)` for each job. In a trace, jobs that differ only in their numbers share one copy of it.

    Those run side by side, or else `in_turn`, which lets each skip the branches it does not need.
    """
    if not tracing():
        return [function(*job) for job in jobs]
    groups: dict[Any, list[int]] = {}
    for index, job in enumerate(jobs):
        groups.setdefault(jax.tree.structure(job), []).append(index)
    results = {}
    for members in groups.values():
        alike = [jobs[index] for index in members]
        if len(alike) == 1 or not jax.tree.leaves(alike):
            results.update(dict.fromkeys(members, function(*alike[0])))
            continue
        found = each(lambda job: function(*job), stack(alike), in_turn=in_turn)
        results.update({index: pick(found, place) for place, index in enumerate(members)})
    return [results[index] for index in range(len(jobs))]
