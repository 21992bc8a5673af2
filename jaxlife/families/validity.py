"""Checks that a user's formula is a distribution: when it is defined, and at every evaluation."""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.pointwise import Pointwise
from jaxlife.core.ranges import Params, Range
from jaxlife.families.family import WHOLE_LINE, Support
from jaxlife.numerics.arrays import as_float, is_traced
from jaxlife.numerics.compiler import keys
from jaxlife.numerics.compiler.programs import program, remembered
from jaxlife.numerics.elementary import expm1
from jaxlife.numerics.records import Record, static

Formula = Callable[[Array, Params], Array]

# Logs of times (or logits, on a bounded support): from 1e-14 to 4e15 by factors of about two, and a few
# beyond.
_PLACES = np.concatenate([[-690, -300, -100, -60], np.arange(-32, 36.1, 0.75), [60, 100, 300, 690]])
# A probability may be out by this much through rounding.
_SLACK = 1e-6
_PROBES = 64


class Given(Record):
    """A user's F(t), or else ln S(t), carried on beyond its support."""

    formula: Pointwise = static()
    support: Support = static()
    is_cdf: bool = static()

    @jax.jit
    def __call__(self, t: Array, params: Params) -> Array:
        value = self.formula(t, params)
        if self.support == WHOLE_LINE:
            return value
        times = self.support.at(params)
        spent = 1.0 if self.is_cdf else -jnp.inf
        return jnp.where(t < times.floor, 0.0, jnp.where(t > times.ceiling, spent, value))

    def cdf(self, t: Array, params: Params) -> Array:
        return self(t, params) if self.is_cdf else -expm1(self(t, params))


class Trace(NamedTuple):
    """F and its slope along the last axis. NaN is no evidence of a fault: valid formulas overflow too."""

    cdf: Array
    slope: Array

    @classmethod
    def of(cls, given: Given, params: Params, places: Any = _PLACES) -> "Trace":
        across = {name: jax.lax.stop_gradient(as_float(value))[..., None] for name, value in params.items()}
        cdf = lambda places: given.cdf(given.support.at(across).value(places), across)
        return cls(*jax.jvp(cdf, (jnp.asarray(places),), (jnp.ones(places.shape),)))

    @property
    def falls(self) -> Array:
        return ((self.slope < -_SLACK) & jnp.isfinite(self.slope)).any(-1)

    @property
    def out_of_range(self) -> Array:
        return ((jnp.abs(self.cdf - 0.5) > 0.5 + _SLACK) & jnp.isfinite(self.cdf)).any(-1)

    @property
    def middle(self) -> Array:
        """The place of a time at which the formula has a value, near the median."""
        distance = jnp.where(jnp.isnan(self.cdf), 1.0, jnp.abs(self.cdf - 0.5))
        return jnp.asarray(_PLACES)[jnp.argmin(distance + 1e-6 * np.abs(_PLACES), -1)]


@program("the check of a formula")
def _traced(given: Given, params: Params, places: Any) -> tuple[Array, ...]:
    slope = lambda function: lambda *at: jax.jvp(function, at, at)[1]
    jax.eval_shape(slope(slope(given.cdf)), 1.0, dict.fromkeys(params, 1.0))
    trace = Trace.of(given, params, places)
    return *trace, trace.falls, trace.out_of_range


def check_formula(name: str, given: Given, ranges: Mapping[str, Range]) -> None:
    """Refuse a formula that JAX cannot differentiate, or that is a distribution at no value tried."""
    draws = np.random.default_rng(0).uniform(-1.2, 1.2, (len(ranges), _PROBES))
    probes = {key: one.value(row) for (key, one), row in zip(ranges.items(), draws, strict=True)}
    try:
        keys.watch(given.formula.function, np.ones(()), OrderedDict.fromkeys(ranges, np.ones(())))
        found = _traced(given, probes, np.tile(_PLACES, (_PROBES, 1)))
    except Exception as error:
        raise InputError(f"{name}: {_account_of(error, list(ranges))}") from error
    if is_traced(found):
        return
    faults = [_fault(*row) for row in zip(*map(np.asarray, found), strict=True)]
    misshapen = all(found[2] | found[3])
    if (
        not misshapen
        and not given.support.at(probes).is_bounded
        and (end := _early_end(given, probes, found[0]))
    ):
        raise InputError(
            f"{name} ends early: F(t) reaches 1, or has no value, beyond {end}; say where it lives, as in "
            'support=(0, 1) or support=(0, "scale")'
        )
    if all(faults):
        fault = max(faults, key=faults.count)
        at = ", ".join(f"{key} = {row[faults.index(fault)]:.3g}" for key, row in probes.items())
        where = "the positive times" if given.support == WHOLE_LINE else "its support"
        raise InputError(
            f"{name} is not a distribution on {where}: at {at}, {fault}; check the formula "
            "(from_cdf takes F, from_log_sf takes ln(1 − F)), or say where it lives, as in support=(0, 1)"
        )


