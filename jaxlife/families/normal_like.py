"""The families that rest on the normal integral: lognormal, Birnbaum-Saunders and inverse Gaussian."""

import math

import jax.numpy as jnp
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.families.family import Family, GammaFactor, Summary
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
