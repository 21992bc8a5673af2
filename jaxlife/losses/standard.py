"""The losses of the literature. Each is a class with its formulas, and a function that makes it."""

from typing import Any

from jax import Array

from jaxlife.core.moments import Moment
from jaxlife.core.spelling import number
from jaxlife.core.status import Estimate, Status
from jaxlife.losses.loss import Belief, Loss, combined
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import expm1, log
from jaxlife.numerics.roots import find_root


class _Squared(Loss):
    name = "squared"

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return belief.mean()

    def moments(self, d: Array) -> tuple[Moment, ...]:
        return (Moment(power=1.0),)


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


class _Absolute(Loss):
    name, needs_distribution = "absolute", True

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return xp.abs(d - g)

    def rule(self, belief: Belief) -> Estimate:
        return belief.quantile(0.5)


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


class _Relative(Loss):
    name, needs_positive = "relative", True

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d / g - 1) ** 2

    def rule(self, belief: Belief) -> Estimate:
        return combined(lambda first, second: xp.exp(first - second), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=-1.0), Moment(power=-2.0)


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


class _WeightedSquared(Loss):
    name, needs_positive = "weighted_squared", True
    k: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2 / g**self.k

    def rule(self, belief: Belief) -> Estimate:
        return combined(lambda upper, lower: xp.exp(upper - lower), *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=1.0 - self.k), Moment(power=-self.k)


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


def _linex(x: Array) -> Array:
    return expm1(x) - x


class _Linex(Loss):
    name = "linex"
    c: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.c * (d - g))

    def rule(self, belief: Belief) -> Estimate:
        return combined(lambda log_moment: -log_moment / self.c, *map(belief.log_moment, self.moments()))

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(linear=-self.c),)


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


class _ModifiedLinex(Loss):
    name, needs_positive = "modified_linex", True
    c: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.c * (d / g - 1))

    def rule(self, belief: Belief) -> Estimate:
        (inverse,) = map(belief.log_moment, self.first_moments())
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

    def first_moments(self) -> tuple[Moment, ...]:
        return (Moment(power=-1.0),)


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


class _Precautionary(Loss):
    name, needs_positive = "precautionary", True
    k: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return (d - g) ** 2 / (d * g**self.k)

    def rule(self, belief: Belief) -> Estimate:
        return combined(
            lambda upper, lower: xp.exp((upper - lower) / 2), *map(belief.log_moment, self.moments())
        )

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return Moment(power=2.0 - self.k), Moment(power=-self.k)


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


class _KLoss(_Precautionary):
    def __repr__(self) -> str:
        return "k_loss"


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


class _Entropy(Loss):
    name, needs_positive = "entropy", True
    q: Any

    def value(self, d: Array, g: Array, anchor: Array | None = None) -> Array:
        return _linex(self.q * log(d / g))

    def rule(self, belief: Belief) -> Estimate:
        return combined(
            lambda log_moment: xp.exp(-log_moment / self.q), *map(belief.log_moment, self.moments())
        )

    def moments(self, d: Any = None) -> tuple[Moment, ...]:
        return (Moment(power=-self.q),)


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
