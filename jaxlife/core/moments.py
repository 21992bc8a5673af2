"""The positive functions of a target whose posterior expectations the losses need."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.control import select
from jaxlife.numerics.elementary import expm1, log1p
from jaxlife.numerics.records import Record, static


class Moment(Record):
    """h(g), where ln h = power·ln|g| + linear·g + inverse/g + other(g, argument).

    A term that is None is absent.
    """

    power: Any = None
    linear: Any = None
    inverse: Any = None
    other: Callable[[Array, Any], Array] | None = static(default=None)
    argument: Any = None

    @property
    def dense(self) -> "Moment":
        """The same with zeros for its absent coefficients, so that one program serves them all."""
        terms = {name: getattr(self, name) for name in ("power", "linear", "inverse")}
        return self.replace(**{name: as_float(0.0 if term is None else term) for name, term in terms.items()})

    def log_value(self, g: Array, log_size: Array | None) -> Array:
        """ln h, from g and ln|g|."""
        total = xp.zeros_like(g) if self.other is None else self.other(g, self.argument)
        for coefficient, term in (
            (self.power, lambda: log_size),
            (self.linear, lambda: g),
            (self.inverse, lambda: 1 / g),
        ):
            if coefficient is not None:
                total = total + xp.where(coefficient == 0, 0.0, coefficient * term())
        return total

    def faint(self, mass: Array, log_h: Array, log_mean: Array, tilted: Array) -> tuple[Array, Array, Array]:
        """ln E h, the size against which its error counts, and each node's part in that error.

        `tilted` is mass × h as shares of its sum, whose log is `log_mean`. LINEX divides ln E h by its
        constant, so there a small value is summed again, as an excess over 1, to keep its relative accuracy.
        """
        if self.linear is None:
            return log_mean, xp.ones(()), tilted - mass
        excess = xp.where(xp.abs(log_h) < 1, mass * expm1(log_h), tilted * xp.exp(log_mean) - mass)
        size, total = xp.abs(excess).sum(), excess.sum()
        return select(
            size < 0.5, (log1p(total), size, excess - mass * total), (log_mean, xp.ones(()), tilted - mass)
        )
