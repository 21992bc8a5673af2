"""The mixture of two families."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import FOR_EVER, Curve, Form, Time, log_mean_of
from jaxlife.core.ranges import UNIT, Params
from jaxlife.core.sample import Sample, counts_of
from jaxlife.families.building import built, prefixed
from jaxlife.families.family import Family, Mixing, Quirks, Summary, Support, split_ranges
from jaxlife.families.forms import balanced, quantile_by_root
from jaxlife.families.guesses import in_turn, start_of
from jaxlife.families.summary import summarise
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.elementary import log, log1mexp, log1p, log_add, softplus

# The starts give one component the units between two log times, in standard deviations from their mean.
_WINDOWS = [(-9, 0.0), (-9, -0.8), (-9, 0.7), (-9, -1.6), (-9, 1.3), (-0.5, 0.5), (0.2, 1.0), (-1.2, -0.3)]
# A component may be spurious if its spread is below this share of the other's.
_NARROW = 0.25


def mixture(first: Family, second: Family) -> Family:
    r"""The mixture F = weight·F₁ + (1 − weight)·F₂, with the parameters `weight`, `first.shape`,
    `second.shape` and so on. Of two components of one family, `first` has the lower median.

    $$
    F(t) = \mathrm{weight} \cdot F_1(t) + (1 - \mathrm{weight}) \, F_2(t)
    $$

    The likelihood of a mixture may grow without bound as one component closes in on a few failures. The MLE
    is therefore the best local maximum, from several starts, at which no component has done so. A warning of
    `jl.fit` tells of a close rival.

    Args:
        first: The family of the component whose share is `weight`.
        second: The family of the other component.

    Returns:
        A family with `weight`, between 0 and 1, and the parameters of both components.

    Raises:
        InputError: If a component is not a family, includes a law of censoring, or has a parameter that moves
            its support, as `pareto` does.

    Examples:
        >>> jl.families.mixture(jl.families.exponential, jl.families.weibull).parameters
        ('weight', 'first.rate', 'second.shape', 'second.scale')
    """
    parts = prefixed(first, "first"), prefixed(second, "second")
    for part in (first, second):
        if part.support.moving:
            raise InputError(
                f"mixture: {part.support.moving[0]} moves the support of {part.name}, so the likelihood "
                "would jump at every failure; choose another family, or write threshold(mixture(...))"
            )
    return built(_mixture, parts, first is second)


def _mixture(first: Family, second: Family, alike: bool) -> Family:
    ranges = {"weight": UNIT, **first.ranges, **second.ranges}
    starts: Any = first.support.start, second.support.start
    ends: Any = first.support.end, second.support.end
    support = Support(None if None in starts else min(starts), None if None in ends else max(ends))
    attempts = len(_WINDOWS) * (1 if alike else 2)
    return Family(
        f"mixture({first.name}, {second.name})",
        tuple(ranges),
        _form(first.form, second.form, support),
        start=lambda summary: _start(first, second, summary),
        support=support,
        own=(*first.own, *second.own),
        costly_tails=first.costly_tails or second.costly_tails,
        quirks=Quirks(attempts, identified=False, mixing=_mixing(first, second, alike)),
        **split_ranges(ranges),
    )


def _log_weights(params: Params) -> tuple[Array, Array]:
    return log(params["weight"]), log1p(-as_float(params["weight"]))


def _among_failing(form: Form, share: float, params: Params) -> Array:
    """The time by which this share of the units that ever fail have done so. It has no slope."""
    params = lax.stop_gradient(dict(params))
    log_p = math.log(share) + (form.log_cdf(Time.of(FOR_EVER), params) if form.endless else jnp.zeros(()))
    return form.quantile(log_p, log1mexp(log_p), params)


def _form(first: Form, second: Form, support: Support) -> Form:
    def terms(name: str, t: Time, params: Params) -> list[Array]:
        parts = zip(_log_weights(params), (first, second), strict=True)
        return [weight + getattr(form, name)(t, params) for weight, form in parts]

    def tails(t: Time, params: Params) -> tuple[Array, Array]:
        return balanced(log_add(*terms("log_cdf", t, params)), log_add(*terms("log_sf", t, params)))

    def rate(name: str, tail: str) -> Curve:
        """The components' rates, weighed by their shares of the tail: ln f − ln S would cancel far out."""

        def log_rate(t: Time, params: Params) -> Array:
            (a, b), rates = (
                terms(tail, t, params),
                [getattr(form, name)(t, params) for form in (first, second)],
            )
            gap = jnp.where(a == b, jnp.where(a == -jnp.inf, 0.0, a - b), a - b)
            shares = -softplus(-gap), -softplus(gap)
            return log_add(*(jnp.where(s == -jnp.inf, s, s + r) for s, r in zip(shares, rates, strict=True)))

        return log_rate

    def middle(params: Params) -> Array:
        medians = [_among_failing(form, 0.5, params) for form in (first, second)]
        return support.fixed.position(jnp.where(params["weight"] > 0.5, *medians))

    log_cdf: Curve = lambda t, params: tails(t, params)[0]
    log_sf: Curve = lambda t, params: tails(t, params)[1]
    by_root, endless = quantile_by_root(log_cdf, log_sf, middle, support), first.endless or second.endless

    def quantile(log_p: Array, log_q: Array, params: Params) -> Array:
        time = by_root(log_p, log_q, params)
        return jnp.where(log_p >= log_cdf(Time.of(FOR_EVER), params), jnp.inf, time) if endless else time

    def log_mean(params: Params) -> Array:
        a, b = (
            w + log_mean_of(form, params)
            for w, form in zip(_log_weights(params), (first, second), strict=True)
        )
        return jnp.where(jnp.maximum(a, b) == jnp.inf, jnp.inf, log_add(a, b))

    def breaks(params: Params) -> list[Array]:
        shares = 1e-7, 0.01, 0.99, 1 - 1e-7
        edges = [_among_failing(form, share, params) for form in (first, second) for share in shares]
        return edges + [time for form in (first, second) if form.breaks for time in form.breaks(params)]

    log_pdf: Curve = lambda t, params: log_add(*terms("log_pdf", t, params))
    rates = rate("log_hazard", "log_sf"), rate("log_reversed_hazard", "log_cdf")
    parts = (lambda params: _log_weights(params)[0], first), (lambda params: _log_weights(params)[1], second)
    return Form(log_pdf, log_cdf, log_sf, *rates, quantile, log_mean, breaks, endless, parts)


