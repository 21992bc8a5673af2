"""Exact Bayes by numerical integration."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.moments import Moment
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.families.family import Family, Params
from jaxlife.inference.bayes.density import LogPosterior, find_mode
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature.box import integrate_over_box, is_box
from jaxlife.inference.bayes.quadrature.grid import Grid, axis_order, build_grid, choose_rule
from jaxlife.inference.bayes.quadrature.marginals import Marginal
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.model import Model
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.elementary import expm1, log1p
from jaxlife.numerics.grids import Rule, normalised
from jaxlife.numerics.newton import newton
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target

MAX_PARAMETERS = 4


def quadrature(model: Model, sample: Sample, *, tolerance: float = 1e-5, fit: Fit | None = None) -> Posterior:
    """E u = ∫ u·L·prior / ∫ L·prior, by the trapezoid rule, for one to four free parameters.

    The nodes lie in unconstrained coordinates, follow the posterior's ridges, and thin out into its tails. An
    integrand that lies elsewhere, as under a steep LINEX loss, gets a grid of its own. An estimate whose own
    relative error estimate exceeds `tolerance` is `inaccurate`. Whether the integral exists at all is for
    `existence` to say.

    >>> posterior = jl.quadrature(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
    >>> print(f"{posterior.estimate('power').value:.6f}")
    5.345965
    """
    tolerance = number("quadrature", "tolerance", tolerance, "between 0 and 1")
    return integrate(model, sample, tolerance, fit, fine=True, thorough=True)


def check(model: Model, sample: Sample) -> None:
    if len(model.free) > MAX_PARAMETERS:
        raise InputError(
            f"quadrature takes at most {MAX_PARAMETERS} free parameters, and {model.family.name} has "
            f"{len(model.free)}; fix some, or use nuts"
        )


def integrate(
    model: Model, sample: Sample, tolerance: Any, fit: Fit | None, *, fine: bool, thorough: bool
) -> Posterior:
    """Unless `fine`, a cheaper rule that serves only moments. Unless `thorough`, nothing is tried twice."""
    check(model, sample)
    if not fine and is_box(model):
        return integrate_over_box(model, sample, tolerance, fit)
    density = LogPosterior.of(model, sample, axis_order(model))
    rule, follow = choose_rule(density, fine)
    mode = find_mode(density, fit, thorough=thorough).x
    grid = build_grid(density, None, mode, rule, follow)
    status = _judged(grid, rule, tolerance)
    return Quadrature(model, sample, status, fit, density, mode, grid, tolerance, rule, follow, thorough)


@partial(jax.jit, static_argnames="rule")
def _judged(grid: Grid, rule: Rule, tolerance: float) -> Status:
    missed = ~(rule.error(grid.mass) <= tolerance)
    return Status.when(missed, "inaccurate") | Status.when(~jnp.isfinite(grid.log_total), "invalid")


class _Tilt(Record):
    """ln h as a function of the parameters."""

    family: Family = static()
    target: Target
    moment: Moment

    def __call__(self, params: Params) -> Array:
        return self.moment.log_value(self.target, self.family, params)


class Quadrature(Posterior):
    _method, _has_distribution = "quadrature", True
    _log_posterior: LogPosterior
    _mode: Array
    _grid: Grid
    _tolerance: Any
    _rule: Rule = static()
    _follows: bool = static()
    _thorough: bool = static()

    def _mean(self, target: Target) -> Estimate:
        # A grid that stays near the mode meets nothing that needs the log scale.
        return super()._mean(target) if self._follows else self._real_mean(target)

    @jax.jit
    def _real_mean(self, target: Target) -> Estimate:
        mass = self._grid.mass
        terms = jnp.where(mass > 0, mass * target.value(self.model.family, self._grid.params), 0.0)
        mean = terms.sum()
        size = jnp.abs(terms).sum() if target.range == "real" else mean
        return self._within_tolerance(mean, self._rule.error(terms * (1.0 / size) - mass * (mean / size)))

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        tilt = _Tilt(self.model.family, target, moment)
        found, missed = self._on_own_grid(tilt)
        return when_needed(missed, lambda: self._on_new_grid(tilt), found) if self._thorough else found

    @jax.jit
    def _on_own_grid(self, tilt: _Tilt) -> tuple[Estimate, Array]:
        """ln E h, and whether a grid made for it could do better."""
        grid, log_h = self._grid, tilt(self._grid.params)
        log_terms = grid.log_mass + log_h
        tilted, value = normalised(jnp.where(jnp.isnan(log_terms), -jnp.inf, log_terms))
        undefined = jnp.where(jnp.isnan(log_h), grid.mass, 0.0).sum()
        change, size = tilted - grid.mass, jnp.ones(())
        if tilt.moment.linear is not None:
            # LINEX divides ln E h by its constant, so a small value must keep its relative accuracy.
            small = jnp.abs(log_h) < 1
            excess = jnp.where(small, grid.mass * expm1(log_h), tilted * jnp.exp(value) - grid.mass)
            faint = jnp.abs(excess).sum() < 0.5
            size = jnp.where(faint, jnp.abs(excess).sum(), 1.0)
            value = jnp.where(faint, log1p(excess.sum()), value)
            change = jnp.where(faint, excess - grid.mass * excess.sum(), change)
        error = self._rule.error(change / jnp.maximum(size, 1e-300)) + undefined
        return self._within_tolerance(value, error), ~(error <= self._tolerance) & (self.status == "ok")

    @jax.jit
    def _on_new_grid(self, tilt: _Tilt) -> Estimate:
        density = self._log_posterior
        tilted = lambda x: density(x) + tilt(density.coordinates.params(x))
        mode = newton(tilted, self._mode, density.coordinates.linear).x
        grid = build_grid(density, tilt, mode, self._rule, True)
        value = grid.log_total - self._grid.log_total
        error = self._rule.error(grid.mass) + self._rule.error(self._grid.mass)
        size = 1.0 if tilt.moment.linear is None else jnp.minimum(jnp.abs(value), 1.0)
        return self._within_tolerance(value, error / size)

    def _within_tolerance(self, value: Array, error: Array) -> Estimate:
        return Estimate.of(value, Status.when(~(error <= self._tolerance), "inaccurate"))

    def _quantile(self, target: Target, probability: Any) -> Estimate:
        return self._marginal(target).quantile(probability)

    def _shortest(self, target: Target, level: Any) -> Interval:
        return self._marginal(target).shortest(level)

    def _density(self, target: Target, values: Array) -> Array:
        return self._marginal(target).density(values)

    def _minimiser(self, target: Target, loss: Any) -> Estimate:
        return self._marginal(target).minimiser(loss)

    def _marginal(self, target: Target) -> Marginal:
        return Marginal.of(self.model.family, target, self._grid, self._tolerance)
