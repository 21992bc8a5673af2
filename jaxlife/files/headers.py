"""Finding the separator and the header of a table, below whatever stands above it."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxlife.core.errors import InputError
from jaxlife.files.columns import LABELS, is_unit, key, layout_of, named, role_of, spelled, vocabulary
from jaxlife.files.numerals import is_number
from jaxlife.files.options import Options
from jaxlife.files.records import Line, is_comment, is_rule, is_title, not_a_title, split
from jaxlife.files.table import Origin

_SEPARATORS = "\t;|, "
_LINES_SEARCHED = 200
_COLUMNS_SEARCHED = 16_384
_PROSE = vocabulary("to, of, in, the, for, and, until, between, at, from, data")


class Header(NamedTuple):
    """A table's names, empty if it has none; its line; and the line after which its rows begin."""

    separator: str
    names: list[str]
    line: int
    end: int


def find_header(lines: list[str], origin: Origin, options: Options) -> Header | None:
    """The header of the table in `lines`, or None if they hold no table of several columns."""
    if options.all_times or options.separator == "\n":
        return None
    heads = {separator: _head(lines, separator, origin) for separator in options.separator or _SEPARATORS}
    candidates = [
        (merit, -head[i].number, separator, i)
        for separator, head in heads.items()
        for i in range(len(head))
        if (merit := _merit(head[i : i + 6], separator, lines, options))
    ]
    if not candidates:
        return _unknown_header(heads, lines, origin, options)
    *_, separator, i = max(candidates, key=lambda candidate: candidate[:2])
    head = heads[separator]
    names = _names(head[i].cells, separator)
    for number, cells in head[:i]:
        if _is_row(cells, names) and not is_comment(cells[0]):
            raise not_a_title(lines[number - 1], number, origin)
    return _header(head[i:], names, separator)


def _head(lines: list[str], separator: str, origin: Origin) -> list[Line]:
    head = []
    # The wrong separator may split the lines badly. With the right one, the fault comes up again among the
    # rows.
    with contextlib.suppress(InputError):
        for number, cells in itertools.islice(split(lines, separator, origin), _LINES_SEARCHED):
            if not is_rule(lines[number - 1]):
                head.append(Line(number, [cell.strip() for cell in cells[:_COLUMNS_SEARCHED]]))
    return head


def _names(cells: list[str], separator: str) -> list[str]:
    names = [cells[0].lstrip("# "), *cells[1:]] if cells[0] != "#" or separator == " " else cells
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        names = [
            name for name in names if name and name[0] not in "([" and not re.fullmatch(r"[^(\[]*[)\]]", name)
        ]
    return [" ".join(name.split()) for name in names]


def _merit(
    lines_on: list[Line], separator: str, lines: list[str], options: Options
) -> tuple[int, ...] | None:
    """How well the first of `lines_on` would do as the header, or None if it names no column of times."""
    (number, cells), *below = lines_on
    if len(cells) < 2 or all(not cell or is_number(cell) for cell in cells):
        return None
    names = _names(cells, separator)
    roles = [role_of(name) if len(name) < 80 else None for name in names]
    stated = {
        i: role for role, name in options.columns.items() for i in named(names, name) if not name.isdecimal()
    }
    known = {i: role for role, i in layout_of(names[:200]).items()} | stated
    roles = [known.get(i, role) for i, role in enumerate(roles)]
    times = [i for i, role in enumerate(roles) if role in ("time", "lower")]
    if not times or len(names) < 2:
        return None
    # A row may hold a word such as "hours", so a line with numbers needs a surer name to be the header.
    if any(map(is_number, names)) and not stated and key(names[times[0]]) not in ("time", "lower"):
        return None
    if not stated and _is_prose(names, roles, separator, lines[number - 1]):
        return None
    widths = [len(line.cells) for line in below if any(map(is_number, line.cells))]
    if widths and separator == " " and len(names) not in widths:
        return None
    if separator == " " and below and set(",;|") & set("".join(names)) & set("".join(below[0].cells)):
        return None
    if widths and max(widths) < 2 and len(set(roles) - {None}) < 2:
        return None
    rows = (line.cells for line in below if not _is_units(line.cells))
    above_data = any(
        is_number(cell) for row in itertools.islice(rows, 1) for cell in row[times[0] : times[0] + 1]
    )
    wordy = not any(name[:1].isdigit() for name in names)
    return wordy, len(set(roles) - {None}), separator != " ", above_data, not is_comment(cells[0])


