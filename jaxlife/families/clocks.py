"""Another family on another clock: 1/t, −ln t, t − location, or time under rising stress."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Curve, Form, Inverse, Quantile, Time, log_mean_of
from jaxlife.core.ranges import POSITIVE, Params, Range
from jaxlife.core.sample import Sample
from jaxlife.core.spelling import number, spell
from jaxlife.families.building import beside, built, check_base, derived
from jaxlife.families.family import WHOLE_LINE, Family, GammaFactor, Mirrored, Summary, Support
from jaxlife.families.forms import OUTSIDE
from jaxlife.families.guesses import in_turn, retimed, start_of
from jaxlife.families.summary import failed_by, summarise
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.elementary import log, log_add

_MOST_CHANGES = 20


class _Clock(NamedTuple):
    """The base's time u(t), with ln |du/dt| and the way back. Where it is `stopped`, u is some safe time."""

    time: Callable[[Time, Params], Time]
    log_speed: Curve
    back: Callable[[Array, Params], Array]
    falls: bool = False
    # The times at which u is not positive: the early ones, or the late ones if it falls.
    stopped: Curve | None = None
    # The way back from ln u to ln t, if the time itself may overflow or round.
    log_back: Callable[[Array, Params], Array] | None = None

    def curve(self, curve: Curve, outside: Sequence[float], *, is_rate: bool) -> Curve:
        def on_clock(t: Time, params: Params) -> Array:
            value = curve(self.time(t, params), params)
            value = value + self.log_speed(t, params) if is_rate else value
            if self.stopped is None:
                return value
            return jnp.where(self.stopped(t, params), outside[self.falls], value)

        return on_clock

    def form(self, base: Form) -> Form:
        names = list(OUTSIDE)
        theirs = [names[i] for i in (0, 2, 1, 4, 3)] if self.falls else names
        curves: Any = {
            name: self.curve(getattr(base, other), OUTSIDE[name], is_rate=name not in ("log_cdf", "log_sf"))
            for name, other in zip(names, theirs, strict=True)
        }

        def through(back: Callable[[Array, Params], Array], own: Inverse) -> Inverse:
            if self.falls:
                return lambda log_p, log_q, params: back(own(log_q, log_p, params), params)
            return lambda log_p, log_q, params: back(own(log_p, log_q, params), params)

        quantile = through(self.back, base.quantile)
        if self.log_back is not None and isinstance(base.quantile, Quantile):
            quantile = Quantile(quantile, through(self.log_back, base.quantile.log))
        inner = base.breaks
        breaks = inner and (lambda params: [self.back(time, params) for time in inner(params)])
        return Form(**curves, quantile=quantile, breaks=breaks, endless=base.endless)

    def factor(self, base: GammaFactor | None) -> GammaFactor | None:
        if base is None:
            return None
        tails: Any = {"cdf": "sf", "sf": "cdf"} if self.falls else {}
        # Before the base's time starts, its −ln F is infinite and its −ln S is 0.
        unspent = np.inf if base.tail == "cdf" else 0.0
        return replace(
            base,
            exposure=self.curve(base.exposure, (unspent, unspent), is_rate=False),
            remainder=self.curve(base.remainder, OUTSIDE["log_pdf"], is_rate=True),
            tail=tails.get(base.tail, base.tail),
        )


def _turned(base: Family, maker: str, clock: _Clock, last: float | None) -> Family:
    """`base` on a clock that runs backwards, reads no parameter, and reaches 0 at the time `last`."""
    if base.form.endless:
        raise InputError(
            f"{maker}({base.name}) would put the units that never fail at time 0; write cure({maker}(...))"
        )
    forth = lambda t: clock.time(Time.of(t), {}).value

    def turn(end: float | str | None, otherwise: float | None) -> float | str | None:
        if not isinstance(end, str):
            return otherwise if end is None else float(clock.back(as_float(end), {}))
        inner = Mirrored.like(end)
        time = lambda value: clock.back(inner.time(value), {})
        return Mirrored.of(end, time, lambda t: inner.value(forth(t)), not inner.falls)

    def start(summary: Summary) -> Params:
        return start_of(base, summarise(retimed(summary.sample, forth, falls=True), summary.attempt))

    return derived(
        base,
        f"{maker}({base.name})",
        {},
        clock.form(base.form),
        start,
        factor=clock.factor(base.factor),
        support=Support(turn(base.support.end, None), turn(base.support.start, last)),
        quirks=replace(base.quirks, lacks=None),
    )


def inverse(base: Family) -> Family:
    """The law of 1/T, where T follows `base`: F(t) = S₀(1/t).

    $$
    F(t) = S_0(1 / t)
    $$

    Args:
        base: The family of T.

    Returns:
        A family with the parameters of the base.

    Raises:
        InputError: If `base` is not a family, includes a law of censoring, or has a cured share.

    Examples:
        >>> family = jl.families.inverse(jl.families.exponential)
        >>> print(f"{family.log_cdf(4.0, {'rate': 2.0}):.6f}")
        -0.500000
    """
    check_base(base)
    return built(_inverse, (base,))


