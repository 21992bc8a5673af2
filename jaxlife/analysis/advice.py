"""The sentence that goes with a status: why it is not `ok`, and what to try."""

import math
from typing import Any

from jax import Array

from jaxlife.analysis.irregularities import fit_warning, rival_warning
from jaxlife.inference.bayes.probe.verdict import Verdict
from jaxlife.inference.classical.bootstrap import bootstrap_warning
from jaxlife.inference.classical.optimum import Optimum, accuracy
from jaxlife.inference.methods import Method
from jaxlife.inference.plan import Cell, Plan
from jaxlife.targets import Target

_BAYES = {
    "improper": "the posterior does not integrate; give the parameter a proper prior",
    "diverges": "the expectation that this loss needs is infinite; choose another loss or prior",
    "boundary": "this needs the MLE, and the likelihood has no interior maximum; quadrature needs none",
    "not_converged": "the search for a maximum did not converge; use quadrature or a sampler",
    "invalid": "the integral, or the loss's equation, has no finite solution; try another loss or prior",
    "inaccurate": "the error estimate missed its tolerance; compare with a sampler, or use firmer priors",
}
_ENDLESS_POSTERIOR = (
    "a share of the units never fails, so this is infinite in part or all of the posterior; ask for "
    "reliability, or for an early quantile under the loss absolute"
)
_NO_INTEGRAL = (
    "at the estimate, an integral over the lifetime that this needs is infinite or undefined; ask for the "
    "median or a quantile"
)
_NO_OUTLINE = (
    "the region's outline is unsure: it has no end, several pieces or a sharp bend, passes the end of a "
    "range, or rests on too few draws; try another kind of region or a lower level"
)
_NO_PREDICTIVE_MOMENT = (
    "The expectation that the loss needs of this failure time is infinite even at fixed parameters, for some "
    "that the posterior gives weight."
)


def advice(cell: Cell, status: str, result: Any, plan: Plan, key: Array, scheme: Any = None) -> str | None:
    """The warning for one cell, given its method's fit or posterior. An `ok` result may have one too."""
    if cell.joint and status != "ok" and result.status == "ok" and (cell.bayes or result._irregular == "ok"):
        return _NO_OUTLINE
    if cell.joint and not cell.bayes:
        return fit_warning(result)
    if not cell.bayes:
        if status == "invalid" and _never_reached(plan.targets[cell.at[0]], result):
            return "a share of the units never fails, so this is infinite; ask for an early quantile"
        target = plan.targets[cell.at[0]]
        if target.is_integral and isinstance(result, Optimum) and result.status == "ok" and status != "ok":
            if not math.isfinite(target.raw(result.params)):
                return _NO_INTEGRAL
            if accuracy(result, target) != "ok":
                return (
                    "the integral over the lifetime missed its tolerance at the estimate, far out in a tail"
                )
        return _classical(
            status, result, plan.kinds[cell.at[2]] if cell.interval else None, plan.level, key, scheme
        )
    method = plan.methods[cell.at[1]]
    if status == "invalid" and method.has_intervals and plan.targets[cell.at[0]].needs_failures:
        return _ENDLESS_POSTERIOR
    if status == "ok":
        # An expansion about a local maximum inherits the doubt about that maximum.
        local = not result._has_distribution and result._fit and result._fit.status == "ok"
        if local:
            return fit_warning(result._fit)
        rival = rival_warning(result._fit) if method.random and result._fit else None
        return rival and f"the chains start from {rival}, and they may have missed it"
    if method.needs_mle and (result._fit._at_limit or (result._fit._sharp and status == "inaccurate")):
        return fit_warning(result._fit)
    if status == "inaccurate" and hasattr(result, "failed_steps"):
        if result.failed_steps.any():
            return "some of the sampler's steps failed; try the other sampler, or a firmer prior"
        if result.status == "ok" and cell.loss and plan.losses[cell.at[2]].own:
            return "the loss has a jump, or too few draws bear on it; use quadrature"
        return "the chains have not mixed, or too few draws bear on this; take more draws, or use quadrature"
    return dict(method.advice).get(status, _BAYES[status])


def _never_reached(target: Target, result: Any) -> bool:
    """Whether the estimate is infinite because some units never fail."""
    if not (isinstance(result, Optimum) and result.status.has_value and target.needs_failures):
        return False
    return bool(target(result.params) == math.inf)


def verdict_advice(verdict: Verdict, method: Method, target: Target) -> str | None:
    """The probe's sentence and, where only an expectation is infinite, how to ask for what does exist."""
    if verdict.status != "diverges":
        return verdict.sentence
    of_future = target.is_random and verdict._target_is_infinite
    if target.needs_failures and verdict._target_is_infinite and not of_future:
        return _ENDLESS_POSTERIOR
    first = "" if method.has_intervals else "--method quadrature "
    return (
        f"{_NO_PREDICTIVE_MOMENT if of_future else verdict.sentence} The posterior is proper, so its median "
        "and credible intervals do exist: ask for "
        f"them with {first}--loss absolute --interval equal_tailed (in Python, losses= and intervals=)."
    )


def _classical(status: str, result: Any, interval: Any, level: float, key: Array, scheme: Any) -> str | None:
    if isinstance(result, Optimum):
        if result.status == "boundary" and status == "inaccurate":
            return "the likelihood has no maximum, and this one-sided limit is rough; fix a parameter"
        if result.status == "ok" and interval is not None and interval.random and not result._at_limit:
            return bootstrap_warning(interval, result, level, key=key, scheme=scheme) or fit_warning(result)
        if result.status != "ok" or status == "ok" or result._at_limit:
            return fit_warning(result)
        if status == "inaccurate":
            left = "the interval leaves what the parameter's range or the data allow; use a profile interval"
            return fit_warning(result) if result._sharp else left
    if status == "ok":
        return None
    if interval is not None:
        return "the interval's ends could not be found for this target; try another kind of interval"
    return "the estimate is not a finite number in the target's range"
