"""Steps and kinks in a user's function, which the methods that take it to be smooth cannot see."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.inference.bayes.minimiser import Function, moved
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.programs import hosted, remembered
from jaxlife.numerics.compiler.routine import Extent
from jaxlife.numerics.control import repeat_while
from jaxlife.targets import Target

# The operations that can make a jump, and those that can only make a kink.
_JUMPING = frozenset("argmax argmin ceil floor ge gt le le_to lt lt_to rem round sign".split())  # noqa: SIM905
_BENDING = frozenset("abs clamp max min reduce_max reduce_min sort sqrt top_k".split())  # noqa: SIM905
# In standard deviations: beyond this a normal has a billionth of its mass.
_REACH = 6.0
# A scan has 64 cells, and the next covers the eight with the greatest eighth difference. That of a smooth
# function is soon lost in rounding; across a kink it shrinks by 8 a scan, and across a jump not at all.
_CELLS, _ORDER, _SCANS = 64, 8, 5
# The shares of a function's variation, and of its size, that are too small to count.
_SLIGHT, _ROUNDING = 1e-8, 1e-10
# After nine scans, the `roughness` that shows a jump. That of a kink is a tenth of this.
_JUMP_SCANS, _LEAST_JUMP = 9, 1e-6


class Bulk(NamedTuple):
    """Where a posterior lies: a centre, and a square root of the covariance, in some coordinates."""

    coordinates: Coordinates
    centre: Array
    root: Array


def roughness(function: Callable[[Array], Array], lines: int, scans: int = _SCANS) -> Array:
    """For each line, the greatest eighth difference at a fine spacing, as a share of the variation along it.

    `function` takes a row of points from −1 to 1 for each line.
    """

    def scan(state: tuple[Array, ...]) -> tuple[Array, ...]:
        done, start, _, floor, variation = state
        cell = 2 / _CELLS * (_ORDER / _CELLS) ** done
        values = function(start[:, None] + cell * np.arange(_CELLS + 1))
        known, rough = xp.isfinite(values), xp.abs(xp.diff(values, _ORDER))
        rough = xp.where(xp.isfinite(rough), rough, 0.0)
        high, low = xp.where(known, values, -xp.inf).max(-1), xp.where(known, values, xp.inf).min(-1)
        floor = xp.maximum(floor, _ROUNDING * xp.maximum(high, -low))
        return (
            done + 1,
            start + cell * rough.argmax(-1),
            rough.max(-1),
            floor,
            xp.maximum(variation, high - low),
        )

    zeros = xp.zeros(lines)
    first: tuple[Array, ...] = xp.zeros(()), zeros - 1, zeros, zeros, zeros
    _, _, rough, floor, variation = repeat_while(lambda state: state[0] < scans, scan, first)
    return xp.where(rough > floor, rough / variation, 0.0)


def _can_break(target: Target) -> bool:
    assert target.source is not None
    traced = jax.make_jaxpr(target.raw)(dict.fromkeys(target.source.parameters, 1.0))
    return not Extent.of(traced.jaxpr).primitives.isdisjoint(_JUMPING | _BENDING)


def may_have_edge(target: Target) -> bool:
    """Whether a target is the user's own, and has an operation in it that is not smooth."""
    return target.is_own and remembered(_can_break, target)


@hosted
def has_edge(target: Target, bulk: Bulk) -> Array:
    """Whether a step or a kink of the target crosses an axis or a diagonal of the posterior's bulk."""
    axes = np.eye(len(bulk.centre))
    diagonals = [(one + sign * other) / 2**0.5 for one, other in combinations(axes, 2) for sign in (1, -1)]
    directions = _REACH * bulk.root @ np.array([*axes, *diagonals]).T

    def along(points: Array) -> Array:
        x = bulk.centre[:, None, None] + directions[..., None] * points
        return xp.broadcast_to(target(bulk.coordinates.params(tuple(x))), points.shape)

    return (roughness(along, directions.shape[1]) > _SLIGHT).any()


def _can_jump(*, loss: Function) -> bool:
    return not Extent.of(jax.make_jaxpr(loss)(1.0, 1.0).jaxpr).primitives.isdisjoint(_JUMPING)


def may_jump(loss: Function) -> bool:
    """Whether a loss has an operation in it that can make a jump."""
    return _can_jump(loss=loss) if tracing() else remembered(_can_jump, loss=loss)


def has_jump(loss: Function, centre: Array, spread: Array, positive: Array | bool) -> Array:
    """Whether a loss jumps as d, or as g, moves up to four spreads from the other."""

    def along(points: Array) -> Array:
        d, g = moved(centre, spread, positive, 4 * points)
        return xp.array([loss(d, centre), loss(centre, g)])

    return (roughness(along, 2, _JUMP_SCANS) > _LEAST_JUMP).any()
