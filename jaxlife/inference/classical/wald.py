"""Wald intervals."""

from statistics import NormalDist
from typing import Any

import numpy as np
from jax.scipy.special import ndtri

from jaxlife.core.coordinates import Steps
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.optimum import Optimum, with_error
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.compiler.programs import hosted
from jaxlife.numerics.linear import inverse_root
from jaxlife.targets import Target


def normal_point(level: Any) -> Any:
    """The z with the probability `level` between −z and z."""
    return ndtri((1 + level) / 2) if tracing() else -NormalDist().inv_cdf(float(1 - level) / 2)


@hosted
def wald_interval(fit: Optimum, target: Target, level: float, *, unbounded: bool) -> Interval:
    """g ± z·se, on the target's `unbounded` scale if so asked."""
    centre, se = with_error(fit, target, unbounded)
    ends = centre + normal_point(level) * se * np.array([-1.0, 1.0])
    lower, upper = target.range.value(ends) if unbounded else ends
    status = fit.status | Status.when(~xp.isfinite(centre), "invalid") | Status.when(fit._sharp, "inaccurate")
    if target.is_parameter and (allowed := fit._ends):
        low = target({name: allowed[name].floor if name in allowed else -np.inf for name in fit.model.free})
        high = target({name: allowed[name].ceiling if name in allowed else np.inf for name in fit.model.free})
        status |= Status.when((lower < low) | (upper > high), "inaccurate")
    return Interval.of(lower, upper, status)


def with_expected_information(fit: Optimum, scheme: Any) -> Optimum:
    """`fit` with the inverse of the expected information as its covariance."""
    scaled = fit.model.source.information(fit.sample, scheme)(fit.model.free, fit.params, fit._n)
    units = xp.array(Steps.natural(fit.model, fit.params).units)
    return fit.replace(_spread=units[:, None] * inverse_root(scaled))
