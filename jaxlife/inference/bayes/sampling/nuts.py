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
    """Hamiltonian Monte Carlo on −ln(likelihood × prior), keeping `draws` steps of each chain after `warmup`.

    The warm-up tunes the step size and a dense mass matrix. After it, one divergence makes the status
    `inaccurate`. Pass `fit` if the MLE is already known.
    With `likelihood="spacings"` the product of spacings takes the likelihood's place.

    >>> model = jl.Model(jl.families.generalized_exponential)
    >>> posterior = jl.nuts(model, jl.read("ball_bearings"), jax.random.key(0))
    >>> print(f"{posterior.estimate('rate').value:.3f}", posterior.status)
    0.032 ok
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
