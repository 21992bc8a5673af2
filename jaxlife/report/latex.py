"""Tables in LaTeX. They need the booktabs package and no other."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from jaxlife.report.grid import (
    Cell,
    Grid,
    body_rows,
    footnotes,
    heading_rows,
    numeric_columns,
    shown,
    signs,
)
from jaxlife.report.layout import flowed_rows, panels, wrap
from jaxlife.report.terminal import grid_width

# What a page of the standard article class holds in small type, in characters and lines.
_WIDTH, _HEIGHT = 78, 38
_LONGEST_LABEL = 24

# pdfLaTeX has no text glyph for these.
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_MATHS = {
    **{
        letter: f"\\{name}"
        for letter, name in zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
    },
    **{"ο": "o", "−": "-", "≤": r"\le", "≥": r"\ge", "∞": r"\infty", "∝": r"\propto", "≈": r"\approx"},
    **{"√": r"\surd", "~": r"\sim", "<": "<", ">": ">", "|": "|"},
    **{chr(ord("₀") + digit): f"_{digit}" for digit in range(10)},
}
_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After the \\ that ends a row, a bare [ or * would be read as its argument.
        **{character: f"{{{character}}}" for character in "[]*`"},
        **{character: f"${command}$" for character, command in _MATHS.items()},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        '"': r"\texttt{\char34}",
    }
)


def escape(text: str) -> str:
    with_minus = re.sub(r"(?<=[ (=])-(?=\.?\d)", "−", text)
    return re.sub("-(?=-)", "-{}", with_minus.translate(_ESCAPES))


def render(tables: Iterable[Grid]) -> str:
    """A `table` environment for each table, and more where it is too wide or too long for a page."""
    parts = [
        _environment(replace(part, title=f"{table.title} (continued)") if index else part)
        for table in tables
        for index, part in enumerate(_parts(table))
    ]
    return "% Needs \\usepackage{booktabs}\n" + "\n\n".join(parts) + "\n"


def _parts(table: Grid) -> Iterator[Grid]:
    for panel in panels(table, lambda part: grid_width(part, _LONGEST_LABEL) <= _WIDTH):
        rows = list(panel.rows)
        while True:
            end = _page_end(replace(panel, rows=rows[: _HEIGHT + 1]))
            yield replace(panel, rows=rows[:end])
            if not (rows := rows[end:]):
                break


def _page_end(table: Grid) -> int:
    """How many rows fill a page. Rows that differ only in their last label stay together."""
    notes: set[str] = set()
    height, end = sum(len(wrap(note, _WIDTH)) for note in table.notes) + 0.0, 0
    for index, (opens, row) in enumerate(body_rows(table)):
        if table.stub < 2 or any(cell.text for cell in row[: table.stub - 1]):
            end = index
        new = {note for cell in row for note in cell.notes} - notes
        notes |= new
        height += max(len(wrap(cell.text, _LONGEST_LABEL)) for cell in row) + opens / 2
        height += sum(len(wrap(note, _WIDTH)) for note in new)
        if height > _HEIGHT and index:
            return end or index
    return len(table.rows)


def _stacked(text: str, align: str, position: str) -> str:
    lines = [escape(line) for line in wrap(text, _LONGEST_LABEL)]
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[{position}]{{@{{}}{align}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _cell(cell: Cell, letters: Mapping[str, str], numeric: bool) -> str:
    if cell.is_number:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", shown(cell)).replace("inf", r"\infty")
        text = f"${text}$"
    else:
        text = "--" if shown(cell) == "-" else _stacked(shown(cell), "l", "t")
    if not (raised := signs(cell, letters)):
        return text
    # One sign fits in the gap between columns, and so leaves the numbers in line.
    hangs, raised = numeric and len(raised) == 1, rf"\textsuperscript{{{raised}}}"
    return text + (rf"\rlap{{{raised}}}" if hangs else raised)


def _environment(table: Grid) -> str:
    letters, numeric = footnotes(table), numeric_columns(table)
    aligns = ["r" if right else "l" for right in numeric]
    line = lambda cells: "    " + " & ".join(cells) + r" \\"
    facts = "; ".join(f"{name}: {value}" for name, value in table.facts.items())
    caption = escape(". ".join(filter(None, [table.title, facts[:1].upper() + facts[1:]])))
    lines = [
        r"\begin{table}[htbp]",
        r"  \centering\small\setlength{\tabcolsep}{4pt}",
        rf"  \caption{{{caption}}}",
        r"  \smallskip",
    ]
    lines += [rf"  \begin{{tabular}}{{{''.join(aligns)}}}", r"    \toprule"]
    *upper, last = heading_rows(table)
    for level in upper:
        cells, rules, start = [], "", 1
        for heading, span in level:
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{_stacked(heading, 'c', 'b')}}}")
            rules += rf"\cmidrule(lr){{{start}-{start + span - 1}}}" * bool(heading)
            start += span
        lines += [line(cells), f"    {rules}"]
    lines += [line(_stacked(text, align, "b") for (text, _), align in zip(last, aligns, strict=True))]
    lines.append(r"    \midrule")
    for opens, row in flowed_rows(table, _LONGEST_LABEL):
        lines += [r"    \addlinespace"] * opens
        lines.append(line(_cell(cell, letters, right) for cell, right in zip(row, numeric, strict=True)))
    lines += [r"    \bottomrule", r"  \end{tabular}"]
    notes = [escape(note) for note in table.notes]
    notes += [rf"\textsuperscript{{{letter}}}{escape(text)}" for text, letter in letters.items()]
    if notes:
        lines += [r"  \par\smallskip", r"  \begin{minipage}{\linewidth}\footnotesize\raggedright"]
        lines += [*(rf"    {note}\par" for note in notes), r"  \end{minipage}"]
    return "\n".join([*lines, r"\end{table}"])
