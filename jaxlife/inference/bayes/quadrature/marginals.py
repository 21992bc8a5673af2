"""The posterior of one target, read from a grid: quantiles, shortest intervals and the density."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxlife.core.ranges import Range
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.inference.bayes.minimiser import minimise_expected_loss
from jaxlife.inference.bayes.quadrature.grid import Grid
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.elementary import log, polynomial, softplus
from jaxlife.numerics.level_sets import Distribution, local_polynomials
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root
from jaxlife.targets import Target

# Halving the spacing divides the error of the local polynomials by up to 256; less is counted on.
_GAIN = 32.0
# The logits of the lower tail's share of what an interval leaves out, at which its length is first tried.
_SPLITS = np.array([-18.0, -8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 18.0])
_SCORES, _POINTS_PER_SCORE = np.linspace(-6.2, 6.2, 63), 2048


@program("a marginal posterior", SOME)
def _distribution(y: Array, mass: Array) -> Distribution:
    return Distribution.of(y, mass)


class Marginal(Record):
    """A target g on the scale y that has no ends: itself, its logarithm or its logit."""

    range: Range = static()
    y: Array
    mass: Array
    distribution: Distribution
    tolerance: Any

    @staticmethod
    def of(target: Target, grid: Grid, tolerance: Any) -> "Marginal":
        y = xp.broadcast_to(target.unbounded(grid.params), grid.mass.shape)
        return Marginal(target.range, y, grid.mass, _distribution(y, grid.mass), tolerance)

    @program("a marginal posterior", SOME)
    def quantile(self, probability: Any) -> Estimate:
        y = self.distribution.quantile(probability)
        return Estimate.of(self.range.value(y), self._status(y, probability, self._size(y)))

    @program("a marginal posterior", SOME)
    def density(self, values: Array) -> Array:
        inside, y = self.range.contains(values), self.range.straightened(values)
        density = lax.map(lambda y: self.distribution.at(y)[1], y) * jnp.exp(-self.range.log_slope(y))
        return jnp.where(inside, jnp.maximum(density, 0.0), 0.0)

    @program("a marginal posterior", SOME)
    def shortest(self, level: Array) -> Interval:
        """The interval whose ends have equal density, or one that starts at an end of the range."""

        def ends(split: Array) -> tuple[Array, Array]:
            probabilities = (1 - level) * jnp.exp(-softplus(-split)) + jnp.array([0.0, level])
            return lax.map(self.distribution.quantile, probabilities), probabilities

        def imbalance(split: Array) -> tuple[Array, None]:
            y, _ = ends(jnp.clip(split, _SPLITS[0], _SPLITS[-1]))
            heights = log(jnp.maximum(lax.map(self.distribution.at, y)[1], 1e-300)) - self.range.log_slope(y)
            return jnp.where(jnp.abs(split) < _SPLITS[-1], heights[0] - heights[1], 0.0), None

        lengths = lax.map(lambda split: jnp.diff(self.range.value(ends(split)[0]))[0], _SPLITS)
        start = jnp.asarray(_SPLITS)[jnp.nanargmin(lengths)]
        root = find_root(imbalance, start, reach=0.5, tolerance=1e-6, max_steps=40)
        y, probabilities = ends(jnp.clip(root.x, _SPLITS[0], _SPLITS[-1]))
        lower, upper = self.range.value(y)
        size = jnp.maximum(self._size(y), upper - lower)
        each = lax.map(lambda end: self._status(*end), (y, probabilities, size))
        return Interval.of(lower, upper, Status(each.code.max()) | Status.when(~root.found, "inaccurate"))

    def minimiser(self, loss: Callable[[Array, Array], Array]) -> Estimate:
        found = self._minimiser_on_nodes(loss=loss)
        return when_needed(
            found.status == "inaccurate", lambda: self._minimiser_on_quantiles(loss=loss), found
        )

    @program("the search for the least loss", SOME)
    def _minimiser_on_nodes(self, *, loss: Callable[[Array, Array], Array]) -> Estimate:
        """A smooth loss is integrated as well as anything else.

        Two interlaced half grids show one that is not.
        """
        odd = np.indices(self.mass.shape).sum(0) % 2
        first = np.indices(self.mass.shape)[0] % 2
        masses = jnp.stack([self.mass, self.mass * odd, self.mass * (1 - odd), self.mass * first])
        found = lax.map(lambda mass: self._minimise(loss, self.y.ravel(), mass.ravel()), masses)
        spread = jnp.abs(found.value - found.value[0]).max() / self._size(self.distribution.centre)
        return Estimate.of(found.value[0], Status(found.status.code[0]) | self._beyond_tolerance(spread))

    @program("the search for the least loss", SOME)
    def _minimiser_on_quantiles(self, *, loss: Callable[[Array, Array], Array]) -> Estimate:
        """For a loss with a kink: on close points, interpolated between quantiles at evenly spaced normal
        scores.
        """
        table = lax.map(self.distribution.quantile, ndtr(_SCORES))
        cells = np.arange(3, len(_SCORES) - 4)
        curves = local_polynomials(jnp.broadcast_to(table, (len(cells), len(table))), jnp.asarray(cells))
        t = (np.arange(_POINTS_PER_SCORE)[:, None] + 0.5) / _POINTS_PER_SCORE
        y, scores = polynomial(curves, jnp.asarray(t)), _SCORES[cells] + t * (_SCORES[1] - _SCORES[0])
        weights = np.exp(-(scores**2) / 2)
        # The answer must not rest on the far tails, where the quantiles are least sure.
        both = np.stack([weights.ravel(), (weights * (np.abs(scores) < 5.2)).ravel()])
        found = lax.map(lambda mass: self._minimise(loss, y.ravel(), mass), both)
        spread = jnp.abs(found.value[1] - found.value[0]) / self._size(self.distribution.centre)
        status = (
            self.quantile(0.5).status | Status(found.status.code[0]) | self._beyond_tolerance(spread / 10)
        )
        return Estimate.of(found.value[0], status)

    def _minimise(self, loss: Callable[[Array, Array], Array], y: Array, mass: Array) -> Estimate:
        centre, scale = self.distribution.centre, self.distribution.scale
        spread = (self.range.value(centre + scale) - self.range.value(centre - scale)) / 2
        weights = jnp.where(mass > 1e-30, mass, 0.0) / mass.sum()
        return minimise_expected_loss(loss, self.range.value(y), weights, self.range.value(centre), spread)

    def _size(self, y: Array) -> Array:
        """What an error in g is measured against. A real target may be zero, so its spread counts too."""
        spread = self.distribution.scale * jnp.exp(self.range.log_slope(y))
        return jnp.maximum(jnp.abs(self.range.value(y)), spread) if self.range.signed else self.range.value(y)

    def _status(self, y: Array, probability: Array, size: Array) -> Status:
        """Whether every second node gives the same quantile."""
        halved = (slice(None, None, 2),) * self.mass.ndim
        coarse = Distribution.of(self.y[halved], self.mass[halved])
        shift = (
            jnp.abs(coarse.at(y)[0] - probability)
            / self.distribution.at(y)[1]
            * jnp.exp(self.range.log_slope(y))
        )
        return self._beyond_tolerance(jnp.abs(shift) / size / _GAIN)

    def _beyond_tolerance(self, error: Array) -> Status:
        return Status.when(~(error <= self.tolerance), "inaccurate")
