"""One spelling for arrays, in a trace and out of one.

`xp` is `jax.numpy` under `jit`, `vmap` and `grad`, and NumPy otherwise. A method written with it is one pure
JAX function for a batch. For a single sample its small algebra runs on the host, where JAX would compile
every operation apart. NumPy changes an array in place on `+=`, so such code never writes that.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import find_top_trace

T = TypeVar("T")

with jax.core.eval_context():
    _NO_TRACE = find_top_trace(())


def tracing() -> bool:
    """Whether a JAX transformation is under way."""
    return find_top_trace(()) is not _NO_TRACE


class _Namespace:
    def __getattribute__(self, name: str) -> Any:
        return getattr(np if find_top_trace(()) is _NO_TRACE else jnp, name)


xp: Any = _Namespace()


def is_traced(tree: Any) -> bool:
    """Whether any value in `tree` is abstract, so that Python cannot look at it."""
    return any(isinstance(leaf, jax.core.Tracer | jax.ShapeDtypeStruct) for leaf in jax.tree.leaves(tree))


def as_float(x: Any) -> Array:
    """`x` as a float64 array."""
    return xp.asarray(x, dtype=np.float64)


def put(array: Array, index: Any, value: Any) -> Array:
    """A copy of `array` with `value` at `index`."""
    if tracing():
        return jnp.asarray(array).at[index].set(value)
    copy: Any = np.array(array)
    copy[index] = value
    return copy


def added(array: Array, index: Any, value: Any) -> Array:
    """A copy of `array` with `value` added at `index`, in which a place may repeat."""
    if tracing():
        return jnp.asarray(array).at[index].add(value)
    copy: Any = np.array(array)
    np.add.at(copy, index, value)
    return copy


def is_key(leaf: Any) -> bool:
    return isinstance(leaf, Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _moved(move: Callable[[Any], Any], kinds: Any, tree: Any) -> Any:
    """As `jax.tree.map` over the leaves of some kinds, but a dict keeps its order."""

    def one(item: Any) -> Any:
        if type(item) is dict:
            return {name: _moved(move, kinds, value) for name, value in item.items()}
        return move(item) if isinstance(item, kinds) and not is_key(item) else item

    return jax.tree.map(one, tree, is_leaf=lambda item: type(item) is dict)


def on_host(tree: T) -> T:
    """`tree` with its floats and arrays as NumPy's."""
    return _moved(np.asarray, float | Array, tree)


def on_device(tree: T) -> T:
    """`tree` with NumPy's arrays as JAX's."""
    return _moved(jax.device_put, np.ndarray | np.generic, tree)