def _is_prose(names: list[str], roles: list[str | None], separator: str, text: str) -> bool:
    """Whether a line is rather the title of a list, such as "Time to failure" or "Time, hours"."""
    if sum(map(bool, names)) == 1:
        return not names[-1]
    if separator == " ":
        unexplained = any(
            not role and key(name) not in LABELS for name, role in zip(names, roles, strict=True)
        )
        one_role = len(set(roles) - {None}) == 1
        return bool(_PROSE & set(map(spelled, names))) or (one_role and unexplained) or set(roles) == {"time"}
    return _is_name_and_unit(text)


def _is_name_and_unit(text: str) -> bool:
    name, _, unit = text.partition(", ")
    return role_of(name[:200]) == "time" and is_unit(unit[:200].strip())


def _is_units(cells: list[str]) -> bool:
    """Whether a line below the header only gives the units of the columns, or dashes for none."""
    filled = [cell for cell in cells if cell not in ("", "-")]
    return any(cells) and all(map(is_unit, filled)) and not is_comment(cells[0])


def _is_row(cells: list[str], names: list[str]) -> bool:
    """Whether a line above the header reads as one of the table's rows."""
    if all(not cell or is_number(cell) for cell in cells):
        return True
    used = [(role, cell) for name, cell in zip(names, cells, strict=False) if (role := role_of(name))]
    timed = any(role in ("time", "lower") and is_number(cell) for role, cell in used)
    return timed and len(used) > 1 and len(cells) == len(names) and all(cell for _, cell in used)


def _header(head: list[Line], names: list[str], separator: str) -> Header:
    last = head[1] if len(head) > 1 and _is_units(head[1].cells) else head[0]
    following = [line.number - 1 for line in head if line.number > last.number]
    return Header(separator, names, head[0].number, following[0] if following else last.number)


def _unknown_header(
    heads: dict[str, list[Line]], lines: list[str], origin: Origin, options: Options
) -> Header | None:
    """A table whose names mean nothing here, or one with no names whose columns the user has numbered."""
    for separator, head, first in _tables(heads):
        width = len(head[first].cells)
        names = _names(head[first - 1].cells, separator) if first else []
        has_names = len(names) == width and sum(map(bool, names)) > 1 and not any(map(is_number, names))
        has_names = has_names and not _is_name_and_unit(lines[head[first - 1].number - 1])
        if not options.columns and (separator == " " or not has_names):
            return None
        if not has_names and not all(name.isdecimal() for name in options.columns.values()):
            return None
        for number, _ in head[: first - has_names]:
            if not (is_comment(lines[number - 1]) or is_title(lines[number - 1])):
                raise not_a_title(lines[number - 1], number, origin)
        if has_names:
            return _header(head[first - 1 :], names, separator)
        return Header(separator, [""] * width, head[first].number, head[first].number - 1)
    return None


def _tables(heads: dict[str, list[Line]]) -> Iterator[tuple[str, list[Line], int]]:
    """The separators that give most lines a number and another cell, each with the first such line."""
    for separator, head in heads.items():
        numeric = [
            i for i, (_, cells) in enumerate(head) if any(map(is_number, cells)) and not is_comment(cells[0])
        ]
        wide = [i for i in numeric if len(head[i].cells) > 1]
        # In "17,88 1" the comma is a decimal mark.
        spaced = any(re.fullmatch(r"\d+[+*]? +\S+", cell) for i in wide for cell in head[i].cells)
        if 2 * len(wide) > len(numeric) and not (separator == "," and spaced and len(heads) > 1):
            usual = len(head[wide[len(wide) // 2]].cells)
            yield separator, head, next(i for i in wide if len(head[i].cells) == usual)
