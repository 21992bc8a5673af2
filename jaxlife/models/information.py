"""Expected Fisher information, for complete, grouped and progressively censored samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.coordinates import Steps
from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time, in_pieces
from jaxlife.core.model import BaseModel
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Sample, partition_edges
from jaxlife.families.family import Family
from jaxlife.models.causes import Causes
from jaxlife.models.cells import cells_of, log_cell_probabilities, may_be_grouped
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.tanh_sinh import ProbabilityRule, tanh_sinh
from jaxlife.schemes import Grouped, Scheme
from jaxlife.schemes.ranks import log_rank_densities, rank_chances
from jaxlife.schemes.repeats import design_of

# The most probability that may lie at times too small or too large to represent.
MAX_LOST = 1e-9
# The work grows with the square of the units.
_MOST_PROGRESSIVE = 10_000

Information = Callable[[tuple[str, ...], Params, Any], Array]


@public
def expected_information(model: BaseModel, params: Params, design: Scheme | Sample) -> Array:
    r"""The expected (Fisher) information of a whole test.

    With $h$ for the hazard, and the gradient taken in the free parameters, a complete, type II or progressive
    test has

    $$
    I = \sum_{i=1}^m E\left[\nabla \ln h(X_{(i)}) \, \nabla \ln h(X_{(i)})^\top\right],
    $$

    a sum over its $m$ failures. For grouped data $I = n \sum_j \nabla p_j \, \nabla p_j^\top / p_j$, where
    $p_j$ is the probability of a cell. A sample shows only the cells that hold units, so each gap between its
    rows counts as one empty cell; give the scheme if the test had more.

    Args:
        model: A `Model`. Its priors are ignored.
        params: The value of each parameter, by name. The fixed ones may be left out.
        design: A `complete`, `type2`, `progressive`, `first_failure` or `grouped` scheme, or a sample of such
            a kind.

    Returns:
        A square array, whose rows and columns are in the order of `model.free`.

    Raises:
        InputError: If the design is of another kind, a parameter is missing or unknown, or the model is a
            `custom_model`.

    Examples:
        >>> model = jl.Model(jl.families.exponential)
        >>> print(f"{jl.expected_information(model, {'rate': 2.0}, jl.schemes.complete(10))[0, 0]:.6f}")
        2.500000
    """
    source, params = model.source, model.source.checked({**model.fixed, **params})
    if isinstance(design, Scheme):
        scheme, sample = design, source.shape(design)
    elif isinstance(design, Sample):
        scheme, sample = None, design
    else:
        raise InputError("expected_information needs a scheme or a sample, such as jl.schemes.complete(25)")
    units = xp.array(Steps.natural(model, params).units)
    scaled = source.information(sample, scheme)(model.free, params, design.n)
    return scaled / units / units[:, None]


def rule_with(spacing: float, last: float = 3.5) -> ProbabilityRule:
    """The tanh-sinh rule from −3.5 to `last`, with an even number of nodes on each side of the middle."""
    return tanh_sinh(np.arange(-2 * round(1.75 / spacing), 2 * round(last / 2 / spacing)) * spacing, spacing)


def between_breaks(rule: ProbabilityRule, family: Family, params: Params) -> ProbabilityRule:
    """The rule, repeated on each piece in which the family's formulas are smooth."""
    log_p, log_q, shares = in_pieces(family.form, params, rule.log_p, rule.log_q)
    return ProbabilityRule(log_p, log_q, jnp.resize(rule.log_weights, log_p.shape) + jnp.log(shares))


def spacing_for(units: int) -> float:
    """A spacing at which the nodes lie about half a standard deviation apart, for any failure of so many."""
    return 1 / max(16, math.ceil(2.5 * math.sqrt(units)))


def information_of(family: Family, sample: Sample, scheme: Scheme | None) -> Information:
    """The information of the test behind a sample, or a refusal, by its shapes and any known values."""
    if family.support.moving and sample.failures is not None:
        raise InputError(f"{family.name} has no expected information, since a parameter moves its support")
    if family.censoring is not None:
        raise InputError(
            f"{family.name} has a law of censoring, so the expected information does not apply; "
            "use information=observed"
        )
    complete = set(sample.kinds) == {"failures"} and not sample.truncated
    grouped = may_be_grouped(sample) and (is_traced(sample) or _is_partition(sample))
    # Other schemes that count failures withdraw units on the way.
    grouped = grouped and not (scheme is not None and scheme._counts_failures)
    if isinstance(scheme, Grouped) or complete or grouped:
        return lambda free, params, n: _of_alike_units(
            params, as_float(n), *_edges_of(sample, scheme), family=family, free=free
        )
    if scheme is None and not is_traced(sample):
        _check_size(sample.n)
        scheme = design_of(sample, family.form.endless)
    if scheme is None or (removed := scheme._removals) is None or family.form.endless:
        raise InputError(
            "the expected information needs a complete sample, type II or progressive censoring, or counts "
            "in cells that do not overlap; use information=observed"
        )
    _check_size(units := scheme.n)
    return lambda free, params, _: _of_progressive(params, removed, family=family, free=free, n=units)


