"""Lines of text split into cells, and the lines that hold no data."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxlife.core.errors import InputError
from jaxlife.files.numerals import MISSING, is_number, plain
from jaxlife.files.options import option
from jaxlife.files.table import Origin, quoted

# The first letters of comments and rules: a quick test that spares most lines the slower ones.
DECORATIONS = "#`~-=|+:\\"
_RULE = re.compile(r"```\w*|~~~\w*|[\s|:+]*(?:---|===)[-=\s|:+]*|\\(?:hline|toprule|midrule|bottomrule)")
_CELL_ERROR = re.compile(r"#(?:N/A|NAME\?|[A-Z/0]+!|#+$)")
_CAPTION = re.compile(
    r"^(table|example|test|data ?set|sample|batch|lot|run)\s+[\d.]+(?!\S*\d)", re.IGNORECASE
)


class Line(NamedTuple):
    """The cells of a line, or of several if a quoted cell spans them. Lines are numbered from 1."""

    number: int
    cells: list[str]


def split(
    lines: list[str], separator: str, origin: Origin, start: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line after line `start` that is not empty."""
    source: Iterator[str] = itertools.islice(lines, start, None)
    if separator == " ":
        source = (" ".join(line.split()) for line in source)
    reader = csv.reader((line + "\n" for line in source), delimiter=separator, skipinitialspace=True)
    done = start
    try:
        for cells in reader:
            number, done = done + 1, start + reader.line_num
            # A stray quote would swallow the rows below it into one cell.
            if done > number and any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error
            if "".join(cells).strip():
                yield number, cells
    except csv.Error:
        line = number if done == start + reader.line_num else done + 1
        raise InputError(f"{origin.at(line)}: a cell runs on and on; close its quotation mark") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    inner = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(len(cells) >= width and any(map(is_number, cells)) for cells in inner)


def is_rule(text: str) -> bool:
    """Whether a line only draws a table or fences it."""
    return bool(_RULE.fullmatch(text.strip()))


def is_comment(text: str) -> bool:
    """Whether a line begins with a # that is not a spreadsheet's error value."""
    text = text.lstrip()
    return text.startswith("#") and not _CELL_ERROR.match(text)


def is_title(text: str) -> bool:
    """Whether a line above bare numbers is prose, and so not a row of data with a slip in it."""
    text = plain(text).strip(' \t,;|"')
    if text.lower() in (*MISSING, "inf", "infinity", "?") or _CELL_ERROR.match(text):
        return False
    words = [
        word
        for part in re.split(r"[\s;|=]+|,(?!\d)", _CAPTION.sub(r"\1", text))
        if (word := part.strip('.:"'))
    ]
    numeric = [
        bool(re.search(r"\d[.,]\d|^\W*\d", word) or is_number(word[1:]))
        and not re.match(r"\d+[-/:]\d+", word)
        for word in words
    ]
    return not any(numeric) or (not numeric[0] and not numeric[-1] and 2 * sum(numeric) < len(words))


def not_a_title(text: str, number: int, origin: Origin) -> InputError:
    """The error for a line above the data that may be data itself."""
    return InputError(
        f"{origin.at(number)}: {quoted(text.strip())} could be a title or data; correct it, or pass over the "
        f"lines up to here with {option(skip=number)}"
    )
