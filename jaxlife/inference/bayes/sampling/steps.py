"""Random steps in one variable. Each has a bound on its loops, and says whether that was reached."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.derivatives import derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.roots import find_root

LogDensity = Callable[[Array], Array]

# About eight proposals in nine are accepted.
_PROPOSALS = 32
_STRIDES, _SHRINKS = 200, 60


class Step(NamedTuple):
    """The new value. If the step `failed`, it is still in the support, but may not be a fair draw."""

    x: Array
    failed: Array


def gamma_draw(key: Array, shape: Array, log_rate: Array, current: Array) -> Step:
    """The logarithm of a gamma variate. The loop of `jax.random.gamma` has no bound, so it is not used."""
    centred = lambda y: shape * (y - jnp.expm1(y))
    y, found = _reject(key, centred, jnp.zeros(()), lax.rsqrt(shape))
    return _or_stay(y + log(shape) - log_rate, found, current)


def log_concave_draw(key: Array, log_density: LogDensity, current: Array) -> Step:
    """An exact draw from a smooth log-concave density on the line, whatever `current` is."""
    up_to_second = lambda x: derivatives(lambda point: log_density(point[0]), [x], 2)

    def descent(offset: Array) -> tuple[Array, Array]:
        _, slope, bend = up_to_second(current + offset)
        return -slope[0], -bend[0, 0]

    offset = find_root(descent, jnp.zeros(()), tolerance=1e-3).x
    return _or_stay(*_reject(key, log_density, current + offset, lax.rsqrt(descent(offset)[1])), current)


def _or_stay(x: Array, found: Array, current: Array) -> Step:
    found &= jnp.isfinite(x)
    return Step(jnp.where(found, x, current), ~found)


def _reject(key: Array, log_density: LogDensity, mode: Array, sd: Array) -> tuple[Array, Array]:
    """Devroye's rejection method for a log-concave density, under a flat top with two exponential tails.

    The tails are tangents, so no normalising constant is needed. Concavity alone makes the envelope valid: an
    error in `mode` or `sd` costs only proposals.
    """
    reach = 2**0.5 * sd
    offsets = reach * jnp.array([-1.0, 0.0, 1.0])
    values, slopes = jax.vmap(lambda x: jax.jvp(log_density, (x,), (jnp.ones(()),)))(mode + offsets)
    heights, rise, fall = values - values[1], slopes[0], -slopes[2]
    # Where each tangent is level with the density at `mode`, and how high they cross.
    left, right = -reach - heights[0] / rise, reach + heights[2] / fall
    top = jnp.minimum(jnp.abs(slopes[1]) * reach, (right - left) / (1 / rise + 1 / fall))
    left, right = left + top / rise, right - top / fall
    sound = (rise > 0) & (fall > 0) & jnp.isfinite(left + right)
    place, height = uniforms(key, 2 * _PROPOSALS).reshape(2, -1)
    area = 1 / rise + (right - left) + 1 / fall
    before, after = place * area * rise, (1 - place) * area * fall
    drop = log(jnp.minimum(jnp.minimum(before, after), 1.0))
    middle = left + (before - 1) / rise
    proposals = mode + jnp.where(
        before < 1, left + drop / rise, jnp.where(after < 1, right - drop / fall, middle)
    )
    levels = values[1] + top + drop + log(height)
    tried, found = lax.while_loop(
        lambda state: sound & ~state[1] & (state[0] < _PROPOSALS),
        lambda state: (state[0] + 1, log_density(proposals[state[0]]) >= levels[state[0]]),
        (0, jnp.zeros((), bool)),
    )
    return proposals[tried - 1], found


class _Slice(NamedTuple):
    # Phase 0 moves the left end out, 1 the right end, 2 shrinks the interval, and 3 has found a point.
    phase: Array
    left: Array
    right: Array
    strides: Array
    longest: Array
    shrinks: Array
    x: Array
    value: Array


def slice_step(key: Array, log_density: LogDensity, value: Array) -> tuple[Step, Array]:
    """Neal's (2003) slice step in strides of 1 from 0, where the log density is `value`; and its new value.

    The strides allowed are shared at random between the two sides, which keeps the step valid when a side
    runs out. It counts as failed when one side took half of them: the density then has no scale that the
    sampler knows.
    """
    draws = uniforms(key, 3 + _SHRINKS)
    level, to_left = value + log(draws[0]), jnp.floor(_STRIDES * draws[1]).astype(int)

    # One loop serves all three phases, so the density is compiled once and chains in a batch seldom wait.
    def advance(s: _Slice) -> _Slice:
        leftwards, rightwards, shrinking = s.phase == 0, s.phase == 1, s.phase == 2
        between = s.left + draws[3 + s.shrinks] * (s.right - s.left)
        x = jnp.where(leftwards, s.left, jnp.where(rightwards, s.right, between))
        at_x = log_density(x)
        inside = (at_x >= level) & (at_x < jnp.inf)
        stride = ~shrinking & inside & (s.strides < jnp.where(leftwards, to_left, _STRIDES - 1 - to_left))
        return _Slice(
            s.phase + jnp.where(shrinking, inside, ~stride),
            jnp.where(shrinking & (x < 0), x, s.left - (leftwards & stride)),
            jnp.where(shrinking & (x >= 0), x, s.right + (rightwards & stride)),
            jnp.where(stride, s.strides + 1, 0),
            jnp.maximum(s.longest, s.strides),
            s.shrinks + shrinking,
            x,
            at_x,
        )

    zero = jnp.zeros((), int)
    first = _Slice(zero, -draws[2], 1 - draws[2], zero, zero, zero, jnp.zeros(()), value)
    end = lax.while_loop(lambda s: (s.phase < 3) & (s.shrinks < _SHRINKS), advance, first)
    found = end.phase == 3
    step = Step(jnp.where(found, end.x, 0.0), ~found | (end.longest >= _STRIDES // 2))
    return step, jnp.where(found, end.value, value)
