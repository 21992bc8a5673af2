"""Progressive schemes: working units are withdrawn at each failure. X(i) is the time of the ith failure."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number, whole
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.schemes.lifetimes import ordered_log_sf, running_sum, times_at
from jaxlife.schemes.scheme import MAX_UNITS, Scheme, number_list, rank


def _plan(owner: str, removed: Any, group_size: int = 1) -> tuple[int, np.ndarray]:
    """The number of units that a plan of removals needs, and the plan as an array."""
    plan = number_list(owner, "removed", removed, "[0, 0, 3]")
    faulty = ~np.isfinite(plan) | (plan < 0) | (plan != np.round(plan))
    if faulty.any():
        i = int(faulty.argmax())
        raise InputError(
            f"{owner}: cannot remove {plan[i]:g} at failure {i + 1}; each removal is a whole number, zero or "
            "more"
        )
    if plan.max() > MAX_UNITS or (n := int(plan.sum() + plan.size) * group_size) > MAX_UNITS:
        raise InputError(f"{owner}: the plan needs more than the limit of {MAX_UNITS:,} units; remove fewer")
    return n, plan


def _at_risk(removed: Array) -> Array:
    """The number of units on test just before each failure."""
    return running_sum(removed[::-1] + 1.0)[::-1]


def _run(key: Array, removed: Array, family: Family, params: Params) -> Sample:
    times = times_at(ordered_log_sf(key, _at_risk(removed)), family, params)
    return Sample(failures=Rows(times), right=Rows(times, removed))


def _cut_short(times: Array, removed: Array, stop: Array) -> Sample:
    """The test ended at `stop`. The row of the first failure that it misses takes all the survivors."""
    seen = times <= stop
    first_missed = jnp.arange(times.shape[0]) == seen.sum()
    times = jnp.minimum(times, stop)
    withdrawn = jnp.where(seen, removed, jnp.where(first_missed, _at_risk(removed), 0.0))
    return Sample(failures=Rows(times, as_float(seen)), right=Rows(times, withdrawn))


class _Progressive(Scheme):
    _name = "progressive"
    removed: Any

    def _arguments(self) -> list[Any]:
        return super()._arguments()[1:]

    def _planned_times(self, key: Array, family: Family, params: Params) -> Array:
        return times_at(ordered_log_sf(key, _at_risk(self.removed)), family, params)

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _run(key, self.removed, family, params)


def progressive(removed: Sequence[int]) -> Scheme:
    """Progressive type II censoring: removed[i] working units are withdrawn at the ith failure.

    There are m = len(removed) failures among n = m + sum(removed) units.

    >>> jl.schemes.progressive([0] * 4 + [5]).n
    10
    """
    return _Progressive(*_plan("progressive", removed))


class _ProgressiveHybrid(_Progressive):
    _name = "progressive_hybrid"
    _ends = True
    time: Any

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _cut_short(self._planned_times(key, family, params), self.removed, self.time)


def progressive_hybrid(removed: Sequence[int], time: float) -> Scheme:
    """A progressive test of m = len(removed) failures that stops at min(X(m), time).

    >>> jl.schemes.progressive_hybrid([2, 0, 3], time=1.5)
    progressive_hybrid([2, 0, 3], 1.5)
    """
    owner = "progressive_hybrid"
    return _ProgressiveHybrid(*_plan(owner, removed), number(owner, "time", time, "positive"))


class _GeneralizedProgressiveHybrid(_Progressive):
    _name = "generalized_progressive_hybrid"
    k: Any
    time: Any

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        times = self._planned_times(key, family, params)
        return _cut_short(times, self.removed, jnp.maximum(times[self.k - 1], self.time))


def generalized_progressive_hybrid(removed: Sequence[int], k: int, time: float) -> Scheme:
    """A progressive hybrid test that insists on k failures: it stops at max(X(k), min(X(m), time)).

    >>> jl.schemes.generalized_progressive_hybrid([2, 0, 3], k=2, time=1.5)
    generalized_progressive_hybrid([2, 0, 3], 2, 1.5)
    """
    owner = "generalized_progressive_hybrid"
    n, plan = _plan(owner, removed)
    k = rank(owner, "k", k, plan.size, f"the plan ends at failure {plan.size}")
    return _GeneralizedProgressiveHybrid(n, plan, k, number(owner, "time", time, "positive"))


class _AdaptiveProgressive(_Progressive):
    _name = "adaptive_progressive"
    time: Any

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        # Up to and including the first failure after `time` the test is the planned one. So the planned test
        # says which removals happen, and the same spacings, shared among the units really at risk, give the
        # times.
        in_time = ordered_log_sf(key, _at_risk(self.removed)) >= family.log_sf(self.time, params)
        removed = jnp.where(in_time, self.removed, 0.0)
        return _run(key, removed.at[-1].add((self.removed - removed).sum()), family, params)


def adaptive_progressive(removed: Sequence[int], time: float) -> Scheme:
    """A progressive test that hurries: after `time` no unit is withdrawn until X(m), when all the rest are.

    >>> jl.schemes.adaptive_progressive([2, 0, 3], time=1.5)
    adaptive_progressive([2, 0, 3], 1.5)
    """
    owner = "adaptive_progressive"
    return _AdaptiveProgressive(*_plan(owner, removed), number(owner, "time", time, "positive"))


class _FirstFailure(_Progressive):
    _name = "first_failure"
    group_size: Any

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _run(key, self.group_size * (self.removed + 1.0) - 1.0, family, params)


def first_failure(removed: Sequence[int], group_size: int) -> Scheme:
    """Progressive first-failure censoring: the ith failure withdraws its group and removed[i] others.

    This is the progressive test that removes group_size·(removed[i] + 1) − 1 units. `n` counts units, not
    groups.

    >>> jl.schemes.first_failure([2, 0, 3], group_size=4).n
    32
    """
    size = whole("first_failure", "group_size", group_size, 1, MAX_UNITS)
    return _FirstFailure(*_plan("first_failure", removed, size), size)
