"""Reading a study file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.files.decoding import read_text

MAX_BYTES = 1_000_000


def read_study_file(path: Path) -> dict[str, Any]:
    """The keys of a TOML study file, in any common encoding and with any line ends."""
    # A no-break space comes with text copied from a web page, and cannot be seen.
    text = read_text(path, limit=MAX_BYTES).replace("\u00a0", " ")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply for a study file") from None
    except ValueError as error:
        raise InputError(_explain(path, text, str(error))) from None


def _explain(path: Path, text: str, message: str) -> str:
    fault = message.partition(" (at ")[0]
    fault = fault[:1].lower() + fault[1:]
    found = re.search(r"\(at line (\d+)", message)
    if not found:
        return f"{path}: {fault} at the end of the file; close every bracket and quotation mark"
    line = text.split("\n")[int(found[1]) - 1].strip()
    return f"{path}, line {found[1]}: {fault} in {line[:60]!r}; {_way_out(fault, line)}"


def _way_out(fault: str, line: str) -> str:
    if re.search("[“”‘’„]", line):
        return 'use straight quotation marks, "'
    if "twice" in fault or "overwrite" in fault:
        return "give each key once, and repeat a table as [[truth]] or [[prior]]"
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point and no commas, and a list in [brackets]"
    if re.search(r"(?<!\d)\.\d", line):
        return "write a digit before a decimal point, as in 0.5"
    if "\\" in line:
        return "write a path with / between its folders"
    return 'a study file is TOML: key = value, with text in "quotes" and lists in [brackets]'
