"""Whether an integrand's values on the nodes of the walks add up to infinity."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.inference.bayes.probe.sections import MIDDLE
from jaxlife.inference.bayes.probe.walks import RUNGS, SPOKE, WINDOW, Walks, other_axes
from jaxlife.numerics.control import select

_RUNG = np.log(2) / 2
# A marginal that falls as 1/distance is infinite, and one that falls as 1/distance² is not.
_CRITICAL_POWER = 1.2
# The error in the log of a line's integral.
_LINE_ERROR = 0.01
# How far above its bulk an integrand must rise to be called infinite on that evidence alone.
_CLEAR_RISE = 20.0
# A rise in its logarithm that no finite integral comes down from, wherever among the nodes it is met.
_ENDLESS_RISE = 1e30


class Finding(NamedTuple):
    """Whether an integral is infinite; if so, along which walk, and which way every coordinate goes there."""

    infinite: Array
    walk: Array
    ridge: Array

    def led_by(self, axis: Array) -> "Finding":
        """The same finding, told from the side of `axis` if that moves; a negative `axis` changes nothing."""
        ridge = self.ridge.at[self.walk // 2].set(2.0 * (self.walk % 2) - 1)
        walk = jnp.where((axis >= 0) & (ridge[axis] != 0), 2 * axis + (ridge[axis] > 0), self.walk)
        return Finding(self.infinite, walk, ridge)


class _Tails(NamedTuple):
    """What the last window of each walk shows."""

    level: Array
    rising: Array
    decaying: Array


def _window(walks: Walks, values: Array) -> Array:
    rungs = jnp.maximum(walks.last[:, None] + np.arange(1 - WINDOW, 1), 0)
    return values[np.arange(len(rungs))[:, None], rungs]


def _tails(walks: Walks, marginal: Array) -> _Tails:
    """Read the log marginal as a + b·distance − c·ln(distance): infinite if b > 0, or b = 0 and c ≤ 1."""
    window, distance = _window(walks, marginal), jnp.asarray(RUNGS)[walks.last]
    rounding = (_window(walks, walks.noise) + 1e-13 * jnp.abs(_window(walks, walks.heights[..., 0]))).max(-1)
    error = 1e-8 + rounding + _LINE_ERROR * walks.log_shares.shape[2]
    steps = jnp.diff(window)
    # The logarithm drops out of second differences. Those of a true b grow with the rungs; others fade.
    earlier, later = jnp.diff(steps).T
    decaying = (later < -2 * error) & (earlier < -error) & (later < 1.15 * earlier)
    turning = (distance > 100) & (earlier > 1 + error) & (jnp.abs(later / earlier - np.sqrt(2)) < 0.15)
    slack = _CRITICAL_POWER * _RUNG - rounding
    level = (
        (steps[:, 2] + steps[:, 1] > -2 * slack) & (steps[:, 2] > -1.5 * slack) & (steps[:, 1] > -2 * slack)
    )
    far = distance >= 8
    rising = far & ~decaying & (turning | (steps[:, 1:].min(-1) > 0.2 + error))
    return _Tails(rising | (far & ~decaying & level), rising, decaying)


def _along(walks: Walks, infinite: Array, marginal: Array) -> Finding:
    """The finding for the walk that rises most among those marked infinite."""
    # Two walks often share a ridge. Rounding their slopes keeps noise from choosing between them.
    slopes = jnp.round(jnp.diff(_window(walks, marginal))[:, -1] / _RUNG)
    walk = jnp.where(infinite, slopes + np.arange(len(slopes)) % 2 / 2, -jnp.inf).argmax()
    path = _window(walks, walks.points[:, :, 0])[walk]
    moves = path[-1] - path[-3]
    return Finding(infinite.any(), walk, jnp.where(jnp.abs(moves) > 0.4, jnp.sign(moves), 0.0))


def judge_posterior(walks: Walks, proper_prior: Array) -> Finding:
    """Whether the posterior is improper. Under a proper prior only an unbounded likelihood makes it so."""
    marginal = walks.heights[..., 0]
    tails = _tails(walks, marginal)
    return _along(walks, jnp.where(proper_prior, tails.rising, tails.level), marginal)


def _unbounded(values: Array) -> Array:
    """Whether the last three values rise by steps that do not fade."""
    before, latest = values[..., -2] - values[..., -3], values[..., -1] - values[..., -2]
    return (latest > 1e-6) & (latest > 0.7 * before)


def _at(values: Array, index: Array) -> Array:
    return values.ravel()[index]


def judge_moment(walks: Walks, tilt: Array, overflowed: Array) -> Finding:
    """Whether E h is infinite under a proper posterior, given ln h at every node (NaN if unknown).

    Where h has `overflowed`, `tilt` is a lower bound.
    """
    # Where h leaves the ridge in place, the lines give the marginal of the integrand.
    ridge, lines, spokes = walks.parts(tilt)
    walks = walks._replace(trusted=walks.trusted & jnp.isfinite(ridge) & ~overflowed[..., 0])
    masses = walks.log_shares + lines - lines[..., MIDDLE, None]
    masses = jnp.where(jnp.isnan(masses), -jnp.inf, masses)
    totals = jax.nn.logsumexp(masses, -1, keepdims=True)
    gain = ridge + totals.sum((-2, -1))
    heaviest = jnp.take_along_axis(walks.log_shares, masses.argmax(-1)[..., None], -1)
    resolved = (heaviest > -10).all((-2, -1))
    if lines.shape[2] == 1:
        # A single line is the whole cross-section, and serves wherever the mass is spread over several nodes.
        shares = jnp.exp(masses - totals)[:, :, 0]
        resolved |= ((shares**2).sum(-1) < 0.42) & (shares[..., 0] + shares[..., -1] < 0.01)
    marginal = walks.heights[..., 0] + gain
    tails, growing = _tails(walks, marginal), _unbounded(_window(walks, gain))
    readable = _window(walks, resolved).all(-1)
    slow = _along(walks, readable & growing & tails.level, marginal)

    # Elsewhere the nodes are sparse, and the integrand must be greatest where they run out.
    total = walks.heights + tilt
    known = jnp.abs(total) > 1e-10 * jnp.abs(tilt) - 0.01
    total = jnp.where(known, total, -jnp.inf)
    peak = total.argmax()
    walk, rung, node = jnp.unravel_index(peak, total.shape)
    rise = _at(total, peak) - _at(walks.heights + tilt, walks.heights.argmax())
    cut_short = overflowed[walk, rung + 1, 0] & _unbounded(_window(walks, marginal))[walk]
    ended = (rung == walks.last[walk]) & ((jnp.asarray(RUNGS)[rung] >= 4) | cut_short)
    ended &= growing[walk] & ~(readable & tails.decaying)[walk]
    moves = walks.points[walk, rung, node] - walks.points[walk, 0, 0]
    heading, size = walk, walks.points.shape[-1]
    if size > 1:
        spoke, step = jnp.divmod(node - (total.shape[-1] - spokes[0, 0].size), len(SPOKE))
        outer = jnp.isfinite(_at(walks.heights + tilt, peak + 1)) & (step + 1 < len(SPOKE))
        off_end = (spoke >= 0) & (step >= 2) & ~outer & _unbounded(_at(tilt, peak + np.arange(-2, 1)))
        across = 2 * jnp.asarray(other_axes(size))[walk, spoke // 2] + spoke % 2
        outward = (spoke >= 0) & ((moves[across // 2] > 0) == across % 2)
        heading = jnp.where(off_end | (outward & ~ended), across, walk)
        ended |= off_end
    companions = jnp.where(jnp.abs(moves) > 3, jnp.sign(moves), 0.0)
    steep = Finding(
        (rise > _CLEAR_RISE) & (ended | _at(overflowed, peak) | (rise > _ENDLESS_RISE)), heading, companions
    )
    return select(slow.infinite, slow, steep)


def judge_region(walks: Walks, infinite: Array) -> Finding:
    """Whether the posterior gives weight to nodes marked `infinite`, and in which direction they lie."""
    size = walks.points.shape[-1]
    # Far out, an infinite value is more likely an overflow.
    near = (jnp.abs(walks.points - walks.points[0, 0, 0]) < 12).all(-1) & (walks.heights > -jnp.inf)
    ridge, _, spokes = walks.parts(jnp.where(near, infinite, jnp.nan))
    votes = jnp.nansum(jnp.diff(ridge), -1) / 2
    headings = 2 * other_axes(size)[..., None] + np.arange(2)
    votes = votes.at[headings.reshape(2 * size, -1)].add(jnp.nansum(jnp.diff(spokes), (1, 3)))
    net = votes - votes.reshape(size, 2)[:, ::-1].ravel()
    return Finding((near & infinite).any(), net.argmax(), jnp.zeros(size))
