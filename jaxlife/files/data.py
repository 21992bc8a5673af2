"""Reading lifetime data, from wherever it is."""

import dataclasses
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.core.sample import Sample
from jaxlife.files.bundled import BUNDLED
from jaxlife.files.decoding import decode, read_bytes, read_stream, unpacked
from jaxlife.files.delimited import read_table
from jaxlife.files.headers import find_header
from jaxlife.files.layouts import as_rows, with_survivors
from jaxlife.files.objects import read_object
from jaxlife.files.options import ROLES, Options
from jaxlife.files.pasted import read_list
from jaxlife.files.table import Datasheet, Origin, check_rows, quoted
from jaxlife.files.workbooks import is_workbook, read_sheet

_FILE_OPTIONS = ("separator", "encoding", "sheet", "skip")


def read(
    source: Any,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    removed: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    count: str | int | None = None,
    entry: str | int | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    n: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip: int | None = None,
) -> Sample:
    """Read lifetime data from a file or from Python objects.

    The data hold bare times, with `+` or `*` on the right-censored ones; or a column `time` with `event`,
    `status`, `censored` or `removed`; or the columns `lower` and `upper`. Any table may add `count` and
    `entry`. No option is needed unless the data could mean two things, and then the error names the one to
    give. A `UserWarning` tells of an unused column that could be a status, a count or an entry.

    Each option from `time` to `entry` names a column, by its name or by its number from 1, or is `"none"` if
    there is no such column.

    Args:
        source: The path of a text file (CSV or TSV, gzipped or not) or of an xlsx, xls or ods workbook; `"-"`
            for standard input; an open file; the name of a bundled data set, such as `"ball_bearings"`; or a
            list, an array, a dict of columns, a data frame, a `scipy.stats.CensoredData` or a `Sample`.
        time: The column of times, or `"all"` if every number is a time.
        event: The column in which 1 or true marks a failure.
        censored: The column in which 1 or true marks a censored time.
        removed: The column of the numbers of working units withdrawn at each time.
        lower: The column of the last times at which the units were working.
        upper: The column of the times by which the units had failed.
        count: The column of the number of units in each row.
        entry: The column of left-truncation times.
        failed: The status, or the statuses, that mean failure; all others are censored. `"filled"` and
            `"blank"` stand for the cells that are so.
        n: The number of units on test. Those not listed are censored at the last failure, as in a type II
            test.
        decimal: The decimal mark, `"point"` or `"comma"`.
        separator: `"comma"`, `"semicolon"`, `"tab"`, `"space"`, `"bar"`, `"line"` or one character.
        encoding: The text's encoding, such as `"cp1251"`.
        sheet: The sheet of a workbook, by its name or by its number from 1.
        skip: The number of lines to pass over at the top.

    Returns:
        A `Sample`.

    Raises:
        InputError: If the file cannot be read or is too large, a cell or a row is faulty, or the data could
            mean two things. The message names the line or the column, and the option that settles it.

    Examples:
        >>> jl.read("ball_bearings")
        Sample(23 units: 23 failed)
        >>> jl.read(["6", "6+", "7", "9+", "10"])
        Sample(5 units: 3 failed, 2 right-censored)
        >>> jl.read({"km": [6700, 6950, 7820], "status": [2, 1, 1]}, failed=2)
        Sample(3 units: 1 failed, 2 right-censored)
        >>> jl.read([17.88, 28.92, 33.0], n=10)
        Sample(10 units: 3 failed, 7 right-censored)
    """
    roles = (time, event, censored, removed, lower, upper, count, entry)
    columns: dict[str, Any] = dict(zip(ROLES, roles, strict=True))
    form: dict[str, Any] = {
        "decimal": decimal,
        "separator": separator,
        "encoding": encoding,
        "sheet": sheet,
        "skip": skip,
    }
    return read_with_columns(source, failed=failed, n=n, **columns, **form)[0]


def warn_caller(text: str) -> None:
    """Issue a warning in the name of the caller of jaxlife."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxlife."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)


def read_with_columns(
    source: Any, warn: Callable[[str], None] = warn_caller, **given: Any
) -> tuple[Sample, dict[str, Any]]:
    """`read`, and for a result's `attrs`, what each column was taken for. `warn` hears of doubtful ones."""
    options = Options.of(given)
    if isinstance(source, Sample):
        options.refuse("a Sample", *ROLES, *_FILE_OPTIONS, "decimal", "failed")
        name, sample, uses = "the sample", source, {}
    else:
        sheet = as_datasheet(source, options)
        name, sample, uses = sheet.name, as_rows(sheet, options, warn)[0], sheet.uses()
    sample = sample if options.n is None else with_survivors(sample, options.n, name)
    return sample, {"columns": uses} if uses else {}


def as_datasheet(source: Any, options: Options) -> Datasheet:
    if isinstance(source, str | os.PathLike):
        path = os.fsdecode(source)
        if path == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed; name a file")
            return _open_file(getattr(sys.stdin, "buffer", sys.stdin), "standard input", options)
        if path in BUNDLED and not os.path.isfile(path):
            options.refuse(path, *ROLES, *_FILE_OPTIONS)
            return dataclasses.replace(read_object(BUNDLED[path], options), name=path)
        if not os.path.exists(os.path.expanduser(path)):
            raise _not_found(path)
        return _content(read_bytes(os.path.expanduser(path)), path, options)
    if callable(getattr(source, "read", None)):
        return _open_file(source, str(getattr(source, "name", "the text")), options)
    options.refuse("data that is not in a file", *_FILE_OPTIONS)
    return read_object(source, options)


def _not_found(path: str) -> InputError:
    if "\n" in path or re.match(r"[\d.+*]+[,; ]+\d", path):
        return InputError(
            f"{quoted(path)} is not a file; to read text, pipe it to - or pass io.StringIO(text)"
        )
    folder, name = os.path.split(path)
    try:
        neighbours = os.listdir(folder or ".")[:2000]
    except (OSError, ValueError):
        neighbours = []
    close = get_close_matches(name, [*neighbours, *([] if folder else BUNDLED)], n=1, cutoff=0.75)
    way_out = (
        f'did you mean "{os.path.join(folder, close[0])}"?'
        if close
        else f"the bundled data are {', '.join(BUNDLED)}"
    )
    return InputError(f"{path}: there is no such file; {way_out}")


def _open_file(stream: Any, name: str, options: Options) -> Datasheet:
    try:
        content = read_stream(stream, name)
    except UnicodeError:
        raise InputError(
            f'{name} is not in the encoding it was opened with; open it with mode "rb"'
        ) from None
    return _content(content, name, options)


def _content(content: Any, name: str, options: Options) -> Datasheet:
    content = unpacked(content, name)
    if is_workbook(content):
        options.refuse(f"the workbook {name}", "separator", "encoding")
        lines, origin = read_sheet(content, name, options.sheet)
    else:
        options.refuse(f"{name}, which is not a workbook", "sheet")
        text = decode(content, name, options.encoding)
        check_rows(text.count("\n") - 1, name)
        lines, origin = text.split("\n"), Origin(name)
    # Lines are emptied, not removed, so that the rest keep their numbers.
    lines[: options.skip] = [""] * min(options.skip, len(lines))
    if declared := re.fullmatch(r'"?sep=([^\w".])"?[,;]*', lines[0], re.IGNORECASE):
        lines[0], options = "", dataclasses.replace(options, separator=options.separator or declared[1])
    header = find_header(lines, origin, options)
    return read_table(lines, header, origin, options) if header else read_list(lines, origin, options)
