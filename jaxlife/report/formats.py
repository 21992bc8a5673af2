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
    """The tables of `jl.fit`, `jl.compare`, `jl.plan` or `jl.run_study`, for a terminal and a notebook.

    A study shows bias and MSE, and coverage and length, unless `measures` names others. Each figure is
    rounded at the first significant digit of its Monte Carlo error, unless `decimals` is given.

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
    """A result, a table or several tables as text: "table", "markdown", "latex", "csv", "html" or "json".

    "table" is plain text that fits `width`, by default the terminal's. "json" is for results alone, and keeps
    every digit; so does "csv" for a fit or a comparison.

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
