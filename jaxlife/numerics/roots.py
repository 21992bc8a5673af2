"""Roots of increasing functions of one variable."""

from collections.abc import Callable
from typing import NamedTuple

import jax
from jax import Array, lax

from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.control import repeat_while


class Root(NamedTuple):
    x: Array
    found: Array


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    previous: Array
    previous_value: Array
    reach: Array
    moved: Array
    found: Array
    steps: Array


@hosted
def _narrow(state: _Bracket, value: Array, slope: Array | None, tolerance: float) -> _Bracket:
    """Shrink the bracket with one more value, and choose the next point."""
    x = state.x
    least = tolerance * (1.0 + xp.abs(x))
    local = slope is not None or xp.abs(x - state.previous) <= xp.maximum(least, 1e-3)
    if slope is None:
        slope = (value - state.previous_value) / (x - state.previous)
    # An undefined value counts as lying beyond the root, as seen from the last defined one.
    undefined = xp.isnan(value)
    above = xp.where(undefined, x > state.previous, value > 0)
    low, high = xp.where(above, state.low, x), xp.where(above, x, state.high)
    closed = xp.isfinite(low) & xp.isfinite(high)
    newton = -value / slope
    sound = (slope > 0) & xp.isfinite(slope) & (x + newton >= low) & (x + newton <= high)
    short = xp.abs(newton) <= least
    settled = sound & short & local
    # A secant from afar may be far too steep: a short step then only measures the slope nearby.
    newton = xp.where(short & ~xp.asarray(local), -xp.sign(value) * least / 2, newton)
    # Steps that fail to shrink are crawling along an exponential: bisect or stride instead.
    brisk = sound & (xp.abs(newton) <= xp.minimum(0.7 * state.moved, xp.where(closed, xp.inf, state.reach)))
    fallback = xp.where(closed, (low + high) / 2 - x, xp.where(above, -state.reach, state.reach))
    move = xp.where(value == 0, 0.0, xp.where(settled | brisk, newton, fallback))
    pinched = (high - low <= least) & (value * state.previous_value <= 0)
    found = settled | pinched | (value == 0)
    moved = _Bracket(
        x + move,
        low,
        high,
        xp.where(undefined, state.previous, x),
        xp.where(undefined, state.previous_value, value),
        xp.where(brisk, state.reach, 2 * state.reach),
        xp.where(brisk, xp.abs(move), xp.inf),
        found,
        state.steps,
    )
    kept = jax.tree.map(lambda old, new: xp.where(state.found, old, new), state, moved)
    return kept._replace(steps=state.steps + 1)


def find_root(
    function: Callable[[Array], tuple[Array, Array | None]],
    start: Array,
    *,
    reach: float | Array = 1.0,
    tolerance: float = 1e-13,
    max_steps: int = 100,
    edge: float = 0.0,
) -> Root:
    """Solve function(x) = 0 for an increasing function, element by element.

    `function` returns its value and its slope, or None for the slope to have secants used. The search strides
    outwards from `start`, by `reach` and then twice as far each time, until it has a bracket. It gives up at
    a value that is not finite once the bracket is narrower than `edge`.
    """
    start = as_float(start)
    full = lambda value: xp.full_like(start, value)
    state = _Bracket(
        start,
        full(-xp.inf),
        full(xp.inf),
        start,
        full(xp.nan),
        full(reach),
        full(xp.inf),
        xp.zeros_like(start, dtype=bool),
        xp.zeros((), xp.int32),
    )

    def step(state: _Bracket) -> _Bracket:
        value, slope = function(state.x)
        state = _narrow(state, value, slope, tolerance)
        if not edge:
            return state
        hopeless = (~xp.isfinite(value) & (state.high - state.low < edge)).all()
        return state._replace(steps=xp.where(hopeless, max_steps, state.steps))

    state = repeat_while(lambda state: ~state.found.all() & (state.steps < max_steps), step, state)
    return Root(state.x, state.found)


def invert(function: Callable[[Array], Array], value: Array, start: Array) -> Array:
    """The x at which an increasing elementwise function equals `value`; NaN if there is none.

    The result is differentiable to any order in `value` and in whatever `function` closes over.
    """
    start = as_float(start)
    start = xp.broadcast_to(start, jax.eval_shape(lambda x: function(x) - value, start).shape)

    def solve(residual: Callable[[Array], Array], start: Array) -> Array:
        root = find_root(lambda x: jax.jvp(residual, (x,), (xp.ones_like(x),)), start)
        return xp.where(root.found, root.x, xp.nan)

    return lax.custom_root(
        lambda x: function(x) - value, start, solve, lambda linear, y: y / linear(xp.ones_like(y))
    )
