"""Progressive schemes: working units are withdrawn at each failure. X(i) is the time of the ith failure."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number, whole
from jaxlife.families.family import Family
from jaxlife.numerics.records import static
from jaxlife.schemes.life_tests import LifeTest, two_times
from jaxlife.schemes.lifetimes import one_row, ordered_log_sf, running_sum, times_at
from jaxlife.schemes.rules import earlier, failure, later
from jaxlife.schemes.scheme import MAX_UNITS, Scheme, rank
from jaxlife.schemes.withdrawals import Binomial, Removals, checked_plan, whole_removals


def _at_risk(removed: Array) -> Array:
    """The number of units on test just before each failure."""
    return running_sum(removed[::-1] + 1.0)[::-1]


def _run(key: Array, removed: Array, family: Family, params: Params) -> Sample:
    times = times_at(ordered_log_sf(key, _at_risk(removed)), family, params)
    return Sample(failures=Rows(times), right=Rows(times, removed))


class _Progressive(Scheme):
    _name = "progressive"
    removed: Any

    def _arguments(self) -> list[Any]:
        return super()._arguments()[1:]

    @property
    def _removals(self) -> Any:
        return self.removed

    def _as_life_test(self) -> LifeTest | None:
        return LifeTest.of(self._name, (self.removed,), self.n, self.removed, failure(len(self.removed)))

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _run(key, self.removed, family, params)


def progressive(removed: Removals) -> Scheme:
    r"""Progressive type II censoring: removed[i] working units are withdrawn at the ith failure. There are m
    = len(removed) failures among n = m + sum(removed) units.

    The units to withdraw are chosen at random, and the test stops at $X_{(m)}$. With $R_i$ units withdrawn at
    the time $x_i$, the likelihood is

    $$
    L \propto \prod_{i=1}^m f(x_i) \, S(x_i)^{R_i}.
    $$

    See Balakrishnan and Sandhu (1995), *The American Statistician* 49, 229–230. `jl.plan` ranks the plans of
    such a test.

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If the list is empty, or a removal is not a whole number, zero or more.

    Examples:
        >>> jl.schemes.progressive([0] * 4 + [5]).n
        10
    """
    n, plan = checked_plan("progressive", removed)
    if isinstance(plan, Binomial):
        return LifeTest.of("progressive", (plan,), n, plan, failure(len(plan)))
    return _Progressive(n, plan)


def progressive_hybrid(removed: Removals, time: float) -> Scheme:
    """A progressive test of m = len(removed) failures that stops at min(X(m), time).

    See Kundu and Joarder (2006).

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.
        time: The latest time at which the test stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, or `time` is not positive.

    Examples:
        >>> jl.schemes.progressive_hybrid([2, 0, 3], time=1.5)
        progressive_hybrid([2, 0, 3], 1.5)
    """
    owner = "progressive_hybrid"
    (n, plan), time = checked_plan(owner, removed), number(owner, "time", time, "positive")
    return LifeTest.of(owner, (plan, time), n, plan, earlier(failure(len(plan)), time))


def generalized_progressive_hybrid(removed: Removals, k: int, time: float) -> Scheme:
    """A progressive hybrid test that insists on k failures: it stops at max(X(k), min(X(m), time)).

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.
        k: The least number of failures, from 1 to $m$.
        time: The latest time at which the test stops, once `k` units have failed.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, `k` is out of its range, or `time` is
            not positive.

    Examples:
        >>> jl.schemes.generalized_progressive_hybrid([2, 0, 3], k=2, time=1.5)
        generalized_progressive_hybrid([2, 0, 3], 2, 1.5)
    """
    owner = "generalized_progressive_hybrid"
    (n, plan), time = checked_plan(owner, removed), number(owner, "time", time, "positive")
    k = rank(owner, "k", k, m := len(plan), f"the plan ends at failure {m}")
    return LifeTest.of(owner, (plan, k, time), n, plan, later(failure(k), earlier(failure(m), time)))


def adaptive_progressive(removed: Removals, time: float) -> Scheme:
    """A progressive test that hurries: after `time` no unit is withdrawn until X(m), when all the rest are.

    See Ng, Kundu and Chan (2009), *IEEE Transactions on Reliability* 58, 634–642.

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.
        time: The time after which the planned removals are put off to the last failure.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, or `time` is not positive.

    Examples:
        >>> jl.schemes.adaptive_progressive([2, 0, 3], time=1.5)
        adaptive_progressive([2, 0, 3], 1.5)
    """
    owner = "adaptive_progressive"
    (n, plan), time = checked_plan(owner, removed), number(owner, "time", time, "positive")
    return LifeTest.of(owner, (plan, time), n, plan, failure(len(plan)), hurry=time)


def improved_adaptive_progressive(removed: Removals, time1: float, time2: float) -> Scheme:
    """An adaptive test with a deadline: it withdraws nothing after `time1`, and stops at min(X(m), time2).

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.
        time1: The time after which the planned removals are put off to the end.
        time2: The latest time at which the test stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, or the times are not positive and in
            order.

    Examples:
        >>> jl.schemes.improved_adaptive_progressive([2, 0, 3], time1=1, time2=2)
        improved_adaptive_progressive([2, 0, 3], 1, 2)
    """
    owner = "improved_adaptive_progressive"
    (n, plan), (time1, time2) = checked_plan(owner, removed), two_times(owner, time1, time2)
    return LifeTest.of(owner, (plan, time1, time2), n, plan, earlier(failure(len(plan)), time2), hurry=time1)


class _FirstFailure(_Progressive):
    _name = "first_failure"
    group_size: Any

    @property
    def _removals(self) -> Any:
        return self.group_size * (self.removed + 1.0) - 1.0

    def _as_life_test(self) -> None:
        return None

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _run(key, self._removals, family, params)


def first_failure(removed: Removals, group_size: int) -> Scheme:
    """Progressive first-failure censoring: the ith failure withdraws its group and removed[i] others. `n`
    counts units, not groups.

    There are len(removed) + sum(removed) groups. This is the progressive test that withdraws
    `group_size * (removed[i] + 1) - 1` units at each failure.

    Args:
        removed: The number of other groups to withdraw at each failure, or `binomial(n, m, p)` for random
            numbers out of `n` groups.
        group_size: The number of units in each group.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, or `group_size` is not a positive whole
            number.

    Examples:
        >>> jl.schemes.first_failure([2, 0, 3], group_size=4).n
        32
    """
    size = whole("first_failure", "group_size", group_size, 1, MAX_UNITS)
    n, plan = checked_plan("first_failure", removed, size)
    if isinstance(plan, Binomial):
        return LifeTest.of("first_failure", (plan, size), n, plan, failure(len(plan)))
    return _FirstFailure(n, plan, size)


class _GeneralProgressive(Scheme):
    _name = "general_progressive"
    unobserved: int = static()
    removed: Any

    def _arguments(self) -> list[Any]:
        return [self.removed, self.unobserved]

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        at_risk = _at_risk(jnp.pad(self.removed, (self.unobserved, 0)))
        times = times_at(ordered_log_sf(key, at_risk)[self.unobserved :], family, params)
        left = one_row(times[0], self.unobserved) if self.unobserved else None
        return Sample(failures=Rows(times), right=Rows(times, self.removed), left=left)


def general_progressive(removed: Sequence[int], unobserved: int) -> Scheme:
    """A progressive test whose first `unobserved` failures are not timed, and withdraw nothing. They are
    left-censored at the next failure, at which `removed` begins.

    There are unobserved + len(removed) + sum(removed) units.

    Args:
        removed: The number of working units to withdraw at each failure that is timed. It cannot be random.
        unobserved: The number of early failures that are missed.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal or `unobserved` is not a whole number, zero or more.

    Examples:
        >>> jl.schemes.general_progressive([2, 0, 3], unobserved=2).n
        10
    """
    owner = "general_progressive"
    n, plan = checked_plan(owner, whole_removals(owner, removed, "timed failure"))
    unobserved = whole(owner, "unobserved", unobserved, 0, MAX_UNITS - n)
    return _GeneralProgressive(n + unobserved, unobserved, plan)
