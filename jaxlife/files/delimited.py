"""The rows of a table in text."""

import re
from collections import deque

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.columns import assign, spelled, vocabulary
from jaxlife.files.headers import Header
from jaxlife.files.options import Options, option
from jaxlife.files.records import DECORATIONS, is_comment, is_rule, split
from jaxlife.files.table import Cells, Datasheet, Origin, quoted

_SUMMARIES = vocabulary("total, totals, grand total, sum, mean, average, median")
_CELLS_UNPACKED = 500_000
_MANY_LINES = 20_000
# A cell whose point cannot mark thousands.
_DECIMAL = re.compile(r"[^.]*\.(?!\d{3}$).*|-?0\..*")


def read_table(lines: list[str], header: Header, origin: Origin, options: Options) -> Datasheet:
    """The columns below `header`."""
    roles = assign(header.names, options, origin.at(header.line))
    if options.kept and (sheet := _of_numbers(lines, header, origin, options, roles)):
        return sheet
    width = len(header.names)
    needed = width if header.separator == " " else max(roles.values()) + 1

    # A column is kept as a few long texts, which cost far less memory than a string for each cell.
    packed: list[list[str]] = [[] for _ in range(width)]
    flat: list[str] = []

    def pack() -> None:
        for i, texts in enumerate(packed if flat else ()):
            texts.append("\0".join(map(str.strip, flat[i::width])))
        flat.clear()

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
        flat += cells[:width]
        if len(flat) > _CELLS_UNPACKED:
            pack()
        numbers.append(number)
        last_rows.append(row)
    pack()

    if 0 < len(hashed) < len(numbers):
        raise InputError(
            f"{origin.at(hashed[0])}: this could be a comment or a row; delete the line, or its #"
        )
    for number, cells in last_rows:
        label = next(cell for cell in cells if cell.strip())
        if spelled(label) in _SUMMARIES:
            raise InputError(f"{origin.at(number)}: {quoted(label)} is a summary, not a unit; delete the row")
    return Datasheet(
        origin.name,
        header.names,
        len(numbers),
        lambda i: "\0".join(packed[i]).split("\0"),
        roles,
        place=lambda index: origin.at(numbers[index]),
        semicolons=header.separator == ";",
    )


def _of_numbers(
    lines: list[str], header: Header, origin: Origin, options: Options, roles: dict[str, int]
) -> Datasheet | None:
    """A long table of nothing but plain numbers, which NumPy reads many times faster. None for any other."""
    body, separator = lines[header.end : len(lines) - (not lines[-1])], header.separator
    if len(body) < _MANY_LINES or separator not in ",\t" or options.decimal == "," or not body[0].strip():
        return None
    try:
        numbers = np.loadtxt(body, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if numbers.shape != (len(body), len(header.names)):
        return None
    first = [line.split(separator) for line in body[:200]]
    labels = {index for role, index in roles.items() if role.startswith("group")}

    def cells(index: int) -> Cells:
        some, column = [row[index].strip() for row in first], np.ascontiguousarray(numbers[:, index])
        whole = "." not in "".join(some) and (column == np.round(column)).all()
        if index not in labels and (whole or any(map(_DECIMAL.fullmatch, some))):
            return column
        return [line.split(separator)[index].strip() for line in body]

    place = lambda row: origin.at(header.end + row + 1)
    return Datasheet(origin.name, header.names, len(body), cells, roles, place)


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
