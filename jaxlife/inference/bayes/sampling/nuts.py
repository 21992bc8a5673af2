"""Hoffman and Gelman's No-U-Turn sampler: NumPyro's kernel, on the model's own log density."""

from typing import Any

from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.model import BaseModel, checked_data
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.likelihoods import ORDINARY, posterior_from
from jaxlife.inference.bayes.sampling.chains import CHAINS, DRAWS, WARMUP, Kernel, run_chains
from jaxlife.inference.bayes.sampling.draws import SampledPosterior
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.linear import inverse_root

# Above the usual 0.8: on the log scale a likelihood has a wall on one side, where long steps diverge.
_ACCEPTANCE = 0.95
_MAX_DEPTH = 10


@public
def nuts(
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
    """Hoffman and Gelman's No-U-Turn sampler, for five or more parameters or as a second opinion.

    NumPyro's kernel runs on the model's own log density, in unconstrained coordinates. The warm-up tunes a
    dense mass matrix, and the step size for an acceptance of 0.95. A draw takes at most 1,023 leapfrog steps.

    The statuses and the limits are those that `gibbs` describes, and one divergence after the warm-up makes
    the status `inaccurate`. The sampler needs a smooth posterior. It diverges at a hard edge inside a prior
    function, and often on the curved ridge of the exponentiated Weibull under vague priors. Use `gibbs` for
    both.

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
        A `Posterior` with its draws and their diagnostics, as from `gibbs`.

    Raises:
        InputError: If `model` or `sample` is of the wrong kind, `key` is not one random key, or a number of
            chains or draws is out of its range.

    Examples:
        >>> posterior = jl.nuts(jl.Model("exponential"), jl.read("ball_bearings"), jax.random.key(0))
        >>> print(f"{posterior.estimate('rate').value:.3f}", posterior.status)
        0.014 ok
    """
    lengths = {"chains": chains, "draws": draws, "warmup": warmup}
    method = lambda data, fit: run_chains("nuts", _kernel, model, data, key, fit, **lengths)
    return posterior_from(likelihood, model, checked_data("nuts", model, sample), fit, method)


def _kernel(density: LogPosterior, warmup: int) -> Kernel:
    from numpyro.infer.hmc import hmc

    init_kernel, sample_kernel = hmc(lambda x: -density(x), algo="NUTS")

    def start(x: Array) -> Any:
        # The mass matrix is set from outside: all chains inform it, and NumPyro's own would call LAPACK.
        return init_kernel(
            x,
            warmup,
            step_size=0.25,
            adapt_mass_matrix=False,
            dense_mass=True,
            target_accept_prob=_ACCEPTANCE,
            trajectory_length=None,
            max_tree_depth=_MAX_DEPTH,
            forward_mode_differentiation=True,
        )

    def step(key: Array, state: Any, centre: Array, covariance: Array) -> tuple[Any, Array, Array]:
        tuning = state.adapt_state._replace(
            inverse_mass_matrix=covariance, mass_matrix_sqrt=inverse_root(covariance)
        )
        state = sample_kernel(state._replace(adapt_state=tuning, rng_key=key))
        return state, state.z[None], (state.diverging | (state.num_steps >= 2**_MAX_DEPTH - 1))[None]

    return Kernel(start, step)
