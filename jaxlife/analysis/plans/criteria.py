"""The criterion and the duration of progressive plans, from what each rank of failure adds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Steps
from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.families.family import Family
from jaxlife.models.causes import Causes
from jaxlife.models.information import MAX_LOST, at_failures, between_breaks, rule_with, spacing_for
from jaxlife.models.model import Model
from jaxlife.numerics.arrays import on_host
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.tanh_sinh import ProbabilityRule
from jaxlife.schemes.ranks import log_rank_densities, rank_chances
from jaxlife.targets import Target, as_target

# The entries of a batch of plans, which then stays in the cache.
_BATCH = 1 << 16
_SUMMARIES = ("determinant", "trace")
# Below this share of a parameter's information that the others do not explain, only rounding is left.
_LEAST_PIVOT = 1e-11


class ByRank(NamedTuple):
    """For each rank among the n lifetimes: the information that it adds, and its mean time."""

    information: np.ndarray
    time: np.ndarray


@program("the expected information")
def _at_nodes(params: Params, rule: ProbabilityRule, *, law: Family | Causes, free: tuple[str, ...]) -> Any:
    nodes = between_breaks(rule, law.system if isinstance(law, Causes) else law, params)
    return nodes, *at_failures(law, free, params, nodes)


def by_rank(law: Family | Causes, free: tuple[str, ...], params: Params, units: int) -> list[ByRank]:
    """By the whole rule, and by every second node."""
    rule = rule_with(spacing_for(max(units, 160)) / 2, last=6.0)
    nodes, times, added, known = _at_nodes(params, rule, law=law, free=free)
    log_weights = log_rank_densities(units, nodes.log_p, nodes.log_q) + nodes.log_weights

    def summed(every: int) -> ByRank:
        logs = log_weights[:, ::every] + np.log(every)
        weights = np.exp(logs)
        information = weights @ added[..., ::every].reshape(len(free) ** 2, -1).T
        lost = weights @ ~known[::every]
        return ByRank(np.where(lost[:, None] < MAX_LOST, information, np.nan), _means(logs, times[::every]))

    return [summed(1), summed(2)]


def _means(log_weights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """+inf where the terms still grow at the last finite time, and NaN where they barely fall.

    The times are those that the information needed. `Law` would lay other nodes for each of up to 1,000
    ranks, in a program of its own.
    """
    kept = np.isfinite(times)
    terms = np.exp(log_weights[:, kept] + np.log(times[kept]))
    if terms.shape[1] < 2:
        return np.full(len(terms), np.nan)
    total = terms.sum(1)
    return np.where(
        terms[:, -1] < 1e-10 * total, total, np.where(terms[:, -1] >= terms[:, -2], np.inf, np.nan)
    )


@program("the gradient of a target")
def _gradient(target: Target, steps: Steps) -> tuple[Array, Array]:
    function = lambda x: target(steps.params(tuple(x)))
    zero = jnp.zeros(len(steps.names))
    return function(zero), jax.jacfwd(function)(zero)


@program("the plans", SOME)
def _totals(removed: Any, ranks: ByRank) -> tuple[Array, Array]:
    """Each plan's information and duration. A rank that a plan cannot see adds nothing, even if infinite."""
    seen, last = rank_chances(removed, len(ranks.time))
    finite = lambda values: jnp.where(jnp.isfinite(values), values, 0.0)
    meets = lambda chances, faulty: (faulty.astype(float) @ chances) > 0
    information = finite(ranks.information).T @ seen
    information = jnp.where(meets(seen, ~jnp.isfinite(ranks.information).all(1)), jnp.nan, information)
    duration = jnp.where(meets(last, jnp.isnan(ranks.time)), jnp.nan, finite(ranks.time) @ last)
    return information, jnp.where(meets(last, ranks.time == jnp.inf), jnp.inf, duration)


class Judge:
    """The criterion of plans, which are the columns of an array. It is a logarithm, against overflow."""

    def __init__(self, model: Model, params: Params, criterion: Any, units: int, failures: int) -> None:
        steps = Steps.natural(model, params)
        self._units, self._batch = np.array(steps.units, float), max(_BATCH // units, 64)
        # The criterion is the determinant, or else the sum of the variances along these rows.
        self._rows: np.ndarray | None = None
        if isinstance(criterion, str) and criterion.strip() in _SUMMARIES:
            self.name = criterion.strip()
            self._rows = None if self.name == "determinant" else np.diag(self._units)
            return
        try:
            target = as_target(criterion, model)
        except InputError as error:
            raise InputError(f"the criterion is determinant, trace or a target: {error}") from None
        self.name, (value, gradient) = str(target), _gradient(on_host(target), on_host(steps))
        if not np.isfinite([value, *gradient]).all() or not gradient.any():
            fault = "does not depend on the parameters" if np.isfinite(value) else "is not finite"
            raise InputError(f"plan: {target} {fault} at this truth; choose another criterion")
        self._rows = np.array([gradient])

    def measured(self, plans: np.ndarray, ranks: ByRank) -> np.ndarray:
        """Two rows: the log criterion, and the duration."""
        count = plans.shape[1]
        filled = np.pad(plans.astype(float), [(0, 0), (0, -count % self._batch)], mode="edge")
        parts = [_totals(batch, ranks) for batch in np.split(filled, filled.shape[1] // self._batch, 1)]
        information, duration = (np.concatenate(one, -1)[..., :count] for one in zip(*parts, strict=True))
        return np.array(
            [self._log_criterion(information.reshape(2 * self._units.shape + (count,))), duration]
        )

    def _log_criterion(self, information: np.ndarray) -> np.ndarray:
        # Gaussian elimination, for all the plans at once.
        size, own = len(information), np.einsum("iip->ip", information).copy()
        scale = 1.0 if self._rows is None else np.abs(self._rows).max()
        rows = np.zeros((0, size)) if self._rows is None else self._rows / scale
        rest = np.concatenate([information, np.repeat(rows[..., None], information.shape[-1], -1)])
        pivots, variance = [], 0.0
        for k in range(size):
            pivots.append(np.where(rest[k, k] > _LEAST_PIVOT * own[k], rest[k, k], np.nan))
            variance = variance + (rest[size:, k] ** 2).sum(0) / pivots[-1]
            rest = rest - rest[:, k, None] * (rest[k] / pivots[-1])
        if self._rows is None:
            return 2 * np.log(self._units).sum() - np.log(pivots).sum(0)
        return np.log(variance) + 2 * np.log(scale)

    def order(self, plans: np.ndarray, ranks: ByRank) -> np.ndarray:
        """As `measured`, with plans that differ only by rounding made equal, and those that fail last."""
        criterion, duration = np.nan_to_num(self.measured(plans, ranks), nan=np.inf, posinf=np.inf)
        places = np.argsort(criterion)
        ranked = criterion[places]
        first = np.append(True, ~(np.diff(ranked) < 1e-12))
        criterion[places] = ranked[first][np.cumsum(first) - 1]
        return np.array([criterion, duration])

    def best(self, plans: np.ndarray, ranks: ByRank, top: int) -> np.ndarray:
        return plans[:, np.lexsort(self.order(plans, ranks)[::-1])[:top]]