def _inverse(base: Family) -> Family:
    clock = _Clock(
        lambda t, p: Time(1.0 / t.value, -t.log),
        lambda t, p: -2 * t.log,
        lambda u, p: 1.0 / u,
        True,
        log_back=lambda u, p: -u,
    )
    return _turned(base, "inverse", clock, None)


def unit(base: Family) -> Family:
    r"""The law of exp(−T), where T follows `base`: F(t) = S₀(−ln t), for t between 0 and 1.

    $$
    F(t) = S_0(-\ln t), \qquad 0 < t < 1
    $$

    Args:
        base: The family of T.

    Returns:
        A family with the parameters of the base.

    Raises:
        InputError: If `base` is not a family, includes a law of censoring, or has a cured share.

    Examples:
        >>> family = jl.families.unit(jl.families.exponential)
        >>> print(f"{family.quantile(0.25, {'rate': 2.0}):.6f}")
        0.500000
    """
    check_base(base)
    return built(_unit, (base,))


def _unit(base: Family) -> Family:
    time = lambda t, p: Time.of(xp.where(t.log < 0, -t.log, 1e-3))
    clock = _Clock(time, lambda t, p: -t.log, lambda u, p: xp.exp(-u), True, lambda t, p: t.log >= 0)
    clock = clock._replace(log_back=lambda u, p: -xp.exp(u))
    return _turned(base, "unit", clock, 1.0)


def threshold(base: Family) -> Family:
    r"""The law of location + T, where T follows `base`: no unit fails before `location`, which is positive.

    $$
    F(t) = F_0(t - \mathrm{location}), \qquad t > \mathrm{location}
    $$

    So `threshold(weibull)` is the three-parameter Weibull. The MLE is the best interior local maximum. Where
    the likelihood only rises as `location` nears the first failure, the status is `boundary`, and
    `jl.spacings` may still have an estimate. Intervals are `inaccurate` where the density starts too steeply
    for them, as it does for a Weibull shape below 2.

    Args:
        base: The family of T, which must live on all the positive times.

    Returns:
        A family with the new parameter `location`.

    Raises:
        InputError: If `base` is not a family, includes a law of censoring, or has a support with an end.

    Examples:
        >>> family = jl.families.threshold(jl.families.exponential)
        >>> print(f"{family.log_sf(12.0, {'location': 10.0, 'rate': 0.5}):.4f}")
        -1.0000
    """
    check_base(base)
    if base.support != WHOLE_LINE:
        raise InputError(
            f"threshold needs a family on all the positive times, and the support of {base.name} has an end "
            "already; write your own family, with support="
        )
    return built(_threshold, (beside(base, "location"),))


def _threshold(base: Family) -> Family:
    stopped: Curve = lambda t, p: t.value <= p["location"]
    time = lambda t, p: Time.of(jnp.where(stopped(t, p), t.value, t.value - p["location"]))
    clock = _Clock(time, lambda t, p: jnp.zeros(()), lambda u, p: p["location"] + u, stopped=stopped)
    clock = clock._replace(log_back=lambda u, p: log_add(log(p["location"]), u))

    def start(summary: Summary) -> Params:
        first = failed_by(summary.sample)
        first = summary.mean if first is None else xp.minimum(first, summary.mean)
        location = first - xp.minimum(
            in_turn(summary, (0.3, 1.5)) * summary.sd, in_turn(summary, (0.3, 0.8)) * first
        )
        later = retimed(summary.sample, lambda t: xp.maximum(t - location, (first - location) / 10))
        return {"location": location, **start_of(base, summarise(later, summary.attempt))}

    def log_mean(params: Params) -> Array:
        return log_add(log(params["location"]), log_mean_of(base.form, params))

    return derived(
        base,
        f"threshold({base.name})",
        # The likelihood does not vanish at 0. An end there makes the default prior flat, which integrates.
        {"location": Range(False, 0.0)},
        replace(clock.form(base.form), log_mean=log_mean),
        start,
        attempts=2,
        factor=clock.factor(base.factor),
        support=Support("location"),
        quirks=replace(base.quirks, reaches_limits=False, lacks=None),
    )


