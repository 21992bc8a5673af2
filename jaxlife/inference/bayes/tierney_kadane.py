"""Tierney and Kadane's (1986) ratio of two Laplace approximations."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlife.core.errors import unknown
from jaxlife.core.moments import Moment
from jaxlife.core.sample import Sample
from jaxlife.core.status import Estimate, Status
from jaxlife.inference.bayes.density import LogPosterior, find_mode
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.mle import status_of
from jaxlife.models.model import Model
from jaxlife.numerics.derivatives import Function, Point, derivatives
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root, times
from jaxlife.numerics.newton import MAX_STEPS, Maximum, newton
from jaxlife.targets import Target

SPACES = ("own", "unconstrained")
# A tilt that moves the mode by fewer standard deviations than this would be lost in rounding.
_LEAST_TILT = 1e-5
# A tilted search starts beside the mode, and seldom ends well if it takes longer than this. A batch waits for
# its slowest member, so only a wide search goes on.
_TILTED_STEPS = 20


def tierney_kadane(model: Model, sample: Sample, *, space: str = "own", fit: Fit | None = None) -> Posterior:
    """E u ≈ √(det Σ* / det Σ)·exp(L*(θ*) − L(θ)), for a positive u.

    L is the log posterior, with its mode at θ and Σ the inverse of −L″ there; the starred ones are those of
    L + ln u. The error is of order 1/n². The `space` is the family's "own" parameters, or "unconstrained"
    ones (logarithms, and logits under a bounded prior), in which the mode never lies on an edge. The mean of
    a target that may be negative is the slope at 0 of ln E exp(s·g) (Tierney, Kass and Kadane, 1989).

    >>> posterior = jl.tierney_kadane(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
    >>> print(f"{posterior.estimate('power').value:.5f}")
    5.35527
    """
    if space not in SPACES:
        raise unknown("space", space, SPACES)
    return expand(model, sample, space, fit, "wide")


def expand(model: Model, sample: Sample, space: str, fit: Fit | None, search: str) -> Posterior:
    density = LogPosterior.of(model, sample, jacobian=space == "unconstrained")
    peak = _denominator(density, find_mode(density, fit, thorough=search != "quick"))
    steps = MAX_STEPS if search == "wide" else _TILTED_STEPS
    return TierneyKadane(model, sample, peak.status, fit, density, peak, steps)


class _Peak(NamedTuple):
    x: Array
    step: Array
    root: Array
    log_integral: Array
    status: Status


def _laplace(density: LogPosterior, log_integrand: Function, mode: Maximum) -> _Peak:
    value, gradient, hessian = derivatives(log_integrand, mode.x, 2)
    root = inverse_root(-hessian)
    log_integral = value + sum(log(root[i, i]) for i in range(len(root)))
    # At a mode, the Hessian in the family's own parameters differs from that in x by the Jacobian alone.
    if not density.jacobian:
        log_integral += density.coordinates.log_jacobian(mode.x)
    return _Peak(mode.x, times(root, times(root.T, gradient)), root, log_integral, status_of(mode))


@jax.jit
def _denominator(density: LogPosterior, mode: Maximum) -> _Peak:
    # The determinant moves with the mode, and a faint tilt would feel that: so the mode is taken a step
    # further.
    polish = lambda _, peak: _laplace(density, density, mode._replace(x=peak.x + peak.step))
    first = _Peak(mode.x, jnp.zeros_like(mode.x), jnp.eye(len(mode.x)), jnp.zeros(()), status_of(mode))
    return lax.fori_loop(0, 2, polish, first)


class TierneyKadane(Posterior):
    _method = "tierney_kadane"
    _log_posterior: LogPosterior
    _peak: _Peak
    _max_steps: Array | int

    @jax.jit
    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        tilt = self._in_coordinates(lambda params: moment.log_value(target, self.model.family, params))
        at_mode, size = self._size_of(tilt)
        # A faint tilt is magnified, and the result is scaled back by its first two cumulants.
        gain = jnp.where(size > 0, jnp.maximum(_LEAST_TILT / size, 1.0), 1.0)
        found = self._log_ratio(lambda x: gain * (tilt(x) - at_mode))
        return Estimate.of(at_mode + found.value / gain - (gain - 1) * size**2 / 2, found.status)

    @jax.jit
    def _real_mean(self, target: Target) -> Estimate:
        g = self._in_coordinates(lambda params: target.value(self.model.family, params))
        at_mode, size = self._size_of(g)
        s = 10 * _LEAST_TILT / jnp.where(size > 0, size, 1.0)
        found = jax.vmap(lambda s: self._log_ratio(lambda x: s * (g(x) - at_mode)))(jnp.array([s, -s]))
        return Estimate.of(
            at_mode + (found.value[0] - found.value[1]) / (2 * s), Status(found.status.code.max())
        )

    def _log_ratio(self, tilt: Function) -> Estimate:
        """ln E exp(tilt)."""
        density, peak = self._log_posterior, self._peak
        tilted = lambda x: density(x) + tilt(x)
        push = times(peak.root.T, derivatives(tilt, peak.x, 1)[1])
        start = peak.x + times(peak.root, push / jnp.maximum(jnp.sqrt(times(push, push)), 1.0))
        steps = jnp.where(peak.status.has_value, self._max_steps, 0)
        top = _laplace(density, tilted, newton(tilted, start, density.coordinates.linear, max_steps=steps))
        status = Status(jnp.where(peak.status.has_value, top.status.code, peak.status.code))
        return Estimate.of(top.log_integral - peak.log_integral, status)

    def _in_coordinates(self, function: Callable[..., Array]) -> Callable[[Point], Array]:
        return lambda x: function(self._log_posterior.coordinates.params(x))

    def _size_of(self, function: Function) -> tuple[Array, Array]:
        """A function at the mode, and its standard deviation to first order."""
        value, gradient = derivatives(function, self._peak.x, 1)
        push = times(self._peak.root.T, gradient)
        largest = jnp.maximum(jnp.abs(push).max(), 1e-300)
        return value, largest * jnp.sqrt(times(push / largest, push / largest))
