"""The posterior of one target, read from a grid: quantiles, shortest intervals and the density."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxlife.core.ranges import Range
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.inference.bayes.edges import has_jump, may_jump
from jaxlife.inference.bayes.minimiser import Function, minimise, minimise_expected_loss, moved, weighted_loss
from jaxlife.inference.bayes.quadrature.grid import Grid
from jaxlife.inference.bayes.quadrature.rough_losses import REACH, SCORES, expected_loss
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select, when_needed
from jaxlife.numerics.elementary import log, polynomial, softplus
from jaxlife.numerics.level_sets import Distribution, local_polynomials
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root
from jaxlife.targets import Target

# Halving the spacing divides the error of the local polynomials by up to 256; less is counted on.
_GAIN = 32.0
# The logits of the lower tail's share of what an interval leaves out, at which its length is first tried.
_SPLITS = np.array([-18.0, -8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 18.0])
_POINTS_PER_SCORE = 2048
# In probability: how far beside a quantile the grids are compared, and how far its search may miss.
_BESIDE, _MOST_MISSED = 0.02, 1e-4
# In spreads from an estimate, unevenly: where half grids are compared. A jump shows there at a quarter of the
# shift that it causes.
_NEARBY, _CAUTION = np.array([-0.3, -0.19, -0.07, 0.0, 0.11, 0.23, 0.3]), 4.0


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
    def of(target: Target, raw: Array, grid: Grid, tolerance: Any) -> "Marginal":
        """`raw` is what the target's rule gives at the nodes."""
        y = xp.broadcast_to(target.straightened(raw), grid.mass.shape)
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

    def minimiser(self, loss: Function) -> Estimate:
        found = self._minimiser_on_nodes(loss=loss)
        rough, jumps = found.status != "ok", self._jumps(loss=loss) if may_jump(loss) else np.False_
        found = when_needed(rough & ~jumps, lambda: self._minimiser_on_quantiles(loss=loss), found)
        if not may_jump(loss):
            return found
        # A kink can hide a jump. That shows as a gap of more than two spacings of the close points.
        exact = when_needed(rough | jumps, lambda: self._minimiser_by_edges(loss=loss), found)
        agree = xp.abs(exact.value - found.value) <= 2e-4 * self._centre_and_spread()[1]
        return select(agree & ~jumps, found, exact)

    @program("the search for the least loss")
    def _jumps(self, *, loss: Function) -> Array:
        return has_jump(loss, *self._centre_and_spread(), not self.range.signed)

    @program("the search for the least loss", SOME)
    def _minimiser_on_nodes(self, *, loss: Function) -> Estimate:
        """A smooth loss is integrated as well as anything else. Half grids show one that is not."""
        start, spread = self._centre_and_spread()
        values, mass = self.range.value(self.y).ravel(), jnp.where(self.mass > 1e-30, self.mass, 0.0).ravel()
        found = minimise_expected_loss(loss, values, mass, start, spread)
        places = np.indices(self.mass.shape).reshape(self.mass.ndim, -1)
        masses = mass * np.stack([np.ones(len(mass)), places.sum(0) % 2, places[0] % 2])
        risk = partial(weighted_loss, loss, values, masses / masses.sum(-1, keepdims=True))
        risks = lax.map(risk, moved(found.value, spread, not self.range.signed, _NEARBY))
        # A gap between two sums that changes with d moves the minimum, in proportion to the flatness there.
        rise = (risks[0, 0] + risks[-1, 0] - 2 * risks[len(risks) // 2, 0]) / _NEARBY[-1] ** 2
        shift = _CAUTION * jnp.ptp(risks - risks[:, :1], axis=0).max() / jnp.abs(rise)
        centre = self.distribution.centre
        width = self.distribution.scale * jnp.exp(self.range.log_slope(centre))
        error = shift * jnp.minimum(spread, width) / self._size(centre)
        return Estimate.of(found.value, found.status | self._beyond_tolerance(error))

    @program("the search for the least loss", SOME)
    def _minimiser_on_quantiles(self, *, loss: Function) -> Estimate:
        """For a loss with a kink: on close points, interpolated between quantiles at evenly spaced normal
        scores.
        """
        table = lax.map(self.distribution.quantile, ndtr(SCORES))
        cells = np.arange(3, len(SCORES) - 4)
        curves = local_polynomials(jnp.broadcast_to(table, (len(cells), len(table))), jnp.asarray(cells))
        t = (np.arange(_POINTS_PER_SCORE)[:, None] + 0.5) / _POINTS_PER_SCORE
        y, scores = polynomial(curves, jnp.asarray(t)), SCORES[cells] + t * (SCORES[1] - SCORES[0])
        weights = np.exp(-(scores**2) / 2)
        # The answer must not rest on the far tails, where the quantiles are least sure.
        both = np.stack([weights.ravel(), (weights * (np.abs(scores) < 5.2)).ravel()])
        values, around = self.range.value(y).ravel(), self._centre_and_spread()
        found = lax.map(lambda mass: minimise_expected_loss(loss, values, mass / mass.sum(), *around), both)
        spread = jnp.abs(found.value[1] - found.value[0]) / self._size(self.distribution.centre)
        status = (
            self.quantile(0.5).status | Status(found.status.code[0]) | self._beyond_tolerance(spread / 10)
        )
        return Estimate.of(found.value[0], status)

    @program("the search for the least loss", SOME)
    def _minimiser_by_edges(self, *, loss: Function) -> Estimate:
        """For a loss with a jump.

        The answer must rest neither on the far tails, where the quantiles are least sure, nor on the spacing.
        """
        table, coarse = (lax.map(one.quantile, ndtr(SCORES)) for one in (self.distribution, self._coarse()))
        start, spread = self._centre_and_spread()
        positive = (start > 0) & (self.range.value(table[0]) >= 0)
        search = lambda way: minimise(expected_loss(loss, self.range.value, *way), start, spread, positive)
        found = lax.map(search, (jnp.array([table, table, coarse]), np.array([REACH, REACH - 0.4, REACH])))
        shifts = jnp.abs(found.value[1:] - found.value[0]) / np.array([10.0, _GAIN])
        error = shifts.max() / self._size(self.distribution.centre)
        return Estimate.of(found.value[0], Status(found.status.code[0]) | self._beyond_tolerance(error))

    def _centre_and_spread(self) -> tuple[Array, Array]:
        centre, scale, value = self.distribution.centre, self.distribution.scale, self.range.value
        return value(centre), (value(centre + scale) - value(centre - scale)) / 2

    def _coarse(self) -> Distribution:
        halved = (slice(None, None, 2),) * self.mass.ndim
        return Distribution.of(self.y[halved], self.mass[halved])

    def _size(self, y: Array) -> Array:
        """What an error in g is measured against. A real target may be zero, so its spread counts too."""
        spread = self.distribution.scale * jnp.exp(self.range.log_slope(y))
        return jnp.maximum(jnp.abs(self.range.value(y)), spread) if self.range.signed else self.range.value(y)

    def _status(self, y: Array, probability: Array, size: Array) -> Status:
        """Whether y has this probability below it, and every second node gives the same quantiles there.

        The two grids can agree at one level by chance, so the levels on each side are compared too.
        """
        fine, coarse, tail = self.distribution, self._coarse(), jnp.minimum(probability, 1 - probability)
        below, density = fine.at(y)
        levels = y + np.array([-1.0, 0.0, 1.0]) * jnp.minimum(_BESIDE, tail / 5) / density
        gap = jnp.abs(lax.map(lambda level: coarse.at(level)[0] - fine.at(level)[0], levels)).max()
        shift = (gap / _GAIN + jnp.abs(below - probability)) / density * jnp.exp(self.range.log_slope(y))
        # Where g has all but reached an end of its range, even a great shift in y would look small.
        missed = Status.when(~(jnp.abs(below - probability) < _MOST_MISSED), "inaccurate")
        return self._beyond_tolerance(jnp.abs(shift) / size) | missed

    def _beyond_tolerance(self, error: Array) -> Status:
        return Status.when(~(error <= self.tolerance), "inaccurate")
