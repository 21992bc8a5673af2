"""The two tails of a density's integral on the log scale, and the point at which they take given values."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import NEGLIGIBLE, log1mexp, log_minus_log
from jaxlife.numerics.roots import find_root


class Tails(NamedTuple):
    """The logs of the integrals below and above a point, and of the density over each.

    The ratios are kept since far out they cannot be had by subtracting two huge logarithms.
    """

    log_lower: Array
    log_upper: Array
    log_lower_rate: Array
    log_upper_rate: Array

    @classmethod
    def from_one(cls, is_upper: Array, log_tail: Array, log_rate: Array, log_density: Array) -> "Tails":
        """Both tails from the one that is known to full relative accuracy."""
        log_other = log1mexp(log_tail)
        return cls(log_tail, log_other, log_rate, log_density - log_other).swapped(is_upper)

    def swapped(self, where: Array) -> "Tails":
        """The tails of the mirror image, where `where` holds."""
        mirrored = (self.log_upper, self.log_lower, self.log_upper_rate, self.log_lower_rate)
        return Tails(*(jnp.where(where, new, old) for new, old in zip(mirrored, self, strict=True)))


def _slope(function: Callable[[Array], Any], at: Array, order: int = 1) -> Any:
    lower = function if order <= 1 else partial(_slope, function, order=order - 1)
    return jax.jvp(lower, (at,), (jnp.ones_like(at),))[1] if order else function(at)


def log_tails_from(
    tails: Callable[[Array, Array], Tails], log_density: Callable[[Array, Array], Array]
) -> Callable[[Array, Array], tuple[Array, Array]]:
    """The lower and upper log tail as a function of a shape and a point x.

    Only derivatives in the shape pass through `tails`, which is costly. Those in x follow from the rates,
    by a difference that keeps the digits of a log tail's derivatives, but not those of a rate's.
    """
    in_shape = jax.jit(lambda n, shape, x: _slope(lambda shape: tails(shape, x), shape, n), static_argnums=0)
    ruled = jax.custom_jvp(in_shape, nondiff_argnums=(0,))

    def in_x(shape: Array, x: Array) -> Tails:
        at, rise = ruled(0, shape, x), _slope(partial(log_density, shape), x)
        lower, upper = jnp.exp(at.log_lower_rate), -jnp.exp(at.log_upper_rate)
        # A rate that has underflowed stays so, however steep the density.
        return Tails(lower, upper, *(jnp.where(rate == 0, 0.0, rise - rate) for rate in (lower, upper)))

    def rule(n: int, at: tuple[Array, Array], moves: tuple[Any, Any]) -> tuple[Tails, Tails]:
        shape, x = at
        slopes = lambda: ruled(n + 1, shape, x), lambda: _slope(lambda shape: in_x(shape, x), shape, n)
        moving = [
            (move, slope())
            for move, slope in zip(moves, slopes, strict=True)
            if not isinstance(move, SymbolicZero)
        ]
        changes: Any = (sum(move * slope[k] for move, slope in moving) for k in range(4))
        return ruled(n, shape, x), Tails(*changes)

    ruled.defjvp(rule, symbolic_zeros=True)
    return jax.jit(lambda shape, x: ruled(0, as_float(shape), as_float(x))[:2])


def implicit_root(residual: Callable[[Array], Array], solve: Callable[[], Array], like: Array) -> Array:
    """`solve()`, differentiated as the zero of the elementwise `residual` rather than through its steps."""
    return lax.custom_root(
        residual, jnp.zeros_like(like), lambda *_: solve(), lambda linear, y: y / linear(jnp.ones_like(y))
    )


def invert_tails(
    tails: Callable[[Array], Tails], log_p: Array, log_q: Array, start: Callable[[], Array]
) -> Array:
    """The point with tails p and q = 1 − p, searched for from `start()`; NaN if it is not found.

    Newton's method runs on ln(−ln upper), which is nearly straight at both ends when the point is a log time.
    """

    def residual_and_slope(x: Array) -> tuple[Array, Array]:
        at = tails(x)
        height = log_minus_log(at.log_upper, at.log_lower)
        log_slope = jnp.where(at.log_lower < NEGLIGIBLE, at.log_lower_rate, at.log_upper_rate - height)
        return height - log_minus_log(log_q, log_p), jnp.exp(log_slope)

    def solve() -> Array:
        guess = start()
        # The last step is taken, and it squares the error.
        root = find_root(residual_and_slope, guess, reach=4.0 + jnp.abs(guess), tolerance=1e-9)
        return jnp.where(root.found, root.x, jnp.nan)

    return implicit_root(lambda x: residual_and_slope(x)[0], solve, log_p)
