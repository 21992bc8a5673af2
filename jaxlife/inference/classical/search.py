"""The search for the maximum of a likelihood."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel, Factor, Likelihood, alike, bind, with_known, without_prior
from jaxlife.core.ranges import POSITIVE, Params
from jaxlife.core.status import Status
from jaxlife.inference.classical.distances import Closeness
from jaxlife.inference.classical.optimum import Ending, Optimum
from jaxlife.inference.starts import first_start, searched_start
from jaxlife.numerics.arrays import put, tracing, xp
from jaxlife.numerics.compiler.programs import evaluate, hosted, program
from jaxlife.numerics.control import each, select, when_needed
from jaxlife.numerics.derivatives import Point, derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.maximise import best_maximum, from_each, second_try, survey
from jaxlife.numerics.newton import Maximum, newton
from jaxlife.numerics.records import Record

SEARCHES = ("quick", "auto", "wide")


def maximise(model: BaseModel, data: Any, search: str = "auto", *, ranking: bool = False) -> Optimum:
    """The MLE, as `mle` describes it. For a `ranking` it has no covariance, and the fewest programs."""
    if search not in SEARCHES:
        raise unknown("search", search, SEARCHES)
    model = without_prior(model)
    searched = searched_model(model)[0]
    likelihood, covariance = bind(searched, data, "widest" if ranking else None), not ranking
    fit = _maximise(model, likelihood, search, covariance)
    # The padding may have hidden a factor, with which a search that failed is easier.
    if (
        not (tracing() or fit.status.has_value or likelihood.factor)
        and (plain := bind(searched, data, "wide")).factor
    ):
        fit = _maximise(model, plain, search, covariance)
    return fit.replace(sample=data)


def minimise_distance(name: str, model: BaseModel, data: Any, search: str) -> Optimum:
    """As `maximise`, for the closeness of the distribution to the data."""
    if search not in SEARCHES:
        raise unknown("search", search, SEARCHES)
    model = without_prior(model)
    closeness = Closeness.of(name, data, bind(searched_model(model)[0], data))
    # A distance may have several minima, and often has where a support can move past the failures.
    search = "quick" if search == "quick" and not closeness.guide.limits else "wide"
    fit = _maximise(model, closeness, search, covariance=False)
    return fit.replace(sample=data, _spread=xp.full_like(fit._spread, np.nan), _distance=name)


def _maximise(model: BaseModel, likelihood: Likelihood, search: str, covariance: bool) -> Optimum:
    always = search == "wide" or len(model.free) > 2 or not likelihood.has_guess
    once = search == "quick" or not likelihood.is_surveyed
    if always and not once and likelihood.attempts == 1 and (sketch := likelihood.sketch()) is not None:
        rough = _search(model, sketch, always, covariance=False)[0]
        if rough.status.has_value and rough.highest < rough.log_likelihood + 1e-6:
            fit = _search(model, likelihood, always, searched_params(rough), covariance=covariance)[0]
            if fit.status.has_value:
                return fit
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
    likelihood = source.bind(source.spaced(data) if fit._spaced else data)
    return Closeness.of(fit._distance, data, likelihood) if fit._distance else likelihood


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

    @property
    def is_slow(self) -> bool:
        return self.likelihood.is_slow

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
    objective, hessian, rival = _Objective(likelihood, coordinates), None, xp.full((), -np.inf)
    if not coordinates.names:
        value = evaluate(objective, ())
        best, highest = Maximum(xp.zeros(0), value, xp.isfinite(value), ~xp.isfinite(value)), value
    else:
        best, highest, hessian, rival = _explore(objective, near, always)
    if not model.fixed:
        one_sided = xp.logical_or(*likelihood.runs_off())
        best = best._replace(converged=best.converged & ~one_sided, escaped=best.escaped | one_sided)
    if not covariance:
        hessian = -xp.eye(len(model.free))
    fit = _conclude(model, objective, best, highest, None if objective.profiled and covariance else hessian)
    fit = fit.replace(_ending=fit._ending._replace(rival=rival))
    for name, ends in likelihood.limits.items() if likelihood.reaches_limits else ():
        if name in model.free:
            limit = ends[1] if ends[0] is None else ends[0]
            held = _search(with_known(model, {name: limit}), likelihood, always)[0]
            fit = _or_at_limit(fit, name, held, likelihood)
    return fit, objective, best


def _explore(objective: _Objective, near: Params | None, always: Any) -> tuple[Maximum, Array, Any, Array]:
    """The best maximum, the highest value met, any Hessian found there, and the next best maximum's value."""
    likelihood, coordinates = objective.likelihood, objective.coordinates
    start = first_start(likelihood, coordinates, objective) if near is None else coordinates.position(near)
    review = partial(_reviewed, objective) if likelihood.may_be_spurious else None
    others = lambda: [searched_start(likelihood, coordinates, objective)]
    none = xp.full((), -np.inf)
    if near is not None and always is not None:  # A sketch has been surveyed, with the same program.
        return *survey(objective, start[None], coordinates.linear, np.False_), none
    if likelihood.attempts == 1:
        if always is not None:
            return *best_maximum(objective, start, others, coordinates.linear, always, review), none
        best = newton(objective, start, coordinates.linear)
        return best, best.value, None, none
    attempt = lambda index: coordinates.position(likelihood.attempt(index))
    starts = xp.concatenate([start[None], each(attempt, np.arange(near is None, likelihood.attempts))])
    best, runs = from_each(objective, starts, coordinates.linear, review)
    highest, hessian = xp.where(xp.isfinite(runs.value), runs.value, none).max(), None
    if always is not None:
        start = xp.where(best.converged, best.x, start)
        best, farther, hessian = best_maximum(objective, start, others, coordinates.linear, always, review)
        highest = xp.fmax(highest, farther)
    return (
        best,
        highest,
        hessian,
        xp.where(runs.converged & (runs.value < best.value - 1e-6), runs.value, none).max(),
    )


