"""Columns that may hold entries, or the other ends of intervals."""

import itertools
import re

import numpy as np

from jaxlife.files.columns import is_entry, is_last_inspection, role_of
from jaxlife.files.leftovers import hints
from jaxlife.files.leftovers.evidence import Doubt, Evidence, Survey
from jaxlife.files.options import STATUS_ROLES, option
from jaxlife.files.statuses import FLAGS
from jaxlife.files.table import quoted

_ROWS_COMPARED = 500


def role_beside_time(column: Evidence, survey: Survey) -> str | None:
    """The role "lower" or "entry", if the name is one for it and the numbers agree."""
    time, event = survey.having("time"), survey.having("event")
    counting = time is not None and (column.key, time.key) == ("start", "stop")
    if not (counting or is_entry(column.name) or is_last_inspection(column.name)):
        return None
    if time is None or time.values is None or column.values is None:
        return None
    # Stata's _t0 is on the scale of its _t.
    if any(other.name == "_t" and other.texts() != time.texts() for other in survey.spare):
        return None
    later = column.values > time.values
    if is_last_inspection(column.name):
        return "lower" if later.mean() < 0.5 else None
    # In R's counting process, start lies strictly before stop, and the status is a flag.
    if counting and not (event and event.levels <= FLAGS and (column.values < time.values).all()):
        return None
    return None if later.any() else "entry"


def span_doubt(survey: Survey, time: np.ndarray) -> Doubt | None:
    """The doubt that the time is the span from an entry to an exit, where the life is the age at the exit."""
    timed, entry = survey.having("time"), survey.having("entry")
    if timed is None:
        return None
    numeric = [column for column in survey.spare[:40] if not column.measured]
    time = time[:_ROWS_COMPARED]
    for first, last in itertools.product([entry] if entry else numeric, numeric):
        if first is last or first.values is None or last.values is None:
            continue
        start, end = np.nan_to_num(first.values[: time.size]), last.values[: time.size]
        with np.errstate(all="ignore"):
            # The span may be rounded, or in another unit, such as days between two ages in years.
            ratio = np.nan_to_num((end - start) / time)
            unit = np.median(ratio) if time.size > 4 and np.ptp(start) > 0 else 1.0
            spans = unit > 0 and (abs(ratio / unit - 1) <= 0.02).mean() > 0.8 and (start > 0.05 * end).any()
        exits = entry and last.says(hints.EXIT) and (last.says(hints.TIME) or not last.familiar)
        exits = exits and not timed.says(hints.EXIT) and (end >= start).all()
        if (spans or exits) and start.any() and (end != time).any():
            calendar = start.min() > 1900 or re.search("install|fitted", first.key)
            chosen = survey.stated("time") and survey.stated("entry")
            return Doubt(
                "entry",
                not chosen and bool(entry or first.says(hints.ENTRY) or not calendar),
                f"{quoted(timed.name)} may be the span from {quoted(first.name)} to {quoted(last.name)}; "
                f"give {option(entry=first.name, time=last.name)} if life began before the first, or "
                f"{option(entry='none')} if the span is the life",
            )
    return None


def later_doubt(column: Evidence, survey: Survey, time: np.ndarray) -> Doubt | None:
    """The doubt that `column` holds the ends of what the times begin, or the times of other units."""
    timed, values = survey.having("time"), column.values
    if timed is None or values is None or column.measured or (values == time).all():
        return None
    if column.says(hints.TIME) and re.search("cens|suspen", column.key) and survey.lacks(*STATUS_ROLES):
        advice = "put all the times in one column, with a status beside them"
        return column.doubt("event", True, f"may hold the times of other units; {advice}")
    if survey.stated("time") or "lower" in survey.roles:
        return None
    later = (values < time).mean() < 0.2 and (values > time).any()
    named = column.says(hints.EXIT) and not column.familiar
    if not (column.key == "time2" or (later and (named or _follows(time, values)))):
        return None
    return column.doubt(
        "upper",
        True,
        f"may hold later times; give {option(lower=timed.name, upper=column.name)} if the units failed "
        f"between the two, {option(entry=timed.name, time=column.name)} if they were watched from one to the "
        "other",
    )


def earlier_doubt(column: Evidence, survey: Survey, time: np.ndarray) -> Doubt | None:
    """The doubt that `column` holds entries, or the times at which the units were last seen working."""
    values, timed = column.values, column.says(hints.TIME)
    if values is None or column.measured or "entry" in survey.roles or "lower" in survey.options.ignored:
        return None
    if not (values > 0).any() or (values == time).all():
        return None
    if role_of(column.name) == "lower" and any(role_of(other.name) == "upper" for other in survey.spare):
        return None
    large = np.nanmax(values) > 0.2 * np.median(time)
    hinted = (timed and column.says(hints.EARLIER)) or (large and column.says(hints.SEEN))
    grave = column.says(hints.ENTRY) or bool(hinted and (values > time).mean() < 0.2)
    if not grave:
        if not large or (values > time).any() or column.familiar or (np.diff(values) == 1).all():
            return None
        if column.counts is not None and column.counts.max() < 10:
            return None
        ended = survey.having("time")
        grave = bool(ended and re.search("exit|stop", ended.key)) or _follows(values, time)
        grave = grave or (not timed and _kept_below(np.nan_to_num(values), time))
    text = f"may hold earlier times; give {option(entry=column.name)} if the units came into view then"
    if survey.lacks("lower"):
        text += f", {option(lower=column.name)} if they were last seen working then"
    return column.doubt("entry", grave, text)


def _follows(starts: np.ndarray, ends: np.ndarray) -> bool:
    """Whether nearly every start is another row's end, as in a series of inspections."""
    inner = np.unique(starts[(starts > 0) & (starts < ends)])
    shared = np.isin(inner, ends).sum()
    return bool(shared >= max(2, inner.size - 1) and np.unique(ends).size <= inner.size + 2)


def _kept_below(values: np.ndarray, time: np.ndarray) -> bool:
    """Whether `values` stay near and below the times, as a covariate would in under 1 of 100 pairings."""
    share = values[values > 0] / time[values > 0]
    # The time in another unit, or from another origin, stays below it too.
    if np.ptp(share) < 0.02 or np.ptp(time - values) == 0 or np.median(share) < 0.25:
        return False
    above = time.size - np.searchsorted(np.sort(time), np.sort(values)[::-1])
    taken = np.arange(time.size)
    return bool(np.log((above - taken) / (time.size - taken)).sum() < np.log(0.01))
