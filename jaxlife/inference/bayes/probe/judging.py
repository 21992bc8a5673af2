"""Whether an integrand's values on the nodes of the walks add up to infinity."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxlife.inference.bayes.probe.sections import MIDDLE
from jaxlife.inference.bayes.probe.walks import FAR, RAY, STATIONS, WINDOW, Walks, other_axes
from jaxlife.numerics.arrays import added, put, xp
from jaxlife.numerics.control import select

# The step in ln(distance) from one station to the next.
_STATION = np.log(2) / 2
# A marginal that falls as 1/distance is infinite, and one that falls as 1/distance² is not.
_CRITICAL_POWER = 1.2
# The error in the log of a line's integral, and the least error granted to any log height.
_LINE_ERROR, _LEAST_ERROR = 0.01, 1e-8
# The share of a sum of a few hundred logarithms that is rounding; and of two that cancel, that is still
# known.
_ROUNDING, _CANCELLED = 1e-13, 1e-10
# The second differences of b·distance grow by √2 a station, and those of a fading correction shrink. They are
# taken to grow from 1.15 on, and to be those of a true b within 0.15 of √2, once past the distance 100.
_GROWING, _NEAR_ROOT_TWO, _SETTLED = 1.15, 0.15, 100.0
# A rise from one station to the next that is more than any error in the lines: that of distance^0.6.
_STEADY_RISE = 0.2
# Steps that keep this share of the one before add up without bound. Those of 1/distance keep 0.707 at most.
_NOT_FADING, _LEAST_STEP = 0.7, 1e-6
# How far above its bulk an integrand must rise to be called infinite on that evidence alone.
_CLEAR_RISE = 20.0
# A rise in its logarithm that no finite integral comes down from, wherever among the nodes it is met.
_ENDLESS_RISE = 1e30
# A line resolves an integrand whose heaviest node holds more than e^−10 of the posterior's mass on it; or one
# that is spread over more than 1 / 0.42 nodes, with less than 1% on the two at the ends.
_LIGHTEST_NODE, _MOST_CONCENTRATION, _MOST_AT_ENDS = -10.0, 0.42, 0.01
# A walk that ended before this distance, a factor of 55, has not shown a tail.
_LEAST_WALK = 4.0
# Within this distance, a factor of 160,000, an infinite target is no overflow.
_NEARBY = 12.0
# The last six distances of a walk, as shares of the last. From the values there of a + b·d − c·ln d + e/d +
# f/d² + g/d³, the first row gives b; the second gives it from five values, without g.
_SPAN = 2.0 ** np.arange(-2.5, 0.25, 0.5)
_TERMS = np.array([_SPAN, _SPAN**0, np.log(_SPAN), 1 / _SPAN, _SPAN**-2, _SPAN**-3]).T
_LINEAR_TERM = np.array([np.pad(np.linalg.inv(_TERMS[k:, : 6 - k])[0], (k, 0)) for k in (0, 1)])
# Over a window, a slope that keeps this share is no logarithm's, which keeps half; and a depth that changes
# by less than this share is steady. Nine tenths of a slope are counted on, and must exceed the least rate.
_STILL_LINEAR, _SAME_DEPTH, _SURE_SHARE, _LEAST_RATE = 0.8, 0.1, 0.9, 1e-3
# A slope that grows by this factor in a station is an exponential's. A square's grows by √2.
_EXPLODING = 1.6
# These only word the verdict: another parameter is said to move if it goes this far over the last stations,
# or over the whole walk.
_MOVES_LATELY, _MOVES_IN_ALL = 0.4, 3.0


class Finding(NamedTuple):
    """Whether an integral is infinite; if so, along which walk, and which way every coordinate goes there."""

    infinite: Array
    walk: Array
    ridge: Array

    def led_by(self, axis: Array) -> "Finding":
        """The same finding, told from the side of `axis` if that moves; a negative `axis` changes nothing."""
        ridge = put(self.ridge, self.walk // 2, 2.0 * (self.walk % 2) - 1)
        walk = xp.where((axis >= 0) & (ridge[axis] != 0), 2 * axis + (ridge[axis] > 0), self.walk)
        return Finding(self.infinite, walk, ridge)


class _Tails(NamedTuple):
    """What the last window of each walk shows."""

    level: Array
    rising: Array
    decaying: Array


def _window(walks: Walks, values: Array, size: int = WINDOW) -> Array:
    stations = xp.maximum(walks.last[:, None] + np.arange(1 - size, 1), 0)
    return values[np.arange(len(stations))[:, None], stations]


def _tails(walks: Walks, marginal: Array) -> _Tails:
    """Read the log marginal as a + b·distance − c·ln(distance): infinite if b > 0, or b = 0 and c ≤ 1."""
    window, distance = _window(walks, marginal), xp.asarray(STATIONS)[walks.last]
    rounding = (_window(walks, walks.noise) + _ROUNDING * xp.abs(_window(walks, walks.heights[..., 0]))).max(
        -1
    )
    error = _LEAST_ERROR + rounding + _LINE_ERROR * walks.log_shares.shape[2]
    steps = xp.diff(window)
    # The logarithm drops out of second differences. Those of a true b grow with the stations; others fade.
    earlier, later = xp.diff(steps).T
    decaying = (later < -2 * error) & (earlier < -error) & (later < _GROWING * earlier)
    turning = (
        (distance > _SETTLED)
        & (earlier > 1 + error)
        & (xp.abs(later / earlier - np.sqrt(2)) < _NEAR_ROOT_TWO)
    )
    slack = _CRITICAL_POWER * _STATION - rounding
    level = (
        (steps[:, 2] + steps[:, 1] > -2 * slack) & (steps[:, 2] > -1.5 * slack) & (steps[:, 1] > -2 * slack)
    )
    far = distance >= FAR
    rising = far & ~decaying & (turning | (steps[:, 1:].min(-1) > _STEADY_RISE + error))
    return _Tails(rising | (far & ~decaying & level), rising, decaying)


def _linear_term(walks: Walks) -> tuple[Array, Array]:
    """The b of each walk's log marginal, even where c is so large that it hides it; and its error."""
    distance = xp.asarray(STATIONS)[walks.last]
    rate, rougher = _LINEAR_TERM @ _window(walks, walks.heights[..., 0], len(_SPAN)).T / distance
    noise = _LINE_ERROR * walks.log_shares.shape[2] + _window(walks, walks.noise, len(_SPAN)).max(-1)
    doubt = xp.abs(rougher - rate) + noise * np.abs(_LINEAR_TERM[0]).sum() / distance
    return rate, xp.where(distance > _SETTLED, doubt, xp.nan)


