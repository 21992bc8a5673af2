"""Losses.

Each turns posterior expectations into a Bayes estimate, and knows nothing of how they are taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.moments import Moment
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.spelling import number, parse, spell
from jaxlife.core.status import Estimate, Status
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import expm1, log, log1p
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root

__all__ = [
    "absolute",
    "balanced",
    "balanced_linex",
    "balanced_squared",
    "custom",
    "entropy",
    "k_loss",
    "linex",
    "modified_linex",
    "precautionary",
    "relative",
    "squared",
    "weighted_squared",
]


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

    @property
    def own(self) -> Callable[[Array, Array], Array] | None:
        """The user's function of d and g, if the loss is one."""
        return None

    def __repr__(self) -> str:
        return spell(self.name, *vars(self).values())


def _linex(x: Array) -> Array:
    return expm1(x) - x


def _from(rule: Callable[..., Array], *parts: Estimate) -> Estimate:
    """A function of several expectations, with the gravest of their statuses."""
    status = parts[0].status
    for part in parts[1:]:
        status |= part.status
    return Estimate.of(rule(*(part.value for part in parts)), status)


class _Squared(Loss):
    name = "squared"

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return belief.mean()

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return (Moment(power=1.0),)


class _Absolute(Loss):
    name, needs_distribution = "absolute", True

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return xp.abs(d - g)

    def rule(self, belief: Belief) -> Estimate:
        return belief.quantile(0.5)


class _Relative(Loss):
    name, needs_positive = "relative", True

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d / g - 1) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda first, second: xp.exp(first - second), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=-1.0), Moment(power=-2.0)


class _WeightedSquared(Loss):
    name, needs_positive = "weighted_squared", True
    k: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2 / g**self.k

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda upper, lower: xp.exp(upper - lower), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=1.0 - self.k), Moment(power=-self.k)


class _Linex(Loss):
    name = "linex"
    c: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.c * (d - g))

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda log_moment: -log_moment / self.c, *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(linear=-self.c),)


class _ModifiedLinex(Loss):
    name, needs_positive = "modified_linex", True
    c: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.c * (d / g - 1))

    def rule(self, belief: Belief) -> Estimate:
        inverse = belief.log_moment(Moment(power=-1.0))
        tilted = lambda log_d: belief.log_moment(self.moments(xp.exp(log_d))[1])
        # (ln E[exp(c·d/g) / g] − ln E[1/g]) / c rises with d, and is 1 at the estimate.
        excess = lambda log_moment: log((log_moment - inverse.value) / self.c)
        start = xp.where(inverse.status.has_value, -inverse.value, 0.0)

        def residual(log_d: Array) -> tuple[Array, None]:
            value = excess(tilted(log_d).value)
            return xp.where(inverse.status.has_value, xp.where(xp.isnan(value), xp.inf, value), 0.0), None

        root = find_root(residual, start, reach=0.1, tolerance=1e-7, max_steps=20, edge=0.02)
        at_root = tilted(root.x)
        missed = Status.when(~(xp.abs(excess(at_root.value)) < 1e-5), "invalid")
        return Estimate.of(xp.exp(root.x), inverse.status | at_root.status | missed)

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return Moment(power=-1.0), Moment(power=-1.0, inverse=self.c * d)


class _Precautionary(Loss):
    name, needs_positive = "precautionary", True
    k: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2 / (d * g**self.k)

    def rule(self, belief: Belief) -> Estimate:
        return _from(
            lambda upper, lower: xp.exp((upper - lower) / 2), *map(belief.log_moment, self.moments())
        )

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=2.0 - self.k), Moment(power=-self.k)


class _KLoss(_Precautionary):
    def __repr__(self) -> str:
        return "k_loss"


class _Entropy(Loss):
    name, needs_positive = "entropy", True
    q: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.q * log(d / g))

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda log_moment: xp.exp(-log_moment / self.q), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(power=-self.q),)


@dataclass(frozen=True, eq=False)
class _LeaningLoss:
    """A user's loss with a share of its weight on a point."""

    function: Callable[[Array, Array], Array]
    weight: Any
    point: Any

    def __call__(self, d: Array, g: Array) -> Array:
        return self.weight * self.function(d, self.point) + (1 - self.weight) * self.function(d, g)


