"""Powers of a family's cdf, and of its survival function."""

import math
from dataclasses import replace
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Curve, Form, Time, redirected
from jaxlife.core.ranges import Params
from jaxlife.families.building import check_base
from jaxlife.families.family import Family, GammaFactor, made_by
from jaxlife.families.forms import confined, confined_curve
from jaxlife.numerics.elementary import NEGLIGIBLE, log, log1mexp


def exponentiate(base: Family, name: str | None = None, *, power: str = "power") -> Family:
    r"""The family whose cdf is a power of the base's, which is the model of proportional reversed hazards.

    $$
    F(t) = F_0(t)^{\mathrm{power}}
    $$

    It keeps the base's accuracy in the tails.

    Args:
        base: Any family, built in or your own.
        name: The name of the new family. By default it is made from the base's.
        power: The name of the new parameter. Give another if the base has a `power` already.

    Returns:
        A family whose first parameter is the new power, which is positive and a gamma factor.

    Raises:
        InputError: If `base` is not a family, or already has a parameter of that name.

    Examples:
        >>> jl.families.exponentiate(jl.families.loglogistic)
        exponentiated_loglogistic(power, shape, scale)
    """
    check_base(base)
    return _raise_tail(base, "cdf", name or f"exponentiated_{base.name}", power)


def exponentiate_survival(base: Family, name: str | None = None, *, power: str = "power") -> Family:
    r"""The family whose survival function is a power of the base's, which is the model of proportional
    hazards.

    $$
    S(t) = S_0(t)^{\mathrm{power}}
    $$

    It keeps the base's accuracy in the tails.

    Args:
        base: Any family, built in or your own.
        name: The name of the new family. By default it is made from the base's.
        power: The name of the new parameter. Give another if the base has a `power` already.

    Returns:
        A family whose first parameter is the new power, which is positive and a gamma factor.

    Raises:
        InputError: If `base` is not a family, or already has a parameter of that name.

    Examples:
        >>> inner = jl.families.exponentiate(jl.families.weibull, power="a")
        >>> jl.families.exponentiate_survival(inner, "kumaraswamy_weibull", power="b")
        kumaraswamy_weibull(b, a, shape, scale)
    """
    check_base(base)
    return _raise_tail(base, "sf", name or f"survival_exponentiated_{base.name}", power)


def _mirror(form: Form) -> Form:
    """The same formulas with the two tails swapped, so that one derivation serves F^power and S^power."""
    return Form(
        log_pdf=form.log_pdf,
        log_cdf=form.log_sf,
        log_sf=form.log_cdf,
        log_hazard=form.log_reversed_hazard,
        log_reversed_hazard=form.log_hazard,
        quantile=redirected(form.quantile, lambda log_p, log_q, params: (log_q, log_p, params)),
    )


def _raise_tail(base: Family, tail: Literal["cdf", "sf"], name: str, power: str) -> Family:
    if power in base.parameters:
        raise InputError(f'{base.name} already has a parameter "{power}"; name the new one with power="..."')
    inner = base.form if tail == "cdf" else _mirror(base.form)
    form, support = _raise_cdf(inner, power), base.support
    form = replace(
        form if tail == "cdf" else _mirror(form), breaks=base.form.breaks, endless=base.form.endless
    )
    start = base.start
    family = Family(
        name,
        (power, *base.parameters),
        confined(form, support),
        formula=f"({base.formula})^{power}" if tail == "cdf" else f"1 − (1 − ({base.formula}))^{power}",
        real=base.real,
        start=None if start is None else lambda summary: {power: 1.0, **start(summary)},
        factor=GammaFactor(
            power,
            lambda t, params: -inner.log_cdf(t, params),
            confined_curve(inner.log_reversed_hazard, support, -np.inf, -np.inf),
            tail,
        ),
        bounds=base.bounds,
        support=support,
        own=base.own,
        costly_tails=base.costly_tails,
        quirks=base.quirks,
    )
    return made_by(family, _raise_tail, base, tail, name, power)


def _log_complement_of_power(log_p: Array, log_q: Array, exponent: Array) -> tuple[Array, Array]:
    """ln(1 − p^exponent), and where that is just ln(exponent·q): there ln p may have rounded to zero."""
    linear = log_q + log(exponent)
    tiny = (linear < NEGLIGIBLE) & (log_q < NEGLIGIBLE)
    return jnp.where(tiny, linear, log1mexp(jnp.where(tiny, -1.0, exponent * log_p))), tiny


def _raise_cdf(base: Form, power: str) -> Form:
    def log_cdf(t: Time, params: Params) -> Array:
        return params[power] * base.log_cdf(t, params)

    def log_reversed_hazard(t: Time, params: Params) -> Array:
        return log(params[power]) + base.log_reversed_hazard(t, params)

    def log_pdf(t: Time, params: Params) -> Array:
        return log_reversed_hazard(t, params) + log_cdf(t, params)

    def upper_tail(t: Time, params: Params) -> tuple[Array, Array]:
        return _log_complement_of_power(base.log_cdf(t, params), base.log_sf(t, params), params[power])

    def log_hazard(t: Time, params: Params) -> Array:
        log_sf, far = upper_tail(t, params)
        return jnp.where(far, base.log_hazard(t, params), log_pdf(t, params) - log_sf)

    def in_base(log_p: Array, log_q: Array, params: Params) -> tuple[Array, Array, Params]:
        root = 1.0 / params[power]
        # Where the product might underflow, ln(1 − exp(x)) is ln(−x), so x can be scaled. Not reading log_q
        # spares every draw a logarithm.
        tiny = root * log_p > -1e-250
        scaled = log1mexp(jnp.where(tiny, root * 1e200, root) * log_p)
        return root * log_p, scaled - jnp.where(tiny, math.log(1e200), 0.0), params

    log_sf: Curve = lambda t, params: upper_tail(t, params)[0]
    return Form(log_pdf, log_cdf, log_sf, log_hazard, log_reversed_hazard, redirected(base.quantile, in_base))
