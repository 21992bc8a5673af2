"""What to estimate: a parameter, named by a string, a function of the parameters, or a failure to come."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel
from jaxlife.core.spelling import parse
from jaxlife.targets.predictions import Prediction, future, survivor
from jaxlife.targets.summaries import (
    coefficient_of_variation,
    mean_residual_life,
    performance_index,
    renyi_entropy,
    shannon_entropy,
    variance,
)
from jaxlife.targets.target import (
    Target,
    cumulative_hazard,
    custom,
    from_time_zero,
    hazard,
    mean,
    median,
    parameter,
    quantile,
    reliability,
    reversed_hazard,
    stress_strength,
)
from jaxlife.targets.target import Tilt as Tilt
from jaxlife.targets.target import unless_constant as unless_constant

__all__ = [
    "coefficient_of_variation",
    "cumulative_hazard",
    "custom",
    "future",
    "hazard",
    "mean",
    "mean_residual_life",
    "median",
    "performance_index",
    "quantile",
    "reliability",
    "renyi_entropy",
    "reversed_hazard",
    "shannon_entropy",
    "stress_strength",
    "survivor",
    "variance",
]

BUILT_IN: dict[str, Callable[..., Target]] = {name: globals()[name] for name in __all__ if name != "custom"}
_QUANTILES = {f"b{percent}": percent / 100 for percent in (1, 5, 10, 50)}


def any_target(target: Any, model: BaseModel) -> Target:
    """A target bound to `model`, from a parameter's name, a spelling or a function of the parameters."""
    if isinstance(target, Target):
        return from_time_zero(target.bound(model.source), model)
    if isinstance(target, str):
        if target.strip() in model.source.parameters:
            return parameter(model, target.strip())
        if share := _QUANTILES.get(target.strip().lower()):
            raise InputError(f'unknown target "{target}"; write quantile({share})')
        makers: Any = {**{name: partial(parameter, model, name) for name in model.free}, **BUILT_IN}
        return any_target(parse(target, "target", makers), model)
    if any(target is maker for maker in BUILT_IN.values()):
        return any_target(parse(target.__name__, "target", BUILT_IN), model)
    if callable(target):
        return any_target(custom(getattr(target, "__name__", "custom"), target), model)
    raise InputError(
        f'{target!r:.80} is not a target; give one of jl.targets, or text such as "quantile(0.1)"'
    )


def as_target(target: Any, model: BaseModel) -> Target:
    """`any_target`, where only a function of the parameters will do."""
    if (found := any_target(target, model)).is_random:
        raise InputError(
            f"{found} is random, and this needs a function of the parameters; for a prediction interval use "
            "equal_tailed or hpd under quadrature, conjugate, gibbs or nuts"
        )
    return found


def given_data(target: Any, model: BaseModel, data: Any) -> Target:
    """`any_target`, with the units that a prediction is about."""
    if isinstance(found := any_target(target, model), Prediction):
        found.check(data)
    return found.given(data)


def __dir__() -> list[str]:
    return __all__
