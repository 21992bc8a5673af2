"""Building a family's formulas: from a few of them, from a standard law, or from another family's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.lifetime import Curve, Form, Quantile, Time, redirected
from jaxlife.core.ranges import Params, Range
from jaxlife.families.family import WHOLE_LINE, Family, Support
from jaxlife.numerics.elementary import log, log1mexp, log_minus_log
from jaxlife.numerics.roots import invert
from jaxlife.numerics.tails import Tails

OfParams = Callable[[Params], Any]

# Each curve before the support starts, and after it ends.
OUTSIDE = {
    "log_pdf": (-np.inf, -np.inf),
    "log_cdf": (-np.inf, 0.0),
    "log_sf": (0.0, -np.inf),
    "log_hazard": (-np.inf, np.inf),
    "log_reversed_hazard": (np.inf, -np.inf),
}
# A time within rounding of an end that a parameter sets is read this far inside it.
_ROUNDING, _NUDGE = 1e-14, 1e-12


class Law(NamedTuple):
    """A distribution on the real line, which may read shape parameters."""

    log_density: Callable[[Array, Params], Array]
    tails: Callable[[Array, Params], Tails]
    quantile: Callable[[Array, Array, Params], Array]
    # A cheaper way to the first two of the `tails`.
    log_tails: Callable[[Array, Params], tuple[Array, Array]] | None = None


def transformed_form(
    law: Law,
    point: Curve,
    log_slope: Curve,
    log_time: Callable[[Array, Params], Array],
    log_mean: OfParams | None = None,
) -> Form:
    """The form under which the increasing `point(t)` follows `law`.

    `log_slope` is the log of its derivative in ln t, and `log_time` the log of its inverse.
    """
    tails = lambda t, params: law.tails(point(t, params), params)
    log_tails = lambda t, params: (law.log_tails or law.tails)(point(t, params), params)
    per_time = lambda t, params: log_slope(t, params) - t.log
    return Form(
        log_pdf=lambda t, params: law.log_density(point(t, params), params) + per_time(t, params),
        log_cdf=lambda t, params: log_tails(t, params)[0],
        log_sf=lambda t, params: log_tails(t, params)[1],
        log_hazard=lambda t, params: tails(t, params).log_upper_rate + per_time(t, params),
        log_reversed_hazard=lambda t, params: tails(t, params).log_lower_rate + per_time(t, params),
        quantile=Quantile.from_log(
            lambda log_p, log_q, params: log_time(law.quantile(log_p, log_q, params), params)
        ),
        log_mean=log_mean,
    )


def log_linear_form(law: Law, location: OfParams, slope: OfParams, log_mean: OfParams | None = None) -> Form:
    """The form under which slope·(ln t − location) follows `law`."""
    return transformed_form(
        law,
        lambda t, params: slope(params) * (t.log - location(params)),
        lambda t, params: log(slope(params)),
        lambda w, params: location(params) + w / slope(params),
        log_mean,
    )


def restated_form(form: Form, change: Callable[[Params], Params]) -> Form:
    """`form`, with its parameters given by `change`."""
    curves = (form.log_pdf, form.log_cdf, form.log_sf, form.log_hazard, form.log_reversed_hazard)
    log_pdf, log_cdf, log_sf, log_hazard, log_reversed = (restated_curve(curve, change) for curve in curves)
    quantile = redirected(form.quantile, lambda log_p, log_q, params: (log_p, log_q, change(params)))
    mean, breaks = form.log_mean, form.breaks
    log_mean = None if mean is None else lambda params: mean(change(params))
    moved = None if breaks is None else lambda params: breaks(change(params))
    parts = tuple(
        (lambda params, weight=weight: weight(change(params)), restated_form(part, change))
        for weight, part in form.parts
    )
    rates = log_hazard, log_reversed
    return Form(log_pdf, log_cdf, log_sf, *rates, quantile, log_mean, moved, form.endless, parts)


def restated_curve(curve: Curve, change: Callable[[Params], Params]) -> Curve:
    return lambda t, params: curve(t, change(params))


def with_mean(family: Family, log_mean: OfParams, **changes: Any) -> Family:
    """`family` with its mean in closed form, and any other fields replaced."""
    return replace(family, form=replace(family.form, log_mean=log_mean), **changes)


def complete_form(
    *,
    quantile: Callable[[Array, Array, Params], Array],
    log_sf: Curve | None = None,
    log_cdf: Curve | None = None,
    log_pdf: Curve | None = None,
    log_hazard: Curve | None = None,
    log_reversed_hazard: Curve | None = None,
    log_mean: Callable[[Params], Array] | None = None,
) -> Form:
    """A form from `log_sf` or `log_cdf` and whatever else is known: the rest by autodiff."""
    if log_sf is not None:
        sf, cdf = log_sf, log_cdf or _complement(log_sf)
    elif log_cdf is not None:
        sf, cdf = _complement(log_cdf), log_cdf
    else:
        raise TypeError("a form needs log_sf or log_cdf")
    if log_pdf is not None:
        pdf = log_pdf
    elif log_hazard is None and log_sf is None:
        reversed_hazard = log_reversed_hazard = log_reversed_hazard or _log_slope(cdf, 1.0)
        pdf = lambda t, params: reversed_hazard(t, params) + cdf(t, params)
    else:
        hazard = log_hazard = log_hazard or _log_slope(sf, -1.0)
        pdf = lambda t, params: hazard(t, params) + sf(t, params)
    return Form(
        log_pdf=pdf,
        log_cdf=cdf,
        log_sf=sf,
        log_hazard=log_hazard or (lambda t, params: pdf(t, params) - sf(t, params)),
        log_reversed_hazard=log_reversed_hazard or (lambda t, params: pdf(t, params) - cdf(t, params)),
        quantile=quantile,
        log_mean=log_mean,
    )


def _complement(curve: Curve) -> Curve:
    return lambda t, params: log1mexp(curve(t, params))


def _log_slope(curve: Curve, sign: float) -> Curve:
    """ln(sign · d curve / dt), differentiated in ln t so that the unit of time cannot overflow it."""

    def log_slope(t: Time, params: Params) -> Array:
        _, slope = jax.jvp(lambda t: curve(t, params), (t,), (Time(t.value, jnp.ones_like(t.log)),))
        return log(sign * slope) - t.log

    return log_slope


def time_at(x: Array, times: Range) -> Time:
    """The time at x, on the scale on which the range of `times` has no ends."""
    return Time(jnp.exp(x), x) if times.is_open else Time.of(times.value(x))


def quantile_by_root(
    log_cdf: Curve, log_sf: Curve, start: OfParams, support: Support
) -> Callable[[Array, Array, Params], Array]:
    """The quantile function, by a search from `start` on the scale on which the support has no ends."""

    def quantile(log_p: Array, log_q: Array, params: Params) -> Array:
        times = support.at(params)

        # The log cumulative hazard is nearly linear in ln t, in both tails of most families.
        def log_cumulative_hazard(x: Array) -> Array:
            t = time_at(x, times)
            return log_minus_log(log_sf(t, params), log_cdf(t, params))

        return times.value(invert(log_cumulative_hazard, log_minus_log(log_q, log_p), start(params)))

    return quantile


def confined(form: Form, support: Support) -> Form:
    """`form`, carried on beyond its support, where neither its values nor their slopes may be NaN."""
    curves: Any = {
        name: confined_curve(getattr(form, name), support, *ends) for name, ends in OUTSIDE.items()
    }
    return replace(form, **curves)


def confined_curve(curve: Curve, support: Support, before: float, after: float) -> Curve:
    """A fixed end lies outside. One that a parameter sets lies inside, since it may be a failure time."""
    if support == WHOLE_LINE:
        return curve

    def carried_on(t: Time, params: Params) -> Array:
        times = support.at(params)
        early, late, nudge = t.value <= times.floor, t.value >= times.ceiling, jnp.zeros(())
        if isinstance(support.start, str):
            nudge = jnp.where(t.value < times.floor * (1 + _ROUNDING), _NUDGE, nudge)
            early = t.value < times.floor * (1 - _ROUNDING)
        if isinstance(support.end, str):
            nudge = jnp.where(t.value > times.ceiling * (1 - _ROUNDING), -_NUDGE, nudge)
            late = t.value > times.ceiling * (1 + _ROUNDING)
        spare = Time.of(2 * times.floor if times.high is None else (times.floor + times.high) / 2)
        inside = Time(t.value * (1 + nudge), t.log + nudge)
        safe = Time(*(jnp.where(early | late, *pair) for pair in zip(spare, inside, strict=True)))
        return jnp.where(early, before, jnp.where(late, after, curve(safe, params)))

    return carried_on


def balanced(log_p: Array, log_q: Array) -> tuple[Array, Array]:
    """The logs of two probabilities that add up to 1. The larger, short of digits, is made anew."""
    early = log_p < log_q
    larger = log1mexp(jnp.where(early, log_p, log_q))
    return jnp.where(early, log_p, larger), jnp.where(early, larger, log_q)
