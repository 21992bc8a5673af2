"""Results go to standard output, and everything else to standard error."""

import sys
import warnings
from pathlib import Path
from typing import Any

import typer

from jaxlife import report
from jaxlife.core.errors import InputError
from jaxlife.report.grid import one_line
from jaxlife.report.records import records
from jaxlife.report.studies import checked_measures

_PICTURES = (".png", ".pdf", ".svg")


def say(text: str) -> None:
    print(one_line(text), file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


def show(result: Any, format: str, label: str | None = None) -> None:
    """Print a result, and each warning once, with any `label` of the rows that have it."""
    sys.stdout.write(report.render(result, format))
    sys.stdout.flush()
    if format == "table" and sys.stdout.isatty() and sys.stderr.isatty():
        return  # The reader has them already, as footnotes.
    warned: dict[str, dict[str, None]] = {}
    for row in records(result):
        if row["warning"] or row["status"] != "ok":
            warned.setdefault(row["warning"] or f"the status is {row['status']}", {})[row.get(label)] = None
    for warning, names in warned.items():
        warn(f"{', '.join(names)}: {warning}" if label else warning)


def exit_by_status(result: Any) -> typer.Exit:
    rows = [*records(result), *result.attrs.get("tests", ())]
    return typer.Exit(int(any(row["status"] != "ok" for row in rows)))


def check_plot(path: Path | None) -> None:
    """Refuse, before any work, a picture that could not be saved."""
    if path is None:
        return
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {path}: end the name with {', '.join(_PICTURES[:-1])} or {_PICTURES[-1]}")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}; make it first")


def save(figure: Any, path: Path) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(path, dpi=150)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        warn(f"{path}: {text}")


def check_study_output(format: str, measures: list[str] | None, plot: Path | None) -> None:
    """Refuse, before any work, what `show_study` would refuse after it."""
    checked_measures(measures)
    check_plot(plot)


def show_study(
    summary: Any,
    format: str,
    measures: list[str] | None,
    decimals: int | None,
    plot: Path | None,
    run: Any = None,
) -> None:
    """Print a study's tables, and draw its figure in `plot`. A stored `run` adds to the HTML page."""
    if format == "json":
        text = report.render(summary[summary["measure"].isin(measures)] if measures else summary, format)
    elif format == "html":
        from jaxlife.report.study_page import study_page

        text = study_page(summary, measures, decimals, run)
    else:
        text = report.render(report.tables(summary, measures=measures, decimals=decimals), format)
    sys.stdout.write(text)
    if plot is not None:
        from jaxlife.report.plots.figures import study_figure

        save(study_figure(summary, measures), plot)
