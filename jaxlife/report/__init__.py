"""Results as tables for a terminal, a notebook, a paper or a web page.

`tables` turns the data frame of a fit, a comparison, a plan or a study into tables, and `render` writes a
result or tables in any format. `Table`, `Cell`, `Section` and `page` make a table or an HTML page of your
own.
"""

from jaxlife.report.formats import render, tables
from jaxlife.report.grid import Cell
from jaxlife.report.pages import Section, page
from jaxlife.report.table import Table

__all__ = ["Cell", "Section", "Table", "page", "render", "tables"]


def __dir__() -> list[str]:
    return __all__
