"""The gamma family, its powers and generalizations, and Lindley's mixture of two gammas."""

import math

import jax.numpy as jnp
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.families.combinators import exponentiate
from jaxlife.families.family import Family, GammaFactor, Restatement, Summary, document
from jaxlife.families.forms import Law, complete_form, log_linear_form
from jaxlife.numerics import incomplete_gamma
from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.elementary import NEGLIGIBLE, log, log1mexp, log1p, precise_log, softplus
from jaxlife.numerics.special import exp_remainder, log_gamma, log_gamma_ratio, stirling_remainder, xmlog1p

_LN2 = math.log(2)


def _log_gamma_law(shape: str, others: int = 1) -> Law:
    """The law of the logarithm of a gamma variable with unit rate, in a family with `others` parameters.

    The cheaper derivatives take longer to compile, which two parameters do not repay.
    """
    return Law(
        lambda w, p: incomplete_gamma.gamma_log_density(p[shape], w),
        lambda w, p: incomplete_gamma.gamma_tails(p[shape], w),
        lambda log_p, log_q, p: incomplete_gamma.gamma_log_quantile(p[shape], log_p, log_q),
        (lambda w, p: incomplete_gamma.gamma_log_tails(p[shape], w)) if others > 1 else None,
    )


def _gamma_start(summary: Summary) -> Params:
    # The variance of ln T is ψ′(shape), roughly 1/shape + 1/shape².
    variance = summary.log_sd**2
    return {"shape": (0.5 + xp.sqrt(0.25 + variance)) / variance, "mean": summary.mean}


def _with_rate(p: Params) -> Params:
    return {"shape": p["shape"], "rate": p["shape"] / p["mean"]}


# The search runs here and not through the gamma factor, whose terms cancel at a huge shape and would give
# equal times a false maximum.
_gamma_by_mean = Family(
    "gamma_by_mean",
    ("shape", "mean"),
    log_linear_form(_log_gamma_law("shape"), lambda p: log(p["mean"]) - log(p["shape"]), lambda p: 1.0),
    start=_gamma_start,
    costly_tails=True,
)

gamma = Family(
    "gamma",
    ("shape", "rate"),
    log_linear_form(
        _log_gamma_law("shape"),
        lambda p: -log(p["rate"]),
        lambda p: 1.0,
        lambda p: log(p["shape"]) - log(p["rate"]),
    ),
    formula="P(shape, rate·t)",
    costly_tails=True,
    start=lambda summary: _with_rate(_gamma_start(summary)),
    factor=GammaFactor(
        "rate",
        lambda t, p: t.value,
        lambda t, p: (p["shape"] - 1.0) * t.log - log_gamma(p["shape"]),
        weight=lambda p: p["shape"],
    ),
    restatement=Restatement(
        _gamma_by_mean, lambda p: {"shape": p["shape"], "mean": p["shape"] / p["rate"]}, _with_rate
    ),
)
document(
    gamma,
    r"""The gamma distribution, which for a whole shape is that of a sum of exponential times.

    $$
    F(t) = P(\mathrm{shape}, \mathrm{rate} \cdot t)
    $$

    Here $P$ is the regularised lower incomplete gamma function. The parameters `shape` and `rate` are
    positive, and `rate` is a gamma factor. The mean life is `shape` / `rate`.

    - SciPy: `gamma(shape, scale=1/rate)`
    - R: `pgamma(t, shape = shape, rate = rate)`

    Examples:
        >>> print(f"{jl.families.gamma.log_pdf(1.0, {'shape': 2.0, 'rate': 1.0}):.4f}")
        -1.0000
    """,
)


def _shape_two_log_cdf(t: Time, p: Params) -> Array:
    log_x = t.log + log(p["rate"])
    tiny = log_x < NEGLIGIBLE
    return jnp.where(tiny, 2 * log_x - _LN2, log1mexp(-xmlog1p(jnp.where(tiny, 1.0, p["rate"] * t.value))))


def _shape_two_quantile(log_p: Array, log_q: Array, p: Params) -> Array:
    tiny = log_p < 2 * NEGLIGIBLE
    x = incomplete_gamma.invert_shape_two(jnp.where(tiny, 1.0, -log_q))
    return jnp.where(tiny, jnp.exp((log_p + _LN2) / 2), x) / p["rate"]


