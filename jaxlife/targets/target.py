"""What a target is, and the targets that are a parameter or a point on one of the lifetime's curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact
from jaxlife.core.lifetime import Time, log_mean_of
from jaxlife.core.model import BaseModel, Source
from jaxlife.core.moments import Moment
from jaxlife.core.pointwise import of_parameters
from jaxlife.core.ranges import POSITIVE, UNIT, Params, Range
from jaxlife.core.spelling import number, spell, whole
from jaxlife.core.status import OK, Estimate, Interval
from jaxlife.core.strength import StressStrength
from jaxlife.numerics.arrays import as_float, is_traced, on_host, tracing, xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select
from jaxlife.numerics.elementary import log, log1mexp, log1p, log_minus_log
from jaxlife.numerics.records import Record, static
from jaxlife.targets.integral import Integral

T = TypeVar("T", Estimate, Interval)

# Times that stand for 0, being far below any in the data; and parameters at which the hazard is read there.
_FIRST_TIMES, _TRIALS = np.array([1e-200, 1e-240, 1e-280]), np.array([-7.0, -2.0, 0.3, 2.0])


class Target(Record):
    """A function g of the parameters, once `as_target` has bound it to a model.

    `rule(source, params, argument)` gives ln g if `logged`, else g; it broadcasts over parameters.
    """

    # Whether it is a time yet to be seen, of which the parameters fix only the law.
    is_random: ClassVar[bool] = False
    # Whether the data that it was `given` leave such a target.
    possible = True

    name: str = static()
    rule: Callable[[Any, Params, Any], Array] = static()
    range: Range = static()
    logged: bool = static()
    argument: Any = None
    # Whether it is continuous in the parameters, and so bounded on a closed box of them.
    continuous: bool = static(default=True)
    # Whether +inf may be its true value, rather than an overflow.
    may_be_infinite: bool = static(default=False)
    source: Source | None = static(default=None)

    def __call__(self, params: Params) -> Array:
        value = self.raw(params)
        return xp.exp(value) if self.logged else value

    def value(self, family: Any, params: Params) -> Array:
        """g for a family, without a model."""
        return self.bound(family)(params)

    def log_value(self, family: Any, params: Params) -> Array:
        return self.bound(family).with_log(params)[1]

    def bound(self, source: Source) -> "Target":
        if self.is_parameter or self.source == source:
            return self
        if isinstance(self.rule, _OfParameters):
            own = of_parameters(f"the target {self}", self.rule.function, source)
            return self.replace(rule=_OfParameters(own), source=source)
        if isinstance(self.rule, StressStrength):
            self.rule.check(source)
        elif source.lifetime(f"the target {self}").endless and self.rule is _quantile:
            # In logarithms, an infinite quantile cannot be taken for one that has overflowed.
            endless = self.replace(rule=_log_quantile, logged=True, continuous=False, may_be_infinite=True)
            return endless.replace(source=source)
        return self.replace(source=source)

    def raw(self, params: Params) -> Array:
        """What the rule gives. A parameter needs no program."""
        if tracing() or self.is_parameter or self.is_integral:
            return self.rule(self.source, params, self.argument)
        return _compiled_rule(self, dict(params))

    def checked(self, params: Params) -> Inexact:
        """`raw`, with the error of any integral in it."""
        if isinstance(self.rule, Integral):
            return self.rule.checked(self.source, params, self.argument)
        return Inexact(self.raw(params))

    def hurried(self) -> "Target":
        """The same by a short rule of integration. A study looks again where that falls short."""
        return (
            self.replace(rule=replace(self.rule, hurried=True)) if isinstance(self.rule, Integral) else self
        )

    def given(self, data: Any) -> "Target":
        """The target once the data are known."""
        return self

    def settled(self, found: T) -> T:
        """An estimate or an interval, made `invalid` if the data that were `given` leave no such target."""
        return found

    def expected(self, moment: Moment) -> "Target":
        """For a random target: E h(g), as a function of the parameters."""
        raise NotImplementedError

    def drawn(self, chance: Any) -> "Target":
        """For a random target: its quantile at the probability `chance`, as a function of the parameters."""
        return self

    def with_log(self, params: Params) -> tuple[Array, Array]:
        """g and ln|g|."""
        return self.read(self.raw(params))

    def read(self, value: Array) -> tuple[Array, Array]:
        """g and ln|g|, from what the rule gave."""
        if self.logged:
            return xp.exp(value), value
        return value, log(xp.abs(value) if self.range.signed else value)

    def unbounded(self, params: Params) -> Array:
        """g on the scale that has no ends: itself, its logarithm or its logit."""
        return self.straightened(self.raw(params))

    def straightened(self, value: Array) -> Array:
        """`unbounded`, from what the rule gave."""
        if not self.logged:
            return self.range.straightened(value)
        return value - log1mexp(value) if self.range == UNIT else value

    def far_reaching(self, params: Params) -> Array:
        """`unbounded`, which here keeps its digits even where a reliability's logarithm has rounded to 0."""
        if self.rule is not _log_reliability:
            return self.unbounded(params)
        assert self.source is not None
        form, time = self.source.lifetime("reliability"), Time.of(self.argument)
        return form.log_sf(time, params) - form.log_cdf(time, params)

    @property
    def constant(self) -> tuple[Any, float] | None:
        """Whether g is a constant, as at time 0, and its value then; None if it never is."""
        value = None if self.is_own else _AT_TIME_ZERO.get(self.rule)
        return None if value is None else (xp.asarray(self.argument == 0), value)

    @property
    def is_own(self) -> bool:
        return isinstance(self.rule, _OfParameters)

    @property
    def is_parameter(self) -> bool:
        return isinstance(self.rule, _Parameter)

    @property
    def awaits_data(self) -> bool:
        """Whether it means nothing until the data are `given`."""
        return False

    @property
    def is_integral(self) -> bool:
        return isinstance(self.rule, Integral)

    @property
    def is_costly(self) -> bool:
        """Whether a moment of it takes an integral at each value of the parameters."""
        return self.is_integral or self.is_random

    @property
    def needs_failures(self) -> bool:
        """Whether it may be infinite because a share of the units never fails."""
        of_lifetime = self.source is not None and not isinstance(self.rule, _OfParameters | StressStrength)
        return of_lifetime and self.may_be_infinite and self.source.lifetime(self.name).endless  # type: ignore[union-attr]

    def __repr__(self) -> str:
        if isinstance(self.rule, _Parameter):
            return self.rule.names[int(self.argument)] if isinstance(self.argument, int) else self.name
        if isinstance(self.rule, StressStrength):
            return str(self.rule)
        return spell(self.name, *jax.tree.leaves(self.argument))


