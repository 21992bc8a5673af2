"""The progressive plans to try: all of them, or a local search where they are too many."""

import math
from collections.abc import Callable, Iterator

import numpy as np

# A plan costs units × failures steps. So many take a few seconds.
MOST_STEPS = 3e9
_STARTS = 3

# From a column of removals for each plan, to the number that is to be made small for each.
Score = Callable[[np.ndarray], np.ndarray]


def count_of(units: int, failures: int) -> int:
    return math.comb(units - 1, failures - 1)


def is_exhaustible(units: int, failures: int) -> bool:
    return count_of(units, failures) * units * failures <= MOST_STEPS


def every_plan(units: int, failures: int, batch: int) -> Iterator[np.ndarray]:
    """Each plan once, as the columns of batches.

    A plan is a choice of failures − 1 numbers of units still on test, and the choices are numbered by the
    combinatorial number system.
    """
    total = count_of(units, failures)
    ways = [np.array([min(math.comb(c, k), total) for c in range(units - 1)]) for k in range(failures)]
    for first in range(0, total, batch):
        number = np.arange(first, min(first + batch, total))
        on_test = np.zeros((failures + 1, len(number)), int)
        on_test[0] = units
        for stage in range(1, failures):
            on_test[stage] = np.searchsorted(ways[failures - stage], number, side="right")
            number = number - ways[failures - stage][on_test[stage] - 1]
        yield -np.diff(on_test, axis=0) - 1


def local_search(units: int, failures: int, score: Score) -> np.ndarray:
    """The plans met on the way down from the even plan and the best that withdraw all at one failure."""
    spare, allowed = units - failures, MOST_STEPS // (units * failures)
    met: dict[tuple[int, ...], float] = {}

    def scored(plans: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        new = [plan for plan in dict.fromkeys(plans) if plan not in met][: int(allowed) - len(met)]
        if new:
            met.update(zip(new, score(np.array(new).T), strict=True))
        return sorted((plan for plan in plans if plan in met), key=met.__getitem__)

    even = tuple(np.diff(np.arange(failures + 1) * spare // failures).tolist())
    at_once = [tuple(spare * (stage == chosen) for stage in range(failures)) for chosen in range(failures)]
    for plan in [*scored([*at_once, even])[:_STARTS], even]:
        while len(met) < allowed and (best := scored([plan, *_neighbours(plan, allowed)])[0]) != plan:
            plan = best
    return np.array(list(met)).T


def _neighbours(plan: tuple[int, ...], most: float) -> Iterator[tuple[int, ...]]:
    """The plans that move one, half or all of the units withdrawn at one failure to another."""
    moves = (
        (source, amount, stage)
        for source, held in enumerate(plan)
        for amount in {held, held // 2, min(held, 1)} - {0}
        for stage in range(len(plan))
    )
    for _, (source, amount, stage) in zip(range(int(most)), moves, strict=False):
        moved = list(plan)
        moved[source] -= amount
        moved[stage] += amount
        yield tuple(moved)
