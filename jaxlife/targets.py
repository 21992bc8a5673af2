"""What to estimate: a parameter, named by a string, or a function of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.pointwise import Pointwise, in_order
from jaxlife.core.spelling import number, parse, spell
from jaxlife.families.family import Family, Params, Time
from jaxlife.models.model import Model, check_function
from jaxlife.numerics.elementary import as_float, log, log1p, log_minus_log
from jaxlife.numerics.records import Record, static

__all__ = ["cumulative_hazard", "custom", "hazard", "mean", "quantile", "reliability"]

RANGES = {"real": (-np.inf, np.inf), "positive": (0.0, np.inf), "probability": (0.0, 1.0)}
# The nearest spelling to "median" is "mean", which would be bad advice.
_QUANTILES = {"median": 0.5, **{f"b{percent}": percent / 100 for percent in (1, 5, 10, 50)}}


class Target(Record):
    """A function g of the parameters.

    `rule` gives ln g if `logged`, else g; it broadcasts over parameters.
    """

    name: str = static()
    rule: Callable[[Family, Params, Any], Array] = static()
    range: str = static()
    logged: bool = static()
    argument: Any = None

    def value(self, family: Family, params: Params) -> Array:
        value = self.rule(family, params, self.argument)
        return jnp.exp(value) if self.logged else value

    def log_value(self, family: Family, params: Params) -> Array:
        value = self.rule(family, params, self.argument)
        return value if self.logged else log(value)

    @property
    def is_parameter(self) -> bool:
        return isinstance(self.rule, _Parameter)

    def allows(self, value: Array) -> Array:
        """Whether `value` lies in the target's range, give or take rounding."""
        low, high = RANGES[self.range]
        return (value >= low) & (value <= high * (1 + 1e-12))

    def __repr__(self) -> str:
        if isinstance(self.rule, _Parameter):
            return self.rule.names[int(self.argument)] if isinstance(self.argument, int) else self.name
        return spell(self.name, *([] if self.argument is None else [self.argument]))


@dataclass(frozen=True)
class _Parameter:
    """Picks a parameter by a traced index, so that one compiled program serves them all."""

    names: tuple[str, ...]

    def __call__(self, family: Family, params: Params, index: Any) -> Array:
        value = params[self.names[0]]
        for position, name in enumerate(self.names[1:], 1):
            value = jnp.where(index == position, params[name], value)
        return value


def _parameter(model: Model, name: str) -> Target:
    if name in model.fixed:
        raise InputError(f"the target {name} is fixed; drop it from the targets, or leave it free")
    real = name in model.family.real
    alike = tuple(other for other in model.free if (other in model.family.real) == real)
    return Target("parameter", _Parameter(alike), "real" if real else "positive", False, alike.index(name))


def _log_reliability(family: Family, params: Params, time: Any) -> Array:
    return family.form.log_sf(Time.of(time), params)


def reliability(t: float) -> Target:
    """R(t) = 1 − F(t), the probability of surviving to time t.

    >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 3.0]))
    >>> print(f"{fit.estimate(jl.targets.reliability(2.0)).value:.6f}")
    0.367879
    """
    return Target(
        "reliability", _log_reliability, "probability", True, number("reliability", "t", t, "positive")
    )


def _log_hazard(family: Family, params: Params, time: Any) -> Array:
    return family.form.log_hazard(Time.of(time), params)


def hazard(t: float) -> Target:
    """h(t) = f(t) / R(t).

    >>> jl.targets.hazard(50)
    hazard(50)
    """
    return Target("hazard", _log_hazard, "positive", True, number("hazard", "t", t, "positive"))


def _log_cumulative_hazard(family: Family, params: Params, time: Any) -> Array:
    return log_minus_log(
        family.form.log_sf(Time.of(time), params), family.form.log_cdf(Time.of(time), params)
    )


def cumulative_hazard(t: float) -> Target:
    """H(t) = −ln R(t).

    >>> jl.targets.cumulative_hazard(0.5)
    cumulative_hazard(0.5)
    """
    t = number("cumulative_hazard", "t", t, "positive")
    return Target("cumulative_hazard", _log_cumulative_hazard, "positive", True, t)


