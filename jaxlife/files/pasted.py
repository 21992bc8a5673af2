"""A bare list of times, as pasted from a paper."""

import dataclasses
import itertools
import re
from collections.abc import Callable

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.columns import assign, is_unit, key, role_of
from jaxlife.files.numerals import all_numbers, is_number, plain
from jaxlife.files.options import ROLES, Options, option
from jaxlife.files.records import DECORATIONS, is_comment, is_rule, is_title, not_a_title
from jaxlife.files.table import Datasheet, Origin, check_rows, quoted

# Each is applied to the whole list, and keeps its line ends.
_TIDYING = [
    (r"\A\s*?(?:c?\(|[\[{])([^()\[\]{}]*)[)\]}]\.?(?=\s*\Z)", r"\1"),
    (r"\\\\|[&|\"$]|\band\b", " "),
    (r"(?<=[\d+*])\.(?=\s*\Z)", ""),
    (r"(?<=\d) ([+*])(?![\d.])", r"\1"),
    (r"([<>]) ", r"\1"),
]
# A cell that may hold commas between its digits, and one that may not.
_LOOSE = r"[^\s;,]+(?:,\d[^\s;,]*)*"
_TIGHT = r"[^\s;,]+"
_WIDEST_TABLE = 4


def read_list(lines: list[str], origin: Origin, options: Options) -> Datasheet:
    """Every number in `lines`, as one column of times."""
    lines = [
        "" if line.lstrip()[:1] in DECORATIONS and (is_comment(line) or is_rule(line)) else line
        for line in lines
    ]
    start, title = _below_titles(lines, origin)
    _check_options(title, origin, options)
    text = "\n".join(lines[start:])
    if not options.separator and _is_one_to_a_line(text):
        # A spreadsheet groups digits with spaces that do not break. Any commas beside them are decimal marks.
        text, groups = re.subn(r"(?<=\d)[\u00a0\u202f](?=\d)", "", text)
        options = dataclasses.replace(options, separator=" " if groups else None)
    text = plain(text)
    is_list = options.all_times or _is_sentence(text)
    for pattern, replacement in _TIDYING:
        text = re.sub(pattern, replacement, text)

    def refuse(match: re.Match[str], fault: str) -> InputError:
        line = start + 1 + text.count("\n", 0, match.start())
        return InputError(f"{origin.at(line)}: {quoted(match[0])} {fault}")

    if gap := re.search(r"[^\s,;] *+[,;] *+[,;][ ,;]*+[^\s,;]+", text):
        raise refuse(gap, "has an empty place; fill it in, or delete a separator")
    pattern = _cell_pattern(text, title, options, refuse)
    rows = list(map(re.compile(pattern).findall, text.split("\n")))
    widths = np.fromiter(map(len, rows), dtype=int, count=len(rows))
    check_rows(int(widths.sum()), origin.name)
    numbers = np.repeat(np.arange(len(rows)) + start + 1, widths)
    first_rows = list(itertools.islice(filter(None, rows), 200))
    if not is_list and widths.max() > 1 and _may_be_table(first_rows, title):
        raise InputError(
            f"{origin.at(start + 1 + int((widths > 1).argmax()))}: these could be columns or a list of "
            f"times; add a header such as time,event, number the columns, as in {option(time=1, event=2)}, "
            f"or give {option(time='all')} if every number is a time"
        )
    cells, name = list(itertools.chain.from_iterable(rows)), title.strip(' \t,;|"') * _names_times(title)
    place = lambda index: origin.at(int(numbers[index]))
    return Datasheet(origin.name, [name], len(cells), lambda _: cells, {"time": 0}, place, ";" in text)


def _cell_pattern(
    text: str, title: str, options: Options, refuse: Callable[[re.Match[str], str], InputError]
) -> str:
    """The regular expression for one cell of this list."""
    if options.separator:
        mark = re.escape(options.separator)
        return _LOOSE if options.separator in " \t" else rf"[^\s{mark}](?:[^{mark}]*[^\s{mark}])?"
    grouped = re.search(r"(?<![\d.,])[1-9]\d{0,2} \d{3}(?!\d)", text)
    in_a_column = _names_times(title) and _is_one_to_a_line(text)
    if grouped and (in_a_column or re.search(r";|, |\t| 0\d\d(?!\d)", text)):
        raise refuse(
            grouped,
            f"could be one number or two; give {option(separator='space')} for two, or else the separator, "
            f"such as {option(separator='comma')} or line",
        )
    within = _commas_within_numbers(text, title, options)
    if within is None and (match := re.search(r"(?<![\d.])[\d.]+(?:,[\d.]+)+", text)):
        raise refuse(
            match,
            f"is ambiguous; if it is one number, name the decimal mark with {option(decimal='comma')} or "
            f"point; if it is times, give {option(separator='comma', time='all')}; if it is a row, number "
            f"the columns, as in {option(time=1, event=2)}",
        )
    return _LOOSE if within else _TIGHT