def may_fail(given: Given, ranges: Mapping[str, Range]) -> bool:
    """Whether the formula must be checked at every evaluation, which costs more than the data's own rows do.

    It must if it fails at any of 8,192 values of its parameters, which lie from a factor of 2 to one of 1e13
    on each side of 1.
    """
    with jax.core.eval_context():
        return remembered(_fails_somewhere, given, ranges=tuple(ranges.items()))


def _fails_somewhere(given: Given, *, ranges: tuple[tuple[str, Range], ...]) -> bool:
    random, places = np.random.default_rng(1), np.tile(_PLACES, (_PROBES, 1))
    for _ in range(128):
        x = random.uniform(-1, 1, (len(ranges), _PROBES)) * random.choice(
            [0.7, 2, 5, 12, 30], (len(ranges), _PROBES)
        )
        probes = {
            key: np.sinh(row) if one.linear else one.value(row)
            for (key, one), row in zip(ranges, x, strict=True)
        }
        if np.any(_traced(given, probes, places)[2:]):
            return True
    return False


def _early_end(given: Given, probes: Params, cdf: Any) -> str | None:
    """Where the formula stops with units still alive, if it does so at nearly every value of its parameters.

    A tail that goes on has a survival below 1e-11 just before rounding or overflow ends it.
    """
    places, rows = np.tile(_PLACES, (_PROBES, 1)), np.arange(_PROBES)
    stops = np.ones(_PROBES, bool)
    for _ in range(3):
        alive = (cdf > 0) & (cdf < 1)
        last = np.minimum(np.where(alive, np.arange(len(_PLACES)), 0).max(1), len(_PLACES) - 2)
        ends = places[rows, last]
        stops &= alive.any(1) & (ends < 34)
        places = np.linspace(ends - 1e-3, places[rows, last + 1], len(_PLACES), axis=1)
        if stops.mean() < 0.9:
            return None
        cdf = _traced(given, probes, places)[0]
    if (stops & (1 - cdf[:, 0] > 1e-11)).mean() < 0.9:
        return None
    times = given.support.at(probes).value(ends)[stops]
    return (
        f"t = {times[0]:.3g}" if np.ptp(times) < 0.01 * times[0] else "a time that depends on its parameters"
    )


def _fault(cdf: np.ndarray, slope: np.ndarray, falls: bool, out_of_range: bool) -> str:
    known = np.isfinite(cdf)
    if not known.any():
        return "it has no value"
    if falls:
        return "F(t) falls as t grows"
    if out_of_range:
        return "F(t) leaves the range from 0 to 1"
    cdf, slope = cdf[known], np.nan_to_num(slope[known])
    # A tail that is still moving at the last time may yet reach its limit.
    if cdf[0] > 1e-9 and slope[0] < _SLACK * cdf[0]:
        return f"F(t) starts from {cdf[0]:.3g} instead of 0"
    if 1 - cdf[-1] > 1e-9 and slope[-1] < _SLACK * (1 - cdf[-1]):
        return f"F(t) ends at {cdf[-1]:.3g} instead of 1"
    return ""


def _account_of(error: Exception, parameters: Sequence[str]) -> str:
    if isinstance(error, KeyError):
        return f"the formula reads {error}, which is not among its parameters ({', '.join(parameters)})"
    if isinstance(error, jax.errors.JAXTypeError):
        return (
            "JAX cannot trace the formula; write it with jax.numpy, not math or numpy, and jnp.where for if"
        )
    message = str(error).strip().partition("\n")[0][:200]
    if isinstance(error, NotImplementedError):
        return f"JAX cannot differentiate the formula twice ({message}); build on a built-in family instead"
    return (
        f"the formula raised {type(error).__name__}: {message}; it must map a time and a dict to a number, "
        'as in lambda t, p: p["a"] * t'
    )
