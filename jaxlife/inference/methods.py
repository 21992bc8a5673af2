"""The methods that a fit or a study can name, and what each can do."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import BaseModel
from jaxlife.core.pointwise import Own, one_number
from jaxlife.core.spelling import number, parse, tracing_own
from jaxlife.core.status import Estimate, Status
from jaxlife.inference.bayes import conjugate as closed_form
from jaxlife.inference.bayes import e_bayes as averaging
from jaxlife.inference.bayes.likelihoods import ORDINARY, checked_likelihood, posterior_from
from jaxlife.inference.bayes.lindley import expand_about
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature import trapezoid
from jaxlife.inference.bayes.sampling.chains import check_lengths
from jaxlife.inference.bayes.sampling.gibbs import gibbs as run_gibbs
from jaxlife.inference.bayes.sampling.nuts import nuts as run_nuts
from jaxlife.inference.bayes.tierney_kadane import SPACES, expand
from jaxlife.inference.classical import distances, fit
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import maximise
from jaxlife.numerics.arrays import is_traced, on_host, tracing, xp
from jaxlife.numerics.compiler import keys
from jaxlife.numerics.records import Record
from jaxlife.targets import Target, unless_constant

_NOT_SMOOTH = "the target has a step or a kink, which an expansion cannot see; use gibbs or nuts"


class Context(NamedTuple):
    """What the methods that run on one sample share."""

    model: BaseModel
    sample: Any
    key: Any
    mle: Optimum | None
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
    # Whether the other Bayes methods are measured against it.
    reference: bool = False
    needs_mle: bool = False
    # Whether it uses the key.
    random: bool = False
    # Whether it is the user's own.
    own: bool = False
    # Whether it searches for a posterior mode, and then for a tilted one in each cell.
    tilts: bool = False
    # Refuses a model or a kind of sample that the method cannot serve.
    check: Callable[[BaseModel, Any], Any] | None = None
    # What a status means for this method in particular.
    advice: tuple[tuple[str, str], ...] = ()
    # What a posterior takes for its likelihood.
    likelihood: str = ORDINARY
    # Whether a Bayes method aims at the posterior itself, so that quadrature can measure it.
    comparable: bool = True
    # Whether a classical method maximises something that curves as a log-likelihood does.
    has_errors: bool = True
    # With several parameters: about how many grids it sums for one sample, which makes better code worth its
    # compiling.
    repeats: int = 1

    def __call__(self, context: Context) -> Any:
        def run(data: Any, fit: Optimum | None) -> Any:
            if self.needs_mle and fit is None:
                fit = maximise(context.model, data, context.search)
            return self.run(context._replace(sample=data, mle=fit), **dict(self.options))

        return posterior_from(self.likelihood, context.model, context.sample, context.mle, run)

    def gives(self, interval: Any) -> bool:
        """Whether it serves a credible interval, which is known by its name, or a `Procedure`."""
        if isinstance(interval, str):
            return self.has_intervals and self.bayes
        return self.has_intervals and not self.bayes and (self.has_errors or not interval.needs_likelihood)

    def refuse_unless_suited(self, model: BaseModel, sample: Any) -> None:
        if self.likelihood != ORDINARY:
            model.source.check_spacings()
        if self.check is not None:
            self.check(model, sample)

    def on(self, likelihood: Any) -> "Method":
        return replace(self, likelihood=checked_likelihood(likelihood))

    @property
    def improvable(self) -> bool:
        """Whether a more thorough run could mend a failure."""
        return not (self.random or self.own)


def _mle(c: Context) -> Any:
    return c.mle


def _spacings(c: Context) -> Any:
    return fit.spacings(c.model, c.sample, search=c.search)


def _check_spacings(model: BaseModel, _: Any) -> None:
    model.source.check_spacings()


def _distance(c: Context, distance: str) -> Any:
    return fit.minimum_distance(c.model, c.sample, distance, search=c.search)


@dataclass(frozen=True)
class _CheckDistance:
    name: str

    def __call__(self, model: BaseModel, sample: Any) -> None:
        distances.check(self.name, model.source, sample)


def _lindley(c: Context) -> Any:
    return expand_about(c.model, c.sample, c.mle)  # type: ignore[arg-type]


def _tierney_kadane(c: Context, space: str) -> Any:
    return expand(c.model, c.sample, space, c.mle, c.search)


def _quadrature(c: Context, tolerance: float) -> Any:
    thorough = c.search != "quick"
    return trapezoid.integrate(
        c.model, c.sample, tolerance, c.mle, fine=thorough or c.whole_distribution, thorough=thorough
    )


def _conjugate(c: Context) -> Any:
    return closed_form.update(c.model, c.sample, c.mle, thorough=c.search != "quick")


def _e_bayes(c: Context, tolerance: float) -> Any:
    return averaging.prepare(c.model, c.sample, tolerance, c.mle, thorough=c.search != "quick")


def _gibbs(c: Context, **sizes: Any) -> Any:
    return run_gibbs(c.model, c.sample, c.key, fit=c.mle, **sizes)


def _nuts(c: Context, **sizes: Any) -> Any:
    return run_nuts(c.model, c.sample, c.key, fit=c.mle, **sizes)


def mle() -> Method:
    """Maximum likelihood."""
    return Method("mle", _mle, bayes=False, needs_mle=True)


def spacings() -> Method:
    """Maximum product of spacings."""
    return Method("spacings", _spacings, bayes=False, check=_check_spacings)


def _by_distance(name: str) -> Callable[[], Method]:
    def maker() -> Method:
        options = (("distance", name),)
        return Method(name, _distance, options, bayes=False, has_errors=False, check=_CheckDistance(name))

    maker.__name__, maker.__doc__ = name, distances.DISTANCES[name].meaning
    return maker


def lindley(likelihood: str = ORDINARY) -> Method:
    """Lindley's expansion about the MLE."""
    invalid = "the expansion left its range, or the MLE lies outside the prior's support; use quadrature"
    advice = ("invalid", invalid), ("inaccurate", _NOT_SMOOTH)
    return Method("lindley", _lindley, has_intervals=False, needs_mle=True, advice=advice).on(likelihood)