def _check_size(units: Any) -> None:
    if units > _MOST_PROGRESSIVE:
        raise InputError(
            f"the expected information of a censored test takes up to {_MOST_PROGRESSIVE:,} units; use "
            "information=observed"
        )


def _is_partition(sample: Sample) -> bool:
    rows = sample.to_rows()
    return partition_edges(rows["lower"], rows["upper"]) is not None


def _edges_of(sample: Sample, scheme: Scheme | None) -> tuple[Any, Any]:
    """The edges, or None for exact times, and whether they describe the sample."""
    if isinstance(scheme, Grouped):
        return as_float(scheme.edges), True
    if sample.failures is not None:
        return None, True
    table = cells_of(sample)
    return table.edges, table.partition


def _with_scores(
    log_terms: Callable[[Params], Array], family: Family, free: tuple[str, ...], params: Params
) -> tuple[Array, Array]:
    """The terms, and a row of their slopes for each parameter, in its `Range.unit` against overflow."""
    units = jnp.array([family.ranges[name].unit(params[name]) for name in free])

    def moved(steps: Array) -> Array:
        shifts = zip(free, steps * units, strict=True)
        return log_terms({**params, **{name: params[name] + shift for name, shift in shifts}})

    along = lambda tangent: jax.jvp(moved, (jnp.zeros_like(units),), (tangent,))
    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(units)))


@program("the expected information")
def _of_alike_units(
    params: Params, n: Any, edges: Any, usable: Any, *, family: Family, free: tuple[str, ...]
) -> Array:
    """n·E[s·sᵀ], where s is the score of one unit."""
    form = family.form
    if edges is None:
        nodes = between_breaks(rule_with(spacing_for(1)), family, params)
        log_terms = partial(form.log_pdf, Time.of(form.quantile(nodes.log_p, nodes.log_q, params)))
    else:
        log_terms = partial(log_cell_probabilities, form, edges)
    values, scores = _with_scores(log_terms, family, free, params)
    weights = jnp.exp(nodes.log_weights if edges is None else values)
    kept = jnp.isfinite(scores).all(0) & jnp.isfinite(values) & (weights > 0)
    roots = jnp.where(kept, jnp.sqrt(weights) * scores, 0.0)
    usable &= jnp.where(kept, weights, 0.0).sum() > 1 - MAX_LOST
    return jnp.where(usable, n * (roots * roots[:, None]).sum(-1), jnp.nan)


def at_failures(
    law: Family | Causes, free: tuple[str, ...], params: Params, nodes: ProbabilityRule
) -> tuple[Array, Array, Array]:
    """The time at each node, the information that a failure there adds, and whether that could be computed.

    Under right censoring a failure adds g·gᵀ, where g is the gradient of the log hazard (Efron and
    Johnstone, 1990). With several causes it is that of the cause which strikes.
    """
    family = law.system if isinstance(law, Causes) else law
    time = Time.of(family.form.quantile(nodes.log_p, nodes.log_q, params))
    if isinstance(law, Causes):
        log_hazards = lambda params: jnp.stack(jnp.broadcast_arrays(*law.each("log_hazard", time, params)))
    else:
        log_hazards = lambda params: jnp.broadcast_to(law.form.log_hazard(time, params), time.log.shape)[None]
    values, scores = _with_scores(log_hazards, family, free, params)
    shares = jax.nn.softmax(values, 0)
    roots = jnp.where(shares == 0, 0.0, jnp.sqrt(shares) * scores)
    added = (roots * roots[:, None]).sum(2)
    known = jnp.isfinite(added).all((0, 1))
    return time.value, jnp.where(known, added, 0.0), known


@program("the expected information")
def _of_progressive(params: Params, removed: Any, *, family: Family, free: tuple[str, ...], n: int) -> Array:
    nodes = between_breaks(rule_with(spacing_for(n)), family, params)
    _, added, known = at_failures(family, free, params, nodes)
    densities = jnp.exp(log_rank_densities(n, nodes.log_p, nodes.log_q) + nodes.log_weights)
    failures = rank_chances(as_float(removed), n)[0] @ densities
    return jnp.where(jnp.where(known, 0.0, failures).sum() < MAX_LOST, (added * failures).sum(-1), jnp.nan)
