"""Compiling a small program for the CPU as one routine.

XLA makes a routine of each fused operation, and a scheduler hands those from thread to thread. On the short
rows of a study that costs about as much as the arithmetic. XLA has a second way, which it takes for tiny
loops: a call marked `xla_cpu_small_call` becomes a single routine, loops included, and stays on one thread.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Jaxpr, jaxprs_in_params

# The time to compile one routine grows faster than its length.
_MOST_OPERATIONS = 16_000
# On wider arrays a routine gains nothing, and a chunk of them leaves the processor's cache.
_MOST_WIDTH = 2048
# A routine cannot sort, scatter or call a library, so whatever is not known to be plain is left to XLA.
_PLAIN = """
    abs add add_any and argmax argmin asinh bitcast_convert_type broadcast_in_dim ceil clamp concatenate
    cond convert_element_type copy cos cumsum custom_jvp_call custom_vmap_call digamma div dot_general
    dynamic_slice dynamic_update_slice eq erf erf_inv erfc exp expm1 floor gather ge gt integer_pow iota
    is_finite jit le lgamma log log1p logistic lt max min mul ne neg not or pad platform_index pow
    random_fold_in random_unwrap random_wrap reduce_and reduce_max reduce_min reduce_or reduce_prod
    reduce_sum rem reshape rev round rsqrt scan select_n shift_left shift_right_arithmetic
    shift_right_logical sign sin slice split sqrt square squeeze stack stop_gradient sub tanh transpose
    unstack while xor
"""


class Extent(NamedTuple):
    """A traced program's widest array, its length with every call written out, and its kinds of operation."""

    width: int
    operations: int
    primitives: frozenset[str]

    @classmethod
    def of(cls, jaxpr: Jaxpr, seen: dict[int, "Extent"] | None = None) -> "Extent":
        seen = {} if seen is None else seen
        if id(jaxpr) not in seen:
            steps = jaxpr.eqns
            inner = [cls.of(part, seen) for step in steps for part in jaxprs_in_params(step.params)]
            widths = [getattr(out.aval, "size", 1) for step in steps for out in step.outvars]
            seen[id(jaxpr)] = cls(
                max([1, *widths, *(part.width for part in inner)]),
                len(steps) + sum(part.operations for part in inner),
                frozenset(step.primitive.name for step in steps).union(*(part.primitives for part in inner)),
            )
        return seen[id(jaxpr)]

    @property
    def suits_a_routine(self) -> bool:
        small = self.width <= _MOST_WIDTH and self.operations <= _MOST_OPERATIONS
        return small and all(name.startswith("jaxlife_") for name in self.primitives - set(_PLAIN.split()))


def as_routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, to be compiled as one routine. Its result must depend on some argument.

    XLA aborts on a routine with an argument that goes unread, so all travel in one array. Whole numbers among
    them must lie below 2^53. Under a JAX that cannot mark the call, it is compiled the usual way.
    """
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:
        return function

    def packed(*arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        ends = np.cumsum([leaf.size for leaf in leaves])[:-1]

        def unpacked(numbers: Array) -> Any:
            parts = zip(jnp.split(numbers, ends), leaves, strict=True)
            restored = [part.astype(leaf.dtype).reshape(leaf.shape) for part, leaf in parts]
            return function(*jax.tree.unflatten(structure, restored))

        result = jax.jit(unpacked)(jnp.concatenate([leaf.ravel() for leaf in leaves], dtype=jnp.float64))
        return set_xla_metadata(result, xla_cpu_small_call=True, inlineable=False)

    return packed
