"""Targets that are read off the lifetime's formulas: a point on one of its curves, or its mean."""

from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time, log_mean_of
from jaxlife.core.model import BaseModel, Source
from jaxlife.core.ranges import POSITIVE, UNIT, Params
from jaxlife.core.spelling import number
from jaxlife.numerics.arrays import as_float, is_traced, on_host
from jaxlife.numerics.elementary import log, log1p, log_minus_log
from jaxlife.targets.target import Target

# Times that stand for 0, being far below any in the data; and parameters at which the hazard is read there.
_FIRST_TIMES, _TRIALS = np.array([1e-200, 1e-240, 1e-280]), np.array([-7.0, -2.0, 0.3, 2.0])


def _log_reliability(source: Source, params: Params, time: Any) -> Array:
    log_sf = source.lifetime("reliability").log_sf(Time.of(jnp.where(time == 0, 1.0, time)), params)
    return jnp.where(time == 0, 0.0, log_sf)


def _logit_reliability(source: Source, params: Params, time: Any) -> Array:
    form, at = source.lifetime("reliability"), Time.of(time)
    return form.log_sf(at, params) - form.log_cdf(at, params)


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
    t = number("reliability", "t", t, "zero or more")
    return Target("reliability", _log_reliability, UNIT, True, t, at_zero=1.0, logit_rule=_logit_reliability)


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
                return target.replace(rule=_log_no_hazard, at_zero=0.0)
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
    return Target("cumulative_hazard", _log_cumulative_hazard, POSITIVE, True, t, at_zero=0.0)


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
    p = number("quantile", "p", p, "between 0 and 1")
    return Target("quantile", _quantile, POSITIVE, False, p, endless_rule=_log_quantile)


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
    return Target("median", _quantile, POSITIVE, False, endless_rule=_log_quantile)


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
