"""Two additions to Sphinx: mathematics as MathML, and a link from each `jl.name` to its reference."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

import jaxlife

_NAME = re.compile(r"(jl(?:\.\w+)+)(?:\(.*\))?")
# Docstrings name these without the prefix, and no argument is spelled like one.
_CLASSES = [name for name in jaxlife.__all__ if name[0].isupper()]
# The converter lacks \arg, draws \sim as a letter, and leaves no space between a function and its argument.
_MENDS = {
    r"\\arg(?![A-Za-z])": r"\\operatorname{arg}",
    r"\\sim(?![A-Za-z])": r"\\;∼\\;",
    r"(\\(?:ln|log|exp)) +(?=[A-Za-z]|\\(?!left|[Bb]ig|,))": r"\1\\,",
}


def _typeset(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    source = node.astext()
    for pattern, replacement in _MENDS.items():
        source = re.sub(pattern, replacement, source)
    markup = convert(source, display="block" if is_block else "inline")
    # The converter passes on a command that it does not know.
    if unknown := re.findall(r"\\[A-Za-z]+", markup):
        logging.getLogger(__name__).warning("cannot typeset %s", ", ".join(unknown), location=node)
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """The pages need no links that plain Markdown could not follow, and a wrong name stops the build."""
    for literal in list(page.findall(nodes.literal)):
        text = literal.astext()
        found = _NAME.fullmatch(f"jl.{text}" if text.partition(".")[0] in _CLASSES else text)
        if found and not isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=found[1])
            # An attribute such as `Sample.n` has no entry of its own, and stays plain text.
            link["refwarn"] = text.startswith("jl.")
            link.source, link.line = literal.source, literal.line
            literal.replace_self(link)
            link += literal


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("doctree-read", _link_names)
    for language in ("output", "csv"):
        app.add_lexer(language, TextLexer)
