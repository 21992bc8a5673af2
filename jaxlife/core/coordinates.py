"""Unconstrained coordinates for a model's free parameters."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.families.family import Params
from jaxlife.models.model import Model, support
from jaxlife.numerics.derivatives import Point
from jaxlife.numerics.elementary import as_float, log, softplus
from jaxlife.numerics.records import Record, static


class Axis(Record):
    """One parameter as a function of a real x: itself, an exponential from one end, or a logistic."""

    real: bool = static()
    low: Any = None
    high: Any = None

    @property
    def linear(self) -> bool:
        return self.real and self.low is None and self.high is None

    @property
    def _floor(self) -> Any:
        return 0.0 if self.low is None and not self.real else self.low

    def value(self, x: Array) -> Array:
        if self.high is None:
            return x if self.linear else jnp.exp(x) if self.low is None else self.low + jnp.exp(x)
        if self._floor is None:
            return self.high - jnp.exp(-x)
        return self._floor + (self.high - self._floor) * jnp.exp(-softplus(-x))

    def log_slope(self, x: Array) -> Array:
        """ln(d value / dx)."""
        if self.high is None:
            return jnp.zeros_like(x) if self.linear else x
        return -x if self._floor is None else log(self.high - self._floor) - softplus(x) - softplus(-x)

    def position(self, value: Array) -> Array:
        """The x of a value. One outside the range is put a little inside its nearer end."""
        if self.linear:
            return as_float(value)
        if self.high is None and self.low is None:
            return log(value)
        if self.high is None or self._floor is None:
            sign, end = (1.0, self.low) if self.high is None else (-1.0, self.high)
            gap = sign * (value - end)
            return sign * log(jnp.where(gap > 0, gap, jnp.where(end == 0, 1.0, 0.1 * jnp.abs(end))))
        share = (value - self._floor) / (self.high - self._floor)
        share = jnp.where(share <= 0, 0.05, jnp.where(share >= 1, 0.95, share))
        return log(share) - log(1.0 - share)


class Coordinates(Record):
    """The map from a point x, one entry per name, to the dict of all parameters. Entries may be arrays."""

    names: tuple[str, ...] = static()
    axes: tuple[Axis, ...]
    fixed: dict[str, Any]

    @classmethod
    def of(
        cls, model: Model, names: tuple[str, ...] | None = None, *, bounded: bool = False
    ) -> "Coordinates":
        """Coordinates over the family's whole range, or if `bounded` over the support of the prior."""
        names = model.free if names is None else names
        axes = (Axis(name in model.family.real, *(support(model, name) if bounded else ())) for name in names)
        return cls(names, tuple(axes), model.fixed)

    @property
    def linear(self) -> tuple[bool, ...]:
        """Which entries are the parameter itself."""
        return tuple(axis.linear for axis in self.axes)

    def params(self, x: Point) -> dict[str, Array]:
        free = {name: axis.value(entry) for name, axis, entry in zip(self.names, self.axes, x, strict=True)}
        return {**{name: as_float(value) for name, value in self.fixed.items()}, **free}

    def position(self, params: Params) -> Array:
        return jnp.array(
            [axis.position(params[name]) for name, axis in zip(self.names, self.axes, strict=True)]
        )

    def log_jacobian(self, x: Point) -> Array:
        return sum(axis.log_slope(entry) for axis, entry in zip(self.axes, x, strict=True))  # type: ignore[return-value]
