"""Numbers as people write them: either decimal mark, grouped digits, and the marks of censoring.

A column is checked as one text, a cell to a line, so that the work on each cell is done in C.
"""

import re
from typing import NamedTuple

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.options import option
from jaxlife.files.table import Column, Datasheet, quoted

MISSING = ("", "na", "n/a", "nan", "null", "none", "-", ".", "*")
_WORDS = (
    dict.fromkeys(MISSING, "nan") | dict.fromkeys(("inf", "+inf", "infinity", "∞"), "inf") | {"-inf": "-inf"}
)
# Unicode's own normalisation will not do: it turns 10² into 102.
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060))
    | str.maketrans("−–—⁺∗⋆’\u00a0\u2007\u2009\u202f\u3000", "---+**'     ")
)
_OTHER = {".": ",", ",": "."}


def _grammar(decimal: str) -> str:
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:[{_OTHER[decimal]}]\d{{3}})+|(?:[ ']\d{{3}})+))"
    number = rf"[+-]?(?:{whole}(?:{fraction})?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return rf"{number}(?: ?[+*])?|[<>] ?{number}"


_NUMBER = re.compile(f"{_grammar('.')}|{_grammar(',')}", re.ASCII)
_HUNDREDS = re.compile(r"^\d{3}[+*]?$", re.MULTILINE)
_ANY_WORD = "|".join(map(re.escape, _WORDS))
_FAULT = {
    marks: re.compile(rf"^(?!(?:{'|'.join(map(_grammar, marks))}|{_ANY_WORD})$).+", re.ASCII | re.MULTILINE)
    for marks in (".", ",", ".,")
}


class Numbers(NamedTuple):
    """`values` is NaN where a cell is empty. `side` is 1 for 12+, 12* or >12, −1 for <12, and otherwise 0."""

    values: np.ndarray
    side: np.ndarray


def plain(text: str) -> str:
    """`text` with typographic signs, spaces and full-width letters as their ASCII kin."""
    return text if text.isascii() else text.translate(_PLAIN)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with one decimal mark or the other."""
    return bool(_NUMBER.fullmatch(plain(cell).strip()))


def all_numbers(cells: list[str], decimal: str) -> bool:
    """Whether every cell can be read with this decimal mark."""
    return not _FAULT[decimal].search(_joined(cells))


def read_numbers(sheet: Datasheet, roles: list[str], decimal: str | None) -> dict[str, Numbers]:
    """The columns of `roles` as numbers. Their decimal mark is found from all of them, unless given."""
    columns = {role: sheet.column(role) for role in roles}
    texts = {role: _joined(cells) for role, (_, cells) in columns.items() if isinstance(cells, list)}
    mark = _decimal_mark(sheet, texts, decimal)
    return {
        role: _converted(texts[role], mark) if role in texts else _unmarked(np.asarray(column.cells))
        for role, column in columns.items()
    }


def rough_numbers(column: Column, decimal: str) -> np.ndarray | None:
    """The numbers in a column, with NaN for its other cells, or None if most of them are words."""
    if not isinstance(column.cells, list):
        return None if np.isnan(column.cells).all() else column.cells
    sample = [cell for cell in column.cells[:: len(column.cells) // 200 + 1] if cell.lower() not in MISSING]
    if 2 * sum(map(is_number, sample)) < len(sample):
        return None
    mark = min((decimal, _OTHER[decimal]), key=lambda mark: len(_FAULT[mark].findall(_joined(sample))))
    values = _converted(_FAULT[mark].sub("", _joined(column.cells)), mark).values
    return None if np.isnan(values).all() else values


def as_texts(column: Column) -> list[str]:
    """The cells of a column as text."""
    if isinstance(column.cells, list):
        return column.cells
    values, inverse = np.unique(column.cells, return_inverse=True)
    return np.array([f"{value:.15g}" for value in values], dtype=object)[inverse].tolist()


def _joined(cells: list[str]) -> str:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", "¶") for cell in cells)
    return plain(text).lower()


def _decimal_mark(sheet: Datasheet, texts: dict[str, str], given: str | None) -> str:
    def first(pattern: re.Pattern[str] | str) -> str | None:
        """The place and the content of the earliest cell that matches."""
        found = [
            (text.count("\n", 0, match.start()), role)
            for role, text in texts.items()
            if (match := re.search(pattern, text))
        ]
        if not found:
            return None
        index, role = min(found)
        return f"{sheet.place(index)}: {role} {quoted(sheet.column(role).cells[index])}"

    fault = first(_FAULT[given or "."])
    if fault and (nonsense := first(_FAULT[".,"])):
        raise InputError(f"{nonsense} is not a number; correct it, or delete the row")
    if given:
        if fault:
            word = "point" if given == "." else "comma"
            raise InputError(
                f"{fault} is not a number with a decimal {word}; correct it, or the option decimal"
            )
        return given
    if fault and first(_FAULT[","]):
        raise InputError(f"{fault} has a decimal comma, but other numbers have a decimal point; use one mark")

    mark = "," if fault else "."
    # The other mark is taken to group digits only if some number could mean nothing else, as 1,234.5 or
    # 1,234,567.
    doubtful = _OTHER[mark] if any(_OTHER[mark] in text for text in texts.values()) else None
    # Thousands points are likely among semicolons, and where 980 stands beside 1.200.
    likely = sheet.semicolons or any("." in text and _HUNDREDS.search(text) for text in texts.values())
    if not doubtful and mark == "." and likely and not first(_FAULT[","]):
        doubtful = "."
    if doubtful and not first(r"[.,]\d{3}[.,]\d") and (cell := first(rf"\d[{doubtful}]\d")):
        raise InputError(
            f'{cell} is ambiguous, as "{doubtful}" may mark decimals or thousands; name the decimal mark '
            f"with {option(decimal='point')} or {option(decimal='comma')}"
        )
    return mark


def _converted(text: str, mark: str) -> Numbers:
    for grouping in (_OTHER[mark], " ", "'"):
        text = text.replace(grouping, "")
    text = text.replace(",", ".")
    cells = text.split("\n")
    cells = list(map(_WORDS.get, cells, cells))
    if not any(sign in text for sign in "+*<>"):
        return _unmarked(np.array(cells, dtype=float))
    side = [-1 if cell[0] == "<" else cell[0] == ">" or cell[-1] in "+*" for cell in cells]
    return Numbers(
        np.array([cell.strip("+*<>") for cell in cells], dtype=float), np.array(side, dtype=np.int8)
    )


def _unmarked(values: np.ndarray) -> Numbers:
    return Numbers(values, np.zeros(values.shape, dtype=np.int8))
