"""From a path to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import zlib
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.files.options import option

MAX_BYTES = 256 * 2**20

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook, not text",
    b"\xd0\xcf\x11\xe0": "a workbook, not text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; paste its numbers into a text file",
    b"{\\rtf": "rich text; save it as plain text",
}
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_CONTROLS = bytes([*range(1, 9), *range(14, 26)])


def read_text(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, in any common encoding, with "\\n" for every line end."""
    return decode(read_bytes(path, limit), os.fspath(path))


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The content of a file. One of more than `limit` bytes is refused unread."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, name, limit)
            return read_stream(file, name, limit)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file") from None
    except OSError as error:
        fault = "this is a folder; name a file in it" if os.path.isdir(path) else error.strerror
        raise InputError(f"{name}: {fault}") from None


def read_stream(stream: Any, name: str, limit: int = MAX_BYTES) -> Any:
    """All that an open file or a pipe holds, bytes or text, read no further than `limit`."""
    pieces, size = [], 0
    while piece := stream.read(2**20):
        _check_size(size := size + len(piece), name, limit)
        pieces.append(piece)
    return piece.join(pieces) if pieces else b""


def unpacked(content: bytes | str, name: str) -> bytes | str:
    """`content`, unpacked if gzip compressed it, and no further than the limit."""
    if isinstance(content, str) or not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return read_stream(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{name}, unpacked,", MAX_BYTES)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged gzip file; fetch it or pack it again") from None


def _check_size(size: int, name: str, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit / 2**20:g} MiB")


def decode(content: bytes | str, name: str, encoding: str | None = None) -> str:
    """`content` as text, with "\\n" for every line end."""
    text = content if isinstance(content, str) else _decoded(content, name, encoding)
    # Joined files have byte-order marks inside; fixed-width exports pad with NUL; DOS ends a file with
    # Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\0", " ").removesuffix("\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(line_end, "\n")
    return text


def _decoded(content: bytes, name: str, encoding: str | None) -> str:
    for magic, kind in _NOT_TEXT.items():
        if content.startswith(magic):
            raise InputError(f"{name} is {kind}")
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    if encoding := encoding or marked or _wide_encoding(content[:4096]):
        try:
            return content.decode(encoding)
        except LookupError:
            raise InputError(
                f'unknown encoding "{encoding}"; give one such as {option(encoding="cp1251")}'
            ) from None
        except UnicodeError:
            raise InputError(
                f"{name} is not valid {encoding} text; save it as UTF-8, or give {option(encoding='NAME')}"
            ) from None
    start = content[:4096]
    if len(start.translate(None, _CONTROLS)) < 0.98 * len(start):
        raise InputError(f"{name} is not a text file; save it as CSV")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Only the bytes that are not UTF-8 are read as cp1252, since a file may have been edited in both.
        # Digits and separators are the same in every common code page, so the wrong one garbles only labels.
        return content.decode("utf-8", errors="surrogateescape").translate(_CP1252)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, known by where the zero bytes of digits and separators fall."""
    zeros = tuple(2 * start[i::4].count(0) > len(start[i::4]) for i in range(4))
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return patterns.get(zeros)
