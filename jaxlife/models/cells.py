"""Views of a sample: its counts, its origin, and the table of counts that it may be."""

from typing import NamedTuple

from jax import Array

from jaxlife.core.lifetime import Form, Time, log_probability_between
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, counts_of, entries_of
from jaxlife.numerics.arrays import added, xp


class Cells(NamedTuple):
    """Cells (0, e₁], (e₁, e₂], ..., (eₖ, ∞). An edge may repeat, which leaves an empty cell of no width.

    `failed` is the number of units known to have failed by each edge. The table describes the sample
    only if it is a `partition`: no row spans more than one cell.
    """

    edges: Array
    failed: Array
    partition: Array


def earliest_entry(sample: Sample) -> Array:
    """The time from which the sample says anything about the lifetimes: 0 unless every unit entered late."""
    if not sample.truncated:
        return xp.zeros(())
    entries = [xp.where(counts_of(rows) > 0, entries_of(rows), xp.inf) for rows in sample.kinds.values()]
    return xp.concatenate(entries).min()


def may_be_grouped(sample: Sample) -> bool:
    """Whether the kinds of row are those of a table of counts."""
    return sample.failures is None and not sample.truncated


def cells_of(sample: Sample) -> Cells:
    """The cells that the ends of the rows mark out. A gap between two rows is one cell, with no units."""
    blocks = []
    for kind, rows in sample.kinds.items():
        upper = xp.inf if kind == "right" else rows.time if rows.upper is None else rows.upper
        blocks.append(
            xp.array(xp.broadcast_arrays(0.0 if kind == "left" else rows.time, upper, counts_of(rows)))
        )
    lower, upper, count = xp.concatenate(blocks, axis=1)
    ends = [rows.time for rows in sample.kinds.values()]
    edges = xp.sort(xp.concatenate(ends if sample.intervals is None else [*ends, sample.intervals.upper]))
    closing = xp.searchsorted(edges, upper)
    spanning = (closing > xp.searchsorted(edges, lower, side="right")) & (count > 0)
    failed = xp.cumsum(added(xp.zeros(len(edges) + 1), closing, count))[:-1]
    return Cells(edges, failed, ~spanning.any())


def log_cell_probabilities(form: Form, edges: Array, params: Params) -> Array:
    """ln P of each of the k + 1 cells; −inf for one of no width."""
    first, last = form.log_cdf(Time.of(edges[:1]), params), form.log_sf(Time.of(edges[-1:]), params)
    between = log_probability_between(form, Time.of(edges[:-1]), Time.of(edges[1:]), params)
    return xp.concatenate([first, between, last])