def _reviewed(objective: _Objective, found: Maximum) -> Maximum:
    return _in_order(objective, found)._replace(x=found.x)


@program("the check of a mixture")
def _in_order(objective: _Objective, found: Maximum) -> Maximum:
    """The maximum with its components in order. It is void if spurious, or if a known value would move."""
    likelihood, coordinates, params = objective.likelihood, objective.coordinates, objective.params(found.x)
    ordered = likelihood.source.ordered(params)
    counts = alike(ordered, params, coordinates.fixed) & ~likelihood.is_spurious(params)
    x = jnp.where(alike(ordered, params, params), found.x, coordinates.position(ordered))
    return Maximum(x, found.value, found.converged & counts, found.escaped | ~counts)


def _or_at_limit(fit: Optimum, name: str, held: Optimum, likelihood: Likelihood) -> Optimum:
    """The fit in which `name` is `held` at the limit that the data set, if nothing met elsewhere beats it."""
    place = fit.model.free.index(name)
    spread = xp.insert(xp.insert(held._spread, place, 0.0, 0), place, 0.0, 1)
    held = held.replace(model=fit.model, _spread=put(spread, (place, place), np.nan), _at_limit=np.True_)
    # Unless the density jumps at its end, the likelihood at the limit is 0 or infinite.
    jumps = xp.abs(likelihood.edge_orders(searched_params(held)).get(name, 1.0) - 1.0) < 1e-4
    allowed = fit.model.source.ranges[name].contains(held.params[name]) & jumps
    return select(allowed & held.status.has_value & ~(fit.highest > held.log_likelihood + 1e-6), held, fit)


@hosted
def _conclude(
    model: BaseModel, objective: _Objective, found: Maximum, highest: Array, hessian: Array | None = None
) -> Optimum:
    (searched, restate), likelihood = searched_model(model), objective.likelihood
    if likelihood.may_be_spurious and objective.coordinates.names:
        found, hessian = _in_order(objective, found), None
    coordinates, at = Coordinates.of(searched, objective.likelihood), objective.params(found.x)
    params, ranges = dict(restate(at)), model.source.ranges
    representable = reduce(
        xp.logical_and, (ranges[name].contains(params[name]) for name in model.free), np.True_
    )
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
    # The information about an end is finite only if the density there vanishes faster than the distance.
    sharp = [order <= 2.0 for name, order in likelihood.edge_orders(at).items() if name in model.free]
    ending = Ending(
        dict(params), likelihood.limits, reduce(xp.logical_or, sharp, np.False_), xp.full((), -np.inf)
    )
    kept = lambda value: xp.where(status.has_value, value, np.nan)
    params.update({name: kept(params[name]) for name in model.free})
    return Optimum(
        model, None, params, status, kept(found.value), highest, kept(spread), np.False_, _ending=ending
    )


@program("a change of parameters")
def _restated_spread(model: BaseModel, at: Params, spread: Array) -> Array:
    searched, restate = searched_model(model)

    def own(*values: Array) -> Array:
        restated = restate({**at, **dict(zip(searched.free, values, strict=True))})
        return jnp.array([restated[name] for name in model.free])

    along = lambda column: jax.jvp(own, tuple(at[name] for name in searched.free), tuple(column))[1]
    return jax.vmap(along, 1, 1)(spread)
