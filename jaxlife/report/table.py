"""The table that every result becomes, which shows itself in a terminal and in a notebook."""

from dataclasses import dataclass

from jaxlife.report import html, terminal
from jaxlife.report.grid import Cell, Grid

__all__ = ["Cell", "Table", "Tables"]


@dataclass(frozen=True, repr=False)
class Table(Grid):
    """A table that prints in a terminal and in a notebook, and that `render` writes in any format.

    Args:
        title: The title.
        columns: The heading of each column. A heading may be a tuple of several levels, in which equal
            neighbours are joined.
        rows: The rows, each with a `Cell`, a number or text for every column.
        stub: How many of the first columns are labels of the rows.
        facts: What holds for every row, by name. It stands under the title.
        notes: Sentences that stand under the table.

    Raises:
        InputError: If there is no column, `stub` exceeds their number, or a row has the wrong length.

    Examples:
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
