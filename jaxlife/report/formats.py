"""From a result to its tables, and from tables to text."""

from collections.abc import Iterable
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.report import csv, html, latex, markdown, terminal
from jaxlife.report.fits import comparison_tables, fit_tables
from jaxlife.report.plans import plan_tables
from jaxlife.report.records import as_csv, as_json
from jaxlife.report.studies import study_tables
from jaxlife.report.table import Table, Tables

_RENDERERS = {"markdown": markdown.render, "latex": latex.render, "csv": csv.render, "html": html.render}
FORMATS = ("table", *_RENDERERS, "json")
_COLUMNS = {
    "study": {"scheme", "prior", "target", "method", "loss", "interval", "measure", "value", "mcse", "used",
              "failed", "warning"},
    "fit": {"target", "method", "interval", "level", "value", "lower", "upper", "status"},
    "comparison": {"rank", "family", "estimates", "log_likelihood", "status"},
    "plan": {"removed", "criterion", "duration", "status", "warning"},
}  # fmt: skip


def kind_of(result: Any) -> str:
    """Whether a data frame is that of a study, a fit, a comparison or a plan."""
    for kind, columns in _COLUMNS.items():
        if columns <= set(getattr(result, "columns", ())):
            return kind
    raise InputError(
        "a report needs the data frame from jl.fit, jl.compare, jl.plan or jl.run_study, with its columns"
    )


def tables(result: Any, *, measures: Iterable[str] | None = None, decimals: int | None = None) -> Tables:
    """The tables of a result, which print in a terminal and in a notebook.

    In a study each target has a table of its estimates and one of its intervals, with conditions down and
    estimators across. Failed replications and warnings are footnotes, and more than five different counts of
    failures are put in bands.

    Args:
        result: The data frame from `jl.fit`, `jl.compare`, `jl.plan` or `jl.run_study`. Select rows of a
            study's summary to show a part of it.
        measures: For a study, the measures to show. By default they are bias and MSE, and coverage and
            length. Of two measures, the second is in brackets.
        decimals: For a study, a fixed number of decimals, from 0 to 15. By default a figure is rounded at the
            first significant digit of its Monte Carlo error, so 0.2137 ± 0.02 is shown as 0.21.

    Returns:
        A tuple of `Table` objects that prints as one.

    Raises:
        InputError: If `result` is not such a frame, a measure is unknown, or `measures` or `decimals` is
            given for something other than a study.

    Examples:
        >>> jl.report.tables(jl.fit("ball_bearings", "exponential"))[0].facts["units"]
        '23 (23 failed, 0 censored)'
    """
    kind = kind_of(result)
    if decimals is not None and (not isinstance(decimals, int) or not 0 <= decimals <= 15):
        raise InputError(f"decimals must be a whole number from 0 to 15, not {decimals!r}")
    if kind == "study":
        return Tables(study_tables(result, measures, decimals))
    if measures is not None or decimals is not None:
        raise InputError(f"measures and decimals are for the tables of a study, and this is a {kind}")
    return Tables({"fit": fit_tables, "comparison": comparison_tables, "plan": plan_tables}[kind](result))


def render(result: Any, format: str = "table", *, width: int | None = None) -> str:
    """A result, a table or several tables as text, in one of six formats.

    - `table` is plain text. A table that is too wide is split, and no number is cut.
    - `markdown` gives GitHub's tables.
    - `latex` needs only `booktabs`. A table that is too wide or too long for an `article` page is continued
      in another. Greek letters are converted, and other non-Latin scripts need XeLaTeX or LuaLaTeX.
    - `csv` has one header for all the tables, no brackets, and the footnotes in a last column. For a result
      other than a study it has the frame's own rows, with every digit. Text that a spreadsheet would run as a
      formula gets a leading apostrophe.
    - `html` gives the tables alone; `page` makes a whole page.
    - `json` is for results alone, and keeps every digit.

    Names of priors, files and the like stay text in every format.

    Args:
        result: A data frame that `tables` takes, a `Table`, or a list or tuple of tables.
        format: One of the names above.
        width: The number of columns that `table` may fill. By default it is the terminal's width, or
            `COLUMNS`.

    Returns:
        The text.

    Raises:
        InputError: If the format is unknown, `result` is none of those things, or `json` is asked of tables.

    Examples:
        >>> print(jl.report.render(jl.report.Table("", ["n", "bias"], [[15, "0.21"]]), "markdown"), end="")
        |   n | bias |
        | --: | ---: |
        |  15 | 0.21 |
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if isinstance(result, Table):
        result = [result]
    if not isinstance(result, list | tuple) or not all(isinstance(one, Table) for one in result):
        if format == "json":
            return as_json(result, kind_of(result))
        if format == "csv" and kind_of(result) != "study":
            return as_csv(result)
        result = tables(result)
    elif format == "json":
        raise InputError("json keeps every digit, so it needs the result itself and not its tables")
    return terminal.render(result, width) if format == "table" else _RENDERERS[format](result)
