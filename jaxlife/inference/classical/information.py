"""Expected Fisher information, for complete and grouped samples."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.sample import Sample
from jaxlife.families.family import Params, Time
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.cells import log_cell_probabilities, may_be_grouped, partition_edges, table_of
from jaxlife.models.model import Model, without_prior
from jaxlife.numerics.control import is_traced
from jaxlife.numerics.elementary import as_float
from jaxlife.numerics.linear import inverse_root
from jaxlife.schemes import Grouped, Scheme

# The tanh-sinh rule on the probability scale, out to 1e-23 in each tail.
_SPACING = 1 / 16
_NODES = np.arange(-56, 57) * _SPACING
_LOG_P, _LOG_Q = (-np.logaddexp(0, sign * np.pi * np.sinh(_NODES)) for sign in (-1, 1))
_WEIGHTS = np.exp(_LOG_P + _LOG_Q) * np.pi * np.cosh(_NODES) * _SPACING
# The most probability that may lie at times too small or too large to represent.
_MAX_LOST = 1e-9


def expected_information(model: Model, params: Params, design: Scheme | Sample) -> Array:
    """I = n·E[s·sᵀ], where s is the score of one unit; rows and columns are in the order of `model.free`.

    The `design` is a `complete` or `grouped` scheme, or a sample of either kind. For grouped data
    I = n·Σ ∇p·∇pᵀ / p over the cells. A sample shows only the cells that hold units, so each gap between
    its rows counts as one empty cell; give the scheme if the test had more.

    >>> model = jl.Model(jl.families.exponential)
    >>> print(f"{jl.expected_information(model, {'rate': 2.0}, jl.schemes.complete(10))[0, 0]:.6f}")
    2.500000
    """
    params = model.family.checked({**model.fixed, **params})
    if isinstance(design, Scheme):
        scheme, sample = design, jax.eval_shape(lambda: design.draw(jax.random.key(0), model.family, params))
    elif isinstance(design, Sample):
        scheme, sample = None, design
    else:
        raise InputError("expected_information needs a scheme or a sample, such as jl.schemes.complete(25)")
    check_design(sample, scheme)
    scaled, units = _scaled_information(without_prior(model), params, design.n, *_cells(sample, scheme))
    return scaled / units / units[:, None]


def check_design(sample: Sample, scheme: Scheme | None) -> None:
    """Refuse a sample that is neither complete nor grouped, by its shapes and any values that are known."""
    if isinstance(scheme, Grouped) or (set(sample.kinds) == {"failures"} and not sample.truncated):
        return
    known = not is_traced(sample) and not isinstance(jax.tree.leaves(sample)[0], jax.ShapeDtypeStruct)
    if not may_be_grouped(sample) or (known and not _is_partition(sample)):
        raise InputError(
            "the expected information needs a complete sample, or counts in cells that do not overlap; "
            "use information=observed"
        )


def _is_partition(sample: Sample) -> bool:
    rows = sample.to_rows()
    return partition_edges(rows["lower"], rows["upper"]) is not None


def _cells(sample: Sample, scheme: Scheme | None) -> tuple[Any, Any]:
    """The edges, or None for exact times, and whether they describe the sample."""
    if isinstance(scheme, Grouped):
        return as_float(scheme.edges), True
    if sample.failures is not None:
        return None, True
    table = jax.jit(table_of)(sample)
    return table.edges, table.partition


@jax.jit
def _scaled_information(model: Model, params: Params, n: Any, edges: Any, usable: Any) -> tuple[Array, Array]:
    """The information with each positive parameter in units of its value, against overflow; and the units."""
    form = model.family.form
    units = jnp.array([1.0 if name in model.family.real else params[name] for name in model.free])
    if edges is None:
        log_terms = partial(form.log_pdf, Time.of(form.quantile(as_float(_LOG_P), as_float(_LOG_Q), params)))
    else:
        log_terms = partial(log_cell_probabilities, form, edges)

    def moved(steps: Array) -> Array:
        shifts = zip(model.free, steps * units, strict=True)
        return log_terms({**params, **{name: params[name] + shift for name, shift in shifts}})

    along = lambda tangent: jax.jvp(moved, (jnp.zeros_like(units),), (tangent,))
    values, scores = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(units)))
    weights = _WEIGHTS if edges is None else jnp.exp(values)
    kept = jnp.isfinite(scores).all(0) & jnp.isfinite(values) & (weights > 0)
    roots = jnp.where(kept, jnp.sqrt(weights) * scores, 0.0)
    usable &= jnp.where(kept, weights, 0.0).sum() > 1 - _MAX_LOST
    return jnp.where(usable, n * (roots * roots[:, None]).sum(-1), jnp.nan), units


def with_expected_information(fit: Fit, scheme: Scheme | None) -> Fit:
    """`fit` with the inverse of the expected information as its covariance."""
    return _respread(
        fit, *_scaled_information(fit.model, fit.params, fit.sample.n, *_cells(fit.sample, scheme))
    )


@jax.jit
def _respread(fit: Fit, scaled: Array, units: Array) -> Fit:
    return fit.replace(_spread=units[:, None] * inverse_root(scaled))
