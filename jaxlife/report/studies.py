"""A study's summary in the shape that journals print: conditions down, estimators across."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.report.grid import Cell
from jaxlife.report.records import records
from jaxlife.report.rounding import fixed, rounded
from jaxlife.report.table import Table

Row = Mapping[str, Any]

MEASURES = {
    "mean": "mean",
    "bias": "bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "relative_mean": "relative mean",
    "relative_rmse": "relative RMSE",
    "relative_absolute_bias": "relative absolute bias",
    "risk": "risk",
    "coverage": "coverage",
    "length": "length",
    "area": "area",
}
WARNINGS = {
    "improper": "The posterior is improper in some or all of the replications probed.",
    "diverges": "The expectation that the loss needs is infinite in some or all of the replications probed.",
    "heavy_tail": "The squared errors have a heavy tail, so the MSE and its Monte Carlo error are unsafe.",
}
_ROUNDED = "Each figure is rounded at the first digit of its Monte Carlo error."
_SUMMED = "Under a grouped scheme the figures are exact: they are summed over every possible sample."
_NOT_ALL_SAMPLES = "Some possible samples give no value, and the figures are conditional on the others."
_DEFAULT = ("bias", "mse", "coverage", "length", "area")
_FROM_SQUARES = ("mse", "rmse", "relative_rmse", "risk")
_MOST_COUNTS = 5


def checked_measures(measures: str | Iterable[str] | None) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([measures] if isinstance(measures, str) else measures or _DEFAULT))
    for name in names:
        if name not in MEASURES:
            raise unknown("measure", name, MEASURES)
    return names


def truth_columns(summary: Any) -> list[str]:
    return [name for name in summary.columns if name.startswith("true_")]


def label(value: Any) -> str:
    """A true value or a name, as a study file would spell it."""
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


@lru_cache(maxsize=1024)
def _is_classical(interval: str) -> bool:
    """Whether this spells an interval that no prior bears on. A summary holds nothing but the spelling."""
    from jaxlife.core.spelling import parse  # These two import JAX, which help must not wait for.
    from jaxlife.inference.plan import INTERVALS

    try:
        kind = parse(interval, "interval", INTERVALS)
    except InputError:
        # The reader has renamed it. Its rows may differ by prior, so none is taken for a copy.
        return False
    return not isinstance(kind, str) and not getattr(kind, "bayes", False)


def figures(summary: Any) -> list[dict[str, Any]]:
    """A summary's rows, less the copies of a classical estimator's that stand under each further prior.

    `exact` marks the rows of a scheme that was summed over all its samples, and so has no Monte Carlo error.
    """
    rows = records(summary)
    simulated = {
        row["scheme"] for row in rows if row["mcse"] or (row["mcse"] is None and row["value"] is not None)
    }
    summed = {
        row["scheme"] for row in rows if row["mcse"] == 0 and row["scheme"].startswith("grouped(")
    } - simulated
    names = [*truth_columns(summary), "scheme", "prior", "target", "method", "loss", "interval", "measure"]
    distinct: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in rows:
        if row["loss"] is None and (row["interval"] is None or _is_classical(row["interval"])):
            row["prior"] = None
        distinct.setdefault(tuple(row[name] for name in names), row | {"exact": row["scheme"] in summed})
    return list(distinct.values())


def study_tables(summary: Any, measures: Any = None, decimals: int | None = None) -> list[Table]:
    """For each target, a table of its estimates and one of its intervals."""
    measures, rows = checked_measures(measures), figures(summary)
    groups: dict[tuple[bool, str], list[Row]] = {}
    for row in rows:
        if row["measure"] in measures:
            groups.setdefault((row["interval"] is not None, row["target"]), []).append(row)
    if not groups:
        present = ", ".join(dict.fromkeys(row["measure"] for row in rows))
        raise InputError(f"this study has no {' or '.join(measures)}; its measures are {present or 'none'}")
    return [
        _table(groups[key], truth_columns(summary), measures, decimals, summary.attrs)
        for key in sorted(groups, key=lambda key: key[0])
    ]


def _distinct(rows: Iterable[Row], names: Sequence[str]) -> list[tuple[Any, ...]]:
    """The combinations that occur, with those that begin alike together and otherwise in their own order."""
    keys = list(dict.fromkeys(tuple(row[name] for name in names) for row in rows))
    first: dict[tuple[Any, ...], int] = {}
    for index, key in enumerate(keys):
        for depth in range(len(names)):
            first.setdefault(key[: depth + 1], index)
    return sorted(keys, key=lambda key: [first[key[: depth + 1]] for depth in range(len(names))])


def _table(
    rows: list[Row], truths: list[str], wanted: Sequence[str], decimals: int | None, attrs: Row
) -> Table:
    present = {row["measure"] for row in rows}
    measures = [name for name in wanted if name in present]
    priors = list(dict.fromkeys(row["prior"] for row in rows if row["prior"] is not None))
    down = [name for name in truths if len({row[name] for row in rows}) > 1] + ["scheme"]
    across = ["method", *["prior"] * (len(priors) > 1), "loss" if rows[0]["interval"] is None else "interval"]
    conditions, estimators = _distinct(rows, down), _distinct(rows, across)
    blocks: dict[tuple[Any, ...], dict[str, Row]] = {}
    for row in rows:
        blocks.setdefault(tuple(row[name] for name in (*down, *across)), {})[row["measure"]] = row

    failures, body = _failure_notes(rows), []
    for condition in conditions:
        cells = [
            _cells(blocks.get((*condition, *one), {}), measures, decimals, failures) for one in estimators
        ]
        for index, measure in enumerate(measures):
            name = [Cell(MEASURES[measure], brackets=_in_brackets(measure, measures))] * (len(measures) > 1)
            body.append([*map(label, condition), *name, *(column[index] for column in cells)])

    labels = [*(name.removeprefix("true_") for name in down), *["measure"] * (len(measures) > 1)]
    headings = [tuple(label(part) for part in one if part is not None) for one in estimators]
    shared = [f"{name.removeprefix('true_')} = {label(rows[0][name])}" for name in truths if name not in down]
    facts = {
        "family": attrs.get("family"),
        "target": rows[0]["target"],
        "measure": MEASURES[measures[0]] if len(measures) == 1 else None,
        "truth": ", ".join(shared),
        "known": ", ".join(attrs.get("known", ())),
        "prior": label(priors[0]) if len(priors) == 1 else None,
        "level": attrs.get("level") if rows[0]["interval"] is not None else None,
        "replications": _replications(rows),
    }
    notes = [_ROUNDED] * (decimals is None and bool(facts["replications"]))
    notes += [_SUMMED] * any(row["exact"] for row in rows)
    words = [MEASURES[name] + " (in brackets)" * _in_brackets(name, measures) for name in measures]
    title = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return Table(
        f"{title[0].upper()}{title[1:]} of the {'estimates' if rows[0]['interval'] is None else 'intervals'}",
        [*labels, *headings],
        body,
        len(labels),
        {name: value for name, value in facts.items() if value},
        notes,
    )


def _replications(rows: list[Row]) -> int:
    return max((int(row["used"] + row["failed"]) for row in rows if not row["exact"]), default=0)


def _in_brackets(measure: str, measures: Sequence[str]) -> bool:
    return len(measures) == 2 and measure == measures[1]


def _cells(
    block: Mapping[str, Row], measures: Sequence[str], decimals: int | None, failures: Mapping[int, str]
) -> list[Cell]:
    """One estimator's figures in one condition. A footnote stands on the first that it bears on."""
    notes: dict[str, list[str]] = {measure: [] for measure in measures}
    present = [measure for measure in measures if measure in block]
    for name in present:
        if failed := int(block[name]["failed"]):
            note = _NOT_ALL_SAMPLES if block[name]["exact"] else failures[failed]
            notes[name] += [note] * all(note not in earlier for earlier in notes.values())
    for warning in dict.fromkeys(row["warning"] for row in block.values() if row["warning"]):
        squares = [name for name in present if name in _FROM_SQUARES and warning == "heavy_tail"]
        notes[(squares or present)[0]].append(WARNINGS.get(warning, warning))

    def figure(row: Row | None) -> str:
        if row is None or row["value"] is None:
            return ""
        return rounded(row["value"], row["mcse"], 4) if decimals is None else fixed(row["value"], decimals)

    return [
        Cell(figure(block.get(name)), brackets=_in_brackets(name, measures), notes=notes[name])
        for name in measures
    ]


def _failure_notes(rows: list[Row]) -> dict[int, str]:
    """The footnote for each count of failed replications. Many counts are put in a few bands."""
    total = _replications(rows)
    counts = sorted({int(row["failed"]) for row in rows if not row["exact"]} - {0})
    bands: dict[int, list[int]] = {}
    for count in counts:
        band = count if len(counts) <= _MOST_COUNTS else bisect([0.01, 0.1, 0.5, 1], count / total)
        bands.setdefault(band, []).append(count)

    def note(least: int, most: int) -> str:
        if least == total:
            return "No replication gave a value."
        span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        return f"{span} of {total:,} replications gave no value and {'is' if most == 1 else 'are'} left out."

    return {count: note(band[0], band[-1]) for band in bands.values() for count in band}
