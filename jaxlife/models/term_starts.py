"""Starting values for groups, causes and formulas: each family's guess from its own rows, and no slopes."""

from itertools import product
from typing import Any

import numpy as np

from jaxlife import families
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample, counts_of
from jaxlife.families.family import Family
from jaxlife.models.groups import Group, merged
from jaxlife.models.one_sample import OneSample
from jaxlife.models.structure import Structure
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import evaluate

# ln T is a location plus a multiple of an error with a log-concave density, and this parameter's link is
# that location. ln L is then concave in (location / multiple, 1 / multiple), so it has one maximum at most.
LOCATIONS = {
    families.exponential: "rate",
    families.lognormal: "mu",
    **dict.fromkeys((families.weibull, families.rayleigh, families.frechet, families.loglogistic), "scale"),
}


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


def regressed(structure: Structure, group: Group, bases: dict[str, Any]) -> Params:
    """Outside a trace: a guess whose slopes are those of ln t by least squares, which spares many passes."""
    if (name := LOCATIONS.get(structure.family, "")) not in bases:
        return guess(structure, (group,))
    (q, r), kinds = bases[name], group.sample.kinds
    log_time, counts = np.log(group.joined({kind: rows.time for kind, rows in kinds.items()})), group.counts
    weights = counts / counts.sum()
    along = q[1:] @ (weights * (log_time - weights @ log_time))
    stretch = np.exp(-along @ q[1:])
    scaled: Any = lambda kind, column: None if column is None else column * stretch[group.spans[kind]]
    residuals = {
        kind: Rows(scaled(kind, one.time), one.count, None, scaled(kind, one.upper))
        for kind, one in kinds.items()
    }
    found, names = (
        dict(guess(structure, (group.replace(sample=Sample(**residuals)),))),
        structure.coefficients[name],
    )
    sign = -1.0 if name == "rate" else 1.0
    link = np.append(r[0, 0] * found[names[0]], sign * along)
    return found | dict(zip(names, np.linalg.solve(r + np.diag(np.diagonal(r) == 0), link), strict=True))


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
