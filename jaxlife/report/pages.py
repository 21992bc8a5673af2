"""A self-contained HTML page: no script, and nothing to fetch."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from jaxlife.core.errors import InputError
from jaxlife.report import html
from jaxlife.report.table import Table, Tables

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 72em;
  margin: 2em auto; padding: 0 1.5em; overflow-wrap: break-word; }
h1, h2, h3, h4 { line-height: 1.25; }
h2 { margin-top: 2em; padding-bottom: 0.2em; border-bottom: 1px solid #ccc; }
p { max-width: 52em; }
a { color: #0072b2; }
img { max-width: 100%; height: auto; }
"""


@dataclass(frozen=True)
class Section:
    """Parts of a `page` under a heading. Sections may nest.

    Args:
        title: The heading.
        parts: What stands under it, as for `page`.

    Examples:
        >>> "<h2" in jl.report.page("Results", [jl.report.Section("Ball bearings", ["All agree."])])
        True
    """

    title: str
    parts: Sequence[Any]


def page(title: str, parts: Iterable[Any]) -> str:
    """A whole HTML page, with no script and nothing to fetch.

    A page with more than two sections gets a list of links to them.

    Args:
        title: The title and first heading.
        parts: Each is a paragraph of plain text, a `Table`, the result of `tables`, a matplotlib figure or
            axes, or a `Section`.

    Returns:
        The page as text, all in ASCII.

    Raises:
        InputError: If a part is of another kind.

    Examples:
        >>> "a &lt; b" in jl.report.page("Results", ["a < b", jl.report.Table("Bias", ["n"], [[15]])])
        True
    """
    parts = list(parts)
    links = [
        f'<li><a href="#part-{index}">{escape(part.title)}</a></li>'
        for index, part in enumerate(parts)
        if isinstance(part, Section)
    ]
    body = [_part(part, 2, f"part-{index}") for index, part in enumerate(parts)]
    if len(links) > 2:
        first = next(index for index, part in enumerate(parts) if isinstance(part, Section))
        body.insert(first, f"<nav><ul>{''.join(links)}</ul></nav>")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}{html.TABLE_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        *body,
        "</body>\n</html>\n",
    ]
    # In ASCII the page reads the same whatever encoding it is written with.
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def _part(part: Any, level: int, anchor: str) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Table | Tables):
        return html.render([part] if isinstance(part, Table) else part)
    if isinstance(part, Section):
        inner = [_part(one, min(level + 1, 6), f"{anchor}-{index}") for index, one in enumerate(part.parts)]
        return "\n".join([f'<h{level} id="{anchor}">{escape(part.title)}</h{level}>', *inner])
    figure = getattr(part, "figure", None)
    if not hasattr(figure, "savefig"):
        raise InputError(f"a page takes text, tables, figures and sections, not a {type(part).__name__}")
    return _image(figure)


def _image(figure: Any) -> str:
    import matplotlib

    stream = io.BytesIO()
    # With a fixed salt and no date, the same figure gives the same bytes.
    with matplotlib.rc_context({"svg.hashsalt": "jaxlife"}):
        figure.savefig(stream, format="svg", bbox_inches="tight", metadata={"Date": None})
    words = [figure.get_suptitle(), *(axes.get_title() or axes.get_ylabel() for axes in figure.axes)]
    description = escape("; ".join(dict.fromkeys(filter(None, words))))
    content = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'
