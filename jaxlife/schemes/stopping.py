"""Schemes that stop by a rule of failures and times. X(i) is the time of the ith failure."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import static
from jaxlife.schemes.life_tests import LifeTest, two_times
from jaxlife.schemes.lifetimes import first_failures, lifetimes, one_row
from jaxlife.schemes.rules import earlier, failure, later
from jaxlife.schemes.scheme import Scheme, rank, unit_count


def each_stopped(times: Array, stop: Array) -> Sample:
    """A test that ends at `stop`, with a row for each unit."""
    seen, times = as_float(times <= stop), jnp.minimum(times, stop)
    return Sample(failures=Rows(times, seen), right=Rows(times, 1 - seen))


def _between_ranks(key: Array, n: int, first: int, last: int, family: Family, params: Params) -> Sample:
    times = first_failures(key, n, last, family, params)[first - 1 :]
    return Sample(
        failures=Rows(times),
        right=one_row(times[-1], n - last) if last < n else None,
        left=one_row(times[0], first - 1) if first > 1 else None,
    )


class _Type2(Scheme):
    _name = "type2"
    r: int = static()

    @property
    def _removals(self) -> Any:
        return np.append(np.zeros(self.r - 1), self.n - self.r)

    def _as_life_test(self) -> LifeTest:
        return LifeTest.of(self._name, (self.n, self.r), self.n, None, failure(self.r))

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _between_ranks(key, self.n, 1, self.r, family, params)

    def _draw_each(self, key: Array, family: Family, params: Params) -> Sample:
        times = lifetimes(uniforms(key, self.n), family, params)
        return each_stopped(times, jnp.sort(times)[self.r - 1])


def type2(n: int, r: int) -> Scheme:
    r"""Type II censoring: the test stops at X(r).

    Args:
        n: The number of units on test.
        r: The number of the failure at which the test stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `n` and `r` are not whole numbers with $1 \le r \le n$.

    Examples:
        >>> jl.schemes.type2(n=25, r=20)
        type2(25, 20)
    """
    n = unit_count("type2", n)
    return _Type2(n, rank("type2", "r", r, n))


class _DoublyType2(Scheme):
    _name = "doubly_type2"
    first: int = static()
    last: int = static()

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        return _between_ranks(key, self.n, self.first, self.last, family, params)


def doubly_type2(n: int, first: int, last: int) -> Scheme:
    """Doubly type II censoring: only X(first) to X(last) are timed, so first − 1 units are censored on the
    left and n − last on the right.

    Args:
        n: The number of units on test.
        first: The number of the first failure that is timed. The earlier ones are left-censored at its time.
        last: The number of the failure at which the test stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If the arguments are not whole numbers with 1 ≤ `first` ≤ `last` ≤ `n`.

    Examples:
        >>> jl.schemes.doubly_type2(n=25, first=3, last=20)
        doubly_type2(25, 3, 20)
    """
    n = unit_count("doubly_type2", n)
    last = rank("doubly_type2", "last", last, n)
    first = rank(
        "doubly_type2", "first", first, last, f"last is {last}, and both are ranks of observed failures"
    )
    return _DoublyType2(n, first, last)


def hybrid1(n: int, r: int, time: float) -> Scheme:
    r"""Type I hybrid censoring: the test stops at min(X(r), time).

    Args:
        n: The number of units on test.
        r: The most failures that the test waits for.
        time: The latest time at which it stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `n` and `r` are not whole numbers with $1 \le r \le n$, or `time` is not positive.

    Examples:
        >>> jl.schemes.hybrid1(n=25, r=20, time=1.5)
        hybrid1(25, 20, 1.5)
    """
    n = unit_count("hybrid1", n)
    r, time = rank("hybrid1", "r", r, n), number("hybrid1", "time", time, "positive")
    return LifeTest.of("hybrid1", (n, r, time), n, None, earlier(failure(r), time))


def hybrid2(n: int, r: int, time: float) -> Scheme:
    r"""Type II hybrid censoring: the test stops at max(X(r), time).

    See Childs and others (2003).

    Args:
        n: The number of units on test.
        r: The least number of failures that the test waits for.
        time: The earliest time at which it stops.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If `n` and `r` are not whole numbers with $1 \le r \le n$, or `time` is not positive.

    Examples:
        >>> jl.schemes.hybrid2(n=25, r=20, time=1.5)
        hybrid2(25, 20, 1.5)
    """
    n = unit_count("hybrid2", n)
    r, time = rank("hybrid2", "r", r, n), number("hybrid2", "time", time, "positive")
    return LifeTest.of("hybrid2", (n, r, time), n, None, later(failure(r), time))


def unified_hybrid(n: int, k: int, r: int, time1: float, time2: float) -> Scheme:
    r"""Unified hybrid censoring: the test aims at r failures between two times, and insists on k. It stops at
    max(X(k), min(max(X(r), time1), time2)).

    Args:
        n: The number of units on test.
        k: The least number of failures.
        r: The number of failures aimed at.
        time1: The earliest time at which the test stops.
        time2: The latest time at which it stops, once `k` units have failed.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: Unless $1 \le k \le r \le n$ are whole numbers, and the times are positive and in order.

    Examples:
        >>> jl.schemes.unified_hybrid(n=25, k=10, r=20, time1=1, time2=2)
        unified_hybrid(25, 10, 20, 1, 2)
    """
    owner = "unified_hybrid"
    n = unit_count(owner, n)
    r = rank(owner, "r", r, n)
    k = rank(owner, "k", k, r, f"the least number of failures cannot exceed the r = {r} aimed at")
    time1, time2 = two_times(owner, time1, time2)
    stop = later(failure(k), earlier(later(failure(r), time1), time2))
    return LifeTest.of(owner, (n, k, r, time1, time2), n, None, stop)