_shape_two_gamma = Family(
    "gamma",
    ("rate",),
    complete_form(
        log_pdf=lambda t, p: 2 * log(p["rate"]) + t.log - p["rate"] * t.value,
        log_cdf=_shape_two_log_cdf,
        log_sf=lambda t, p: -xmlog1p(p["rate"] * t.value),
        log_hazard=lambda t, p: log(p["rate"]) - softplus(-t.log - log(p["rate"])),
        quantile=_shape_two_quantile,
    ),
    formula="P(2, rate·t)",
    start=lambda summary: {"rate": math.sqrt(2) / summary.sd},
)
exponentiated_gamma = exponentiate(_shape_two_gamma)
document(
    exponentiated_gamma,
    r"""The exponentiated gamma distribution, a power of the gamma cdf with the shape 2.

    $$
    F(t) = \left(1 - (1 + \mathrm{rate} \cdot t) \, e^{-\mathrm{rate} \cdot t}\right)^{\mathrm{power}}
    $$

    The parameters `power` and `rate` are positive, and `power` is a gamma factor. Shawky and Bakoban (2008)
    write the power as $\theta$, and fix the rate at 1.

    - SciPy: none
    - R: `pgamma(t, shape = 2, rate = rate)^power`

    Examples:
        >>> print(f"{jl.families.exponentiated_gamma.log_cdf(1.0, {'power': 2.0, 'rate': 1.0}):.4f}")
        -2.6618
    """,
)


def _stacy_start(summary: Summary) -> Params:
    # With k = 2, ln(T^p / (k·theta)) has mean −0.27 and standard deviation 0.8.
    p = 0.8 / summary.log_sd
    return {"k": 2.0, "p": p, "scale": xp.exp(summary.log_mean + 0.27 / p)}


# P(k, k·(t/scale)^p). Unlike theta, this scale is a time, and stays among the data as k and p move.
_stacy = Family(
    "stacy",
    ("k", "p", "scale"),
    log_linear_form(
        _log_gamma_law("k", 2), lambda p: precise_log(p["scale"]) - log(p["k"]) / p["p"], lambda p: p["p"]
    ),
    start=_stacy_start,
    costly_tails=True,
)


def _to_stacy(p: Params) -> Params:
    return {"k": p["k"], "p": p["p"], "scale": xp.exp((log(p["k"]) + log(p["theta"])) / p["p"])}


def _from_stacy(p: Params) -> Params:
    return {"k": p["k"], "p": p["p"], "theta": xp.exp(p["p"] * log(p["scale"]) - log(p["k"]))}


generalized_gamma_type = Family(
    "generalized_gamma_type",
    ("k", "p", "theta"),
    log_linear_form(
        _log_gamma_law("k", 2),
        lambda p: log(p["theta"]) / p["p"],
        lambda p: p["p"],
        lambda p: log(p["theta"]) / p["p"] + log_gamma_ratio(p["k"], 1.0 / p["p"]),
    ),
    formula="P(k, t^p / theta)",
    costly_tails=True,
    start=lambda summary: _from_stacy(_stacy_start(summary)),
    factor=GammaFactor(
        "theta",
        lambda t, p: jnp.exp(p["p"] * t.log),
        lambda t, p: log(p["p"]) + (p["k"] * p["p"] - 1.0) * t.log - log_gamma(p["k"]),
        weight=lambda p: p["k"],
        inverse=True,
    ),
    restatement=Restatement(_stacy, _to_stacy, _from_stacy),
)
document(
    generalized_gamma_type,
    r"""The generalized gamma distribution in the parameters of Shukla and Kumar.

    $$
    F(t) = P\left(k, t^p / \mathrm{theta}\right)
    $$

    Here $P$ is the regularised lower incomplete gamma function. The parameters `k`, `p` and `theta` are
    positive, and 1 / `theta` is a gamma factor. Prefer `generalized_gamma` when all three are free: it
    reaches the lognormal at a finite point, and `theta`, whose unit is time to the power `p`, can overflow.

    - SciPy: `gengamma(k, p, scale=theta**(1/p))`
    - R: `flexsurv::pgengamma.orig(t, shape = p, scale = theta^(1/p), k = k)`

    Examples:
        >>> params = {"k": 2.0, "p": 1.0, "theta": 1.0}
        >>> print(f"{jl.families.generalized_gamma_type.log_pdf(1.0, params):.4f}")
        -1.0000
    """,
)


def _prentice_log_mean(p: Params) -> Array:
    """mu + ln(Γ(a + sigma/q) / Γ(a)) − (sigma/q)·ln a at a = 1/q², in a form that holds at q = 0."""
    finite = p["sigma"] * p["q"] > -1.0
    u = jnp.where(finite, p["sigma"] * p["q"], 0.0)
    v, square = log1p(u), as_float(p["q"]) ** 2
    leading = (1.0 + u) * exp_remainder(-v) * (p["sigma"] / (1.0 + v * exp_remainder(v))) ** 2 - v / 2
    remainder = stirling_remainder(square / (1.0 + u)) - stirling_remainder(square)
    return jnp.where(finite, p["mu"] + leading + remainder, jnp.inf)


