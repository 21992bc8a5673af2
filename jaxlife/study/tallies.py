"""What is kept of many replications: a few numbers per estimator, which merge in any order."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxlife.core.status import NAMES, code_of
from jaxlife.study.kernel import Results

LARGEST = 257
# Each estimate has these four series, and each interval the two after them.
ERROR, SQUARED_ERROR, ABSOLUTE_ERROR, LOSS = range(4)
COVERED, LENGTH = range(2)
# A prediction has no one truth to which its errors could be relative, or be added to give its mean.
PREDICTED = ABSOLUTE_ERROR


class Tally(NamedTuple):
    """The tally of some replications of one condition. A cell is an estimate or, after those, an interval.

    - `moments[cell, series]`: the count, total weight, mean and standard deviation of the series.
    - `statuses[cell, has a value, status]`: the count and total weight.
    - `largest[cell]`: the largest absolute errors, ascending, with zeros for want of more.
    - `probes[cell, status]`: how many probed replications had that status.

    A replication has weight 1, and a table of counts its probability.
    """

    moments: np.ndarray
    statuses: np.ndarray
    largest: np.ndarray
    probes: np.ndarray

    def merged(self, other: "Tally") -> "Tally":
        """The tally of the replications of both, by Chan, Golub and LeVeque's update."""
        (n1, w1, mean1, sd1), (n2, w2, mean2, sd2) = (np.moveaxis(x.moments, -1, 0) for x in (self, other))
        with np.errstate(all="ignore"):
            p1, p2 = (np.where(w > 0, w / (w1 + w2), 0.0) for w in (w1, w2))
            within = np.hypot(np.sqrt(p1) * sd1, np.sqrt(p2) * sd2)
            sd = np.hypot(within, np.sqrt(p1 * p2) * (mean2 - mean1))
            mean = np.where(mean1 == mean2, mean1, p1 * mean1 + p2 * mean2)
        return Tally(
            np.stack([n1 + n2, w1 + w2, mean, sd], -1),
            self.statuses + other.statuses,
            np.sort(np.concatenate([self.largest, other.largest], 1))[:, -LARGEST:],
            self.probes + other.probes,
        )


def tally(
    results: Results,
    true_values: Iterable[Any],
    bayes: list[bool],
    weights: np.ndarray | None,
    probed: np.ndarray,
) -> Tally:
    """The tally of a batch.

    `true_values` has one value a cell, or for a prediction one a replication, or for a region None. `probed`
    has the probe's codes, a row a sample.
    """
    cells, estimates = len(results.codes), len(results.estimates)
    moments, largest = np.zeros((cells, 4, 4)), np.zeros((cells, LARGEST))
    statuses = np.zeros((cells, 2, len(NAMES), 2))
    losses = iter(results.losses)
    with np.errstate(all="ignore"):
        for cell, truth in enumerate(true_values):
            if cell < estimates:
                error = results.estimates[cell] - truth
                series = [error, error * error, np.abs(error), *([next(losses)] if bayes[cell] else [])]
                missing = np.isnan(error)
                top = _largest(series[ABSOLUTE_ERROR][~missing] if missing.any() else series[ABSOLUTE_ERROR])
                largest[cell, LARGEST - top.size :] = top
                if np.ndim(truth):
                    series[PREDICTED] = results.estimates[cell]
            else:
                lower, upper = results.lower[cell - estimates], results.upper[cell - estimates]
                missing = np.isnan(upper - lower)
                if truth is None:
                    series = [lower, upper]
                else:
                    series = [np.where(missing, np.nan, (lower <= truth) & (truth <= upper)), upper - lower]
            moments[cell, : len(series)] = [_moments(values, weights) for values in series]
            statuses[cell] = _statuses(results.codes[cell], missing, weights)
    probes = (probed.reshape(-1, cells, 1) == np.arange(len(NAMES))).sum(0)
    return Tally(moments, statuses, largest, probes.astype(float))


def _largest(values: np.ndarray) -> np.ndarray:
    if values.size > 16 * LARGEST:
        # A threshold from every 32nd value, which twice as many as are wanted should pass, spares a long
        # sort.
        passed = values[values >= np.sort(values[::32])[-LARGEST // 16]]
        values = passed if passed.size >= LARGEST else values
    return np.sort(values)[-LARGEST:]


def _moments(values: np.ndarray, weights: np.ndarray | None) -> tuple[float, float, float, float]:
    """The count, weight, mean and standard deviation of the values that are not NaN."""
    if weights is not None:
        kept = ~np.isnan(values)
        count, kept = kept.sum(), kept & (weights > 0)
        weight = weights[kept].sum()
        # A sum over every table has no Monte Carlo error, so it needs no standard deviation.
        return count, weight, (values[kept] * (weights[kept] / weight)).sum(), 0.0
    total = values.sum()
    if math.isnan(total):
        values = values[~np.isnan(values)]
        total = values.sum()
    if not values.size:
        return 0.0, 0.0, 0.0, 0.0
    mean = total / values.size
    deviations = values - mean
    # einsum, because a BLAS dot product would start threads of its own.
    squares, scale = np.einsum("i,i", deviations, deviations), 1.0
    if not 1e-280 < squares < 1e280 and (scale := np.abs(deviations).max()) > 0:
        squares = np.square(deviations / scale).sum()
    return values.size, values.size, mean, scale * np.sqrt(squares / values.size)


def _statuses(codes: np.ndarray, missing: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    table = np.zeros((2, len(NAMES), 2))
    if weights is None and not codes.any() and not missing.any():
        table[1, 0] = codes.size
        return table
    # A user's own estimator may return NaN and call it `ok`.
    places = np.where(missing, np.maximum(codes, code_of("invalid")), codes + len(NAMES))
    for column, weight in enumerate((None, weights)):
        table[..., column] = np.bincount(places, weight, 2 * len(NAMES)).reshape(2, -1)
    return table
