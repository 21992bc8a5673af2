"""What to estimate: a parameter, a function of the parameters, or a failure that is yet to be seen.

The name of a free parameter is a target. So is each function here, for any family, and its spelling as text
will do: `"quantile(0.1)"` stands for `jl.targets.quantile(0.1)`, and `"mean"` for `jl.targets.mean()`.
Throughout, $T$ is the lifetime, with the density $f$, the cdf $F$ and the survival function $S$. With groups
or covariates, the lifetime is that under the conditions `at`.

**Integrals.** `variance`, `coefficient_of_variation`, `mean_residual_life`, `performance_index` and the two
entropies are integrated over the family's quantiles, with an estimate of the error. A tail is followed as far
as the formulas keep their digits, and is then carried on as a power. The status is `inaccurate` if the
relative error may exceed 1e-5. The integral may be infinite, under a heavy tail or a cured share. A classical
estimate is then `invalid`. A Bayes estimate `diverges` if the posterior has any weight there and the loss
needs that expectation; the loss `absolute` and credible intervals still apply.

**Predictions.** `future` and `survivor` are the times of failures to come, counted from the start of the
test. They are random even when the parameters are known.

- `quadrature`, `conjugate` and `e_bayes` give an estimate under any loss, and the intervals `equal_tailed`
  and `hpd`, from the predictive distribution.
- `gibbs` and `nuts` give the same, from one future value for each draw.
- `lindley` and `tierney_kadane` give an estimate under a loss that needs only moments, and no interval.
- A classical method gives the median at the fitted parameters, with no standard error. A confidence interval
  would cover that median and not the failure, so a prediction gets none, and it is an error to ask for one
  when every target is a prediction.

A predictive moment is often infinite, and then has the status `diverges`. The mean is infinite under any
cured share, and under a Weibull whose prior lets the shape near 0. So is the expectation that `linex(c)`
needs for a negative c, under an exponential with a gamma prior.

In a study, each replication draws the failure from its law at the true parameters, given the sample. The
samples themselves are those that the seed gives without prediction. Errors and coverage refer to the failure
time that was drawn. There are no relative measures, and `enumerate` is refused. Under a cured share the
failure may never come, and the errors are then infinite.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel
from jaxlife.core.spelling import parse
from jaxlife.targets.curves import (
    cumulative_hazard,
    from_time_zero,
    hazard,
    mean,
    median,
    quantile,
    reliability,
    reversed_hazard,
)
from jaxlife.targets.predictions import Prediction, future, survivor
from jaxlife.targets.summaries import (
    coefficient_of_variation,
    mean_residual_life,
    performance_index,
    renyi_entropy,
    shannon_entropy,
    stress_strength,
    variance,
)
from jaxlife.targets.target import Target, custom, parameter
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
