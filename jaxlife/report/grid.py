"""The cells, headings and footnotes of a table, which every format renders."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from numbers import Integral, Real
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.report.rounding import rounded

NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)", re.ASCII)
# A mark is a sign as well as a colour, so that it survives in plain text and for every reader.
MARKS = {"good": "", "doubt": "?", "bad": "!"}


def one_line(text: Any) -> str:
    """`text` with its line breaks made spaces, and its other control characters made visible."""
    spaced = re.sub(r"\s", " ", str(text))
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in spaced)


@dataclass(frozen=True, init=False)
class Cell:
    """One entry of a `Table`: text, or a number that is rounded to suit its error.

    Args:
        value: Text, a number, or None for an empty cell.
        error: The number's error. The number is rounded at the error's first significant digit.
        brackets: Whether the cell is shown in brackets.
        notes: Its footnotes.
        mark: `"good"`, `"doubt"` or `"bad"`, which colours the cell in HTML. The last two also put ? and !
            after it in every format.

    Attributes:
        text: The value as it is shown.

    Raises:
        InputError: If the mark is unknown.

    Examples:
        >>> jl.report.Cell(0.123456, error=0.004).text
        '0.123'
    """

    text: str
    brackets: bool
    notes: tuple[str, ...]
    mark: str | None

    def __init__(
        self,
        value: Any = None,
        *,
        error: float | None = None,
        brackets: bool = False,
        notes: Iterable[str] = (),
        mark: str | None = None,
    ) -> None:
        if mark is not None and mark not in MARKS:
            raise unknown("mark", mark, MARKS)
        if getattr(value, "shape", None) == ():
            value = value.item()
        if isinstance(value, Real) and not isinstance(value, Integral):
            value = rounded(float(value), None if error is None else float(error))
        notes = tuple(map(one_line, [notes] if isinstance(notes, str) else notes))
        text = "" if value is None else one_line(value)
        vars(self).update(text=text, brackets=brackets, notes=notes, mark=mark)

    @property
    def is_number(self) -> bool:
        return NUMBER.fullmatch(self.text) is not None


@dataclass(frozen=True, repr=False)
class Grid:
    """What a `Table` holds, which is all that a format needs of it."""

    title: str
    columns: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    stub: int = 1
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        paths = [column if isinstance(column, tuple | list) else (column,) for column in self.columns]
        rows = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in self.rows]
        if not 0 <= self.stub <= len(paths) or not paths:
            raise InputError(f'table "{self.title}": it needs a column, and no more labels than columns')
        for index, row in enumerate(rows, 1):
            if len(row) != len(paths):
                raise InputError(
                    f'table "{self.title}", row {index}: {len(row)} cells for {len(paths)} columns'
                )
        vars(self).update(
            title=one_line(self.title),
            columns=[tuple(map(one_line, path)) for path in paths],
            rows=rows,
            facts={one_line(name): one_line(value) for name, value in self.facts.items()},
            notes=[one_line(note) for note in self.notes],
        )


def footnotes(table: Grid) -> dict[str, str]:
    """The letter of each footnote, in the order of reading."""
    texts = dict.fromkeys(note for row in table.rows for cell in row for note in cell.notes)
    return {text: _letters(index) for index, text in enumerate(texts)}


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("a") + index % 26)


def signs(cell: Cell, letters: Mapping[str, str]) -> str:
    """What follows a cell: the sign of its mark, and the letters of its footnotes."""
    return MARKS.get(cell.mark or "", "") + ",".join(sorted(letters[note] for note in cell.notes))


def shown(cell: Cell) -> str:
    """A cell's text as a reader sees it. A dash carries the footnote that says why there is no number."""
    if not cell.text:
        return "-" if cell.notes else ""
    return f"({cell.text})" if cell.brackets else cell.text


def numeric_columns(table: Grid) -> list[bool]:
    """Whether each column holds numbers alone."""
    return [
        all(row[index].is_number for row in table.rows if row[index].text)
        for index in range(len(table.columns))
    ]


def heading_rows(table: Grid) -> list[list[tuple[str, int]]]:
    """The lines of the header, each as headings with the number of columns that they span."""
    depth = max(map(len, table.columns))
    paths = [("",) * (depth - len(path)) + path for path in table.columns]
    upper = [
        [(path[-1], len(list(run))) for path, run in groupby(path[: level + 1] for path in paths)]
        for level in range(depth - 1)
    ]
    return [*upper, [(path[-1], 1) for path in paths]]


def flat_heading(path: Sequence[str]) -> str:
    return ", ".join(filter(None, path))


def body_rows(table: Grid) -> Iterator[tuple[bool, list[Cell]]]:
    """Each row with the labels that repeat those above left blank, and whether it opens a group of rows."""
    repeats = [0] * len(table.rows)
    for index in range(1, len(table.rows)):
        above, row = table.rows[index - 1], table.rows[index]
        # The last label always stays, so that no row is left without one.
        while repeats[index] < table.stub - 1 and above[repeats[index]] == row[repeats[index]]:
            repeats[index] += 1
    grouped = any(repeats)
    for index, (count, row) in enumerate(zip(repeats, table.rows, strict=True)):
        yield grouped and index > 0 and count == 0, [*[Cell()] * count, *row[count:]]


def with_columns(table: Grid, chosen: Iterable[int]) -> Grid:
    """The labels, and the chosen columns."""
    kept = [*range(table.stub), *chosen]
    return replace(
        table, columns=[table.columns[i] for i in kept], rows=[[row[i] for i in kept] for row in table.rows]
    )
