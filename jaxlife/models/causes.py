"""Independent causes of failure, of which a unit meets the first."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.families.family import Family, made_by, split_ranges
from jaxlife.families.forms import complete_form, time_at
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.elementary import log, log1mexp, log_add, log_minus_log
from jaxlife.numerics.roots import invert
from jaxlife.numerics.tanh_sinh import tanh_sinh

# The tanh-sinh rule on the probability scale, out to 1e-14 in each tail.
_LOG_P, _LOG_Q, _LOG_WEIGHTS = tanh_sinh(np.arange(-24, 25)[:, None] / 8, 1 / 8)
_LONGEST = 1e300
# The last step is taken, which leaves an error of about its square.
_BARE_STEPS, _LAST_STEP = 8, 1e-7


@dataclass(frozen=True)
class Causes:
    """A family for each cause. The `shared` parameters are common to all that have them."""

    names: tuple[str, ...]
    families: tuple[Family, ...]
    shared: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, family in zip(self.names, self.families, strict=True):
            if (
                any(isinstance(end, str) for end in family.support)
                or family.support != self.families[0].support
            ):
                raise InputError(
                    f"competing: every cause must have the same fixed range of times, and {name}, which is "
                    f"{family.name}, has not; choose another family for it"
                )
        for name in self.shared:
            ranges = [family.ranges[name] for family in self.families if name in family.parameters]
            if len(set(ranges)) > 1:
                raise InputError(f"share: {name} has a different range in each cause, so it cannot be shared")

    @property
    def common(self) -> list[str]:
        """The parameters that two causes or more have."""
        names = [name for family in self.families for name in family.parameters]
        return [name for name in dict.fromkeys(names) if names.count(name) > 1]

    def naming(self, cause: int) -> dict[str, str]:
        """What the system calls each parameter of one cause."""
        own = self.families[cause].parameters
        return {name: name if name in self.shared else f"{self.names[cause]}.{name}" for name in own}

    def own(self, cause: int, params: Params) -> dict[str, Any]:
        return {name: params[outer] for name, outer in self.naming(cause).items()}

    def each(self, curve: str, *arguments: Any) -> list[Array]:
        """One of the causes' curves. The last argument holds the system's parameters."""
        *given, params = arguments
        return [
            getattr(family.form, curve)(*given, self.own(cause, params))
            for cause, family in enumerate(self.families)
        ]

    @property
    def system(self) -> Family:
        """The law of the first failure: its hazard is the sum of the causes' hazards."""
        return _system(self)

    def shares(self, time: Time, params: Params) -> list[Array]:
        """The probability of each cause, given a failure at `time`."""
        hazards = self.each("log_hazard", time, params)
        highest = lax.stop_gradient(functools.reduce(jnp.maximum, hazards))
        rates = [jnp.exp(hazard - highest) for hazard in hazards]
        return [rate / sum(rates) for rate in rates]

    def shares_between(self, lower: Time | None, upper: Time, params: Params) -> list[Array]:
        """The probability of each cause, given a failure after `lower` (None for 0) and by `upper`.

        It is the mean of `shares` over the interval. The nodes are quantiles that stay put under
        differentiation, while their weights follow the density.
        """
        form = self.system.form
        params = {name: value[..., None, :] if jnp.ndim(value) else value for name, value in params.items()}
        held = lax.stop_gradient(params)
        log_sf, log_cdf = (
            (0.0, -np.inf) if lower is None else (form.log_sf(lower, held), form.log_cdf(lower, held))
        )
        log_p = jnp.logaddexp(_LOG_Q + log_cdf, _LOG_P + form.log_cdf(upper, held))
        log_q = jnp.logaddexp(_LOG_Q + log_sf, _LOG_P + form.log_sf(upper, held))
        first = 1 / _LONGEST if lower is None else lower.value
        nodes = Time.of(jnp.clip(lax.stop_gradient(form.quantile(log_p, log_q, held)), first, upper.value))
        density = form.log_pdf(nodes, params)
        weights = np.exp(_LOG_WEIGHTS) * jnp.exp(density - lax.stop_gradient(density))
        return [(weights * share).sum(-2) / weights.sum(-2) for share in self.shares(nodes, params)]


@functools.lru_cache(maxsize=256)
def _system(causes: Causes) -> Family:
    families, support = causes.families, causes.families[0].support
    ranges = {
        outer: family.ranges[name]
        for cause, family in enumerate(families)
        for name, outer in causes.naming(cause).items()
    }
    log_sf: Callable[..., Any] = lambda t, params: sum(causes.each("log_sf", t, params))

    def quantile(log_p: Array, log_q: Array, params: Params) -> Array:
        times = support.at(params)

        def log_cumulative_hazard(x: Array) -> Array:
            return log(-log_sf(time_at(x, times), params))

        # The system fails before any one cause alone would. Where some units never fail there may be no end.
        alone = functools.reduce(jnp.fmin, causes.each("quantile", log_p, log_q, params))
        never = (alone == np.inf) & (log_sf(Time.of(np.array([_LONGEST])), params) > log_q)
        start = lax.stop_gradient(jnp.where(alone < np.inf, times.straightened(alone), 0.0))
        found = times.value(_solved(log_cumulative_hazard, log_minus_log(log_q, log_p), start))
        return jnp.where(never.reshape(alone.shape), np.inf, found)

    def breaks(params: Params) -> list[Array]:
        each = [(one.form.breaks, causes.own(cause, params)) for cause, one in enumerate(families)]
        return [time for times, own in each if times for time in times(own)]

    spelled = (f"{name}={one.name}" for name, one in zip(causes.names, families, strict=True))
    system = Family(
        f"competing({', '.join(spelled)})",
        tuple(ranges),
        replace(
            complete_form(
                log_sf=log_sf,
                log_cdf=lambda t, params: log1mexp(log_sf(t, params)),
                log_hazard=lambda t, params: functools.reduce(log_add, causes.each("log_hazard", t, params)),
                quantile=quantile,
            ),
            breaks=breaks if any(one.form.breaks for one in families) else None,
            endless=all(one.form.endless for one in families),
        ),
        support=support,
        own=tuple(dict.fromkeys(own for family in families for own in family.own)),
        costly_tails=any(family.costly_tails for family in families),
        **split_ranges(ranges),
    )
    return made_by(system, _same_system, causes)


def _solved(function: Callable[[Array], Array], value: Array, start: Array) -> Array:
    """As `invert`. A log cumulative hazard is nearly straight, so Newton's bare steps are tried first."""

    def solve(residual: Callable[[Array], Array], start: Array) -> Array:
        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, _, steps = state
            excess, slope = jax.jvp(residual, (x,), (jnp.ones_like(x),))
            return x - excess / slope, jnp.abs(excess / slope) + jnp.abs(excess) < _LAST_STEP, steps + 1

        going = lambda state: ~state[1].all() & (state[2] < _BARE_STEPS)
        x, found, _ = lax.while_loop(going, step, (start, jnp.zeros(start.shape, bool), jnp.zeros((), int)))
        return when_needed(~found.all(), lambda: invert(residual, jnp.zeros(()), start), x)

    tangent = lambda linear, y: y / linear(jnp.ones_like(y))
    return lax.custom_root(lambda x: function(x) - value, start, solve, tangent)


def _same_system(causes: Causes) -> Family:
    return _system(causes)
