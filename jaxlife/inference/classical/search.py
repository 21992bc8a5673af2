"""The search for the maximum of a likelihood."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel, Factor, Likelihood, bind, with_known, without_prior
from jaxlife.core.ranges import POSITIVE, Params
from jaxlife.core.status import Status
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.starts import first_start, searched_start
from jaxlife.numerics.arrays import put, tracing, xp
from jaxlife.numerics.compiler.programs import evaluate, hosted, program
from jaxlife.numerics.control import select, when_needed
from jaxlife.numerics.derivatives import Point, derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.maximise import best_maximum, second_try
from jaxlife.numerics.newton import Maximum, newton
from jaxlife.numerics.records import Record

SEARCHES = ("quick", "auto", "wide")


def maximise(model: BaseModel, data: Any, search: str = "auto", *, covariance: bool = True) -> Optimum:
    """The MLE, as `mle` describes it. Without its `covariance` a program may be saved."""
    if search not in SEARCHES:
        raise unknown("search", search, SEARCHES)
    model = without_prior(model)
    searched = searched_model(model)[0]
    likelihood = bind(searched, data)
    fit = _maximise(model, likelihood, search, covariance)
    # The padding may have hidden a factor, with which a search that failed is easier.
    if (
        not (tracing() or fit.status.has_value or likelihood.factor)
        and (plain := bind(searched, data, "wide")).factor
    ):
        fit = _maximise(model, plain, search, covariance)
    return fit.replace(sample=data)


def _maximise(model: BaseModel, likelihood: Likelihood, search: str, covariance: bool) -> Optimum:
    always = search == "wide" or len(model.free) > 2 or not likelihood.has_guess
    once = search == "quick" or not likelihood.is_surveyed
    fit, objective, best = _search(model, likelihood, None if once else always, covariance=covariance)

    def again() -> Optimum:
        found = second_try(objective, best, linear=objective.coordinates.linear)
        return _conclude(model, objective, found, xp.fmax(fit.highest, found.value))

    if search != "quick" and objective.coordinates.names:
        fit = when_needed(~best.converged & ~best.escaped & ~fit.status.has_value, again, fit)
    return fit


def refit(fit: Optimum, data: Any) -> Optimum:
    """The estimate for data like those behind `fit`, by one run of Newton's method from there."""
    likelihood = criterion(fit, data)
    return _search(fit.model, likelihood, None, searched_params(fit))[0].replace(sample=data)


def criterion(fit: Optimum, data: Any) -> Likelihood:
    """What the fit's method maximises, in the parameters of `searched_model`."""
    source = searched_model(fit.model)[0].source
    return source.bind(source.spaced(data) if fit._spaced else data)


def searched_model(model: BaseModel) -> tuple[BaseModel, Callable[[Params], Params]]:
    """The model in the parameters that suit a search, which follow the unit of time, and the way back."""
    restated = model.source.restated(model.fixed)
    return (model, dict) if restated is None else (model.replace(source=restated.source), restated.from_base)


def searched_params(fit: Optimum) -> Params:
    """The estimate in the parameters of `searched_model`."""
    restated = fit.model.source.restated(fit.model.fixed)
    return fit.params if restated is None else restated.to_base(fit.params)


def status_of(found: Maximum) -> Status:
    return Status.when(found.escaped, "boundary") | Status.when(~found.converged, "not_converged")


class _Objective(Record):
    """The log-likelihood in unconstrained coordinates. A gamma factor that they omit is profiled out."""

    likelihood: Likelihood
    coordinates: Coordinates

    @property
    def profiled(self) -> Factor | None:
        factor, given = self.likelihood.factor, (*self.coordinates.names, *self.coordinates.fixed)
        return None if factor is None or factor.parameter in given else factor

    def params(self, x: Point) -> dict[str, Array]:
        params = self.coordinates.params(x)
        if factor := self.profiled:
            params[factor.parameter] = _best_factor(self.likelihood, params)
        return params

    def __call__(self, x: Point) -> Array:
        params = self.coordinates.params(x)
        if not (factor := self.profiled):
            return self.likelihood.resolved(params, self.likelihood.to_order(2)(params))
        weight, exposure, remainder = self.likelihood.gamma_kernel({**params, factor.parameter: 1.0})
        params[factor.parameter] = exposure / weight if factor.inverse else weight / exposure
        return self.likelihood.resolved(params, weight * (log(weight) - log(exposure) - 1.0) + remainder)


