"""Whether chains agree, and how many independent draws they are worth.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as ArviZ computes them.
Draws have the shape [chains, draws].
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxlife.inference.bayes.sampling.sorting import in_order, ranks


@jax.jit
def diagnose(draws: Array) -> tuple[Array, Array]:
    """The rank-normalised split R-hat (the larger of the bulk's and the tails') and bulk effective size."""
    half = draws.shape[1] // 2
    split = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    ordered, middle = in_order(split.ravel()), split.size // 2
    folded = jnp.abs(split - (ordered[middle - 1] / 2 + ordered[middle] / 2))
    ranked = jax.vmap(ranks)(jnp.stack([split, folded]), jnp.stack([ordered, in_order(folded.ravel())]))
    scores = ndtri((ranked - 3 / 8) / (split.size + 1 / 4))
    within, between = scores.var(-1, ddof=1).mean(-1), scores.mean(-1).var(-1, ddof=1)
    r_hat = jnp.sqrt(between / within + (half - 1) / half).max()
    moved = split.max() > split.min()
    return jnp.where(moved, r_hat, jnp.nan), jnp.where(moved, _effective_size(scores[0]), jnp.nan)


def _effective_size(draws: Array) -> Array:
    """By Geyer's rule: autocorrelations are summed in pairs, made to fall, while they are positive."""
    length = draws.shape[1]
    size = 1 << (2 * length - 1).bit_length()
    spectrum = jnp.fft.rfft(draws - draws.mean(1, keepdims=True), size)
    covariance = jnp.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(0), size)[:length] / length
    within, total = covariance[0] * length / (length - 1), covariance[0] + draws.mean(1).var(ddof=1)
    correlation = (1 - (within - covariance) / total).at[0].set(1.0)
    count = (length - 1) // 2
    even, odd = correlation[: 2 * count].reshape(count, 2).T
    pairs, index = even + odd, jnp.arange(count)
    last = jnp.where(pairs > 0, count - 1, index).min()
    rest = jnp.where((even[last] > 0) | (pairs[last] >= 0), even[last], 0.0)
    time = 2 * jnp.where(index < last, jax.lax.cummin(pairs), 0.0).sum() - 1 + rest
    return draws.size / jnp.maximum(time, 1 / math.log10(draws.size))
