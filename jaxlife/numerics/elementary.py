"""Logarithms and exponentials that keep their digits in the tails and that the CPU compiler can vectorise.

XLA calls the C library once per element for a float64 `log` or `log1p`. These are plain arithmetic, accurate
to four units in the last place. Each has a JVP rule, so no derivative passes through a polynomial. A
program that runs too little to repay compiling them gets the library's instead, and the host gets NumPy's.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxlife.numerics.arrays import as_float, tracing, xp
from jaxlife.numerics.compiler.effort import elementary

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# ln(1 + f) = f − f²·above(f) / below(f), to 8e-17 for 1 + f from √½ to √2. The two sides are equal at the
# twelve Chebyshev nodes of ln(1 + f).
_LOG_ABOVE = (
    0.49999999999999994,
    1.282118778042798,
    1.19175551472139,
    0.48433439035144504,
    0.08096098742714725,
    0.003945205303905602,
)
_LOG_BELOW = (
    1.0,
    3.2309042227522626,
    4.037447177944247,
    2.4448481212895365,
    0.7321254891801735,
    0.09727509205881132,
    0.004026331386068999,
)
# The [6/6] Padé approximant of exp(r) is p(r) / p(−r), where p has these coefficients.
_EXP_PADE = [2 * math.comb(6, k) / math.perm(12, k) for k in range(7)]
# ln 2 in two parts, the first so short that its whole multiples are exact.
_LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)
_EXPM1_SERIES = [1 / math.factorial(k + 1) for k in range(13)]
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_GROWTH_SERIES = [number / (2 * k * math.factorial(2 * k)) for k, number in enumerate(_BERNOULLI, 1)]

# Below exp(NEGLIGIBLE), 1 + x rounds to 1, and first-order expansions are exact in float64.
NEGLIGIBLE = -40.0


def polynomial(coefficients: Sequence[Any], x: Array) -> Array:
    """Σ coefficients[k]·x^k by Horner's rule, unrolled."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _split(x: Array) -> tuple[Array, Array]:
    """The whole number e and the f with x = 2^e·(1 + f), where 1 + f lies from √½ to √2."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    return exponent.astype(jnp.float64), lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1.0


def _where_regular(x: Array, value: Array) -> Array:
    """`value` where x is positive and finite, and ln x elsewhere."""
    unusual = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, unusual)


def _log_in_one_pass(x: Array, e: Array, f: Array) -> Array:
    """ln x = e·ln 2 + ln(1 + f). The one division comes last: XLA repeats none, so nothing is done twice."""
    below = polynomial(_LOG_BELOW, f)
    return _where_regular(x, (e * math.log(2.0) + f) * below - f * f * polynomial(_LOG_ABOVE, f)) / below


def _with_slope(
    slope: Callable[[Array], Array], short: Callable[[Any], Any] | None = None
) -> Callable[[Callable[[Array], Array]], Callable[..., Array]]:
    """Give a function of one float64 array its derivative, and a `short` form that is quicker to compile."""

    def decorate(function: Callable[[Array], Array]) -> Callable[[ArrayLike], Array]:
        plain = short or function
        traced = elementary(function, plain, slope)

        def wrapped(x: ArrayLike) -> Array:
            if tracing():
                return traced(as_float(x))
            with np.errstate(all="ignore"):
                return plain(as_float(x))

        wrapped.__doc__ = function.__doc__
        return wrapped

    return decorate


@_with_slope(lambda x: 1.0 / x, lambda x: xp.log(x))
def log(x: Array) -> Array:
    """ln x."""
    return _log_in_one_pass(x, *_split(x))


@_with_slope(lambda x: 1.0 / x, lambda x: xp.log(x))
def precise_log(x: Array) -> Array:
    """ln x to one unit in the last place, for ln(time) − ln(scale), whose error a shape multiplies."""
    if x.ndim == 0:
        # XLA would repeat the closing sum for every time that a parameter meets.
        return jnp.log(x)
    e, f = _split(x)
    bend = _where_regular(x, -f * f * polynomial(_LOG_ABOVE, f)) / polynomial(_LOG_BELOW, f)
    return e * _LOG_TWO[0] + (f + (e * _LOG_TWO[1] + bend))


def _short_log1p(x: Array) -> Array:
    """XLA's own `log1p` loses two digits near −0.4. This corrects ln(1 + x) for the rounding of the sum."""
    if not tracing():
        return xp.log1p(x)
    u = jnp.maximum(1.0 + x, -1.0)  # The maximum keeps XLA from cancelling the ones.
    return jnp.log(u) + jnp.where((u > 0) & (u < 4), (x - (u - 1.0)) / u, 0.0)


