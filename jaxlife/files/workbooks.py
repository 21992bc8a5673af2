"""The cells of a workbook.

Calamine reads xls and ods. It gives an error value, or a formula that was never calculated, as an empty cell,
which would pass for an open end. So those are looked for here, and xlsx is left to openpyxl, which tells.
"""

import io
import itertools
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.files.columns import named
from jaxlife.files.numerals import is_number
from jaxlife.files.options import option
from jaxlife.files.table import Origin, quoted

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 20_000_000

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The row and the column in a BOOLERR or a FORMULA record of an xls file that holds an error.
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0(....)...\x01|\x06\0..(....)..\x02\0.\0\0\0\xff\xff", re.DOTALL)
_ODS_ERROR = re.compile(
    rb'<table:table-cell (?=[^>]*value-type="error"|(?![^>]*value-type=)[^>]*table:formula=)'
    rb'(?:[^>]*?(table:number-columns-repeated="\d+"))?[^>]*?(/?)>'
)

# Each sheet by its title, as a function that gives its rows of values.
Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]


def is_workbook(content: bytes | str) -> bool:
    """Whether `content` is a zip archive or a compound file, as workbooks are, whatever it is called."""
    return isinstance(content, bytes) and content.startswith((_ZIP, _XLS))


def read_sheet(content: bytes, name: str, sheet: str | None) -> tuple[list[str], Origin]:
    """A sheet as lines of cells parted by tabs, so that it is understood just as text is."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not bear on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = _sheets(content, name)
            title = _choose(sheets, name, sheet)
            origin = Origin(f"{name}, sheet {quoted(title)}", "row")
            rows = [list(map(_text, row)) for row in sheets[title]()]
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in the zip, XML or reader's code, each in its own way.
        raise InputError(
            f"{name} is damaged, has a password, or is not an xlsx, xls or ods workbook; save it as plain "
            "xlsx or CSV"
        ) from error
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows), origin.name)
    return ["\t".join(row + [""] * (width - len(row))) for row in rows], origin


def _sheets(content: bytes, name: str) -> Sheets:
    if content.startswith(_XLS):
        return _calamine(content, {struct.unpack("<HH", a or b) for a, b in _XLS_ERROR.findall(content)})
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        if "content.xml" in archive.namelist():
            return _calamine(_checked_ods(archive, name), set())
    sheets = _open(content, values=False).worksheets
    return {sheet.title: partial(_xlsx_rows, sheet, content, name) for sheet in sheets}


def _checked_ods(archive: zipfile.ZipFile, name: str) -> bytes:
    """A copy of an ods file in which errors are text. Its extent is checked before calamine fills it in."""
    marked = rb'<table:table-cell \1 office:value-type="string" office:string-value="#VALUE!"\2>'
    xml = _ODS_ERROR.sub(marked, archive.read("content.xml"))
    cells = height = width = row = column = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?/?>", xml):
        repeats = int(found[1]) if (found := re.search(rb'-repeated="(\d+)"', tag[0])) else 1
        if tag[1] == b"table":
            cells, height, width, row = cells + height * width, 0, 0, 0
        elif tag[1] == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value-type=" in tag[0] or b"formula=" in tag[0]:
                height, width = row, max(width, column)
    _check_cells(cells + height * width, name)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for member in ("mimetype", "META-INF/manifest.xml"):
            copy.writestr(member, archive.read(member))
        copy.writestr("content.xml", xml)
    return stream.getvalue()


def _calamine(content: bytes, errors: set[tuple[int, ...]]) -> Sheets:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> list[list[Any]]:
        values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for i, j in errors:
            if i < len(values) and values[i][j : j + 1] == [""]:
                values[i][j] = "#VALUE!"
        return values

    return {title: partial(rows, title) for title in book.sheet_names}


def _open(content: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        # Some programs record too small an extent, and the rows beyond it would be lost.
        sheet.reset_dimensions()
    return book


def _xlsx_rows(sheet: Any, content: bytes, name: str) -> Iterator[list[Any]]:
    saved, size = None, 0
    for i, cells in enumerate(sheet.iter_rows()):
        _check_cells(size := size + len(cells) + 1, name)
        if saved is None and any(cell.data_type == "f" for cell in cells):
            saved = itertools.islice(_open(content, values=True)[sheet.title].iter_rows(), i, None)
        # A formula that was never calculated stays, and is refused.
        yield [
            cell.value if result.value is None and result.data_type != "str" else result.value
            for cell, result in zip(cells, cells if saved is None else next(saved), strict=True)
        ]


def _choose(sheets: Sheets, name: str, wanted: str | None) -> str:
    titles = list(sheets)
    if wanted is not None:
        if found := named(titles, wanted):
            return titles[found[0]]
        if wanted in map(str, range(1, len(titles) + 1)):
            return titles[int(wanted) - 1]
        raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    filled = [title for title in titles if len(titles) == 1 or _has_numbers(sheets[title]())]
    if len(filled) > 1:
        raise InputError(
            f"{name} has numbers on the sheets {', '.join(map(quoted, filled[:12]))}; choose one with "
            f"{option(sheet='NAME')}"
        )
    return (filled or titles)[0]


def _has_numbers(rows: Iterable[Iterable[Any]]) -> bool:
    return any(is_number(text) or text.startswith("=") for row in rows for text in map(_text, row))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).replace('"', "”").split())


def _check_cells(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{name} spans more than the limit of {MAX_CELLS:,} cells; save its data as CSV")