def _along(walks: Walks, infinite: Array, marginal: Array) -> Finding:
    """The finding for the walk that rises most among those marked infinite."""
    # Two walks often share a ridge. Rounding their slopes keeps noise from choosing between them.
    slopes = xp.round(xp.diff(_window(walks, marginal))[:, -1] / _STATION)
    walk = xp.where(infinite, slopes + np.arange(len(slopes)) % 2 / 2, -xp.inf).argmax()
    path = _window(walks, walks.points[:, :, 0])[walk]
    moves = path[-1] - path[-3]
    return Finding(infinite.any(), walk, xp.where(xp.abs(moves) > _MOVES_LATELY, xp.sign(moves), 0.0))


def judge_posterior(walks: Walks, proper_prior: Array) -> Finding:
    """Whether the posterior is improper. Under a proper prior only an unbounded likelihood makes it so."""
    marginal = walks.heights[..., 0]
    tails = _tails(walks, marginal)
    rate, doubt = _linear_term(walks)
    level = tails.level | (rate > 2 * doubt + _LEAST_RATE)
    return _along(walks, xp.where(proper_prior, tails.rising, level), marginal)


def _unbounded(values: Array) -> Array:
    """Whether the last three values rise by steps that do not fade."""
    before, latest = values[..., -2] - values[..., -3], values[..., -1] - values[..., -2]
    return (latest > _LEAST_STEP) & (latest > _NOT_FADING * before)


def _at(values: Array, index: Array) -> Array:
    return values.ravel()[xp.minimum(index, values.size - 1)]


