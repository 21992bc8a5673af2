"""The bootstrap: the life test run again from the fitted distribution, and refitted."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.optimum import Optimum, with_error
from jaxlife.inference.classical.search import refit
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import pick
from jaxlife.targets import Target

T = TypeVar("T")

RESAMPLES = 1000
MAX_RESAMPLES = 1_000_000
# A batch waits for its slowest search, and should stay in cache.
_BATCH, _BATCH_ROWS = 40, 1 << 15


def over_resamples(
    summary: Callable[[Optimum], T], fit: Optimum, key: Array, resamples: int, scheme: Any
) -> T:
    """`summary` of the fit to each repeat of the test, stacked. Of each fit only what it returns is kept."""
    draw = lambda key: fit.model.source.draw(key, scheme, fit.params)

    def one(index: Array) -> T:
        return summary(refit(fit, draw(jax.random.fold_in(key, index))))

    rows = jax.eval_shape(lambda key: fit.model.source.bind(draw(key)), key).size
    batch = min(max(_BATCH_ROWS // rows, 1), _BATCH, resamples)
    indices = jnp.arange(resamples + -resamples % batch).reshape(-1, batch)
    return jax.tree.map(
        lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:resamples], lax.map(jax.vmap(one), indices)
    )


def status_of_resamples(failed: Array, resamples: int) -> Status:
    """Leaving out resamples with no estimate biases what the rest say. With most gone, they say nothing."""
    return Status.when(failed > 0, "inaccurate") | Status.when(2 * failed > resamples, "invalid")


def failure_warning(failed: int, resamples: int) -> str | None:
    if not failed:
        return None
    outcome = "too many for a result" if 2 * failed > resamples else "and are left out"
    return f"{failed:,} of {resamples:,} resamples have no estimate, {outcome}"


@program("the bootstrap", SOME)
def _replicates(fit: Optimum, key: Any, scheme: Any, *, resamples: int) -> Optimum:
    return over_resamples(lambda again: again.replace(sample=None), fit, key, resamples, scheme)


def _resample(fit: Optimum, key: Array | None, resamples: int, scheme: Any) -> Optimum:
    check_key(key)
    return _replicates(
        fit.replace(sample=None), key, fit.model.source.repeat(fit.sample, scheme), resamples=resamples
    )


def check_key(key: Any) -> None:
    if not isinstance(key, Array | np.ndarray):
        raise InputError("a bootstrap needs a random key; give it key=jax.random.key(0)")


def bootstrap_intervals(
    fit: Optimum,
    targets: tuple[Target, ...],
    level: float,
    key: Array | None,
    scheme: Any,
    *,
    resamples: Any,
    studentized: bool,
) -> list[Interval]:
    """Percentile or bootstrap-t intervals, all from the same resamples."""
    replicates = _resample(fit, key, resamples, scheme)
    return [
        _interval(fit.replace(sample=None), replicates, target, level, studentized=studentized)
        for target in targets
    ]


@program("a bootstrap interval")
def _interval(
    fit: Optimum, replicates: Optimum, target: Target, level: float, *, studentized: bool
) -> Interval:
    measure = lambda fit: with_error(fit, target, unbounded=True)
    (centre, se), (values, errors) = measure(fit), jax.vmap(measure)(replicates)
    if studentized:
        values = centre - se * (values - centre) / errors
    values = jnp.sort(jnp.where(replicates.status.has_value, values, jnp.nan))
    used = (~jnp.isnan(values)).sum()
    # The ith smallest of m values estimates the quantile i / (m + 1).
    ranks = (used + 1) * jnp.array([1 - level, 1 + level]) / 2 - 1
    inside = jnp.clip(ranks, 0, used - 1)
    below, above = pick(values, jnp.floor(inside).astype(int)), pick(values, jnp.ceil(inside).astype(int))
    ends = target.range.value(
        jnp.where(below == above, below, below * (1 - inside % 1) + above * (inside % 1))
    )
    status = fit.status | fit._irregular | status_of_resamples(len(values) - used, len(values))
    status |= Status.when(ranks[0] < -1e-9, "inaccurate") | Status.when(~jnp.isfinite(centre), "invalid")
    return Interval.of(ends[0], ends[1], status)


def bootstrap_warning(
    procedure: Any, fit: Optimum, level: float, *, key: Array | None, scheme: Any = None
) -> str | None:
    """Why a bootstrap interval made with this key is not `ok`, in a sentence."""
    if procedure.resamples is None or not fit.status.has_value:
        return None
    failed = int((~_resample(fit, key, procedure.resamples, scheme).status.has_value).sum())
    if not failed and (procedure.resamples + 1) * (1 - level) / 2 < 1 - 1e-9:
        return f"{procedure.resamples:,} resamples are too few for the level {level:g}; ask for more"
    return failure_warning(failed, procedure.resamples)
