"""Tables as plain text."""

import re
import shutil
from collections.abc import Iterable, Mapping
from itertools import zip_longest

from rich.cells import cell_len

from jaxlife.report.grid import (
    Cell,
    Grid,
    body_rows,
    footnotes,
    heading_rows,
    numeric_columns,
    shown,
    signs,
)
from jaxlife.report.layout import flowed_rows, panels, wrap

Column = list[list[str]]

_GAP = "  "
_NARROWEST_TEXT = 20


def render(tables: Iterable[Grid], width: int | None = None) -> str:
    """Tables no wider than `width`, by default the terminal's. A wide one is split; no number is ever cut."""
    width = width or shutil.get_terminal_size((100, 24)).columns
    return "\n\n".join("\n".join(line.rstrip() for line in _table(table, width)) for table in tables) + "\n"


def _table(table: Grid, width: int) -> list[str]:
    letters = footnotes(table)
    lines = wrap(table.title, width) if table.title else []
    for name, value in table.facts.items():
        lines += _hanging(f"{name}: {value}", width)
    for panel in panels(table, lambda part: _span(_fitted(part, letters, width)[1]) <= width):
        lines += [""] * bool(lines) + _grid(panel, letters, width)
    notes = [*table.notes, *(f"[{letter}] {text}" for text, letter in letters.items())]
    return lines + [""] * bool(notes) + [line for note in notes for line in _hanging(note, width)]


def _hanging(text: str, width: int) -> list[str]:
    first, *rest = wrap(text, width)
    return [first, *(f"    {line}" for line in (wrap(" ".join(rest), width - 4) if rest else []))]


def _suffix(cell: Cell, letters: Mapping[str, str]) -> str:
    return re.sub(r"[a-z,]+", r"[\g<0>]", signs(cell, letters))


def _on_the_point(cells: list[Cell], letters: Mapping[str, str]) -> list[str]:
    """Numbers padded to one length, with their decimal points in line."""
    texts = [shown(cell) + _suffix(cell, letters) for cell in cells]
    points = [re.match(r"\(?[-+]?(inf|\d*)", text).end() for text in texts]  # type: ignore[union-attr]
    shifted = [" " * (max(points) - point) + text for point, text in zip(points, texts, strict=True)]
    return [text.ljust(max(map(len, shifted))) for text in shifted]


def _wrapped(texts: list[str], width: int) -> list[list[str]]:
    longest_word = max((cell_len(word) for text in texts for word in text.split()), default=0)
    return [wrap(text, max(width, longest_word)) for text in texts]


def _laid_out(table: Grid, letters: Mapping[str, str], longest: int) -> tuple[list[Column], list[int]]:
    """The lines of each cell, with text wrapped at `longest`, and the columns' widths."""
    rows = [row for _, row in flowed_rows(table, longest)]
    columns = [
        [[text] for text in _on_the_point([row[index] for row in rows], letters)]
        if is_numeric
        else _wrapped([shown(row[index]) + _suffix(row[index], letters) for row in rows], longest)
        for index, is_numeric in enumerate(numeric_columns(table))
    ]
    widths = [max((cell_len(line) for cell in column for line in cell), default=0) for column in columns]
    for level in reversed(heading_rows(table)):
        start = 0
        for heading, span in level:
            missing = max(map(cell_len, wrap(heading, longest))) - _span(widths[start : start + span])
            for offset in range(max(missing, 0)):
                widths[start + offset % span] += 1
            start += span
    return columns, widths


def _fitted(table: Grid, letters: Mapping[str, str], width: int) -> tuple[list[Column], list[int]]:
    """The layout with its text wrapped no more than it must be to fit."""
    longest = width
    while True:
        columns, widths = _laid_out(table, letters, longest)
        if _span(widths) <= width or longest <= _NARROWEST_TEXT:
            return columns, widths
        longest = max(min(longest, max(widths)) - 2, _NARROWEST_TEXT)


def _span(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def grid_width(table: Grid, longest: int) -> int:
    """How many characters wide the table is with its text wrapped at `longest`."""
    return _span(_laid_out(table, footnotes(table), longest)[1])


def _side_by_side(cells: list[list[str]], widths: list[int], shares: list[float]) -> list[str]:
    """Cells of several lines each. A share is the part of the spare room that goes before the text."""

    def pad(text: str, width: int, share: float) -> str:
        spare = width - cell_len(text)
        return " " * int(spare * share) + text + " " * (spare - int(spare * share))

    return [_GAP.join(map(pad, line, widths, shares)) for line in zip_longest(*cells, fillvalue="")]


def _grid(table: Grid, letters: Mapping[str, str], width: int) -> list[str]:
    columns, widths = _fitted(table, letters, width)
    shares = [float(is_numeric) for is_numeric in numeric_columns(table)]
    *upper, last = heading_rows(table)
    lines = []
    for level in upper:
        remaining = iter(widths)
        spans = [_span([next(remaining) for _ in range(span)]) for _, span in level]
        cells = [wrap(heading, span) for (heading, _), span in zip(level, spans, strict=True)]
        lines += _side_by_side(cells, spans, [0.5] * len(spans))
        lines.append(_GAP.join(("-" if cell[0] else " ") * n for cell, n in zip(cells, spans, strict=True)))
    headings = [wrap(heading, room) for (heading, _), room in zip(last, widths, strict=True)]
    lines += [*_side_by_side(headings, widths, [share / 2 for share in shares]), "-" * _span(widths)]
    for index, (opens, _) in enumerate(body_rows(table)):
        lines += [""] * opens + _side_by_side([column[index] for column in columns], widths, shares)
    return lines