generalized_gamma = Family(
    "generalized_gamma",
    ("mu", "sigma", "q"),
    log_linear_form(
        Law(
            lambda w, p: incomplete_gamma.standardized_log_density(p["q"], w),
            lambda w, p: incomplete_gamma.standardized_tails(p["q"], w),
            lambda log_p, log_q, p: incomplete_gamma.standardized_quantile(p["q"], log_p, log_q),
            lambda w, p: incomplete_gamma.standardized_log_tails(p["q"], w),
        ),
        lambda p: p["mu"],
        lambda p: 1.0 / p["sigma"],
        _prentice_log_mean,
    ),
    formula="P(1/q², exp(q·(ln t − mu) / sigma) / q²) for q > 0, its complement for q < 0",
    real=("mu", "q"),
    costly_tails=True,
    start=lambda summary: {"mu": summary.log_mean, "sigma": summary.log_sd, "q": 0.1},
)
document(
    generalized_gamma,
    r"""The generalized gamma distribution in Prentice's form, which holds the lognormal, the Weibull and the
    gamma.

    $$
    F(t) = P\left(q^{-2}, q^{-2} \exp\left(q \, \frac{\ln t - \mathrm{mu}}{\mathrm{sigma}}\right)\right) \quad
    \text{for } q > 0
    $$

    Here $P$ is the regularised lower incomplete gamma function. For $q < 0$ the cdf is one minus that
    expression. The parameters `mu` and `q` are real, and `sigma` is positive. The family is the lognormal at
    $q = 0$, the Weibull at $q = 1$ and the gamma at $q = \mathrm{sigma}$. SciPy's form does not hold at
    $q = 0$.

    - SciPy: `gengamma(1/q**2, q/sigma, scale=exp(mu) * (q**2)**(sigma/q))`
    - R: `flexsurv::pgengamma(t, mu = mu, sigma = sigma, Q = q)`

    Examples:
        >>> print(f"{jl.families.generalized_gamma.log_pdf(1.0, {'mu': 0.0, 'sigma': 1.0, 'q': 1.0}):.4f}")
        -1.0000
    """,
)


def _lindley_log_rate(p: Params) -> Array:
    """The log of y / t, for the y in which −ln S = shape·y + y − ln(1 + y) has no terms that cancel."""
    return -softplus(-log(p["shape"])) - log(p["scale"])


def _lindley_log_sf(t: Time, p: Params) -> Array:
    y = t.value * jnp.exp(_lindley_log_rate(p))
    return -p["shape"] * y - xmlog1p(y)


def _lindley_log_hazard(t: Time, p: Params) -> Array:
    log_share = -softplus(-t.log - _lindley_log_rate(p))
    return _lindley_log_rate(p) + log(p["shape"] + jnp.exp(log_share))


def _lindley_log_cdf(t: Time, p: Params) -> Array:
    log_y, log_shape = t.log + _lindley_log_rate(p), log(p["shape"])
    first_terms = log_y + log_shape + softplus(log_y - _LN2 - log_shape)
    tiny = first_terms < 2 * NEGLIGIBLE
    return jnp.where(tiny, first_terms, log1mexp(jnp.where(tiny, -1.0, _lindley_log_sf(t, p))))


lindley = Family(
    "lindley",
    ("shape", "scale"),
    complete_form(
        log_sf=_lindley_log_sf,
        log_cdf=_lindley_log_cdf,
        log_hazard=_lindley_log_hazard,
        quantile=lambda log_p, log_q, p: (
            incomplete_gamma.invert_shape_two(-log_q, p["shape"]) * jnp.exp(-_lindley_log_rate(p))
        ),
        log_mean=lambda p: log(p["scale"]) - log(p["shape"]) + log1p(1.0 / (1.0 + p["shape"])),
    ),
    formula="1 − (1 + x / (1 + shape))·exp(−x), x = shape·t/scale",
    start=lambda summary: {"shape": 0.5, "scale": 0.3 * summary.mean},
)
document(
    lindley,
    r"""The Lindley distribution with a scale, a mixture of an exponential and a gamma with the shape 2.

    $$
    F(t) = 1 - \left(1 + \frac{x}{1 + \mathrm{shape}}\right) e^{-x}, \qquad x = \frac{\mathrm{shape} \cdot
    t}{\mathrm{scale}}
    $$

    The parameters `shape` and `scale` are positive. Papers often write the family with no scale; fix `scale`
    at 1 for that form.

    - SciPy: none
    - R: `VGAM::plind(t/scale, theta = shape)`

    Examples:
        >>> print(f"{jl.families.lindley.log_sf(2.0, {'shape': 1.0, 'scale': 1.0}):.4f}")
        -1.3069
    """,
)
