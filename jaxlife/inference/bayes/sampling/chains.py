"""What the samplers share: dispersed starts, a warm-up that learns the covariance, and the run."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.model import BaseModel, bind
from jaxlife.core.status import Status
from jaxlife.inference.bayes.density import LogPosterior, find_mode
from jaxlife.inference.bayes.sampling.draws import SampledPosterior, summarise_chains
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.starts import first_start
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select
from jaxlife.numerics.derivatives import derivatives
from jaxlife.numerics.linear import inverse_root, square, times
from jaxlife.numerics.newton import Maximum

CHAINS, DRAWS, WARMUP = 4, 2000, 500
_LEAST = {"chains": 1, "draws": 8, "warmup": 0}
# The centre and covariance are estimated afresh between each of these shares of the warm-up and the next.
_WINDOWS = (0.05, 0.15, 0.4, 0.75)
_LEAST_WINDOW = 50
_SEARCHED = 256
# A logarithm this large is at the end of the floats, which cuts off a tail that the chain was following.
_FAR = 600.0


class Kernel(NamedTuple):
    """One chain's moves, in unconstrained coordinates.

    `start(x)` gives a state. `step(key, state, centre, covariance)` makes so many `draws`. It gives the next
    state, the x of each draw, and whether each failed.
    """

    start: Callable[[Array], Any]
    step: Callable[[Array, Any, Array, Array], tuple[Any, Array, Array]]
    draws: int = 1


def check_lengths(method: str, **lengths: Any) -> dict[str, int]:
    """`chains`, `draws` and `warmup` as integers, refused unless a run can have them."""
    for name, value in lengths.items():
        if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < _LEAST[name]:
            raise InputError(
                f"{method}: {name} must be a whole number, {_LEAST[name]} or more, not {value!r}"
            )
    return {name: int(value) for name, value in lengths.items()}


def run_chains(
    method: str,
    make_kernel: Callable[[LogPosterior, int], Kernel],
    model: BaseModel,
    sample: Any,
    key: Array,
    fit: Optimum | None,
    **lengths: Any,
) -> SampledPosterior:
    """Run the kernel that `make_kernel(density, warmup)` gives, in several chains."""
    lengths, key = check_lengths(method, **lengths), _as_key(method, key)
    density = LogPosterior.of(model, bind(model, sample, "tight"))
    mode = find_mode(density, fit, thorough=False)
    draws, failed, status = _run(density, mode, key, make_kernel=make_kernel, **lengths)
    return summarise_chains(method, model, sample, fit, draws, failed, status)


def _as_key(method: str, key: Any) -> Array:
    shape, dtype = getattr(key, "shape", None), getattr(key, "dtype", None)
    if shape == (2,) and dtype == np.uint32:
        return jax.random.wrap_key_data(key)
    if shape != () or not jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key):
        raise InputError(f"{method}: key must be one random key, as jax.random.key(0) gives; batch with vmap")
    return key


@program("the sampler", SOME, uses=["numpyro"])
def _run(
    density: LogPosterior,
    mode: Maximum,
    key: Array,
    *,
    make_kernel: Callable[[LogPosterior, int], Kernel],
    chains: int,
    draws: int,
    warmup: int,
) -> tuple[dict[str, Array], Array, Status]:
    start_key, run_key = jax.random.split(key)
    starts, normal, started = _starts(density, mode, start_key, chains)
    kernel, size = make_kernel(density, warmup), starts.shape[1]
    empty = jnp.zeros(()), jnp.zeros(size), jnp.zeros((size, size))

    def advance(carry: Any, inputs: Any) -> tuple[Any, Any]:
        (states, normal, sums), (keys, closes) = carry, inputs
        states, x, failed = jax.vmap(kernel.step, (0, 0, None, None))(keys, states, *normal)
        gaps = (x.reshape(-1, size) - starts[0]).T
        count, first, second = sums = sums[0] + failed.size, sums[1] + gaps.sum(1), sums[2] + _products(gaps)
        seen = starts[0] + first / count, (second - first * first[:, None] / count) / count
        learnt = closes & (count >= _LEAST_WINDOW) & jnp.isfinite(inverse_root(seen[1])).all()
        return (states, select(learnt, seen, normal), select(closes, empty, sums)), (x, failed)

    steps = -(-(warmup + draws) // kernel.draws)
    ends = np.isin(np.arange(steps), [int(share * warmup) // kernel.draws - 1 for share in _WINDOWS])
    inputs = jax.random.split(run_key, (steps, chains)), jnp.asarray(ends)
    _, made = lax.scan(advance, (jax.vmap(kernel.start)(starts), normal, empty), inputs)
    in_order = lambda rows: rows.swapaxes(0, 1).reshape(chains, -1, *rows.shape[3:])
    x, failed = (in_order(rows)[:, warmup : warmup + draws] for rows in made)
    x, coordinates = jnp.moveaxis(x, -1, 0), density.coordinates
    far = (jnp.abs(x).max((1, 2)) > np.where(coordinates.linear, np.inf, _FAR)).any()
    params = coordinates.params(x)
    return (
        {name: jnp.where(started, params[name], jnp.nan) for name in coordinates.names},
        failed,
        Status.when(~started, "not_converged") | Status.when(far, "inaccurate"),
    )


def _products(rows: Array) -> Array:
    return (rows[:, None] * rows).sum(-1)


def _starts(density: LogPosterior, mode: Maximum, key: Array, chains: int) -> tuple[Array, Any, Array]:
    """A start for each chain, a first centre and covariance, and whether any point had positive density."""
    coordinates, size = density.coordinates, len(mode.x)
    guess = first_start(density.likelihood, coordinates, density)
    guess = jnp.where(mode.converged, mode.x, guess)
    unit = jnp.where(np.array(coordinates.linear), 1.0 + jnp.abs(guess), 1.0)
    root = inverse_root(-derivatives(density, guess, 2)[2])
    root = jnp.where(mode.converged & jnp.isfinite(root).all(), root, jnp.diag(unit / 2))

    # R-hat needs starts that are wider apart than the posterior. Each chain takes the first of a narrowing
    # series of points that is not far below the best; without a mode the series is also the search for that
    # best.
    widths = jnp.where(mode.converged, 2.0, 12.0) * np.linspace(1.0, 0.0, _SEARCHED)
    normals = jax.random.normal(key, (size, _SEARCHED, chains, 1))
    candidates = guess + widths[:, None, None] * times(root, normals)
    values = lax.map(lambda points: density(tuple(points.T)), candidates)
    values = jnp.where(jnp.isfinite(values), values, -jnp.inf)
    best = jnp.unravel_index(jnp.argmax(values), values.shape)
    fair = values > values[best] - 10.0 * size
    starts = candidates[jnp.argmax(fair, axis=0), jnp.arange(chains)]
    centre = candidates[best]
    return jnp.where(fair.any(0)[:, None], starts, centre), (centre, square(root)), fair.any()
