"""The methods that a fit or a study can name, and what each can do."""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.pointwise import one_number
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number, parse, traced
from jaxlife.core.status import Estimate, Status
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.model import Model
from jaxlife.numerics.elementary import as_float
from jaxlife.numerics.records import Record
from jaxlife.targets import Target


class Context(NamedTuple):
    """What the methods that run on one sample share."""

    model: Model
    sample: Sample
    key: Array
    mle: Fit | None
    # How hard to search for a maximum, as in `mle`. All but "quick" also make quadrature take every care.
    search: str
    # Whether anything is asked of a posterior beyond its moments.
    whole_distribution: bool


@dataclass(frozen=True)
class Method:
    """`run(context, **options)` gives a `Posterior` if `bayes`, else something with `estimate(target)`."""

    name: str
    run: Callable[..., Any]
    options: tuple[tuple[str, Any], ...] = ()
    bayes: bool = True
    has_intervals: bool = True
    exact: bool = False
    needs_mle: bool = False
    # Whether a more thorough run could mend a failure.
    improvable: bool = True
    # Whether it searches for a posterior mode, and then for a tilted one in each cell.
    tilts: bool = False
    # Refuses a model or a kind of sample that the method cannot serve.
    check: Callable[[Model, Sample], Any] | None = None

    def __call__(self, context: Context) -> Any:
        return self.run(context, **dict(self.options))


def _module(name: str) -> Any:
    """A method's module, loaded when it is first used, so that a plain fit starts at once."""
    return importlib.import_module(f"jaxlife.{name}")


def _mle(c: Context) -> Any:
    return c.mle


def _spacings(c: Context) -> Any:
    return _module("inference.classical.spacings").spacings(c.model, c.sample, search=c.search)


def _lindley(c: Context) -> Any:
    return _module("inference.bayes.lindley").lindley(c.model, c.sample, fit=c.mle)


def _tierney_kadane(c: Context, space: str) -> Any:
    return _module("inference.bayes.tierney_kadane").expand(c.model, c.sample, space, c.mle, c.search)


def _quadrature(c: Context, tolerance: float) -> Any:
    thorough = c.search != "quick"
    return _module("inference.bayes.quadrature.trapezoid").integrate(
        c.model, c.sample, tolerance, c.mle, fine=thorough or c.whole_distribution, thorough=thorough
    )


def _conjugate(c: Context) -> Any:
    return _module("inference.bayes.conjugate").update(c.model, c.sample, c.mle, thorough=c.search != "quick")


def _sampler(c: Context, name: str, **sizes: int) -> Any:
    return getattr(_module(f"inference.bayes.sampling.{name}"), name)(
        c.model, c.sample, c.key, fit=c.mle, **sizes
    )


def mle() -> Method:
    """Maximum likelihood."""
    return Method("mle", _mle, bayes=False, needs_mle=True)


def spacings() -> Method:
    """Maximum product of spacings."""
    return Method("spacings", _spacings, bayes=False)


def lindley() -> Method:
    """Lindley's expansion about the MLE."""
    return Method("lindley", _lindley, has_intervals=False, needs_mle=True)


def tierney_kadane(space: str = "own") -> Method:
    """Tierney and Kadane's ratio of Laplace approximations, in the family's own or in unconstrained
    parameters.
    """
    if space not in (spaces := _module("inference.bayes.tierney_kadane").SPACES):
        raise unknown("space", space, spaces)
    return Method("tierney_kadane", _tierney_kadane, (("space", space),), has_intervals=False, tilts=True)


def quadrature(tolerance: float = 1e-5) -> Method:
    """Exact Bayes by numerical integration, for up to four free parameters."""
    tolerance = number("quadrature", "tolerance", tolerance, "between 0 and 1")
    check = _module("inference.bayes.quadrature.trapezoid").check
    return Method("quadrature", _quadrature, (("tolerance", tolerance),), exact=True, check=check)


