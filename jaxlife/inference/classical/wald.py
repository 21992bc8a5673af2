"""Wald intervals, and the scale on which a target has no bounds."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxlife.core.status import Interval, Status
from jaxlife.families.family import Family, Params
from jaxlife.inference.classical.fit import Fit, with_error
from jaxlife.numerics.elementary import log1mexp, softplus
from jaxlife.targets import Target


def unbounded(target: Target, family: Family, params: Params) -> Array:
    """The log of a positive target, the logit of a probability, or a real target itself."""
    if target.range == "real":
        return target.value(family, params)
    log_value = target.log_value(family, params)
    return log_value if target.range == "positive" else log_value - log1mexp(log_value)


def bounded(target: Target, value: Array) -> Array:
    """The way back from `unbounded`."""
    if target.range == "real":
        return value
    return jnp.exp(value if target.range == "positive" else -softplus(-value))


@partial(jax.jit, static_argnames="transformed")
def wald_interval(fit: Fit, target: Target, level: float, transformed: bool) -> Interval:
    """g ± z·se, on the unbounded scale if `transformed`."""
    family = fit.model.family
    centre, se = with_error(
        fit, partial(unbounded, target, family) if transformed else partial(target.value, family)
    )
    reach = ndtri((1 + level) / 2) * se
    ends = centre - reach, centre + reach
    lower, upper = (bounded(target, end) for end in ends) if transformed else ends
    return Interval.of(lower, upper, fit.status | Status.when(~jnp.isfinite(centre), "invalid"))
