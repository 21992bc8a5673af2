"""Starting values for groups, causes and formulas: each family's guess from its own rows, and no slopes."""

from itertools import product
from typing import Any

import numpy as np

from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample, counts_of
from jaxlife.families.family import Family
from jaxlife.models.groups import Group, merged
from jaxlife.models.one_sample import OneSample
from jaxlife.models.structure import Structure
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import evaluate


def guess(structure: Structure, data: tuple[Group, ...], attempt: Any = 0) -> Params:
    """A parameter that groups or causes share starts at the mean of their guesses, on its link's scale."""
    causes, ranges = structure.causes, structure.family.ranges
    found: dict[str, list[Any]] = {}
    for index, group in enumerate(data):
        guesses = [] if causes else list(_start(structure.family, group.sample, attempt).items())
        for cause, family in enumerate(causes.families if causes else ()):
            own = _start(family, _seen_by(cause, group, len(causes.names)), attempt)  # type: ignore[union-attr]
            guesses += [(outer, own[name]) for name, outer in causes.naming(cause).items()]  # type: ignore[union-attr]
        for name, value in guesses:
            first = structure.naming(index)[structure.coefficients[name][0]]
            found.setdefault(first, []).append(ranges[name].position(value))
    return {
        name: whole.value(sum(found[name]) / len(found[name])) if name in found else xp.zeros(())
        for name, whole in structure.ranges.items()
    }


def _seen_by(cause: int, group: Group, causes: int) -> Sample:
    """The sample in which the other causes censor. Masked failures are shared out evenly."""
    own, others = {}, []
    for kind, rows in group.sample.kinds.items():
        count = counts_of(rows)
        if kind != "right":
            known = group.causes.get(kind, xp.zeros((causes, 1)))
            mine = known[cause] + (count - known.sum(0)) / causes
            own[kind], count = rows.replace(count=mine, entry=None), count - mine
        others.append(Group(Sample(right=Rows(rows.time, count)), {}, {}))
    return Sample(right=merged(others).sample.right, **own)


def _start(family: Family, sample: Sample, attempt: Any) -> Params:
    """The family's guess, or else the best of a grid of pure numbers, times and rates."""
    likelihood = OneSample(family).bind(sample)
    if likelihood.has_guess:
        return likelihood.attempt(attempt)
    typical, log_mean = likelihood.magnitudes()
    positive = xp.array([0.0, log_mean, -log_mean, -2 * log_mean])
    real = xp.array([0.1, log_mean, typical, 0.1 / typical])
    size = len(family.parameters)
    picks = np.array(list(product(range(4), repeat=size)))[:: max(4**size // 1023, 1) | 1]
    grid = {}
    for place, (name, whole) in enumerate(family.ranges.items()):
        axis = whole.within(*likelihood.limits.get(name, (None, None)))
        places = xp.array([0.0, -2.0, 2.0, 5.0]) if axis.is_bounded else real if axis.linear else positive
        grid[name] = axis.value(places)[picks[:, place]]
    values = evaluate(likelihood.thinned(), grid)
    best = xp.argmax(xp.where(xp.isfinite(values), values, -np.inf))
    return {name: column[best] for name, column in grid.items()}
