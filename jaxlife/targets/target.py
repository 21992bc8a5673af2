"""What a target is, and the two that need no lifetime: a parameter, and a user's function of them all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import jax
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.expectations import Inexact
from jaxlife.core.model import BaseModel, Source
from jaxlife.core.moments import Moment
from jaxlife.core.pointwise import of_parameters
from jaxlife.core.ranges import UNIT, Params, Range
from jaxlife.core.spelling import spell
from jaxlife.core.status import OK, Estimate, Interval
from jaxlife.core.strength import StressStrength
from jaxlife.numerics.arrays import as_float, tracing, xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select
from jaxlife.numerics.elementary import log, log1mexp
from jaxlife.numerics.records import Record, static
from jaxlife.targets.integral import Integral

T = TypeVar("T", Estimate, Interval)
Rule = Callable[[Any, Params, Any], Array]


class Target(Record):
    """A function g of the parameters, once `as_target` has bound it to a model.

    `rule(source, params, argument)` gives ln g if `logged`, else g; it broadcasts over parameters.
    """

    # Whether it is a time yet to be seen, of which the parameters fix only the law.
    is_random: ClassVar[bool] = False
    # Whether the data that it was `given` leave such a target.
    possible = True

    name: str = static()
    rule: Rule = static()
    range: Range = static()
    logged: bool = static()
    argument: Any = None
    # Whether it is continuous in the parameters, and so bounded on a closed box of them.
    continuous: bool = static(default=True)
    # Whether +inf may be its true value, rather than an overflow.
    may_be_infinite: bool = static(default=False)
    source: Source | None = static(default=None)
    # The value that g has whatever the parameters, if its argument is the time 0.
    at_zero: float | None = static(default=None, kw_only=True)
    # A rule for the logit of g, where that keeps digits which ln g has lost.
    logit_rule: Rule | None = static(default=None, kw_only=True)
    # A rule for ln g, to be used where some units never fail and g may be infinite.
    endless_rule: Rule | None = static(default=None, kw_only=True)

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
        elif source.lifetime(f"the target {self}").endless and self.endless_rule:
            # In logarithms, an infinite quantile cannot be taken for one that has overflowed.
            endless = self.replace(
                rule=self.endless_rule, logged=True, continuous=False, may_be_infinite=True
            )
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
        if self.logit_rule is None:
            return self.unbounded(params)
        return self.logit_rule(self.source, params, self.argument)

    @property
    def constant(self) -> tuple[Any, float] | None:
        """Whether g is a constant, as at time 0, and its value then; None if it never is."""
        return None if self.at_zero is None else (xp.asarray(self.argument == 0), self.at_zero)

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
        InputError: If `function` is not a function, or the range is unknown. A function that JAX cannot
            trace is refused when the target is used.

    Examples:
        >>> half_life = jl.targets.custom("half_life", lambda p: jnp.log(2) / p["rate"], range="positive")
        >>> fit = jl.mle(jl.Model("exponential"), jl.Sample.exact([1.0, 3.0]))
        >>> print(f"{fit.estimate(half_life).value:.4f}")
        1.3863
    """
    if not callable(function):
        raise InputError(f'the target {name} must be a function, as in lambda p: 1 / p["rate"]')
    rule = _OfParameters(function)
    return Target(
        name, rule, Range.of(f"the target {name}", range), False, continuous=False, may_be_infinite=True
    )
