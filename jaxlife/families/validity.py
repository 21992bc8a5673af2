"""Checks that a user's formula is a distribution: when it is defined, and at every evaluation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.families.family import Params
from jaxlife.numerics.control import is_traced
from jaxlife.numerics.elementary import as_float

Function = Callable[[Array, Params], Array]

# Times a factor of about two apart from 1e-14 to 4e15, and a few far out for the limits.
_LOG_TIMES = np.concatenate([[-690, -300, -100, -60], np.arange(-32, 36.1, 0.75), [60, 100, 300, 690]])
# A probability may be out by this much through rounding.
_SLACK = 1e-6
_PROBES = 64


class Trace(NamedTuple):
    """F and dF / d ln t along the last axis. NaN is no evidence of a fault: valid formulas overflow too."""

    cdf: Array
    slope: Array

    @classmethod
    def of(cls, cdf: Function, params: Params) -> "Trace":
        across = {name: jax.lax.stop_gradient(as_float(value))[..., None] for name, value in params.items()}
        times = jnp.asarray(np.exp(_LOG_TIMES))
        return cls(*jax.jvp(lambda t: cdf(t, across), (times,), (times,)))

    @property
    def falls(self) -> Array:
        return ((self.slope < -_SLACK) & jnp.isfinite(self.slope)).any(-1)

    @property
    def out_of_range(self) -> Array:
        return ((jnp.abs(self.cdf - 0.5) > 0.5 + _SLACK) & jnp.isfinite(self.cdf)).any(-1)

    @property
    def log_middle(self) -> Array:
        """The log of a time at which the formula has a value, near the median."""
        distance = jnp.where(jnp.isnan(self.cdf), 1.0, jnp.abs(self.cdf - 0.5))
        return jnp.asarray(_LOG_TIMES)[jnp.argmin(distance + 1e-6 * np.abs(_LOG_TIMES), -1)]


def check_formula(name: str, cdf: Function, parameters: Sequence[str], real: Sequence[str]) -> None:
    """Refuse a formula that JAX cannot differentiate, or that is a distribution at no value tried."""
    draws = np.random.default_rng(0).uniform(-1.2, 1.2, (len(parameters), _PROBES))
    probes = {key: row if key in real else np.exp(row) for key, row in zip(parameters, draws, strict=True)}

    def slope(function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda *at: jax.jvp(function, at, at)[1]

    @jax.jit
    def faults_at(params: Params) -> tuple[Array, ...]:
        trace = Trace.of(cdf, params)
        return *trace, trace.falls, trace.out_of_range

    try:
        jax.eval_shape(slope(slope(cdf)), 1.0, dict.fromkeys(parameters, 1.0))
        found = faults_at(probes)
    except Exception as error:
        raise InputError(f"{name}: {_account_of(error, parameters)}") from error
    if is_traced(found):
        return
    faults = [_fault(*row) for row in zip(*map(np.asarray, found), strict=True)]
    if all(faults):
        fault = max(faults, key=faults.count)
        at = ", ".join(f"{key} = {row[faults.index(fault)]:.3g}" for key, row in probes.items())
        raise InputError(
            f"{name} is not a distribution on the positive times: at {at}, {fault}; check the formula "
            "(from_cdf takes F, from_log_sf takes ln(1 − F))"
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
    return f"the formula raised {type(error).__name__}: {message}; it must map a time and a dict to a number"
