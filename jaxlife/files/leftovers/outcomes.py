"""Columns that may say which units failed."""

import itertools
import re
from collections import Counter

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.leftovers import hints
from jaxlife.files.leftovers.evidence import FEW, Doubt, Evidence, Survey
from jaxlife.files.options import STATUS_ROLES, option
from jaxlife.files.statuses import CENSORED, FAILED, FLAGS, SIDES, SURVIVED, how_to_list, listed
from jaxlife.files.table import quoted

_WORDS = FAILED | CENSORED | SIDES.keys()
_HANDS = {"left", "right"}
_SURVIVOR_IN_PROSE = re.compile(rf"\b(?:{'|'.join(SURVIVED)}|stopped|discontinued|ongoing|end of test)\b")
_NO_MODE = re.compile(r"(?:no|not|none|nil|0|kein\w*|ohne|sans|aucune?|sin|ningun\w*)\b|\W+$")


def is_status(column: Evidence, survey: Survey) -> bool:
    """Whether every cell is a word for a status, under a name or beside a word that confirms it."""
    codes = set() if column.values is not None else set(column.codes)
    if not codes <= _WORDS or codes <= FAILED or len(codes) < 2:
        return False
    typed = codes & SIDES.keys() - _HANDS or {"right", "exact"} <= codes
    if codes == _HANDS and "upper" in survey.roles:
        typed = column.says(hints.STATUS, hints.KIND) and not column.familiar
    spelt_out = codes & SURVIVED - {"removed"} and not column.says(hints.LABEL)
    # "X-ray result" may be another test's.
    named = column.says(hints.STATUS) and column.says_only(hints.STATUS, hints.KIND, hints.LABEL, hints.MODE)
    return bool(typed or (codes & FAILED and (spelt_out or named)))


def check_selection(survey: Survey) -> None:
    """Refuse the rows that CDISC's and Stata's own columns set apart."""
    for column in survey.spare:
        where = f"{survey.name}: column {quoted(column.name)}"
        if column.key == "paramcd" and len(column.levels) > 1:
            raise InputError(f"{where} holds the end points {listed(column.codes.values())}; keep one's rows")
        if column.name == "_st" and "0" in column.codes:
            raise InputError(f"{where} is 0 in the rows that stset excludes; delete those rows")


def status_doubt(column: Evidence, survey: Survey, lower: np.ndarray, upper: np.ndarray) -> Doubt | None:
    """The doubt that `column` tells of censoring that the ends `lower` and `upper` lack."""
    if survey.stated(*STATUS_ROLES):
        return None
    spans = (lower < upper) & np.isfinite(upper)
    if not survey.lacks(*STATUS_ROLES):
        sides = SIDES.keys() - (set() if column.says(hints.STATUS) else _HANDS)
        if spans.any() or column.values is not None or not column.levels & sides:
            return None
        advice = f"tells of left or interval censoring; name the statuses with {option(event='COLUMN')}"
        return Doubt("event", True, f"column {quoted(column.name)} {advice}")
    if np.isinf(upper).any() or "removed" in survey.roles:
        grave: bool | None = _names_more_survivors(column, upper) or None
    elif spans.any():
        grave = _beside_intervals(column, upper, spans)
    else:
        grave = _suggests_status(column, upper)
    if grave is None:
        return None
    name = column.name
    if column.codes.keys() <= FLAGS | {"f"}:
        way = f"give {option(event=name)} if 1 or true marks a failure, {option(censored=name)} if it marks "
        way += "a censored time"
    else:
        way = f"it holds {listed(column.codes.values())}; {how_to_list(column.codes, event=name)}"
    if column.says(hints.FAILURES) and column.counts is not None:
        way += f", give {option(count=name)} if it counts the failures"
    return column.doubt("event", grave, f"may say which units failed; {way}")


def _names_more_survivors(column: Evidence, upper: np.ndarray) -> bool:
    """Whether a word for a survivor stands in a row that was read as a failure."""
    survived = CENSORED if column.says(hints.STATUS) else SURVIVED
    survived |= {"right"} if column.says(hints.KIND) and not column.familiar else set()
    words = {cell for code, cell in column.codes.items() if code in survived}
    return bool(words) and not words.isdisjoint(itertools.compress(column.texts(), np.isfinite(upper)))


def _beside_intervals(column: Evidence, upper: np.ndarray, spans: np.ndarray) -> bool | None:
    """As `_suggests_status`. A column of types gives itself away: no value is in both kinds of row."""
    if 1 < len(column.codes) <= FEW and not column.familiar and not spans.all():
        texts = np.array(column.texts(), dtype=object)
        if set(texts[spans]).isdisjoint(texts[~spans]) and (column.values is None or column.says(hints.KIND)):
            return True
    grave = _suggests_status(column, upper)
    return False if grave and column.levels <= FLAGS and not column.says(hints.STATUS, hints.MODE) else grave


def _suggests_status(column: Evidence, time: np.ndarray) -> bool | None:
    """True if a column points to censoring, False if it only allows it, and None if it does neither."""
    words, mode = column.values is None, column.says(hints.MODE)
    coded = (words or column.counts is not None) and not column.says(hints.TIME)
    if not (coded or mode):
        return None
    levels, blanks, varied = column.levels, "" in column.codes, len(column.codes) > 1
    if any(map(_SURVIVOR_IN_PROSE.search, levels)):
        return True
    if not levels or (levels <= FAILED and not blanks):
        return False if column.says(hints.MODE, hints.STATUS) and not levels else None
    if column.says(hints.STATUS) and coded and (words or len(levels) <= FEW) and not column.measured:
        return varied or not words or bool(levels & (CENSORED | FLAGS)) or None
    if not varied:
        return None
    if mode and (blanks or any(map(_NO_MODE.match, levels)) or (not words and len(levels) == 2)):
        return True
    if not coded:
        return None
    if column.says(hints.NOTE):
        return _marks_the_last(column, time) or (False if levels & _WORDS else None)
    if words and blanks and column.says(hints.KIND) and 5 * column.texts().count("") > time.size:
        return True
    if column.says_only(hints.LABEL, hints.MEASURE) or (column.measured and not levels <= FLAGS):
        return None
    telling = _WORDS - _HANDS - {"good", "active"} - (FAILED if mode else set())
    if (levels <= _WORDS | FLAGS and levels != _HANDS) or {word for word in levels if word[1:]} & telling:
        return True
    if column.familiar and not mode:
        return None
    if (len(levels) <= FEW and _marks_the_last(column, time)) or (blanks and (words or len(levels) == 1)):
        return True
    return False if (mode and words) or len(levels) <= min(3, time.size - 1) else None


def _marks_the_last(column: Evidence, time: np.ndarray) -> bool:
    """Whether some value is held by several units at the longest time and no others, as when a test ends."""
    texts = column.texts()
    last = Counter(itertools.compress(texts, time == time.max()))
    return any(count > 1 and count == texts.count(cell) for cell, count in last.most_common(FEW))
