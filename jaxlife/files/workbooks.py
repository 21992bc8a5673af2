"""The cells of an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.files.columns import named
from jaxlife.files.numerals import is_number
from jaxlife.files.options import option
from jaxlife.files.table import Origin, quoted

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_CELLS = 20_000_000


def is_workbook(content: bytes | str) -> bool:
    """Whether `content` is a zip archive, as a workbook is, whatever its file is called."""
    return isinstance(content, bytes) and content.startswith(b"PK\x03\x04")


def read_sheet(content: bytes, name: str, sheet: str | None) -> tuple[list[str], Origin]:
    """A sheet as lines of cells parted by tabs, so that it is understood just as text is."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not bear on the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            chosen = _choose(_open(content, values=False), name, sheet)
            origin = Origin(f"{name}, sheet {quoted(chosen.title)}", "row")
            rows = _rows(chosen, content, origin)
    except InputError:
        raise
    except (
        Exception
    ) as error:  # A damaged archive fails in the zip, XML or openpyxl code, each in ways of its own.
        raise InputError(f"{name} is damaged, or is not an xlsx workbook; save it as xlsx or CSV") from error
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows), origin)
    return ["\t".join(row + [""] * (width - len(row))) for row in rows], origin


def _open(content: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        # Some programs record too small an extent, and the rows beyond it would be lost.
        sheet.reset_dimensions()
    return book


def _choose(book: Any, name: str, wanted: str | None) -> Any:
    sheets = book.worksheets
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if found := named(titles, wanted):
            return sheets[found[0]]
        if wanted in map(str, range(1, len(sheets) + 1)):
            return sheets[int(wanted) - 1]
        raise InputError(f"{name}: {unknown('sheet', wanted, titles)}")
    filled = [sheet for sheet in sheets if len(sheets) == 1 or _has_numbers(sheet)]
    if len(filled) > 1:
        raise InputError(
            f"{name} has numbers on the sheets {', '.join(quoted(sheet.title) for sheet in filled[:12])}; "
            f"choose one, as in {option(sheet=filled[0].title)}"
        )
    return (filled or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    texts = (_text(value) for row in sheet.iter_rows(values_only=True) for value in row if value is not None)
    return any(is_number(text) or text.startswith("=") for text in texts)


def _rows(sheet: Any, content: bytes, origin: Origin) -> list[list[str]]:
    rows, formulas, size = [], False, 0
    for cells in sheet.iter_rows():
        _check_cells(size := size + len(cells) + 1, origin)
        formulas = formulas or any(cell.data_type == "f" for cell in cells)
        rows.append([_text(cell.value) for cell in cells])
    if formulas:
        # A formula that was never calculated stays, and is refused: it must not pass for an empty cell.
        for row, cells in zip(rows, _open(content, values=True)[sheet.title].iter_rows(), strict=True):
            for i, cell in enumerate(cells):
                if cell.value is not None or cell.data_type == "str":
                    row[i] = _text(cell.value)
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows


def _text(value: Any) -> str:
    return "" if value is None else " ".join(str(value).replace('"', "”").split())


def _check_cells(cells: int, origin: Origin) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{origin.name} spans more than the limit of {MAX_CELLS:,} cells; save its data as CSV"
        )
