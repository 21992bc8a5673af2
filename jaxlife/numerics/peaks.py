"""Many integrals over the line at once, on the host, each on nodes that follow its own peak.

An integrand is given by its logarithm, at points that run along the last axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

LogIntegrand = Callable[[np.ndarray], np.ndarray]

_SCAN = np.sinh(np.linspace(-7.5, 7.5, 17))
_QUARTERS, _ZOOMS = np.arange(4) / 4, 26
# A peak is resolved once its neighbours are less than this far below it, and a tail ends this far below it.
_RESOLVED, _NEGLIGIBLE = 2.0, 28.0
# Of a large logarithm, this share is not worth resolving.
_ROUNDING = 1e-12
# In widths from the peak: where a tail may end.
_REACHES = 3.0 ** np.arange(2, 11)


class Peak(NamedTuple):
    """Where an integrand is greatest, its logarithm there, and a width of at most 1 that resolves it."""

    at: np.ndarray
    top: np.ndarray
    width: np.ndarray


def _heights(function: LogIntegrand, points: np.ndarray) -> np.ndarray:
    values = function(points)
    return np.where(values < np.inf, values, -np.inf)


def find_peak(function: LogIntegrand, centre: Any = 0.0) -> Peak:
    """The best point of a scan about `centre`, closed in on. Each field keeps a last axis of length 1."""
    points, done = centre + _SCAN, np.False_
    found: tuple[Any, ...] = (np.nan,) * 3
    for _ in range(_ZOOMS):
        values = _heights(function, points)
        around = np.clip(values.argmax(-1, keepdims=True), 1, values.shape[-1] - 2) + np.arange(-1, 2)
        low, middle, high = np.split(
            np.take_along_axis(np.broadcast_to(points, values.shape), around, -1), 3, -1
        )
        top, width = values.max(-1, keepdims=True), (high - low) / 2
        fall = top - np.take_along_axis(values, around, -1).min(-1, keepdims=True)
        found = tuple(np.where(done, old, new) for old, new in zip(found, (middle, top, width), strict=True))
        done = done | (top == -np.inf) | ((fall < _RESOLVED + _ROUNDING * np.abs(top)) & (width < 1.1))
        if done.all():
            break
        points = np.concatenate(
            [low + (middle - low) * _QUARTERS, middle + (high - middle) * _QUARTERS, high], -1
        )
    return Peak(*found)


def nodes_about(function: LogIntegrand, peak: Peak, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that thin out from the peak to the end of each tail, and the logs of their trapezoid weights."""
    floor = peak.top - _NEGLIGIBLE - _ROUNDING * np.abs(peak.top)
    counts = _heights(function, peak.at + peak.width * np.append(-_REACHES, _REACHES)) > floor
    left, right = (
        np.arcsinh(np.where(side, 3 * _REACHES, _REACHES[0]).max(-1, keepdims=True))
        for side in np.split(counts, 2, -1)
    )
    step = (left + right) / (count - 1)
    growth = np.exp(step * np.arange(count) - left)
    return peak.at + peak.width / 2 * (growth - 1 / growth), np.log(
        peak.width / 2 * step * (growth + 1 / growth)
    )


def log_sum(log_terms: np.ndarray, errors: Any = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The log of a trapezoid sum and its relative error, to which the terms' own relative `errors` add."""
    log_terms = np.where(log_terms < np.inf, log_terms, -np.inf)
    top = log_terms.max(-1)
    terms = np.exp(log_terms - np.where(top > -np.inf, top, 0.0)[..., None])
    total = terms.sum(-1)
    # Halving the step squares the error of a smooth integrand; less is counted on.
    error = np.abs(2 * terms[..., ::2].sum(-1) / total - 1) ** 1.7
    error = error + (100 * (terms[..., 0] + terms[..., -1]) + (terms * errors).sum(-1)) / total
    return top + np.log(total), np.where(total > 0, np.minimum(error, 1.0), 0.0)
