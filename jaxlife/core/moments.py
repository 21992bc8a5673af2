"""The positive functions of a target whose posterior expectations the losses need."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.families.family import Family, Params
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import Record, static
from jaxlife.targets import Target


class Moment(Record):
    """h(g), where ln h = power·ln|g| + linear·g + inverse/g + other(g, argument).

    A term that is None is absent.
    """

    power: Any = None
    linear: Any = None
    inverse: Any = None
    other: Callable[[Array, Any], Array] | None = static(default=None)
    argument: Any = None

    def log_value(self, target: Target, family: Family, params: Params) -> Array:
        """ln h at the parameters."""
        g = target.value(family, params)
        total = jnp.zeros_like(g) if self.other is None else self.other(g, self.argument)
        if self.power is not None:
            log_g = log(jnp.abs(g)) if target.range == "real" else target.log_value(family, params)
            total += jnp.where(self.power == 0, 0.0, self.power * log_g)
        if self.linear is not None:
            total += self.linear * g
        return total if self.inverse is None else total + self.inverse / g
