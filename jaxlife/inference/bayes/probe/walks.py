"""Walks along a posterior's ridges to the ends of each axis. Any integrand is judged on their nodes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.probe.arithmetic import hemmed_in, sound_heights
from jaxlife.inference.bayes.probe.sections import MIDDLE, NODES, Section, cross_section
from jaxlife.inference.starts import first_start, summarise
from jaxlife.numerics.control import select

# How far each rung lies from the start: in the unconstrained coordinate, or in its asinh if that is linear.
RUNGS = np.concatenate([[0.0], 2.0 ** np.arange(-1, 9.25, 0.5)])
# A tail is judged on this many rungs in a row.
WINDOW = 4
SPOKE = np.geomspace(0.25, 550, 15)
# A fall after which rounding hides any integrand that would make up for it.
_DEEPEST = 1e9
_NUDGES = np.array([0.0, -2.3, -1.0, 1.1, 2.0]) * 2.0**-48


class Walks(NamedTuple):
    """The nodes of each rung of each walk. Walk 2i goes down axis i, and walk 2i + 1 up it.

    A rung's nodes are the top of the ridge, the lines across it, then a spoke down and up each other axis.
    """

    points: Array
    # ln of the marginal density of the distance walked, were a node the top of the ridge; −inf if unknown.
    heights: Array
    log_shares: Array
    noise: Array
    trusted: Array

    @property
    def last(self) -> Array:
        """For each walk, the last rung that ends a window of trusted ones; 0 if there is none."""
        rungs = len(RUNGS) - WINDOW + 1
        whole = jnp.array([self.trusted[:, shift : shift + rungs] for shift in range(WINDOW)]).all(0)
        return jnp.where(whole, np.arange(WINDOW - 1, len(RUNGS)), 0).max(-1)

    def parts(self, values: Array) -> tuple[Array, Array, Array]:
        """One value per node, as those on the ridge, on the lines and on the spokes."""
        walks, rungs, lines, _ = self.log_shares.shape
        return (
            values[..., 0],
            values[..., 1 : 1 + lines * NODES].reshape(self.log_shares.shape),
            values[..., 1 + lines * NODES :].reshape(walks, rungs, 2 * lines, len(SPOKE)),
        )


def other_axes(size: int) -> np.ndarray:
    """For each walk, the axes that cross it."""
    return np.array([np.delete(np.arange(size), walk // 2) for walk in range(2 * size)])


def no_walks(size: int) -> Walks:
    """Walks with no trusted rung, on which every integrand passes."""
    shape, nodes = (2 * size, len(RUNGS)), 1 + (size - 1) * (NODES + 2 * len(SPOKE))
    return Walks(
        jnp.zeros((*shape, nodes, size)),
        jnp.full((*shape, nodes), -jnp.inf, jnp.float64),
        jnp.zeros((*shape, size - 1, NODES)),
        jnp.zeros(shape),
        jnp.zeros(shape, bool),
    )


def _extrapolate(history: Array) -> Array:
    """The next of three values whose steps shrink or grow by a steady factor, as on a ladder most do."""
    before, latest = history[1] - history[0], history[2] - history[1]
    return history[2] + latest * jnp.clip(jnp.nan_to_num(latest / before), 0.0, 1.45)


class _Walker(NamedTuple):
    rung: Array
    going: Array
    highest: Array
    directions: Array
    # The mean of the cross-section and the logs of its widths, on the last three rungs.
    history: Array
    record: Walks


def walk(density: LogPosterior) -> Walks:
    """Walk each axis both ways from the family's guess, keeping to the ridge in the other coordinates."""
    coordinates, size = density.coordinates, len(density.coordinates.names)
    start = first_start(density.model.family, coordinates, density, summarise(density.likelihood.sample))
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
        spokes = (across[:, None, None] * stride(np.array([-SPOKE, SPOKE]))).reshape(-1, size)

        def climb(s: _Walker) -> _Walker:
            distance = jnp.asarray(RUNGS)[s.rung]
            ahead = _extrapolate(s.history)
            top = jnp.where(heading != 0, start + heading * stride(distance), ahead[:size])
            section = cross_section(heights, Section.guess(top, s.directions, jnp.exp(ahead[size:])))
            top, log_shares, log_widths = section.top, section.log_shares, jnp.log(section.widths)
            # Rounding shows as a spread among points that differ only in their last digits.
            near, far = jnp.split(
                heights(jnp.concatenate([top + _NUDGES[:, None] * (jnp.abs(top) + units), top + spokes])),
                [len(_NUDGES)],
            )
            noise, peak = near.max() - near.min(), section.heights.max(-1)[-1] if size > 1 else near[0]
            stretch = jnp.where(linear & (heading != 0), jnp.log(jnp.cosh(distance)), 0.0).sum()
            lift = peak - near[0] + log_widths.sum() + stretch
            height = near[0] + lift
            highest = jnp.fmax(s.highest, height)
            trusted = (
                section.settled & ~hemmed_in(density, section) & (noise < 0.02 + 1e-10 * jnp.abs(height))
            )
            nodes = jnp.concatenate([near[:1], section.heights.ravel(), far])
            rung = Walks(
                jnp.concatenate([top[None], section.points.reshape(-1, size), top + spokes]),
                jnp.where(trusted, nodes + lift, -jnp.inf),
                log_shares,
                noise,
                trusted,
            )
            shifts = section.points - section.points[:, MIDDLE, None]
            mean = top + (jnp.exp(log_shares)[..., None] * shifts).sum((0, 1))
            latest = jnp.concatenate([mean, log_widths])
            history = jnp.where(s.rung == 0, latest, jnp.concatenate([s.history[1:], latest[None]]))
            usable = jnp.isfinite(latest).all()
            # A start far from the bulk may be too deep to resolve, so the first rungs are all tried.
            going = (distance < 8) | (trusted & (height > highest - _DEEPEST))
            return _Walker(
                s.rung + 1,
                going & (s.rung + 1 < len(RUNGS)),
                highest,
                *select(usable, (section.directions, history), (s.directions, s.history)),
                jax.tree.map(lambda rungs, new: rungs.at[s.rung].set(new), s.record, rung),
            )

        history = jnp.tile(jnp.concatenate([start, jnp.log((across * units).sum(-1) / 2)]), (3, 1))
        first = _Walker(jnp.zeros((), int), jnp.array(True), blank.heights[0, 0], across, history, blank)
        return lax.while_loop(lambda s: s.going, climb, first).record

    headings = np.kron(np.eye(size), [[-1.0], [1.0]])
    return lax.map(one, (headings, np.eye(size)[other_axes(size)]))
