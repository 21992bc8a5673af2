"""Tables as comma-separated values."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from jaxlife.report.grid import NUMBER, Grid, flat_heading


def as_text(cell: Any) -> Any:
    """`cell`, behind an apostrophe if a spreadsheet would take it for a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) and not NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write(rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in rows)
    return stream.getvalue()


def render(tables: Iterable[Grid]) -> str:
    """All the tables under one header. Facts are columns, every label is written, and footnotes end each row.

    There are no brackets, which a spreadsheet would read as a minus sign.
    """
    labels: list[str] = []
    entries: list[str] = []
    records = []
    for table in tables:
        names = _distinct([*table.facts, *map(flat_heading, table.columns), "notes"])
        labels += names[: len(table.facts) + table.stub]
        entries += names[len(table.facts) + table.stub : -1]
        for row in table.rows:
            notes = [
                f"{flat_heading(path)}: {note}"
                for path, cell in zip(table.columns, row, strict=True)
                for note in (*cell.notes, *[cell.mark] * (cell.mark not in (None, "good")))
            ]
            values = [*table.facts.values(), *(cell.text for cell in row), " ".join(notes)]
            records.append(dict(zip(names, values, strict=True)))
    header = list(dict.fromkeys([*labels, *entries, *(name for row in records for name in row if row[name])]))
    return write([header, *([row.get(name, "") for name in header] for row in records)])


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
