"""A family in other parameters, from a user's two maps between them."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import POSITIVE, Params, Range, declared_ranges
from jaxlife.families.building import check_base
from jaxlife.families.family import Family, GammaFactor, Restatement, made_by, split_ranges
from jaxlife.families.forms import restated_curve, restated_form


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
