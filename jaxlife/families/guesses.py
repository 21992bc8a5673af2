"""Starting values for a family built on another: the other's own, from the data as it would see them."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.families.family import Family, Mirrored, Summary
from jaxlife.families.summary import alive_at, failed_by
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import program

# Three points with the mean and the variance of a normal law.
_POINTS = np.sqrt(1.5) * np.array([-1.0, 0.0, 1.0])


def in_turn(summary: Summary, choices: Sequence[Any]) -> Array:
    """The choice for this attempt."""
    return xp.asarray(choices)[summary.attempt % len(choices)]


def start_of(family: Family, summary: Summary) -> Params:
    """The family's own start, or for a user's family the best of a grid of numbers, times and rates."""
    if family.start is not None:
        return family.start(summary)
    typical, size, grid = xp.exp(summary.log_mean), len(family.parameters), {}
    picks = np.array(list(product(range(4), repeat=min(size, 5))))
    for place, (name, whole) in enumerate(family.ranges.items()):
        real = xp.array([0.1, summary.log_mean, typical, 0.1 / typical])
        places = np.array([0.0, 1.0, -1.0, -2.0]) * (1.0 if whole.is_bounded else summary.log_mean)
        grid[name] = (real if whole.linear else whole.value(places))[picks[:, place % 5]]
    times = typical * xp.exp(_POINTS * summary.log_sd)
    first, last = failed_by(summary.sample), alive_at(summary.sample)
    first, last = (typical if time is None else time for time in (first, last))
    for end, time in zip(family.support, (0.9 * first, 1.1 * last), strict=True):
        if isinstance(end, str):
            grid[str(end)] = xp.full(len(picks), Mirrored.like(end).value(time))
    best = _likeliest(xp.clip(times, first, last) if any(family.support) else times, grid, family=family)
    return {name: values[best] for name, values in grid.items()}


@program("a start")
def _likeliest(times: Array, grid: Params, *, family: Family) -> Array:
    heights = family.form.log_pdf(Time.of(times[:, None]), grid).sum(0)
    return jnp.argmax(jnp.where(jnp.isfinite(heights), heights, -jnp.inf))


def clipped(sample: Sample, first: Array, last: Array) -> Sample:
    """The sample with every time before `first` or after `last` moved there."""
    return retimed(sample, lambda time: xp.clip(time, first, last))


def retimed(sample: Sample, clock: Callable[[Array], Array], falls: bool = False) -> Sample:
    """The sample on another clock, which must give positive times. If it `falls`, the sides change places."""

    def moved(rows: Rows | None) -> Rows | None:
        if rows is None or rows.upper is None:
            return rows and Rows(clock(rows.time), rows.count)
        lower, upper = (rows.upper, rows.time) if falls else (rows.time, rows.upper)
        return Rows(clock(lower), rows.count, upper=clock(upper))

    sides = (sample.left, sample.right) if falls else (sample.right, sample.left)
    return Sample(*map(moved, (sample.failures, *sides, sample.intervals)))
