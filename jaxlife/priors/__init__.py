"""Priors on one parameter.

Any NumPyro distribution, or a function that gives the log density at one value, serves as well.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.spelling import number, parse, spell
from jaxlife.numerics.arrays import is_traced
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import Record, static
from jaxlife.priors.supports import ends

__all__ = [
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


class Prior(Record):
    """The log density exponent·ln x − rate·x − scale/x + other(x, *arguments), up to a constant.

    A term that is None is absent, so a method can see whether the prior is conjugate. The support runs from
    `low` to `high`, where None leaves an end open. `proper` is False too where it is not known.
    """

    name: str = static()
    arguments: tuple[Any, ...] = ()
    exponent: Any = None
    rate: Any = None
    scale: Any = None
    other: Callable[..., Array] | None = static(default=None)
    low: Any = None
    high: Any = None
    proper: Any = True

    def log_kernel(self, x: Array) -> Array:
        """The log density up to a constant, with no regard to the support."""
        total = jnp.zeros_like(x) if self.other is None else self.other(x, *self.arguments)
        if self.exponent is not None:
            total += self.exponent * log(x)
        if self.rate is not None:
            total -= self.rate * x
        return total if self.scale is None else total - self.scale / x

    @property
    def positive(self) -> bool:
        """Whether the prior lives on the positive numbers, whatever `low` says."""
        return self.exponent is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is the three named terms alone, over the parameter's whole range."""
        return self.other is None and self.low is None and self.high is None

    def __repr__(self) -> str:
        if self.other is _numpyro_density:
            return type(self.arguments[0]).__name__
        name, bare, _ = self.name.partition(" kernel")
        return f"kernel({spell(name, *self.arguments)})" if bare else spell(name, *self.arguments)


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


def gamma(shape: float, rate: float | None = None, *, scale: float | None = None) -> Prior:
    """p(x) ∝ x^(shape − 1)·exp(−rate·x). Give `rate` or `scale` = 1/rate. A zero shape or rate is improper.

    >>> jl.priors.gamma(shape=2, scale=0.5)
    gamma(2, 2)
    """
    if (rate is None) == (scale is None):
        raise InputError("gamma: give either rate= or scale=, as in gamma(shape=2, rate=0.5)")
    shape = number("gamma", "shape", shape, "zero or more")
    if scale is not None:
        rate = 1.0 / number("gamma", "scale", scale, "positive")
    rate = number("gamma", "rate", rate, "zero or more")
    return Prior("gamma", (shape, rate), shape - 1.0, rate, proper=(shape > 0) & (rate > 0))


def inverse_gamma(shape: float, scale: float) -> Prior:
    """p(x) ∝ x^(−shape − 1)·exp(−scale/x). A zero shape or scale is improper.

    >>> jl.priors.inverse_gamma(shape=2, scale=3000)
    inverse_gamma(2, 3000)
    """
    shape = number("inverse_gamma", "shape", shape, "zero or more")
    scale = number("inverse_gamma", "scale", scale, "zero or more")
    return Prior("inverse_gamma", (shape, scale), -shape - 1.0, scale=scale, proper=(shape > 0) & (scale > 0))


def _ends(owner: str, low: float, high: float, must_be: str) -> tuple[Any, Any]:
    low, high = number(owner, "low", low, must_be), number(owner, "high", high, must_be)
    if not is_traced((low, high)) and low >= high:
        raise InputError(f"{owner}: low must be below high, not {low:g} and {high:g}")
    return low, high


def uniform(low: float, high: float) -> Prior:
    """p(x) ∝ 1 from `low` to `high`.

    >>> jl.priors.uniform(1, 5)
    uniform(1, 5)
    """
    low, high = _ends("uniform", low, high, "finite")
    return Prior("uniform", (low, high), low=low, high=high)


def _normal_density(x: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2


def normal(mean: float, sd: float) -> Prior:
    """p(x) ∝ exp(−(x − mean)² / (2·sd²)), cut off at zero on a positive parameter.

    >>> jl.priors.normal(mean=0, sd=10)
    normal(0, 10)
    """
    arguments = number("normal", "mean", mean), number("normal", "sd", sd, "positive")
    return Prior("normal", arguments, other=_normal_density)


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


def exponential(rate: float = 1.0) -> Prior:
    """p(x) ∝ exp(−rate·x).

    >>> jl.priors.exponential()
    exponential(1)
    """
    rate = number("exponential", "rate", rate, "positive")
    return Prior("exponential", (rate,), 0.0, rate)


def mukherjee_islam(shape: float, high: float) -> Prior:
    """p(x) ∝ x^(shape − 1) from 0 to `high`.

    >>> jl.priors.mukherjee_islam(shape=2, high=10)
    mukherjee_islam(2, 10)
    """
    shape, high = (
        number("mukherjee_islam", "shape", shape, "positive"),
        number("mukherjee_islam", "high", high, "positive"),
    )
    return Prior("mukherjee_islam", (shape, high), shape - 1.0, high=high)


def power(c: float, low: float = 1.0) -> Prior:
    """p(x) ∝ x^−c above `low`, the prior that Shukla and Kumar propose. It is proper for c > 1.

    >>> jl.priors.power(3)
    power(3, 1)
    """
    c, low = number("power", "c", c), number("power", "low", low, "positive")
    return Prior("power", (c, low), -c, low=low, proper=c > 1)


def _stretched_decay(x: Array, *arguments: Array) -> Array:
    p, theta = arguments[-2:]
    return -jnp.exp(p * log(x)) / theta


def weibull(p: float, theta: float) -> Prior:
    """p(x) ∝ x^(p − 1)·exp(−x^p / theta), as Shukla and Kumar write it: the Weibull's scale is theta^(1/p).

    >>> jl.priors.weibull(p=2, theta=3)
    weibull(2, 3)
    """
    p, theta = number("weibull", "p", p, "positive"), number("weibull", "theta", theta, "positive")
    return Prior("weibull", (p, theta), p - 1.0, other=_stretched_decay)


def generalized_gamma(k: float, p: float, theta: float) -> Prior:
    """p(x) ∝ x^(p·k − 1)·exp(−x^p / theta).

    >>> jl.priors.generalized_gamma(k=2, p=1, theta=3)
    generalized_gamma(2, 1, 3)
    """
    k, p, theta = (
        number("generalized_gamma", name, value, "positive")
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
