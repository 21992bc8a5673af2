"""Random steps in one variable. Each has a bound on its loops, and says whether that was reached."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.numerics.derivatives import derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import times
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.roots import find_root

LogDensity = Callable[[Array], Array]

# About eight proposals in nine are accepted.
_PROPOSALS = 32
_SHRINKS = 100
# In standard deviations: the scale of a slice step's map, set by trial, and the farthest that it serves.
_SCALE, _FARTHEST = 1.7, 300.0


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


class _Trial(NamedTuple):
    tried: Array
    chances: Array
    x: Array
    found: Array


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
    area = 1 / rise + (right - left) + 1 / fall

    # A pass makes the uniform draws of the next one, or they would be compiled once for each use.
    def advance(s: _Trial) -> _Trial:
        place, height = s.chances
        before, after = place * area * rise, (1 - place) * area * fall
        drop = log(jnp.minimum(jnp.minimum(before, after), 1.0))
        middle = left + (before - 1) / rise
        x = mode + jnp.where(
            before < 1, left + drop / rise, jnp.where(after < 1, right - drop / fall, middle)
        )
        found = (s.tried > 0) & (log_density(x) >= values[1] + top + drop + log(height))
        return _Trial(s.tried + 1, uniforms(key, 2, 2 * s.tried), x, found)

    first = _Trial(jnp.zeros((), int), jnp.full(2, 0.5), mode, jnp.zeros((), bool))
    end = lax.while_loop(lambda s: sound & ~s.found & (s.tried <= _PROPOSALS), advance, first)
    return end.x, end.found


class Lines(NamedTuple):
    """The lines of a sweep. A row of `directions` is one standard deviation long.

    Its row of `gauges`, times x − `centre`, is how many of those x lies from the middle of its line.
    """

    centre: Array
    directions: Array
    gauges: Array


class _Slices(NamedTuple):
    # The steps finished, the points tried in all, and those refused in this step.
    steps: Array
    tried: Array
    shrinks: Array
    # The next two uniform draws. Made where they are used, they would be compiled once for each use.
    chances: Array
    left: Array
    right: Array
    level: Array
    x: Array
    values: Array
    failed: Array
    # A column for each sweep: x, its values, and whether a step failed.
    kept: Array


def slice_sweeps(
    key: Array, evaluate: Callable[[Array], Array], x: Array, lines: Lines, sweeps: int
) -> tuple[Step, Array]:
    """Sweeps of one slice step along each line. After each sweep: x, and its values, a sweep to a row.

    `evaluate(x)` gives those: the log density, and then whatever else is wanted at the draws.

    A step maps its whole line onto v in (−1, 1), by z = v / (1 − v²)^¼, and shrinks that interval as Neal
    (2003) does. A normal density is nearly flat in v, so the first point tried is mostly taken, and is all
    but independent of the last. Any other density stays invariant too, and only costs more points. A step
    fails if it finds none, or starts so far out that the density has no scale that the sampler knows.
    """
    count, evaluate = len(lines.directions), jax.jit(evaluate)
    # With w = √(1 − v²), this is dz/dv.
    slope = lambda w: (1 + w * w) / (2 * w * w * jnp.sqrt(w))

    # One pass tries one point, whichever step a chain has reached, so chains in a batch wait only at the end.
    # The opening pass only evaluates the start, so that the density is compiled once.
    def advance(s: _Slices) -> _Slices:
        line, fresh, opening = s.steps % count, s.shrinks == 0, s.steps < 0
        z = times(lines.gauges[line], s.x - lines.centre) / _SCALE
        w = 2 / (z * z + jnp.sqrt(z**4 + 4))
        place, height = s.chances
        left, right = jnp.where(fresh, -1.0, s.left), jnp.where(fresh, 1.0, s.right)
        v = left + place * (right - left)
        new_w = jnp.sqrt((1 - v) * (1 + v))
        level = jnp.where(fresh, height * slope(w), s.level)
        point = s.x + _SCALE * (v / jnp.sqrt(new_w) - z) * lines.directions[line]
        found = evaluate(point := jnp.where(opening, s.x, point))
        inside = (found[0] - s.values[0] >= log(level / slope(new_w))) & (found[0] < jnp.inf) & (new_w > 0)
        inside = opening | (inside & (point != s.x).any())
        done, below = inside | (s.shrinks == _SHRINKS), v < z * jnp.sqrt(w)
        x, values = jnp.where(inside, point, s.x), jnp.where(inside, found, s.values)
        failed = s.failed | (done & ~inside) | (_SCALE * jnp.abs(z) > _FARTHEST)
        column = jnp.concatenate([x, values, failed[None]])[:, None]
        return _Slices(
            s.steps + done,
            s.tried + 1,
            jnp.where(done, 0, s.shrinks + 1),
            uniforms(key, 2, 2 * s.tried),
            jnp.where(below, v, left),
            jnp.where(below, right, v),
            level,
            x,
            values,
            failed & ~(done & (line == count - 1)),
            jnp.where(jnp.arange(sweeps) == s.steps // count, column, s.kept),
        )

    none, zero, values = jnp.zeros((), int), jnp.zeros(()), jnp.zeros(jax.eval_shape(evaluate, x).shape)
    kept = jnp.zeros((len(x) + len(values) + 1, sweeps))
    first = _Slices(
        none - 1, none, none, jnp.full(2, 0.5), zero, zero, zero, x, values, jnp.zeros((), bool), kept
    )
    kept = lax.while_loop(lambda s: s.steps < sweeps * count, advance, first).kept.T
    return Step(kept[:, : len(x)], kept[:, -1] > 0), kept[:, len(x) : -1]
