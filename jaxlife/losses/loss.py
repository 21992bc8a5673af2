"""What a loss is, and what it may ask of a posterior."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol

from jax import Array

from jaxlife.core.moments import Moment
from jaxlife.core.spelling import spell
from jaxlife.core.status import Estimate
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.records import Record


class Belief(Protocol):
    """What a loss may ask about the posterior of one target g."""

    def mean(self) -> Estimate: ...
    def log_moment(self, moment: Moment) -> Estimate: ...
    def quantile(self, probability: Any) -> Estimate: ...
    def minimiser(self, loss: Callable[[Array, Array], Array]) -> Estimate: ...
    def anchor(self, method: str) -> Estimate: ...


class Loss(Record):
    """A loss of an estimate d for a target g, and the rule that minimises its posterior expectation."""

    name: ClassVar[str]
    needs_positive: ClassVar[bool] = False
    # Whether the rule needs the whole distribution, which expansions about a mode do not give.
    needs_distribution: ClassVar[bool] = False

    @property
    def anchor(self) -> str | None:
        """The classical method to whose estimate the loss leans, if any."""
        return None

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        raise NotImplementedError

    def rule(self, belief: Belief) -> Estimate:
        raise NotImplementedError

    def moments(self, d: Array) -> tuple[Moment, ...]:
        """The moments of |g| that must be finite for the estimate to exist, when it is near d."""
        return ()

    def first_moments(self) -> tuple[Moment, ...]:
        """Those that the rule asks for first, in this order, whatever the estimate."""
        return self.moments(xp.ones(()))

    @property
    def own(self) -> Callable[[Array, Array], Array] | None:
        """The user's function of d and g, if the loss is one."""
        return None

    def __repr__(self) -> str:
        return spell(self.name, *vars(self).values())


def combined(rule: Callable[..., Array], *parts: Estimate) -> Estimate:
    """A function of several expectations, with the gravest of their statuses."""
    status = parts[0].status
    for part in parts[1:]:
        status |= part.status
    return Estimate.of(rule(*(part.value for part in parts)), status)
