"""The families whose hazard grows exponentially in a power of time: Gompertz and Chen."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import Family
from jaxlife.families.forms import Law, log_linear_form
from jaxlife.numerics.elementary import NEGLIGIBLE, expm1, log, log1mexp, log1p, precise_log
from jaxlife.numerics.tails import Tails


def _tails(z: Array, _: Params) -> Tails:
    """The tails of the z for which exp(exp(z)) − 1 is a unit exponential."""
    # The hazard overflows long before the cap, which keeps its log from cancelling an infinite ln S.
    x = jnp.exp(jnp.where(z > 600.0, 600.0, z))
    tiny, log_upper = z < NEGLIGIBLE, -expm1(x)
    log_lower = log1mexp(-expm1(jnp.where(tiny, 1.0, jnp.where(x > 7.0, 7.0, x))))
    log_lower_rate = jnp.where(tiny, 0.0, z + x + log_upper - log_lower)
    return Tails(jnp.where(tiny, z, log_lower), log_upper, log_lower_rate, z + x)


def _log_density(z: Array, p: Params) -> Array:
    tails = _tails(z, p)
    return tails.log_upper_rate + tails.log_upper


def _quantile(log_p: Array, log_q: Array, _: Params) -> Array:
    tiny = log_p < NEGLIGIBLE
    return jnp.where(tiny, log_p, log(log1p(jnp.where(tiny, 1.0, -log_q))))


_LAW = Law(_log_density, _tails, _quantile)

_unit_gompertz = Family(
    "unit_gompertz",
    ("rate",),
    log_linear_form(_LAW, lambda p: -log(p["rate"]), lambda p: 1.0),
    start=lambda summary: {"rate": 1.0 / (summary.mean + summary.sd)},
)
gompertz = replace(
    exponentiate_survival(_unit_gompertz, "gompertz"), formula="1 − exp(−power·(exp(rate·t) − 1))"
)

_unit_chen = Family(
    "unit_chen",
    ("shape", "scale"),
    log_linear_form(_LAW, lambda p: precise_log(p["scale"]), lambda p: p["shape"]),
    start=lambda summary: {"shape": 0.8 / summary.log_sd, "scale": summary.mean + summary.sd},
)
chen = replace(
    exponentiate_survival(_unit_chen, "chen"), formula="1 − exp(−power·(exp((t/scale)^shape) − 1))"
)
