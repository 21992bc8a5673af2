"""Views of a sample: its counts, its origin, and the table of counts that it may be."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.sample import Rows, Sample
from jaxlife.families.family import Form, Params, Time
from jaxlife.models.sample_likelihood import log_probability_between
from jaxlife.numerics.elementary import as_float


class Table(NamedTuple):
    """Cells (0, e₁], (e₁, e₂], ..., (eₖ, ∞). An edge may repeat, which leaves an empty cell of no width.

    `failed` is the number of units known to have failed by each edge. The table describes the sample
    only if it is a `partition`: no row spans more than one cell.
    """

    edges: Array
    failed: Array
    partition: Array


def counts_of(rows: Rows) -> Array:
    return jnp.ones(rows.time.shape) if rows.count is None else as_float(rows.count)


def entries_of(rows: Rows) -> Array:
    return jnp.zeros(rows.time.shape) if rows.entry is None else as_float(rows.entry)


def earliest_entry(sample: Sample) -> Array:
    """The time from which the sample says anything about the lifetimes: 0 unless every unit entered late."""
    if not sample.truncated:
        return jnp.zeros(())
    entries = [jnp.where(counts_of(rows) > 0, entries_of(rows), jnp.inf) for rows in sample.kinds.values()]
    return jnp.concatenate(entries).min()


def may_be_grouped(sample: Sample) -> bool:
    """Whether the kinds of row are those of a table of counts."""
    return sample.failures is None and not sample.truncated


def table_of(sample: Sample) -> Table:
    """The cells that the ends of the rows mark out. A gap between two rows is one cell, with no units."""
    blocks = []
    for kind, rows in sample.kinds.items():
        upper = jnp.inf if kind == "right" else rows.time if rows.upper is None else rows.upper
        blocks.append(
            jnp.array(jnp.broadcast_arrays(0.0 if kind == "left" else rows.time, upper, counts_of(rows)))
        )
    lower, upper, count = jnp.concatenate(blocks, axis=1)
    ends = [rows.time for rows in sample.kinds.values()]
    edges = jnp.sort(jnp.concatenate(ends if sample.intervals is None else [*ends, sample.intervals.upper]))  # type: ignore[list-item]
    closing = jnp.searchsorted(edges, upper)
    spanning = (closing > jnp.searchsorted(edges, lower, side="right")) & (count > 0)
    failed = jnp.cumsum(jnp.zeros(len(edges) + 1).at[closing].add(count))[:-1]
    return Table(edges, failed, ~spanning.any())


def partition_edges(lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
    """Outside a trace: the distinct edges of censored rows, or None if a row spans more than one cell."""
    edges = np.setdiff1d(np.append(lower, upper), [0, np.inf])
    return (
        edges
        if (np.searchsorted(edges, upper) == np.searchsorted(edges, lower, side="right")).all()
        else None
    )


def log_cell_probabilities(form: Form, edges: Array, params: Params) -> Array:
    """ln P of each of the k + 1 cells; −inf for one of no width."""
    first, last = form.log_cdf(Time.of(edges[:1]), params), form.log_sf(Time.of(edges[-1:]), params)
    between = log_probability_between(form, Time.of(edges[:-1]), Time.of(edges[1:]), params)
    return jnp.concatenate([first, between, last])
