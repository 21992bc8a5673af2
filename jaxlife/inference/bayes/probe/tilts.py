"""A target, and the moments that a loss needs of it, on the nodes of the walks."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.moments import Moment
from jaxlife.families.family import Family
from jaxlife.inference.bayes.probe.walks import Walks
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.elementary import as_float
from jaxlife.targets import Target

_LARGEST = 700.0
# A formula that rounds to 0 or 1 gives out at about exp(±37). One that gets past this ends by true overflow.
_PAST_ROUNDING = 100.0


class Readings(NamedTuple):
    """What a target's rule gives at every node, and how to take it. One program then serves every target."""

    raw: Array
    logged: Array
    # Whether +inf may be the target's true value.
    may_be_infinite: Array
    # The coordinate that the target is, or −1.
    axis: Array
    # The target where the posterior is highest.
    typical: Array


def read(target: Target, family: Family, coordinates: Coordinates, walks: Walks, needed: Array) -> Readings:
    """The target on the nodes; NaN where the posterior is not known, and everywhere unless `needed`."""
    used = walks.heights > -jnp.inf

    def evaluate() -> Array:
        # An iterative rule would spend all its steps on the unused nodes.
        points = jnp.where(used[..., None], walks.points, walks.points[0, 0, 0]).reshape(used.size, -1)
        raw = target.rule(family, coordinates.params(tuple(points.T)), target.argument)
        return jnp.where(used, jnp.broadcast_to(raw, used.size).reshape(used.shape), jnp.nan)

    axes = {name: index for index, name in enumerate(coordinates.names)}
    raw = when_needed(needed, evaluate, jnp.full(used.shape, jnp.nan, jnp.float64))
    in_bulk = raw[:, :, 0].ravel()[walks.heights[:, :, 0].argmax()]
    return Readings(
        raw,
        jnp.array(target.logged),
        jnp.array(target.name == "mean" if target.logged else target.name != "quantile"),
        jnp.asarray(target.rule(family, axes, target.argument) if target.is_parameter else -1, int),
        jnp.exp(in_bulk) if target.logged else in_bulk,
    )


def _values(readings: Readings) -> tuple[Array, Array, Array, Array]:
    """g, ln|g|, where those are bounds because g is beyond float64, and where g is truly infinite."""
    raw, logged = readings.raw, readings.logged
    log_size = jnp.where(logged, raw, jnp.log(jnp.abs(raw)))
    clipped = jnp.abs(log_size) > 1e300
    finite = jnp.where(clipped | jnp.isnan(log_size), 0.0, log_size)
    farthest = jnp.where(log_size > 0, finite.max(), -finite.min())
    overflows = farthest > _PAST_ROUNDING
    infinite = (log_size == jnp.inf) & readings.may_be_infinite & (logged | ~overflows)
    bound = jnp.sign(log_size) * jnp.maximum(1.001 * farthest, _LARGEST)
    log_size = jnp.where(clipped, jnp.where(overflows, bound, jnp.nan), log_size)
    size = jnp.exp(jnp.clip(log_size, -_LARGEST, _LARGEST))
    g = jnp.where(logged, size, jnp.where(clipped, jnp.copysign(size, raw), raw))
    return g, log_size, clipped, infinite


def dense(moment: Moment) -> Moment:
    """`moment` with zeros for its absent coefficients, so that one program serves them all."""
    terms = {name: getattr(moment, name) for name in ("power", "linear", "inverse")}
    return moment.replace(**{name: as_float(0.0 if term is None else term) for name, term in terms.items()})


def may_be_unbounded(moment: Moment, range: str) -> Array:
    """False only if h is bounded over the target's range, so that its expectation is sure to be finite."""
    if moment.other is not None or range == "real":
        return jnp.array(True)
    at_zero = (moment.inverse > 0) | ((moment.inverse == 0) & (moment.power < 0))
    at_infinity = (moment.linear > 0) | ((moment.linear == 0) & (moment.power > 0))
    return at_zero | (at_infinity & (range == "positive"))


def tilt(moment: Moment, readings: Readings) -> tuple[Array, Array, Array]:
    """ln h at every node, where that is only a lower bound, and where h is infinite because the target is."""
    g, log_size, bounded_below, infinite = _values(readings)
    term = lambda coefficient, value: jnp.where(coefficient == 0, 0.0, coefficient * value)
    total = term(moment.power, log_size) + term(moment.linear, g) + term(moment.inverse, 1 / g)
    grows = (moment.linear > 0) | ((moment.linear == 0) & (moment.power > 0))
    if moment.other is not None:
        other = moment.other(g, moment.argument)
        bounded_below |= other == jnp.inf
        total += jnp.where(other == jnp.inf, _LARGEST, other)
        large, larger = moment.other(jnp.array([1e50, 1e100]), moment.argument)
        grows = (larger > large + 1) | (larger == jnp.inf)
    total = jnp.where(jnp.isinf(total), jnp.nan, total)
    return total, bounded_below & (total > _PAST_ROUNDING / 2), infinite & grows
