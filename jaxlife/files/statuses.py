"""Columns that say whether each unit failed."""

import re
from collections.abc import Iterable

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.columns import key, spelled, vocabulary
from jaxlife.files.numerals import MISSING, as_texts, is_number, plain
from jaxlife.files.options import option
from jaxlife.files.table import Column, Place, quoted

_TRUE = vocabulary("1, true, t, yes, y")
_FALSE = vocabulary("0, false, no, n")
_FAILED = vocabulary(
    "f, fail, failed, failure, event, exact, observed, uncensored, dead, died, death, broken"
)
_CENSORED = vocabulary(
    "s, c, +, censored, censor, right censored, suspended, suspension, survived, survivor, alive, running, "
    "working, unfailed, not failed, removed, withdrawn"
)
# Published data sets use these names both ways round.
_TWO_FACED = vocabulary("cens, censor, censoring")
_LEGEND = re.compile(r"\b([01])\s*(?:[=:]|if\b|for\b)\s*([a-z]+)|([a-z]+)\s*[=:]\s*([01])\b")


def looks_like_status(cells: Iterable[str]) -> bool:
    """Whether the cells hold nothing but flags and the words of a status."""
    known = _TRUE | _FALSE | _FAILED | _CENSORED | {""}
    return all(_code(cell) in known for cell in set(cells))


def mentions_censoring(cells: Iterable[str]) -> bool:
    """Whether some cell is a word for a censored unit, as in a column of failure modes."""
    return any(len(cell) > 1 and _code(cell) in _CENSORED for cell in set(cells))


def read_status(column: Column, role: str, failed: tuple[str, ...], stated: bool, place: Place) -> np.ndarray:
    """Whether each row is a failure.

    `role` is "event" or "censored", and `stated` says that the user chose it. `failed` lists the statuses
    that mean failure, if the user gave them.
    """
    cells = as_texts(column)
    codes = {cell: _code(cell) for cell in dict.fromkeys(cells)}
    present = set(codes.values())

    def refuse(cell: str, fault: str) -> InputError:
        return InputError(f"{place(cells.index(cell))}: {fault}")

    for cell, code in codes.items():
        if not code:
            raise refuse(
                cell, f"{quoted(column.name)} is empty; say whether the unit failed, or delete the row"
            )
        if code.startswith(("left", "interval")):
            raise refuse(
                cell, f"a status cannot say {quoted(cell)}; give such data as columns lower and upper"
            )

    if failed:
        failures = frozenset(map(_code, failed))
        if len(present) > 1 and not failures & present:
            fault = f"{quoted(column.name)} holds {_listed(codes)}, but never {_listed(failed)}"
            raise refuse(cells[0], f"{fault}; correct the option failed")
    else:
        failures, survivals = _meanings(role, present)
        for cell, code in codes.items():
            if code not in failures | survivals:
                example = int(code) if code.isdecimal() and len(code) < 16 else quoted(cell)[1:-1]
                counts = ""
                if role == "censored" and code.isdecimal():
                    counts = f", or give {option(removed=column.name)} if these are numbers withdrawn"
                raise refuse(
                    cell,
                    f"status {quoted(cell)} is ambiguous: {quoted(column.name)} holds {_listed(codes)}; "
                    f"say which means failure, as in {option(failed=example)}{counts}",
                )
        if present & (_TRUE | _FALSE) and not stated and _may_be_reversed(column.name, failures):
            raise refuse(
                cells[0],
                f"in {quoted(column.name)}, 1 could mark a failure or a censored time; give "
                f"{option(event=column.name)} or {option(censored=column.name)}",
            )
    meaning = {cell: code in failures for cell, code in codes.items()}
    return np.fromiter(map(meaning.__getitem__, cells), dtype=bool, count=len(cells))


def _code(cell: str) -> str:
    """One spelling for "Failed." and "FAILED", and for 1 and 1.0. It is empty for a missing value."""
    text = plain(cell).strip().lower()
    if text in MISSING and text != "none":
        return ""
    if is_number(text):
        try:
            return f"{float(text.replace(',', '.')) + 0.0:.15g}"
        except ValueError:
            return text
    return spelled(text) or text


def _meanings(role: str, present: set[str]) -> tuple[frozenset[str], frozenset[str]]:
    """The codes that mean failure, and those that mean censoring."""
    if role == "censored":
        return _FAILED | _FALSE, _CENSORED | _TRUE
    # F is "failed" beside S, "false" beside T, and either when it stands alone.
    words = present & (_FAILED | _CENSORED) - {"f"}
    if "t" in present and not words:
        return _TRUE, _FALSE | {"f"}
    return (_FAILED if words and "t" not in present else _FAILED - {"f"}) | _TRUE, _CENSORED | _FALSE


def _may_be_reversed(name: str, failures: Iterable[str]) -> bool:
    """Whether the name leaves the sense of a flag open, or contradicts it: "status (1 = censored)"."""
    agrees = []
    for match in _LEGEND.finditer(name.lower()):
        flag, word = match[1] or match[4], match[2] or match[3]
        if word in _FAILED | _CENSORED:
            agrees.append((word in _FAILED) == (flag in failures))
    return not all(agrees) if agrees else key(name) in _TWO_FACED


def _listed(cells: Iterable[str]) -> str:
    cells = list(cells)
    return ", ".join(map(quoted, cells[:6])) + " and more" * (len(cells) > 6)
