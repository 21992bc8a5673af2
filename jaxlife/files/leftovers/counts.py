"""Columns that may hold numbers of units."""

import itertools
import re

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.columns import role_of
from jaxlife.files.leftovers import hints
from jaxlife.files.leftovers.evidence import Doubt, Evidence, Survey
from jaxlife.files.options import STATUS_ROLES, option
from jaxlife.files.table import quoted

_PLURAL = re.compile(r"\w\w[^\Wsiu]s\b|^(weight|wt|w)$")


def check_tallies(survey: Survey) -> None:
    """Refuse the numbers that failed beside the numbers that did not, unless they are taken for such."""
    role = {index: role for role, index in survey.roles.items()}

    def tallies(pattern: re.Pattern[str], *roles: str) -> list[tuple[Evidence, str | None, np.ndarray]]:
        named = lambda column: column.says(pattern) and column.says_only(pattern, hints.COUNT)
        return [
            (column, use, column.counts)
            for column in survey.columns
            if ((use := role.get(column.index)) in roles or (use in (None, "count") and named(column)))
            and column.counts is not None
        ]

    survivors = [] if "removed" in survey.options.ignored else tallies(hints.SURVIVORS, "censored", "removed")
    for (dead, as_dead, failed), (alive, as_alive, left) in itertools.product(
        tallies(hints.FAILURES, "event") if survivors else [], survivors
    ):
        names = f"{survey.name}: {quoted(dead.name)} and {quoted(alive.name)}"
        at_risk = any((-np.diff(left) == lost).all() for lost in (failed[1:], failed[:-1]))
        if at_risk and left.size > 2 and left.max() > 1 and role_of(alive.name) != "removed":
            raise InputError(
                f"{names} count failures and the units still on test; give {option(count=dead.name)} with a "
                "column removed, of the working units that left the test at each time"
            )
        counted, most = dead.says(hints.FAILURES), max(failed.max(), left.max())
        if as_alive == "removed":
            # A flag of 0 stands for one more censored unit, but a count of 0 for none.
            alike = as_dead == "event" and failed.max() < 2 and not left[failed == 0].any()
            fine = alike or not counted or survey.stated("event") or as_dead == "count"
        elif as_alive == "censored":
            fine = most < 2 and as_dead != "count"
        else:
            recoded = most < 3 and len(set(zip(failed, left, strict=True))) < 3 and as_dead != "count"
            fine = recoded or (most < 2 and not counted) or "removed" in survey.roles
        if not (fine or (as_dead is None and "event" in survey.roles)):
            raise InputError(
                f"{names} may be numbers of units; give {option(count=dead.name, removed=alive.name)} if so "
                f"many failed and so many left the test working at each time, or {option(removed='none')} "
                "if not"
            )


def count_doubt(column: Evidence, survey: Survey, lower: np.ndarray, upper: np.ndarray) -> Doubt | None:
    """The doubt that a row, with the ends `lower` and `upper`, stands for more units than were read."""
    counts, censored = column.counts, np.isinf(upper)
    if counts is None or not counts.any() or column.says(hints.SERIAL, hints.TIME):
        return None
    if counts.size > 2 and (np.diff(counts) == 1).all() and not column.says(hints.FAILURES):
        return None
    named = column.says(hints.COUNT, hints.FAILURES) and not column.measured
    if column.key in ("no", "nr") or column.name == "#":
        named = np.unique(counts).size < counts.size and np.median(np.diff(counts)) != 1
    # Grouped data has few rows twice.
    grouped = np.unique(lower + 1j * np.where(censored, -1, upper)).size >= 0.7 * counts.size
    unknown = grouped and not column.familiar and not survey.itemised

    # The survivors of a test are mostly left at its end.
    last = int(np.where(censored, lower, upper).argmax())
    others = np.delete(counts, last)
    ending = unknown and others.size > 1 and counts[last] >= 3 * max(others.max(), 2) and others.min() < 10
    survivors = (column.says(hints.SURVIVORS) and not column.familiar) or column.key in ("r", "ri", "r i")
    tested = named and "count" in survey.roles and counts.max() > 1
    withdrawn = f"give {option(removed=column.name)} if so many working units left the test at each time"
    uncensored = survey.lacks("removed", *STATUS_ROLES) and not censored.any()
    if uncensored and (survivors or tested or (ending and not (named and counts.all()))):
        either = f", {option(count=column.name)} if so many failed" * survey.lacks("count")
        return column.doubt("removed", True, f"may hold numbers of units; {withdrawn}{either}")
    if counts.max() < 2 or "count" in survey.roles:
        return None

    # A few values that recur, such as 4, 6 and 8, are rather the levels of a design.
    design = counts.min() > 2 and np.unique(counts).size <= min(3, counts.size - 1)
    plural = bool(_PLURAL.search(column.key)) and not column.measured and 0 < counts.min() <= 50
    grave = (
        (named and (counts.all() or column.says(hints.FAILURES)))
        or (plural and grouped and not design and not survey.itemised)
        or (ending and survey.lacks("removed"))
        or _crowded(counts[~censored], counts[censored], unknown or column.says(hints.COUNT))
    )
    if not (grave or named or (plural and not survey.itemised) or (unknown and 0 < counts.min() <= 10)):
        return None
    text = f"may hold numbers of units; give {option(count=column.name)} if each row stands for so many"
    return column.doubt("count", bool(grave), text + f", {withdrawn}" * bool(ending))


def _crowded(failed: np.ndarray, censored: np.ndarray, suspect: bool) -> bool:
    """Whether the survivors come in far larger groups than the failures. Less will do for a `suspect`."""
    if not (failed.size and censored.size and censored.all()):
        return False
    ratio, usual = censored.mean() / max(failed.mean(), 1), np.median(failed)
    apart = censored.min() > failed.max() and failed.min() == 1 and min(failed.size, censored.size) > 1
    return bool((ratio >= 10 and usual <= 100) or (suspect and usual <= 10 and (ratio >= 3 or apart)))
