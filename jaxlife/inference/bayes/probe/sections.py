"""The mass of a density across a ridge, by integration along a few conjugate lines.

Only values are used. Curvature misleads where one side of a ridge is a cliff, and it overflows long
before the density does.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.control import select

# The log density at each row of an array of points: finite, or −inf where it cannot be computed.
Heights = Callable[[Array], Array]

NODES = 29
MIDDLE = NODES // 2
_STEPS = 0.4 * np.arange(-MIDDLE, MIDDLE + 1)
# In units of a line's width, which is its mass over its greatest height.
_OFFSETS, _SPACINGS = np.sinh(_STEPS) / 6, 0.4 * np.cosh(_STEPS) / 6
_MAX_SCANS, _MAX_SWEEPS = 24, 8
# A line is laid again if a node tops its middle by this much in the log (0.6 standard deviations off for a
# normal), or if the width that it measures is outside these multiples of the width it was laid with.
_OFF_CENTRE, _FITTING_WIDTHS = 0.2, (0.6, 2.0)
# A line that finds no density is stretched so that its inner nodes lie beyond its former ends, 22 widths out.
_BLIND_STRETCH = 50.0
# A quarter of a width to the side lowers a normal's log by 0.2. A fall of this much is a cliff.
_CLIFF = 3.0


class Section(NamedTuple):
    """Lines through the top of a cross-section, a row for each. The directions span a unit volume."""

    top: Array
    directions: Array
    widths: Array
    points: Array
    heights: Array
    settled: Array

    @classmethod
    def guess(cls, top: Array, directions: Array, widths: Array) -> "Section":
        shape = (len(widths), NODES)
        return cls(top, directions, widths, jnp.zeros((*shape, len(top))), jnp.zeros(shape), jnp.array(False))

    @property
    def log_shares(self) -> Array:
        """The log of each node's share of its line's mass."""
        masses = self.heights - self.heights.max(-1, keepdims=True) + np.log(_SPACINGS)
        return masses - jnp.log(jnp.exp(masses).sum(-1, keepdims=True))


class _Line(NamedTuple):
    at: Array
    width: Array
    mean: Array
    points: Array
    heights: Array
    settled: Array
    scans: Array


class _Sweep(NamedTuple):
    scans_made: Array
    section: Section
    calm: Array
    # How far each line's mean lies from the top, and the shear seen from the last step to one side.
    means: Array
    shear: Array


def _line(density: Heights, origin: Array, direction: Array, width: Array) -> _Line:
    """Move and stretch the nodes along a line until they resolve its peak."""

    def scan(line: _Line) -> _Line:
        offsets = line.at + line.width * _OFFSETS
        points = origin + offsets[:, None] * direction
        heights = density(points)
        best = heights.argmax()
        found = heights[best] > -jnp.inf
        masses = jnp.exp(heights - heights[best]) * _SPACINGS
        stretch = jnp.where(found, masses.sum(), _BLIND_STRETCH)
        moving = heights[best] > heights[MIDDLE] + _OFF_CENTRE
        return _Line(
            jnp.where(moving, offsets[best], line.at),
            line.width * stretch,
            jnp.where(found, (masses * offsets).sum() / stretch, jnp.nan),
            points,
            heights,
            ~moving & (stretch > _FITTING_WIDTHS[0]) & (stretch < _FITTING_WIDTHS[1]),
            line.scans + jnp.where(found, 1, _MAX_SCANS // 4),
        )

    zero, nodes = jnp.zeros(()), jnp.zeros(NODES)
    first = _Line(zero, width, zero, nodes[:, None] * origin, nodes, jnp.array(False), jnp.zeros((), int))
    return lax.while_loop(lambda line: ~line.settled & (line.scans < _MAX_SCANS), scan, first)


def _keep(section: Section, index: Array | int, line: _Line) -> Section:
    return section._replace(
        top=section.top + line.at * section.directions[index],
        widths=section.widths.at[index].set(line.width),
        points=section.points.at[index].set(line.points),
        heights=section.heights.at[index].set(line.heights),
    )


def _schedule(size: int) -> np.ndarray:
    """A sweep, as rows of (line, later line, side).

    A line is made conjugate to an earlier one as in Powell's method: step to either side along it, and see
    how far the earlier line's mean moves. Side 0 is the scan of a line itself.
    """
    rows = []
    for later in range(size):
        rows += [(earlier, later, side) for earlier in range(later) for side in (-1, 1)]
        rows.append((later, later, 0))
    return np.array(rows)


def cross_section(density: Heights, guess: Section) -> Section:
    """Climb from `guess` to the top of its cross-section, and lay lines through that."""
    size = len(guess.widths)
    if size == 0:
        return guess._replace(settled=jnp.array(True))
    if size == 1:
        line = _line(density, guess.top, guess.directions[0], guess.widths[0])
        return _keep(guess, 0, line)._replace(settled=line.settled)
    schedule = _schedule(size)

    def advance(s: _Sweep) -> _Sweep:
        section, place = s.section, s.scans_made % len(schedule)
        index, later, side = jnp.asarray(schedule)[place]
        direction, width = section.directions[index], section.widths[index]
        step = side * section.widths[later] / 4
        line = _line(density, section.top + step * section.directions[later], direction, width)
        # A step over a cliff lands on some other ridge, which says nothing of this one.
        same_ridge = line.settled & (line.heights.max() > section.heights[index].max() - _CLIFF)
        shear = jnp.where(same_ridge, (line.mean - s.means[index]) / step, jnp.nan)
        both = jnp.nan_to_num(jnp.nanmean(jnp.array([s.shear, shear])), posinf=0.0, neginf=0.0)
        sheared = section.directions.at[later].add(jnp.where(side == 1, both, 0.0) * direction)
        section = select(side == 0, _keep(section, index, line), section._replace(directions=sheared))
        means = jnp.where(side == 0, s.means.at[index].set(line.mean - line.at), s.means)
        # The first line may move as it likes: no other has been laid yet.
        still = (index == 0) | ((jnp.abs(line.at) < line.width / 2) & (line.width < 2 * width))
        calm = (s.calm | (place == 0)) & ((side != 0) | (line.settled & still))
        section = section._replace(settled=calm & (place == len(schedule) - 1))
        return _Sweep(s.scans_made + 1, section, calm, means, shear)

    first = _Sweep(jnp.zeros((), int), guess, jnp.array(True), jnp.zeros(size), jnp.zeros(()))
    going = lambda s: ~s.section.settled & (s.scans_made < _MAX_SWEEPS * len(schedule))
    return lax.while_loop(going, advance, first).section