def tierney_kadane(space: str = "own", likelihood: str = ORDINARY) -> Method:
    """Tierney and Kadane's ratio of Laplace approximations, in the family's own or in unconstrained
    parameters.
    """
    if space not in SPACES:
        raise unknown("space", space, SPACES)
    advice = {
        "inaccurate": _NOT_SMOOTH,
        "invalid": "the approximation left the target's range or the prior's support; use quadrature",
        "boundary": "the posterior, or its product with the loss's function, has no interior mode; use "
        "quadrature or tierney_kadane(space=unconstrained)",
    }
    return Method(
        "tierney_kadane",
        _tierney_kadane,
        (("space", space),),
        has_intervals=False,
        tilts=True,
        advice=tuple(advice.items()),
    ).on(likelihood)


def quadrature(tolerance: float = 1e-5, likelihood: str = ORDINARY) -> Method:
    """Exact Bayes by numerical integration, for up to four free parameters."""
    tolerance = number("quadrature", "tolerance", tolerance, "between 0 and 1")
    return Method(
        "quadrature",
        _quadrature,
        (("tolerance", tolerance),),
        exact=True,
        reference=True,
        check=trapezoid.check,
    ).on(likelihood)


def conjugate(likelihood: str = ORDINARY) -> Method:
    """The closed-form gamma or inverse gamma posterior of one parameter."""
    if checked_likelihood(likelihood) != ORDINARY:
        raise InputError(
            "conjugate does not apply: a product of spacings has no gamma kernel; "
            "use quadrature(likelihood=spacings)"
        )
    return Method("conjugate", _conjugate, exact=True, check=closed_form.check)


def e_bayes(tolerance: float = 1e-5, likelihood: str = ORDINARY) -> Method:
    """The exact Bayes estimate under the loss, averaged over the hyperpriors."""
    tolerance = number("e_bayes", "tolerance", tolerance, "between 0 and 1")
    missed = (
        "the average over the hyperpriors missed its tolerance, and may be infinite; narrow them, or keep "
        "them away from 0"
    )
    return Method(
        "e_bayes",
        _e_bayes,
        (("tolerance", tolerance),),
        exact=True,
        check=averaging.check,
        advice=(("inaccurate", missed),),
        comparable=False,
        repeats=100,
    ).on(likelihood)


