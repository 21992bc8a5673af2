"""The families that rest on the normal integral: lognormal, Birnbaum-Saunders and inverse Gaussian."""

import math

import jax.numpy as jnp
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.families.family import Family, GammaFactor, Summary, document
from jaxlife.families.forms import Law, log_linear_form, transformed_form
from jaxlife.numerics import inverse_gaussian as first_passage
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log, log1p, precise_log, softplus
from jaxlife.numerics.normal import normal_log_density, normal_quantile, normal_tails
from jaxlife.numerics.special import LOG_ROOT_TWO_PI, root_gap

_NORMAL = Law(
    lambda z, p: normal_log_density(z),
    lambda z, p: normal_tails(z),
    lambda log_p, log_q, p: normal_quantile(log_p, log_q),
)

lognormal = Family(
    "lognormal",
    ("mu", "sigma"),
    log_linear_form(
        _NORMAL, lambda p: p["mu"], lambda p: 1.0 / p["sigma"], lambda p: p["mu"] + p["sigma"] ** 2 / 2
    ),
    formula="Φ((ln t − mu) / sigma)",
    real=("mu",),
    start=lambda summary: {"mu": summary.log_mean, "sigma": summary.log_sd},
)
document(
    lognormal,
    r"""The lognormal distribution, under which the logarithm of the life is normal.

    $$
    F(t) = \Phi\left(\frac{\ln t - \mathrm{mu}}{\mathrm{sigma}}\right)
    $$

    Here $\Phi$ is the normal cdf. The parameter `mu` is real, and `sigma` is positive. They are the intercept
    and the scale that R's `survival::survreg` reports.

    - SciPy: `lognorm(sigma, scale=exp(mu))`
    - R: `plnorm(t, meanlog = mu, sdlog = sigma)`

    Examples:
        >>> print(f"{jl.families.lognormal.log_pdf(1.0, {'mu': 0.0, 'sigma': 1.0}):.4f}")
        -0.9189
    """,
)


def _log_ratio(t: Time, p: Params) -> Array:
    return t.log - precise_log(p["scale"])


birnbaum_saunders = Family(
    "birnbaum_saunders",
    ("shape", "scale"),
    transformed_form(
        _NORMAL,
        lambda t, p: root_gap(_log_ratio(t, p)) / p["shape"],
        lambda t, p: softplus(_log_ratio(t, p)) - _log_ratio(t, p) / 2 - log(p["shape"]) - math.log(2),
        lambda z, p: log(p["scale"]) + 2 * jnp.arcsinh(p["shape"] * z / 2),
        lambda p: log(p["scale"]) + log1p(p["shape"] ** 2 / 2),
    ),
    formula="Φ((√(t/scale) − √(scale/t)) / shape)",
    start=lambda summary: {"shape": root_gap(summary.log_sd), "scale": xp.exp(summary.log_mean)},
)
document(
    birnbaum_saunders,
    r"""The Birnbaum-Saunders distribution, also called the fatigue-life distribution.

    $$
    F(t) = \Phi\left(\frac{\sqrt{t / \mathrm{scale}} - \sqrt{\mathrm{scale} / t}}{\mathrm{shape}}\right)
    $$

    Here $\Phi$ is the normal cdf. The parameters `shape` and `scale` are positive, and the scale is the
    median.

    - SciPy: `fatiguelife(shape, scale=scale)`
    - R: `VGAM::pbisa(t, scale = scale, shape = shape)`

    Examples:
        >>> print(f"{jl.families.birnbaum_saunders.log_pdf(1.0, {'shape': 0.5, 'scale': 1.0}):.4f}")
        -0.2258
    """,
)


def _inverse_gaussian_start(summary: Summary) -> Params:
    return {"shape": 1.0 / xp.expm1(xp.minimum(summary.log_sd**2, 5.0)), "scale": summary.mean}


inverse_gaussian = Family(
    "inverse_gaussian",
    ("shape", "scale"),
    log_linear_form(
        Law(
            lambda s, p: first_passage.log_density(p["shape"], s),
            lambda s, p: first_passage.tails(p["shape"], s),
            lambda log_p, log_q, p: first_passage.log_quantile(p["shape"], log_p, log_q),
        ),
        lambda p: log(p["scale"]),
        lambda p: 1.0,
        lambda p: log(p["scale"]),
    ),
    formula="Φ(√(shape/x)·(x − 1)) + exp(2·shape)·Φ(−√(shape/x)·(x + 1)), x = t/scale",
    start=_inverse_gaussian_start,
    factor=GammaFactor(
        "shape",
        lambda t, p: root_gap(_log_ratio(t, p)) ** 2 / 2,
        lambda t, p: -_log_ratio(t, p) / 2 - t.log - LOG_ROOT_TWO_PI,
        weight=lambda p: 0.5,
    ),
)
document(
    inverse_gaussian,
    r"""The inverse Gaussian or Wald distribution, that of the time at which a drifting Brownian motion first
    reaches a level.

    $$
    F(t) = \Phi\left(\sqrt{\frac{\mathrm{shape}}{x}} \, (x - 1)\right) + e^{2 \cdot \mathrm{shape}} \,
    \Phi\left(-\sqrt{\frac{\mathrm{shape}}{x}} \, (x + 1)\right), \qquad x = \frac{t}{\mathrm{scale}}
    $$

    Here $\Phi$ is the normal cdf. The parameters `shape` and `scale` are positive, and `shape` is a gamma
    factor. The scale is the mean $\mu$, and the usual $\lambda$ is `shape` times `scale`.

    - SciPy: `invgauss(1/shape, scale=shape*scale)`
    - R: `statmod::pinvgauss(t, mean = scale, shape = shape * scale)`

    Examples:
        >>> print(f"{jl.families.inverse_gaussian.log_pdf(1.0, {'shape': 1.0, 'scale': 1.0}):.4f}")
        -0.9189
    """,
)
