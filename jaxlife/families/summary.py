"""Rough moments of a sample, from which starting values are guessed."""

from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.sample import Sample, counts_of
from jaxlife.families.family import Summary
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log


def summarise(sample: Sample, attempt: Any = 0) -> Summary:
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
        failed = xp.maximum(sample.n - sample.right.units, 0.5)
        weights["right"] = failed / xp.maximum(sample.right.units, failed)
    units = sum(weights[kind] * rows.units for kind, rows in kinds.items())

    def average(values: dict[str, Array]) -> Array:
        return sum(weights[kind] * rows.total(values[kind]) for kind, rows in kinds.items()) / units  # type: ignore[return-value]

    def moments(values: dict[str, Array]) -> tuple[Array, Array]:
        mean = average(values)
        return mean, xp.sqrt(average({kind: (value - mean) ** 2 for kind, value in values.items()}))

    mean, sd = moments(times)
    log_mean, log_sd = moments({kind: Time.of(time).log for kind, time in times.items()})
    sd, log_sd = xp.where(sd > 1e-12 * mean, sd, mean), xp.where(log_sd > 1e-12, log_sd, 1.0)
    if sample.right is None:
        return Summary(mean, sd, log_mean, log_sd, sample, attempt)
    share = xp.minimum(failed / sample.n, 1.0)
    shift = -0.7 * log(share) * xp.sqrt(1.0 - share) * log_sd
    widening = 1.0 + 0.4 * (1.0 - share)
    stretch = xp.exp(shift)
    return Summary(
        mean * stretch, sd * stretch * widening, log_mean + shift, log_sd * widening, sample, attempt
    )


def failed_by(sample: Sample) -> Array | None:
    """The earliest time by which some unit had failed."""
    failed = [rows for kind, rows in sample.kinds.items() if kind != "right"]
    ends = [
        xp.where(counts_of(rows) > 0, rows.time if rows.upper is None else rows.upper, np.inf)
        for rows in failed
    ]
    return xp.concatenate(ends).min() if ends else None


def alive_at(sample: Sample) -> Array | None:
    """The latest time that some unit reached."""
    times = [
        xp.where(counts_of(rows) > 0, rows.time, 0.0) for kind, rows in sample.kinds.items() if kind != "left"
    ]
    return xp.concatenate(times).max() if times else None