def _sampling(name: str, run: Callable[..., Any], **sizes: int | None) -> Method:
    given = check_lengths(name, **{key: size for key, size in sizes.items() if size is not None})
    return Method(name, run, tuple(given.items()), random=True)


def gibbs(
    chains: int | None = None, draws: int | None = None, warmup: int | None = None, likelihood: str = ORDINARY
) -> Method:
    """Gibbs sampling, with exact conditional draws where the family allows them."""
    return _sampling("gibbs", _gibbs, chains=chains, draws=draws, warmup=warmup).on(likelihood)


def nuts(
    chains: int | None = None, draws: int | None = None, warmup: int | None = None, likelihood: str = ORDINARY
) -> Method:
    """NumPyro's No-U-Turn sampler."""
    return _sampling("nuts", _nuts, chains=chains, draws=draws, warmup=warmup).on(likelihood)


BUILT_IN: dict[str, Callable[..., Method]] = {
    maker.__name__: maker
    for maker in (
        mle,
        spacings,
        *map(_by_distance, distances.DISTANCES),
        lindley,
        tierney_kadane,
        quadrature,
        conjugate,
        e_bayes,
        gibbs,
        nuts,
    )
}


class _PointEstimate(Record):
    """The parameters that a user's estimator returned."""

    params: dict[str, Array]
    status: Status

    def estimate(self, target: Target) -> Estimate:
        found = target.checked(self.params)
        value, status = target.read(found.value)[0], self.status | found.status()
        return unless_constant(target, lambda: Estimate.of(value, status), Estimate)


def _keyed(function: Callable[..., Any], key: Array | None) -> dict[str, Any]:
    return {"key": key} if "key" in inspect.signature(function).parameters else {}


def _own(c: Context, estimator: Own) -> Any:
    function = estimator.function
    with in_core(False):
        result = estimator(c.model, c.sample, **_keyed(function, c.key))
    result = result if tracing() else on_host(result)
    if isinstance(result, Optimum | Posterior):
        return result
    if not isinstance(result, dict):
        raise InputError(
            f"the estimator {_name_of(function)} must return a dict of parameters, a Fit or a Posterior"
        )
    part = f"for each parameter, the estimator {_name_of(function)}"
    result = {name: one_number(part, value) for name, value in result.items()}
    params, ranges = c.model.source.checked({**result, **c.model.fixed}), c.model.source.ranges
    inside = xp.array([ranges[name].contains(value) for name, value in params.items()]).all()
    return _PointEstimate(params, Status.when(~inside, "invalid"))


def _name_of(function: Any) -> str:
    return getattr(function, "__name__", None) or getattr(
        getattr(function, "func", None), "__name__", "custom"
    )


def as_method(method: Any, model: BaseModel, sample: Any) -> Method:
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
    if getattr(method, "__module__", "").startswith("jaxlife.") and name in BUILT_IN:
        return BUILT_IN[name]()
    try:
        inspect.signature(method).bind(model, sample, **_keyed(method, None))
    except TypeError:
        raise InputError(f"the estimator {name} must take (model, sample) or (model, sample, key)") from None
    own = Own(f"the estimator {name}", method)
    with tracing_own(own.part):
        if is_traced(sample) and not tracing():  # It is about to be compiled into a study.
            call = lambda model, sample, key: method(model, sample, **_keyed(method, key))
            keys.watch(method, model, sample, jax.eval_shape(lambda: jax.random.key(0)), through=call)
        result = jax.eval_shape(
            lambda sample: _own(Context(model, sample, jax.random.key(0), None, "auto", False), own), sample
        )
    bayes = isinstance(result, Posterior)
    flags: Any = {"has_intervals": bayes and result._has_distribution, "exact": bayes and result._exact}
    return Method(
        name, _own, (("estimator", own),), bayes, random=bool(_keyed(method, None)), own=True, **flags
    )
