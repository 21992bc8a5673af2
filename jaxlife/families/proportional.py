"""Reading a gamma factor off a user's formula: ln S(t) = −x·g(t), or F(t) = G(t)^x.

The operations are read, and no values, so what is found holds at every value of the parameters.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.extend.core import Jaxpr, Literal

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Curve, Form, Time
from jaxlife.core.ranges import POSITIVE, Params, Range
from jaxlife.families.family import GammaFactor
from jaxlife.families.forms import confined_curve
from jaxlife.families.validity import Given


class _Raised(NamedTuple):
    """Something that does not read x, to a power of this degree."""

    exponent: int


# A value's degree is the k for which it is x^k times something that does not read x; None if there is none.
Degree = int | _Raised | None

_MOVES = ("broadcast_in_dim", "copy", "reshape", "squeeze")


def factor_of(given: Given, ranges: Mapping[str, Range], form: Form) -> GammaFactor | None:
    """The first positive parameter that is a gamma factor of `form`, which was made from `given`."""
    free = [name for name, one in ranges.items() if one == POSITIVE and name not in given.support]
    found = next(((name, sign) for name in free if (sign := _sign(given, ranges, name))), None)
    if found is None:
        return None
    name, sign = found

    def at_one(curve: Curve) -> Curve:
        @jax.jit
        def read(t: Time, params: Params) -> Array:
            if _sign(given, ranges, name) != sign:
                raise InputError(f"{given.formula.part} has changed its form; define the family again")
            return curve(t, {**params, name: np.ones(())})

        return read

    tail, rate = (form.log_cdf, form.log_reversed_hazard) if given.is_cdf else (form.log_sf, form.log_hazard)
    return GammaFactor(
        name,
        at_one(lambda t, params: -tail(t, params)),
        at_one(confined_curve(rate, given.support, -np.inf, -np.inf)),
        "cdf" if given.is_cdf else "sf",
        inverse=sign < 0,
    )


def _sign(given: Given, ranges: Mapping[str, Range], name: str) -> int:
    """1 if the parameter is a gamma factor, −1 if its reciprocal is, and otherwise 0."""
    flat = lambda t, *values: given.formula(t, dict(zip(ranges, values, strict=True)))
    jaxpr = jax.make_jaxpr(flat)(*np.ones(1 + len(ranges))).jaxpr
    (found,) = _degrees(jaxpr, [0, *(int(other == name) for other in ranges)])
    # Any other cdf may round to 0 or 1 at x = 1, where at the true x it has all its digits.
    signs: dict[Degree, int] = {_Raised(1): 1, _Raised(-1): -1} if given.is_cdf else {1: 1, -1: -1}
    return signs.get(found, 0)


def _degrees(jaxpr: Jaxpr, inputs: Sequence[Degree]) -> list[Degree]:
    """The degrees of a traced function's results, from those of its arguments."""
    known: dict[Any, Degree] = dict.fromkeys(jaxpr.constvars, 0)
    known.update(zip(jaxpr.invars, inputs, strict=True))
    of = lambda values: [0 if isinstance(value, Literal) else known[value] for value in values]
    for step in jaxpr.eqns:
        read = of(step.invars)
        if step.primitive.name == "jit":
            results = _degrees(step.params["jaxpr"].jaxpr, read)
        elif step.primitive.name in _MOVES:
            results = read[:1]
        else:
            plain = all(isinstance(degree, int) for degree in read)
            results = [_degree(step.primitive.name, read) if plain else None] * len(step.outvars)
        known.update(zip(step.outvars, results, strict=True))
    return of(jaxpr.outvars)


def _degree(name: str, read: list[Any]) -> Degree:
    if not any(read):
        return 0
    if name in ("neg", "reduce_sum"):
        return read[0]
    if name in ("mul", "div"):
        return read[0] + (read[1] if name == "mul" else -read[1])
    if name == "pow" and read[0] == 0:
        return _Raised(read[1])
    if name in ("add", "sub") or (name == "select_n" and read[0] == 0):
        terms = set(read[name == "select_n" :])
        return terms.pop() if len(terms) == 1 else None
    return None
