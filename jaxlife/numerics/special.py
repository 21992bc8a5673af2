"""The log-gamma function, and what is left of a function after the leading terms of its expansion.

Each has its derivatives in closed form. Differentiating the polynomials themselves three times, or XLA's own
`polygamma`, would give the compiler several times as much to do.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike
from numpy.polynomial.polynomial import polyder

from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import expm1, log, log1mexp, log1p, odds, polynomial

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730, 14: 7 / 6}
_BERNOULLI |= {16: -3617 / 510, 18: 43867 / 798, 20: -174611 / 330}


def _zeta(s: int, n: int = 20) -> float:
    """Riemann's zeta function, by the Euler-Maclaurin formula. SciPy's is slow to import."""
    tail = (
        b * math.perm(s + k - 2, k - 1) / math.factorial(k) * n ** (1 - s - k) for k, b in _BERNOULLI.items()
    )
    return math.fsum([*(j**-s for j in range(1, n)), n ** (1 - s) / (s - 1), n**-s / 2, *tail])


_STIRLING_SERIES = [value / (n * (n - 1)) for n, value in _BERNOULLI.items()]
_LOG_FACTORIAL_SERIES = [0.0, -np.euler_gamma, *((-1) ** k * _zeta(k) / k for k in range(2, 13))]
_EXP_SERIES = [1 / math.factorial(k + 2) for k in range(16)]
_LOG_SERIES = [(-1) ** k / (k + 2) for k in range(12)]
# From here on, the asymptotic series of ln Γ and of its derivatives are exact in float64.
_ASYMPTOTIC = 10


def _from_derivatives(derivative: Callable[[int, Array], Array]) -> Callable[[ArrayLike], Array]:
    """The function whose n-th derivative is `derivative(n, x)`."""
    ruled = jax.custom_jvp(jax.jit(derivative, static_argnums=0), nondiff_argnums=(0,))
    ruled.defjvp(lambda n, primals, tangents: (ruled(n, *primals), ruled(n + 1, *primals) * tangents[0]))

    def function(x: ArrayLike) -> Array:
        return ruled(0, as_float(x))

    function.__doc__ = derivative.__doc__
    return function


def _series_derivative(coefficients: Sequence[float], n: int, x: Array) -> Array:
    return polynomial(polyder(coefficients, n).tolist(), x)


def power_series(coefficients: Sequence[float]) -> Callable[[ArrayLike], Array]:
    """The function Σ coefficients[k]·x^k, whose derivatives cost no more than it does."""
    return _from_derivatives(partial(_series_derivative, coefficients))


def _polygamma(n: int, x: Array) -> Array:
    """ψ^(n)(x) for x ≥ 1, by the recurrence up to where the asymptotic series holds."""
    r = 1.0 / (x + (_ASYMPTOTIC - 1))
    steps = sum((1.0 / (x + k)) ** (n + 1) for k in range(_ASYMPTOTIC - 1)) + r ** (n + 1) / 2
    series = [value * math.factorial(k + n - 1) / math.factorial(k) for k, value in _BERNOULLI.items()][:8]
    leading = math.factorial(n - 1) * r**n if n else log(r)
    return (-1) ** (n + 1) * (leading + math.factorial(n) * steps + r ** (n + 2) * polynomial(series, r * r))


@_from_derivatives
def log_factorial(n: int, a: Array) -> Array:
    """ln Γ(1 + a) for a ≥ 0, with all its digits near 0."""
    if n:
        return _polygamma(n - 1, 1.0 + a)
    return jnp.where(a < 0.05, polynomial(_LOG_FACTORIAL_SERIES, a), gammaln(1.0 + a))


def log_gamma(a: Array) -> Array:
    """ln Γ(a) for a > 0."""
    return log_factorial(a) - log(a)


@_from_derivatives
def harmonic_number(n: int, a: Array) -> Array:
    """ψ(1 + a) + γ for a ≥ 0, with all its digits near 0."""
    if n:
        return _polygamma(n, 1.0 + a)
    series = _series_derivative([0.0, 0.0, *_LOG_FACTORIAL_SERIES[2:]], 1, a)
    return jnp.where(a < 0.03, series, _polygamma(0, 1.0 + a) + np.euler_gamma)


_stirling_series = power_series(_STIRLING_SERIES)


@jax.jit
def stirling_remainder(inverse: Array) -> Array:
    """ln Γ(a) − (a − ½)·ln a + a − ln √(2π) at a = 1 / inverse. It is smooth at inverse = 0."""
    large = inverse < 1 / _ASYMPTOTIC
    r, a = jnp.where(large, inverse, 0.0), 1.0 / jnp.where(large, 1.0, inverse)
    direct = log_factorial(a) - (a + 0.5) * log(a) + a - LOG_ROOT_TWO_PI
    return jnp.where(large, r * _stirling_series(r * r), direct)


def log_gamma_ratio(a: Array, shift: Array) -> Array:
    """ln(Γ(a + shift) / Γ(a)), which keeps its digits however large a is."""
    leading = (a + shift - 0.5) * log1p(shift / a) + shift * (log(a) - 1.0)
    return leading + stirling_remainder(1.0 / (a + shift)) - stirling_remainder(1.0 / a)


@_from_derivatives
def expm1mx(n: int, x: Array) -> Array:
    """exp(x) − 1 − x."""
    if n:
        return expm1(x) if n == 1 else jnp.exp(x)
    return jnp.where(jnp.abs(x) < 0.35, x * x * polynomial(_EXP_SERIES[:12], x), jnp.exp(x) - 1.0 - x)


@_from_derivatives
def xmlog1p(n: int, x: Array) -> Array:
    """x − ln(1 + x)."""
    if n:
        return x / (1.0 + x) if n == 1 else math.factorial(n - 1) * (-1.0 / (1.0 + x)) ** n
    near_zero = x * x * polynomial(_LOG_SERIES, x)
    return jnp.where(jnp.abs(x) < 0.05, near_zero, jnp.where(x == jnp.inf, x, x - log1p(x)))


@_from_derivatives
def exp_remainder(n: int, x: Array) -> Array:
    """(exp(x) − 1 − x) / x², which is ½ at 0."""
    r = -1.0 / x
    # Leibniz's rule on exp(x)·x⁻², less the derivatives of x⁻² + x⁻¹.
    leibniz = polynomial([math.comb(n, k) * math.factorial(k + 1) for k in range(n + 1)], r)
    direct = jnp.exp(x) * leibniz * r * r + math.factorial(n) * r ** (n + 1) * (1.0 - (n + 1) * r)
    return jnp.where(jnp.abs(x) < 0.7, _series_derivative(_EXP_SERIES, n, x), direct)


def root_gap(s: Array) -> Array:
    """√x − 1/√x at x = exp(s), which is 2·sinh(s/2)."""
    return expm1(s / 2) - expm1(-s / 2)


@jax.custom_jvp
def _x_over_expm1(x: Array, log_x: Array) -> Array:
    return x * odds(-x)


@_x_over_expm1.defjvp
def _x_over_expm1_slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    ratio = _x_over_expm1(*primals)
    return ratio, ratio * (1.0 - primals[0] - ratio) * tangents[1]


@jax.custom_jvp
def exponential_log_cdf(x: Array, log_x: Array) -> Array:
    """ln(1 − exp(−x)), differentiated through ln x, since its derivatives in x overflow near 0.

    Only the tangent of `log_x` is read, so the compiler drops the logarithm itself.
    """
    return log1mexp(-x)


exponential_log_cdf.defjvp(
    lambda primals, tangents: (exponential_log_cdf(*primals), _x_over_expm1(*primals) * tangents[1])
)
