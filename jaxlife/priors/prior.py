"""What the methods know of a prior on one parameter."""

from collections.abc import Callable
from typing import Any

from jax import Array

from jaxlife.core.ranges import Range
from jaxlife.core.spelling import spell
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import Record, static

# A value's range and its coordinate there, which tell its distance from an end long after that has rounded.
Place = tuple[Range, Array]


class Prior(Record):
    """The log density exponent·ln x − rate·x − scale/x + other(x, *arguments), up to a constant.

    A term that is None is absent, so a method can see whether the prior is conjugate. The support runs from
    `low` to `high`, where None leaves an end open. `proper` is False too where it is not known.
    """

    name: str = static()
    arguments: tuple[Any, ...] = ()
    exponent: Any = None
    rate: Any = None
    scale: Any = None
    other: Callable[..., Array] | None = static(default=None)
    low: Any = None
    high: Any = None
    proper: Any = True

    def log_kernel(self, x: Array, place: Place | None = None) -> Array:
        """The log density up to a constant, with no regard to the support."""
        total = xp.zeros_like(x) if self.other is None else self.other(x, *self.arguments)
        if self.exponent is not None:
            total = total + self.exponent * log(x)
        if self.rate is not None:
            total = total - self.rate * x
        return total if self.scale is None else total - self.scale / x

    @property
    def positive(self) -> bool:
        """Whether the prior lives on the positive numbers, whatever `low` says."""
        return self.exponent is not None

    @property
    def is_plain(self) -> bool:
        """Whether it is the three named terms alone, over the parameter's whole range."""
        return self.other is None and self.low is None and self.high is None and not self.reads_place

    @property
    def reads_place(self) -> bool:
        """Whether its formula may be singular at an end of its support, and so wants a `Place`."""
        return False

    @property
    def hyperpriors(self) -> tuple[Any, ...]:
        """The priors of those hyperparameters that have one."""
        return ()

    def __repr__(self) -> str:
        if self.name.startswith("numpyro"):
            return type(self.arguments[0]).__name__
        name, bare, _ = self.name.partition(" kernel")
        return f"kernel({spell(name, *self.arguments)})" if bare else spell(name, *self.arguments)


def log_distance(x: Array, end: Any, place: Place | None, *, upper: bool = False) -> Array:
    """ln(x − end), or ln(end − x) from an `upper` end."""
    gap = end - x if upper else x - end
    if place is None or (exact := place[0].log_gaps(place[1])[upper]) is None:
        return log(gap)
    shared = end == (place[0].ceiling if upper else place[0].floor)
    return xp.where(shared, exact, log(xp.where(shared, 1.0, gap)))