@program("a target")
def _compiled_rule(target: Target, params: Params) -> Array:
    return target.raw(params)


def unless_constant(target: Target, find: Callable[[], T], kind: type[T]) -> T:
    """The estimate or interval that `find` gives. A constant is known without error, whatever the data."""
    if target.constant is None:
        return target.settled(find())
    constant, value = target.constant[0], as_float(target.constant[1])
    known: Any = Estimate(value, OK, xp.zeros(())) if kind is Estimate else Interval(value, value, OK)
    return select(constant, known, find()) if tracing() or not constant else known


class Tilt(Record):
    """ln h(g) as a function of the parameters; for a random target, ln E h(g) at those parameters."""

    target: Target
    moment: Moment

    def __call__(self, params: Params) -> Array:
        return self.checked(params).value

    def checked(self, params: Params) -> Inexact:
        if self.target.is_random:
            return self.target.expected(self.moment).checked(params)
        value, error = self.target.checked(params)
        return Inexact(self.moment.log_value(*self.target.read(value)), error)

    @classmethod
    def shared(cls, target: Target, moment: Moment) -> "Tilt":
        """The tilt, in a form in which one program serves every loss."""
        return cls(target, moment if tracing() else moment.dense)


@dataclass(frozen=True)
class _Parameter:
    """Picks a parameter by a traced index, so that one compiled program serves them all."""

    names: tuple[str, ...]

    def __call__(self, _: None, params: Params, index: Any) -> Array:
        value = as_float(params[self.names[0]])
        for position, name in enumerate(self.names[1:], 1):
            value = xp.where(index == position, params[name], value)
        return value


def parameter(model: BaseModel, name: str) -> Target:
    if name in model.fixed:
        raise InputError(f"the target {name} is fixed; drop it from the targets, or leave it free")
    ranges = model.source.ranges
    alike = tuple(other for other in model.free if ranges[other] == ranges[name])
    return Target("parameter", _Parameter(alike), ranges[name], False, alike.index(name))


def _log_reliability(source: Source, params: Params, time: Any) -> Array:
    log_sf = source.lifetime("reliability").log_sf(Time.of(jnp.where(time == 0, 1.0, time)), params)
    return jnp.where(time == 0, 0.0, log_sf)


def reliability(t: float) -> Target:
    """R(t) = 1 − F(t), the probability of surviving to time t.

    $$
    R(t) = S(t) = P(T > t)
    $$

    At time 0 it is 1 for every method and built-in loss, with an interval of no length and the status `ok`.
    So a grid of times may start at 0.

    Args:
        t: A time, zero or more.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `t` is negative or not finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.reliability(2)).value:.4f}")
        0.3679
    """
    return Target("reliability", _log_reliability, UNIT, True, number("reliability", "t", t, "zero or more"))