class _Leaning(NamedTuple):
    """A belief with the share w of its mass moved to a point. Any rule, given this, is the balanced one."""

    rest: Belief
    w: Any
    point: Estimate

    def mean(self) -> Estimate:
        return _from(lambda point, mean: self.w * point + (1 - self.w) * mean, self.point, self.rest.mean())

    def log_moment(self, moment: Moment) -> Estimate:
        def mix(point: Array, log_moment: Array) -> Array:
            gap = moment.log_value(point, log(xp.abs(point))) - log_moment
            close, far = log1p(self.w * expm1(gap)), xp.logaddexp(log(self.w) + gap, log1p(-self.w))
            return log_moment + xp.where(xp.abs(gap) < 1, close, far)

        return _from(mix, self.point, self.rest.log_moment(moment))

    def quantile(self, probability: Any) -> Estimate:
        """The point, unless the rest alone has too much mass on one side of it."""

        def bound(mass: Any, open_end: float) -> Estimate:
            binds = (mass > 0) & (mass < 1 - self.w)
            found = self.rest.quantile(xp.where(binds, mass / xp.where(binds, 1 - self.w, 1.0), 0.5))
            return found.replace(value=xp.where(binds, found.value, open_end))

        return _from(xp.clip, self.point, bound(probability - self.w, -xp.inf), bound(probability, xp.inf))

    def minimiser(self, loss: Callable[[Array, Array], Array]) -> Estimate:
        found = self.rest.minimiser(_LeaningLoss(loss, self.w, self.point.value))
        return _from(lambda value, _: value, found, self.point)

    def anchor(self, method: str) -> Estimate:
        return self.rest.anchor(method)


class _Balanced(Loss):
    loss: Loss
    w: Any
    estimator: str = static(default="mle")
    # Whether it is spelled as in balanced_linex(w, c).
    short: bool = static(default=False)

    anchor = property(lambda self: self.estimator)
    own = property(lambda self: self.loss.own)
    needs_positive = property(lambda self: self.loss.needs_positive)
    needs_distribution = property(lambda self: self.loss.needs_distribution)

    def value(self, d: Array, g: Array, anchor: Any = None) -> Array:
        return self.w * self.loss.value(d, anchor) + (1 - self.w) * self.loss.value(d, g)

    def rule(self, belief: Belief) -> Estimate:
        return self.loss.rule(_Leaning(belief, self.w, belief.anchor(self.estimator)))

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return self.loss.moments(d)

    def __repr__(self) -> str:
        if self.short:
            return spell(f"balanced_{self.loss.name}", self.w, *vars(self.loss).values())
        named = {} if self.estimator == "mle" else {"estimator": self.estimator}
        return spell("balanced", repr(self.loss), self.w, **named)


@dataclass(frozen=True)
class _LogLoss:
    """ln L(d, g) as a function of g, for the probe of whether the expected loss is finite."""

    function: Callable[[Array, Array], Array]

    def __call__(self, g: Array, d: Array) -> Array:
        return log1p(xp.abs(_own_loss(d, g, function=self.function)))


@program("a loss")
def _own_loss(d: Array, g: Array, *, function: Callable[[Array, Array], Array]) -> Array:
    return function(d, g)


class _Custom(Loss):
    needs_distribution = True
    title: str = static()
    function: Pointwise = static()

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _own_loss(d, g, function=self.function)

    def rule(self, belief: Belief) -> Estimate:
        return belief.minimiser(self.function)

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return (Moment(other=_LogLoss(self.function), argument=d),)

    @property
    def own(self) -> Pointwise:
        return self.function

    def __repr__(self) -> str:
        return self.title


def squared() -> Loss:
    """(d − g)². The estimate is E g.

    >>> posterior = jl.conjugate(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 2.0, 3.0]))
    >>> print(f"{posterior.estimate('rate', jl.losses.squared()).value:.4f}")
    0.5000
    """
    return _Squared()


def absolute() -> Loss:
    """|d − g|. The estimate is the posterior median, which Lindley and Tierney-Kadane cannot give.

    >>> jl.losses.absolute()
    absolute
    """
    return _Absolute()


def relative() -> Loss:
    """(d/g − 1)². The estimate is E[1/g] / E[1/g²].

    >>> jl.losses.relative()
    relative
    """
    return _Relative()


def weighted_squared(k: float = 1.0) -> Loss:
    """(d − g)² / g^k. The estimate is E[g^(1−k)] / E[g^−k], which for k = 1 is 1 / E[1/g].

    >>> jl.losses.weighted_squared()
    weighted_squared(1)
    """
    return _WeightedSquared(number("weighted_squared", "k", k))


def k_loss() -> Loss:
    """Wasan's (√(d/g) − √(g/d))² = (d − g)² / (d·g). The estimate is √(E g / E[1/g]).

    >>> jl.losses.k_loss()
    k_loss
    """
    return _KLoss(1.0)


