"""Losses, each of which turns a posterior into a Bayes estimate.

A loss $L(d, g)$ is the cost of the estimate $d$ when the target is $g$. The Bayes estimate makes its
posterior expectation $E$ least. A loss knows nothing of how the expectations are taken, so each serves every
Bayes method, except that `absolute` and `custom` need the whole distribution, which `lindley` and
`tierney_kadane` do not give.

Wherever a loss is wanted, its spelling as text will do: `"linex(0.5)"` stands for `jl.losses.linex(0.5)`, and
`"squared"` for `jl.losses.squared()`. A loss that divides by $g$ is refused for a target that may be
negative. An expectation that a loss needs may be infinite; `jl.fit` and `jl.existence` then give the status
`diverges`.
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
    r"""Squared error, (d − g)². The estimate is the posterior mean, E g.

    $$
    L = (d - g)^2, \qquad \hat g = E g
    $$

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.squared()).value:.4f}")
        0.5000
    """
    return _Squared()


def absolute() -> Loss:
    """Absolute error, |d − g|. The estimate is the posterior median, which Lindley and Tierney-Kadane cannot
    give.

    $$
    L = |d - g|
    $$

    The median exists whenever the posterior is proper, so this loss is a way out where a posterior mean is
    infinite.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.absolute()).value:.4f}")
        0.4457
    """
    return _Absolute()


def relative() -> Loss:
    r"""Squared relative error, (d/g − 1)². The estimate is E[1/g] / E[1/g²].

    $$
    L = \left(\frac{d}{g} - 1\right)^2, \qquad \hat g = \frac{E[g^{-1}]}{E[g^{-2}]}
    $$

    The target must be positive.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.relative()).value:.4f}")
        0.1667
    """
    return _Relative()


def weighted_squared(k: float = 1.0) -> Loss:
    r"""Weighted squared error, (d − g)² / g^k. The estimate is E[g^(1−k)] / E[g^−k].

    $$
    L = \frac{(d - g)^2}{g^k}, \qquad \hat g = \frac{E[g^{1-k}]}{E[g^{-k}]}
    $$

    For $k = 1$ the estimate is $1 / E[1/g]$. The target must be positive.

    Args:
        k: The power of the target by which the squared error is divided.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `k` is not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.weighted_squared()).value:.4f}")
        0.3333
    """
    return _WeightedSquared(number("weighted_squared", "k", k))


def k_loss() -> Loss:
    r"""Wasan's K-loss, (√(d/g) − √(g/d))². The estimate is √(E g / E[1/g]).

    $$
    L = \left(\sqrt{d / g} - \sqrt{g / d}\right)^2 = \frac{(d - g)^2}{d g}, \qquad \hat g = \sqrt{\frac{E
    g}{E[1/g]}}
    $$

    It equals `precautionary(1)`. The target must be positive.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.k_loss()).value:.4f}")
        0.4082
    """
    return _KLoss(1.0)


def linex(c: float) -> Loss:
    r"""The LINEX loss, exp(c·(d − g)) − c·(d − g) − 1: overestimates cost more if c > 0. The estimate is −ln
    E[exp(−c·g)] / c.

    $$
    L = e^{c (d - g)} - c \, (d - g) - 1, \qquad \hat g = -\frac{1}{c} \ln E[e^{-c g}]
    $$

    Args:
        c: The asymmetry, in units of $1/g$. Near zero the estimate is near the posterior mean.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `c` is zero or not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.linex(2)).value:.4f}")
        0.4315
    """
    return _Linex(number("linex", "c", c, "other than zero"))


def modified_linex(c: float) -> Loss:
    r"""LINEX in the relative error d/g − 1. The estimate solves E[exp(c·d/g) / g] = exp(c)·E[1/g].

    $$
    L = e^{c (d/g - 1)} - c \, (d/g - 1) - 1, \qquad E\left[\frac{e^{c \hat g / g}}{g}\right] = e^c \,
    E\left[\frac{1}{g}\right]
    $$

    This is the LINEX loss of Abd-El-Monem (2021). The target must be positive.

    Args:
        c: The asymmetry, which has no unit. Overestimates cost more if it is positive.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `c` is zero or not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.modified_linex(-1)).value:.4f}")
        0.2712
    """
    return _ModifiedLinex(number("modified_linex", "c", c, "other than zero"))


def precautionary(k: float = 0.0) -> Loss:
    r"""The precautionary loss, (d − g)² / (d·g^k). The estimate is √(E[g^(2−k)] / E[g^−k]).

    $$
    L = \frac{(d - g)^2}{d \, g^k}, \qquad \hat g = \sqrt{\frac{E[g^{2-k}]}{E[g^{-k}]}}
    $$

    It grows without bound as the estimate nears zero. Pazira and Nasiri's (2010) has $k = 1$. The target must
    be positive.

    Args:
        k: The power of the target in the divisor.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `k` is not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.precautionary()).value:.4f}")
        0.5774
    """
    return _Precautionary(number("precautionary", "k", k))


def entropy(q: float = 1.0) -> Loss:
    r"""The general entropy loss, (d/g)^q − q·ln(d/g) − 1. The estimate is E[g^−q]^(−1/q).

    $$
    L = \left(\frac{d}{g}\right)^q - q \ln \frac{d}{g} - 1, \qquad \hat g = \left(E[g^{-q}]\right)^{-1/q}
    $$

    The target must be positive.

    Args:
        q: The asymmetry. Overestimates cost more if it is positive, and −1 gives the posterior mean.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `q` is zero or not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.entropy(2)).value:.4f}")
        0.2357
    """
    return _Entropy(number("entropy", "q", q, "other than zero"))


def balanced(loss: Any, w: float, estimator: str = "mle") -> Loss:
    r"""The balanced loss w·L(d, d₀) + (1 − w)·L(d, g), for any `loss` L, where d₀ is the estimate by a
    classical `estimator`.

    $$
    L_w(d, g) = w \, L(d, d_0) + (1 - w) \, L(d, g)
    $$

    The estimate is that of $L$, with the share $w$ of the posterior moved to $d_0$ (Jozani, Marchand and
    Parsian). There is none where the classical method has none, or where $L$ has none. Around a loss of your
    own, it compiles anew for each data set and target.

    Args:
        loss: Any loss that is not balanced already, or its spelling.
        w: The weight of the classical estimate, from 0 to 1.
        estimator: The name of a classical method that the data suit, such as `"spacings"` or
            `"least_squares"`. It stays `"mle"` under `likelihood="spacings"` unless you name another.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `loss` is unknown or balanced, `w` is not from 0 to 1, or `estimator` is not text. An
            unknown estimator is refused when the loss is used.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.balanced('entropy(2)', 0.3)).value:.4f}")
        0.2692
    """
    if (inner := as_loss(loss)).anchor:
        raise InputError(f"balanced: {inner} is balanced already; give the loss inside it")
    if not isinstance(estimator, str) or not estimator:
        raise InputError(f'balanced: name the estimator, as in estimator="spacings", not {estimator!r:.60}')
    return _Balanced(inner, number("balanced", "w", w, "from 0 to 1"), estimator)


def balanced_squared(w: float) -> Loss:
    r"""Balanced squared error, w·(d − MLE)² + (1 − w)·(d − g)². The estimate is w·MLE + (1 − w)·E g.

    With $d_0$ for the maximum-likelihood estimate,

    $$
    L = w \, (d - d_0)^2 + (1 - w) \, (d - g)^2, \qquad \hat g = w \, d_0 + (1 - w) \, E g.
    $$

    It is short for `balanced(squared, w)`.

    Args:
        w: The weight of the maximum-likelihood estimate, from 0 to 1.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `w` is not from 0 to 1.

    Examples:
        >>> model = jl.Model("exponential", {"rate": "gamma(1, 4)"})
        >>> posterior = jl.conjugate(model, jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.balanced_squared(0.3)).value:.4f}")
        0.4300
    """
    return _Balanced(_Squared(), number("balanced_squared", "w", w, "from 0 to 1"), short=True)


def balanced_linex(w: float, c: float) -> Loss:
    r"""Balanced LINEX, w·LINEX(d, MLE) + (1 − w)·LINEX(d, g). The estimate is −ln(w·exp(−c·MLE) + (1 −
    w)·E[exp(−c·g)]) / c.

    With $d_0$ for the maximum-likelihood estimate,

    $$
    \hat g = -\frac{1}{c} \ln\left(w \, e^{-c d_0} + (1 - w) \, E[e^{-c g}]\right).
    $$

    It is short for `balanced(linex(c), w)`.

    Args:
        w: The weight of the maximum-likelihood estimate, from 0 to 1.
        c: The asymmetry of `linex`.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If `w` is not from 0 to 1, or `c` is zero or not a finite number.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate('rate', jl.losses.balanced_linex(0.3, 2)).value:.4f}")
        0.4511
    """
    w = number("balanced_linex", "w", w, "from 0 to 1")
    return _Balanced(_Linex(number("balanced_linex", "c", c, "other than zero")), w, short=True)


def custom(name: str, function: Callable[[Array, Array], Array]) -> Loss:
    """A loss of your own, whose posterior expectation is minimised numerically.

    It needs the whole distribution, from `quadrature`, `conjugate`, `e_bayes` or a sampler. On a grid the
    method depends on the loss.

    - A smooth loss is summed over the grid, and the minimum of that sum is found to about eleven digits.
    - A loss with a kink is summed over 115,000 of the target's quantiles, which gives about five digits.
    - A loss with a jump, such as `1.0 * (abs(d - g) > 0.1)`, is integrated over the quantiles, with each edge
      located. A window that is narrower than a hundredth of a standard deviation is seen only around $g = d$.

    The quantiles leave out 1e-8 of each tail. The status is `inaccurate` if the estimate depends on those
    tails or on the grid's spacing. A sampler averages the loss over its draws. It reports `inaccurate` for a
    loss with a jump, whose least average lies at one draw.

    Args:
        name: The name that tables show.
        function: The loss `function(d, g)` of one estimate and one value of the target, written with
            `jax.numpy`.

    Returns:
        The loss, for `Posterior.estimate`, `jl.fit` or a study.

    Raises:
        InputError: If JAX cannot trace the function, or it does not give one number.

    Examples:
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
