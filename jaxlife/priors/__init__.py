r"""Priors on one parameter.

Give priors as a dict by parameter, to `jl.Model`, `jl.fit` or a study. A parameter that is left out gets
`log_uniform` if it is simply positive, and otherwise `flat`. Wherever a prior is wanted, its spelling as text
will do: `"gamma(2, 0.5)"` stands for `jl.priors.gamma(2, 0.5)`. A prior is on the family's own parameter; to
put it on another, use `jl.families.reparametrize`. Shukla and Kumar's eight priors are `uniform`, `gamma`,
`jeffreys`, `exponential`, `mukherjee_islam`, `weibull`, `power` and `generalized_gamma`.

**Your own prior.** In Python a prior may also be a continuous NumPyro distribution, or a `jax.numpy` function
of one value that gives its log density. The components of a NumPyro mixture must share one support. Give
bounds through a built-in or a NumPyro prior: a function that jumps to minus infinity hides its edge from the
methods, and `jl.quadrature` then reports `inaccurate`.

**Hyperpriors.** A hyperparameter may itself be a prior, as in `gamma(shape=2, rate=uniform(1, 30))`.

- Any argument but an end of the support may be a prior, and at most two of one prior.
- A hyperprior is a proper built-in prior, which may have hyperpriors of its own, or a NumPyro distribution. A
  `normal` on a positive hyperparameter is cut off at 0.
- Each parameter has its own hyperparameters, so two that are spelled alike are independent.
- A prior that reaches beyond its parameter's range is cut off after the hyperparameters are integrated out.
- Build such a prior outside `jit` and `vmap`. It can then be used inside them.

`jl.e_bayes` averages the Bayes estimate over the hyperpriors, and `jl.conjugate` refuses them. Every other
Bayes method integrates the hyperparameters $h$ out, so that the prior is $\int p(x \mid h) \, \pi(h) \, dh$.
This is hierarchical Bayes, in which the data also weigh $h$. The integrated prior is tabulated once, with its
tails, to about eight digits, and is cached. It adds no dimension to `jl.quadrature` or to a sampler, which
therefore gives no draws of $h$. A prior that cannot be tabulated is refused.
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
    r"""The improper prior p(x) ∝ 1/x, which is the default on a positive parameter.

    $$
    p(x) \propto 1 / x, \qquad x > 0
    $$

    It is flat in $\ln x$, so it does not depend on the unit of time.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Examples:
        >>> jl.Model(jl.families.exponential, prior={"rate": jl.priors.log_uniform()}).prior
        {'rate': log_uniform}
    """
    return Prior("log_uniform", exponent=-1.0, proper=False)


def flat() -> Prior:
    """The improper prior p(x) ∝ 1, which is the default on a real parameter.

    It covers the parameter's whole range. On a parameter with two ends, such as `cured`, it is the default
    too, and is proper there.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Examples:
        >>> jl.Model("exponential", prior={"rate": jl.priors.flat()})
        Model(exponential, rate ~ flat)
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
    r"""The gamma prior, p(x) ∝ x^(shape − 1)·exp(−rate·x). Give `rate` or `scale` = 1/rate. A zero shape or
    rate is improper.

    $$
    p(x) \propto x^{\mathrm{shape} - 1} \, e^{-\mathrm{rate} \cdot x}, \qquad x > 0
    $$

    It is conjugate for a family's gamma factor. Its mean is `shape` / `rate`.

    Args:
        shape: A number, zero or more, or a prior.
        rate: A number, zero or more, or a prior.
        scale: The reciprocal of the rate, given in its place: a positive number, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If an argument is out of its range, or not exactly one of `rate` and `scale` is given.

    Examples:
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
    r"""The inverse gamma prior, p(x) ∝ x^(−shape − 1)·exp(−scale/x). A zero shape or scale is improper.

    $$
    p(x) \propto x^{-\mathrm{shape} - 1} \, e^{-\mathrm{scale} / x}, \qquad x > 0
    $$

    It is conjugate for `theta` of the generalized gamma type.

    Args:
        shape: A number, zero or more, or a prior.
        scale: A number, zero or more, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If an argument is negative or not finite.

    Examples:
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
    """The uniform prior, p(x) ∝ 1 from `low` to `high`.

    Args:
        low: The lower end of the support.
        high: The upper end of the support.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If the ends are not finite numbers with `low` below `high`.

    Examples:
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
    r"""The beta prior, p(x) ∝ (x − low)^(a − 1)·(high − x)^(b − 1) from `low` to `high`.

    $$
    p(x) \propto (x - \mathrm{low})^{a - 1} \, (\mathrm{high} - x)^{b - 1}, \qquad \mathrm{low} < x <
    \mathrm{high}
    $$

    E-Bayes papers put three hyperpriors on a rate $x$ from 0 to $c$. The density $1/c$ is `uniform(0, c)`,
    $2 (c - x) / c^2$ is `beta(1, 2, 0, c)`, and $2 x / c^2$ is `beta(2, 1, 0, c)`.

    Args:
        a: A positive number, or a prior.
        b: A positive number, or a prior.
        low: The lower end of the support.
        high: The upper end of the support.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If `a` or `b` is not positive, or the ends are not finite numbers with `low` below `high`.

    Examples:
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
    r"""The normal prior, p(x) ∝ exp(−(x − mean)² / (2·sd²)), cut off at zero on a positive parameter.

    $$
    p(x) \propto \exp\left(-\frac{(x - \mathrm{mean})^2}{2 \cdot \mathrm{sd}^2}\right)
    $$

    Args:
        mean: A number, or a prior.
        sd: The standard deviation: a positive number, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If `mean` is not finite, or `sd` is not positive.

    Examples:
        >>> jl.priors.normal(mean=0, sd=10)
        normal(0, 10)
    """
    arguments = _number("normal", "mean", mean), _number("normal", "sd", sd, "positive")
    return Prior("normal", arguments, other=_normal_density)


