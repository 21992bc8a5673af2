"""The rows of a table in text."""

import itertools
import operator
from collections import deque

from jaxlife.core.errors import InputError
from jaxlife.files.columns import assign, spelled, vocabulary
from jaxlife.files.headers import Header
from jaxlife.files.layouts import deserves_a_look
from jaxlife.files.options import Options, option
from jaxlife.files.records import DECORATIONS, is_comment, is_rule, split
from jaxlife.files.table import Column, Origin, Table, quoted

_SUMMARIES = vocabulary("total, totals, grand total, sum, mean, average, median")


def read_table(lines: list[str], header: Header, origin: Origin, options: Options) -> Table:
    """The columns below `header` that have a role, or look as if they should."""
    roles = assign(header.names, options, origin.at(header.line))
    names = [name or str(i + 1) for i, name in enumerate(header.names)]
    spare = _spare(lines, header, names, set(roles.values()), origin)
    kept = [*roles.values(), *spare]
    width, needed = len(names), len(names) if header.separator == " " else max(roles.values()) + 1

    # One flat list of cells costs far less memory than a list for each row. The first cell is always kept, so
    # that `pick` returns a tuple.
    pick = operator.itemgetter(0, *kept)
    flat: list[str] = []
    numbers: list[int] = []
    hashed: list[int] = []
    last_rows: deque[tuple[int, list[str]]] = deque(maxlen=8)
    for row in split(lines, header.separator, origin, header.end):
        number, cells = row
        if lines[number - 1].lstrip()[:1] in DECORATIONS:
            if is_rule(lines[number - 1]):
                continue
            if is_comment(lines[number - 1]):
                if 0 in roles.values() or len(cells) != width:
                    continue
                hashed.append(number)
        if len(cells) != width:
            if len(cells) < needed or "".join(cells[width:]).strip():
                raise _ragged(len(cells), header, origin.at(number))
            cells += [""] * (width - len(cells))
        flat += pick(cells)
        numbers.append(number)
        last_rows.append(row)

    if 0 < len(hashed) < len(numbers):
        raise InputError(
            f"{origin.at(hashed[0])}: this could be a comment or a row; delete the line, or its #"
        )
    for number, cells in last_rows:
        label = next(cell for cell in cells if cell.strip())
        if spelled(label) in _SUMMARIES:
            raise InputError(f"{origin.at(number)}: {quoted(label)} is a summary, not a unit; delete the row")
    columns = [
        Column(names[i], list(map(str.strip, flat[k :: len(kept) + 1]))) for k, i in enumerate(kept, start=1)
    ]
    return Table(
        origin.name,
        dict(zip(roles, columns, strict=False)),
        place=lambda index: origin.at(numbers[index]),
        spare=tuple(columns[len(roles) :]),
        semicolons=header.separator == ";",
    )


def _spare(lines: list[str], header: Header, names: list[str], used: set[int], origin: Origin) -> list[int]:
    rows = [cells for _, cells in itertools.islice(split(lines, header.separator, origin, header.end), 100)]
    rows = [cells for cells in rows if len(cells) >= len(names) and not is_comment(cells[0])]
    return [
        i
        for i, name in enumerate(names)
        if i not in used and deserves_a_look(Column(name, [cells[i] for cells in rows]))
    ]


def _ragged(cells: int, header: Header, where: str) -> InputError:
    width = len(header.names)
    if header.separator == " ":
        way_out = "write NA in empty cells and quote those that hold spaces"
    elif cells < width:
        way_out = "complete the row, with a separator before each empty cell, or delete it"
    elif header.separator == ",":
        way_out = "if numbers hold commas, quote them or part the cells with semicolons"
    else:
        way_out = "quote any cell that holds the separator"
    return InputError(
        f"{where}: {cells} cell{'s' * (cells > 1)}, but line {header.line} has {width}; {way_out}; if line "
        f"{header.line} is only a title, give {option(skip=header.line)}"
    )