def _below_titles(lines: list[str], origin: Origin) -> tuple[int, str]:
    """The index of the first line of data, and the last title above it."""
    doubtful: list[int] = []
    title = ""
    for i, line in enumerate(lines):
        words = re.findall(_TIGHT, re.sub(r'^\s*c\(|[|"$\[{(]', " ", plain(line[:1000])))
        if not words:
            continue
        is_data = is_number(words[0].rstrip(".)]}")) and not _is_mostly_words(words)
        # Under the name of the column, even a word is a cell. Above it, a title may hold numbers.
        if is_data or (_names_times(title) and _is_slip(line)):
            if doubtful:
                raise not_a_title(lines[doubtful[-1]], doubtful[-1] + 1, origin)
            return i, title
        title = line.strip()
        if _names_times(title):
            doubtful.clear()
        elif not is_title(line):
            doubtful.append(i)
    if doubtful:
        raise not_a_title(lines[doubtful[0]], doubtful[0] + 1, origin)
    raise InputError(f"{origin.name} has no rows of data")


def _is_mostly_words(words: list[str]) -> bool:
    return 2 * sum(word.isalpha() and word != "and" for word in words) > len(words)


def _names_times(title: str) -> bool:
    return role_of(title[:200]) == "time" and not re.search(r"\d", title)


def _is_slip(line: str) -> bool:
    """Whether a line under the name of the column is rather a spoilt cell than more of the heading."""
    line = line.strip(' \t,;|"')
    return not is_title(line) or not (" " in line or is_unit(line) or _names_times(line))


def _is_one_to_a_line(text: str) -> bool:
    """Whether there are several lines, and each can be read as one number."""
    cells = [cell for line in text[:100_000].split("\n") if (cell := line.strip(' \t;,"'))]
    return len(cells) > 1 and all(map(is_number, cells[:200]))


def _is_sentence(text: str) -> bool:
    """Whether the numbers run on from line to line, as those of a table do not."""
    *lines, last = [line.strip() for line in text[:100_000].split("\n") if line.strip()] or [""]
    wrapped = all(line.endswith(",") and ", " in line for line in lines) and not last.endswith(",")
    return wrapped or bool(re.search(r"\sand\s", text))


def _check_options(title: str, origin: Origin, options: Options) -> None:
    name = title.strip(' \t,;|"')
    if options.columns:
        options.refuse(f"{origin.name}, which has no header with several names", *ROLES[1:])
        assign([name], options, origin.name)
    elif not options.all_times and (
        role_of(name[:200]) in ROLES[1:] or re.fullmatch(r"(censor|suspen)\w+ times?", key(name[:200]))
    ):
        raise InputError(
            f"{origin.name}: the only column is {quoted(name)}; if it holds failure times, give "
            f"{option(time=1)}"
        )


def _commas_within_numbers(text: str, title: str, options: Options) -> bool | None:
    """Whether a comma between digits belongs to a number, or parts two. None if it could do either."""
    if not re.search(r"\d,\d", text):
        return False
    if options.decimal == ",":
        return True
    cells = re.findall(_LOOSE, text)
    numbers = [cell for cell in cells if "," in cell]
    if len(cells) == 1 and cells[0].count(",") > 1:
        return False
    if not any(all_numbers(numbers, mark) for mark in options.decimal or ".,"):
        # A slip is refused either way, and best shown whole. A few odd cells must not turn every number into
        # two.
        if not all(is_number(part) for number in numbers[:200] for part in number.split(",")):
            return True
        return None if 2 * sum(map(is_number, numbers[:200])) > len(numbers[:200]) else False
    if options.decimal or re.search(r",0\d", text):
        return True
    if re.search(r"\d[+*]?, +\d", text):
        return True if len(numbers) == len(cells) else None
    if re.search(r";|\d[+*]?[ \t]+\d", text):
        return True
    # One to a line, they could be rows of two whole numbers, unless they stand under one name or many have no
    # comma.
    one_name = _names_times(title) or bool(re.fullmatch(r"\w+", title))
    flags = len(numbers) > 1 and all(number.endswith((",0", ",1")) for number in numbers)
    one_column = (one_name and not flags) or len(numbers) < len(cells) - 1
    if one_column and all(number.count(",") == 1 for number in numbers):
        return True
    return None


def _may_be_table(rows: list[list[str]], title: str) -> bool:
    """Whether lines of several numbers could be the rows of a table with no header."""
    marked = {i for row in rows for i, cell in enumerate(row) if cell[-1] in "+*"}
    if len(rows) < 2 or len(marked) > 1:
        return False
    try:
        values = [[float(cell.strip("+*<>").replace(",", ".")) for cell in row] for row in rows]
    except ValueError:
        return max(map(len, rows)) <= _WIDEST_TABLE and all(len(row) > 1 for row in rows)
    flat = list(itertools.chain.from_iterable(values))
    width = max(map(len, values))
    if width > 2 and flat == sorted(flat):
        return False
    last_is_short = len(values[-1]) < width and all(len(row) == width for row in values[:-1])
    if (
        width > 2
        and last_is_short
        and not any(all(map(float.is_integer, c)) for c in zip(*values[:-1], strict=True))
    ):
        return False
    if width <= _WIDEST_TABLE or (len(flat) == width * len(rows) and len(title.split()) == width):
        return True
    columns = [column for column in zip(*values, strict=False) if all(value.is_integer() for value in column)]
    serial = [tuple(range(first, first + len(values))) for first in (0, 1)]
    return any(column in serial or set(column) <= {0, 1, 2} for column in columns)
