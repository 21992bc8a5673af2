"""A costly log density, tabulated once on the host as polynomials on panels, and so cheap in a program."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.elementary import polynomial
from jaxlife.numerics.records import Record

# Every table has the same shape, so that all share their programs.
_PANELS, _DEGREE = 256, 15
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, _DEGREE - k)) for k, row in enumerate(np.eye(_DEGREE + 1))]
)
# What is tabulated is asinh(depth / _DEPTH), which is nearly straight where a tail falls as exp(−exp(y)).
_DEPTH, _TOLERANCE, _DEEPEST = 20.0, 1e-9, 1e30
# A panel this narrow has closed in on a kink or a pole, and holds too little to matter.
_NARROWEST = 1e-7
# A table may be cut short where it has fallen this far, or this far from its centre.
_LEAST_FALL, _LEAST_REACH = 10.0, 40.0
# The first edges, in widths from the centre. None lies at the centre itself, where a mode may be.
_EDGES = np.sinh(0.9 * np.arange(-22, 22) + 0.41)


class Table(Record):
    """A function of y, less its greatest value. It is −inf beyond the outer edges."""

    edges: Array
    coefficients: Array

    def __call__(self, y: Array) -> Array:
        edges, coefficients = xp.asarray(self.edges), xp.asarray(self.coefficients)
        inside = (y >= edges[0]) & (y <= edges[-1])
        y = xp.where(inside, y, edges[0])
        after = jnp.searchsorted(edges, y) if tracing() else np.searchsorted(edges, y)
        panel = xp.maximum(after - 1, 0)
        low, high, row = edges[panel], edges[panel + 1], coefficients[panel]
        level = polynomial([row[..., k] for k in range(_DEGREE + 1)], (2 * y - low - high) / (high - low))
        growth = xp.exp(level)
        return xp.where(inside, _DEPTH / 2 * (growth - 1 / growth), -np.inf)


def tabulate(
    function: Callable[[np.ndarray], np.ndarray], centre: float, width: float, reach: float
) -> Table | None:
    """The table of a function whose bulk lies about `centre`; None if it is too rough to have one.

    The table ends at ±`reach`, or sooner where the function is NaN, is lost in rounding, or is negligible.
    """
    edges = np.unique(np.clip(centre + width * _EDGES, -reach, reach))
    heights, middle = function(edges), np.searchsorted(edges, centre)
    lost = np.flatnonzero(~(heights > -_DEEPEST))
    kept = slice(lost[lost < middle].max(initial=-1) + 1, lost[lost >= middle].min(initial=len(edges)))
    edges, top = edges[kept], heights[kept].max(initial=-np.inf)
    low, high, first, last = edges[:-1], edges[1:], edges.min(initial=centre), edges.max(initial=centre)
    panels: dict[float, np.ndarray] = {}
    while len(low):
        points = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
        series = np.arcsinh((function(points.ravel()).reshape(points.shape) - top) / _DEPTH) @ _TO_SERIES
        error = np.abs(series[:, -2:]).sum(-1)
        good = (error < _TOLERANCE) | ((high - low < _NARROWEST * width) & np.isfinite(error))
        panels.update(zip(low[good], series[good] @ _TO_POWERS, strict=True))
        given_up = ~np.isfinite(error) | (~good & (len(panels) + 2 * (~good).sum() > _PANELS))
        first = high[given_up & (low < centre)].max(initial=first)
        last = low[given_up & (high > centre)].min(initial=last)
        again = ~good & (low >= first) & (high <= last)
        low, half, high = low[again], (low + high)[again] / 2, high[again]
        low, high = np.append(low, half), np.append(half, high)
    ends, starts = np.array([first, last]), sorted(start for start in panels if first <= start < last)
    if (
        not starts
        or not ((function(ends) < top - _LEAST_FALL) | (np.abs(ends - centre) > _LEAST_REACH)).all()
    ):
        return None
    rows = np.array([panels[start] for start in starts])
    spare = _PANELS - len(rows)
    return Table(np.append(starts, np.full(spare + 1, last)), np.pad(rows, ((0, spare), (0, 0))))  # type: ignore[arg-type]
