"""Tables in HTML."""

from collections.abc import Iterable
from html import escape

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

# Colours are translucent or inherited, so that a table suits a dark notebook as well as a light page.
TABLE_STYLE = """
.jaxlife { margin: 1.6em 0; }
.jaxlife p { margin: 0.15em 0; }
.jaxlife .title { font-weight: 600; }
.jaxlife .fact, .jaxlife .note { font-size: 0.87em; opacity: 0.8; }
.jaxlife .scroll { overflow-x: auto; margin: 0.5em 0; }
.jaxlife table { border-collapse: collapse; border-block: 2px solid; font-size: 0.93em;
  font-variant-numeric: tabular-nums; }
.jaxlife thead { border-bottom: 1px solid; }
.jaxlife th, .jaxlife td { padding: 0.15em 0.8em; text-align: left; vertical-align: top; }
.jaxlife thead th { font-weight: 600; vertical-align: bottom; }
.jaxlife tbody th { font-weight: normal; }
.jaxlife .span { text-align: center; }
.jaxlife .span div { border-bottom: 1px solid #8888; }
.jaxlife .number { text-align: right; }
.jaxlife td.number { white-space: nowrap; }
.jaxlife .number sup { display: inline-block; width: 0; }
.jaxlife sup { font-size: 0.7em; line-height: 0; }
.jaxlife .opens { border-top: 1px solid #8884; }
.jaxlife .good { background: #0072b21c; }
.jaxlife .doubt { background: #f0e44266; }
.jaxlife .bad { background: #d55e0044; font-weight: 600; }
"""


def render(tables: Iterable[Grid]) -> str:
    return "\n".join(map(_table, tables)) + "\n"


def _tag(name: str, content: str, *classes: str | None, **attributes: object) -> str:
    attributes["class"] = " ".join(filter(None, classes))
    written = "".join(f' {key}="{escape(str(value))}"' for key, value in attributes.items() if value)
    return f"<{name}{written}>{content}</{name}>"


def _table(table: Grid) -> str:
    letters = footnotes(table)
    aligns = ["number" if right else None for right in numeric_columns(table)]
    raised = lambda text: _tag("sup", text) if text else ""

    def entry(index: int, cell: Cell) -> str:
        text = shown(cell).replace("-", "−") if cell.is_number else escape(shown(cell))
        name, tip = "th" if index < table.stub else "td", " ".join(cell.notes)
        return _tag(name, text + raised(signs(cell, letters)), aligns[index], cell.mark, title=tip)

    *upper, last = heading_rows(table)
    head = [
        [_tag("th", text and _tag("div", escape(text)), "span", colspan=span) for text, span in level]
        for level in upper
    ]
    head.append([_tag("th", escape(text), align) for (text, _), align in zip(last, aligns, strict=True)])
    body = [
        _tag("tr", "".join(entry(index, cell) for index, cell in enumerate(row)), "opens" * opens)
        for opens, row in body_rows(table)
    ]
    grid = _tag("thead", "\n".join(_tag("tr", "".join(row)) for row in head)) + _tag("tbody", "\n".join(body))
    parts = [
        _tag("p", escape(table.title), "title"),
        *(_tag("p", escape(f"{name}: {value}"), "fact") for name, value in table.facts.items()),
        _tag("div", _tag("table", grid), "scroll"),
        *(_tag("p", escape(note), "note") for note in table.notes),
        *(_tag("p", f"{raised(letter)} {escape(text)}", "note") for text, letter in letters.items()),
    ]
    # Notebooks run MathJax over their output, and would take text between dollar signs for a formula.
    return _tag("div", "\n".join(parts), "jaxlife tex2jax_ignore mathjax_ignore")