def _log_hazard(source: Source, params: Params, time: Any) -> Array:
    return source.lifetime("hazard").log_hazard(Time.of(time), params)


def _log_first_hazard(source: Source, params: Params, time: Any) -> Array:
    return _log_hazard(source, params, jnp.maximum(time, _FIRST_TIMES[0]))


def _log_no_hazard(source: Source, params: Params, _: Any) -> Array:
    return jnp.full(jnp.broadcast_shapes(*map(jnp.shape, params.values())), -jnp.inf)


def from_time_zero(target: Target, model: BaseModel) -> Target:
    """hazard(0), as the limit from above: refused unless that is always positive and finite, or always 0."""
    if target.rule is not _log_hazard or is_traced(target.argument) or float(target.argument) != 0:
        return target
    if not is_traced(model.fixed) and len(model.free) <= 8:
        trials = np.array(list(product(_TRIALS, repeat=len(model.free)))).T[..., None]
        with jax.core.eval_context(), np.errstate(all="ignore"):
            free = {
                name: model.source.ranges[name].value(x) for name, x in zip(model.free, trials, strict=True)
            }
            logs = target.replace(argument=_FIRST_TIMES).raw({**on_host(model.fixed), **free})
            before, last = np.diff(logs).T
            if (np.abs([before, last]) < 1e-9).all():
                return target.replace(rule=_log_first_hazard)
            # A hazard that still rises towards 0, but ever more slowly, turns down later: so the lognormal's.
            if ((logs[..., -1] == -np.inf) | (last < -1e-6) | (last < before - 1e-6)).all():
                return target.replace(rule=_log_no_hazard)
    raise InputError(
        f"hazard(0) has no estimate under {model.source.name}: the hazard at time 0 may be zero or infinite, "
        "as the parameters vary; start the times above 0"
    )


def hazard(t: float) -> Target:
    """The hazard, h(t) = f(t) / R(t). At t = 0 it is the limit, which is refused where it may be infinite.

    $$
    h(t) = f(t) / S(t)
    $$

    The limit at time 0 is estimated like any other target where it is positive and finite, as for
    `exponential`, `lomax` and `gompertz`. It is 0 where that holds for all parameters, as for `lognormal`,
    `rayleigh`, and `weibull` with a fixed shape above 1. It is refused where it is infinite for some, as for
    `weibull` and `gamma` with a free shape.

    Args:
        t: A time, zero or more.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `t` is negative or not finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.hazard(50)).value:.4f}")
        0.5000
    """
    return Target("hazard", _log_hazard, POSITIVE, True, number("hazard", "t", t, "zero or more"))


def _log_reversed_hazard(source: Source, params: Params, time: Any) -> Array:
    return source.lifetime("reversed_hazard").log_reversed_hazard(Time.of(time), params)


def reversed_hazard(t: float) -> Target:
    """The reversed hazard f(t) / F(t), for a time t above 0. Before the first possible failure there is no
    estimate.

    $$
    r(t) = f(t) / F(t)
    $$

    Args:
        t: A positive time.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `t` is not positive and finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.reversed_hazard(2)).value:.4f}")
        0.2910
    """
    t = number("reversed_hazard", "t", t, "positive")
    return Target("reversed_hazard", _log_reversed_hazard, POSITIVE, True, t, False, may_be_infinite=True)


def _log_cumulative_hazard(source: Source, params: Params, time: Any) -> Array:
    form, at = source.lifetime("cumulative_hazard"), Time.of(jnp.where(time == 0, 1.0, time))
    return jnp.where(time == 0, -jnp.inf, log_minus_log(form.log_sf(at, params), form.log_cdf(at, params)))


def cumulative_hazard(t: float) -> Target:
    r"""The cumulative hazard, H(t) = −ln R(t).

    $$
    H(t) = \int_0^t h(u) \, du = -\ln S(t)
    $$

    At time 0 it is 0 for every method and built-in loss, with an interval of no length and the status `ok`.
    In a study, a loss that divides by that 0 has no `risk`.

    Args:
        t: A time, zero or more.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `t` is negative or not finite.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.cumulative_hazard(3)).value:.4f}")
        1.5000
    """
    t = number("cumulative_hazard", "t", t, "zero or more")
    return Target("cumulative_hazard", _log_cumulative_hazard, POSITIVE, True, t)


_AT_TIME_ZERO: dict[Any, float] = {_log_reliability: 1.0, _log_cumulative_hazard: 0.0, _log_no_hazard: 0.0}


