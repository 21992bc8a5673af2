"""The rule of a target that is an integral over the lifetime."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.expectations import Inexact, Law
from jaxlife.core.ranges import Params
from jaxlife.numerics.arrays import as_float, tracing
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program

# The sets of parameters that are taken at once. Each has some hundreds of nodes.
_BLOCK = 256


@dataclass(frozen=True)
class Integral:
    """`function(law, argument)` gives the target's value, or its log, from the law of one lifetime."""

    function: Callable[[Law, Any], Inexact]
    hurried: bool = False

    def __call__(self, source: Any, params: Params, argument: Any) -> Array:
        return self.checked(source, params, argument).value

    def checked(self, source: Any, params: Params, argument: Any) -> Inexact:
        """The value with its error. Outside a trace, a set of parameters with a NaN costs nothing."""
        shape = np.broadcast_shapes(*map(np.shape, params.values()))
        size, at = int(np.prod(shape)), lambda params: _at(params, argument, rule=self, source=source)
        if tracing() and (self.hurried or size <= _BLOCK):
            return at(dict(params))
        if tracing():
            rows = lambda value: jnp.resize(jnp.broadcast_to(value, shape), (-(-size // _BLOCK), _BLOCK))
            found = lax.map(at, {name: rows(value) for name, value in params.items()})
            return jax.tree.map(lambda part: part.ravel()[:size].reshape(shape), found)
        flat = {name: np.broadcast_to(as_float(value), shape).ravel() for name, value in params.items()}
        wanted = np.flatnonzero(~np.isnan(list(flat.values())).any(0))
        parts: Any = np.full((2, size), np.nan)
        for start in range(0, len(wanted), _BLOCK):
            places = np.resize(wanted[start : start + _BLOCK], _BLOCK)
            parts[:, places] = at({name: value[places] for name, value in flat.items()})
        return Inexact(*parts.reshape(2, *shape))


@program("an integral over the lifetime", SOME)
def _at(params: Params, argument: Any, *, rule: Integral, source: Any) -> Inexact:
    across = {name: as_float(value)[..., None] for name, value in params.items()}
    found = rule.function(Law(source.lifetime("this target"), across, hurried=rule.hurried), argument)
    shape = jnp.broadcast_shapes(*map(jnp.shape, across.values()))
    return jax.tree.map(lambda part: jnp.broadcast_to(as_float(part), shape)[..., 0], found)
