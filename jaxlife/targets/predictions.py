"""Random targets: the time of a failure that is yet to be seen."""

from collections.abc import Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact, Law
from jaxlife.core.lifetime import FOR_EVER
from jaxlife.core.model import Source
from jaxlife.core.moments import Moment
from jaxlife.core.ranges import POSITIVE, Params
from jaxlife.core.spelling import number, spell, whole
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.elementary import log, log_add
from jaxlife.numerics.ranks import FEW, Rank
from jaxlife.numerics.records import static
from jaxlife.targets.integral import Integral
from jaxlife.targets.target import T, Target

_MOST_RANK, _MOST_UNITS = 10_000, 10_000_000
# Censoring times within this share of each other are one time.
_SAME_TIME = 1e-9


class Prediction(Target):
    """The failure of some rank among units that work at some time. As a function it gives the median.

    The `argument` is the `Rank`, the time (None for new units) and the probability 0.5. Where the units are
    those that the data leave, their number is None until they are `given`.
    """

    is_random: ClassVar[bool] = True

    written: tuple[Any, ...] = ()
    # Whether the data leave enough units. Where they do not, k stand in, so that no search is led astray.
    possible: Any = True
    in_haste: bool = static(default=False)

    @property
    def awaits_data(self) -> bool:
        return self.argument[0].m is None

    def law(self, params: Params) -> Law:
        assert self.source is not None
        return Law(self.source.lifetime(self.name), params, *self.argument[:2])

    def remaining(self, data: Any) -> tuple[Any, Any]:
        """How many units the data leave to predict, and since when."""
        assert self.source is not None
        if (censored := self.source.censored(data, str(self))) is None:
            return as_float(0.0), as_float(0.0)
        times, counts = censored
        if (time := self.argument[1]) is None:
            if len(times) == 1:
                return counts[0], times[0]
            time = xp.where(counts > 0, times, 0.0).max()
        return xp.where(xp.abs(times - time) <= _SAME_TIME * time, counts, 0.0).sum(), time

    def given(self, data: Any) -> Target:
        if not self.awaits_data:
            return self
        (rank, _, chance), (units, time) = self.argument, self.remaining(data)
        argument = rank.replace(m=xp.maximum(units, rank.k)), time, chance
        return self.replace(argument=argument, possible=units >= rank.k)

    def check(self, data: Any) -> None:
        """Outside a trace, refuse data that leave too few units."""
        assert self.source is not None
        if not self.awaits_data or is_traced((data, self.argument)):
            return
        units, time = self.remaining(data)
        if units >= (k := self.argument[0].k):
            return
        times, counts = self.source.censored(data, str(self)) or (xp.zeros(0), xp.zeros(0))
        if not counts.any():
            raise InputError(f"{self} needs right-censored units, and there are none; use future(k, m)")
        if not units:
            shown = sorted(sorted(set(times[counts > 0].tolist()), key=lambda one: abs(one - time))[:8])
            raise InputError(
                f"{self}: no unit was censored at {float(time):.12g}; choose a time at which some were: "
                + ", ".join(f"{one:.12g}" for one in shown)
            )
        raise InputError(
            f"{self} asks for failure {k:g} among the units censored at {float(time):g}, and they number "
            f"{units:g}; choose k from 1 to {units:g}"
        )

    def settled(self, found: T) -> T:
        status = found.status | Status.when(xp.logical_not(self.possible), "invalid")
        if isinstance(found, Interval):
            return Interval.of(found.lower, found.upper, status)
        return Estimate.of(found.value, status, found.se)

    def hurried(self) -> Target:
        return self.replace(in_haste=True)

    def expected(self, moment: Moment) -> Target:
        rule, argument = Integral(_log_expected, self.in_haste), (*self.argument[:2], moment)
        return Target(self.name, rule, POSITIVE, True, argument, False, True, self.source)

    def drawn(self, chance: Any) -> Target:
        return Target(
            self.name, self.rule, POSITIVE, True, (*self.argument[:2], chance), False, True, self.source
        )

    def __repr__(self) -> str:
        return spell(self.name, *self.written)