def linex(c: float) -> Loss:
    """exp(c·(d − g)) − c·(d − g) − 1: overestimates cost more if c > 0. The estimate is −ln E[exp(−c·g)] / c.

    >>> jl.losses.linex(0.5)
    linex(0.5)
    """
    return _Linex(number("linex", "c", c, "other than zero"))


def modified_linex(c: float) -> Loss:
    """LINEX in d/g − 1. The estimate solves E[exp(c·d/g) / g] = exp(c)·E[1/g].

    >>> jl.losses.modified_linex(-1)
    modified_linex(-1)
    """
    return _ModifiedLinex(number("modified_linex", "c", c, "other than zero"))


def precautionary(k: float = 0.0) -> Loss:
    """(d − g)² / (d·g^k). The estimate is √(E[g^(2−k)] / E[g^−k]). Pazira and Nasiri's has k = 1.

    >>> jl.losses.precautionary()
    precautionary(0)
    """
    return _Precautionary(number("precautionary", "k", k))


def entropy(q: float = 1.0) -> Loss:
    """(d/g)^q − q·ln(d/g) − 1. The estimate is E[g^−q]^(−1/q).

    >>> jl.losses.entropy()
    entropy(1)
    """
    return _Entropy(number("entropy", "q", q, "other than zero"))


def balanced(loss: Any, w: float, estimator: str = "mle") -> Loss:
    """w·L(d, d₀) + (1 − w)·L(d, g), for any `loss` L, where d₀ is the estimate by a classical `estimator`.

    The estimate is that of L, with the share w of the posterior moved to d₀ (Jozani, Marchand and Parsian).

    >>> jl.losses.balanced(jl.losses.entropy(2), 0.3, estimator="spacings")
    balanced(entropy(2), 0.3, estimator=spacings)
    """
    if (inner := as_loss(loss)).anchor:
        raise InputError(f"balanced: {inner} is balanced already; give the loss inside it")
    if not isinstance(estimator, str) or not estimator:
        raise InputError(f'balanced: name the estimator, as in estimator="spacings", not {estimator!r:.60}')
    return _Balanced(inner, number("balanced", "w", w, "from 0 to 1"), estimator)


def balanced_squared(w: float) -> Loss:
    """w·(d − MLE)² + (1 − w)·(d − g)². The estimate is w·MLE + (1 − w)·E g.

    >>> jl.losses.balanced_squared(0.3)
    balanced_squared(0.3)
    """
    return _Balanced(_Squared(), number("balanced_squared", "w", w, "from 0 to 1"), short=True)


def balanced_linex(w: float, c: float) -> Loss:
    """w·LINEX(d, MLE) + (1 − w)·LINEX(d, g). The estimate is −ln(w·exp(−c·MLE) + (1 − w)·E[exp(−c·g)]) / c.

    >>> jl.losses.balanced_linex(0.3, 1)
    balanced_linex(0.3, 1)
    """
    w = number("balanced_linex", "w", w, "from 0 to 1")
    return _Balanced(_Linex(number("balanced_linex", "c", c, "other than zero")), w, short=True)


def custom(name: str, function: Callable[[Array, Array], Array]) -> Loss:
    """A loss of your own, as a `jax.numpy` function of one estimate d and one value g of the target.

    Its posterior expectation is minimised numerically, so it needs `quadrature`, `conjugate` or a sampler.

    >>> jl.losses.custom("squared_log", lambda d, g: jnp.log(d / g) ** 2)
    squared_log
    """
    own = Pointwise(f"the loss {name}", function, (None, None))
    own.watch()
    jax.eval_shape(own, 1.0, 1.0)
    return _Custom(name, own)


BUILT_IN: dict[str, Callable[..., Loss]] = {name: globals()[name] for name in __all__ if name != "custom"}


def as_loss(loss: Any) -> Loss:
    """A loss from its spelling, or from a function of the estimate and the target."""
    if isinstance(loss, Loss) and isinstance(loss.own, Pointwise) and not tracing():
        loss.own.watch()
    if isinstance(loss, Loss):
        return loss
    if isinstance(loss, str):
        return parse(loss, "loss", BUILT_IN)
    if any(loss is maker for maker in BUILT_IN.values()):
        raise InputError(f"call the loss, as in jl.losses.{loss.__name__}(...)")
    if callable(loss):
        return custom(getattr(loss, "__name__", "custom"), loss)
    raise InputError(f'{loss!r:.80} is not a loss; give one of jl.losses, or text such as "linex(0.5)"')


def __dir__() -> list[str]:
    return __all__
