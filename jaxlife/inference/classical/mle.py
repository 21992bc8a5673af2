"""Maximum likelihood."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample
from jaxlife.core.status import Status
from jaxlife.families.family import Params
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.starts import first_start, searched_start, summarise
from jaxlife.models.model import Model, without_prior
from jaxlife.models.sample_likelihood import Likelihood
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.derivatives import Point, derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.maximise import second_try, survey_with_hessian
from jaxlife.numerics.newton import Maximum, newton
from jaxlife.numerics.records import Record

SEARCHES = ("quick", "auto", "wide")
_MAX_ENTRY_HAZARD = 1e7


def mle(model: Model, sample: Sample, *, search: str = "auto") -> Fit:
    """The best interior local maximum of the likelihood, or the status `boundary` if there is none.

    The `search` is "quick" (one run of Newton's method), "wide" (many starts, some far out towards the
    boundary, and L-BFGS if none converges) or "auto": wide where the first run fails, or with three or more
    free parameters.

    >>> fit = jl.mle(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
    >>> print(f"{fit.params['power']:.4f} {fit.params['rate']:.6f} {fit.status}")
    5.2832 0.032296 ok
    """
    check_arguments("mle", model, sample, search)
    model = without_prior(model)
    always = search == "wide" or len(model.free) > 2 or model.family.start is None
    fit, objective, best = _search(model, sample, None if search == "quick" else always)
    if search == "quick" or not objective.coordinates.names:
        return fit

    def again() -> Fit:
        found = second_try(objective, best, objective.coordinates.linear)
        return _conclude(model, objective, found, jnp.fmax(fit.highest, found.value))

    return when_needed(_unsettled(best), again, fit)


def check_arguments(method: str, model: Model, sample: Sample, search: str) -> None:
    if search not in SEARCHES:
        raise unknown("search", search, SEARCHES)
    if not isinstance(model, Model) or not isinstance(sample, Sample):
        raise InputError(
            f"give a jl.Model and a jl.Sample, as in jl.{method}(jl.Model(family), jl.read(data))"
        )
    if any(jnp.ndim(rows.time) > 1 for rows in sample.kinds.values()):
        raise InputError(f"this is a batch of samples; call jl.{method} under jax.vmap")


@jax.jit
def refit(fit: Fit, sample: Sample) -> Fit:
    """The MLE for a sample like the one behind `fit`, by one run of Newton's method from its estimate."""
    return _search(fit.model, sample, None, searched_params(fit))[0]


class _Objective(Record):
    """The log-likelihood in unconstrained coordinates. A gamma factor that they omit is profiled out."""

    likelihood: Likelihood
    coordinates: Coordinates

    def params(self, x: Point) -> dict[str, Array]:
        params = self.coordinates.params(x)
        factor = self.likelihood.family.factor
        if factor is not None and factor.parameter not in params:
            weight, exposure, _ = self.likelihood.gamma_kernel({**params, factor.parameter: 1.0})
            params[factor.parameter] = exposure / weight if factor.inverse else weight / exposure
        return params

    def __call__(self, x: Point) -> Array:
        if not self.likelihood.entries:
            return self._value(x)
        return jnp.where(is_resolved(self.likelihood, self.params(x)), self._value(x), jnp.nan)

    def _value(self, x: Point) -> Array:
        params = self.coordinates.params(x)
        factor = self.likelihood.family.factor
        if factor is None or factor.parameter in params:
            return self.likelihood(params)
        weight, exposure, remainder = self.likelihood.gamma_kernel({**params, factor.parameter: 1.0})
        return weight * (log(weight) - log(exposure) - 1.0) + remainder


def is_resolved(likelihood: Likelihood, params: Params) -> Array:
    """Whether ln L is more than rounding error: ln S(entry) cancels in it, and may be of any size."""
    resolved = jnp.ones((), bool)
    for kind, entry in likelihood.entries.items():
        hazard = -likelihood.family.form.log_sf(entry, params)
        resolved &= ((hazard < _MAX_ENTRY_HAZARD) | (likelihood.sample.kinds[kind].entry == 0)).all()
    return resolved


def searched_model(model: Model) -> tuple[Model, Callable[[Params], Params]]:
    """The model in the parameters that suit a search, which follow the unit of time, and the way back."""
    restatement = model.family.restatement
    if restatement is not None:
        probe = {name: 1.5 + index for index, name in enumerate(model.family.parameters)}
        if all(restatement.to_base(probe).get(name) is probe[name] for name in model.fixed):
            return model.replace(family=restatement.base), restatement.from_base
    return model, dict


def searched_params(fit: Fit) -> Params:
    """The estimate in the parameters of `searched_model`."""
    restatement = fit.model.family.restatement
    restated = restatement is not None and searched_model(fit.model)[0].family is restatement.base
    return restatement.to_base(fit.params) if restated else fit.params  # type: ignore[union-attr]


@jax.jit
def _search(
    model: Model, sample: Sample, always: Any, near: Params | None = None
) -> tuple[Fit, _Objective, Maximum]:
    searched, _ = searched_model(model)
    family = searched.family
    built = Likelihood.of(family, sample)
    profiled = family.factor.parameter if family.factor and built.is_gamma_kernel else None
    coordinates = Coordinates.of(searched, tuple(name for name in searched.free if name != profiled))
    objective, hessian = _Objective(built, coordinates), None
    if not coordinates.names:
        value = objective(())
        best, highest = Maximum(jnp.zeros(0), value, jnp.isfinite(value), ~jnp.isfinite(value)), value
    elif near is not None:
        best = newton(objective, coordinates.position(near), coordinates.linear)
        highest = best.value
    else:
        summary = summarise(sample)
        start = first_start(family, coordinates, objective, summary)
        if always is None:
            best = newton(objective, start, coordinates.linear)
            highest = best.value
        else:
            starts = jnp.array([start, searched_start(coordinates, objective, summary)])
            best, highest, hessian = survey_with_hessian(objective, starts, coordinates.linear, always)
    # With every unit censored on one side, any family does better by moving its mass further to that side.
    for rows in (sample.right, sample.left):
        if rows is not None and len(model.fixed) == 0:
            one_sided = jnp.asarray(rows.units == sample.n)
            best = best._replace(converged=best.converged & ~one_sided, escaped=best.escaped | one_sided)
    return _conclude(model, objective, best, highest, None if profiled else hessian), objective, best


@jax.jit
def _unsettled(found: Maximum) -> Array:
    return ~found.converged & ~found.escaped


def status_of(found: Maximum) -> Status:
    return Status.when(found.escaped, "boundary") | Status.when(~found.converged, "not_converged")


@jax.jit
def _conclude(
    model: Model, objective: _Objective, found: Maximum, highest: Array, hessian: Array | None = None
) -> Fit:
    searched, restate = searched_model(model)
    coordinates = Coordinates.of(searched)
    at = objective.params(found.x)
    params = dict(restate(at))
    free = jnp.array([params[name] for name in model.free])
    positive = jnp.array([name not in model.family.real for name in model.free])
    representable = (jnp.isfinite(free) & ((free > 0) | ~positive)).all()
    status = status_of(found) | Status.when(found.converged & ~representable, "boundary")

    def own(x: Array) -> Array:
        restated = restate(coordinates.params(x))
        return jnp.array([restated[name] for name in model.free])

    x = coordinates.position(at)
    if hessian is None:
        hessian = derivatives(lambda x: objective.likelihood(coordinates.params(x)), x, 2)[2]
    spread = jax.vmap(lambda column: jax.jvp(own, (x,), (column,))[1], 1, 1)(inverse_root(-hessian))
    kept = lambda value: jnp.where(status.has_value, value, jnp.nan)
    params.update({name: kept(params[name]) for name in model.free})
    return Fit(model, objective.likelihood.sample, params, status, kept(found.value), highest, kept(spread))