def conjugate() -> Method:
    """The closed-form gamma or inverse gamma posterior of one parameter."""
    return Method("conjugate", _conjugate, exact=True, check=_module("inference.bayes.conjugate").check)


def _sampling(name: str, **sizes: int | None) -> Method:
    given = {key: size for key, size in sizes.items() if size is not None}
    given = _module("inference.bayes.sampling.chains").check_lengths(name, **given)
    return Method(name, _sampler, (("name", name), *given.items()), improvable=False)


def gibbs(chains: int | None = None, draws: int | None = None, warmup: int | None = None) -> Method:
    """Gibbs sampling, with exact conditional draws where the family allows them."""
    return _sampling("gibbs", chains=chains, draws=draws, warmup=warmup)


def nuts(chains: int | None = None, draws: int | None = None, warmup: int | None = None) -> Method:
    """NumPyro's No-U-Turn sampler."""
    return _sampling("nuts", chains=chains, draws=draws, warmup=warmup)


BUILT_IN: dict[str, Callable[..., Method]] = {
    maker.__name__: maker
    for maker in (mle, spacings, lindley, tierney_kadane, quadrature, conjugate, gibbs, nuts)
}


class _PointEstimate(Record):
    """The parameters that a user's estimator returned."""

    model: Model
    params: dict[str, Array]
    status: Status

    def estimate(self, target: Target) -> Estimate:
        return Estimate.of(target.value(self.model.family, self.params), self.status)


def _keyed(function: Callable[..., Any], key: Array | None) -> dict[str, Any]:
    return {"key": key} if "key" in inspect.signature(function).parameters else {}


def _own(c: Context, function: Callable[..., Any]) -> Any:
    result = function(c.model, c.sample, **_keyed(function, c.key))
    if isinstance(result, Fit | Posterior):
        return result
    if not isinstance(result, dict):
        raise InputError(
            f"the estimator {_name_of(function)} must return a dict of parameters, a Fit or a Posterior"
        )
    part = f"for each parameter, the estimator {_name_of(function)}"
    result = {name: one_number(part, value) for name, value in result.items()}
    params = c.model.family.checked({**result, **c.model.fixed})
    lowest = as_float([-jnp.inf if name in c.model.family.real else 0.0 for name in params])
    values = jnp.stack(list(params.values()))
    return _PointEstimate(
        c.model, params, Status.when(~((values > lowest) & (values < jnp.inf)).all(), "invalid")
    )


def _name_of(function: Any) -> str:
    return getattr(function, "__name__", None) or getattr(
        getattr(function, "func", None), "__name__", "custom"
    )


def as_method(method: Any, model: Model, sample: Sample | None) -> Method:
    """A method from its spelling, or from a function `(model, sample)` or `(model, sample, key)`.

    A user's function is traced on `sample`, of which only the shapes matter, to see what it returns.
    """
    if isinstance(method, str):
        return parse(method, "method", BUILT_IN)
    if not callable(method):
        raise InputError(
            f"{method!r} is not a method; give a name, or a function of the model and the sample"
        )
    name = _name_of(method)
    if name in BUILT_IN and getattr(method, "__module__", "").startswith("jaxlife."):
        return BUILT_IN[name]()
    try:
        inspect.signature(method).bind(model, sample, **_keyed(method, None))
    except TypeError:
        raise InputError(f"the estimator {name} must take (model, sample) or (model, sample, key)") from None
    trial = lambda sample: _own(Context(model, sample, jax.random.key(0), None, "auto", False), method)
    sample = Sample.exact([1.0, 2.0, 3.0]) if sample is None else sample
    result = traced(f"the estimator {name}", trial, sample)
    bayes = isinstance(result, Posterior)
    has_intervals = result._has_distribution if bayes else False
    exact = bayes and result._method in ("quadrature", "conjugate")
    return Method(name, _own, (("function", method),), bayes, has_intervals, exact, improvable=False)
