"""Which of the n lifetimes a progressive test sees.

Let the withdrawn units fail unobserved. The kth failure of all n is then one of the units still on test with
a probability that depends on the plan alone. So a progressive order statistic is a mixture of ordinary ones
(Thomas and Wilson, 1972). The mixture's weights are positive, unlike those of the usual closed form, whose
terms cancel to nothing beyond a few dozen units.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.numerics.arrays import xp


def rank_chances(removed: Array, n: int) -> tuple[Array, Array]:
    """For each rank from 1 to n: the probability that it is seen, and that it is the last one seen.

    The removals run along the first axis, and so do the ranks. Any further axes list plans.
    """
    on_test = jnp.cumsum(removed[::-1] + 1.0, 0)[::-1]

    def next_failure(awaited: Array, alive: Any) -> tuple[Array, tuple[Array, Array]]:
        seen = awaited * on_test / alive
        moved = jnp.concatenate([jnp.zeros_like(seen[:1]), seen[:-1]])
        return awaited * (alive - on_test) / alive + moved, (seen.sum(0), seen[-1])

    first = jnp.concatenate([jnp.ones_like(on_test[:1]), jnp.zeros_like(on_test[1:])])
    return lax.scan(next_failure, first, np.arange(n, 0.0, -1))[1]


def log_rank_densities(n: int, log_p: Any, log_q: Any) -> Array:
    """A row for each rank: the log density of F at that failure of n, given ln F and ln(1 − F)."""
    before = np.arange(n)
    ways = np.array([math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k) for k in before])
    return ways[:, None] + xp.outer(before, log_p) + xp.outer(n - 1 - before, log_q)
