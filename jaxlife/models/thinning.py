"""A large sample reduced to a few rows with nearly the same tails of the likelihood."""

import jax
import numpy as np

from jaxlife.core.sample import Rows, Sample
from jaxlife.numerics.arrays import xp


def thinned(sample: Sample, groups: int = 512) -> Sample:
    """The sample, with each kind of row cut to `groups` that stand for their neighbours in time."""
    return Sample(**{kind: _thinned(rows, groups) for kind, rows in sample.kinds.items()})


def _thinned(rows: Rows, groups: int) -> Rows:
    size = rows.time.shape[-1]
    if size <= 2 * groups:
        return rows
    count = xp.ones(size) if rows.count is None else xp.asarray(rows.count)
    order = xp.argsort(xp.where(count > 0, rows.time, xp.inf), stable=True)
    # The far tails hang on the extreme times, so groups shrink to single rows toward either end.
    shares = (1 - np.cos(np.linspace(0, np.pi, groups + 1))) / 2
    shares = (1 - np.cos(np.pi * shares)) / 2
    edges = xp.round(shares * (count > 0).sum()).astype(int)
    units = xp.concatenate([xp.zeros(1), xp.cumsum(count[order])])
    chosen = order[(edges[:-1] + edges[1:] - 1) // 2]
    kept = jax.tree.map(lambda column: xp.asarray(column)[chosen], rows)
    return kept.replace(count=xp.diff(units[edges]))
