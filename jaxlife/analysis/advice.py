"""The sentence that goes with a status: why it is not `ok`, and what to try."""

from typing import Any

from jax import Array

from jaxlife.inference.classical.fit import Fit, fit_warning
from jaxlife.inference.plan import Cell, Plan

_BAYES = {
    "improper": "the posterior does not integrate; give the parameter a proper prior",
    "diverges": "the expectation that this loss needs is infinite; choose another loss or prior",
    "boundary": "this needs the MLE, and the likelihood has no interior maximum; quadrature needs none",
    "not_converged": "the search for a maximum did not converge; use quadrature or a sampler",
    "invalid": "the integral, or the loss's equation, has no finite solution; try another loss or prior",
    "inaccurate": "the error estimate missed its tolerance; compare with a sampler, or use firmer priors",
}
_BY_METHOD = {
    ("lindley", "invalid"): (
        "the expansion left its range, or the MLE lies outside the prior's support; use quadrature"
    ),
    (
        "tierney_kadane",
        "invalid",
    ): "the approximation left the target's range or the prior's support; use quadrature",
    ("tierney_kadane", "boundary"): (
        "the posterior, or its product with the loss's function, has no interior mode; use quadrature or "
        "tierney_kadane(space=unconstrained)"
    ),
}


def advice(cell: Cell, status: str, result: Any, plan: Plan, key: Array) -> str | None:
    """The warning for one cell, given its method's fit or posterior. An `ok` result may have one too."""
    if not cell.bayes:
        return _classical(status, result, plan.kinds[cell.at[2]] if cell.interval else None, plan.level, key)
    method = plan.methods[cell.at[1]].name
    if status == "ok":
        # An expansion about a local maximum inherits the doubt about that maximum.
        local = method in ("lindley", "tierney_kadane") and result._fit and result._fit.status == "ok"
        return fit_warning(result._fit) if local else None
    if status == "inaccurate" and hasattr(result, "failed_steps"):
        if result.failed_steps.any():
            return "some of the sampler's steps failed; try the other sampler, or a firmer prior"
        return "the chains have not mixed, or too few draws bear on this; take more draws, or use quadrature"
    return _BY_METHOD.get((method, status), _BAYES[status])


def _classical(status: str, result: Any, interval: Any, level: float, key: Array) -> str | None:
    if isinstance(result, Fit):
        if result.status == "ok" and interval is not None and interval.needs_key:
            from jaxlife.inference.classical.bootstrap import bootstrap_warning

            return bootstrap_warning(interval, result, level, key=key) or fit_warning(result)
        if result.status != "ok" or status == "ok":
            return fit_warning(result)
    if status == "ok":
        return None
    if interval is not None:
        return "the interval's ends could not be found for this target; try another kind of interval"
    return "the estimate is not a finite number in the target's range"
