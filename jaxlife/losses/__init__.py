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
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.spelling import number, parse
from jaxlife.losses.leaning import Balanced, balanced_linex, balanced_squared
from jaxlife.losses.loss import Loss as Loss
from jaxlife.losses.own import custom
from jaxlife.losses.standard import (
    absolute,
    entropy,
    k_loss,
    linex,
    modified_linex,
    precautionary,
    relative,
    squared,
    weighted_squared,
)
from jaxlife.numerics.arrays import tracing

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
    return Balanced(inner, number("balanced", "w", w, "from 0 to 1"), estimator)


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
