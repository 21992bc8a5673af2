"""Losses.

Each turns posterior expectations into a Bayes estimate, and knows nothing of how they are taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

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
    "balanced_linex",
    "balanced_squared",
    "custom",
    "entropy",
    "linex",
    "modified_linex",
    "precautionary",
    "relative",
    "squared",
]


class Belief(Protocol):
    """What a loss may ask about the posterior of one target g."""

    def mean(self) -> Estimate: ...
    def log_moment(self, moment: Moment) -> Estimate: ...
    def quantile(self, probability: Any) -> Estimate: ...
    def minimiser(self, loss: Callable[[Array, Array], Array]) -> Estimate: ...
    def mle(self) -> Estimate: ...


class Loss(Record):
    """A loss of an estimate d for a target g, and the rule that minimises its posterior expectation."""

    name: ClassVar[str]
    needs_positive: ClassVar[bool] = False
    # Whether the rule needs the whole distribution, which expansions about a mode do not give.
    needs_distribution: ClassVar[bool] = False
    needs_mle: ClassVar[bool] = False

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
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

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return (d - g) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return belief.mean()

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return (Moment(power=1.0),)


class _Absolute(Loss):
    name, needs_distribution = "absolute", True

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return xp.abs(d - g)

    def rule(self, belief: Belief) -> Estimate:
        return belief.quantile(0.5)


class _Relative(Loss):
    name, needs_positive = "relative", True

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return (d / g - 1) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda first, second: xp.exp(first - second), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=-1.0), Moment(power=-2.0)


class _Linex(Loss):
    name = "linex"
    c: Any

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return _linex(self.c * (d - g))

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda log_moment: -log_moment / self.c, *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(linear=-self.c),)


class _ModifiedLinex(Loss):
    name, needs_positive = "modified_linex", True
    c: Any

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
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

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return (d - g) ** 2 / (d * g**self.k)

    def rule(self, belief: Belief) -> Estimate:
        return _from(
            lambda upper, lower: xp.exp((upper - lower) / 2), *map(belief.log_moment, self.moments())
        )

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=2.0 - self.k), Moment(power=-self.k)


class _Entropy(Loss):
    name, needs_positive = "entropy", True
    q: Any

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return _linex(self.q * log(d / g))

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda log_moment: xp.exp(-log_moment / self.q), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(power=-self.q),)


class _BalancedSquared(Loss):
    name, needs_mle = "balanced_squared", True
    w: Any

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return self.w * (d - mle) ** 2 + (1 - self.w) * (d - g) ** 2  # type: ignore[operator]

    def rule(self, belief: Belief) -> Estimate:
        return _from(lambda mle, mean: self.w * mle + (1 - self.w) * mean, belief.mle(), belief.mean())

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return (Moment(power=1.0),)


class _BalancedLinex(Loss):
    name, needs_mle = "balanced_linex", True
    w: Any
    c: Any

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
        return self.w * _linex(self.c * (d - mle)) + (1 - self.w) * _linex(self.c * (d - g))  # type: ignore[operator]

    def rule(self, belief: Belief) -> Estimate:
        def mix(mle: Array, log_moment: Array) -> Array:
            gap = -self.c * mle - log_moment
            close = log1p(self.w * expm1(gap))
            return (
                -(
                    log_moment
                    + xp.where(xp.abs(gap) < 1, close, xp.logaddexp(log(self.w) + gap, log1p(-self.w)))
                )
                / self.c
            )

        return _from(mix, belief.mle(), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(linear=-self.c),)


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

    def value(self, d: Array, g: Array, mle: Array | None = None) -> Array:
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


def balanced_squared(w: float) -> Loss:
    """w·(d − MLE)² + (1 − w)·(d − g)². The estimate is w·MLE + (1 − w)·E g.

    >>> jl.losses.balanced_squared(0.3)
    balanced_squared(0.3)
    """
    return _BalancedSquared(number("balanced_squared", "w", w, "from 0 to 1"))


def balanced_linex(w: float, c: float) -> Loss:
    """w·LINEX(d, MLE) + (1 − w)·LINEX(d, g). The estimate is −ln(w·exp(−c·MLE) + (1 − w)·E[exp(−c·g)]) / c.

    >>> jl.losses.balanced_linex(0.3, 1)
    balanced_linex(0.3, 1)
    """
    w = number("balanced_linex", "w", w, "from 0 to 1")
    return _BalancedLinex(w, number("balanced_linex", "c", c, "other than zero"))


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
    if isinstance(loss, _Custom) and not tracing():
        loss.function.watch()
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
