"""Targets that are integrals over the lifetime T: its spread, what remains of it, its entropies, and the
chance that it exceeds another.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact, Law
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import POSITIVE, REAL, UNIT, Range
from jaxlife.core.spelling import number, whole
from jaxlife.core.strength import StressStrength
from jaxlife.numerics.arrays import is_traced
from jaxlife.numerics.elementary import expm1, log, softplus
from jaxlife.targets.integral import Integral
from jaxlife.targets.target import Target

_INFINITE: Any = Inexact(jnp.inf, 0.0)  # type: ignore[arg-type]


def _target(name: str, function: Callable[[Law, Any], Inexact], range: Range, argument: Any = None) -> Target:
    """`function` gives a positive target in logarithms."""
    return Target(name, Integral(function), range, not range.signed, argument, False, may_be_infinite=True)


def _mean_and_variation(law: Law) -> tuple[Array, Array, Any]:
    """The logs of the mean and of the coefficient of variation, and their error."""
    if law.form.endless:
        return _INFINITE.value, *_INFINITE
    closed = law.form.log_mean
    log_mean, error = (closed(law.params), 0.0) if closed else law.log_mean(lambda t: (t.log, None))
    # (x − 1)² is (x + 1)²·tanh²(ln x / 2), of which only the first factor grows.
    square = law.log_mean(lambda t: (2 * softplus(t.log - log_mean), jnp.tanh((t.log - log_mean) / 2) ** 2))
    infinite = log_mean == jnp.inf
    return (
        log_mean,
        jnp.where(infinite, jnp.inf, square.value / 2),
        jnp.where(infinite, 0, error + square.error),
    )


def _log_variance(law: Law, _: None) -> Inexact:
    log_mean, log_variation, error = _mean_and_variation(law)
    return Inexact(2 * (log_mean + log_variation), error)


def variance() -> Target:
    r"""The variance of the lifetime T, E (T − E T)². Where it is infinite there is no estimate.

    $$
    \operatorname{Var} T = E (T - E T)^2
    $$

    A Weibull's variance grows faster than any power as its shape goes to 0, so its posterior mean is infinite
    unless the prior keeps the shape away from 0.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.variance()).value:.4f}")
        4.0000
    """
    return _target("variance", _log_variance, POSITIVE)


def _log_variation(law: Law, _: None) -> Inexact:
    return Inexact(*_mean_and_variation(law)[1:])


def coefficient_of_variation() -> Target:
    r"""The standard deviation of the lifetime over its mean.

    $$
    \mathrm{CV} = \sqrt{\operatorname{Var} T} \, / \, E T
    $$

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.coefficient_of_variation()).value:.4f}")
        1.0000
    """
    return _target("coefficient_of_variation", _log_variation, POSITIVE)


def _performance_index(law: Law, limit: Any) -> Inexact:
    log_mean, log_variation, error = _mean_and_variation(law)
    index = (1 - limit * jnp.exp(-log_mean)) * jnp.exp(-log_variation)
    return Inexact(jnp.where(log_variation == jnp.inf, jnp.nan, index), error)


def performance_index(limit: float) -> Target:
    r"""The lifetime performance index, (mean − limit) / standard deviation. It needs a finite variance.

    $$
    C_L = \frac{E T - \mathrm{limit}}{\sqrt{\operatorname{Var} T}}
    $$

    It may be negative, so a loss that divides by the target is refused. With no finite variance a classical
    estimate is `invalid`, and so is a Bayes estimate if that part of the posterior exceeds 1e-4.

    Args:
        limit: The lower limit that is specified for the lifetime, zero or more.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `limit` is negative or not finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.performance_index(0.5)).value:.4f}")
        0.7500
    """
    limit = number("performance_index", "limit", limit, "zero or more")
    return _target("performance_index", _performance_index, REAL, limit)


def _log_residual_life(law: Law, time: Any) -> Inexact:
    if law.form.endless:
        return _INFINITE
    return law._replace(after=time).log_mean(lambda t: (t.log, -expm1(log(time) - t.log)))


def mean_residual_life(t: float) -> Target:
    r"""The mean life that is left to a unit of age t, E[T − t given T > t].

    $$
    m(t) = E[T - t \mid T > t] = \frac{1}{S(t)} \int_t^\infty S(u) \, du
    $$

    Args:
        t: The age, zero or more.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `t` is negative or not finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.mean_residual_life(5)).value:.4f}")
        2.0000
    """
    t = number("mean_residual_life", "t", t, "zero or more")
    return _target("mean_residual_life", _log_residual_life, POSITIVE, t)


def _shannon_entropy(law: Law, _: None) -> Inexact:
    if law.form.endless:
        return _INFINITE
    return law.mean(lambda t: (jnp.zeros_like(t.log), -law.form.log_pdf(t, law.params)), reads_density=True)


def shannon_entropy() -> Target:
    r"""Shannon's entropy of the lifetime, −E ln f(T). It may be negative, and depends on the unit of time.

    $$
    H = -\int f(t) \ln f(t) \, dt
    $$

    A loss that divides by the target is refused.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.shannon_entropy()).value:.4f}")
        1.6931
    """
    return _target("shannon_entropy", _shannon_entropy, REAL)


def _renyi_entropy(law: Law, q: Any) -> Inexact:
    def power(t: Time) -> tuple[Array, None]:
        return (q - 1) * law.form.log_pdf(t, law.params), None

    log_integral, error = law.log_mean(power, reads_density=True)
    return Inexact(log_integral / (1 - q), error)


def renyi_entropy(q: float) -> Target:
    r"""Rényi's entropy of the lifetime, ln ∫ f(t)^q dt / (1 − q). The integral must be finite.

    $$
    H_q = \frac{1}{1 - q} \ln \int f(t)^q \, dt
    $$

    The integral may diverge at time 0 as well as in the tail. Under a cured share it takes the density of the
    units that do fail, as the formula says. The entropy may be negative, so a loss that divides by the target
    is refused.

    Args:
        q: The order, a positive number other than 1. The limit at 1 is `shannon_entropy`.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `q` is 1 or is not positive.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.renyi_entropy(2)).value:.4f}")
        1.3863
    """
    q = number("renyi_entropy", "q", q, "positive")
    if not is_traced(q) and abs(q - 1) < 1e-6:
        raise InputError("renyi_entropy: q must not be 1; the limit there is shannon_entropy")
    return _target("renyi_entropy", _renyi_entropy, REAL, q)


def stress_strength(strength: Any, stress: Any, s: int = 1, k: int = 1) -> Target:
    r"""P(X > Y), where X is from the group `strength` and Y from the group `stress`. For a system of `k`
    parts under one stress, it is the probability that at least `s` of them hold.

    With independent strengths and stress,

    $$
    R_{s,k} = \sum_{i=s}^k \binom{k}{i} \int S_X(y)^i \, F_X(y)^{k - i} \, dF_Y(y).
    $$

    The model needs groups, from `by`. The integral is over quantiles, so it serves any family, and keeps its
    digits near 0 and 1. Where it does not settle, as it may not across the kink of a `step_stress` family,
    the status is `invalid`.

    Args:
        strength: The level of the group of strengths. In text, put a level in quotation marks if it is not a
            plain word or number.
        stress: The level of the group of stresses.
        s: How many parts must hold, from 1 to `k`.
        k: The number of parts, at most 100.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `s` or `k` is out of its range. A model without those groups is refused when the target
            is used.

    Examples:
        >>> data = {"time": [4, 6, 8, 1, 2, 3], "side": ["x", "x", "x", "y", "y", "y"]}
        >>> table = jl.fit(data, "exponential", by="side", targets=jl.targets.stress_strength("x", "y"))
        >>> print(f"{table.value[0]:.6f}")
        0.750000
    """
    k = whole("stress_strength", "k", k, 1, 100)
    rule = StressStrength(str(strength), str(stress), whole("stress_strength", "s", s, 1, k), k)
    return Target("stress_strength", rule, UNIT, True)
