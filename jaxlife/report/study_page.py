"""A whole study on one HTML page."""

from collections.abc import Sequence
from typing import Any

from jaxlife.report.fits import model_facts
from jaxlife.report.formats import tables
from jaxlife.report.pages import Section, page
from jaxlife.report.plots.figures import study_figure
from jaxlife.report.records import records
from jaxlife.report.rounding import rounded
from jaxlife.report.studies import label, truth_columns
from jaxlife.report.table import Table

_READING = (
    "In the figures a bar spans two Monte Carlo standard errors either side, and a hollow marker has a "
    "warning or failed replications."
)


def study_page(summary: Any, measures: Sequence[str] | None, decimals: int | None, run: Any = None) -> str:
    """Each target's tables and figure, the failures if there is a stored `run`, and the design."""
    by_target: dict[str, list[Any]] = {}
    for table in tables(summary, measures=measures, decimals=decimals):
        by_target.setdefault(table.facts["target"], []).append(table)
    sections = [
        Section(target, [*parts, study_figure(summary[summary["target"] == target], measures)])
        for target, parts in by_target.items()
    ]
    if run is not None:
        failures = _failures(run.failures) if len(run.failures) else "Every replication has the status ok."
        sections.append(Section("Failures", [failures]))
    sections.append(Section("Design", [_design(summary)]))
    return page(f"Simulation study: {summary.attrs['family']}", [_READING, *sections])


def _failures(failures: Any) -> Table:
    rows = records(failures)
    names = [*truth_columns(failures), "scheme", "prior", "target", "method", "loss", "interval", "status"]
    names = [name for name in names if any(row[name] is not None for row in rows)]
    body = [
        [
            *(label(row[name]) for name in names),
            row["count"],
            rounded(100 * row["share"], digits=3),
            "left out" if row["left_out"] else "kept",
        ]
        for row in rows
    ]
    columns = [*(name.removeprefix("true_") for name in names), "count", "percent", "in the figures"]
    return Table("Replications whose status is not ok", columns, body, len(names))


def _design(summary: Any) -> Table:
    names = [*truth_columns(summary), "scheme", "prior", "method", "loss", "interval"]
    rows = [
        [name.replace("_", " ", 1), ", ".join(map(label, summary[name].dropna().unique()))] for name in names
    ]
    rows += [[name, label(summary.attrs.get(name))] for name in ("replications", "seed", "level")]
    rows += [[name, fact] for name, fact in model_facts(summary.attrs).items() if fact]
    return Table("", ["setting", "values"], [row for row in rows if row[1]])