def step_stress(base: Family, times: Sequence[float]) -> Family:
    r"""A step-stress test under cumulative exposure: after each of the `times`, a unit ages `acceleration`
    times as fast as at first. With several changes, the parameters are `acceleration_1`, `acceleration_2` and
    so on.

    With one change, at the time $\tau$, the cdf is $F_0(t)$ up to $\tau$, and after it

    $$
    F(t) = F_0\left(\tau + \mathrm{acceleration} \cdot (t - \tau)\right).
    $$

    Every acceleration is measured against the first stress, and not against the one before it.

    Args:
        base: The family of the lives under the first stress.
        times: The times at which the stress changes, from 1 to 20 of them, in rising order.

    Returns:
        A family with one new positive parameter for each change.

    Raises:
        InputError: If the times are not positive and rising, or `base` is not a family that starts before the
            first change and has no end.

    Examples:
        >>> family = jl.families.step_stress(jl.families.exponential, [5])
        >>> print(f"{family.log_sf(6.0, {'acceleration': 10.0, 'rate': 0.1}):.6f}")
        -1.500000
    """
    check_base(base)
    listed = times if isinstance(times, list | tuple) or np.ndim(times) == 1 else [times]
    changes = tuple(number("step_stress", "a time of change", time, "positive") for time in listed)
    if not 0 < len(changes) <= _MOST_CHANGES or any(np.diff(changes) <= 0):
        raise InputError(
            f"step_stress: give 1 to {_MOST_CHANGES} times of change in rising order, as in [5, 8]"
        )
    first = base.support.start
    if base.support.end is not None or isinstance(first, Mirrored) or base.support.fixed.floor >= changes[0]:
        raise InputError(
            f"step_stress needs a family that starts before the first change and has no end, unlike "
            f"{base.name}; choose another"
        )
    names = [f"acceleration_{i + 1}" for i in range(len(changes))] if len(changes) > 1 else ["acceleration"]
    return built(_step_stress, (beside(base, *names),), changes, tuple(names))


def _step_stress(base: Family, changes: tuple[float, ...], names: tuple[str, ...]) -> Family:
    spans = list(zip(changes, (*changes[1:], np.inf), strict=True))

    def exposure(t: Array, params: Params) -> Array:
        later = (
            params[name] * (xp.clip(t, *span) - span[0]) for name, span in zip(names, spans, strict=True)
        )
        return sum(later, xp.minimum(t, changes[0]))

    def log_speed(t: Time, params: Params) -> Array:
        value = jnp.zeros(())
        for name, change in zip(names, changes, strict=True):
            value = jnp.where(t.value > change, log(params[name]), value)
        return value

    def back(u: Array, params: Params) -> Array:
        time = u
        for name, change in zip(names, changes, strict=True):
            reached = exposure(as_float(change), params)
            time = jnp.where(u > reached, change + (u - reached) / params[name], time)
        return time

    def start(summary: Summary) -> Params:
        """The accelerations of an exponential life: the ratios of the failure rates."""
        rates = [(failed + 0.5) / time for failed, time in _steps(summary.sample, changes)]
        speeds = {name: rate / rates[0] for name, rate in zip(names, rates[1:], strict=True)}
        aged = retimed(summary.sample, lambda t: exposure(t, speeds))
        return {**speeds, **start_of(base, summarise(aged, summary.attempt))}

    clock = _Clock(lambda t, params: Time.of(exposure(t.value, params)), log_speed, back)
    form = clock.form(base.form)
    inner = form.breaks or (lambda params: [])
    # Before the first change the two clocks agree, so a start that lies there is the same on both.
    ranges = {name: base.ranges[name] for name in base.support.moving}
    early = {name: one.replace(high=min(one.ceiling, changes[0])) for name, one in ranges.items()}
    family = derived(
        base,
        spell("step_stress", base.name, changes),
        dict.fromkeys(names, POSITIVE),
        replace(form, breaks=lambda params: [*map(as_float, changes), *inner(params)]),
        start,
        factor=clock.factor(base.factor),
        quirks=replace(base.quirks, lacks=partial(_idle_step, changes)),
    )
    return replace(family, bounds={**family.bounds, **early})


def _steps(sample: Sample, changes: tuple[float, ...]) -> list[tuple[Array, Array]]:
    """Under each stress, roughly: the number of failures, and the time on test, kept above 0."""
    steps = []
    for low, high in zip((0.0, *changes), (*changes, np.inf), strict=True):
        failed, spent = as_float(0.0), as_float(1e-3 * changes[0])
        for kind, rows in sample.kinds.items():
            end = rows.time if rows.upper is None else (rows.time + rows.upper) / 2
            spent = spent + rows.total(xp.clip(end, low, high) - low)
            failed = failed + (0.0 if kind == "right" else rows.total(as_float((end > low) & (end <= high))))
        steps.append((failed, spent))
    return steps


def _idle_step(changes: tuple[float, ...], sample: Sample) -> str | None:
    for place, (failed, _) in enumerate(_steps(sample, changes)):
        if failed == 0:
            when = (
                f"that starts at {changes[place - 1]:g}" if place else f"before the change at {changes[0]:g}"
            )
            return (
                f"no unit failed under the stress {when}, so the likelihood has no maximum; fix the "
                "acceleration, or use Bayes with a proper prior"
            )
    return None
