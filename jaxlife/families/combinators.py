"""New families from old: powers of the cdf or of the survival function, and other parameters."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Curve, Form, Time, redirected
from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import POSITIVE, Params, Range, declared_ranges
from jaxlife.families.building import check_base
from jaxlife.families.family import Family, GammaFactor, Restatement, made_by, split_ranges
from jaxlife.families.forms import confined, confined_curve, restated_curve, restated_form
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


def reparametrize(
    base: Family,
    name: str,
    parameters: Any,
    to_base: Callable[[Params], Params],
    from_base: Callable[[Params], Params],
    *,
    real: Sequence[str] = (),
) -> Family:
    """The same distributions as `base`, in other parameters.

    Priors, Lindley's approximation and Tierney and Kadane's depend on the parameters in which a family is
    written, so restate a family to follow a paper that has others. A gamma factor carries over if you keep
    its parameter and mix no other with it.

    Args:
        base: The family to restate.
        name: The name of the new family.
        parameters: All the parameters of the new family, as for `from_log_sf`.
        to_base: A `jax.numpy` function from a dict of the new parameters to a dict of the base's. It may
            return only those that differ. It is given arrays, and must work element by element.
        from_base: The inverse of `to_base`, written in the same way.
        real: The new parameters that may be negative.

    Returns:
        The restated family.

    Raises:
        InputError: If the two maps are not inverses, leave a parameter without a value, do not work element
            by element, or change a parameter that is an end of the support.

    Examples:
        >>> by_mean = jl.families.reparametrize(
        ...     jl.families.exponential, "exponential_by_mean", ["mean_life"],
        ...     to_base=lambda p: {"rate": 1 / p["mean_life"]},
        ...     from_base=lambda p: {"mean_life": 1 / p["rate"]},
        ... )
        >>> print(f"{by_mean.log_sf(3.0, {'mean_life': 2.0}):.4f}")
        -1.5000
    """
    check_base(base)
    ranges = declared_ranges(name, parameters, real)
    kept = {
        key: one for key, one in base.ranges.items() if key in ranges and not isinstance(parameters, Mapping)
    }
    changes = (
        Own(f"{name}: to_base", to_base, (tuple(ranges),)),
        Own(f"{name}: from_base", from_base, (base.parameters,)),
    )
    return _reparametrized(base, name, ranges, kept, *changes)


def _reparametrized(
    base: Family,
    name: str,
    ranges: dict[str, Range],
    inherited: dict[str, Range],
    to_base: Own,
    from_base: Own,
) -> Family:
    """`inherited` has the ranges that hold for those parameters which turn out to be the base's own."""
    parameters = tuple(ranges)
    # Until it is known that they read the right names, an error is for `_filled` to word.
    with contextlib.suppress(KeyError):
        to_base.watch(), from_base.watch()
    forward, backward = _filled(to_base, base.parameters), _filled(from_base, parameters)
    probe = {key: one.value(np.asarray(0.3 + 0.15 * i)) for i, (key, one) in enumerate(base.ranges.items())}
    there = backward(probe)
    back = forward(there)
    if len(parameters) != len(probe) or not all(np.allclose(back[key], probe[key]) for key in probe):
        raise InputError(f"{name}: to_base and from_base must be inverses of each other")
    for label, change, point in (("to_base", forward, there), ("from_base", backward, probe)):
        if not _is_elementwise(change, point):
            raise InputError(
                f"{name}: {label} must work element by element on arrays, in jax.numpy; "
                "write a * b or a + b, and no sum, product or index over a stack of parameters"
            )
    kept = {key for key in parameters if there[key] is probe.get(key)}

    factor, start = base.factor, base.start
    # The gamma factor survives if its parameter is kept and no other parameter is mixed with it.
    if factor is not None and factor.parameter in kept:
        moved = backward({**probe, factor.parameter: 2 * probe[factor.parameter]})
        unmixed = all(moved[key] == there[key] for key in parameters if key != factor.parameter)
    else:
        unmixed = False
    if moving := [end for end in base.support.moving if end not in kept]:
        raise InputError(
            f"{name}: {moving[0]} is an end of {base.name}'s support, so it must be kept as it is"
        )
    family = Family(
        name,
        parameters,
        restated_form(base.form, forward),
        formula=f"{base.name} in other parameters",
        start=None if start is None else lambda summary: backward(start(summary)),
        factor=GammaFactor(
            factor.parameter,
            restated_curve(factor.exposure, forward),
            restated_curve(factor.remainder, forward),
            factor.tail,
            lambda params: factor.weight(forward(params)),
            factor.inverse,
        )
        if factor is not None and unmixed
        else None,
        restatement=_restatement(base, forward, backward),
        support=base.support,
        own=(*base.own, to_base, from_base),
        quirks=base.quirks.restated(forward, backward),
        costly_tails=base.costly_tails,
        **split_ranges(
            {
                key: inherited.get(key, one) if key in kept and one == POSITIVE else one
                for key, one in ranges.items()
            }
        ),
    )
    return made_by(family, _reparametrized, base, name, ranges, inherited, to_base, from_base)


def _is_elementwise(change: Callable[[Params], Params], point: Params) -> bool:
    """Whether `change` does to a small grid around `point` what it does to each node alone."""
    axes = np.ix_(*(np.array([1.0, 1.001]) * float(value) for value in point.values()))
    grid = dict(zip(point, axes, strict=True))
    nodes = {key: axis.ravel() for key, axis in zip(point, np.broadcast_arrays(*axes), strict=True)}
    try:
        whole, alone = jax.jit(lambda grid, nodes: (change(grid), jax.vmap(change)(nodes)))(grid, nodes)
        spread = lambda value: np.broadcast_to(value, (2,) * len(point)).ravel()
        return all(np.allclose(spread(whole[key]), alone[key], 1e-9, 0, equal_nan=True) for key in alone)
    except (TypeError, ValueError, IndexError):
        return False


def _restatement(
    base: Family, forward: Callable[[Params], Params], backward: Callable[[Params], Params]
) -> Restatement:
    """The way to the parameters in which `base` is best searched, which may not be its own."""
    inner = base.restatement
    if inner is None:
        return Restatement(base, forward, backward)
    return Restatement(
        inner.base, lambda p: inner.to_base(forward(p)), lambda p: backward(inner.from_base(p))
    )


def _filled(change: Callable[[Params], Params], names: tuple[str, ...]) -> Callable[[Params], Params]:
    """`change`, with the parameters that it leaves out carried over."""

    def filled(params: Params) -> Params:
        try:
            merged = {**params, **change(params)}
        except KeyError as error:
            raise InputError(
                f"reparametrize: to_base or from_base reads {error}, but is given only {', '.join(params)}"
            ) from None
        if missing := [name for name in names if name not in merged]:
            raise InputError(f"reparametrize: to_base or from_base gives no value for {missing[0]}")
        return {name: merged[name] for name in names}

    return filled