def alike(targets: Sequence[Target]) -> tuple[Target, ...]:
    """The targets, with their predictions in one form, so that a trace holds the code for them only once."""
    aged = any(target.is_random and target.argument[1] is not None for target in targets)

    def plain(target: Target) -> Target:
        rank, after, chance = target.argument
        argument = rank, as_float(0.0) if after is None and aged else after, chance
        return target.replace(name="a prediction", argument=argument, written=())

    return tuple(plain(target) if target.is_random else target for target in targets)


def _log_quantile(source: Source, params: Params, argument: Any) -> Array:
    rank, after, chance = argument
    if rank.m is None:
        raise InputError("survivor depends on the data; ask a fit or a posterior for its estimate")
    law = Law(source.lifetime("a prediction"), params, rank, after)
    return log(law.form.quantile(*law.tails(*rank.quantile(chance)), params))


def _log_expected(law: Law, argument: Any) -> Inexact:
    rank, after, moment = argument
    law = law._replace(rank=rank, after=after)
    found = law.log_mean(lambda t: (moment.log_value(*t), None))
    if not law.form.endless:
        return found
    never, far = (moment.log_value(as_float(time), log(time)) for time in (jnp.inf, FOR_EVER))
    never = jnp.where(jnp.isnan(never), far, never)
    return Inexact(
        jnp.where(never == jnp.inf, never, log_add(found.value, log(law.never) + never)),
        jnp.where(never == jnp.inf, 0.0, found.error),
    )


def _prediction(name: str, k: int, m: float | None, time: Any, *written: Any) -> Target:
    argument = Rank(float(k), m, k > FEW), time, 0.5
    return Prediction(name, _log_quantile, POSITIVE, True, argument, False, True, written=(k, *written))


def future(k: int, m: int) -> Target:
    r"""The time of the k-th failure among m new units. It is random: Bayes methods use its predictive law. A
    classical estimate is its median at the fitted parameters.

    This is two-sample prediction. Given the parameters, the time $Y$ has the cdf

    $$
    P(Y \le y) = \sum_{i=k}^m \binom{m}{i} F(y)^i \, S(y)^{m - i},
    $$

    and the predictive law averages that over the posterior.

    Args:
        k: The rank of the failure, from 1 to `m`, and at most 10,000.
        m: The number of new units, at most 10,000,000.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `k` or `m` is not a whole number in its range.

    Examples:
        >>> posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact([1.0, 2.0, 3.0]))
        >>> print(f"{posterior.estimate(jl.targets.future(1, 4)).value:.4f}")
        0.7500
    """
    m = whole("future", "m", m, 1, _MOST_UNITS)
    return _prediction("future", whole("future", "k", k, 1, min(m, _MOST_RANK)), float(m), None, m)


def survivor(k: int, time: float | None = None) -> Target:
    """The time of the k-th failure among the units censored at `time`, or else at the last censoring time. It
    is random, as `future` is, and counts from the start of the test.

    This is one-sample prediction. For $m$ units that were censored at $c$, the law is that of `future(k, m)`
    with $S(y) / S(c)$ in place of $S(y)$.

    In a study, a replication that leaves fewer than `k` units is `invalid`. It is counted among the failures,
    so the figures are conditional on enough units remaining. A study is refused if none of up to 1,000 trial
    runs of a scheme leaves enough.

    Args:
        k: The rank of the failure among those units, at most 10,000.
        time: The time at which they were right-censored, such as that of a withdrawal from a progressive
            test.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `k` is not a whole number in its range, or `time` is not positive. Data that leave
            fewer than `k` such units are refused when the target is used.

    Examples:
        >>> sample = jl.Sample.from_rows(lower=[1.0, 2.0, 2.0], upper=[1.0, 2.0, None], count=[1, 1, 2])
        >>> posterior = jl.conjugate(jl.Model(jl.families.exponential), sample)
        >>> print(f"{posterior.estimate(jl.targets.survivor(1), 'absolute').value:.4f}")
        3.4497
    """
    times = [] if time is None else [number("survivor", "time", time, "positive")]
    return _prediction("survivor", whole("survivor", "k", k, 1, _MOST_RANK), None, *times or [None], *times)
