"""The general life test: a plan of removals, and a rule that stops it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample
from jaxlife.core.spelling import number, spell
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.records import Record, static
from jaxlife.schemes.lifetimes import first_failures, one_row, ordered_log_sf, running_sum, times_at
from jaxlife.schemes.rules import Failure, Rule, as_rule
from jaxlife.schemes.scheme import Scheme
from jaxlife.schemes.withdrawals import Binomial, Removals, checked_plan


def stopped(times: Array, stop: Array, n: int) -> Sample:
    """A test of `n` units that ends at `stop`. `times` holds every lifetime that could come before that."""
    seen = as_float(times <= stop)
    # An unseen lifetime may lie so far out that its zero count would multiply an infinite derivative.
    return Sample(failures=Rows(jnp.minimum(times, stop), seen), right=one_row(stop, n - seen.sum()))


class LifeTest(Scheme):
    """A test that can see `rows` failures. `maker` and the arguments it was `given` only spell it.

    `removed` is None if nothing is withdrawn before the end. After the time `hurry`, nothing more is.
    """

    maker: str = static()
    rows: int = static()
    given: tuple[Any, ...]
    removed: Any
    stop: Rule
    hurry: Any

    @classmethod
    def of(
        cls, maker: str, given: tuple[Any, ...], n: int, removed: Any, stop: Rule, hurry: Any = None
    ) -> "LifeTest":
        # Whatever is drawn, a random plan might withdraw nothing early.
        early = 0 if removed is None or isinstance(removed, Binomial) else int(removed[:-1].sum())
        return cls(n, maker, int(min(stop.most_failures, n - early)), given, removed, stop, hurry)

    @property
    def _name(self) -> str:  # type: ignore[override]
        return self.maker

    @property
    def label(self) -> str:
        given = [repr(one) if isinstance(one, Record) else one for one in self.given]
        named = {"stop": given.pop()} if isinstance(self.given[-1], Rule) else {}
        return spell(self.maker, *given, **named)

    @property
    def _ends(self) -> bool:
        return self.stop.is_timed

    def _as_life_test(self) -> "LifeTest | None":
        return None if isinstance(self.removed, Binomial) and self.removed.group_size > 1 else self

    def _censored_with(self, failures: np.ndarray) -> tuple[Any, Any] | None:
        seen = len(failures)
        if isinstance(self.removed, Binomial) or seen > self.rows:
            return None
        # A failure that was not seen came after the stop, so it may as well be infinitely late.
        stop = self.stop.time(xp.append(failures, np.full(max(self.stop.awaited - seen, 0), np.inf)))
        if not failures[-1] <= stop < np.inf:
            return None
        early = np.zeros(0) if self.removed is None else self.removed[:-1][:seen]
        removed = np.pad(early, (0, seen - len(early)))
        if self.hurry is not None:
            removed = np.where(failures <= self.hurry, removed, 0.0)
        return np.append(failures, stop), np.append(removed, self.n - seen - removed.sum())

    def removals(self, key: Array) -> Array:
        """What is withdrawn at each failure, if the test goes on after it. The plan's last entry is not."""
        plan = self.removed
        early = (plan.draw(jax.random.fold_in(key, 1)) if isinstance(plan, Binomial) else plan)[:-1]
        return jnp.pad(early, (0, max(self.rows - len(early), 0)))[: self.rows]

    def _at_risk(self, removed: Array) -> Array:
        """The number of units on test just before each failure."""
        return jnp.maximum(self.n + (removed + 1.0) - running_sum(removed + 1.0), 0.0)

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        if self.removed is None:
            times = first_failures(key, self.n, self.rows, family, params)
            return stopped(times, self.stop.time(times), self.n)
        removed = self.removals(key)
        at_risk = self._at_risk(removed)
        if self.hurry is not None:
            # Up to and including the first failure after that time the test is the planned one. So the
            # planned test says which removals happen, and the same spacings, shared among the units really at
            # risk, give the times.
            in_time = ordered_log_sf(key, at_risk) >= family.log_sf(self.hurry, params)
            at_risk = self._at_risk(removed := jnp.where(in_time, removed, 0.0))
        times = times_at(ordered_log_sf(key, jnp.maximum(at_risk, 1.0)), family, params)
        removed = removed.at[-1].set(at_risk[-1] - 1.0)
        if isinstance(self.stop, Failure):
            return Sample(failures=Rows(times), right=Rows(times, removed))
        stop = self.stop.time(times)
        seen = (times <= stop) & (at_risk > 0)
        # The row of the first failure that the test misses takes all the survivors.
        survivors = jnp.where(jnp.arange(self.rows) == seen.sum(), at_risk, 0.0)
        times = jnp.minimum(times, stop)
        return Sample(Rows(times, as_float(seen)), Rows(times, jnp.where(seen, removed, survivors)))


def life_test(removed: Removals, stop: Rule | float) -> Scheme:
    """A test of len(removed) + sum(removed) units that withdraws removed[i] at the ith failure, until `stop`:
    a time, `failure(k)`, or the `earlier` or `later` of two such rules.

    The last entry of `removed` counts the units that are left at $X_{(m)}$, the last planned failure. **If
    the rule runs past that failure, they stay on test**, and their failures are timed. To end there in any
    case, write `earlier(failure(m), ...)`. A plan such as `[0*19, 5]` withdraws nothing early, which gives
    the plain hybrid schemes. Under a cured share, a rule is refused unless a time ends it whatever fails.

    | test | `stop` |
    |---|---|
    | progressive hybrid | `earlier(failure(m), time)` |
    | generalized progressive hybrid | `later(failure(k), earlier(failure(m), time))` |
    | type II progressive hybrid | `later(failure(m), time)` |
    | generalized type II progressive hybrid | `later(time1, earlier(failure(m), time2))` |

    Args:
        removed: The number of working units to withdraw at each of the $m$ failures, or `binomial(n, m, p)`
            for random numbers.
        stop: The time or the rule at which the test stops. The units that work then are censored.

    Returns:
        The scheme, for a study, for `jl.fit` or to `draw` from.

    Raises:
        InputError: If a removal is not a whole number, zero or more, `stop` is neither a time nor a rule, or
            it waits for a failure beyond the plan.

    Examples:
        >>> from jaxlife.schemes import earlier, failure, later
        >>> jl.schemes.life_test([2, 0, 3], stop=later(failure(2), earlier(failure(3), 1.5)))
        life_test([2, 0, 3], stop=later(failure(2), earlier(failure(3), 1.5)))
    """
    (n, plan), rule = checked_plan("life_test", removed), as_rule("life_test", stop)
    if rule.awaited > len(plan):
        raise InputError(
            f"life_test: the rule waits for failure {rule.awaited}, but the plan ends at failure "
            f"{len(plan)}; name an earlier failure, or give removed an entry for each"
        )
    withdraws = isinstance(plan, Binomial) or plan[:-1].any()
    return LifeTest.of("life_test", (plan, rule), n, plan if withdraws else None, rule)


def two_times(owner: str, time1: Any, time2: Any) -> tuple[Any, Any]:
    time1, time2 = number(owner, "time1", time1, "positive"), number(owner, "time2", time2, "positive")
    if not is_traced((time1, time2)) and time1 > time2:
        raise InputError(
            f"{owner}: time1 ({time1:g}) is after time2 ({time2:g}); give the earlier time first"
        )
    return time1, time2
