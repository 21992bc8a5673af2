"""Refusing a study whose scheme leaves too few units for a prediction."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.model import Source
from jaxlife.core.ranges import Params
from jaxlife.core.spelling import spell
from jaxlife.inference.plan import Plan
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import stack

# The most trial runs, and the most numbers that they may draw in all.
_TRIALS, _MOST_DRAWN = 1000, 1_000_000


def check_survivors(plan: Plan, source: Source, scheme: Any, shape: Any, truth: Params) -> None:
    """The number of units that remain may be random, so the test is run some times to see it."""
    if not (waiting := [target for target in plan.targets if target.awaits_data]):
        return
    trials = int(np.clip(_MOST_DRAWN // sum(leaf.size for leaf in jax.tree.leaves(shape)), 10, _TRIALS))
    for target, most in zip(waiting, _most_left(waiting, scheme, truth, trials, source=source), strict=True):
        if most < target.argument[0].k:
            raise InputError(
                f"{target} asks for more units than remain: {scheme.label:.80} left at most {most:g} "
                f"censored at that time in {trials:,} trial runs at {spell('truth', **truth)}; choose a "
                "lower k or another scheme, or use future(k, m)"
            )


@program("trial runs of a scheme")
def _most_left(targets: list[Any], scheme: Any, truth: Params, trials: Any, *, source: Source) -> Array:
    def run(index: Array, most: Array) -> Array:
        data = source.draw(jax.random.fold_in(jax.random.key(0, impl="threefry2x32"), index), scheme, truth)
        return jnp.maximum(most, stack([target.remaining(data)[0] for target in targets]))

    return lax.fori_loop(0, trials, run, jnp.zeros(len(targets)))