def _quantile(family: Family, params: Params, p: Any) -> Array:
    return family.form.quantile(log(p), log1p(-as_float(p)), params)


def quantile(p: float) -> Target:
    """The time by which a share p of the units has failed: `quantile(0.1)` is the B10 life.

    >>> jl.targets.quantile(0.1)
    quantile(0.1)
    """
    return Target("quantile", _quantile, "positive", False, number("quantile", "p", p, "between 0 and 1"))


def _log_mean(family: Family, params: Params, _: None) -> Array:
    if family.form.log_mean is not None:
        return family.form.log_mean(params)
    # ∫ quantile(p) dp by the tanh-sinh rule, out to 1 − p = 1e-275.
    spacing = 1 / 10
    nodes = np.arange(-3.6, 6.05, spacing)
    log_p, log_q = -np.logaddexp(0, -np.pi * np.sinh(nodes)), -np.logaddexp(0, np.pi * np.sinh(nodes))
    across = {name: as_float(value)[..., None] for name, value in params.items()}
    times = family.form.quantile(jnp.asarray(log_p), jnp.asarray(log_q), across)
    known = jnp.isfinite(times)
    terms = jnp.where(known, times, 0.0) * np.exp(log_p + log_q) * (np.pi * np.cosh(nodes) * spacing)
    index = np.arange(len(nodes))
    end = jnp.where(known, index, 0).max(-1, keepdims=True)
    last, before = (jnp.where(index == end - back, terms, 0.0).sum(-1) for back in (0, 1))
    total = terms.sum(-1)
    return jnp.where(last < 1e-7 * total, log(total), jnp.where(last >= before, jnp.inf, jnp.nan))


def mean() -> Target:
    """The mean life, E T. Where the family's mean is infinite there is no estimate.

    >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 3.0]))
    >>> print(f"{fit.estimate(jl.targets.mean()).value:.4f}")
    2.0000
    """
    return Target("mean", _log_mean, "positive", True)


@dataclass(frozen=True)
class _OfParameters:
    function: Callable[[Params], Any]

    def __call__(self, family: Family, params: Params, _: None) -> Array:
        return Pointwise("the target", self.function)(in_order(params, family.parameters))


def custom(name: str, function: Callable[[Params], Any], range: str = "real") -> Target:
    """A target of your own, as a `jax.numpy` function of the dict of parameters.

    Say if its `range` is "positive" or "probability": losses that divide by the target need to know.

    >>> half_life = jl.targets.custom("half_life", lambda p: jnp.log(2) / p["rate"], range="positive")
    >>> fit = jl.mle(jl.Model(jl.families.exponential), jl.Sample.exact([1.0, 3.0]))
    >>> print(f"{fit.estimate(half_life).value:.4f}")
    1.3863
    """
    if range not in RANGES:
        raise unknown("range", range, RANGES)
    return Target(name, _OfParameters(function), range, False)


BUILT_IN: dict[str, Callable[..., Target]] = {name: globals()[name] for name in __all__ if name != "custom"}


def as_target(target: Any, model: Model) -> Target:
    """A target from a parameter's name, a spelling such as "reliability(50)", or a function of the
    parameters.
    """
    if isinstance(target, Target):
        if isinstance(target.rule, _OfParameters):
            check_function(f"the target {target}", target.rule.function, model.family)
        return target
    if isinstance(target, str):
        if target.strip() in model.family.parameters:
            return _parameter(model, target.strip())
        if share := _QUANTILES.get(target.strip().lower()):
            raise InputError(f'unknown target "{target}"; write quantile({share})')
        return parse(
            target, "target", {**{name: partial(_parameter, model, name) for name in model.free}, **BUILT_IN}
        )
    if any(target is maker for maker in BUILT_IN.values()):
        return parse(target.__name__, "target", BUILT_IN)
    if callable(target):
        return as_target(custom(getattr(target, "__name__", "custom"), target), model)
    raise InputError(
        f'{target!r:.80} is not a target; give one of jl.targets, or text such as "quantile(0.1)"'
    )


def __dir__() -> list[str]:
    return __all__
