"""Starting values, guessed from the data so that they follow the unit of time."""

from itertools import product

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.sample import Sample
from jaxlife.families.family import Family, Summary, Time
from jaxlife.numerics.derivatives import Function
from jaxlife.numerics.elementary import log

_MAX_CANDIDATES = 1024


def summarise(sample: Sample) -> Summary:
    """Rough moments of the lifetimes, with an allowance for the units that outlived the test."""
    kinds = sample.kinds
    times = {kind: rows.time for kind, rows in kinds.items()}
    if sample.left is not None:
        times["left"] = sample.left.time / 2
    if sample.intervals is not None:
        times["intervals"] = (sample.intervals.time + sample.intervals.upper) / 2  # type: ignore[operator]
    # Survivors weigh no more than the failures together, or heavy censoring would hide the spread.
    weights: dict[str, Array | float] = dict.fromkeys(kinds, 1.0)
    if sample.right is not None:
        failed = jnp.maximum(sample.n - sample.right.units, 0.5)
        weights["right"] = failed / jnp.maximum(sample.right.units, failed)
    units = sum(weights[kind] * rows.units for kind, rows in kinds.items())

    def average(values: dict[str, Array]) -> Array:
        return sum(weights[kind] * rows.total(values[kind]) for kind, rows in kinds.items()) / units  # type: ignore[return-value]

    def moments(values: dict[str, Array]) -> tuple[Array, Array]:
        mean = average(values)
        return mean, jnp.sqrt(average({kind: (value - mean) ** 2 for kind, value in values.items()}))

    mean, sd = moments(times)
    log_mean, log_sd = moments({kind: Time.of(time).log for kind, time in times.items()})
    sd, log_sd = jnp.where(sd > 1e-12 * mean, sd, mean), jnp.where(log_sd > 1e-12, log_sd, 1.0)
    if sample.right is None:
        return Summary(mean, sd, log_mean, log_sd)
    share = jnp.minimum(failed / sample.n, 1.0)
    shift = -0.7 * log(share) * jnp.sqrt(1.0 - share) * log_sd
    widening = 1.0 + 0.4 * (1.0 - share)
    return Summary(mean * jnp.exp(shift), sd * jnp.exp(shift) * widening, log_mean + shift, log_sd * widening)


def first_start(family: Family, coordinates: Coordinates, objective: Function, summary: Summary) -> Array:
    """The family's own guess, or a search for one where it has none."""
    if family.start is None:
        return searched_start(coordinates, objective, summary)
    return coordinates.position(family.start(summary))


def searched_start(coordinates: Coordinates, objective: Function, summary: Summary) -> Array:
    """The best of a grid in which each parameter is a pure number, a time, a rate or the square of a rate."""
    typical = jnp.exp(summary.log_mean)
    positive = jnp.array([1.0, typical, 1 / typical, 1 / typical**2])
    real = jnp.array([0.1, summary.log_mean, typical, 0.1 / typical])
    choices = jnp.array([axis.position(real if axis.real else positive) for axis in coordinates.axes])
    size = len(choices)
    if 4**size <= _MAX_CANDIDATES:
        picks = np.array(list(product(range(4), repeat=size)))
    else:
        picks = np.random.default_rng(0).choice(4, (_MAX_CANDIDATES, size), p=[0.55, 0.15, 0.2, 0.1])
    candidates = choices[np.arange(size), picks]
    values = lax.map(lambda x: objective(tuple(x)), candidates)
    return candidates[jnp.argmax(jnp.where(jnp.isfinite(values), values, -jnp.inf))]
