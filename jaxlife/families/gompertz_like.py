"""The families whose hazard grows exponentially in a power of time: Gompertz and Chen."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import Family, document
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
document(
    gompertz,
    r"""The Gompertz distribution, whose hazard grows exponentially.

    $$
    F(t) = 1 - \exp\left(-\mathrm{power} \cdot (e^{\mathrm{rate} \cdot t} - 1)\right)
    $$

    The parameters `power` and `rate` are positive, and `power` is a gamma factor.

    - SciPy: `gompertz(power, scale=1/rate)`
    - R: `flexsurv::pgompertz(t, shape = rate, rate = power * rate)`

    Examples:
        >>> print(f"{jl.families.gompertz.log_sf(1.0, {'power': 1.0, 'rate': 1.0}):.4f}")
        -1.7183
    """,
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
document(
    chen,
    r"""Chen's distribution with a scale, whose hazard has the shape of a bathtub if the shape is below 1.

    $$
    F(t) = 1 - \exp\left(-\mathrm{power} \cdot \left(e^{(t / \mathrm{scale})^{\mathrm{shape}}} -
    1\right)\right)
    $$

    The parameters `power`, `shape` and `scale` are positive, and `power` is a gamma factor. Papers often
    write the family with no scale; fix `scale` at 1 for that form.

    - SciPy: none
    - R: `pexp(expm1((t/scale)^shape), rate = power)`

    Examples:
        >>> print(f"{jl.families.chen.log_sf(1.0, {'power': 1.0, 'shape': 0.5, 'scale': 1.0}):.4f}")
        -1.7183
    """,
)
