"""Where the computed log posterior can be believed."""

import jax.numpy as jnp
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.probe.sections import MIDDLE, Section

# float64 ends at e^709. This leaves a factor of 1e38 for the times that multiply a parameter.
_LARGEST_LOG = 620.0
# A parameter closer than this, relatively, to an end of its range has fewer than five digits of that
# distance.
_LEAST_GAP = 1e-11
# The nodes on each side of a line's middle that lie within half a width of it.
_NEAR = 4


def _representable(coordinates: Coordinates, x: tuple[Array, ...]) -> Array:
    """Whether float64 holds the parameters, and can tell each from the end of its range."""
    inside = jnp.array(True)
    for axis, entry in zip(coordinates.axes, x, strict=True):
        if not axis.linear:
            inside &= jnp.abs(entry) < _LARGEST_LOG
        if not axis.is_open:
            inside &= jnp.exp(axis.log_slope(entry)) > _LEAST_GAP * jnp.abs(axis.value(entry))
    return inside


def sound_heights(density: LogPosterior, points: Array) -> Array:
    """The log density at each row of `points`; −inf where the arithmetic gives out."""
    x = tuple(points.T)
    values, consistent = density(x), density.likelihood.is_consistent(density.coordinates.params(x))
    sound = jnp.isfinite(values) & _representable(density.coordinates, x) & (consistent is None or consistent)
    return jnp.where(sound, values, -jnp.inf)


def stopped_short(density: LogPosterior, section: Section) -> Array:
    """Whether the search stopped against points where a user's formula fails, short of the true ridge."""
    x = tuple(section.points[:, MIDDLE - _NEAR : MIDDLE + _NEAR + 1].reshape(-1, len(section.top)).T)
    consistent = (
        density.likelihood.is_consistent(density.coordinates.params(x)) if len(section.widths) else None
    )
    return (
        jnp.array(False) if consistent is None else ((density(x) > section.heights.max()) & ~consistent).any()
    )
