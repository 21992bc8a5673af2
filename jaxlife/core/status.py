"""How a computation ended. Failure is data: nothing raises inside a trace."""

from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.numerics.arrays import is_traced, xp
from jaxlife.numerics.records import Record

# From the mildest to the gravest: where several apply, the gravest is given.
NAMES = ("ok", "inaccurate", "invalid", "not_converged", "boundary", "diverges", "improper")


def code_of(name: str) -> int:
    if name not in NAMES:
        raise unknown("status", name, NAMES)
    return NAMES.index(name)


class Status(Record):
    """How a computation ended. Compare a status with its name, or print it.

    Under `vmap` it is an array of statuses, and a comparison gives an array. Where several apply, the first
    in this list is given.

    - `improper`: the posterior does not integrate.
    - `diverges`: an expectation that the loss needs is infinite.
    - `boundary`: the method needs an interior maximum, and there is none.
    - `not_converged`: the limit on iterations was reached.
    - `invalid`: an approximation left its range, as a reliability above 1 does, or the target has no finite
      value.
    - `inaccurate`: there is a value, but the method's own estimate of its error missed the tolerance, or the
      method cannot see a step in a target or a loss.
    - `ok`: none of these.

    Only `ok` and `inaccurate` come with a value. The exception is the table of `fit`, where a method that is
    not exact keeps its number under `improper` and `diverges`.

    Examples:
        >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 3.0]))
        >>> bool(fit.status == "ok"), str(fit.status)
        (True, 'ok')
    """

    code: Array

    @classmethod
    def when(cls, condition: Array | bool, name: str) -> "Status":
        """`name` where the condition holds, and `ok` elsewhere."""
        return cls(xp.where(condition, np.int8(code_of(name)), np.int8(0)))

    @property
    def has_value(self) -> Array:
        """Whether the method produced a number."""
        return self.code <= code_of("inaccurate")

    def __or__(self, other: "Status") -> "Status":
        """The graver of two."""
        return Status(xp.maximum(self.code, other.code))

    def __eq__(self, other: object) -> Array:  # type: ignore[override]
        return self.code == (other.code if isinstance(other, Status) else code_of(str(other)))

    def __ne__(self, other: object) -> Array:  # type: ignore[override]
        return ~(self == other)

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        known = _has_numbers(self.code)
        return str(np.array(NAMES)[np.asarray(self.code)]) if known else f"Status({self.code})"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)


def _has_numbers(leaf: Any) -> bool:
    """Whether a leaf can be read: JAX also fills records with tracers and with shapes."""
    return isinstance(leaf, Array | np.ndarray | np.generic | float | int) and not is_traced(leaf)


def _shown(result: Record, *names: str) -> str:
    """A result's fields to six digits, with none of an array's wrapping."""

    def text(value: Any) -> str:
        if not _has_numbers(value):
            return str(value)
        return np.array2string(np.asarray(value), threshold=6, formatter={"float_kind": "{:.6g}".format})

    return f"{type(result).__name__}({', '.join(f'{name}={text(getattr(result, name))}' for name in names)})"


OK = Status(np.int8(0))  # type: ignore[arg-type]


def check_single(status: Status) -> None:
    """Refuse a fit or posterior that came out of `vmap`: its batch axis would pass for its parameters'."""
    if np.ndim(status.code):
        raise InputError(
            "this is a batch of results; ask under vmap, as in jax.vmap(lambda one: one.estimate(...))(batch)"
        )


class Estimate(Record):
    """A point estimate, as `Fit.estimate` and `Posterior.estimate` return it.

    Attributes:
        value: The estimate, or NaN if the status says that there is none.
        status: Its `Status`.
        se: The standard error of a classical estimate, or the Monte Carlo error of a sampler's. Otherwise it
            is NaN.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> fit.estimate("rate")
        Estimate(value=0.5, se=0.353553, status=ok)
    """

    value: Array
    status: Status
    se: Array

    @classmethod
    def of(cls, value: Array, status: Status, se: Array | float = np.nan) -> "Estimate":
        """An estimate whose numbers agree with its status: `invalid` unless finite, NaN if it failed."""
        status |= Status.when(~xp.isfinite(value), "invalid")
        return cls(xp.where(status.has_value, value, xp.nan), status, xp.where(status.has_value, se, xp.nan))

    def __repr__(self) -> str:
        return _shown(self, "value", "se", "status")


class Interval(Record):
    """A confidence or credible interval, as `Fit.interval` and `Posterior.interval` return it.

    Attributes:
        lower: The lower end, or NaN if the status says that there is no interval.
        upper: The upper end, likewise. It is infinite if the interval is open on that side.
        status: Its `Status`.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> interval = fit.interval("rate")
        >>> print(f"{interval.lower:.3f} {interval.upper:.3f} {interval.status}")
        0.125 1.999 ok
    """

    lower: Array
    upper: Array
    status: Status

    @classmethod
    def of(cls, lower: Array, upper: Array, status: Status) -> "Interval":
        """An interval whose ends agree with its status."""
        status |= Status.when(~(lower <= upper), "invalid")
        lower, upper = (xp.where(status.has_value, end, xp.nan) for end in (lower, upper))
        return cls(lower, upper, status)

    def __repr__(self) -> str:
        return _shown(self, "lower", "upper", "status")
