"""Fitting a table to a width, for the formats that cannot scroll. Widths are in characters."""

import re
from collections.abc import Callable
from itertools import pairwise

from rich.cells import cell_len

from jaxlife.report.grid import Cell, Grid, body_rows, with_columns


def wrap(text: str, width: int) -> list[str]:
    """`text` in lines broken at spaces. A word or a number is never cut, so a line may be longer."""
    lines: list[str] = []
    for word in re.findall(r"\S+", text):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def flowed_rows(table: Grid, longest: int) -> list[tuple[bool, list[Cell]]]:
    """The body's rows, with a long label run on into the blanks below it, so that it opens no gap."""
    rows = list(body_rows(table))
    for (_, row), (_, below) in pairwise(rows):
        for index in reversed(range(table.stub - 1)):
            cell = row[index]
            first, *rest = wrap(cell.text, longest)
            if rest and not any(label.text for label in below[: index + 1]):
                row[index], below[index] = Cell(first, notes=cell.notes, mark=cell.mark), Cell(" ".join(rest))
    return rows


def panels(table: Grid, fits: Callable[[Grid], bool]) -> list[Grid]:
    """`table` cut into as few runs of columns as will fit, evenly filled, each with the rows' labels."""
    columns = range(table.stub, len(table.columns))

    def cut(most: int) -> list[list[int]]:
        runs: list[list[int]] = [[]]
        for column in columns:
            if runs[-1] and (len(runs[-1]) >= most or not fits(with_columns(table, [*runs[-1], column]))):
                runs.append([])
            runs[-1].append(column)
        return runs

    if fits(table):
        return [table]
    fewest = cut(len(columns))
    even = cut(-(-len(columns) // len(fewest)))
    return [with_columns(table, run) for run in min(even, fewest, key=len)]
