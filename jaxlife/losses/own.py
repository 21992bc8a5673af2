"""A user's own loss."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.moments import Moment
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.status import Estimate
from jaxlife.losses.loss import Belief, Loss
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import log1p
from jaxlife.numerics.records import static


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
        InputError: If `function` is not a function that JAX can trace, or does not give one number.

    Examples:
        >>> jl.losses.custom("squared_log", lambda d, g: jnp.log(d / g) ** 2)
        squared_log
    """
    if not callable(function):
        raise InputError(f"the loss {name} must be a function, as in lambda d, g: (d - g) ** 2")
    own = Pointwise(f"the loss {name}", function, (None, None))
    own.watch()
    jax.eval_shape(own, 1.0, 1.0)
    return _Custom(name, own)
