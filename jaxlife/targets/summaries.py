"""Targets that are integrals over the lifetime T: its spread, what remains of it, and its entropies."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact, Law
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import POSITIVE, REAL, Range
from jaxlife.core.spelling import number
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
    """E (T − E T)², the variance of the lifetime T. Where it is infinite there is no estimate.

    >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 3.0]))
    >>> print(f"{fit.estimate(jl.targets.variance()).value:.4f}")
    4.0000
    """
    return _target("variance", _log_variance, POSITIVE)


def _log_variation(law: Law, _: None) -> Inexact:
    return Inexact(*_mean_and_variation(law)[1:])


def coefficient_of_variation() -> Target:
    """The standard deviation of the lifetime over its mean.

    >>> jl.targets.coefficient_of_variation()
    coefficient_of_variation
    """
    return _target("coefficient_of_variation", _log_variation, POSITIVE)


def _performance_index(law: Law, limit: Any) -> Inexact:
    log_mean, log_variation, error = _mean_and_variation(law)
    index = (1 - limit * jnp.exp(-log_mean)) * jnp.exp(-log_variation)
    return Inexact(jnp.where(log_variation == jnp.inf, jnp.nan, index), error)


def performance_index(limit: float) -> Target:
    """(mean − limit) / standard deviation, for a lower `limit` on the lifetime. It needs a finite variance.

    >>> jl.targets.performance_index(50)
    performance_index(50)
    """
    limit = number("performance_index", "limit", limit, "zero or more")
    return _target("performance_index", _performance_index, REAL, limit)


def _log_residual_life(law: Law, time: Any) -> Inexact:
    if law.form.endless:
        return _INFINITE
    return law._replace(after=time).log_mean(lambda t: (t.log, -expm1(log(time) - t.log)))


def mean_residual_life(t: float) -> Target:
    """E[T − t given T > t], the mean life that is left to a unit of age t.

    >>> jl.targets.mean_residual_life(50)
    mean_residual_life(50)
    """
    t = number("mean_residual_life", "t", t, "zero or more")
    return _target("mean_residual_life", _log_residual_life, POSITIVE, t)


def _shannon_entropy(law: Law, _: None) -> Inexact:
    if law.form.endless:
        return _INFINITE
    return law.mean(lambda t: (jnp.zeros_like(t.log), -law.form.log_pdf(t, law.params)), reads_density=True)


def shannon_entropy() -> Target:
    """−E ln f(T). It may be negative, and depends on the unit of time.

    >>> jl.targets.shannon_entropy()
    shannon_entropy
    """
    return _target("shannon_entropy", _shannon_entropy, REAL)


def _renyi_entropy(law: Law, q: Any) -> Inexact:
    def power(t: Time) -> tuple[Array, None]:
        return (q - 1) * law.form.log_pdf(t, law.params), None

    log_integral, error = law.log_mean(power, reads_density=True)
    return Inexact(log_integral / (1 - q), error)


def renyi_entropy(q: float) -> Target:
    """ln ∫ f(t)^q dt / (1 − q), for a positive order q other than 1. The integral must be finite.

    >>> jl.targets.renyi_entropy(2)
    renyi_entropy(2)
    """
    q = number("renyi_entropy", "q", q, "positive")
    if not is_traced(q) and abs(q - 1) < 1e-6:
        raise InputError("renyi_entropy: q must not be 1; the limit there is shannon_entropy")
    return _target("renyi_entropy", _renyi_entropy, REAL, q)