@_with_slope(lambda x: 1.0 / (1.0 + x), _short_log1p)
def log1p(x: Array) -> Array:
    """ln(1 + x)."""
    e, f = _split(1.0 + x)
    return _log_in_one_pass(1.0 + x, e, jnp.where(e == 0, x, f))


@_with_slope(jnp.exp, lambda x: xp.expm1(x))
def expm1(x: Array) -> Array:
    """exp(x) − 1."""
    return jnp.where(jnp.abs(x) < 0.35, x * polynomial(_EXPM1_SERIES, x), jnp.exp(x) - 1.0)


@_with_slope(
    lambda x: odds(x) * (1.0 + odds(x)), lambda x: xp.where(x > 0, np.nan, 1.0 / xp.expm1(xp.abs(x)))
)
def odds(x: Array) -> Array:
    """p / (1 − p) for p = exp(x) ≤ 1, with one division, which comes last."""
    x = jnp.where(x < -709.0, -709.0, x)
    # p = 2^k·exp(r). The last bits of 2^52 + 1023 + k are the exponent of 2^k, or of 0 once p underflows.
    k = jnp.floor(x * (1 / math.log(2.0)) + 0.5)
    r = (x - k * _LOG_TWO[0]) - k * _LOG_TWO[1]
    power = lax.bitcast_convert_type(lax.bitcast_convert_type(k + (2.0**52 + 1023), jnp.int64) << 52, x.dtype)
    even, odd = polynomial(_EXP_PADE[::2], r * r), r * polynomial(_EXP_PADE[1::2], r * r)
    return jnp.where(x > 0, jnp.nan, power * (even + odd)) / ((1.0 - power) * even - (1.0 + power) * odd)


@_with_slope(lambda x: -odds(x))
def log1mexp(x: Array) -> Array:
    """ln(1 − exp(x)) for x ≤ 0: from the log of a probability to the log of its complement."""
    return -log1p(odds(x))


def _lesser_odds(x: Array) -> Array:
    """exp(−|x|), written so that the compiler sees that x and −x share it."""
    return xp.exp(xp.minimum(x, -x))


@_with_slope(lambda x: _logistic(x) * _logistic(-x))
def _logistic(x: Array) -> Array:
    """1 / (1 + exp(−x))."""
    lesser = _lesser_odds(x)
    return xp.where(x > 0, 1.0, lesser) / (1.0 + lesser)


@_with_slope(_logistic)
def softplus(x: Array) -> Array:
    """ln(1 + exp(x))."""
    return xp.maximum(x, 0.0) + log1p(_lesser_odds(x))


@_with_slope(jnp.ones_like, lambda x: x)
def once(x: Array) -> Array:
    """x, computed once. XLA repeats cheap operations for each result that reads them, but no division."""
    return x / jnp.maximum(jnp.minimum(x, 1.0), 1.0)


def log1mexp_exp(z: Array) -> Array:
    """ln(1 − exp(−exp(z))), which is z long after exp(z) has underflowed."""
    tiny = z < NEGLIGIBLE
    return jnp.where(tiny, z, log1mexp(-jnp.exp(jnp.where(tiny, 0.0, jnp.where(z > 7.0, 7.0, z)))))


def log_minus_log(log_p: Array, log_q: Array) -> Array:
    """ln(−ln p) from ln p and ln q, where q = 1 − p. It is ln q long after ln p has rounded to zero."""
    tiny = log_q < NEGLIGIBLE
    return jnp.where(tiny, log_q, log(-jnp.where(tiny, -1.0, log_p)))


def log_add(a: Array, b: Array) -> Array:
    """ln(exp(a) + exp(b)). A term too small to count leaves no NaN in the slope, even if it is −inf."""
    high, low = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    return high + softplus(jnp.where(low <= high - 750.0, -750.0, low - high))


def log_growth(x: Array) -> Array:
    """ln((exp(x) − 1) / x), smooth through x = 0."""
    small = jnp.abs(x) < 0.5
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, jnp.abs(x))
    series = near / 2 + near * near * polynomial(_GROWTH_SERIES, near * near)
    return jnp.where(small, series, jnp.where(x > 0, far, 0.0) + log1mexp(-far) - log(far))
