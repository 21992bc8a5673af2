"""A user's own family, from one function."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.boundary import check_float64
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.lifetime import Form, Time
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.ranges import Params, Range, declared_ranges
from jaxlife.families.family import WHOLE_LINE, Family, Quirks, Support, made_by, split_ranges
from jaxlife.families.forms import complete_form, confined, quantile_by_root
from jaxlife.families.proportional import factor_of
from jaxlife.families.validity import Formula, Given, Trace, check_formula, may_fail
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log, log1mexp

# Below this, 1 − F has fewer than four digits left.
_LEAST_LOG_SF = math.log(1e-12)


def from_log_sf(
    name: str, parameters: Any, log_sf: Formula, *, real: Sequence[str] = (), support: Any = None
) -> Family:
    r"""A family of your own, from the logarithm of its survival function.

    The density comes by automatic differentiation, quantiles and draws by root finding, and starting values
    by a search. In the lower tail the family is as accurate as your formula; `jnp.expm1` and `jnp.log1p` help
    there. `jax.scipy.special.gammainc` has no second derivative in its shape, so build on `jl.families.gamma`
    with a combinator, or call its `log_sf` in your formula.

    If the formula is a positive parameter, or its reciprocal, times something that does not read it, that
    parameter is found to have a gamma kernel. Fits and studies are then quicker, and `conjugate` applies.

    The formula is checked when the family is defined. The cdf must rise from 0 to 1 for at least one of 64
    trial settings, in which positive parameters run from 0.3 to 3.3 and real ones from −1.2 to 1.2. It is
    also tried at 8,192 values of its parameters, from 1e-13 to 1e13. If it fails at any of those, every later
    evaluation checks that the cdf stays between 0 and 1 and does not fall, and gives NaN otherwise, so that
    no fit ends there. The checks look at times a factor of about two apart, from 1e-14 to 4e15, and at a few
    beyond. They can miss a fault between those times, and the limits 0 and 1 are checked only at the
    definition.

    Args:
        name: The name that tables show.
        parameters: A list of names, which are positive unless named in `real`; or a dict that gives each its
            range, as `"positive"`, `"real"` or `(low, high)`.
        log_sf: The function `log_sf(t, p)`, which gives $\ln S(t)$ for one time and a dict with one value of
            each parameter. Write it with `jax.numpy`, and with `jnp.where` in place of `if`.
        real: The parameters in a list that may be negative.
        support: The first and the last time, if the lives do not run from 0 to infinity. Each is a number, a
            parameter's name or None, as in `(0, 1)` or `("scale", None)`.

    Returns:
        A family, which goes wherever a built-in one does.

    Raises:
        InputError: If JAX cannot trace the formula or differentiate it twice, if it is a distribution at none
            of the trial settings, if it starts late or ends early and `support` does not say so, or if the
            parameters or the support are malformed.

    Examples:
        >>> linear_hazard = jl.families.from_log_sf(
        ...     "linear_hazard", ["a", "b"], lambda t, p: -p["a"] * t - p["b"] * t**2 / 2
        ... )
        >>> print(f"{np.exp(linear_hazard.log_hazard(3.0, {'a': 1.0, 'b': 2.0})):.4f}")
        7.0000
    """
    return _family(*_declared(name, parameters, log_sf, real, support), False)


def from_cdf(
    name: str, parameters: Any, cdf: Formula, *, real: Sequence[str] = (), support: Any = None
) -> Family:
    """A family of your own, from its cdf.

    It works, and is checked, as `from_log_sf` describes. Prefer that function when you have the choice:
    $1 - F(t)$ loses its digits in the upper tail, so here a survival probability below 1e-12 counts as zero.
    A parameter that is the outermost power of the cdf is found to have a gamma kernel.

    Args:
        name: The name that tables show.
        parameters: A list of names, which are positive unless named in `real`; or a dict that gives each its
            range, as `"positive"`, `"real"` or `(low, high)`.
        cdf: The function `cdf(t, p)`, which gives $F(t)$ for one time and a dict with one value of each
            parameter. Write it with `jax.numpy`, and with `jnp.where` in place of `if`.
        real: The parameters in a list that may be negative.
        support: The first and the last time, if the lives do not run from 0 to infinity. Each is a number, a
            parameter's name or None, as in `(0, 1)` or `("scale", None)`.

    Returns:
        A family, which goes wherever a built-in one does.

    Raises:
        InputError: If JAX cannot trace the formula or differentiate it twice, if it is a distribution at none
            of the trial settings, if it starts late or ends early and `support` does not say so, or if the
            parameters or the support are malformed.

    Examples:
        >>> half_logistic = jl.families.from_cdf(
        ...     "half_logistic", ["rate"], lambda t, p: jnp.tanh(p["rate"] * t / 2)
        ... )
        >>> print(f"{half_logistic.log_pdf(1.0, {'rate': 1.0}):.6f}")
        -0.933376
    """
    return _family(*_declared(name, parameters, cdf, real, support), True)


def _declared(
    name: str, parameters: Any, formula: Formula, real: Sequence[str], support: Any
) -> tuple[str, dict[str, Range], Support, Pointwise]:
    check_float64()
    ranges = declared_ranges(name, parameters, real)
    if not callable(formula):
        raise InputError(f"{name}: the formula must be a function, as in lambda t, p: ...")
    own = Pointwise(f"{name}: the formula", formula, (None, tuple(ranges)))
    return name, ranges, WHOLE_LINE if support is None else _support(name, support, ranges), own


def _support(name: str, given: Any, ranges: Mapping[str, Range]) -> Support:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f'{name}: support is a first and a last time, as in (0, 1) or ("scale", None)')
    for end in given:
        if isinstance(end, str) and end not in ranges:
            raise unknown(f"{name} parameter in support", end, ranges)
        if isinstance(end, str) and ranges[end].signed:
            raise InputError(f"{name}: {end} is an end of the support, so it must be a positive parameter")
    times = Range.of(f"{name}: support", [None if isinstance(end, str) else end for end in given])
    if times.low is not None and times.low < 0:
        raise InputError(f"{name}: a lifetime is positive, so the support cannot start at {times.low:g}")
    return Support(
        *(
            end if isinstance(end, str) else time
            for end, time in zip(given, (times.low, times.high), strict=True)
        )
    )


def _family(name: str, ranges: dict[str, Range], support: Support, own: Pointwise, is_cdf: bool) -> Family:
    given = Given(own, support, is_cdf)
    check_formula(name, given, ranges)
    guarded, log_middle = _guarded(given, ranges)
    by_root = lambda log_cdf, log_sf: quantile_by_root(log_cdf, log_sf, log_middle, support)
    form = confined((_cdf_form if is_cdf else _sf_form)(guarded, by_root), support)
    family = Family(
        name,
        tuple(ranges),
        form,
        "user-defined",
        factor=factor_of(given, ranges, form),
        support=support,
        own=(own,),
        quirks=Quirks(identified=False),
        **split_ranges(ranges),
    )
    return made_by(family, _family, name, ranges, support, own, is_cdf)


def _sf_form(formula: Formula, by_root: Callable[..., Any]) -> Form:
    sf = lambda t, params: formula(t.value, params)
    cdf = lambda t, params: log1mexp(sf(t, params))
    return complete_form(log_sf=sf, log_cdf=cdf, quantile=by_root(cdf, sf))


def _cdf_form(formula: Formula, by_root: Callable[..., Any]) -> Form:
    log_cdf = lambda t, params: log(formula(t.value, params))

    def log_sf(t: Time, params: Params) -> Array:
        value = log_cdf(t, params)
        spent = value > -math.exp(_LEAST_LOG_SF)
        return jnp.where(spent, -jnp.inf, log1mexp(jnp.where(spent, -1.0, value)))

    def quantile(log_p: Array, log_q: Array, params: Params) -> Array:
        return jnp.where(log_q > _LEAST_LOG_SF, by_root(log_cdf, log_sf)(log_p, log_q, params), jnp.nan)

    form = complete_form(log_cdf=log_cdf, quantile=quantile)
    log_hazard = lambda t, params: form.log_pdf(t, params) - log_sf(t, params)
    return replace(form, log_sf=log_sf, log_hazard=log_hazard)


def _guarded(given: Given, ranges: dict[str, Range]) -> tuple[Formula, Callable[[Params], Array]]:
    """The formula, NaN where it is not a distribution; and a place at which to start a search for a time."""

    @jax.jit
    def one_or_nan(params: Params) -> Array:
        trace = Trace.of(given, params)
        return jnp.where(trace.falls | trace.out_of_range, jnp.nan, 1.0)

    # A combinator passes its own parameters along too, and the check need not be repeated for those.
    own = lambda params: {key: jax.lax.stop_gradient(as_float(params[key])) for key in ranges}

    def guarded(t: Array, params: Params) -> Array:
        return given(t, params) * one_or_nan(own(params)) if may_fail(given, ranges) else given(t, params)

    return guarded, lambda params: Trace.of(given, own(params)).middle