@program("a conditional maximum")
def _best_factor(likelihood: Likelihood, params: Params) -> Array:
    assert likelihood.factor is not None
    weight, exposure, _ = likelihood.gamma_kernel({**params, likelihood.factor.parameter: 1.0})
    return exposure / weight if likelihood.factor.inverse else weight / exposure


@hosted
def _search(
    model: BaseModel,
    likelihood: Likelihood,
    always: Any,
    near: Params | None = None,
    *,
    covariance: bool = True,
) -> tuple[Optimum, _Objective, Maximum]:
    searched, factor = searched_model(model)[0], likelihood.factor
    # A factor with ends of its own has no closed-form maximum.
    closed = factor.parameter if factor and searched.source.ranges[factor.parameter] == POSITIVE else None
    coordinates = Coordinates.of(
        searched, likelihood, tuple(name for name in searched.free if name != closed)
    )
    objective, hessian = _Objective(likelihood, coordinates), None
    if not coordinates.names:
        value = evaluate(objective, ())
        best, highest = Maximum(xp.zeros(0), value, xp.isfinite(value), ~xp.isfinite(value)), value
    else:
        start = (
            first_start(likelihood, coordinates, objective) if near is None else coordinates.position(near)
        )
        if always is None:
            best = newton(objective, start, coordinates.linear)
            highest = best.value
        else:
            others = lambda: [searched_start(likelihood, coordinates, objective)]
            best, highest, hessian = best_maximum(objective, start, others, coordinates.linear, always)
    if not model.fixed:
        one_sided = xp.logical_or(*likelihood.runs_off())
        best = best._replace(converged=best.converged & ~one_sided, escaped=best.escaped | one_sided)
    if not covariance:
        hessian = -xp.eye(len(model.free))
    fit = _conclude(model, objective, best, highest, None if objective.profiled and covariance else hessian)
    for name, ends in likelihood.limits.items():
        if name in model.free:
            limit = ends[1] if ends[0] is None else ends[0]
            fit = _or_at_limit(fit, name, _search(with_known(model, {name: limit}), likelihood, always)[0])
    return fit, objective, best


def _or_at_limit(fit: Optimum, name: str, held: Optimum) -> Optimum:
    """The fit in which `name` is `held` at the limit that the data set, if nothing met elsewhere beats it."""
    place = fit.model.free.index(name)
    spread = xp.insert(xp.insert(held._spread, place, 0.0, 0), place, 0.0, 1)
    held = held.replace(model=fit.model, _spread=put(spread, (place, place), np.nan), _at_limit=np.True_)
    return select(held.status.has_value & ~(fit.highest > held.log_likelihood + 1e-6), held, fit)


@hosted
def _conclude(
    model: BaseModel, objective: _Objective, found: Maximum, highest: Array, hessian: Array | None = None
) -> Optimum:
    searched, restate = searched_model(model)
    coordinates, at = Coordinates.of(searched, objective.likelihood), objective.params(found.x)
    params, ranges = dict(restate(at)), model.source.ranges
    representable = xp.array([True, *(ranges[name].contains(params[name]) for name in model.free)]).all()
    status = status_of(found) | Status.when(found.converged & ~representable, "boundary")
    spread = xp.zeros((0, 0))
    if model.free:
        x = coordinates.position(at) if objective.profiled else found.x
        if hessian is None:
            hessian = derivatives(_Objective(objective.likelihood, coordinates), x, 2)[2]
        spread = xp.exp(xp.array(coordinates.log_slopes(x)))[:, None] * inverse_root(-hessian)
        if coordinates.frame is not None:
            spread = coordinates.frame.slopes(coordinates.names) @ spread
        if searched is not model:
            spread = _restated_spread(model, at, spread)
    kept = lambda value: xp.where(status.has_value, value, np.nan)
    params.update({name: kept(params[name]) for name in model.free})
    return Optimum(model, None, params, status, kept(found.value), highest, kept(spread), np.False_)


@program("a change of parameters")
def _restated_spread(model: BaseModel, at: Params, spread: Array) -> Array:
    searched, restate = searched_model(model)

    def own(*values: Array) -> Array:
        restated = restate({**at, **dict(zip(searched.free, values, strict=True))})
        return jnp.array([restated[name] for name in model.free])

    along = lambda column: jax.jvp(own, tuple(at[name] for name in searched.free), tuple(column))[1]
    return jax.vmap(along, 1, 1)(spread)
