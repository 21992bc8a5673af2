"""Newton's method for a maximum, safeguarded, and able to tell that there is none."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxlife.numerics.arrays import xp
from jaxlife.numerics.control import repeat_while, select
from jaxlife.numerics.derivatives import Function, derivatives
from jaxlife.numerics.elementary import once
from jaxlife.numerics.linear import conjugate_directions, times

MAX_STEPS = 200
_FIRST_RADIUS = 2.0
# The last step, in standard errors. It is taken, which leaves an error of about its square.
_LAST_STEP = 3e-5
# The error, in standard errors, that a last step along a cubic may be expected to leave.
_CUBIC_ERROR = 1e-8
# A search that ends unconverged this far from its start was running away.
_FAR = 6.0
# So many steps in a row that gain nothing show a plateau or a ridge.
_IDLE_STEPS = 5
# A step along a curved ridge falls off it. So many corrections are tried before the step is shortened.
_CORRECTIONS = 2
# The steps after the last one that bring its error down to rounding, and the evaluation there.
_POLISHES = 2


class Maximum(NamedTuple):
    """Where a search ended: at an interior maximum (`converged`), on its way out of the space, or neither."""

    x: Array
    value: Array
    converged: Array
    escaped: Array


class _Search(NamedTuple):
    x: Array
    value: Array
    step: Array
    trial: Array
    radius: Array
    boost: Array | float
    converged: Array
    idle: Array
    corrections: Array | int
    steps: Array
    # The evaluations that may still follow convergence, if any are wanted.
    polishes: Array | None


class _Slopes(NamedTuple):
    gradient: Array
    hessian: Array


def newton(
    objective: Function,
    start: Array,
    linear: tuple[bool, ...],
    held: Array | None = None,
    max_steps: int | Array = MAX_STEPS,
) -> Maximum:
    """Maximise a log density or likelihood from `start`, leaving alone the coordinates marked in `held`.

    Coordinates are taken to be logarithms, in which a step of 1 is large, unless marked in `linear`.
    """
    return newton_with_hessian(objective, start, linear, held, max_steps)[0]


class Polish(NamedTuple):
    """A request to go on until the value and the Hessian are those at the maximum itself.

    It may be missed by `within` standard errors. If `converged`, the start is the end of an earlier search.
    """

    within: Array | float
    converged: Array | bool = False


def newton_with_hessian(
    objective: Function,
    start: Array,
    linear: tuple[bool, ...],
    held: Array | None = None,
    max_steps: int | Array = MAX_STEPS,
    *,
    last_step: float = _LAST_STEP,
    polish: Polish | None = None,
) -> tuple[Maximum, Array]:
    """`newton`, and the Hessian at the last point that it accepted.

    The search ends with a step shorter than `last_step` standard errors.
    """
    size = len(linear)
    unit = partial(_unit, linear)

    def advance(pair: tuple[_Search, _Slopes]) -> tuple[_Search, _Slopes]:
        s, kept = pair
        value, raw, hessian = derivatives(objective, s.trial, 2)
        units = unit(s.trial)
        gradient, curvature = raw * units, -hessian * units * units[:, None]
        if held is not None:
            gradient = xp.where(held, 0.0, gradient)
            curvature = xp.where(held | held[:, None], xp.eye(size), curvature)
        noise = 1e-13 * (1.0 + xp.abs(value))
        last = _longest(s.step)
        better = value >= s.value - xp.where(last < 1e-6, 1e4, 1.0) * noise
        radius = once(xp.where(better, xp.maximum(s.radius, 2 * last), last / 4))
        step, settled, square = _step(gradient, curvature, radius, noise, last_step)
        slopes, gain = _Slopes(raw, hessian), xp.zeros(())
        if size == 1 and held is None and polish is None:
            move, gain, sure = _cubic_step(kept, slopes, (s.trial - s.x)[0])
            step, settled = xp.where(sure, move / units, step), settled | sure
            gain = xp.where(sure, gain, 0.0)
        step, settled = once(step), once(settled) > 0
        usable, polishes = xp.isfinite(value + _longest(step)), None
        if polish is not None:
            better, settled = better | s.converged, settled | s.converged
            near = settled & (square <= polish.within**2)
            polishes = once(xp.where(near, 0, xp.where(s.converged, s.polishes - 1, _POLISHES)))  # type: ignore[operator]
        # Equal steps in a row are crawling along an exponential, so they are made to double.
        crawling = (times(step, s.step) * s.boost > 0.8 * times(s.step, s.step)) & ~settled
        boost = once(xp.where(crawling, xp.clip(radius / _longest(step), 1.0, 2 * s.boost), 1.0))
        idle = xp.where(value - s.value < 100 * noise, s.idle + 1, 0)
        onward = s.trial + boost * step * units
        accepted = _Search(
            s.trial, value + gain, boost * step, onward, radius, boost, settled, idle, 0, s.steps, polishes
        )
        shortened = s._replace(
            step=s.step / 4, trial=s.x + s.step / 4 * unit(s.x), radius=last / 4, boost=1.0, corrections=0
        )
        if size > 1:
            corrected = s._replace(trial=s.trial + step * units, corrections=s.corrections + 1)
            shortened = select(usable & (s.corrections < _CORRECTIONS), corrected, shortened)
        # A start at which the value is infinite lies on the boundary already.
        shortened = shortened._replace(idle=xp.where((value == xp.inf) & (s.steps == 0), _IDLE_STEPS, s.idle))
        shortened = shortened._replace(polishes=polishes)
        following, kept = select(once(usable & better) > 0, (accepted, slopes), (shortened, kept))
        return following._replace(steps=s.steps + 1), kept

    def going(s: _Search) -> Array:
        searching = ~s.converged & (s.idle < _IDLE_STEPS) & (s.radius > 1e-10) & (s.steps < max_steps)
        return searching if s.polishes is None else searching | (s.converged & (s.polishes > 0))

    real, count = lambda value: xp.full((), value, xp.float64), xp.zeros((), int)
    first = _Search(
        start,
        real(-xp.inf),
        xp.zeros(size),
        start,
        real(_FIRST_RADIUS),
        real(1),
        count > 0 if polish is None else xp.asarray(polish.converged),
        count,
        count,
        count,
        None if polish is None else real(_POLISHES),
    )
    flat = _Slopes(xp.zeros(size), xp.zeros((size, size)))
    end, (_, hessian) = repeat_while(lambda pair: going(pair[0]), advance, (first, flat))
    escaped = ~end.converged & ((end.idle >= _IDLE_STEPS) | is_far(end.x, start, linear))
    x = end.x if polish else xp.where(end.converged, end.trial, end.x)
    return Maximum(x, end.value, end.converged, escaped), hessian


def _unit(linear: tuple[bool, ...], x: Array) -> Array:
    return xp.where(np.array(linear), 1.0 + xp.abs(x), 1.0) if any(linear) else xp.ones(len(linear))


def is_far(x: Array, start: Array, linear: tuple[bool, ...], far: float = _FAR) -> Array:
    """Whether a search that ends unconverged at x was running away from `start`."""
    return _longest((x - start) / _unit(linear, start)) > far


def _longest(vectors: Array) -> Array:
    """The largest absolute entry along the first axis."""
    longest = xp.abs(vectors[0])
    for entry in vectors[1:]:
        longest = xp.maximum(longest, xp.abs(entry))
    return longest


def _step(
    gradient: Array, curvature: Array, radius: Array, noise: Array, last_step: float
) -> tuple[Array, Array, Array]:
    """An uphill step of bounded length, whether it is the last one needed, and its square in standard errors.

    Each conjugate direction is bounded apart, so that a flat one does not shorten the step in a steep one.
    """
    directions, pivots = conjugate_directions(curvature)
    lengths = _longest(directions)
    slopes = times(directions.T, gradient)
    moves = slopes / xp.maximum(xp.abs(pivots), 1e-200)
    bends = pivots / lengths**2
    # Beside a ridge the curvature along it is not zero but proportional to the distance from it. A maximum is
    # believed only once that distance is too small to account for the least curvature.
    least, steepest = bends.min(), xp.maximum(_longest(pivots), 1.0)
    tolerance = last_step**2 * xp.minimum(1.0, (300 * least) ** 2 / steepest)
    square = times(slopes, moves)
    settled = (least > 1e-9 + 10 * noise) & (square <= tolerance)
    return times(directions, xp.clip(moves, -radius / lengths, radius / lengths)), settled, square


def _cubic_step(before: _Slopes, now: _Slopes, h: Array) -> tuple[Array, Array, Array]:
    """In one dimension: the step to the zero of the cubic through the last two slopes and curvatures, h
    apart.

    Also the gain in value, and whether the step can be the last. That spares one evaluation in three.
    """
    g, bend, inverse = now.gradient[0], now.hessian[0, 0], 1.0 / h
    chord = ((before.gradient[0] - g) * inverse + bend) * inverse
    turn = (bend - before.hessian[0, 0]) * inverse
    # The slope at a step s is g + bend·s + a·s² + b·s³.
    a, b = 3 * chord - turn, (2 * chord - turn) * inverse
    s = -g / bend
    s = s - s * s * (a + b * s) / (bend + 2 * a * s)
    # Each term of the series is about this share of the one before it, over the distance h.
    share = xp.abs(h) * xp.sqrt(xp.maximum((a / bend) ** 2, xp.abs(b / bend)))
    error = (share**3 * s * s * inverse) ** 2 * -bend
    sure = (bend < -1e-2) & (xp.abs(s * inverse) < 0.1) & (share < 0.2) & (error < _CUBIC_ERROR**2)
    return s, s * (g + s * (bend / 2 + s * a / 3)), sure
