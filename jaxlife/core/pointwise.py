"""Users' functions, which are written for one point."""

from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.numerics.elementary import as_float


def one_number(part: str, value: Any) -> Array:
    """What a user's function returned, refused unless it is one real number."""
    numeric = isinstance(value, int | float | np.generic | np.ndarray | Array)
    if not numeric or jnp.size(value) != 1 or jnp.iscomplexobj(value):
        raise InputError(f"{part} must return one number")
    return as_float(value).reshape(())


@dataclass(frozen=True)
class Pointwise:
    """`function`, called at each point of arguments that broadcast together: arrays, or dicts of them.

    Given whole grids, a function that sums or stacks would mix up their points.
    """

    part: str
    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Array:
        leaves, structure = jax.tree.flatten(arguments)
        one = lambda *values: one_number(self.part, self.function(*jax.tree.unflatten(structure, values)))
        return jnp.vectorize(one)(*leaves)


def in_order(params: Mapping[str, Any], names: Sequence[str]) -> OrderedDict[str, Any]:
    """`params` in the order of `names`, which JAX keeps. It sorts the keys of a plain dict."""
    return OrderedDict((name, params[name]) for name in names if name in params)
