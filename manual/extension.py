"""Two additions to Sphinx: mathematics as MathML, and a link from each `jl.name` to its reference."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

_NAME = re.compile(r"(jl(?:\.\w+)+)(?:\(.*\))?")


def _typeset(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    # The converter passes on a command that it does not know.
    if unknown := re.findall(r"\\[A-Za-z]+", markup):
        logging.getLogger(__name__).warning("cannot typeset %s", ", ".join(unknown), location=node)
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """The pages need no links that plain Markdown could not follow, and a wrong name stops the build."""
    for literal in list(page.findall(nodes.literal)):
        found = _NAME.fullmatch(literal.astext())
        if found and not isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=found[1], refwarn=True)
            link.source, link.line = literal.source, literal.line
            literal.replace_self(link)
            link += literal


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("doctree-read", _link_names)
    for language in ("output", "csv"):
        app.add_lexer(language, TextLexer)
