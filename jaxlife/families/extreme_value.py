"""The exponential, Rayleigh, Weibull and Fréchet families, and their powers."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxlife.core.lifetime import Form, Quantile, Time
from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate, exponentiate_survival
from jaxlife.families.family import Family, GammaFactor, Summary, document
from jaxlife.families.forms import complete_form, restated_form, with_mean
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import NEGLIGIBLE, log, log1mexp_exp, log_minus_log, precise_log
from jaxlife.numerics.special import exponential_log_cdf, harmonic_number

_GUMBEL_SD = math.pi / math.sqrt(6)

exponential = Family(
    "exponential",
    ("rate",),
    complete_form(
        log_sf=lambda t, p: -p["rate"] * t.value,
        log_cdf=lambda t, p: exponential_log_cdf(p["rate"] * t.value, log(p["rate"]) + t.log),
        log_hazard=lambda t, p: log(p["rate"]) + jnp.zeros_like(t.value),
        quantile=Quantile(
            lambda log_p, log_q, p: -log_q / p["rate"],
            lambda log_p, log_q, p: log_minus_log(log_q, log_p) - log(p["rate"]),
        ),
        log_mean=lambda p: -log(p["rate"]),
    ),
    formula="1 − exp(−rate·t)",
    start=lambda summary: {"rate": 1 / summary.mean},
    factor=GammaFactor("rate", lambda t, p: t.value, lambda t, p: jnp.zeros_like(t.value), "sf"),
)
document(
    exponential,
    r"""The exponential distribution, whose hazard is constant.

    $$
    F(t) = 1 - e^{-\mathrm{rate} \cdot t}
    $$

    The parameter `rate` is positive, and is a gamma factor. The mean life is 1 / `rate`.

    - SciPy: `expon(scale=1/rate)`
    - R: `pexp(t, rate = rate)`

    Examples:
        >>> print(f"{jl.families.exponential.log_sf(2.0, {'rate': 0.5}):.4f}")
        -1.0000
    """,
)


def _extreme_value_form(sign: float) -> Form:
    """The law under which exp(z) is a unit exponential, where z = sign·shape·ln(t/scale)."""

    def z(t: Time, p: Params) -> Array:
        return sign * p["shape"] * (t.log - precise_log(p["scale"]))

    def log_rate(t: Time, p: Params) -> Array:
        return log(p["shape"]) - t.log + z(t, p)

    def log_other_rate(t: Time, p: Params) -> Array:
        # z cancels exactly in the far tail, where it may be too large to subtract.
        excess = jnp.where(z(t, p) < NEGLIGIBLE, 0.0, z(t, p) - jnp.exp(z(t, p)) - log1mexp_exp(z(t, p)))
        return log(p["shape"]) - t.log + excess

    def log_ratio(log_p: Array, log_q: Array, p: Params) -> Array:
        standard = log_minus_log(log_q, log_p) if sign > 0 else log_minus_log(log_p, log_q)
        return standard * (sign / p["shape"])

    quantile = Quantile(
        lambda log_p, log_q, p: p["scale"] * jnp.exp(log_ratio(log_p, log_q, p)),
        lambda log_p, log_q, p: log(p["scale"]) + log_ratio(log_p, log_q, p),
    )

    def log_mean(p: Params) -> Array:
        finite = p["shape"] > -sign
        return jnp.where(
            finite, log(p["scale"]) + gammaln(1 + sign / jnp.where(finite, p["shape"], 2.0)), jnp.inf
        )

    log_tail, log_other_tail = (lambda t, p: -jnp.exp(z(t, p))), (lambda t, p: log1mexp_exp(z(t, p)))
    log_pdf = lambda t, p: log_rate(t, p) + log_tail(t, p)
    if sign > 0:
        return Form(log_pdf, log_other_tail, log_tail, log_rate, log_other_rate, quantile, log_mean)
    return Form(log_pdf, log_tail, log_other_tail, log_other_rate, log_rate, quantile, log_mean)


def _extreme_value_start(summary: Summary, sign: float) -> Params:
    shape = _GUMBEL_SD / summary.log_sd
    return {"shape": shape, "scale": xp.exp(summary.log_mean + sign * np.euler_gamma / shape)}


weibull = Family(
    "weibull",
    ("shape", "scale"),
    _extreme_value_form(1.0),
    formula="1 − exp(−(t/scale)^shape)",
    start=lambda summary: _extreme_value_start(summary, 1.0),
)
document(
    weibull,
    r"""The Weibull distribution, whose hazard is a power of time.

    $$
    F(t) = 1 - \exp\left(-(t / \mathrm{scale})^{\mathrm{shape}}\right)
    $$

    The parameters `shape` and `scale` are positive. Engineers write them as $\beta$ and $\eta$, and call the
    scale the characteristic life. The hazard falls if the shape is below 1, and rises if it is above. From
    R's `survival::survreg`, `scale` is the exponential of the intercept, and `shape` is the reciprocal of
    what `survreg` calls the scale.

    - SciPy: `weibull_min(shape, scale=scale)`
    - R: `pweibull(t, shape = shape, scale = scale)`

    Examples:
        >>> print(f"{jl.families.weibull.log_sf(2.0, {'shape': 2.0, 'scale': 4.0}):.4f}")
        -0.2500
    """,
)


rayleigh = Family(
    "rayleigh",
    ("scale",),
    restated_form(weibull.form, lambda p: {"shape": 2.0, "scale": math.sqrt(2) * p["scale"]}),
    formula="1 − exp(−t² / (2·scale²))",
    start=lambda summary: {"scale": xp.hypot(summary.mean, summary.sd) / math.sqrt(2)},
)
document(
    rayleigh,
    r"""The Rayleigh distribution, a Weibull with the shape 2, whose hazard is proportional to time.

    $$
    F(t) = 1 - \exp\left(-\frac{t^2}{2 \cdot \mathrm{scale}^2}\right)
    $$

    The parameter `scale` is positive, and is the mode.

    - SciPy: `rayleigh(scale=scale)`
    - R: `pweibull(t, shape = 2, scale = sqrt(2) * scale)`

    Examples:
        >>> print(f"{jl.families.rayleigh.log_sf(2.0, {'scale': 1.0}):.4f}")
        -2.0000
    """,
)


frechet = Family(
    "frechet",
    ("shape", "scale"),
    _extreme_value_form(-1.0),
    formula="exp(−(scale/t)^shape)",
    start=lambda summary: _extreme_value_start(summary, -1.0),
)
document(
    frechet,
    r"""The Fréchet distribution, also called the inverse Weibull.

    $$
    F(t) = \exp\left(-(\mathrm{scale} / t)^{\mathrm{shape}}\right)
    $$

    The parameters `shape` and `scale` are positive. The mean is finite only for a shape above 1.

    - SciPy: `invweibull(shape, scale=scale)`
    - R: `actuar::pinvweibull(t, shape = shape, scale = scale)`

    Examples:
        >>> print(f"{jl.families.frechet.log_cdf(2.0, {'shape': 2.0, 'scale': 1.0}):.4f}")
        -0.2500
    """,
)


def _generalized_exponential_start(summary: Summary) -> Params:
    # ln(mean) − mean(ln t) depends on the power alone, and says nearly as much about it as the likelihood
    # does. The constants give rate·mean from it to 1%, and the power from that, with the right limits at
    # both ends.
    gap = log(summary.mean) - summary.log_mean
    gap = xp.where(gap > 1e-12, xp.maximum(gap, 1e-5), np.euler_gamma)
    v = 1.0 - 1.0 / (1.0 + xp.sqrt(gap))
    scaled_mean = (
        1.645 * (1.0 - (1.0 - v) * (0.0386 - v * (0.0838 - 0.8518 * v))) / xp.sqrt(gap * (gap + 3.29))
    )
    power = (xp.exp(scaled_mean) - 1.0) * (0.5615 + 0.0464 * xp.exp(-0.83 * scaled_mean))
    return {"power": power, "rate": scaled_mean / summary.mean}


generalized_exponential = with_mean(
    exponentiate(exponential, "generalized_exponential"),
    lambda p: log(harmonic_number(p["power"])) - log(p["rate"]),
    start=_generalized_exponential_start,
    # ln T has a log-concave density for every power, and ln rate only shifts it.
    log_concave=("rate",),
)
document(
    generalized_exponential,
    r"""Gupta and Kundu's generalized exponential distribution, also called the exponentiated exponential.

    $$
    F(t) = \left(1 - e^{-\mathrm{rate} \cdot t}\right)^{\mathrm{power}}
    $$

    The parameters `power` and `rate` are positive, and `power` is a gamma factor. Kundu and Gupta (2008)
    write them as $\alpha$ and $\lambda$. Pazira and Nasiri (2010) write the power as $\theta$, and fix the
    rate at 1. SciPy's `genexpon` is another distribution with the same name.

    - SciPy: `exponweib(power, 1, scale=1/rate)`
    - R: `pexp(t, rate = rate)^power`

    Examples:
        >>> print(f"{jl.families.generalized_exponential.log_sf(3.0, {'power': 2.0, 'rate': 0.5}):.4f}")
        -0.9251
    """,
)

exponentiated_weibull = exponentiate(weibull)
document(
    exponentiated_weibull,
    r"""The exponentiated Weibull distribution, whose hazard may have the shape of a bathtub or of a hump.

    $$
    F(t) = \left(1 - \exp\left(-(t / \mathrm{scale})^{\mathrm{shape}}\right)\right)^{\mathrm{power}}
    $$

    The parameters `power`, `shape` and `scale` are positive, and `power` is a gamma factor. Kundu and Gupta
    (2008) write $(1 - e^{-\lambda t^\beta})^\alpha$, where $\alpha$ is the power, $\beta$ is the shape and
    $\lambda = \mathrm{scale}^{-\mathrm{shape}}$. To put a prior on $\lambda$, use `reparametrize`. Under the
    default priors the posterior is improper for every sample.

    - SciPy: `exponweib(power, shape, scale=scale)`
    - R: `pweibull(t, shape = shape, scale = scale)^power`

    Examples:
        >>> params = {"power": 2.0, "shape": 1.5, "scale": 1.0}
        >>> print(f"{jl.families.exponentiated_weibull.log_cdf(1.0, params):.4f}")
        -0.9174
    """,
)

exponentiated_frechet = exponentiate_survival(frechet, "exponentiated_frechet")
document(
    exponentiated_frechet,
    r"""The exponentiated Fréchet distribution, in which the power is on the survival function.

    $$
    F(t) = 1 - \left(1 - \exp\left(-(\mathrm{scale} / t)^{\mathrm{shape}}\right)\right)^{\mathrm{power}}
    $$

    The parameters `power`, `shape` and `scale` are positive, and `power` is a gamma factor. Abd-El-Monem
    (2021) writes them as $a$, $b$ and $p$. Under the default priors the posterior is improper for every
    sample.

    - SciPy: none
    - R: `1 - pweibull(1/t, shape = shape, scale = 1/scale)^power`

    Examples:
        >>> params = {"power": 2.0, "shape": 1.5, "scale": 1.0}
        >>> print(f"{jl.families.exponentiated_frechet.log_sf(1.0, params):.4f}")
        -0.9174
    """,
)