def judge_moment(walks: Walks, tilt: Array, overflowed: Array) -> Finding:
    """Whether E h is infinite under a proper posterior, given ln h at every node (NaN if unknown).

    Where h has `overflowed`, `tilt` is a lower bound.
    """
    # Where h leaves the ridge in place, the lines give the marginal of the integrand.
    ridge, lines, rays = walks.parts(tilt)
    whole, walks = walks, walks._replace(trusted=walks.trusted & xp.isfinite(ridge) & ~overflowed[..., 0])
    masses = walks.log_shares + lines - lines[..., MIDDLE, None]
    masses = xp.where(xp.isnan(masses), -xp.inf, masses)
    top = xp.nan_to_num(masses.max(-1, keepdims=True), neginf=0.0)
    totals = top + xp.log(xp.exp(masses - top).sum(-1, keepdims=True))
    gain = ridge + totals.sum((-2, -1))
    heaviest = xp.take_along_axis(walks.log_shares, masses.argmax(-1)[..., None], -1)
    resolved = (heaviest > _LIGHTEST_NODE).all((-2, -1))
    if lines.shape[2] == 1:
        # A single line is the whole cross-section, and serves wherever the mass is spread over several nodes.
        shares = xp.exp(masses - totals)[:, :, 0]
        spread = (shares**2).sum(-1) < _MOST_CONCENTRATION
        resolved = resolved | (spread & (shares[..., 0] + shares[..., -1] < _MOST_AT_ENDS))
    marginal = walks.heights[..., 0] + gain
    tails, growing = _tails(walks, marginal), _unbounded(_window(walks, gain))
    readable = _window(walks, resolved).all(-1)
    slow = _along(walks, readable & growing & tails.level, marginal)

    # Elsewhere the nodes are sparse, and the integrand must be greatest where they run out.
    total = walks.heights + tilt
    known = xp.abs(total) > _CANCELLED * xp.abs(tilt) - _LINE_ERROR
    total = xp.where(known, total, -xp.inf)
    peak = total.argmax()
    walk, station, node = xp.unravel_index(peak, total.shape)
    rise = _at(total, peak) - _at(walks.heights + tilt, walks.heights.argmax())
    cut_short = (
        overflowed[walk, xp.minimum(station + 1, len(STATIONS) - 1), 0]
        & _unbounded(_window(walks, marginal))[walk]
    )
    ended = (station == walks.last[walk]) & ((xp.asarray(STATIONS)[station] >= _LEAST_WALK) | cut_short)
    ended &= growing[walk] & ~(readable & tails.decaying)[walk]
    moves = walks.points[walk, station, node] - walks.points[walk, 0, 0]
    heading, size = walk, walks.points.shape[-1]
    if size > 1:
        ray, step = xp.divmod(node - (total.shape[-1] - rays[0, 0].size), len(RAY))
        outer = xp.isfinite(_at(walks.heights + tilt, peak + 1)) & (step + 1 < len(RAY))
        off_end = (ray >= 0) & (step >= 2) & ~outer & _unbounded(_at(tilt, peak + np.arange(-2, 1)))
        across = 2 * xp.asarray(other_axes(size))[walk, ray // 2] + ray % 2
        outward = (ray >= 0) & ((moves[across // 2] > 0) == across % 2)
        heading = xp.where(off_end | (outward & ~ended), across, walk)
        ended |= off_end
    companions = xp.where(xp.abs(moves) > _MOVES_IN_ALL, xp.sign(moves), 0.0)
    steep = Finding(
        (rise > _CLEAR_RISE) & (ended | _at(overflowed, peak) | (rise > _ENDLESS_RISE)), heading, companions
    )
    hidden = _beyond_a_valley(walks, tilt, overflowed) | _explodes(whole, walks, ridge, overflowed[..., 0])
    beyond = _along(walks, hidden, marginal)
    if size > 1:
        beyond = select(beyond.infinite, beyond, _explodes_off_the_ridge(whole, tilt, overflowed))
    return select(slow.infinite, slow, select(steep.infinite | ~beyond.infinite, steep, beyond))


def _explodes_off_the_ridge(walks: Walks, tilt: Array, overflowed: Array) -> Finding:
    """As `_explodes`, on the rays through the start, along which the other parameters keep still."""
    size = walks.points.shape[-1]
    heights, log_h, lost = (walks.parts(one)[2][:, 0] for one in (walks.heights, tilt, overflowed))
    before, latest = xp.moveaxis(xp.diff(heights[..., -4:-1]) / np.diff(RAY[-4:-1]), -1, 0)
    straight = xp.abs(latest - before) < _SAME_DEPTH * xp.abs(before)
    slopes = xp.diff(xp.where(lost, xp.nan, log_h)) / np.diff(RAY)
    first, second, third = slopes[..., :-3], slopes[..., 1:-2], slopes[..., 2:-1]
    faster = (second > xp.maximum(first, 0.0)) & (third > _EXPLODING * second)
    infinite = (straight & (faster & lost[..., 4:]).any(-1)).ravel()
    headings = xp.asarray(2 * other_axes(size)[..., None] + np.arange(2)).ravel()
    return Finding(infinite.any(), headings[infinite.argmax()], xp.zeros(size))


def _explodes(whole: Walks, known: Walks, log_h: Array, overflowed: Array) -> Array:
    """The walks on which ln h rises ever faster until it overflows, under a straight log marginal."""
    rate, doubt = _linear_term(whole)
    slopes = xp.diff(_window(known, log_h)) / xp.diff(_window(known, STATIONS + xp.zeros_like(log_h)))
    faster = (slopes[:, 1] > xp.maximum(slopes[:, 0], 0.0)) & (slopes[:, 2] > _EXPLODING * slopes[:, 1])
    lost = overflowed[np.arange(len(rate)), xp.minimum(known.last + 1, len(STATIONS) - 1)]
    return faster & lost & (doubt < 1 + _SAME_DEPTH * xp.abs(rate))


def _beyond_a_valley(walks: Walks, tilt: Array, overflowed: Array) -> Array:
    """The walks along which the integrand must rise in the end, however far it has fallen so far.

    At a node whose depth below the ridge stays the same, the log integrand is the log marginal plus ln h. Its
    logarithmic terms grow with the sample and can hide the linear ones for longer than any walk, but only the
    linear ones decide.
    """
    distance, heights = xp.asarray(STATIONS)[walks.last, None], _window(walks, walks.heights)
    rate, doubt = (column[:, None] for column in _linear_term(walks))

    log_h = _window(walks, xp.where(overflowed, xp.nan, tilt))
    slopes = xp.diff(log_h, axis=1) / np.diff(_SPAN[-WINDOW:])[:, None] / distance[..., None]
    linear = slopes[:, -1] > _STILL_LINEAR * slopes[:, 0]
    first, last = (heights[:, k, :1] - heights[:, k] for k in (0, -1))
    # Under a marginal that falls as a power, a small change in a great depth is a fading correction.
    sinking = xp.abs(last - first) - xp.where(xp.abs(rate) <= doubt, _SAME_DEPTH * xp.abs(last), 0.0)
    sinking = xp.maximum(sinking, 0.0) / (1 - _SPAN[-WINDOW]) / distance
    outruns = _SURE_SHARE * slopes.min(1) + xp.minimum(rate, 0.0) - sinking > doubt + _LEAST_RATE
    return (linear & outruns).any(-1)


def judge_region(walks: Walks, infinite: Array) -> Finding:
    """Whether the posterior gives weight to nodes marked `infinite`, and in which direction they lie."""
    size = walks.points.shape[-1]
    # Far out, an infinite value is more likely an overflow.
    near = (xp.abs(walks.points - walks.points[0, 0, 0]) < _NEARBY).all(-1) & (walks.heights > -xp.inf)
    ridge, _, rays = walks.parts(xp.where(near, infinite, xp.nan))
    votes = xp.nansum(xp.diff(ridge), -1) / 2
    headings = 2 * other_axes(size)[..., None] + np.arange(2)
    votes = added(votes, headings.reshape(2 * size, -1), xp.nansum(xp.diff(rays), (1, 3)))
    net = votes - votes.reshape(size, 2)[:, ::-1].ravel()
    return Finding((near & infinite).any(), net.argmax(), xp.zeros(size))
