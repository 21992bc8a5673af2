"""Grouped data: the units are inspected at fixed times, and only the counts between inspections are known."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float, is_traced
from jaxlife.numerics.elementary import log
from jaxlife.numerics.random import uniforms
from jaxlife.schemes.lifetimes import one_row, running_sum
from jaxlife.schemes.scheme import Scheme, number_list, unit_count

MAX_TABLE_ENTRIES = 20_000_000
_FEW_EDGES = 32


class Grouped(Scheme):
    """The scheme that `grouped` makes. Its outcomes are finite in number, and can be listed."""

    _name = "grouped"
    _ends = True
    edges: Any

    @property
    def table_count(self) -> int:
        """How many tables of counts there are: C(n + k, k) for k edges."""
        return math.comb(self.n + self._edge_count, self._edge_count)

    def tables(self, family: Family, params: Params) -> tuple[Sample, Array]:
        """Every table of counts, as a batch of samples, and the multinomial probability of each.

        >>> _, probabilities = jl.schemes.grouped(2, [np.log(2)]).tables(jl.families.exponential, {"rate": 1})
        >>> print(np.round(probabilities, 6))
        [0.25 0.5  0.25]
        """
        cells = self._edge_count + 1
        if self.table_count * cells > MAX_TABLE_ENTRIES:
            raise InputError(
                f"grouped: {self.n} units in {cells} cells give more than the {MAX_TABLE_ENTRIES // cells:,} "
                "tables that can be listed; simulate instead"
            )
        counts = _compositions(self.n, cells)
        log_factorial = np.array([math.lgamma(i + 1) for i in range(self.n + 1)])
        log_ways = log_factorial[self.n] - log_factorial[counts].sum(1)
        log_cells = jnp.where(counts > 0, counts * log(self._cell_probabilities(family, params)), 0.0)
        return jax.vmap(self._sample)(as_float(counts)), jnp.exp(log_ways + log_cells.sum(1))

    @property
    def _edge_count(self) -> int:
        return self.edges.shape[-1]

    def _cell_probabilities(self, family: Family, params: Params) -> Array:
        failed = jnp.pad(jnp.exp(family.log_cdf(self.edges, params)), 1, constant_values=(0.0, 1.0))
        working = jnp.pad(jnp.exp(family.log_sf(self.edges, params)), 1, constant_values=(1.0, 0.0))
        # Differences of whichever is the smaller keep their digits.
        return jnp.maximum(jnp.where(failed[1:] < 0.5, jnp.diff(failed), -jnp.diff(working)), 0.0)

    def _sample(self, counts: Array) -> Sample:
        edges = as_float(self.edges)
        return Sample(
            right=one_row(edges[-1], counts[-1]),
            left=one_row(edges[0], counts[0]),
            intervals=Rows(edges[:-1], counts[1:-1], upper=edges[1:]) if self._edge_count > 1 else None,
        )

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        u, cdf = uniforms(key, self.n), jnp.exp(family.log_cdf(self.edges, params))
        if self._edge_count <= _FEW_EDGES:
            failed = as_float(u <= cdf[:, None]).sum(1)
        else:
            failed = running_sum(
                as_float(jnp.bincount(jnp.searchsorted(cdf, u), length=self._edge_count + 1))[:-1]
            )
        # Parameters outside their range must not pass for a test in which nothing failed.
        failed = jnp.where(jnp.isnan(cdf), jnp.nan, failed)
        return self._sample(jnp.diff(failed, prepend=0.0, append=float(self.n)))


def _compositions(n: int, cells: int) -> np.ndarray:
    """Every way to put n units in the cells, from the places of the bars in a row of stars and bars."""
    places = itertools.chain.from_iterable(itertools.combinations(range(n + cells - 1), cells - 1))
    bars = np.fromiter(places, dtype=np.int64).reshape(-1, cells - 1)
    return np.diff(bars, axis=1, prepend=-1, append=n + cells - 1) - 1


def grouped(n: int, edges: Sequence[float]) -> Grouped:
    """Counts of failures in the cells (0, e₁], (e₁, e₂], ..., (eₖ, ∞). The edges 0 and ∞ are implied.

    >>> scheme = jl.schemes.grouped(10, [1, 2, 3])
    >>> scheme, scheme.table_count
    (grouped(10, [1, 2, 3]), 286)
    """
    n = unit_count("grouped", n)
    if is_traced(edges):
        return Grouped(n, as_float(edges))
    times = number_list("grouped", "edges", edges, "[1, 2, 3]")
    times = times[int(times[0] == 0) : times.size - int(times[-1] == np.inf)]
    if not times.size or not (np.isfinite(times) & (times > 0)).all():
        raise InputError("grouped: edges must be one or more positive, finite times of inspection")
    if (backwards := np.diff(times) <= 0).any():
        i = int(backwards.argmax())
        raise InputError(f"grouped: edge {times[i + 1]:g} follows {times[i]:g}; the edges must increase")
    return Grouped(n, times)
