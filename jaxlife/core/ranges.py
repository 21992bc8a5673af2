"""The range of a parameter, a prior or a target, and its one map to the real line."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.spelling import number
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.elementary import log, softplus
from jaxlife.numerics.records import Record, static

Params = Mapping[str, Any]


class Range(Record):
    """An interval, as a function of a real x: x itself, an exponential from one end, or a logistic.

    An end that is None is open: infinite, or 0 at the low end of a range that is not `signed`.
    """

    signed: bool = static()
    low: Any = None
    high: Any = None

    @classmethod
    def of(cls, owner: str, given: Any) -> "Range":
        """The range that a user calls "real", "positive", "probability" or `(low, high)`."""
        if isinstance(given, Range):
            return given
        if isinstance(given, str):
            if given not in _NAMED:
                raise InputError(f"{owner}: {unknown('range', given, _NAMED)}")
            return _NAMED[given]
        try:
            low, high = given
            low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
        except (TypeError, ValueError):
            raise InputError(
                f'{owner}: a range is "positive", "real" or (low, high), not {given!r:.60}'
            ) from None
        if not low < high:
            raise InputError(f"{owner}: the range runs from {low:g} to {high:g}; give the low end first")
        return cls(low < 0, None if low in (0, -np.inf) else low, None if high == np.inf else high)

    @property
    def linear(self) -> bool:
        """Whether x is the value itself."""
        return self.signed and self.is_open

    @property
    def is_open(self) -> bool:
        return self.low is None and self.high is None

    @property
    def is_bounded(self) -> bool:
        return self.high is not None and (self.low is not None or not self.signed)

    @property
    def floor(self) -> Any:
        return self.low if self.low is not None else -np.inf if self.signed else 0.0

    @property
    def ceiling(self) -> Any:
        return np.inf if self.high is None else self.high

    def within(self, low: Any, high: Any) -> "Range":
        """The part between two further ends, either of which may be None."""
        if low is not None and (self.low is not None or not self.signed):
            low = xp.maximum(low, self.floor)
        if high is not None and self.high is not None:
            high = xp.minimum(high, self.high)
        return Range(self.signed, self.low if low is None else low, self.high if high is None else high)

    def contains(self, value: Any) -> Array:
        """Whether `value` lies strictly inside."""
        return (as_float(value) > self.floor) & (as_float(value) < self.ceiling)

    def allows(self, value: Array) -> Array:
        """Whether `value` lies inside or on an end, give or take rounding."""
        return (value >= self.floor) & (value <= self.ceiling + 1e-12 * abs(self.ceiling))

    def checked(self, owner: str, name: str, value: Any) -> Any:
        """`value` as a float, refused unless it lies inside. A traced value passes unchecked."""
        value = number(owner, name, value, "positive" if self == POSITIVE else "finite")
        if not is_traced(value) and not self.floor < value < self.ceiling:
            raise InputError(f"{owner}: {name} must be {self}, not {value:g}")
        return value

    def unit(self, value: Any) -> Any:
        """The size of a natural step from `value`. Derivatives in such steps do not overflow."""
        return 1.0 if self.signed else value

    def value(self, x: Any) -> Array:
        if self.high is None:
            return x if self.linear else xp.exp(x) if self.low is None else self.low + xp.exp(x)
        if not self.is_bounded:
            return self.high - xp.exp(-x)
        return self.floor + (self.high - self.floor) * xp.exp(-softplus(-x))

    def log_slope(self, x: Array) -> Array:
        """ln(d value / dx)."""
        if self.high is None:
            return xp.zeros_like(x) if self.linear else x
        return log(self.high - self.floor) - softplus(x) - softplus(-x) if self.is_bounded else -x

    def log_gaps(self, x: Array) -> tuple[Array | None, Array | None]:
        """ln(value − floor) and ln(ceiling − value), which keep their digits; None for an infinite end."""
        if not self.is_bounded:
            return (None, -x) if self.high is not None else (None if self.linear else x, None)
        upper = log(self.high - self.floor) - softplus(x)
        return upper + x, upper

    def straightened(self, value: Any) -> Array:
        """The x of a value: NaN outside the range."""
        if self.high is None:
            return as_float(value) if self.linear else log(value if self.low is None else value - self.low)
        return (log(value - self.floor) if self.is_bounded else 0.0) - log(self.high - value)

    def position(self, value: Any) -> Array:
        """The x of a starting value. One outside the range is put a little inside its nearer end."""
        if self.is_open:
            return self.straightened(value)
        if not self.is_bounded:
            sign, end = (1.0, self.low) if self.high is None else (-1.0, self.high)
            gap = sign * (value - end)
            return sign * log(xp.where(gap > 0, gap, xp.where(end == 0, 1.0, 0.1 * xp.abs(end))))
        share = (value - self.floor) / (self.high - self.floor)
        return UNIT.straightened(xp.where(share <= 0, 0.05, xp.where(share >= 1, 0.95, share)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Range) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.signed, self.low, self.high))

    def __str__(self) -> str:
        if self.is_bounded:
            return f"between {self.floor:g} and {self.high:g}"
        if self.is_open:
            return "real" if self.signed else "positive"
        return f"above {self.low:g}" if self.high is None else f"below {self.high:g}"


REAL, POSITIVE, UNIT = Range(True), Range(False), Range(False, None, 1.0)
_NAMED = {"real": REAL, "positive": POSITIVE, "probability": UNIT}


class Parametric:
    """Anything with a name and with parameters in ranges."""

    name: str
    parameters: tuple[str, ...]

    @property
    def ranges(self) -> dict[str, Range]:
        raise NotImplementedError

    def checked(self, params: Params) -> dict[str, Array]:
        """`params` as float64 arrays, refused unless it has exactly these names."""
        for name in params:
            if name not in self.parameters:
                raise unknown(f"{self.name} parameter", name, self.parameters)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"{self.name} needs a value for {' and '.join(missing)}")
        return {name: as_float(params[name]) for name in self.parameters}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


def declared_ranges(name: str, parameters: Any, real: Sequence[str] = ()) -> dict[str, Range]:
    """A user's parameters: a dict of their ranges, or a list of those that are positive unless `real`."""
    if not isinstance(name, str):
        raise InputError(f'the name comes first, as in "my_family", not {name!r:.60}')
    names = tuple(parameters) if isinstance(parameters, list | tuple | Mapping) else ()
    valid = all(isinstance(key, str) and key.replace(".", "_").isidentifier() for key in names)
    if not names or not valid or len(set(names)) < len(names):
        raise InputError(
            f'{name}: parameters must be a list of different names, such as ["shape", "scale"], or a dict of '
            'their ranges, such as {"rate": "positive", "mix": (-1, 1)}'
        )
    given = parameters if isinstance(parameters, Mapping) else dict.fromkeys(names, POSITIVE)
    ranges = {key: Range.of(f"{name} parameter {key}", given[key]) for key in names}
    for key in (real,) if isinstance(real, str) else real:
        if key not in names:
            raise unknown(f"{name} parameter", key, names)
        ranges[key] = REAL
    return ranges
