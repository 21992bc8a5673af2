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
    r"""Kundu and Gupta's (2008) Gibbs sampler, for any family, sample and prior.

    It draws each parameter in turn, given the others. For the generalized exponential, with the priors
    `gamma(a, b)` on the power $\alpha$ and `gamma(c, d)` on the rate $\lambda$, the conditionals are

    $$
    \alpha \mid \lambda \sim \operatorname{Gamma}\left(a + n, \; b - \sum \ln(1 - e^{-\lambda t_i})\right),
    \qquad p(\lambda \mid \alpha) \propto \lambda^{c + n - 1} e^{-\lambda (d + \sum t_i)} \prod (1 -
    e^{-\lambda t_i})^{\alpha - 1}.
    $$

    How a parameter is drawn rests on what the family declares, never on its name.

    - A gamma factor whose sample and prior are conjugate is drawn exactly, in every sweep.
    - A parameter whose conditional is log-concave in its logarithm is drawn exactly, by Devroye's rejection
      method. That is the generalized exponential's rate, under a gamma, inverse gamma, `log_uniform` or
      `flat` prior, with any censoring but no truncation. Kundu and Gupta need another envelope for a power
      below 1, but in $y = \ln \lambda$ one method serves every power: with $z = t e^y$, a failure adds
      $y + \alpha \ln(1 - e^{-z}) - \ln(e^z - 1)$, and each term is concave in $y$.
    - Any other parameter takes a slice step. The step maps its whole line onto $(-1, 1)$, so that the normal
      law that the warm-up learnt is nearly flat there, and shrinks that interval as in Neal's slice sampler.
      It is valid for any density, and takes one or two evaluations on one that is near normal. It fails after
      100 shrinks, or if it starts over 300 standard deviations from the middle of its line.

    Drawing one parameter at a time crawls along a ridge. So with two or more free parameters, every sweep
    integrates a conjugate parameter out and moves the others by slice steps: along each one's axis, and along
    directions that the warm-up found uncorrelated. Beside those a draw by rejection adds little and costs
    much, so it comes only in every 25th sweep.

    The status is `not_converged` if no point of positive density is found to start from. It is `inaccurate`
    in these cases:

    - An R-hat is above 1.01, or an effective size is under 400. Take more draws.
    - A step failed after the warm-up. Try the other sampler, or a firmer prior.
    - A draw lies beyond $e^{\pm 600}$, where floats cut the tail off. Give a firmer prior.
    - For one estimate: under 100 effective draws carry an expectation, or its terms have a Pareto tail index
      above 0.7, as with `linex(25)`. Use `quadrature`.
    - For one interval: under 10 effective draws lie beyond a quantile. Take more draws.

    Draws cannot show that a posterior is proper or an expectation finite, since chains may never meet the
    tail that diverges; `existence` can. The chains can also miss a second mode that lies far off.

    Args:
        model: A `Model`: the family, its priors and any known parameters.
        sample: A `Sample`, or the data of a `custom_model`.
        key: A random key, such as `jax.random.key(0)`.
        chains: The number of chains. They start around one mode, wider apart than the posterior.
        draws: The number of draws that are kept from each chain.
        warmup: The number of earlier draws, which learn the posterior's covariance and are dropped.
        likelihood: `"ordinary"`, or `"spacings"` to put the product of spacings in the likelihood's place.
        fit: The result of `mle` on the same model and data, if you have it. It saves a search.

    Returns:
        A `Posterior` that serves every loss, credible intervals and densities. It also has three dicts by
            free parameter: `draws`, with arrays of the shape `[chains, draws]`, and `r_hat` and
            `effective_size`, the rank-normalised split R-hat and the bulk effective size, which equal
            ArviZ's. `failed_steps` marks the draws at which a trajectory diverged or a loop reached its
            bound. With the `arviz` extra, `to_arviz()` gives a `DataTree`, or an `InferenceData` before ArviZ
            1.0.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, `key` is not one random key, or a number of
            chains or draws is out of its range.

    Examples:
        >>> posterior = jl.gibbs(jl.Model("exponential"), jl.read("ball_bearings"), jax.random.key(0))
        >>> print(f"{posterior.estimate('rate').value:.3f}", posterior.status, posterior.draws["rate"].shape)
        0.014 ok (4, 2000)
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
