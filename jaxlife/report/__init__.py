"""Results as tables for a terminal, a notebook, a paper or a web page."""

from jaxlife.report.formats import render, tables
from jaxlife.report.grid import Cell
from jaxlife.report.pages import Section, page
from jaxlife.report.table import Table

__all__ = ["Cell", "Section", "Table", "page", "render", "tables"]


def __dir__() -> list[str]:
    return __all__
