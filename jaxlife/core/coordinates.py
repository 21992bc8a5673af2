"""Coordinates for a model's free parameters: unconstrained ones, and local ones about a point."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxlife.core.frames import Frame, combined
from jaxlife.core.model import BaseModel, Likelihood, log_prior_kernel, support
from jaxlife.core.ranges import Params, Range
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.derivatives import Point, derivatives
from jaxlife.numerics.records import Record, static


class Coordinates(Record):
    """The map from a point x, one entry per name, to the dict of all parameters. Entries may be arrays."""

    names: tuple[str, ...] = static()
    axes: tuple[Range, ...]
    fixed: dict[str, Any]
    # Regression coefficients are measured in a frame of their own, whose Jacobian is constant.
    frame: Frame | None = None

    @classmethod
    def of(
        cls,
        model: BaseModel,
        likelihood: Likelihood,
        names: tuple[str, ...] | None = None,
        *,
        bounded: bool = False,
    ) -> "Coordinates":
        """Coordinates over all that the data allow, and if `bounded` over the support of the prior alone."""
        names, limits = model.free if names is None else names, likelihood.limits
        whole = lambda name: support(model, name) if bounded else model.source.ranges[name]
        axes = tuple(whole(name).within(*limits.get(name, (None, None))) for name in names)
        movable = [name for name, axis in zip(names, axes, strict=True) if axis.linear]
        return cls(names, axes, model.fixed, Frame.of(likelihood.effects, movable))

    @property
    def linear(self) -> tuple[bool, ...]:
        """Which entries are the parameter itself."""
        return tuple(axis.linear for axis in self.axes)

    def params(self, x: Point) -> dict[str, Array]:
        free = {name: axis.value(entry) for name, axis, entry in zip(self.names, self.axes, x, strict=True)}
        params = {**{name: as_float(value) for name, value in self.fixed.items()}, **free}
        return params if self.frame is None else self.frame.apply(self.frame.back, params)

    def position(self, params: Params) -> Array:
        if self.frame is not None:
            params = self.frame.apply(self.frame.forward, {**params, **self.fixed})
        return xp.array(
            [axis.position(params[name]) for name, axis in zip(self.names, self.axes, strict=True)]
        )

    def log_slopes(self, x: Point) -> list[Array]:
        return [axis.log_slope(entry) for axis, entry in zip(self.axes, x, strict=True)]

    def log_jacobian(self, x: Point) -> Array:
        return sum(self.log_slopes(x))  # type: ignore[return-value]


class Steps(Record):
    """Coordinates that count steps of the given `units` from `centre`, in the parameters themselves."""

    names: tuple[str, ...] = static()
    centre: dict[str, Any]
    units: tuple[Any, ...]
    # How regression coefficients move together in one step: a column to each.
    slopes: Array | None = None

    @classmethod
    def natural(cls, model: BaseModel, centre: Params, likelihood: Likelihood | None = None) -> "Steps":
        ranges, frame = model.source.ranges, likelihood and Frame.of(likelihood.effects, model.free)
        units = tuple(ranges[name].unit(centre[name]) for name in model.free)
        return cls(model.free, dict(centre), units, frame.slopes(model.free) if frame else None)

    def params(self, x: Point) -> dict[str, Array]:
        x = x if self.slopes is None else combined(self.slopes, tuple(x))
        moves = zip(self.names, x, self.units, strict=True)
        return {**self.centre, **{name: self.centre[name] + step * unit for name, step, unit in moves}}

    def derivatives(self, function: Callable[[Params], Array], order: int) -> tuple[Array, ...]:
        """Of a function of the parameters, at the centre."""
        return derivatives(InCoordinates(function, self), [xp.zeros(())] * len(self.names), order)


class InCoordinates(Record):
    """A function of the parameters, itself a record, as a function of x."""

    function: Callable[[Params], Array]
    coordinates: Coordinates | Steps

    def __call__(self, x: Point) -> Array:
        return self.function(self.coordinates.params(x))


class LogPrior(Record):
    """A model's `log_prior_kernel`, as a record."""

    model: BaseModel

    def __call__(self, params: Params) -> Array:
        return log_prior_kernel(self.model, params)
