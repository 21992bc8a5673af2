"""A target, and the moments that a loss needs of it, on the nodes of the walks."""

from typing import NamedTuple

from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Range
from jaxlife.inference.bayes.probe.walks import Walks
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.control import when_needed
from jaxlife.targets import Target

# The log of nearly the largest float64.
_LARGEST = 700.0
# A formula that rounds to 0 or 1 gives out at about exp(±37). One that gets past this ends by true overflow.
_PAST_ROUNDING = 100.0


class Readings(NamedTuple):
    """What a target's rule gives at every node, and how to take it. One program then serves every target."""

    raw: Array
    logged: Array
    # Whether +inf may be the target's true value.
    may_be_infinite: Array
    # Whether an infinite value is never an overflow.
    reaches_far: Array
    # The coordinate that the target is, or −1.
    axis: Array
    # The target where the posterior is highest.
    typical: Array


@hosted
def read(target: Target, coordinates: Coordinates, walks: Walks, needed: Array) -> Readings:
    """The target on the nodes; NaN where the posterior is not known, and everywhere unless `needed`."""
    used = walks.heights > -xp.inf

    def evaluate() -> Array:
        # An iterative rule would spend all its steps on the unused nodes.
        spare = xp.nan if target.is_integral and not tracing() else walks.points[0, 0, 0]
        points = xp.where(used[..., None], walks.points, spare).reshape(used.size, -1)
        raw = target.raw(coordinates.params(tuple(points.T)))
        return xp.where(used, xp.broadcast_to(raw, used.size).reshape(used.shape), xp.nan)

    axes = {name: index for index, name in enumerate(coordinates.names)}
    raw = when_needed(needed & walks.trusted.any(), evaluate, xp.full(used.shape, xp.nan, xp.float64))
    in_bulk = raw[:, :, 0].ravel()[walks.heights[:, :, 0].argmax()]
    return Readings(
        raw,
        xp.array(target.logged),
        xp.array(target.may_be_infinite),
        xp.array(target.logged or target.is_integral),
        xp.asarray(target(axes) if target.is_parameter else -1).astype(int),
        xp.exp(in_bulk) if target.logged else in_bulk,
    )


def _values(readings: Readings) -> tuple[Array, Array, Array, Array]:
    """g, ln|g|, where those are bounds because g is beyond float64, and where g is truly infinite."""
    raw, logged = readings.raw, readings.logged
    log_size = xp.where(logged, raw, xp.log(xp.abs(raw)))
    clipped = xp.abs(log_size) > 1e300
    finite = xp.where(clipped | xp.isnan(log_size), 0.0, log_size)
    farthest = xp.where(log_size > 0, finite.max(), -finite.min())
    overflows = farthest > _PAST_ROUNDING
    infinite = (log_size == xp.inf) & readings.may_be_infinite & (readings.reaches_far | ~overflows)
    bound = xp.sign(log_size) * xp.maximum(1.001 * farthest, _LARGEST)
    log_size = xp.where(clipped, xp.where(overflows, bound, xp.nan), log_size)
    size = xp.exp(xp.clip(log_size, -_LARGEST, _LARGEST))
    g = xp.where(logged, size, xp.where(clipped, xp.copysign(size, raw), raw))
    return g, log_size, clipped, infinite


def may_be_unbounded(moment: Moment, range: Range) -> Array:
    """False only if h is bounded over the target's range, so that its expectation is sure to be finite."""
    if moment.other is not None or range.signed:
        return xp.array(True)
    at_zero = (moment.inverse > 0) | ((moment.inverse == 0) & (moment.power < 0))
    at_infinity = (moment.linear > 0) | ((moment.linear == 0) & (moment.power > 0))
    return (at_zero & (range.low is None)) | (at_infinity & (range.high is None))


def tilt(moment: Moment, readings: Readings) -> tuple[Array, Array, Array]:
    """ln h at every node, where that is only a lower bound, and where h is infinite because the target is."""
    g, log_size, bounded_below, infinite = _values(readings)
    term = lambda coefficient, value: xp.where(coefficient == 0, 0.0, coefficient * value)
    total = term(moment.power, log_size) + term(moment.linear, g) + term(moment.inverse, 1 / g)
    outward = xp.where(readings.logged | (readings.raw > 0), moment.linear, -moment.linear)
    grows = (outward > 0) | ((moment.linear == 0) & (moment.power > 0))
    if moment.other is not None:
        other = moment.other(g, moment.argument)
        bounded_below = bounded_below | (other == xp.inf)
        total = total + xp.where(other == xp.inf, _LARGEST, other)
        large, larger = moment.other(xp.array([1e50, 1e100]), moment.argument)
        grows = (larger > large + 1) | (larger == xp.inf)
    total = xp.where(xp.isinf(total), xp.nan, total)
    return total, bounded_below & (total > _PAST_ROUNDING / 2), infinite & grows
