"""The regularised incomplete gamma functions P(a, x) and Q(a, x) on the log scale, and their inverse.

Below x = 3 a power series gives P. Elsewhere Gauss-Legendre quadrature gives the tail that lies away from the
mode. Both are one sum of fixed length whatever the shape, so there is no loop: JAX differentiates them to
any order in either mode, and the program stays small.

The `standardized_` functions are the same in w = ln(x/a) / q, where a = 1/q². They hold for any real q, and
pass smoothly through the normal integral at q = 0.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.elementary import expm1, log, log1p
from jaxlife.numerics.normal import rough_normal_quantile
from jaxlife.numerics.special import (
    LOG_ROOT_TWO_PI,
    exp_remainder,
    expm1mx,
    log_factorial,
    stirling_remainder,
    xmlog1p,
)
from jaxlife.numerics.tails import Tails, implicit_root, invert_tails, log_tails_from

_LOG_SERIES_END = math.log(3.0)
_ORDERS = np.arange(1.0, 29.0)
_COEFFICIENTS = np.cumprod(-1.0 / _ORDERS)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# The quadrature ends where the integrand has fallen to exp(−_DEPTH).
_DEPTH = 38.0
# Beyond this ln(x/a) the upper rate is proportional to x, and x itself may overflow.
_FAR = 200.0


def _series(a: Array, log_x: Array) -> tuple[Array, Array]:
    """ln P and its rate from P = x^a / Γ(1 + a)·(1 + a·Σ (−x)^n / (n!·(a + n))).

    For a small shape each term of ln P is proportional to it, so Q = 1 − P keeps its digits too.
    """
    terms = jnp.exp(_ORDERS * log_x[..., None]) * (_COEFFICIENTS / (a[..., None] + _ORDERS))
    log_sum = log1p(a * terms.sum(-1))
    return a * log_x - log_factorial(a) + log_sum, log(a) - jnp.exp(log_x) - log_sum


def _reach(slope: Array, curvature: Array, bend: Array) -> Array:
    """A close upper bound on the v at which the exponent of `_log_tail_integral` is −_DEPTH."""
    # exp_remainder(y) ≥ 1 / (2 + max(−y, 0)) leaves a quadratic.
    easing = jnp.maximum(-bend, 0.0)
    linear = 2 * slope - _DEPTH * easing
    reach = 4 * _DEPTH / (linear + jnp.sqrt(linear**2 + 8 * _DEPTH * (slope * easing + curvature)))
    steep = log1p(bend * (reach + bend * _DEPTH / curvature)) / bend
    return jnp.where(bend > 1e-3 / reach, jnp.minimum(reach, steep), reach)


def _log_tail_integral(slope: Array, curvature: Array, bend: Array) -> Array:
    """ln ∫ exp(−slope·v − curvature·(exp(bend·v) − 1 − bend·v) / bend²) dv over v > 0."""
    # The integral does not depend on where it is cut off, so the nodes stand still under differentiation.
    reach = _reach(*lax.stop_gradient((slope, curvature, bend)))
    v = reach[..., None] * _NODES
    exponent = slope[..., None] * v + curvature[..., None] * (v * v * exp_remainder(bend[..., None] * v))
    return log(reach * (_WEIGHTS * jnp.exp(-exponent)).sum(-1))


@jax.jit
def gamma_log_density(a: Array, log_x: Array) -> Array:
    """ln(x^a·exp(−x) / Γ(a)), the log density of ln x, taken from its peak so that no large terms cancel."""
    log_a = log(a)
    return 0.5 * log_a - LOG_ROOT_TWO_PI - stirling_remainder(1.0 / a) - a * expm1mx(log_x - log_a)


@jax.jit
def gamma_tails(a: Array, log_x: Array) -> Tails:
    """ln P(a, x) and ln Q(a, x), with their rates per unit of ln x."""
    small = log_x < _LOG_SERIES_END
    log_p, log_p_rate = _series(a, jnp.where(small, log_x, 0.0))
    u = jnp.where(small, _LOG_SERIES_END, log_x) - log(a)
    near_u = jnp.where(u > _FAR, _FAR, u)
    side = jnp.where(u > 0, 1.0, -1.0)
    log_ratio = _log_tail_integral(side * a * expm1(near_u), a * jnp.exp(near_u), side) - (u - near_u)
    log_density = gamma_log_density(a, log_x)
    return Tails.from_one(
        ~small & (u > 0),
        jnp.where(small, log_p, log_density + log_ratio),
        jnp.where(small, log_p_rate, -log_ratio),
        log_density,
    )


@jax.jit
def standardized_log_density(q: Array, w: Array) -> Array:
    """The log density of w."""
    return -LOG_ROOT_TWO_PI - stirling_remainder(q * q) - w * w * exp_remainder(q * w)


@jax.jit
def standardized_tails(q: Array, w: Array) -> Tails:
    """The tails of w: P and Q at a = 1/q² and x = a·exp(q·w), which change places when q is negative."""
    skewed = jnp.abs(q) > 1e-50
    size = jnp.where(skewed, jnp.abs(q), 1.0)
    log_x = q * w - 2 * log(size)
    small = skewed & (log_x < _LOG_SERIES_END)
    log_p, log_p_rate = _series(1.0 / size**2, jnp.where(small, log_x, 0.0))
    far = ~small & (q * w > _FAR)
    near_w = jnp.where(small, 0.0, jnp.where(far, _FAR / jnp.where(far, q, 1.0), w))
    u, side = q * near_w, jnp.where(w > 0, 1.0, -1.0)
    slope = side * near_w * (1.0 + u * exp_remainder(u))
    log_ratio = _log_tail_integral(slope, jnp.exp(u), side * jnp.where(small, 0.0, q))
    log_ratio -= jnp.where(far, q * w - _FAR, 0.0)
    log_density = standardized_log_density(q, w)
    return Tails.from_one(
        jnp.where(small, q < 0, w > 0),
        jnp.where(small, log_p, log_density + log_ratio),
        jnp.where(small, log_p_rate + log(size), -log_ratio),
        log_density,
    )


# The two log tails alone, with derivatives that cost a tenth as much.
gamma_log_tails = log_tails_from(gamma_tails, gamma_log_density)
standardized_log_tails = log_tails_from(standardized_tails, standardized_log_density)


def _rough_quantile(q: Array, log_p: Array, log_q: Array) -> Array:
    """A guess at w for q ≥ 0: Wilson and Hilferty's cube, or the series' first term where that is larger."""
    q = jnp.maximum(q, 1e-30)
    cube = 3 * log1p(jnp.maximum(q * (rough_normal_quantile(log_p, log_q) - q / 3) / 3, -1.0))
    a = 1.0 / q**2
    return jnp.maximum(cube, (log_p + log_factorial(a)) / a - log(a)) / q


@jax.jit
def gamma_log_quantile(a: Array, log_p: Array, log_q: Array) -> Array:
    """The ln x at which P(a, x) = p and Q(a, x) = q."""
    log_p, log_q, _ = jnp.broadcast_arrays(log_p, log_q, a)
    start = lambda: log(a) + _rough_quantile(lax.rsqrt(a), log_p, log_q) * lax.rsqrt(a)
    return invert_tails(lambda log_x: gamma_tails(a, log_x), log_p, log_q, start)


@jax.jit
def standardized_quantile(q: Array, log_p: Array, log_q: Array) -> Array:
    """The w whose tails have the logarithms `log_p` and `log_q`."""
    sign = jnp.where(q < 0, -1.0, 1.0)
    log_p, log_q = jnp.where(q < 0, log_q, log_p), jnp.where(q < 0, log_p, log_q)
    start = lambda: _rough_quantile(sign * q, log_p, log_q)
    return sign * invert_tails(lambda w: standardized_tails(sign * q, w), log_p, log_q, start)


@jax.jit
def invert_shape_two(height: Array, slope: Array | float = 0.0) -> Array:
    """The x at which −ln Q(2, x) + slope·x = height, where −ln Q(2, x) = x − ln(1 + x)."""

    def residual(x: Array) -> Array:
        return slope * x + xmlog1p(x) - height

    def halley(_: int, x: Array) -> Array:
        r = 1.0 / (1.0 + x)
        rise = slope + x * r
        newton = residual(x) / rise
        return x - newton / (1.0 - 0.5 * newton * r * r / rise)

    def solve() -> Array:
        # x − ln(1 + x) is within 13% of x² / (2 + 1.15·x), which leaves a quadratic.
        linear = slope - 0.575 * height
        square = 1.0 + 1.15 * slope
        spread = jnp.abs(linear) + jnp.hypot(linear, jnp.sqrt(2 * square * height))
        return lax.fori_loop(0, 2, halley, jnp.where(linear > 0, 2 * height / spread, spread / square))

    return implicit_root(residual, solve, height + slope)
