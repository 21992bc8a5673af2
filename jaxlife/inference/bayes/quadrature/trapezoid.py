"""Exact Bayes by numerical integration."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import InCoordinates
from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact
from jaxlife.core.model import BaseModel, checked_data, is_boxed
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import Params
from jaxlife.core.spelling import number
from jaxlife.core.status import OK, Estimate, Interval, Status
from jaxlife.inference.bayes.density import LogPosterior, find_mode, start_of_mode
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature.box import BOX_NODES, integrate_over_box
from jaxlife.inference.bayes.quadrature.grid import Grid, build_grid, choose_rule, on_axes
from jaxlife.inference.bayes.quadrature.marginals import Marginal
from jaxlife.inference.bayes.quadrature.predictive import Predictive
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.derivatives import Sum
from jaxlife.numerics.grids import Rule, normalised
from jaxlife.numerics.newton import newton, newton_with_hessian
from jaxlife.numerics.records import static
from jaxlife.targets import Target, Tilt
from jaxlife.targets.predictions import Prediction

MAX_PARAMETERS = 4
# The log masses below which a node counts for nothing in a quantile, and in any sum.
_WEIGHTLESS, _UNDERFLOW = -50.0, -740.0
# A step towards the mode that is shorter than this, in standard deviations, is the last.
_OFF_CENTRE = 0.05


@public
def quadrature(
    model: BaseModel,
    sample: Any,
    *,
    tolerance: float = 1e-5,
    likelihood: str = ORDINARY,
    fit: Optimum | None = None,
) -> Posterior:
    r"""The exact posterior of one to four free parameters, by numerical integration.

    With $L$ for the likelihood and $\pi$ for the prior,

    $$
    E u = \frac{\int u(\theta) \, L(\theta) \, \pi(\theta) \, d\theta}{\int L(\theta) \, \pi(\theta) \,
    d\theta}.
    $$

    Whether these integrals are finite is for `existence` to say.

    The trapezoid rule runs on nested lines in unconstrained coordinates. Each line is centred on the
    conditional mode, scaled by the curvature there, and stretched by sinh, so the grid follows curved ridges
    and reaches thousands of standard deviations. It has 257, 193, 81 or 37 nodes an axis for one to four
    parameters, and fewer for large samples. An integrand that the grid does not resolve, such as that of a
    steep LINEX loss, gets a grid of its own.

    The estimate of the error adds the mass beyond the grid's ends to the highest frequencies that the nodes
    can see. It is not a bound: a spike that is narrower than the nodes' spacing, far from the mode, can go
    unseen. Quantiles come from local polynomials along the lines, and are checked against every second node.
    That check is cautious: in a very small sample, the interval of a target that mixes parameters can be
    `inaccurate` and yet right to seven digits. Densities have no estimate of their error, and keep about
    three digits far in a tail. With four parameters, expect some results to be `inaccurate`.

    For moments a study first tries a cheaper rule: a small grid for two parameters, or two Gauss-Legendre
    rules on the box of two or three bounded priors. A replication that misses the tolerance there is done
    again on the full grid.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        tolerance: The estimated relative error above which a result is `inaccurate`.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves every loss, credible intervals and densities.

    Raises:
        InputError: If the model has more than four free parameters, `model` or `sample` is of the wrong kind,
            the tolerance is not between 0 and 1, or `likelihood` is unknown.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> print(f"{jl.quadrature(model, sample).estimate('shape').value:.4f}")
        2.0347
    """
    tolerance = number("quadrature", "tolerance", tolerance, "between 0 and 1")
    method = lambda data, fit: integrate(model, data, tolerance, fit, fine=True, thorough=True)
    return posterior_from(likelihood, model, checked_data("quadrature", model, sample), fit, method)


def check(model: BaseModel, sample: Any) -> None:
    if len(model.free) > MAX_PARAMETERS:
        raise InputError(
            f"quadrature takes at most {MAX_PARAMETERS} free parameters, and {model.source.name} has "
            f"{len(model.free)}; fix some, or use nuts"
        )


def integrate(
    model: BaseModel,
    sample: Any,
    tolerance: Any,
    fit: Optimum | None,
    *,
    fine: bool,
    thorough: bool,
    rule: Rule | None = None,
) -> Posterior:
    """Unless `fine`, a cheaper rule that serves only moments. Unless `thorough`, nothing is tried twice."""
    check(model, sample)
    singular = any(prior.reads_place for prior in model.prior.values())
    if not (fine or singular) and len(model.free) in BOX_NODES and is_boxed(model):
        return integrate_over_box(model, sample, tolerance, fit)
    density = on_axes(model, sample)
    rule, follow = choose_rule(density, fine) if rule is None else (rule, True)
    if thorough:
        mode, hessian = find_mode(density, fit).x, None
    else:
        mode, hessian = _near_mode(density, start_of_mode(density, fit))
    grid = build_grid(density, None, mode, hessian, rule=rule, follow=follow)
    status = _judged(grid, tolerance, rule=rule)
    return Quadrature(model, sample, status, fit, density, mode, grid, tolerance, rule, follow, thorough)


@hosted
def _near_mode(density: LogPosterior, start: Array) -> tuple[Array, Array]:
    """A centre for a grid, which need not be exact, and the Hessian beside it."""
    found, hessian = newton_with_hessian(density, start, density.coordinates.linear, last_step=_OFF_CENTRE)
    return found.x, hessian


@hosted
def _judged(grid: Grid, tolerance: float, *, rule: Rule) -> Status:
    missed = ~(rule.error(grid.mass) <= tolerance)
    return Status.when(missed, "inaccurate") | Status.when(~xp.isfinite(grid.log_total), "invalid")


class Quadrature(Posterior):
    _method, _has_distribution, _exact = "quadrature", True, True
    _log_posterior: LogPosterior
    _mode: Array
    _grid: Grid
    _tolerance: Any
    _rule: Rule = static()
    _follows: bool = static()
    _thorough: bool = static()

    def under(self, model: BaseModel) -> "Quadrature":
        """The posterior under other priors with the same supports, from the same nodes weighed anew."""
        grid, log_terms = self._grid, self._grid.log_mass
        for name, prior in model.prior.items():
            x = grid.params[name]
            log_terms = log_terms + (prior.log_kernel(x) - self.model.prior[name].log_kernel(x))
        log_terms = xp.where(log_terms < xp.inf, log_terms, -xp.inf)
        mass, gain = normalised(log_terms)
        grid = Grid(grid.params, mass, log_terms - gain, grid.log_total + gain)
        return self.replace(
            model=model,
            status=_judged(grid, self._tolerance, rule=self._rule),
            _grid=grid,
            _log_posterior=self._log_posterior.replace(model=model),
        )

    def _mean(self, target: Target) -> Estimate:
        # A grid that stays near the mode meets nothing that needs the log scale.
        return super()._mean(target) if self._follows else self._real_mean(target)

    def _real_mean(self, target: Target) -> Estimate:
        return self._sparing(target.is_costly, lambda own: own._plain_mean(target))

    @hosted
    def _plain_mean(self, target: Target) -> Estimate:
        mass, found = self._grid.mass, self._at_nodes(target, target)
        counts = (mass > 0) & (found.error is None or ~xp.isnan(found.value))
        terms = xp.where(counts, mass * target.read(found.value)[0], 0.0)
        mean = terms.sum()
        size = xp.abs(terms).sum() if target.range.signed else mean
        error = self._rule.error(terms * (1.0 / size) - mass * (mean / size))
        return self._within_tolerance(mean, error, found.status(mass, self._tolerance))

    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        return self._sparing(target.is_costly, lambda own: own._tilted(Tilt(target, moment)))

    def _tilted(self, tilt: Tilt) -> Estimate:
        found, missed = self._on_own_grid(tilt)
        return when_needed(missed, lambda: self._on_new_grid(tilt), found) if self._thorough else found

    @hosted
    def _on_own_grid(self, tilt: Tilt) -> tuple[Estimate, Array]:
        """ln E h, and whether a grid made for it could do better."""
        grid, found = self._grid, self._at_nodes(tilt, tilt.target)
        log_h = found.value
        log_terms = grid.log_mass + log_h
        tilted, value = normalised(xp.where(xp.isnan(log_terms), -xp.inf, log_terms))
        undefined = xp.where(xp.isnan(log_h), grid.mass, 0.0).sum()
        value, size, change = tilt.moment.faint(grid.mass, log_h, value, tilted)
        error = self._rule.error(change / xp.maximum(size, 1e-300)) + undefined
        # No other grid could mend the integral inside a target, or make it finite.
        inner = found.status(tilted + grid.mass, 2 * self._tolerance)
        mendable = (self.status == "ok") & (found.error is None or (inner == "ok") & (value < xp.inf))
        return self._within_tolerance(value, error, inner), ~(error <= self._tolerance) & mendable

    @hosted
    def _on_new_grid(self, tilt: Tilt) -> Estimate:
        density, shared = self._log_posterior, Tilt.shared(tilt.target, tilt.moment)
        tilted = Sum((density, InCoordinates(shared, density.coordinates)))
        mode = newton(tilted, self._mode, density.coordinates.linear).x
        grid = build_grid(density, shared, mode, None, rule=self._rule, follow=True)
        value = grid.log_total - self._grid.log_total
        error = self._rule.error(grid.mass) + self._rule.error(self._grid.mass)
        size = 1.0 if tilt.moment.linear is None else xp.minimum(xp.abs(value), 1.0)
        return self._within_tolerance(value, error / size)

    def _within_tolerance(self, value: Array, error: Array, status: Status = OK) -> Estimate:
        return Estimate.of(value, status | Status.when(~(error <= self._tolerance), "inaccurate"))

    def _quantile(self, target: Target, probability: Any) -> Estimate:
        return self._asked(target, lambda marginal: marginal.quantile(probability))

    def _shortest(self, target: Target, level: Any) -> Interval:
        return self._asked(target, lambda marginal: marginal.shortest(level))

    def _density(self, target: Target, values: Array) -> Array:
        return self._marginal(target)[0].density(values)

    def _minimiser(self, target: Target, loss: Any) -> Estimate:
        return self._asked(target, lambda marginal: marginal.minimiser(loss))

    def _points(self) -> tuple[Params, Array, Any]:
        return self._grid.params, self._grid.mass, np.inf

    def _asked(self, target: Target, ask: Callable[[Marginal], Any]) -> Any:
        def answer(own: Quadrature) -> Any:
            marginal, status = own._marginal(target)
            found = ask(marginal)
            return found.replace(status=found.status | status)

        return self._sparing(target.is_random, answer)

    def _marginal(self, target: Target) -> tuple[Marginal, Status]:
        if isinstance(target, Prediction):
            return Predictive.over(target, self._grid, self._rule, self._tolerance), OK
        found = self._at_nodes(target, target, _WEIGHTLESS)
        status = found.status(self._grid.mass, self._tolerance)
        return Marginal.of(target, found.value, self._grid, self._tolerance), status

    def _at_nodes(self, function: Target | Tilt, target: Target, least: float = _UNDERFLOW) -> Inexact:
        return function.checked(self._grid.where_above(least) if target.is_costly else self._grid.params)

    def _sparing(self, costly: bool, ask: Callable[["Quadrature"], Any]) -> Any:
        """What is costly at each node is first tried on fewer, in a study or on a large grid.

        The probe sees to the tails that this leaves out.
        """
        if not costly or (self._thorough and self._grid.mass.ndim < 3):
            return ask(self)
        grid, rule = self._grid.thinned(self._rule, self._follows)
        found = ask(self.replace(_grid=grid, _rule=rule, _thorough=False))
        return (
            when_needed(found.status == "inaccurate", lambda: ask(self), found) if self._thorough else found
        )
