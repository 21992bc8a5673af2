"""Starting values, guessed from the data so that they follow the unit of time."""

from functools import partial
from itertools import product

import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.model import Likelihood
from jaxlife.core.ranges import Range
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.control import each
from jaxlife.numerics.derivatives import Function
from jaxlife.numerics.elementary import log
from jaxlife.numerics.maximise import height

_MAX_CANDIDATES = 1024
# Where a parameter with ends of its own is tried, on the scale that has none.
_SPREAD = np.array([0.0, -2.0, 2.0, 5.0])


def first_start(likelihood: Likelihood, coordinates: Coordinates, objective: Function) -> Array:
    """The likelihood's own guess, or a search for one where it has none."""
    guess = likelihood.guess()
    return (
        searched_start(likelihood, coordinates, objective) if guess is None else coordinates.position(guess)
    )


def searched_start(likelihood: Likelihood, coordinates: Coordinates, objective: Function) -> Array:
    """The best of a grid in which each parameter is a pure number, a time, a rate or the square of a rate."""
    typical, log_mean = likelihood.magnitudes()
    positive = xp.array([1.0, typical, 1 / typical, 1 / typical**2])
    real = xp.array([0.1, log_mean, typical, 0.1 / typical])

    def places(name: str, axis: Range) -> Array:
        whole = likelihood.source.ranges[name]
        if name in likelihood.limits and not axis.is_bounded:
            return log(typical) - _SPREAD
        if name in likelihood.limits or whole.is_bounded:
            return xp.asarray(_SPREAD)
        return axis.position(
            whole.value(log(positive)) if not whole.is_open else real if whole.signed else positive
        )

    choices = xp.array(list(map(places, coordinates.names, coordinates.axes)))
    size = len(choices)
    if 4**size <= _MAX_CANDIDATES:
        picks = np.array(list(product(range(4), repeat=size)))
    else:
        picks = np.random.default_rng(0).choice(4, (_MAX_CANDIDATES, size), p=[0.55, 0.15, 0.2, 0.1])
    candidates = choices[np.arange(size), picks]
    values = each(partial(height, objective, coordinates.linear), candidates)
    return candidates[xp.argmax(xp.where(xp.isfinite(values), values, -np.inf))]
