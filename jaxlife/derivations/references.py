"""What each claim should come to, by autodiff or by the library's own estimators.

Cases are run one by one through small programs, which every check on a model shares.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Literal

import numpy as np
from jax import Array

from jaxlife.core.coordinates import LogPrior, Steps
from jaxlife.core.model import bind, in_support, with_known
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample
from jaxlife.core.status import Status
from jaxlife.derivations.cases import Arguments, Case, Formula, Values
from jaxlife.families.family import Family
from jaxlife.inference.classical.fit import mle
from jaxlife.losses import Loss
from jaxlife.models.information import expected_information
from jaxlife.models.model import Model
from jaxlife.models.terms import Terms
from jaxlife.numerics.compiler.programs import program
from jaxlife.targets import Target

# The share of a tensor's largest entry below which another entry is zero but for rounding.
_ZERO = 1e-9


class NoReferenceError(Exception):
    """jaxlife has no value for this case. The message is the status."""


@dataclass(frozen=True)
class Question:
    """A formula, and the options that say what it claims to be."""

    formula: Formula
    entry: tuple[str, ...]
    at_mle: bool
    target: Target | None
    loss: Loss
    # None stands for maximum likelihood.
    posterior: Callable[[Model, Sample], Any] | None


@dataclass(frozen=True)
class Reference:
    """What the formula should give at the first of `points`, each of which is a set of its arguments.

    For a "change" that is its fall from the first point to the second; for a "root" the other points show its
    size. `floor` is the difference that rounding explains, and `lookalikes` are what a wrong formula may be
    instead.
    """

    points: list[Arguments]
    params: Values
    expected: Any
    floor: Any = 0.0
    kind: Literal["value", "change", "root"] = "value"
    lookalikes: dict[str, Any] = field(default_factory=dict)


def _require(status: Status) -> None:
    if str(status) != "ok":
        raise NoReferenceError(str(status))


def _fitted(model: Model, sample: Sample) -> Values:
    fit = mle(model, sample)
    _require(fit.status)
    return {name: float(fit.params[name]) for name in model.source.parameters}


def _where(question: Question, case: Case) -> Values:
    return _fitted(case.model, case.sample) if question.at_mle else case.params


@program("a family's curves")
def _curves(params: Values, probability: float, *, family: Family) -> tuple[Array, ...]:
    time = family.quantile(probability, params)
    return time, family.log_pdf(time, params), family.log_cdf(time, params), family.log_sf(time, params)


def curve(name: str, question: Question, case: Case) -> Reference:
    source, family, params = case.model.source, case.model.family, case.params
    source.lifetime(f'the claim "{name}"')
    if isinstance(source, Terms):
        family, params = source.structure.family, dict(source.family_params(params))
    time, log_pdf, log_cdf, log_sf = np.array(_curves(params, case.probability, family=family))
    if name == "quantile":
        point = question.formula.pick({"probability": np.float64(case.probability)}, case.params)
        return Reference([point], case.params, time)
    logs = {"density": log_pdf, "cdf": log_cdf, "survival": log_sf, "hazard": log_pdf - log_sf}
    values = {**{key: np.exp(value) for key, value in logs.items()}, "cumulative_hazard": -log_sf}
    titles = {"survival": "the survival function", "cumulative_hazard": "the cumulative hazard"}
    lookalikes = {titles.get(key, f"the {key}"): value for key, value in values.items()}
    lookalikes[f"the logarithm of {titles.get(name, f'the {name}')}"] = np.log(values[name])
    point = question.formula.pick({"t": time, "x": time}, case.params)
    return Reference([point], case.params, values[name], lookalikes=lookalikes)


def derivatives_at(
    function: Callable[[Params], Array], model: Model, params: Values, order: int
) -> tuple[Array, ...]:
    """A record that is a function of the parameters, and its derivatives in the free ones up to `order`."""
    return Steps(model.free, params, (1.0,) * len(model.free)).derivatives(function, order)


def _target_derivatives(model: Model, target: Any, params: Values) -> tuple[Array, ...]:
    return derivatives_at(target, model, params, 2)


def _likelihood(case: Case, params: Values, order: int) -> np.ndarray:
    tensors = derivatives_at(bind(case.model, case.sample, "tight"), case.model, params, max(order, 2))
    return np.asarray(tensors[order])


def _prior(model: Model, params: Values, order: int) -> np.ndarray:
    if not in_support(model, params):
        raise NoReferenceError("outside the prior's support")
    return np.asarray(derivatives_at(LogPrior(model), model, params, 1)[order])


def _tensor(
    question: Question,
    case: Case,
    params: Values,
    tensor: Any,
    data: Arguments,
    *,
    least: float = 1.0,
    inverse: bool = False,
) -> Reference:
    """A reference with an axis per derivative. Free of units, its usual size is `least` or more."""
    free, tensor = case.model.free, np.asarray(tensor)
    units = np.array([case.model.source.ranges[name].unit(params[name]) for name in free])
    units = reduce(np.multiply.outer, [1 / units if inverse else units] * tensor.ndim, np.ones(()))
    floor = _ZERO * max(np.abs(tensor * units).max(), least) / units
    point = question.formula.pick(data, params)
    if not question.entry:
        return Reference([point], params, tensor, floor)
    index = tuple(free.index(name) for name in question.entry)
    others = {
        f"the entry ({', '.join(free[i] for i in other)})": tensor[other]
        for other in np.ndindex(tensor.shape)
    }
    return Reference([point], params, tensor[index], floor[index], lookalikes=others)


def derivative(order: int, sign: float, question: Question, case: Case) -> Reference:
    params = _where(question, case)
    return _tensor(question, case, params, sign * _likelihood(case, params, order), case.data)


def covariance(question: Question, case: Case) -> Reference:
    params = _fitted(case.model, case.sample)
    sigma = np.linalg.inv(-_likelihood(case, params, 2))
    return _tensor(question, case, params, sigma, case.data, least=0.0, inverse=True)


def information(question: Question, case: Case) -> Reference:
    matrix = np.asarray(expected_information(case.model, case.params, case.scheme))
    design = {name: value for name, value in case.data.items() if name in ("n", "edges")}
    found = _tensor(question, case, case.params, matrix, design)
    found.lookalikes["the information of one unit, not of all n"] = found.expected / case.scheme.n
    return found


def prior_gradient(question: Question, case: Case) -> Reference:
    return _tensor(question, case, case.params, _prior(case.model, case.params, 1), {})


def target_derivative(order: int, question: Question, case: Case) -> Reference:
    tensors = _target_derivatives(case.model, question.target, case.params)
    return _tensor(question, case, case.params, tensors[order], {}, least=abs(float(tensors[0])))


def _two_points(question: Question, case: Case) -> tuple[Values, Values]:
    return case.params, {**case.params, **{name: case.nearby[name] for name in question.entry or case.nearby}}


def kernel(with_prior: bool, question: Question, case: Case) -> Reference:
    here, there = _two_points(question, case)
    points = [question.formula.pick(case.data, params) for params in (here, there)]
    change = _likelihood(case, here, 0) - _likelihood(case, there, 0)
    if not with_prior:
        return Reference(points, here, change, _ZERO * case.scheme.n, "change")
    prior = _prior(case.model, here, 0) - _prior(case.model, there, 0)
    lookalikes = {
        "the log-likelihood alone": change,
        "the log-likelihood minus the log prior: the prior has the wrong sign": change - prior,
    }
    return Reference(points, here, change + prior, _ZERO * case.scheme.n, "change", lookalikes)


def profile(question: Question, case: Case) -> Reference:
    points, heights = [], []
    for params in _two_points(question, case):
        model = with_known(case.model, {name: params[name] for name in question.entry})
        points.append(question.formula.pick(case.data, model.fixed))
        fit = mle(model, case.sample)
        _require(fit.status)
        heights.append(float(fit.log_likelihood))
    return Reference(points, case.params, heights[0] - heights[1], _ZERO * case.scheme.n, "change")


def equation(question: Question, case: Case) -> Reference:
    params, ranges = _fitted(case.model, case.sample), case.model.source.ranges
    away = [
        {**params, name: params[name] + step * ranges[name].unit(params[name])}
        for name in case.model.free
        for step in (-0.1, 0.1)
    ]
    return Reference(
        [question.formula.pick(case.data, at) for at in (params, *away)], params, 0.0, kind="root"
    )


def _known_or_fitted(question: Question, case: Case) -> Values:
    """What an estimator may see: the known parameters, and the MLE of the rest if it asks for them."""
    model = case.model
    wanted = {*model.free, *({"params", "p"} - set(model.fixed))}
    return _fitted(model, case.sample) if wanted & set(question.formula.names) else model.fixed


def estimate(question: Question, case: Case) -> Reference:
    if question.posterior is None:
        # Given the MLE, a formula for the MLE would have nothing left to get right.
        params, found = case.model.fixed, mle(case.model, case.sample).estimate(question.target)
    else:
        params = _known_or_fitted(question, case)
        found = question.posterior(case.model, case.sample).estimate(question.target, question.loss)
    point = question.formula.pick(case.data, params)
    _require(found.status)
    return Reference([point], params, float(found.value))


def posterior_density(question: Question, case: Case) -> Reference:
    assert question.posterior is not None
    params, posterior = _known_or_fitted(question, case), question.posterior(case.model, case.sample)
    centre = posterior.estimate(question.target, question.loss)
    _require(centre.status)
    # Between the estimate and the truth lie values that the posterior finds plausible.
    truth = _target_derivatives(case.model, question.target, case.params)[0]
    value = float(centre.value) + case.probability * (float(truth) - float(centre.value))
    point = question.formula.pick({**case.data, "value": np.float64(value)}, params)
    return Reference([point], params, float(posterior.density(question.target, value)))
