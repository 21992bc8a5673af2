"""Priors on one parameter.

Any NumPyro distribution, or a function that gives the log density at one value, serves as well. A
hyperparameter may itself be a prior, as in `gamma(shape=2, rate=uniform(1, 30))`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.ranges import POSITIVE, REAL, Range
from jaxlife.core.spelling import number, parse
from jaxlife.numerics.arrays import is_traced, xp
from jaxlife.numerics.elementary import log
from jaxlife.priors.hierarchy import Unchecked, takes_hyperpriors
from jaxlife.priors.prior import Place, Prior, log_distance
from jaxlife.priors.supports import ends

__all__ = [
    "beta",
    "exponential",
    "flat",
    "gamma",
    "generalized_gamma",
    "inverse_gamma",
    "jeffreys",
    "kernel",
    "log_uniform",
    "mukherjee_islam",
    "normal",
    "power",
    "uniform",
    "weibull",
]


Hyperparameter = float | Prior


def _number(owner: str, name: str, value: Any, must_be: str = "finite") -> Any:
    return value.values if isinstance(value, Unchecked) else number(owner, name, value, must_be)


def _hyperprior(value: Any) -> Prior | None:
    return as_prior(value) if isinstance(value, Prior) or hasattr(value, "log_prob") else None


def _log_gamma(x: Any) -> Any:
    from scipy.special import gammaln  # slow to import

    return gammaln(x)


# It takes the log of the factor that makes the kernel a density, as a function of the arguments h and their
# logarithms, and the range of each argument that may be a prior.
_hierarchical = partial(takes_hyperpriors, _hyperprior)


def log_uniform() -> Prior:
    """p(x) ∝ 1/x, the default on a positive parameter. It is improper.

    >>> jl.Model(jl.families.exponential, prior={"rate": jl.priors.log_uniform()}).prior
    {'rate': log_uniform}
    """
    return Prior("log_uniform", exponent=-1.0, proper=False)


def flat() -> Prior:
    """p(x) ∝ 1, the default on a real parameter. It is improper.

    >>> jl.priors.flat()
    flat
    """
    return Prior("flat", proper=False)


@_hierarchical(
    lambda h, ln: h.shape * (ln.rate if hasattr(ln, "rate") else -ln.scale) - _log_gamma(h.shape),
    shape=POSITIVE,
    rate=POSITIVE,
    scale=POSITIVE,
)
def gamma(
    shape: Hyperparameter, rate: Hyperparameter | None = None, *, scale: Hyperparameter | None = None
) -> Prior:
    """p(x) ∝ x^(shape − 1)·exp(−rate·x). Give `rate` or `scale` = 1/rate. A zero shape or rate is improper.

    >>> jl.priors.gamma(shape=2, scale=0.5)
    gamma(2, 2)
    >>> jl.priors.gamma(shape=2, rate=jl.priors.uniform(1, 30))
    gamma(shape=2, rate=uniform(1, 30))
    """
    if (rate is None) == (scale is None):
        raise InputError("gamma: give either rate= or scale=, as in gamma(shape=2, rate=0.5)")
    shape = _number("gamma", "shape", shape, "zero or more")
    if scale is None:
        rate = _number("gamma", "rate", rate, "zero or more")
    else:
        rate = 1.0 / _number("gamma", "scale", scale, "positive")
    return Prior("gamma", (shape, rate), shape - 1.0, rate, proper=(shape > 0) & (rate > 0))


@_hierarchical(lambda h, ln: h.shape * ln.scale - _log_gamma(h.shape), shape=POSITIVE, scale=POSITIVE)
def inverse_gamma(shape: Hyperparameter, scale: Hyperparameter) -> Prior:
    """p(x) ∝ x^(−shape − 1)·exp(−scale/x). A zero shape or scale is improper.

    >>> jl.priors.inverse_gamma(shape=2, scale=3000)
    inverse_gamma(2, 3000)
    """
    shape = _number("inverse_gamma", "shape", shape, "zero or more")
    scale = _number("inverse_gamma", "scale", scale, "zero or more")
    return Prior("inverse_gamma", (shape, scale), -shape - 1.0, scale=scale, proper=(shape > 0) & (scale > 0))


def _ends(owner: str, low: float, high: float, must_be: str) -> tuple[Any, Any]:
    low, high = _number(owner, "low", low, must_be), _number(owner, "high", high, must_be)
    if not is_traced((low, high)) and low >= high:
        raise InputError(f"{owner}: low must be below high, not {low:g} and {high:g}")
    return low, high


@_hierarchical(None)
def uniform(low: float, high: float) -> Prior:
    """p(x) ∝ 1 from `low` to `high`.

    >>> jl.priors.uniform(1, 5)
    uniform(1, 5)
    """
    low, high = _ends("uniform", low, high, "finite")
    return Prior("uniform", (low, high), low=low, high=high)


class _Beta(Prior):
    def log_kernel(self, x: Array, place: Place | None = None) -> Array:
        a, b, low, high = self.arguments
        below, above = log_distance(x, low, place), log_distance(x, high, place, upper=True)
        return xp.where(a == 1, 0.0, (a - 1) * below) + xp.where(b == 1, 0.0, (b - 1) * above)

    @property
    def reads_place(self) -> bool:
        return True


@_hierarchical(
    lambda h, ln: (
        _log_gamma(h.a + h.b) - _log_gamma(h.a) - _log_gamma(h.b) - (h.a + h.b) * log(h.high - h.low)
    ),
    a=POSITIVE,
    b=POSITIVE,
)
def beta(a: Hyperparameter, b: Hyperparameter, low: float = 0.0, high: float = 1.0) -> Prior:
    """p(x) ∝ (x − low)^(a − 1)·(high − x)^(b − 1) from `low` to `high`.

    >>> jl.priors.beta(2, 3, high=10)
    beta(2, 3, 0, 10)
    """
    a, b = _number("beta", "a", a, "positive"), _number("beta", "b", b, "positive")
    low, high = _ends("beta", low, high, "finite")
    return _Beta("beta", (a, b, low, high), low=low, high=high)


def _normal_density(x: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2


@_hierarchical(lambda h, ln: -ln.sd, mean=REAL, sd=POSITIVE)
def normal(mean: Hyperparameter, sd: Hyperparameter) -> Prior:
    """p(x) ∝ exp(−(x − mean)² / (2·sd²)), cut off at zero on a positive parameter.

    >>> jl.priors.normal(mean=0, sd=10)
    normal(0, 10)
    """
    arguments = _number("normal", "mean", mean), _number("normal", "sd", sd, "positive")
    return Prior("normal", arguments, other=_normal_density)


@_hierarchical(None)
def jeffreys(low: float | None = None, high: float | None = None) -> Prior:
    """p(x) ∝ 1/x, Jeffreys's prior for a scale, from `low` to `high` if given.

    Shukla and Kumar's runs from 1 to e.

    >>> jl.priors.jeffreys(1, 10)
    jeffreys(1, 10)
    """
    if low is None and high is None:
        return log_uniform().replace(name="jeffreys")
    if low is None or high is None:
        raise InputError("jeffreys: give both low and high, or neither")
    low, high = _ends("jeffreys", low, high, "positive")
    return Prior("jeffreys", (low, high), -1.0, low=low, high=high)


@_hierarchical(lambda h, ln: ln.rate, rate=POSITIVE)
def exponential(rate: Hyperparameter = 1.0) -> Prior:
    """p(x) ∝ exp(−rate·x).

    >>> jl.priors.exponential()
    exponential(1)
    """
    rate = _number("exponential", "rate", rate, "positive")
    return Prior("exponential", (rate,), 0.0, rate)


@_hierarchical(lambda h, ln: ln.shape - h.shape * ln.high, shape=POSITIVE)
def mukherjee_islam(shape: Hyperparameter, high: float) -> Prior:
    """p(x) ∝ x^(shape − 1) from 0 to `high`.

    >>> jl.priors.mukherjee_islam(shape=2, high=10)
    mukherjee_islam(2, 10)
    """
    shape, high = (
        _number("mukherjee_islam", "shape", shape, "positive"),
        _number("mukherjee_islam", "high", high, "positive"),
    )
    return Prior("mukherjee_islam", (shape, high), shape - 1.0, high=high)


@_hierarchical(lambda h, ln: log(h.c - 1) + (h.c - 1) * ln.low, c=Range(False, 1.0))
def power(c: Hyperparameter, low: float = 1.0) -> Prior:
    """p(x) ∝ x^−c above `low`, the prior that Shukla and Kumar propose. It is proper for c > 1.

    >>> jl.priors.power(3)
    power(3, 1)
    """
    c, low = _number("power", "c", c), _number("power", "low", low, "positive")
    return Prior("power", (c, low), -c, low=low, proper=c > 1)


def _stretched_decay(x: Array, *arguments: Array) -> Array:
    p, theta = arguments[-2:]
    return -xp.exp(p * log(x)) / theta


@_hierarchical(lambda h, ln: ln.p - ln.theta, p=POSITIVE, theta=POSITIVE)
def weibull(p: Hyperparameter, theta: Hyperparameter) -> Prior:
    """p(x) ∝ x^(p − 1)·exp(−x^p / theta), as Shukla and Kumar write it: the Weibull's scale is theta^(1/p).

    >>> jl.priors.weibull(p=2, theta=3)
    weibull(2, 3)
    """
    p, theta = _number("weibull", "p", p, "positive"), _number("weibull", "theta", theta, "positive")
    return Prior("weibull", (p, theta), p - 1.0, other=_stretched_decay)


@_hierarchical(lambda h, ln: ln.p - h.k * ln.theta - _log_gamma(h.k), k=POSITIVE, p=POSITIVE, theta=POSITIVE)
def generalized_gamma(k: Hyperparameter, p: Hyperparameter, theta: Hyperparameter) -> Prior:
    """p(x) ∝ x^(p·k − 1)·exp(−x^p / theta).

    >>> jl.priors.generalized_gamma(k=2, p=1, theta=3)
    generalized_gamma(2, 1, 3)
    """
    k, p, theta = (
        _number("generalized_gamma", name, value, "positive")
        for name, value in {"k": k, "p": p, "theta": theta}.items()
    )
    return Prior("generalized_gamma", (k, p, theta), p * k - 1.0, other=_stretched_decay)


def kernel(prior: Prior) -> Prior:
    """`prior`'s formula with its bounds dropped, as hand derivations of Lindley's approximation use it.

    >>> jl.priors.kernel(jl.priors.uniform(0, 1))
    kernel(uniform(0, 1))
    """
    if not isinstance(prior, Prior):
        raise InputError("kernel: give it a prior, as in kernel(uniform(0, 1))")
    if prior.low is None and prior.high is None:
        return prior
    if prior.hyperpriors:
        raise InputError(f"kernel: {prior} has no formula outside its support; leave out kernel")
    return prior.replace(name=f"{prior.name} kernel", low=None, high=None, proper=False)


BUILT_IN: dict[str, Callable[..., Prior]] = {name: globals()[name] for name in __all__}


# Traced, so that NumPyro does not warn of the values outside its support, which the caller masks.
@jax.jit
def _numpyro_density(x: Array, distribution: Any) -> Array:
    return distribution.log_prob(x)


def _from_numpyro(distribution: Any) -> Prior:
    if distribution.shape() != () or distribution.support.is_discrete:
        raise InputError(f"the prior {type(distribution).__name__} must be continuous and on one number")
    low, high = ends(distribution)
    proper = type(distribution).__name__ != "ImproperUniform"
    return Prior("numpyro", (distribution,), other=_numpyro_density, low=low, high=high, proper=proper)


def as_prior(prior: Any) -> Prior:
    """A prior from its spelling, a NumPyro distribution or a function that gives a log density."""
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, str):
        return parse(prior, "prior", BUILT_IN)
    if hasattr(prior, "log_prob") and hasattr(prior, "support"):
        return _from_numpyro(prior)
    if any(prior is maker for maker in BUILT_IN.values()):
        raise InputError(f"call the prior, as in jl.priors.{prior.__name__}(...)")
    if callable(prior):
        own = Pointwise("the prior", prior, (None,))
        own.watch()
        jax.eval_shape(own, 1.0)
        return Prior(getattr(prior, "__name__", "custom"), other=own, proper=False)
    raise InputError(
        f'{prior!r:.80} is not a prior; give one such as "gamma(2, 1)", a NumPyro distribution or a function'
    )


def __dir__() -> list[str]:
    return __all__
