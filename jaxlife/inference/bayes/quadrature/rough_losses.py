"""The expectation of a loss with jumps, from the quantile function of its target.

A sum over fixed nodes would jump as each node passed an edge of the loss, and be least at one of them. Here
the edge is found in whichever cell it lies, so the expectation is smooth in the estimate.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.inference.bayes.minimiser import Function
from jaxlife.numerics.elementary import polynomial
from jaxlife.numerics.level_sets import local_polynomials

# The normal scores of the quantiles that are tabulated. The polynomials between them need three to spare.
SCORES, REACH = np.linspace(-6.2, 6.2, 63), 5.6
_STEP = SCORES[1] - SCORES[0]
_CELLS, _HALVINGS = 128, 36
# On five evenly spaced points: Boole's rule, and the fourth difference, which shows an edge among them.
_BOOLE, _FOURTH = np.array([7, 32, 12, 32, 7]) / 90, np.array([1.0, -4, 6, -4, 1])
_HALVES = np.array([0.0, 0.5])[:, None, None] + np.linspace(0, 0.5, 5)


def expected_loss(
    loss: Function, value: Callable[[Array], Array], table: Array, reach: Array
) -> Callable[[Array], Array]:
    """E loss(d, g) as a function of d, out to the score `reach`. The quantiles of g are value(table)."""
    cells = jnp.arange(len(SCORES) - 1)
    curves = local_polynomials(jnp.broadcast_to(table, (len(cells), len(table))), cells)

    def quantile(score: Array) -> Array:
        place = (score - SCORES[0]) / _STEP
        cell = jnp.clip(jnp.floor(place), 3, len(SCORES) - 5).astype(int)
        return value(polynomial([column[cell] for column in curves], place - cell))

    def risk(d: Array) -> Array:
        def approach(step: Array, score: Array) -> Array:
            return score + jnp.where(quantile(score) < d, 0.5, -0.5) * reach * 0.5**step

        # A cell ends at g = d, so that even the narrowest window about d has each edge in a cell of its own.
        own, edges = lax.fori_loop(0, 44, approach, jnp.zeros(())), reach * np.linspace(-1, 1, _CELLS + 1)
        edges = edges.at[jnp.clip(jnp.abs(edges - own).argmin(), 1, _CELLS - 1)].set(own)

        def halve(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            """Integrate the smoother half of what is left of each cell, and keep the other."""
            start, width, total = state
            scores = start[:, None] + width[:, None] * _HALVES
            terms = loss(d, quantile(scores)) * jnp.exp(-(scores**2) / 2)
            areas, rough = (terms * _BOOLE).sum(-1) * width / 2, jnp.abs((terms * _FOURTH).sum(-1))
            later = rough[1] > rough[0]
            return start + later * width / 2, width / 2, total + jnp.where(later, areas[0], areas[1]).sum()

        return lax.fori_loop(0, _HALVINGS, halve, (edges[:-1], jnp.diff(edges), jnp.zeros(())))[2]

    return risk
