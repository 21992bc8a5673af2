"""Kundu and Gupta's Gibbs sampler, for any family: exact draws where possible, else slice steps."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxlife.core.boundary import public
from jaxlife.core.model import BaseModel, checked_data
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.sampling.chains import CHAINS, DRAWS, WARMUP, Kernel, run_chains
from jaxlife.inference.bayes.sampling.draws import SampledPosterior
from jaxlife.inference.bayes.sampling.steps import Lines, gamma_draw, log_concave_draw, slice_sweeps
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root, square, times
from jaxlife.numerics.random import neighbours

# The sweeps in a round. Only the first has the draws by rejection, which cost many slice steps each.
_SWEEPS = 25


@public
def gibbs(
    model: BaseModel,
    sample: Any,
    key: Array,
    *,
    chains: int = CHAINS,
    draws: int = DRAWS,
    warmup: int = WARMUP,
    likelihood: str = ORDINARY,
    fit: Optimum | None = None,
) -> SampledPosterior:
    """Draw each parameter in turn given the others, keeping `draws` sweeps of each chain after `warmup`.

    For the generalized exponential under priors gamma(a, b) and gamma(c, d) these are Kundu and Gupta's:

        power | rate ~ gamma(a + n, b − Σ ln(1 − exp(−rate·t)))
        rate | power ∝ rate^(c + n − 1)·exp(−rate·(d + Σ t))·Π (1 − exp(−rate·t))^(power − 1), by rejection

    Every sweep draws a gamma conditional exactly. It moves the other parameters by slice steps, along their
    axes and along the posterior's correlations, with the gamma one integrated out. The draw by rejection
    costs more and moves less, so it opens every 25th sweep, unless its parameter is the only one. Pass `fit`
    if the MLE is already known.
    With `likelihood="spacings"` the product of spacings takes the likelihood's place.

    >>> model = jl.Model(jl.families.generalized_exponential)
    >>> posterior = jl.gibbs(model, jl.read("ball_bearings"), jax.random.key(0))
    >>> print(f"{posterior.estimate('rate').value:.3f}", posterior.status, posterior.draws["rate"].shape)
    0.032 ok (4, 2000)
    """
    lengths = {"chains": chains, "draws": draws, "warmup": warmup}
    method = lambda data, fit: run_chains("gibbs", _kernel, model, data, key, fit, **lengths)
    return posterior_from(likelihood, model, checked_data("gibbs", model, sample), fit, method)


def _log_concave_names(density: LogPosterior) -> list[str]:
    """The parameters whose conditionals are log-concave in their logarithms.

    A prior x^exponent·exp(−rate·x − scale/x) keeps them so.
    """
    model, concave = density.model, density.likelihood.log_concave
    return (
        []
        if model.joint_prior
        else [name for name in concave if name in model.prior and model.prior[name].is_plain]
    )


def _gamma_conditional(density: LogPosterior, x: Array) -> tuple[Array, Array, Array]:
    """The log density of x with the gamma factor integrated out, and that factor's shape and log rate."""
    model, coordinates, factor = density.model, density.coordinates, density.conjugate
    assert factor is not None
    params = coordinates.params(x)
    shape, rate = density.gamma_posterior(params)
    marginal = density.likelihood.gamma_kernel(params)[2] + gammaln(shape) - shape * log(rate)
    for name, axis, entry in zip(coordinates.names, coordinates.axes, x, strict=True):
        if name != factor.parameter:
            marginal += model.prior[name].log_kernel(params[name], (axis, entry)) + axis.log_slope(entry)
    return marginal, shape, log(rate)


def _lines(centre: Array, covariance: Array, moved: list[int]) -> Lines:
    """Along each axis that is `moved`, and then in uncorrelated directions among them."""
    block = covariance[np.ix_(moved, moved)]
    whitening = inverse_root(block)
    precision = square(whitening)
    deviations = lax.rsqrt(jnp.diag(precision))
    # The last uncorrelated direction is the last axis again.
    directions = jnp.concatenate([jnp.diag(deviations), times(whitening.T[:, None, :], block)[:-1]])
    gauges = jnp.concatenate([deviations[:, None] * precision, whitening.T[:-1]])
    places = jnp.eye(len(covariance))[np.array(moved)]
    return Lines(centre, times(directions[:, None, :], places), times(gauges[:, None, :], places))


def _kernel(density: LogPosterior, warmup: int) -> Kernel:
    names, factor = density.coordinates.names, density.conjugate
    conjugate = factor.parameter if factor else None
    moved = [index for index, name in enumerate(names) if name != conjugate]
    exact = [index for index in moved if names[index] in _log_concave_names(density)]
    sweeps = 1 if exact and len(names) == 1 else _SWEEPS

    # The gamma factor is integrated out of the slice steps and drawn straight after them. That leaves the
    # posterior invariant, and frees the others from the narrow ridge that they form with it.
    def evaluate(x: Array) -> Array:
        return jnp.stack([density(x)] if conjugate is None else _gamma_conditional(density, x))

    def exact_draw(key: Array, x: Array, index: int) -> tuple[Array, Array]:
        conditional = lambda entry: density((*x[:index], entry, *x[index + 1 :]))
        step = log_concave_draw(key, conditional, x[index])
        return x.at[index].set(step.x), step.failed

    def round_of_sweeps(key: Array, x: Array, centre: Array, covariance: Array) -> tuple[Array, Array, Array]:
        keys, failed = neighbours(key, len(exact) + 1 + sweeps), jnp.zeros(sweeps, bool)
        for place, index in enumerate(exact):
            x, missed = exact_draw(keys[place], x, index)
            failed |= missed & (np.arange(sweeps) == 0)
        if sweeps == 1:
            return x, x[None], failed
        if moved:
            lines = _lines(centre, covariance, moved)
            (xs, missed), values = slice_sweeps(keys[len(exact)], evaluate, x, lines, sweeps)
            failed |= missed
        else:
            xs, values = jnp.tile(x, (sweeps, 1)), jnp.tile(evaluate(x), (sweeps, 1))
        if factor is not None:
            # No slice step reads the gamma factor, so its draws for the whole round are made side by side.
            index, sign = names.index(factor.parameter), -1.0 if factor.inverse else 1.0
            step = jax.vmap(gamma_draw)(keys[-sweeps:], values[:, 1], values[:, 2], sign * xs[:, index])
            xs = jnp.where(np.arange(len(names)) == index, sign * step.x[:, None], xs)
            failed |= step.failed
        return xs[-1], xs, failed

    return Kernel(lambda x: x, round_of_sweeps, sweeps)
