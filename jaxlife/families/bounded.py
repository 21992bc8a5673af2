"""The families that do not fill the positive times: Kumaraswamy's and Pareto's."""

import jax.numpy as jnp
from jax import Array

from jaxlife.core.lifetime import Quantile, Time
from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate_survival
from jaxlife.families.family import Family, GammaFactor, Summary, Support, document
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
document(
    kumaraswamy,
    r"""Kumaraswamy's distribution, for values between 0 and 1.

    $$
    F(t) = 1 - (1 - t^a)^b, \qquad 0 < t < 1
    $$

    The parameters `a` and `b` are positive, and `b` is a gamma factor. `jl.compare` ranks it only if it is
    named.

    - SciPy: none
    - R: `pbeta(t^a, 1, b)`

    Examples:
        >>> print(f"{jl.families.kumaraswamy.log_sf(0.5, {'a': 1.0, 'b': 2.0}):.4f}")
        -1.3863
    """,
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
document(
    pareto,
    r"""Pareto's distribution of the first kind, under which no unit fails before the time `scale`.

    $$
    F(t) = 1 - (\mathrm{scale} / t)^{\mathrm{shape}}, \qquad t \ge \mathrm{scale}
    $$

    The parameters `shape` and `scale` are positive, and `shape` is a gamma factor. `jl.compare` ranks it only
    if it is named.

    The maximum-likelihood estimate of the scale is the first failure, and has the status `ok`. The usual
    theory fails there, so the scale's Wald interval is `invalid`, as are all profile intervals and Lindley's
    expansion. `jl.quadrature` integrates up to that limit.

    - SciPy: `pareto(shape, scale=scale)`
    - R: `pexp(log(t/scale), rate = shape)`

    Examples:
        >>> print(f"{jl.families.pareto.log_sf(2.0, {'shape': 2.0, 'scale': 1.0}):.4f}")
        -1.3863
    """,
)
