"""Walks along a posterior's ridges to the ends of each axis. Any integrand is judged on their nodes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.probe.arithmetic import sound_heights, stopped_short
from jaxlife.inference.bayes.probe.sections import MIDDLE, NODES, Section, cross_section
from jaxlife.inference.starts import first_start
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import improving
from jaxlife.numerics.control import select

# How far each station lies from the start: in the unconstrained coordinate, or in its asinh if that is
# linear.
STATIONS = np.concatenate([[0.0], 2.0 ** np.arange(-1, 9.25, 0.5)])
# A tail is judged on this many stations in a row.
WINDOW = 4
# How far each node of a ray lies from the ridge.
RAY = np.geomspace(0.25, 550, 15)
# A fall after which rounding hides any integrand that would make up for it.
_DEEPEST = 1e9
# Moves of about 16 to 37 units in the last place, which show how much of a height is rounding.
_NUDGES = np.array([0.0, -2.3, -1.0, 1.1, 2.0]) * 2.0**-48
# The rounding in a log height that is borne: 2% of the density, or the last six digits of a large logarithm.
_MOST_NOISE, _MOST_RELATIVE_NOISE = 0.02, 1e-10
# From here on a walk is in the tail, a factor of 3,000 from the start, and its stations may be judged.
FAR = 8.0
# Stations lie √2 times farther each, so a step along a ridge grows by no more than about that.
_MOST_GROWTH = 1.45
# Better code takes two or three seconds to compile, and saves up to five sixths of the time.
_WORTH_IMPROVING = 3.0


class Walks(NamedTuple):
    """The nodes of each station of each walk. Walk 2i goes down axis i, and walk 2i + 1 up it.

    A station's nodes are the top of the ridge, the lines across it, then a ray down and up each other axis.
    """

    points: Array
    # ln of the marginal density of the distance walked, were a node the top of the ridge; −inf if unknown.
    heights: Array
    log_shares: Array
    noise: Array
    trusted: Array

    @property
    def last(self) -> Array:
        """For each walk, the last station that ends a window of trusted ones; 0 if there is none."""
        stations = len(STATIONS) - WINDOW + 1
        whole = xp.array([self.trusted[:, shift : shift + stations] for shift in range(WINDOW)]).all(0)
        return xp.where(whole, np.arange(WINDOW - 1, len(STATIONS)), 0).max(-1)

    def parts(self, values: Array) -> tuple[Array, Array, Array]:
        """One value per node, as those on the ridge, on the lines and on the rays."""
        walks, stations, lines, _ = self.log_shares.shape
        return (
            values[..., 0],
            values[..., 1 : 1 + lines * NODES].reshape(self.log_shares.shape),
            values[..., 1 + lines * NODES :].reshape(walks, stations, 2 * lines, len(RAY)),
        )


def other_axes(size: int) -> np.ndarray:
    """For each walk, the axes that cross it."""
    return np.array([np.delete(np.arange(size), walk // 2) for walk in range(2 * size)])


def no_walks(size: int) -> Walks:
    """Walks with no trusted station, on which every integrand passes."""
    shape, nodes = (2 * size, len(STATIONS)), 1 + (size - 1) * (NODES + 2 * len(RAY))
    return Walks(
        xp.zeros((*shape, nodes, size)),
        xp.full((*shape, nodes), -xp.inf, xp.float64),
        xp.zeros((*shape, size - 1, NODES)),
        xp.zeros(shape),
        xp.zeros(shape, bool),
    )


def _extrapolate(history: Array) -> Array:
    """The next of three values whose steps shrink or grow by a steady factor, as most do along a walk."""
    before, latest = history[1] - history[0], history[2] - history[1]
    return history[2] + latest * jnp.clip(jnp.nan_to_num(latest / before), 0.0, _MOST_GROWTH)


class _Walker(NamedTuple):
    station: Array
    going: Array
    highest: Array
    directions: Array
    # The mean of the cross-section and the logs of its widths, on the last three stations.
    history: Array
    record: Walks


@improving(_WORTH_IMPROVING, "the probe of the tails")
def walk(density: LogPosterior) -> Walks:
    """Walk each axis both ways from the likelihood's guess, keeping to the ridge in the other coordinates."""
    coordinates, size = density.coordinates, len(density.coordinates.names)
    start = first_start(density.likelihood, coordinates, density)
    start = jnp.where(jnp.isfinite(start), start, 0.0)
    linear = np.array(coordinates.linear)
    units = jnp.where(linear & (start != 0), jnp.abs(start), 1.0)
    blank = jax.tree.map(lambda leaf: leaf[0], no_walks(size))
    heights = partial(sound_heights, density)

    def stride(distances: Array | np.ndarray) -> Array:
        distances = jnp.asarray(distances)[..., None]
        return jnp.where(linear, units * jnp.sinh(distances), distances)

    def one(route: tuple[Array, Array]) -> Walks:
        heading, across = route
        rays = (across[:, None, None] * stride(np.array([-RAY, RAY]))).reshape(-1, size)

        def climb(s: _Walker) -> _Walker:
            distance = jnp.asarray(STATIONS)[s.station]
            ahead = _extrapolate(s.history)
            top = jnp.where(heading != 0, start + heading * stride(distance), ahead[:size])
            section = cross_section(heights, Section.guess(top, s.directions, jnp.exp(ahead[size:])))
            top, log_shares, log_widths = section.top, section.log_shares, jnp.log(section.widths)
            # Rounding shows as a spread among points that differ only in their last digits.
            near, far = jnp.split(
                heights(jnp.concatenate([top + _NUDGES[:, None] * (jnp.abs(top) + units), top + rays])),
                [len(_NUDGES)],
            )
            noise, peak = near.max() - near.min(), section.heights.max(-1)[-1] if size > 1 else near[0]
            stretch = jnp.where(linear & (heading != 0), jnp.log(jnp.cosh(distance)), 0.0).sum()
            lift = peak - near[0] + log_widths.sum() + stretch
            height = near[0] + lift
            highest = jnp.fmax(s.highest, height)
            trusted = (
                section.settled
                & ~stopped_short(density, section)
                & (noise < _MOST_NOISE + _MOST_RELATIVE_NOISE * jnp.abs(height))
            )
            nodes = jnp.concatenate([near[:1], section.heights.ravel(), far])
            station = Walks(
                jnp.concatenate([top[None], section.points.reshape(-1, size), top + rays]),
                jnp.where(trusted, nodes + lift, -jnp.inf),
                log_shares,
                noise,
                trusted,
            )
            shifts = section.points - section.points[:, MIDDLE, None]
            mean = top + (jnp.exp(log_shares)[..., None] * shifts).sum((0, 1))
            latest = jnp.concatenate([mean, log_widths])
            history = jnp.where(s.station == 0, latest, jnp.concatenate([s.history[1:], latest[None]]))
            usable = jnp.isfinite(latest).all()
            # A start far from the bulk may be too deep to resolve, so the first stations are all tried.
            going = (distance < FAR) | (trusted & (height > highest - _DEEPEST))
            return _Walker(
                s.station + 1,
                going & (s.station + 1 < len(STATIONS)),
                highest,
                *select(usable, (section.directions, history), (s.directions, s.history)),
                jax.tree.map(lambda stations, new: stations.at[s.station].set(new), s.record, station),
            )

        history = jnp.tile(jnp.concatenate([start, jnp.log((across * units).sum(-1) / 2)]), (3, 1))
        first = _Walker(jnp.zeros((), int), jnp.array(True), blank.heights[0, 0], across, history, blank)
        return lax.while_loop(lambda s: s.going, climb, first).record

    headings = np.kron(np.eye(size), [[-1.0], [1.0]])
    return lax.map(one, (headings, np.eye(size)[other_axes(size)]))
