"""The tanh-sinh rule, for integrals over a probability whose integrand may be singular at either end."""

from typing import Any, NamedTuple

import numpy as np


class ProbabilityRule(NamedTuple):
    """A rule for ∫ dp from 0 to 1: ln p, ln(1 − p) and the log of the weight, at each node."""

    log_p: Any
    log_q: Any
    log_weights: Any


def tanh_sinh(x: np.ndarray, spacing: float) -> ProbabilityRule:
    """The trapezoid rule at the points `x`, which lie `spacing` apart, where logit p = π·sinh x.

    It leaves out a tail of 1e-14 beyond x = 3, of 1e-23 beyond 3.5, and of 1e-275 beyond 6.
    """
    log_p, log_q = (-np.logaddexp(0, sign * np.pi * np.sinh(x)) for sign in (-1, 1))
    return ProbabilityRule(log_p, log_q, log_p + log_q + np.log(np.pi * np.cosh(x) * spacing))
