"""Why groups, causes or covariates leave a likelihood with no maximum, in a sentence."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from jaxlife.core.frames import orthonormal
from jaxlife.models.groups import Group
from jaxlife.models.structure import Structure

_BAYES = "or use Bayes with proper priors"


def unobserved(structure: Structure, data: Sequence[Group], surely: bool = True) -> Iterator[tuple[Any, str]]:
    """Whether each group and each cause lacks the failures that it needs, with the sentence for that.

    If `surely`, only the cases in which no family has a maximum. Sharing a parameter may give one.
    """
    causes, none = structure.causes, "so the likelihood has no maximum"
    yield sum(group.failed for group in data) == 0, f"no unit failed, {none}; use Bayes with proper priors"
    if surely and structure.share:
        return
    for index, group in enumerate(data):
        where = f" in the group {structure.groups[index]}" if structure.by else ""
        way_out = f"{none}; leave the group out, {_BAYES}"
        yield group.failed == 0, f"no unit failed{where}, {way_out}"
        if (left := group.sample.left) is not None:
            yield left.units == group.sample.n, f"every unit{where} failed before it was seen, {way_out}"
        if causes is None:
            continue
        known = [group.failed_of(cause) for cause in range(len(causes.names))]
        for (i, first), (j, second) in combinations(enumerate(causes.names), 2):
            if causes.families[i] is causes.families[j]:
                yield (
                    known[i] + known[j] == 0,
                    f"no failure{where} is known to be of {first} or of {second}, so the two cannot be told "
                    f"apart; name the causes of some failures, {_BAYES}",
                )
        for name, count in zip(causes.names, known, strict=True):
            lacking = (count == 0) & ((sum(known) == group.failed) | (not surely))
            yield lacking, f"no failure{where} has the cause {name}, {none}; leave the cause out, {_BAYES}"


def explain(
    structure: Structure, data: Sequence[Group], bases: Sequence[Any], free: Sequence[str]
) -> str | None:
    """Outside a trace: the first reason that the data show, if they show one."""
    for lacking, sentence in unobserved(structure, data, surely=False):
        if lacking:
            return sentence
    designs = {name: _design(structure, name, bases, free) for name in structure.designs}
    for names, rows in designs.values():
        if names and (found := _collinear(names, rows)):
            return found
    for parameter, (names, rows) in designs.items():
        if names and (found := _separated(names, rows, _sides(structure, parameter, data))):
            return found
    return None


def _design(structure: Structure, parameter: str, bases: Sequence[Any], free: Sequence[str]) -> Any:
    """The free coefficients of one parameter, and the effect of each on the rows of all the groups."""
    blocks = []
    for index, by_parameter in enumerate(bases):
        names = [structure.naming(index)[name] for name in structure.coefficients[parameter]]
        q, r = by_parameter[parameter]
        blocks.append((dict(zip(names, r.T @ q, strict=True)), np.zeros(q.shape[1])))
    names = [name for name in free if any(name in block for block, _ in blocks)]
    return names, np.array(
        [np.concatenate([block.get(name, zero) for block, zero in blocks]) for name in names]
    )


def _collinear(names: list[str], rows: np.ndarray) -> str | None:
    r = np.asarray(orthonormal(rows)[1])  # type: ignore[arg-type]
    if np.diagonal(r).all():
        return None
    k = int(np.argmin(np.diagonal(r) != 0))
    sizes = np.abs(rows).max(1)
    parts = np.abs(np.linalg.solve(r[:k, :k], r[:k, k])) * sizes[:k]
    others = [name for name, part in zip(names, parts, strict=False) if part > 1e-7 * sizes[k]]
    fault = "is constant" if all(name.endswith(".intercept") for name in others) else None
    fault = fault or f"is collinear with {_listed(others)}"
    return (
        f"the term of {names[k]} {fault}, so the coefficients are not identified; drop a term, fix one, "
        "or use Bayes with proper priors"
    )


def _sides(structure: Structure, parameter: str, data: Sequence[Group]) -> np.ndarray:
    """For each row: 1 if it only asks for a long life, −1 for a short one, 0 for neither, NaN if empty."""
    causes, sides = structure.causes, []
    mine = [i for i in range(len(causes.names)) if parameter in causes.naming(i).values()] if causes else []
    for group in data:
        side = np.zeros(len(group.counts))
        for kind, span in group.spans.items():
            side[span] = {"right": 1, "left": -1}.get(kind, 0)
            if kind in group.causes:
                of_others = np.delete(group.causes[kind], mine, 0).sum(0) == group.counts[span]
                side[span] = np.where(of_others, 1, side[span])
        sides.append(np.where(group.counts > 0, side, np.nan))
    return np.concatenate(sides)


def _separated(names: list[str], rows: np.ndarray, sides: np.ndarray) -> str | None:
    """Whether some move of the coefficients suits a censored row, harms none, and moves no failure."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    q, r = map(np.asarray, orthonormal(rows, 1 / rows.shape[1]))  # type: ignore[arg-type]
    seen, censored = q[:, sides == 0], np.abs(sides) == 1
    strengths, directions = np.linalg.eigh(seen @ seen.T)
    idle = directions[:, strengths <= 1e-12 * strengths.max()]
    if not idle.size or not censored.any():
        return None
    gains = np.unique(((q * sides)[:, censored].T @ idle).round(10), axis=0)
    found = linprog(-gains.sum(0), A_ub=-gains, b_ub=np.zeros(len(gains)), bounds=(-1, 1))
    if not found.success or found.fun > -1e-6:
        return None
    moves = np.abs(np.linalg.solve(r, idle @ found.x)) * np.abs(rows).max(1)
    running = [name for name, move in zip(names, moves, strict=True) if move > 1e-6 * moves.max()]
    return (
        "the covariates separate the units that failed from those that did not, so the likelihood rises for "
        f"ever along {_listed(running)}; merge levels, drop the term, {_BAYES}"
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
