"""The log-logistic family, and the powers of its survival function: Burr XII and Lomax."""

import math

import jax.numpy as jnp
from jax import Array

from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import Family, document
from jaxlife.families.forms import Law, log_linear_form, restated_form, with_mean
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log, precise_log, softplus
from jaxlife.numerics.special import log_factorial, log_gamma_ratio
from jaxlife.numerics.tails import Tails


def _tails(z: Array, _: Params) -> Tails:
    log_lower, log_upper = -softplus(-z), -softplus(z)
    return Tails(log_lower, log_upper, log_upper, log_lower)


_LOGISTIC = Law(lambda z, p: -softplus(z) - softplus(-z), _tails, lambda log_p, log_q, p: log_p - log_q)


def _log_mean(power: Array | float, shape: Array | float, scale: Array) -> Array:
    """ln(scale·Γ(1 + 1/shape)·Γ(power − 1/shape) / Γ(power))."""
    shift = jnp.asarray(1.0 / shape)
    finite = power > shift
    value = log(scale) + log_factorial(shift) - log_gamma_ratio(jnp.where(finite, power - shift, 1.0), shift)
    return jnp.where(finite, value, jnp.inf)


loglogistic = Family(
    "loglogistic",
    ("shape", "scale"),
    log_linear_form(
        _LOGISTIC,
        lambda p: precise_log(p["scale"]),
        lambda p: p["shape"],
        lambda p: _log_mean(1.0, p["shape"], p["scale"]),
    ),
    formula="1 / (1 + (t/scale)^−shape)",
    start=lambda summary: {
        "shape": math.pi / math.sqrt(3) / summary.log_sd,
        "scale": xp.exp(summary.log_mean),
    },
)
document(
    loglogistic,
    r"""The log-logistic distribution, also called the Fisk distribution.

    $$
    F(t) = \frac{1}{1 + (t / \mathrm{scale})^{-\mathrm{shape}}}
    $$

    The parameters `shape` and `scale` are positive, and the scale is the median. The mean is finite only for
    a shape above 1. From R's `survival::survreg`, `scale` is the exponential of the intercept, and `shape` is
    the reciprocal of what `survreg` calls the scale.

    - SciPy: `fisk(shape, scale=scale)`
    - R: `flexsurv::pllogis(t, shape = shape, scale = scale)`

    Examples:
        >>> print(f"{jl.families.loglogistic.log_sf(3.0, {'shape': 2.0, 'scale': 3.0}):.4f}")
        -0.6931
    """,
)


burr12 = with_mean(
    exponentiate_survival(loglogistic, "burr12"),
    lambda p: _log_mean(p["power"], p["shape"], p["scale"]),
    formula="1 − (1 + (t/scale)^shape)^−power",
)
document(
    burr12,
    r"""The Burr type XII distribution, also called the Singh-Maddala distribution.

    $$
    F(t) = 1 - \left(1 + (t / \mathrm{scale})^{\mathrm{shape}}\right)^{-\mathrm{power}}
    $$

    The parameters `power`, `shape` and `scale` are positive, and `power` is a gamma factor. Papers often
    write the family with no scale; fix `scale` at 1 for that form. The mean is finite only if `power` times
    `shape` exceeds 1.

    - SciPy: `burr12(shape, power, scale=scale)`
    - R: `actuar::pburr(t, shape1 = power, shape2 = shape, scale = scale)`

    Examples:
        >>> print(f"{jl.families.burr12.log_sf(1.0, {'power': 2.0, 'shape': 3.0, 'scale': 1.0}):.4f}")
        -1.3863
    """,
)


_unit_lomax = Family(
    "unit_lomax",
    ("scale",),
    restated_form(loglogistic.form, lambda p: {"shape": 1.0, "scale": p["scale"]}),
    start=lambda summary: {"scale": xp.exp(summary.log_mean)},
)
lomax = with_mean(
    exponentiate_survival(_unit_lomax, "lomax"),
    lambda p: _log_mean(p["power"], 1.0, p["scale"]),
    formula="1 − (1 + t/scale)^−power",
)
document(
    lomax,
    r"""The Lomax distribution, also called the Pareto distribution of the second kind.

    $$
    F(t) = 1 - (1 + t / \mathrm{scale})^{-\mathrm{power}}
    $$

    The parameters `power` and `scale` are positive, and `power` is a gamma factor. The mean is finite only
    for a power above 1. The exponential is its limit as both parameters grow, and a fit has the status
    `boundary` where that limit fits best.

    - SciPy: `lomax(power, scale=scale)`
    - R: `actuar::ppareto(t, shape = power, scale = scale)`

    Examples:
        >>> print(f"{jl.families.lomax.log_sf(1.0, {'power': 2.0, 'scale': 1.0}):.4f}")
        -1.3863
    """,
)
