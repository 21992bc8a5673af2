"""The bootstrap: the life test run again from the fitted distribution, and refitted."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.fit import Fit, with_error
from jaxlife.inference.classical.mle import refit
from jaxlife.inference.classical.spacings import criterion_sample
from jaxlife.inference.classical.wald import bounded, unbounded
from jaxlife.numerics.control import pick
from jaxlife.schemes import Scheme
from jaxlife.schemes.repeats import scheme_to_repeat
from jaxlife.targets import Target

T = TypeVar("T")

RESAMPLES = 1000
MAX_RESAMPLES = 1_000_000
# A batch waits for its slowest search, and should stay in cache.
_BATCH, _BATCH_ROWS = 40, 1 << 15


def over_resamples(summary: Callable[[Fit], T], fit: Fit, key: Array, resamples: int, scheme: Scheme) -> T:
    """`summary` of the fit to each repeat of the test, stacked. Of each fit only what it returns is kept."""
    draw = lambda key: scheme.draw(key, fit.model.family, fit.params)

    def one(index: Array) -> T:
        sample = draw(jax.random.fold_in(key, index))
        return summary(refit(fit, criterion_sample(fit.method, sample)).replace(sample=sample))

    batch = min(max(_BATCH_ROWS // jax.eval_shape(draw, key).size, 1), _BATCH, resamples)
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


@partial(jax.jit, static_argnames="resamples")
def _replicates(fit: Fit, key: Array, resamples: int, scheme: Scheme) -> Fit:
    return over_resamples(lambda again: again.replace(sample=None), fit, key, resamples, scheme)


def _resample(fit: Fit, key: Array | None, resamples: int, scheme: Scheme | None) -> Fit:
    check_key(key)
    return _replicates(fit, key, resamples, scheme_to_repeat(fit.sample, scheme))


def check_key(key: Any) -> None:
    if not isinstance(key, Array):
        raise InputError("a bootstrap needs a random key; give it key=jax.random.key(0)")


def bootstrap_intervals(
    fit: Fit,
    targets: tuple[Target, ...],
    level: float,
    studentized: bool,
    key: Array | None,
    resamples: int,
    scheme: Scheme | None,
) -> list[Interval]:
    """Percentile or bootstrap-t intervals, all from the same resamples."""
    replicates = _resample(fit, key, resamples, scheme)
    return [_interval(fit, replicates, target, level, studentized) for target in targets]


@partial(jax.jit, static_argnames="studentized")
def _interval(fit: Fit, replicates: Fit, target: Target, level: float, studentized: bool) -> Interval:
    measure = lambda fit: with_error(fit, partial(unbounded, target, fit.model.family))
    (centre, se), (values, errors) = measure(fit), jax.vmap(measure)(replicates)
    if studentized:
        values = centre - se * (values - centre) / errors
    values = jnp.sort(jnp.where(replicates.status.has_value, values, jnp.nan))
    used = (~jnp.isnan(values)).sum()
    # The ith smallest of m values estimates the quantile i / (m + 1).
    ranks = (used + 1) * jnp.array([1 - level, 1 + level]) / 2 - 1
    inside = jnp.clip(ranks, 0, used - 1)
    below, above = pick(values, jnp.floor(inside).astype(int)), pick(values, jnp.ceil(inside).astype(int))
    ends = bounded(target, jnp.where(below == above, below, below * (1 - inside % 1) + above * (inside % 1)))
    status = fit.status | status_of_resamples(len(values) - used, len(values))
    status |= Status.when(ranks[0] < -1e-9, "inaccurate") | Status.when(~jnp.isfinite(centre), "invalid")
    return Interval.of(ends[0], ends[1], status)


def bootstrap_warning(
    procedure: Any, fit: Fit, level: float, *, key: Array | None, scheme: Scheme | None = None
) -> str | None:
    """Why a bootstrap interval made with this key is not `ok`, in a sentence."""
    if procedure.resamples is None or not fit.status.has_value:
        return None
    failed = int((~_resample(fit, key, procedure.resamples, scheme).status.has_value).sum())
    if not failed and (procedure.resamples + 1) * (1 - level) / 2 < 1 - 1e-9:
        return f"{procedure.resamples:,} resamples are too few for the level {level:g}; ask for more"
    return failure_warning(failed, procedure.resamples)
