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
from jaxlife.inference.bayes.sampling.steps import gamma_draw, log_concave_draw, slice_step
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.elementary import log
from jaxlife.numerics.linear import inverse_root, times

# The width of a slice step's stride, in standard deviations.
_STRIDE = 3.0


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

    A conditional with no such structure gets a slice step. Further slice steps follow the posterior's
    correlations. Pass `fit` if the MLE is already known.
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
    """The shape and log rate of the gamma factor given the rest of x, and the rest's marginal log density."""
    model, coordinates, factor = density.model, density.coordinates, density.conjugate
    assert factor is not None
    params = coordinates.params(x)
    shape, rate = density.gamma_posterior(params)
    marginal = density.likelihood.gamma_kernel(params)[2] + gammaln(shape) - shape * log(rate)
    for name, axis, entry in zip(coordinates.names, coordinates.axes, x, strict=True):
        if name != factor.parameter:
            marginal += model.prior[name].log_kernel(params[name], (axis, entry)) + axis.log_slope(entry)
    return shape, log(rate), marginal


def _directions(covariance: Array, moved: list[int], sliced: list[int]) -> Array:
    """One stride to a row: along each axis in `sliced`, then uncorrelated directions among those `moved`."""
    block = covariance[np.ix_(moved, moved)]
    whitening = inverse_root(block)
    along_axes = jnp.diag(lax.rsqrt((whitening**2).sum(1)))[np.isin(moved, sliced)]
    uncorrelated = times(whitening.T[:, None, :], block)
    # The last of these is the last axis again.
    rows = jnp.concatenate([along_axes, uncorrelated[:-1] if moved[-1] in sliced else uncorrelated])
    return _STRIDE * times(rows[:, None, :], jnp.eye(len(covariance))[np.array(moved)])


def _kernel(density: LogPosterior, warmup: int) -> Kernel:
    names, factor = density.coordinates.names, density.conjugate
    conjugate = factor.parameter if factor else None
    moved = [index for index, name in enumerate(names) if name != conjugate]
    exact = [index for index in moved if names[index] in _log_concave_names(density)]
    sliced = [index for index in moved if index not in exact]

    # The gamma factor is integrated out of the slice steps and drawn straight after them. That leaves the
    # posterior invariant, and frees the others from the narrow ridge that they form with it.
    def log_density(x: Array) -> Array:
        return density(x) if conjugate is None else _gamma_conditional(density, x)[2]

    def slide(state: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (x, value), (key, direction) = state, inputs
        step, value = slice_step(key, lambda length: log_density(x + length * direction), value)
        return (x + step.x * direction, value), step.failed

    def exact_draw(key: Array, x: Array, index: int) -> tuple[Array, Array]:
        conditional = lambda entry: density((*x[:index], entry, *x[index + 1 :]))
        step = log_concave_draw(key, conditional, x[index])
        return x.at[index].set(step.x), step.failed

    def sweep(key: Array, x: Array, covariance: Array) -> tuple[Array, Array, Array]:
        keys, failures = jax.random.split(key, 2 * len(names) + 1), []
        for place, index in enumerate(exact):
            x, failed = exact_draw(keys[place], x, index)
            failures.append(failed)
        if sliced or len(names) > 1:
            directions = _directions(covariance, moved, sliced)
            inputs = keys[len(exact) : len(exact) + len(directions)], directions
            (x, _), failed = lax.scan(slide, (x, log_density(x)), inputs)
            failures.append(failed.any())
        if factor is not None:
            index, sign = names.index(factor.parameter), -1.0 if factor.inverse else 1.0
            step = gamma_draw(keys[-1], *_gamma_conditional(density, x)[:2], sign * x[index])
            x = x.at[index].set(sign * step.x)
            failures.append(step.failed)
        return x, x, jnp.array(failures).any()

    return Kernel(lambda x: x, sweep)
