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
    """Whether a hand-derived `formula`, in NumPy or JAX, is what it claims to be, in many random cases.

    `model` is a family, its name, a `custom_model` or a `Model`. The formula's arguments are filled by name:
    any parameter (`first_shape` for `first.shape`), or the dict `params`; the failure times `x` or `t`, in
    order (for a curve, one time); the number of units `n` and of failures `r`; the right-censoring times
    `censored`, or the number `removed` at each failure; for a grouped scheme `counts` and `edges`; or the
    whole `sample`. A `custom_model`'s data are `data`, and also `x`, or each entry of a dict by its key. The
    `claim` is one of:

    - "density", "cdf", "survival", "hazard", "cumulative_hazard", or "quantile" (of the argument
      `probability`);
    - "log_likelihood", "log_posterior" or "profile_log_likelihood", up to a constant: a function of `entry`,
      if given;
    - "score", "hessian", "third_derivative" or "observed_information", at any parameters or only `at_mle`;
      "fisher_information" (expected, of all n units); "covariance" (at the MLE); "log_prior_gradient". Each
      is an array in the order of the free parameters, or the one `entry` named, as in `entry=("shape",
      "scale")`;
    - "likelihood_equation": one or more expressions that are zero at the MLE;
    - "target", "target_gradient" or "target_hessian", of a `target`;
    - "estimate", of a `target` under a `loss` by a `method` (exact by default), or "posterior_density" of a
      target at the argument `value`. Free parameters are then passed at their MLE.

    For groups, covariates or causes, `model` is a dict of `family` and any of `by`, `share`, `formula`, `at`,
    `masked`, `prior` and `fixed`, and `scheme` is an entry of a study's `schemes`. The formula then gets a
    value for each unit in `t`, `failed`, `cause`, and the model's columns by name.

    Samples follow `scheme`, by default `complete(19)`. Parameters are drawn from `ranges`, by default 0.6 to
    3.5 (−1 to 1.5 if real); those that are `known` vary too, but are not estimated. The relative `tolerance`
    is 1e-6, or 3e-5 against a numerical Bayes method.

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