def _quantile(source: Source, params: Params, p: Any) -> Array:
    p = 0.5 if p is None else p
    return source.lifetime("quantile").quantile(log(p), log1p(-as_float(p)), params)


def _log_quantile(source: Source, params: Params, p: Any) -> Array:
    return log(_quantile(source, params, p))


def quantile(p: float) -> Target:
    """The time by which a share p of the units has failed: `quantile(0.1)` is the B10 life.

    $$
    t_p = F^{-1}(p)
    $$

    Args:
        p: The share, between 0 and 1.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `p` is not between 0 and 1.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.quantile(0.1)).value:.4f}")
        0.2107
    """
    return Target("quantile", _quantile, POSITIVE, False, number("quantile", "p", p, "between 0 and 1"))


def median() -> Target:
    """The time by which half of the units have failed.

    $$
    t_{0.5} = F^{-1}(1/2)
    $$

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.median()).value:.4f}")
        1.3863
    """
    return Target("median", _quantile, POSITIVE, False)


def _log_mean(source: Source, params: Params, _: None) -> Array:
    return log_mean_of(source.lifetime("mean"), params)


def mean() -> Target:
    r"""The mean life, E T. Where the family's mean is infinite there is no estimate.

    $$
    E T = \int_0^\infty S(t) \, dt
    $$

    Engineers call it the mean time to failure, or MTTF.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Examples:
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(jl.targets.mean()).value:.4f}")
        2.0000
    """
    return Target("mean", _log_mean, POSITIVE, True, continuous=False, may_be_infinite=True)


def stress_strength(strength: Any, stress: Any, s: int = 1, k: int = 1) -> Target:
    r"""P(X > Y), where X is from the group `strength` and Y from the group `stress`. For a system of `k`
    parts under one stress, it is the probability that at least `s` of them hold.

    With independent strengths and stress,

    $$
    R_{s,k} = \sum_{i=s}^k \binom{k}{i} \int S_X(y)^i \, F_X(y)^{k - i} \, dF_Y(y).
    $$

    The model needs groups, from `by`. The integral is over quantiles, so it serves any family, and keeps its
    digits near 0 and 1. Where it does not settle, as it may not across the kink of a `step_stress` family,
    the status is `invalid`.

    Args:
        strength: The level of the group of strengths. In text, put a level in quotation marks if it is not a
            plain word or number.
        stress: The level of the group of stresses.
        s: How many parts must hold, from 1 to `k`.
        k: The number of parts, at most 100.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If `s` or `k` is out of its range. A model without those groups is refused when the target
            is used.

    Examples:
        >>> data = {"time": [4, 6, 8, 1, 2, 3], "side": ["x", "x", "x", "y", "y", "y"]}
        >>> table = jl.fit(data, "exponential", by="side", targets=jl.targets.stress_strength("x", "y"))
        >>> print(f"{table.value[0]:.6f}")
        0.750000
    """
    k = whole("stress_strength", "k", k, 1, 100)
    rule = StressStrength(str(strength), str(stress), whole("stress_strength", "s", s, 1, k), k)
    return Target("stress_strength", rule, UNIT, True)


@dataclass(frozen=True)
class _OfParameters:
    function: Callable[[Params], Any]

    def __call__(self, source: Source, params: Params, _: None) -> Array:
        return self.function(params)


def custom(name: str, function: Callable[[Params], Any], range: Any = "real") -> Target:
    """A target of your own, as a function of the parameters.

    `lindley` and `tierney_kadane` see only a target's derivatives at one point. They report `inaccurate` if
    it has a step or a kink within six standard deviations along the posterior's axes or diagonals, as
    `1.0 * (p["rate"] > 1)` may. A step of under a millionth of the target's variation there can pass.
    `quadrature` finds the mean of such a target only to the spacing of its nodes, and says `inaccurate` too.
    The samplers serve it as they do any other.

    Args:
        name: The name that tables show.
        function: A `jax.numpy` function from the dict of parameters to one number.
        range: The values that it can take: `"real"`, `"positive"`, `"probability"` or `(low, high)`. A loss
            that divides by the target needs it to be positive, and `log_wald` keeps inside the range.

    Returns:
        The target, for `estimate`, `interval`, `jl.fit` or a study.

    Raises:
        InputError: If the range is unknown. A function that JAX cannot trace is refused when the target is
            used.

    Examples:
        >>> half_life = jl.targets.custom("half_life", lambda p: jnp.log(2) / p["rate"], range="positive")
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(half_life).value:.4f}")
        1.3863
    """
    rule = _OfParameters(function)
    return Target(
        name, rule, Range.of(f"the target {name}", range), False, continuous=False, may_be_infinite=True
    )
