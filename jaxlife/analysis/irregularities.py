"""What is irregular about a classical fit, in a sentence."""

import numpy as np

from jaxlife.core.model import bind
from jaxlife.inference.classical.optimum import Optimum

# A maximum this near the best lies inside a likelihood-ratio interval, or not far outside.
_CLOSE_RIVAL = 3.0
# A search that stopped at a logit beyond this was running to an end.
_NEAR_END = 7.0


def fit_warning(fit: Optimum) -> str | None:
    """Why one fit has no estimate, or that the boundary beats it, in a sentence."""
    if fit._distance:
        return _distance_warning(fit)
    criterion = "product of spacings" if fit._spaced else "likelihood"
    if not fit.status.has_value and (cause := bind(fit.model, fit.sample).irregularity(fit.model.free)):
        return cause
    if fit.status == "boundary":
        none, every = bind(fit.model, fit.sample).runs_off()
        if none or every:
            return (
                f"{'no unit failed' if none else 'every unit is left-censored'}, so the {criterion} has no "
                "maximum; the interval profile gives a one-sided limit, and a proper prior a Bayes estimate"
            )
        if cause := _at_an_end(fit, criterion):
            return cause
        return (
            f"the {criterion} has no interior maximum: it is level or still rising as a parameter "
            "goes to an end of its range; fix a parameter or choose a simpler family"
        )
    if fit.status == "not_converged":
        return "the search for a maximum did not converge; fix a parameter or choose another family"
    if fit._at_limit:
        names = [name for name, row in zip(fit.model.free, fit._spread, strict=True) if np.isnan(row).any()]
        return (
            f"{' and '.join(names)} lies at the limit that the data set, where standard errors and "
            "expansions do not apply; quadrature gives estimates and credible intervals"
        )
    notes, excess = [], float(fit.highest - fit.log_likelihood)
    if fit._sharp:
        notes.append(
            f"the density rises so steeply where {' or '.join(fit._ending.limits)} cuts it off that standard "
            "errors and expansions are unreliable; quadrature gives credible intervals"
        )
    if excess > 1e-6 + 1e-11 * abs(float(fit.log_likelihood)):
        where = "towards the boundary"
        if bind(fit.model, fit.sample).may_be_spurious:
            where = "where a component is spurious, closing in on a few failures, or towards the boundary,"
        notes.append(f"a local maximum: {where} the log {criterion} is higher by {excess:.3g} or more")
    return "; ".join(filter(None, [*notes, rival_warning(fit)])) or None


def _distance_warning(fit: Optimum) -> str | None:
    if not fit.status.has_value:
        return (
            "the search found no interior minimum of the distance; fix a parameter or choose a simpler family"
        )
    if not np.isfinite(fit.log_likelihood):
        return "some of the failures are impossible under this estimate, which the distance allows"
    if fit.highest - fit.log_likelihood > 1e-6 + 1e-11 * abs(float(fit.log_likelihood)):
        return "a local minimum: towards the boundary the distance is smaller"
    return None


def rival_warning(fit: Optimum) -> str | None:
    """That another maximum fits about as well, if one does."""
    gap = np.inf if fit._ending is None else float(fit.log_likelihood - fit._ending.rival)
    if fit._spaced or not gap < _CLOSE_RIVAL:
        return None
    return f"the best of several maxima: at another the log-likelihood is only {gap:.2g} lower"


def _at_an_end(fit: Optimum, criterion: str) -> str | None:
    """The end of a range, or the limit from the data, that a failed search was running to."""
    for name, allowed in fit._ends.items() if fit._ending else ():
        x, whole = allowed.straightened(fit._ending.params[name]), fit.model.source.ranges[name]
        end = float(allowed.ceiling if x > 0 else allowed.floor)
        if not abs(x) > _NEAR_END or not np.isfinite(end):
            continue
        start = f"the {criterion} has no interior maximum: it rises as {name} goes to {end:g}"
        if end in (whole.floor, whole.ceiling):
            return f"{start}, the end of its range; choose a simpler family, or use Bayes with proper priors"
        return f"{start}, the limit that the data set; use {'' if fit._spaced else 'spacings or '}quadrature"
    if bind(fit.model, fit.sample).may_be_spurious:
        return (
            f"the {criterion} has no interior maximum that is not spurious: the components merge, or one "
            "runs off or closes in on a few failures; fit one family, or use a sampler with proper priors"
        )
    return None
