"""Expected Fisher information, for complete and grouped samples."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time, in_pieces
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, partition_edges
from jaxlife.families.family import Family
from jaxlife.models.cells import cells_of, log_cell_probabilities, may_be_grouped
from jaxlife.numerics.arrays import as_float, is_traced
from jaxlife.numerics.compiler.programs import program
from jaxlife.schemes import Grouped, Scheme

# The tanh-sinh rule on the probability scale, out to 1e-23 in each tail.
_SPACING = 1 / 16
_NODES = np.arange(-56, 57) * _SPACING
_LOG_P, _LOG_Q = (-np.logaddexp(0, sign * np.pi * np.sinh(_NODES)) for sign in (-1, 1))
_WEIGHTS = np.exp(_LOG_P + _LOG_Q) * np.pi * np.cosh(_NODES) * _SPACING
# The most probability that may lie at times too small or too large to represent.
_MAX_LOST = 1e-9


def check_design(sample: Sample, scheme: Scheme | None) -> None:
    """Refuse a sample that is neither complete nor grouped, by its shapes and any values that are known."""
    if isinstance(scheme, Grouped) or (set(sample.kinds) == {"failures"} and not sample.truncated):
        return
    if not may_be_grouped(sample) or (not is_traced(sample) and not _is_partition(sample)):
        raise InputError(
            "the expected information needs a complete sample, or counts in cells that do not overlap; "
            "use information=observed"
        )


def _is_partition(sample: Sample) -> bool:
    rows = sample.to_rows()
    return partition_edges(rows["lower"], rows["upper"]) is not None


def edges_of(sample: Sample, scheme: Scheme | None) -> tuple[Any, Any]:
    """The edges, or None for exact times, and whether they describe the sample."""
    if isinstance(scheme, Grouped):
        return as_float(scheme.edges), True
    if sample.failures is not None:
        return None, True
    table = cells_of(sample)
    return table.edges, table.partition


@program("the expected information")
def scaled_information(
    params: Params, n: Any, edges: Any, usable: Any, *, family: Family, free: tuple[str, ...]
) -> Array:
    """The information with each parameter in its `Range.unit`, against overflow."""
    form = family.form
    units = jnp.array([family.ranges[name].unit(params[name]) for name in free])
    if edges is None:
        log_p, log_q, shares = in_pieces(form, params, _LOG_P, _LOG_Q)
        log_terms = partial(form.log_pdf, Time.of(form.quantile(log_p, log_q, params)))
    else:
        log_terms = partial(log_cell_probabilities, form, edges)

    def moved(steps: Array) -> Array:
        shifts = zip(free, steps * units, strict=True)
        return log_terms({**params, **{name: params[name] + shift for name, shift in shifts}})

    along = lambda tangent: jax.jvp(moved, (jnp.zeros_like(units),), (tangent,))
    values, scores = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(units)))
    weights = np.resize(_WEIGHTS, len(values)) * shares if edges is None else jnp.exp(values)
    kept = jnp.isfinite(scores).all(0) & jnp.isfinite(values) & (weights > 0)
    roots = jnp.where(kept, jnp.sqrt(weights) * scores, 0.0)
    usable &= jnp.where(kept, weights, 0.0).sum() > 1 - _MAX_LOST
    return jnp.where(usable, n * (roots * roots[:, None]).sum(-1), jnp.nan)
