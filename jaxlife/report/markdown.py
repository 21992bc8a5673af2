"""Tables in GitHub's Markdown."""

import re
from collections.abc import Iterable

from rich.cells import cell_len

from jaxlife.report.grid import Grid, body_rows, flat_heading, footnotes, numeric_columns, shown, signs

# An underscore inside a word is plain text already, and names such as log_wald read better left alone.
_SPECIAL = re.compile(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def escape(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", text)


def _paragraph(text: str) -> str:
    """Text that begins a line, where it could also open a list."""
    return re.sub(r"^(\d*)([-+=]|(?<=\d)[.)](?= ))", r"\1\\\2", escape(text.strip()))


def render(tables: Iterable[Grid]) -> str:
    return "\n\n".join(block for table in tables for block in _blocks(table) if block) + "\n"


def _blocks(table: Grid) -> list[str]:
    letters = footnotes(table)
    raised = lambda text: f"<sup>{text}</sup>" if text else ""
    lines = [[escape(flat_heading(path)) for path in table.columns]]
    lines += [[escape(shown(c)) + raised(signs(c, letters)) for c in row] for _, row in body_rows(table)]
    widths = [max(3, *map(cell_len, column)) for column in zip(*lines, strict=True)]
    numeric = numeric_columns(table)
    lines.insert(
        1, ["-" * (n - 1) + (":" if right else "-") for n, right in zip(widths, numeric, strict=True)]
    )

    def pad(text: str, width: int, right: bool) -> str:
        spare = " " * (width - cell_len(text))
        return spare + text if right else text + spare

    return [
        f"**{escape(table.title.strip())}**" if table.title else "",
        "\n".join(f"- {_paragraph(f'{name}: {value}')}" for name, value in table.facts.items()),
        "\n".join(f"| {' | '.join(map(pad, line, widths, numeric))} |" for line in lines),
        *map(_paragraph, table.notes),
        *(f"{raised(letter)} {escape(text)}" for text, letter in letters.items()),
    ]
