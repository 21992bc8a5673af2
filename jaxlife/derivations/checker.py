"""The claims that a formula can make, and the one function that checks them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import with_known
from jaxlife.core.spelling import number, whole
from jaxlife.derivations import references
from jaxlife.derivations.cases import Case, Formula, draw_cases, spans
from jaxlife.derivations.references import NoReferenceError, Question, Reference
from jaxlife.derivations.verdict import LEAST, Verdict, compare, judge
from jaxlife.inference.bayes.conjugate import conjugate
from jaxlife.inference.bayes.lindley import lindley
from jaxlife.inference.bayes.quadrature.trapezoid import quadrature
from jaxlife.inference.bayes.tierney_kadane import tierney_kadane
from jaxlife.losses import as_loss
from jaxlife.models import arms
from jaxlife.models.model import Model, as_source
from jaxlife.models.one_sample import OneSample
from jaxlife.models.terms import structure_of
from jaxlife.schemes import Scheme, as_scheme
from jaxlife.targets import as_target

# A prime that no formula holds by chance, so that a stray factor of n can be told from any other.
_SCHEME = "complete(19)"
_TOLERANCE = 1e-6
# Quadrature promises 1e-5, and Tierney-Kadane divides two determinants taken at numerical maxima.
_NUMERICAL_TOLERANCE = 3e-5
_POSTERIORS: dict[str, Callable[..., Any]] = {
    maker.__name__: maker for maker in (lindley, tierney_kadane, quadrature, conjugate)
}


class _Claim(NamedTuple):
    reference: Callable[[Question, Case], Reference]
    options: tuple[str, ...] = ()
    # How many names make an entry; None where any number of parameters may be named.
    order: int | None = 0


_CURVES = ("density", "cdf", "survival", "hazard", "cumulative_hazard", "quantile")
_OF_LIKELIHOOD = ("scheme", "entry", "at_mle")
_CLAIMS = {
    **{name: _Claim(partial(references.curve, name)) for name in _CURVES},
    "log_likelihood": _Claim(partial(references.kernel, False), ("scheme", "entry"), None),
    "log_posterior": _Claim(partial(references.kernel, True), ("scheme", "entry"), None),
    "profile_log_likelihood": _Claim(references.profile, ("scheme", "entry"), None),
    "score": _Claim(partial(references.derivative, 1, 1.0), _OF_LIKELIHOOD, 1),
    "hessian": _Claim(partial(references.derivative, 2, 1.0), _OF_LIKELIHOOD, 2),
    "third_derivative": _Claim(partial(references.derivative, 3, 1.0), _OF_LIKELIHOOD, 3),
    "observed_information": _Claim(partial(references.derivative, 2, -1.0), _OF_LIKELIHOOD, 2),
    "fisher_information": _Claim(references.information, ("scheme", "entry"), 2),
    "covariance": _Claim(references.covariance, _OF_LIKELIHOOD, 2),
    "likelihood_equation": _Claim(references.equation, ("scheme",)),
    "log_prior_gradient": _Claim(references.prior_gradient, ("entry",), 1),
    "target": _Claim(partial(references.target_derivative, 0), ("target",)),
    "target_gradient": _Claim(partial(references.target_derivative, 1), ("target", "entry"), 1),
    "target_hessian": _Claim(partial(references.target_derivative, 2), ("target", "entry"), 2),
    "estimate": _Claim(references.estimate, ("scheme", "target", "loss", "method")),
    "posterior_density": _Claim(references.posterior_density, ("scheme", "target", "method")),
}


def check(
    formula: Callable[..., Any],
    claim: str,
    model: Any,
    *,
    entry: str | Sequence[str] | None = None,
    scheme: Any = None,
    known: str | Sequence[str] = (),
    at_mle: bool = False,
    target: Any = None,
    loss: Any = None,
    method: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    cases: int = 40,
    tolerance: float | None = None,
    seed: int = 0,
) -> Verdict:
    r"""Whether a formula that you derived by hand is what it claims to be.

    The formula is compared with automatic differentiation or exact integration, at many sets of parameters,
    each with its own sample. Agreement is evidence and not proof: a formula may still be wrong outside the
    ranges tried, or at another sample size. The checker does not probe whether a posterior exists, so under
    an improper prior run `jl.fit` first.

    **The formula's arguments** are filled by name. Any other argument must have a default, which it keeps.
    Hyperparameters and the constants of a loss are ordinary constants in your code; choose awkward ones such
    as 2.6, since 1 and 2 hide mistakes.

    - Any parameter's name gives its value, with `first_shape` for `first.shape`. This wins over the names
      below. `params` or `p` is the dict of them all.
    - `x` or `t` is the failure times in rising order, or for a curve one time.
    - `n` is the number of units, and `r` the number of failures.
    - `censored` is the time of each right-censored unit, and `removed` the number withdrawn at each failure.
    - For a `grouped` scheme, `counts` is the count in each cell, the open last one included, and `edges` the
      times of inspection.
    - `sample` is the whole `Sample`.
    - `probability` is the argument of `quantile`, and `value` that of `posterior_density`.
    - For a `custom_model`, the data are `data`, `x` or `t`, and the entries of a dict also go by their keys.
    - With groups, covariates or causes, `t`, `lower`, `failed`, `cause` and the model's columns have a value
      for each unit.

    **The claims** are these. An array's axes follow the free parameters, and a dict by parameter serves as
    well.

    - `density`, `cdf`, `survival`, `hazard`, `cumulative_hazard` and `quantile` are the curve at one point.
    - `log_likelihood` and `log_posterior` hold up to a constant. With `entry` the formula is a function of
      those parameters alone, as a Gibbs conditional is. `profile_log_likelihood` is a function of `entry`
      with the other parameters maximised out.
    - `score`, `hessian` and `third_derivative` are derivatives of the log-likelihood, and
      `observed_information` is minus the Hessian. `covariance` is its inverse at the MLE.
    - `fisher_information` is the expected information of all the units, in a complete, grouped, type II or
      progressive test.
    - `likelihood_equation` is one or more expressions that are zero at the MLE, and not everywhere. Move all
      terms to one side.
    - `log_prior_gradient` is Lindley's $\rho_i$. `target`, `target_gradient` and `target_hessian` are his
      $u$, $u_i$ and $u_{ij}$.
    - `estimate` is the estimate of a target, and `posterior_density` its normalised posterior density. The
      formula receives the free parameters at their MLE.

    Args:
        formula: A plain function, in NumPy, JAX, `math` or mpmath.
        claim: What it computes, as one of the names above.
        model: A family, its name, a `custom_model`, or a `Model` with its priors. For groups, covariates or
            causes it is a dict of `family` and any of `by`, `share`, `formula`, `at`, `masked`, `prior` and
            `fixed`.
        entry: To check one entry of an array, a parameter's name for each derivative, as in
            `("shape", "scale")`.
        scheme: The test that draws the samples, written as an entry of a study's `schemes`. By default it is
            `complete(19)`.
        known: Parameters that vary from case to case but are not estimated. One that is fixed in the model
            keeps its value.
        at_mle: Whether the formula holds only at the MLE, because the likelihood equations have simplified
            it.
        target: The target, for the claims about one. It may be left out if there is one free parameter.
        loss: The loss of a Bayes estimate, by default `squared`.
        method: `"quadrature"` (the exact value, and the default), `"conjugate"`, `"lindley"`,
            `"tierney_kadane"` or `"mle"`.
        ranges: Where parameters are drawn from, as in `{"rate": (0.01, 0.1)}`. The default is 0.6 to 3.5, or
            −1 to 1.5 for a real parameter, moved inside a bounded prior's support.
        cases: The number of cases, at least five.
        tolerance: The relative difference that is allowed. By default it is 1e-6, or 3e-5 against
            `quadrature` and `tierney_kadane`.
        seed: The seed of the cases.

    Returns:
        A `Verdict`, which is true only if the formula agrees.

    Raises:
        InputError: If the claim or a name is unknown, an option has no meaning for the claim, or the formula
            asks for an argument that cannot be filled.

    Examples:
        >>> jl.derivations.check(lambda x, n, rate: n / rate - x.sum(), "score", "exponential")
        agrees: score, in 40 cases
        >>> jl.derivations.check(lambda n, rate: n / rate**2, "hessian", "exponential").hint
        'the sign is wrong'
    """
    if not isinstance(claim, str) or claim not in _CLAIMS:
        raise unknown("claim", claim, _CLAIMS)
    kind = _CLAIMS[claim]
    options = {"entry": entry, "scheme": scheme, "target": target, "loss": loss, "method": method}
    for name, value in {**options, "at_mle": at_mle or None}.items():
        if value is not None and name not in kind.options:
            raise InputError(f'{name}= has no meaning for the claim "{claim}"; leave it out')
    model, scheme = _model_and_scheme(model, _SCHEME if scheme is None else scheme)
    known = _parameters("known", known, model.free)
    estimated = with_known(model, dict.fromkeys(known, 1.0))
    if not estimated.free:
        raise InputError("every parameter is fixed or known; leave at least one free")
    free = estimated.free
    entry = _entry(claim, entry, free)

    title = f"{claim} ({', '.join(entry)})" if entry else claim
    if "target" in kind.options:
        if target is None and len(free) > 1:
            raise InputError(f'the claim "{claim}" needs a target, such as target="{free[0]}"')
        title += f" of {free[0] if target is None else getattr(target, '__name__', target)}"
        target = as_target(free[0] if target is None else target, estimated)
    posterior, usual = None, _TOLERANCE
    if "method" in kind.options:
        method = "quadrature" if method in (None, "exact") else method
        posterior = _posterior(method)
        if posterior is None and (loss is not None or claim != "estimate"):
            raise InputError("mle has no loss and no posterior; name a Bayes method, such as quadrature")
        usual = _TOLERANCE if method in ("mle", "lindley", "conjugate") else _NUMERICAL_TOLERANCE
        title += f" by {method}" + ("" if loss is None else f" under {as_loss(loss)}")
    tolerance = usual if tolerance is None else number("check", "tolerance", tolerance, "between 0 and 1")
    asked = Formula(formula, model.family.parameters)
    question = Question(asked, entry, at_mle, target, as_loss("squared" if loss is None else loss), posterior)

    count, seed = whole("check", "cases", cases, LEAST, 100_000), whole("check", "seed", seed, 0)
    comparisons, skipped = [], Counter[str]()
    with in_core():
        for case in draw_cases(model, known, spans(model, ranges), scheme, count, seed):
            try:
                reference = kind.reference(question, case)
                if not np.isfinite(reference.expected).all():
                    raise NoReferenceError("not finite")
            except NoReferenceError as error:
                skipped[str(error)] += 1
            else:
                comparisons.append(compare(asked, reference, free, tolerance))
        return judge(title, comparisons, skipped, free, entry, scheme.n)


def _model_and_scheme(model: Any, scheme: Any) -> tuple[Model, Scheme]:
    keys, known = model if isinstance(model, Mapping) else {}, ("family", *arms.KEYS, "prior", "fixed")
    for key in keys:
        if key not in known:
            raise unknown("key of the model", key, known)
    if isinstance(model, Model):
        keys = {"prior": model.joint_prior or model.prior, "fixed": model.fixed}
    source = model.source if isinstance(model, Model) else as_source(keys.get("family", model))
    options = map(keys.get, ("by", "share", "formula", "at"))
    structure = structure_of(source.family if isinstance(source, OneSample) else source, *options)
    if structure is None and isinstance(model, Model):
        return model, as_scheme(scheme)
    source, (scheme,) = (
        arms.planned(structure, keys, [scheme]) if structure else (source, [as_scheme(scheme)])
    )
    return Model(source, keys.get("prior"), keys.get("fixed")), scheme


def _parameters(option: str, names: str | Sequence[str], free: Sequence[str]) -> tuple[str, ...]:
    listed = (names,) if isinstance(names, str) else names
    if not isinstance(listed, Sequence):
        raise InputError(f'{option} takes the names of parameters, as in {option}="{free[0]}"')
    for name in listed:
        if name not in free:
            raise InputError(f"{option}: {unknown('free parameter', name, free)}")
    return tuple(listed)


def _entry(claim: str, entry: str | Sequence[str] | None, free: Sequence[str]) -> tuple[str, ...]:
    names, order = _parameters("entry", () if entry is None else entry, free), _CLAIMS[claim].order
    if names and order is not None and len(names) != order:
        example = (*names, *names[-1:] * order)[:order]
        raise InputError(
            f'an entry of "{claim}" names one parameter for each derivative, as in entry={example}'
        )
    if claim == "profile_log_likelihood" and not 0 < len(set(names)) < len(free):
        raise InputError(
            f'"{claim}" needs entry= to name some, not all, of the free parameters ({", ".join(free)})'
        )
    return names


def _posterior(method: Any) -> Callable[..., Any] | None:
    """The function that makes a method's posterior; None for maximum likelihood."""
    name = "".join(str(method).split())
    if name == "mle":
        return None
    if name == "tierney_kadane(space=unconstrained)":
        return partial(tierney_kadane, space="unconstrained")
    if name not in _POSTERIORS:
        raise unknown("method", name, ("mle", *_POSTERIORS))
    return _POSTERIORS[name]
