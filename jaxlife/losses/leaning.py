"""Balanced losses, which lean to a classical estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from jax import Array

from jaxlife.core.moments import Moment
from jaxlife.core.spelling import number, spell
from jaxlife.core.status import Estimate
from jaxlife.losses.loss import Belief, Loss, combined
from jaxlife.losses.standard import linex, squared
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import expm1, log, log1p
from jaxlife.numerics.records import static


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
        return combined(
            lambda point, mean: self.w * point + (1 - self.w) * mean, self.point, self.rest.mean()
        )

    def log_moment(self, moment: Moment) -> Estimate:
        def mix(point: Array, log_moment: Array) -> Array:
            gap = moment.log_value(point, log(xp.abs(point))) - log_moment
            close, far = log1p(self.w * expm1(gap)), xp.logaddexp(log(self.w) + gap, log1p(-self.w))
            return log_moment + xp.where(xp.abs(gap) < 1, close, far)

        return combined(mix, self.point, self.rest.log_moment(moment))

    def quantile(self, probability: Any) -> Estimate:
        """The point, unless the rest alone has too much mass on one side of it."""

        def bound(mass: Any, open_end: float) -> Estimate:
            binds = (mass > 0) & (mass < 1 - self.w)
            found = self.rest.quantile(xp.where(binds, mass / xp.where(binds, 1 - self.w, 1.0), 0.5))
            return found.replace(value=xp.where(binds, found.value, open_end))

        return combined(xp.clip, self.point, bound(probability - self.w, -xp.inf), bound(probability, xp.inf))

    def minimiser(self, loss: Callable[[Array, Array], Array]) -> Estimate:
        found = self.rest.minimiser(_LeaningLoss(loss, self.w, self.point.value))
        return combined(lambda value, _: value, found, self.point)

    def anchor(self, method: str) -> Estimate:
        return self.rest.anchor(method)


class Balanced(Loss):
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

    def first_moments(self) -> tuple[Moment, ...]:
        return self.loss.first_moments()

    def __repr__(self) -> str:
        if self.short:
            return spell(f"balanced_{self.loss.name}", self.w, *vars(self.loss).values())
        named = {} if self.estimator == "mle" else {"estimator": self.estimator}
        return spell("balanced", repr(self.loss), self.w, **named)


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
    return Balanced(squared(), number("balanced_squared", "w", w, "from 0 to 1"), short=True)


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
    return Balanced(linex(number("balanced_linex", "c", c, "other than zero")), w, short=True)
