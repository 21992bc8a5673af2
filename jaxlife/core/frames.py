"""Coordinates for regression coefficients that do not depend on the covariates' units and origins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.records import Record, static

# A row adds nothing to the earlier ones if this share of its spread is left, or only its rounding.
_DEPENDENT, _ROUNDING = 1e-7, 1e-13


def orthonormal(rows: Array, weights: Any = 1.0, share: float = _DEPENDENT) -> tuple[Array, Array]:
    """Q with orthonormal rows and the upper triangular R with `rows` = Rᵀ·Q, by Gram and Schmidt's method.

    A row that depends on the earlier ones has a zero in R's diagonal, and a row of zeros in Q.
    """
    dot = lambda a, b: (a * (weights * b)).sum(-1)
    size, basis, columns = len(rows), [], []
    scales = xp.maximum(xp.abs(rows).max(-1), 1e-300)
    rest = rows / scales[:, None]
    least = xp.full(size, _ROUNDING) * xp.sqrt(dot(rest, rest))
    for k in range(size):
        length = xp.sqrt(dot(rest[0], rest[0]))
        new = length > least[k]
        basis.append(xp.where(new, rest[0] / xp.where(new, length, 1.0), 0.0))
        along = rest[1:] @ (weights * basis[-1])
        columns.append(xp.concatenate([xp.zeros(k), xp.where(new, length, 0.0)[None], along]))
        rest = rest[1:] - along[:, None] * basis[-1]
        if k == 0:
            least = xp.maximum(least, xp.concatenate([xp.zeros(1), share * xp.sqrt(dot(rest, rest))]))
    return xp.stack(basis), xp.stack(columns) * scales


def combined(matrix: Array, values: Sequence[Any]) -> Array:
    """matrix · values along a new last axis, where the values may be arrays that broadcast together."""
    stacked = xp.stack(xp.broadcast_arrays(*map(as_float, values)), -1)
    return (stacked[..., None, :] * matrix).sum(-1)


class Frame(Record):
    """A linear map from the coefficients `names` to coordinates in which each moves the predictors alike.

    It also reads the coefficients `others`, which are fixed or bounded, and which it leaves alone.
    """

    names: tuple[str, ...] = static()
    others: tuple[str, ...] = static()
    forward: Array
    back: Array

    @classmethod
    def of(cls, effects: dict[str, Array], movable: Sequence[str]) -> "Frame | None":
        """`effects` gives each coefficient's effect on the predictors, in orthonormal coordinates."""
        names = tuple(name for name in effects if name in movable)
        if not names:
            return None
        others, size = tuple(name for name in effects if name not in names), len(names)
        rows = xp.stack([effects[name] for name in (*names, *others)])
        forward = orthonormal(rows, share=0.0)[1][:size]
        # A coefficient that adds nothing still needs an axis, along which the likelihood is level.
        sizes = xp.abs(rows[:size]).max(-1)
        spare = xp.where(xp.diagonal(forward) == 0, xp.where(sizes > 0, sizes, 1.0), 0.0)
        unit = np.eye(len(rows))
        forward = forward + spare[:, None] * unit[:size]
        back: Any = unit[size:]
        for k in reversed(range(size)):
            back = xp.concatenate([((unit[k] - forward[k, k + 1 :] @ back) / forward[k, k])[None], back])
        return cls(names, others, forward, back[:size])

    def apply(self, matrix: Array, values: Params) -> dict[str, Array]:
        result = combined(matrix, [values[name] for name in (*self.names, *self.others)])
        return {**values, **{name: result[..., place] for place, name in enumerate(self.names)}}

    def slopes(self, names: tuple[str, ...]) -> Array:
        """The derivative of each of `names` in each of their coordinates, if the `others` are fixed."""
        places = np.array([[name == one for one in self.names] for name in names], float)
        return places @ self.back[:, : len(self.names)] @ places.T + np.diag(1 - places.sum(1))
