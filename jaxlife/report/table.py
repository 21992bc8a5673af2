"""The table that every result becomes, which shows itself in a terminal and in a notebook."""

from dataclasses import dataclass

from jaxlife.report import html, terminal
from jaxlife.report.grid import Cell, Grid

__all__ = ["Cell", "Table", "Tables"]


@dataclass(frozen=True, repr=False)
class Table(Grid):
    """A table that prints in a terminal and a notebook, and that `render` writes in any format.

    A column is a heading, or a tuple of headings of which equal neighbours are joined. The first `stub`
    cells of a row are its labels. `facts` hold for every row and stand under the title; `notes` come last.

    >>> jl.report.Table("Bias", ["n", "mle"], [[15, 0.2141], [50, jl.report.Cell(0.0512, error=0.002)]])
    Bias
    <BLANKLINE>
    n     mle
    -----------
    15  0.21410
    50  0.051
    """

    def __repr__(self) -> str:
        return repr(Tables([self]))

    def _repr_html_(self) -> str:
        return Tables([self])._repr_html_()


class Tables(tuple[Table, ...]):
    """Several tables that print as one."""

    def __repr__(self) -> str:
        return terminal.render(self).rstrip("\n")

    def _repr_html_(self) -> str:
        return f"<style>{html.TABLE_STYLE}</style>\n{html.render(self)}"
