"""What a posterior takes for its likelihood: the ordinary one, or the product of spacings."""

from collections.abc import Callable
from typing import Any

from jaxlife.core.errors import unknown
from jaxlife.core.model import BaseModel
from jaxlife.inference.classical.optimum import Optimum

ORDINARY = "ordinary"
_LIKELIHOODS = (ORDINARY, "spacings")


def checked_likelihood(likelihood: Any) -> str:
    """The name of a likelihood. A spelling gives `spacings` as the method of that name."""
    name = getattr(likelihood, "name", likelihood)
    if name not in _LIKELIHOODS:
        raise unknown("likelihood", name, _LIKELIHOODS)
    return name


def data_for(likelihood: str, model: BaseModel, sample: Any) -> Any:
    """The data whose ordinary likelihood is the one named."""
    return sample if checked_likelihood(likelihood) == ORDINARY else model.source.spaced(sample)


def posterior_from(
    likelihood: str, model: BaseModel, sample: Any, fit: Optimum | None, method: Callable[[Any, Any], Any]
) -> Any:
    """The posterior `method(data, fit)` under the named likelihood. Its `sample` stays the observed one."""
    if checked_likelihood(likelihood) == ORDINARY:
        return method(sample, fit)
    posterior = method(model.source.spaced(sample), fit if fit and fit._spaced else None)
    peak = posterior._fit and posterior._fit.replace(_spaced=True)
    return posterior.replace(sample=sample, _fit=peak, _spaced=True)
