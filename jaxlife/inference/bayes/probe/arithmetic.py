"""Where the computed log posterior can be believed."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.families import BUILT_IN
from jaxlife.families.family import Time
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.probe.sections import MIDDLE, Section

# Beyond this, products of parameters and times overflow.
_LIMIT = 620.0


def _representable(coordinates: Coordinates, x: tuple[Array, ...]) -> Array:
    """Whether float64 holds the parameters, and can tell each from the end of its range."""
    inside = jnp.array(True)
    for axis, entry in zip(coordinates.axes, x, strict=True):
        if not axis.linear:
            inside &= jnp.abs(entry) < _LIMIT
        if axis.low is not None or axis.high is not None:
            inside &= jnp.exp(axis.log_slope(entry)) > 1e-11 * jnp.abs(axis.value(entry))
    return inside


def _consistent(density: LogPosterior, x: tuple[Array, ...]) -> Array | bool:
    """False where a user's cdf does not move as its density says, at the first failure.

    A formula such as (1 − exp(−t))^power rounds to steps far out; its derivative stays smooth, and wrong.
    """
    family, failures = density.model.family, density.likelihood.sample.failures
    if failures is None or family in BUILT_IN.values():
        return True
    held = True if failures.count is None else failures.count > 0
    first = Time.of(jnp.min(failures.time, where=held, initial=jnp.max(failures.time)))
    params = density.coordinates.params(x)
    slope = jnp.exp(family.form.log_reversed_hazard(first, params) + first.log)
    step = jnp.minimum(1e-4 / slope, 0.01)
    moves = np.array([[-1.0], [1.0]]) * step
    below, above = family.form.log_cdf(Time(first.value * jnp.exp(moves), first.log + moves), params)
    return jnp.abs(above - below - 2 * step * slope) < 5e-5 + 1e-12 * jnp.abs(above)


def sound_heights(density: LogPosterior, points: Array) -> Array:
    """The log density at each row of `points`; −inf where the arithmetic gives out."""
    x = tuple(points.T)
    values = density(x)
    sound = jnp.isfinite(values) & _representable(density.coordinates, x) & _consistent(density, x)
    return jnp.where(sound, values, -jnp.inf)


def hemmed_in(density: LogPosterior, section: Section) -> Array:
    """Whether the search stopped against points where a user's formula fails, short of the true ridge."""
    if density.model.family in BUILT_IN.values() or not len(section.widths):
        return jnp.array(False)
    x = tuple(section.points[:, MIDDLE - 4 : MIDDLE + 5].reshape(-1, len(section.top)).T)
    return ((density(x) > section.heights.max()) & jnp.logical_not(_consistent(density, x))).any()
