"""Gauss rules for any distribution on the line, and averages over several by rules that grow as needed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxlife.numerics.arrays import xp
from jaxlife.numerics.control import repeat_while, select

ORDERS = np.array([2, 3, 4, 6, 9, 13, 20, 30, 45, 68])
# For each, the root that it takes of the distance from an end. A whole number keeps a smooth function smooth.
_ROOTS = (1, 1, 1, 1, 1, 2, 2, 3, 4, 5)
_STARTS = np.cumsum(ORDERS) - ORDERS
_MOST_NODES = 20_000
# A node as light as this lies where the rules are unsure of the tail, so its term counts as doubtful. At a
# node that is lighter still, a failure is forgiven.
_LIGHT, _NEGLIGIBLE = 1e-10, 1e-13


class Rules(NamedTuple):
    """The nodes and weights of a rule of each of the `ORDERS`, one rule after another."""

    nodes: Any
    weights: Any


def _gauss(points: np.ndarray, mass: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of a discrete distribution, by the Lanczos process (Golub and Welsch, 1969)."""
    basis = np.zeros((order, len(points)))
    basis[0] = np.sqrt(mass)
    for k in range(1, order):
        following = points * basis[k - 1]
        for _ in range(2):
            following = following - (basis[:k] @ following) @ basis[:k]
        basis[k] = following / np.linalg.norm(following)
    nodes, vectors = np.linalg.eigh((basis * points) @ basis.T)
    return nodes, vectors[0] ** 2


def gauss_rules(points: np.ndarray, mass: np.ndarray) -> Rules:
    """Rules for a distribution given on close `points` of the line, with a `mass` that sums to one.

    A rule is exact for polynomials in a logistic function of the line. That of the short rules undoes a
    logit, so they suit a function that is nearly straight on an interval. The longer ones take it ever
    flatter, to resolve what happens close to an end, as when a range reaches 0.
    """
    nodes, weights = [], []
    for order, root in zip(ORDERS, _ROOTS, strict=True):
        slope = 0.5 / root
        found, shares = _gauss(np.tanh(slope * points), mass, order)
        nodes.append(np.arctanh(np.clip(found, -1 + 1e-15, 1 - 1e-15)) / slope)
        weights.append(shares)
    return Rules(np.concatenate(nodes), np.concatenate(weights))


class Sum(NamedTuple):
    """Over the nodes so far: Σ w·value, Σ w·|value|, the same of the doubtful values, and any code."""

    total: Array
    size: Array
    doubt: Array
    code: Array


class _Search(NamedTuple):
    levels: Array
    # The axis whose rule is made longer next; −1 at the start, for the sum at the `levels` themselves.
    axis: Array
    agreed: Array
    at_levels: Array
    corrected: Array
    latest: Sum
    stuck: Array


def average(
    function: Callable[[Array], tuple[Array, Array, Array]],
    rules: Rules,
    tolerance: Any,
    shape: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    """The mean of a function of independent variables, whether it missed the `tolerance`, and its code.

    `rules` has a row for each variable. `function` gives an array of this `shape`, whether that is doubtful,
    and a code which, unless it is 0, ends the work. One rule after another is made longer until none changes
    the mean; the changes then seen are added to it.
    """
    count, rows = len(rules.nodes), np.arange(len(rules.nodes))
    nodes, weights, orders, starts = map(xp.asarray, (*rules, ORDERS, _STARTS))
    nothing = Sum(*xp.zeros((3, *shape)), xp.zeros((), np.int8))  # type: ignore[call-arg]

    def product(levels: Array) -> Sum:
        sizes = orders[levels]
        strides = xp.cumprod(sizes) // sizes

        def add(state: tuple[Array, Sum]) -> tuple[Array, Sum]:
            index, (total, size, doubt, _) = state
            places = starts[levels] + index // strides % sizes
            weight = weights[rows, places].prod()
            value, doubtful, code = function(nodes[rows, places])
            term = weight * xp.abs(value)
            more = Sum(
                total + weight * value, size + term, doubt + term * (doubtful | (weight < _LIGHT)), code
            )
            return index + 1, select((code == 0) | (weight > _NEGLIGIBLE), more, state[1])

        going = lambda state: (state[0] < sizes.prod()) & (state[1].code == 0)
        return repeat_while(going, add, (xp.zeros((), int), nothing))[1]

    def lengthen(s: _Search) -> _Search:
        levels = s.levels + (rows == s.axis)
        found = product(levels)
        change = found.total - s.at_levels
        agrees = (s.axis >= 0) & (xp.abs(change).max() <= tolerance * found.size.max())
        last = (levels.max() == len(ORDERS) - 1) | (orders[levels].prod() > _MOST_NODES / 1.5)
        axis = (s.axis + agrees + (s.axis < 0)) % count
        kept = s._replace(axis=axis, agreed=s.agreed + 1, corrected=s.corrected + change, latest=found)
        return select(
            agrees, kept, _Search(levels, axis, 0 * s.agreed, found.total, found.total, found, last)
        )

    zero = xp.zeros((), int)
    first = _Search(xp.zeros(count, int), zero - 1, zero, nothing.total, nothing.total, nothing, zero > 0)
    end = repeat_while(lambda s: (s.agreed < count) & ~s.stuck & (s.latest.code == 0), lengthen, first)
    return (
        end.corrected,
        end.stuck | (end.latest.doubt.max() > tolerance * end.latest.size.max()),
        end.latest.code,
    )
