"""Uniform draws for simulation.

These are the bits of `jax.random.bits`. On the CPU JAX runs Threefry's rounds as a loop over whole arrays;
written out, they fuse into one vectorised pass, several times as fast. The stream then cannot change with
JAX's settings.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011).
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_BITS_OF_ONE = np.uint64(0x3FF << 52)


def _threefry(first: Array, second: Array, counter: Array) -> tuple[Array, Array]:
    schedule = (first, second, first ^ second ^ _PARITY)
    x, y = first, counter + second
    for block in range(1, 6):
        for distance in _ROTATIONS[(block - 1) % 2]:
            x = x + y
            y = ((y << distance) | (y >> (32 - distance))) ^ x
        x, y = x + schedule[block % 3], y + (schedule[(block + 1) % 3] + block)
    return x, y


def uniforms(key: Array, size: int, skip: Array | None = None) -> Array:
    """`size` independent draws, strictly between 0 and 1: the key's first, or those after `skip` others."""
    words = jax.random.key_data(key)
    if words.shape != (2,):
        words = jax.random.bits(key, (2,), jnp.uint32)
    places = lax.iota(jnp.uint32, size)
    high, low = _threefry(words[0], words[1], places if skip is None else places + skip.astype(jnp.uint32))
    fraction = (high.astype(jnp.uint64) << 20) | (low >> 12).astype(jnp.uint64)
    return lax.bitcast_convert_type(fraction | _BITS_OF_ONE, jnp.float64) - (1.0 - 2.0**-53)


def neighbours(key: Array, count: int) -> Array:
    """A random key and those that follow it. Their streams are independent, with no `split` to compile."""
    words = jax.random.key_data(key) + np.arange(count, dtype=np.uint32)[:, None]
    return jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))


def random_key(seed: int) -> Array:
    """`jax.random.key(seed)` for Threefry, with nothing to compile."""
    return jax.random.wrap_key_data(
        jax.device_put(np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)), impl="threefry2x32"
    )
