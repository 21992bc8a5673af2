"""The families that do not fill the positive times: Kumaraswamy's and Pareto's."""

import jax.numpy as jnp
from jax import Array

from jaxlife.core.lifetime import Quantile, Time
from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import Family, GammaFactor, Summary, Support
from jaxlife.families.forms import complete_form, confined, confined_curve, with_mean
from jaxlife.families.summary import failed_by
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log, log1p, precise_log
from jaxlife.numerics.special import log_factorial, log_gamma_ratio

_power_function = Family(
    "power_function",
    ("a",),
    confined(
        complete_form(
            log_cdf=lambda t, p: p["a"] * t.log,
            log_reversed_hazard=lambda t, p: log(p["a"]) - t.log,
            quantile=Quantile.from_log(lambda log_p, log_q, p: log_p / p["a"]),
        ),
        Support(None, 1.0),
    ),
    support=Support(None, 1.0),
)


def _kumaraswamy_start(summary: Summary) -> Params:
    # For a large b it is a Weibull with the shape a, in which b·t^a is a unit exponential.
    a = 1.1 / summary.log_sd
    return {"a": a, "b": xp.maximum(0.6 * xp.exp(-a * summary.log_mean), 0.5)}


kumaraswamy = with_mean(
    exponentiate_survival(_power_function, "kumaraswamy", power="b"),
    lambda p: log_factorial(jnp.asarray(1.0 / p["a"])) - log_gamma_ratio(p["b"] + 1.0, 1.0 / p["a"]),
    parameters=("a", "b"),
    formula="1 − (1 − t^a)^b, for t from 0 to 1",
    start=_kumaraswamy_start,
)


def _log_ratio(t: Time, p: Params) -> Array:
    """ln(t / scale), with all its digits just above the scale, and 0 below it."""
    near = t.value < 2 * p["scale"]
    excess = jnp.where(near & (t.value > p["scale"]), t.value - p["scale"], 0.0) / p["scale"]
    return jnp.where(near, log1p(excess), t.log - precise_log(p["scale"]))


def _pareto_start(summary: Summary) -> Params:
    first = failed_by(summary.sample)
    scale = 0.9 * (summary.mean if first is None else xp.minimum(first, summary.mean))
    return {"shape": 1.0 / xp.maximum(summary.log_mean - log(scale), summary.log_sd / 2), "scale": scale}


def _pareto_log_mean(p: Params) -> Array:
    finite = p["shape"] > 1.0
    return jnp.where(finite, log(p["scale"]) - log1p(-1.0 / jnp.where(finite, p["shape"], 2.0)), jnp.inf)


_FROM_SCALE = Support("scale")

pareto = Family(
    "pareto",
    ("shape", "scale"),
    confined(
        complete_form(
            log_sf=lambda t, p: -p["shape"] * _log_ratio(t, p),
            log_hazard=lambda t, p: log(p["shape"]) - t.log,
            quantile=Quantile(
                lambda log_p, log_q, p: p["scale"] * jnp.exp(-log_q / p["shape"]),
                lambda log_p, log_q, p: log(p["scale"]) - log_q / p["shape"],
            ),
            log_mean=_pareto_log_mean,
        ),
        _FROM_SCALE,
    ),
    formula="1 − (scale/t)^shape, for t from scale up",
    start=_pareto_start,
    factor=GammaFactor(
        "shape", _log_ratio, confined_curve(lambda t, p: -t.log, _FROM_SCALE, -jnp.inf, 0.0), "sf"
    ),
    support=_FROM_SCALE,
)
