"""Plans of removals: how many working units are withdrawn at each failure."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.spelling import number, spell
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import Record, static
from jaxlife.schemes.scheme import MAX_UNITS, number_list, rank, unit_count


class Binomial(Record):
    """A plan that each test draws afresh. Each of its `n` items is a group of `group_size` units."""

    n: int = static()
    m: int = static()
    p: Any
    group_size: Any = 1

    def __len__(self) -> int:
        return self.m

    def draw(self, key: Array) -> Array:
        # A spare unit goes with probability p at every failure, so its wait is geometric.
        waits = jnp.abs(log(uniforms(key, self.n - self.m)) / jnp.log1p(-self.p))
        removed = as_float(jnp.bincount(jnp.minimum(waits, self.m - 1).astype(int), length=self.m))
        return self.group_size * (removed + 1.0) - 1.0

    def __repr__(self) -> str:
        return spell("binomial", self.n, self.m, self.p)


Removals = Sequence[int] | Binomial


def binomial(n: int, m: int, p: float) -> Binomial:
    r"""Random removals, in place of a list `removed`, for `n` units and `m` failures. At each failure, each
    of the n − m spare units that is left is withdrawn with probability `p`.

    The number withdrawn at the $i$th failure is

    $$
    R_i \sim \operatorname{Binomial}\left(n - m - \sum_{j < i} R_j, \; p\right),
    $$

    and the last failure takes the rest. The likelihood of the removals is a separate factor, so they leave
    the estimates of the lifetime alone, and $p$ is not estimated.

    Args:
        n: The number of units on test.
        m: The number of failures.
        p: The probability, from 0 to 1.

    Returns:
        A plan for `life_test`, or for any progressive scheme but `general_progressive` and
            `progressive_interval`.

    Raises:
        InputError: If `n` and `m` are not whole numbers with $1 \le m \le n$, or `p` is not from 0 to 1.

    Examples:
        >>> jl.schemes.progressive(jl.schemes.binomial(n=30, m=20, p=0.3))
        progressive(binomial(30, 20, 0.3))
    """
    n = unit_count("binomial", n)
    return Binomial(n, rank("binomial", "m", m, n), number("binomial", "p", p, "from 0 to 1"))


def whole_removals(owner: str, removed: Any, event: str) -> np.ndarray:
    """The numbers of units to withdraw, one for each `event`."""
    plan = number_list(owner, "removed", removed, "[0, 0, 3]")
    faulty = ~np.isfinite(plan) | (plan < 0) | (plan != np.round(plan))
    if faulty.any():
        i = int(faulty.argmax())
        raise InputError(
            f"{owner}: cannot remove {plan[i]:g} at {event} {i + 1}; each removal is a whole number, zero or "
            "more"
        )
    return plan


def checked_plan(owner: str, removed: Any, group_size: int = 1) -> tuple[int, Any]:
    """The number of units that a plan of removals needs, and the plan: an array, or a `Binomial`."""
    if isinstance(removed, Binomial):
        plan: Any = removed.replace(group_size=group_size)
        n = removed.n * group_size
    else:
        plan = whole_removals(owner, removed, "failure")
        n = int(np.minimum(plan, MAX_UNITS).sum() + plan.size) * group_size
    if n > MAX_UNITS:
        raise InputError(f"{owner}: the plan needs more than the limit of {MAX_UNITS:,} units; remove fewer")
    return n, plan
