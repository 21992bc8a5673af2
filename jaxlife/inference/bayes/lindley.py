"""Lindley's (1980) approximation, about the MLE, in the family's own parameters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.moments import Moment
from jaxlife.core.sample import Sample
from jaxlife.core.status import Estimate, Status
from jaxlife.families.family import Params
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.mle import mle
from jaxlife.models.model import Model, in_support, log_prior_kernel
from jaxlife.models.sample_likelihood import Likelihood
from jaxlife.numerics.derivatives import Point, derivatives
from jaxlife.numerics.elementary import log1p
from jaxlife.numerics.linear import inner, inverse_root, square, times
from jaxlife.targets import Target


def lindley(model: Model, sample: Sample, *, fit: Fit | None = None) -> Posterior:
    """E u ≈ u + ½·Σ (u_ij + 2·u_i·ρ_j)·σ_ij + ½·Σ L_ijk·σ_ij·σ_kl·u_l, all at the MLE.

    L is the log-likelihood, σ the inverse of −L_ij, and ρ the log prior; a subscript is a derivative. The
    error is of order 1/n². Pass `fit` if the MLE is already known.

    >>> posterior = jl.lindley(jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings"))
    >>> print(f"{posterior.estimate('power', jl.losses.squared()).value:.6f}")
    5.347775
    """
    return _expand(model, sample, mle(model, sample) if fit is None else fit)


class Lindley(Posterior):
    """E u ≈ u + Σ u_i·shift_i + ½·Σ u_ij·σ_ij."""

    _method = "lindley"
    _fit: Fit
    _sigma: Array
    _shift: Array

    @jax.jit
    def _real_mean(self, target: Target) -> Estimate:
        u, u_i, u_ij = _at_mle(lambda params: target.value(self.model.family, params), self._fit, 2)
        return Estimate.of(u + times(u_i, self._shift) + inner(u_ij, self._sigma) / 2, self.status)

    _mean = _real_mean

    @jax.jit
    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        # The same formula for u = exp(v), divided through by u, which may overflow.
        v, v_i, v_ij = _at_mle(
            lambda params: moment.log_value(target, self.model.family, params), self._fit, 2
        )
        correction = times(v_i, self._shift) + inner(v_ij + v_i * v_i[:, None], self._sigma) / 2
        return Estimate.of(v + log1p(correction), self.status)


@jax.jit
def _expand(model: Model, sample: Sample, fit: Fit) -> Lindley:
    _, _, l_ij, l_ijk = _at_mle(Likelihood.of(model.family, sample), fit, 3)
    rho, rho_i = _at_mle(lambda params: log_prior_kernel(model, params), fit, 1)
    sigma = square(inverse_root(-l_ij))
    shift = times(sigma, rho_i + inner(l_ijk, sigma) / 2)
    allowed = in_support(model, fit.params) & jnp.isfinite(rho)
    return Lindley(model, sample, fit.status | Status.when(~allowed, "invalid"), fit, sigma, shift)


def _at_mle(function: Callable[[Params], Array], fit: Fit, order: int) -> tuple[Array, ...]:
    """Derivatives with each positive parameter in units of its MLE: the formula is unchanged, and none
    overflows.
    """

    def scaled(steps: Point) -> Array:
        moved = dict(fit.params)
        for name, step in zip(fit.model.free, steps, strict=True):
            moved[name] += step if name in fit.model.family.real else step * moved[name]
        return function(moved)

    return derivatives(scaled, [jnp.zeros(())] * len(fit.model.free), order)