def _start(first: Family, second: Family, summary: Summary) -> Params:
    """Each component's own start, from its side of a soft cut through the data."""
    sample, (low, high) = summary.sample, in_turn(summary, _WINDOWS)
    seen = summary if set(sample.kinds) == {"right"} else summarise(sample.replace(right=None))
    swapped = summary.attempt >= len(_WINDOWS)

    def part(inside: Any) -> Sample:
        kinds = {}
        for kind, rows in sample.kinds.items():
            z = (log(rows.time) - seen.log_mean) / seen.log_sd
            share = xp.exp(-softplus(12 * (low - z)) - softplus(12 * (z - high))) * (kind != "right")
            kinds[kind] = rows.replace(count=counts_of(rows) * (xp.where(inside, share, 1.0 - share) + 1e-9))
        return Sample(**kinds)

    parts = part(xp.logical_not(swapped)), part(swapped)
    own = [
        start_of(family, summarise(one, summary.attempt))
        for family, one in zip((first, second), parts, strict=True)
    ]
    return {"weight": xp.clip(parts[0].n / sample.n, 0.5 / sample.n, 1 - 0.5 / sample.n), **own[0], **own[1]}


def _mixing(first: Family, second: Family, alike: bool) -> Mixing:
    inner = [family.quirks.mixing for family in (first, second)]
    orders = [one.ordered for one in inner if one and one.ordered]

    def ordered(params: Params) -> Params:
        for order in orders:
            params = {**params, **order(params)}
        if not alike:
            return params
        swap = _among_failing(first.form, 0.5, params) > _among_failing(second.form, 0.5, params)
        names = first.parameters + second.parameters, second.parameters + first.parameters
        others = {name: params[other] for name, other in zip(*names, strict=True)}
        others["weight"] = 1.0 - params["weight"]
        return {name: jnp.where(swap, other, params[name]) for name, other in others.items()}

    def spurious(params: Params, n: Any) -> Array:
        """Whether a narrow component holds too few units for its parameters: no more than two to each."""
        quartiles = lambda form: log(_among_failing(form, 0.75, params) / _among_failing(form, 0.25, params))
        spreads, found = [quartiles(family.form) for family in (first, second)], jnp.zeros((), bool)
        units = n * params["weight"], n * (1.0 - params["weight"])
        for place, (family, mixing) in enumerate(zip((first, second), inner, strict=True)):
            few = units[place] < 2 * len(family.parameters) + 0.5
            found = found | (few & (spreads[place] < _NARROW * spreads[1 - place]))
            found = found | (mixing is not None and mixing.spurious(params, units[place]))
        return found

    return Mixing(ordered if alike or orders else None, spurious)