@_hierarchical(None)
def jeffreys(low: float | None = None, high: float | None = None) -> Prior:
    r"""Jeffreys's prior for a scale, p(x) ∝ 1/x, from `low` to `high` if they are given.

    $$
    p(x) \propto 1 / x
    $$

    It is always $1/x$, and not the root of the model's Fisher information. With no ends it is `log_uniform`,
    and improper. Shukla and Kumar's runs from 1 to $e$.

    Args:
        low: The lower end of the support, which is positive.
        high: The upper end of the support.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If only one end is given, or the ends are not positive numbers with `low` below `high`.

    Examples:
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
    r"""The exponential prior, p(x) ∝ exp(−rate·x).

    $$
    p(x) \propto e^{-\mathrm{rate} \cdot x}, \qquad x > 0
    $$

    Args:
        rate: A positive number, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If `rate` is not positive.

    Examples:
        >>> jl.priors.exponential()
        exponential(1)
    """
    rate = _number("exponential", "rate", rate, "positive")
    return Prior("exponential", (rate,), 0.0, rate)


@_hierarchical(lambda h, ln: ln.shape - h.shape * ln.high, shape=POSITIVE)
def mukherjee_islam(shape: Hyperparameter, high: float) -> Prior:
    r"""Mukherjee and Islam's prior, p(x) ∝ x^(shape − 1) from 0 to `high`.

    $$
    p(x) \propto x^{\mathrm{shape} - 1}, \qquad 0 < x < \mathrm{high}
    $$

    Args:
        shape: A positive number, or a prior.
        high: The upper end of the support.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If an argument is not positive.

    Examples:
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
    r"""The prior that Shukla and Kumar propose, p(x) ∝ x^−c above `low`. It is proper for c > 1.

    $$
    p(x) \propto x^{-c}, \qquad x > \mathrm{low}
    $$

    Args:
        c: A number, or a prior on the values above 1.
        low: The lower end of the support, which is positive.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If `c` is not finite, or `low` is not positive.

    Examples:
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
    r"""The Weibull prior as Shukla and Kumar write it, p(x) ∝ x^(p − 1)·exp(−x^p / theta).

    $$
    p(x) \propto x^{p - 1} \exp\left(-x^p / \mathrm{theta}\right), \qquad x > 0
    $$

    Its shape is $p$, and its scale is $\mathrm{theta}^{1/p}$.

    Args:
        p: A positive number, or a prior.
        theta: A positive number, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If an argument is not positive.

    Examples:
        >>> jl.priors.weibull(p=2, theta=3)
        weibull(2, 3)
    """
    p, theta = _number("weibull", "p", p, "positive"), _number("weibull", "theta", theta, "positive")
    return Prior("weibull", (p, theta), p - 1.0, other=_stretched_decay)


@_hierarchical(lambda h, ln: ln.p - h.k * ln.theta - _log_gamma(h.k), k=POSITIVE, p=POSITIVE, theta=POSITIVE)
def generalized_gamma(k: Hyperparameter, p: Hyperparameter, theta: Hyperparameter) -> Prior:
    r"""The generalized gamma prior, p(x) ∝ x^(p·k − 1)·exp(−x^p / theta).

    $$
    p(x) \propto x^{p k - 1} \exp\left(-x^p / \mathrm{theta}\right), \qquad x > 0
    $$

    Args:
        k: A positive number, or a prior.
        p: A positive number, or a prior.
        theta: A positive number, or a prior.

    Returns:
        The prior, for `jl.Model`, `jl.fit` or a study.

    Raises:
        InputError: If an argument is not positive, or all three are priors.

    Examples:
        >>> jl.priors.generalized_gamma(k=2, p=1, theta=3)
        generalized_gamma(2, 1, 3)
    """
    k, p, theta = (
        _number("generalized_gamma", name, value, "positive")
        for name, value in {"k": k, "p": p, "theta": theta}.items()
    )
    return Prior("generalized_gamma", (k, p, theta), p * k - 1.0, other=_stretched_decay)


def kernel(prior: Prior) -> Prior:
    """The formula of `prior` with its bounds dropped, as hand derivations of Lindley's approximation use it.

    Such derivations differentiate a prior's formula and ignore its support. `jl.lindley` is `invalid` where
    the MLE lies outside the support, so wrap the prior in `kernel` to reproduce them.

    Args:
        prior: A built-in prior.

    Returns:
        A prior with no bounds, which counts as improper; or `prior` itself if it had none.

    Raises:
        InputError: If `prior` is not a prior, or has both bounds and hyperpriors.

    Examples:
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
