"""Grouped data: the units are inspected at fixed times, and only the counts between inspections are known."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number, spell
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float, is_traced
from jaxlife.numerics.elementary import log
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import static
from jaxlife.schemes.lifetimes import one_row, running_sum
from jaxlife.schemes.scheme import Scheme, number_list, unit_count
from jaxlife.schemes.withdrawals import whole_removals

MAX_TABLE_ENTRIES = 20_000_000
_FEW_EDGES = 32


class Grouped(Scheme):
    """The scheme that `grouped` makes. Its outcomes are finite in number, and can be listed."""

    _name = "grouped"
    _ends = True
    _counts_failures = True
    edges: Any

    @property
    def table_count(self) -> int:
        """How many tables of counts there are: C(n + k, k) for k edges."""
        return math.comb(self.n + self._edge_count, self._edge_count)

    def tables(self, family: Family, params: Params) -> tuple[Sample, Array]:
        """Every table of counts that the test can give, with its multinomial probability.

        Args:
            family: The family of the lives, as an object.
            params: The true value of each parameter, by name.

        Returns:
            A `Sample` with a leading axis over the tables, and an array of their probabilities.

        Raises:
            InputError: If the tables would hold more than 20,000,000 counts.

        Examples:
            >>> scheme = jl.schemes.grouped(2, [np.log(2)])
            >>> tables, probabilities = scheme.tables(jl.families.exponential, {"rate": 1})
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
    r"""Counts of failures in the cells (0, e₁], (e₁, e₂], ..., (eₖ, ∞). The edges 0 and ∞ are implied.

    With $n_j$ units in the cell from $e_{j-1}$ to $e_j$, the likelihood is

    $$
    L \propto \prod_j \left(F(e_j) - F(e_{j-1})\right)^{n_j}.
    $$

    There are $\binom{n + k}{k}$ outcomes for $k$ edges. The scheme's method `tables(family, params)` lists
    them, as a batch of samples, with their multinomial probabilities. That gives an estimator's moments with
    no simulation, as `enumerate` does in a study. It lists at most 20,000,000 counts.

    Args:
        n: The number of units on test.
        edges: The times of inspection, in rising order.

    Returns:
        The scheme, which also has the method `tables` and their number, `table_count`.

    Raises:
        InputError: If `n` is not a positive whole number, or the edges are not positive and rising.

    Examples:
        >>> scheme = jl.schemes.grouped(10, [1, 2, 3])
        >>> scheme, scheme.table_count
        (grouped(10, [1, 2, 3]), 286)
    """
    n = unit_count("grouped", n)
    if is_traced(edges):
        return Grouped(n, as_float(edges))
    return Grouped(n, _inspections("grouped", edges))


def _inspections(owner: str, edges: Any) -> np.ndarray:
    times = number_list(owner, "edges", edges, "[1, 2, 3]")
    times = times[int(times[0] == 0) : times.size - int(times[-1] == np.inf)]
    if not times.size or not (np.isfinite(times) & (times > 0)).all():
        raise InputError(f"{owner}: edges must be one or more positive, finite times of inspection")
    if (backwards := np.diff(times) <= 0).any():
        i = int(backwards.argmax())
        raise InputError(f"{owner}: edge {times[i + 1]:g} follows {times[i]:g}; the edges must increase")
    return times


class _ProgressiveInterval(Scheme):
    """`amounts` has a number or a share for every inspection but the last."""

    _name = "progressive_interval"
    _ends = True
    _counts_failures = True
    setting: str = static()
    edges: Any
    amounts: Any

    @property
    def label(self) -> str:
        return spell(self._name, self.n, self.edges, **{self.setting: self.amounts})

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        def inspect(working: Array, step: tuple[Array, Array, Array]) -> Any:
            index, chance, amount = step
            u = uniforms(jax.random.fold_in(key, index), self.n)
            failed = as_float((u < chance) & (jnp.arange(self.n) < working)).sum()
            left = working - failed
            # 0.29 × 100 falls just short of 29 in floating point.
            removed = jnp.minimum(amount, left) if self.setting == "removed" else (amount * left + 1e-8) // 1
            return left - removed, (failed, removed)

        edges, log_sf = as_float(self.edges), family.log_sf(self.edges, params)
        chances = -jnp.expm1(jnp.diff(log_sf, prepend=0.0))
        amounts = jnp.append(self.amounts, self.n if self.setting == "removed" else 1.0)
        counts: Any = lax.scan(inspect, as_float(self.n), (jnp.arange(len(edges)), chances, amounts))
        failed, removed = counts[1]
        # Parameters outside their range must not pass for a test in which nothing failed.
        edges = jnp.where(jnp.isnan(log_sf), jnp.nan, edges)
        return Sample(
            right=Rows(edges, removed),
            left=one_row(edges[0], failed[0]),
            intervals=Rows(edges[:-1], failed[1:], upper=edges[1:]),
        )


def progressive_interval(
    n: int,
    edges: Sequence[float],
    removed: Sequence[int] | None = None,
    proportions: Sequence[float] | None = None,
) -> Scheme:
    """Progressive type I interval censoring: at the `edges`, failures are counted and units withdrawn. Give
    either the numbers `removed` or the `proportions` of the working units.

    The last inspection withdraws all the rest, so its entry may be left out of either list.

    Args:
        n: The number of units on test.
        edges: Two or more times of inspection, in rising order.
        removed: The number of units to withdraw at each inspection, or all if fewer work.
        proportions: The share of the working units to withdraw at each inspection, rounded down.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If the edges are not positive and rising, not exactly one of `removed` and `proportions`
            is given, its length does not match the edges, or the plan withdraws more than `n` units.

    Examples:
        >>> jl.schemes.progressive_interval(30, [1, 2, 3], proportions=[0.25, 0.5, 1])
        progressive_interval(30, [1, 2, 3], proportions=[0.25, 0.5])
    """
    owner = "progressive_interval"
    n, times = unit_count(owner, n), _inspections(owner, edges)
    if len(times) < 2:
        raise InputError(f"{owner}: one inspection leaves no time to withdraw units; use grouped")
    if (removed is None) == (proportions is None):
        raise InputError(f"{owner}: give exactly one of removed (numbers of units) and proportions (shares)")
    if removed is not None:
        setting, amounts = "removed", whole_removals(owner, removed, "inspection")
    else:
        setting, amounts = "proportions", number_list(owner, "proportions", proportions, "[0.25, 0.5, 1]")
        for share in amounts:
            number(owner, "a proportion", share, "from 0 to 1")
    if len(amounts) not in (len(times) - 1, len(times)):
        raise InputError(
            f"{owner}: there are {len(times)} inspections and {len(amounts)} entries in {setting}; give one "
            "for each"
        )
    amounts = amounts[: len(times) - 1]
    if removed is not None and amounts.sum() > n:
        raise InputError(f"{owner}: the plan withdraws {amounts.sum():g} of only {n} units; remove fewer")
    return _ProgressiveInterval(n, setting, times, amounts)
