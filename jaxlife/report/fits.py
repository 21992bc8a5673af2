"""The tables of a fit, and of a comparison of families."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from jaxlife.files.options import PASSED_OVER
from jaxlife.report.grid import Cell
from jaxlife.report.records import records
from jaxlife.report.rounding import fixed, rounded
from jaxlife.report.table import Table

Row = Mapping[str, Any]

CRITERIA = {"log_likelihood": "log-likelihood", "aic": "AIC", "aicc": "AICc", "bic": "BIC"}
_DISTANCES = {"ks": "KS", "cvm": "CvM", "ad": "AD"}
_CENSORED = ("right_censored", "left_censored", "interval_censored")


def _units(attrs: Row) -> str:
    censored = [f"{attrs[kind]:,.0f} {kind.replace('_', '-')}" for kind in _CENSORED if attrs.get(kind)]
    counts = ", ".join([f"{attrs['failed']:,.0f} failed", *(censored or ["0 censored"])])
    return f"{attrs['n']:,.0f} ({counts}{'; left-truncated' * bool(attrs.get('truncated'))})"


def spelled(values: Mapping[str, Any] | None, sign: str) -> str:
    """Parameters with their values or priors, in a line."""
    text = lambda value: value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
    return ", ".join(f"{name} {sign} {text(value)}" for name, value in (values or {}).items())


def model_facts(attrs: Row) -> dict[str, Any]:
    """A model's groups, formulas and conditions, in words. In a comparison `by` is the criterion."""
    return {
        "groups": attrs.get("by" if "family" in attrs else "groups"),
        "shared": ", ".join(attrs.get("share", ())),
        "formula": "; ".join(attrs.get("formula", ())),
        "at": spelled(attrs.get("at"), "="),
        "masked": attrs.get("masked") and f"{attrs['masked']:g}",
    }


def _facts(attrs: Row) -> dict[str, str]:
    found = {name: attrs[name] for name in CRITERIA if math.isfinite(attrs.get(name, math.nan))}
    roles = attrs.get("columns", {})
    facts = {
        "data": attrs.get("data"),
        "columns": ", ".join(f"{name} as {role}" for name, role in roles.items() if role != PASSED_OVER),
        PASSED_OVER: ", ".join(name for name, role in roles.items() if role == PASSED_OVER),
        "units": _units(attrs) if "failed" in attrs else None,
        "scheme": attrs.get("scheme"),
        **model_facts(attrs),
        "fixed": spelled(attrs.get("fixed"), "="),
        "priors": spelled(attrs.get("priors"), "~"),
        "maximum": ", ".join(f"{CRITERIA[name]} {fixed(value, 3)}" for name, value in found.items()),
    }
    return {name: text for name, text in facts.items() if text}


def _number(value: float | None, spread: float | None = None, digits: int = 5) -> str:
    """`value` to `digits` digits, or to as many more as it takes to show its spread."""
    if value is None:
        return ""
    if spread and value and 0 < spread < abs(value) < math.inf:
        digits = min(max(digits, math.ceil(math.log10(abs(value)) - math.log10(spread)) + 1), 15)
    return rounded(value, digits=digits)


def _decimals(name: str, decimals: int) -> Callable[[Row], str]:
    return lambda row: "" if row.get(name) is None else fixed(row[name], decimals)


def _status(row: Row) -> Cell:
    notes = [row["warning"]] if row.get("warning") else []
    return Cell(row["status"], notes=notes)


def _end(name: str) -> Callable[[Row], str]:
    return lambda row: _number(row[name], (row["upper"] or 0) - (row["lower"] or 0))


def _table(title: str, rows: list[Row], labels: list[str], entries: Mapping[str, Any], **more: Any) -> Table:
    """A table with a column for each label and entry that some row fills."""
    columns = {name: [row.get(name) for row in rows] for name in labels}
    columns |= {name: [entry(row) for row in rows] for name, entry in entries.items()}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    stub = sum(name in columns for name in labels)
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), stub, **more)


def _by_target(rows: list[Row]) -> list[Row]:
    order = list(dict.fromkeys(row["target"] for row in rows))
    return sorted(rows, key=lambda row: order.index(row["target"]))


def fit_tables(result: Any) -> list[Table]:
    """The estimates of `jl.fit`, and its intervals."""
    rows = _by_target(records(result))
    estimates = [row for row in rows if row.get("interval") is None]
    intervals = [row for row in rows if row.get("interval") is not None]
    tables, facts = [], _facts(result.attrs)
    if estimates:
        entries = {
            "estimate": lambda row: _number(row["value"], row.get("se")),
            "se": lambda row: _number(row.get("se"), digits=3),
            "distance": lambda row: "" if row.get("distance") is None else _distance(row["distance"]),
            "R-hat": _decimals("r_hat", 3),
            "ESS": _decimals("effective_size", 0),
            "status": _status,
        }
        legend = {
            "distance": "distance: the relative difference from quadrature's estimate.",
            "r_hat": "For a sampler, se is the Monte Carlo error and ESS the effective sample size.",
        }
        notes = [text for name, text in legend.items() if any(row.get(name) is not None for row in estimates)]
        title = f"Estimates for {result.attrs['family']}" if "family" in result.attrs else "Estimates"
        tables.append(
            _table(title, estimates, ["target", "method", "loss"], entries, facts=facts, notes=notes)
        )
    for level in dict.fromkeys(row["level"] for row in intervals):
        chosen = [row for row in intervals if row["level"] == level]
        entries = {
            "lower": _end("lower"),
            "upper": _end("upper"),
            "area": lambda row: _number(row.get("area")),
            "status": _status,
        }
        title, labels = f"{100 * level:.10g}% intervals", ["target", "method", "interval"]
        tables.append(_table(title, chosen, labels, entries, facts={} if tables else facts))
    return tables


def _distance(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e") if value else "0"


def comparison_tables(result: Any) -> list[Table]:
    """The ranking of `jl.compare`, and each family's estimates."""
    rows = records(result)
    for row in rows:
        row["rank"] = _decimals("rank", 0)(row)
    entries: dict[Any, Any] = {heading: _decimals(name, 2) for name, heading in CRITERIA.items()}
    by = result.attrs.get("by", "aic")
    entries["delta"] = _decimals("delta", 4 if by in _DISTANCES else 2)
    for name, heading in _DISTANCES.items():
        entries |= {heading: _decimals(name, 4), f"p ({heading})": _decimals(f"{name}_p", 3)}
    notes = [
        "delta: the excess over the best in the ranking. KS, CvM, AD: the distances of Kolmogorov-Smirnov, "
        "Cramér-von Mises and Anderson-Darling.",
        *[f"p: from {result.attrs.get('resamples', 0):,} resamples."] * bool(result.attrs.get("resamples")),
    ]
    title, facts = f"Families ranked by {(CRITERIA | _DISTANCES)[by]}", _facts(result.attrs)
    ranking = _table(
        title, rows, ["rank", "family"], {**entries, "status": _status}, facts=facts, notes=notes
    )
    estimates = [
        [row["family"], ", ".join(f"{name}={_number(value)}" for name, value in row["estimates"].items())]
        for row in rows
        if row["estimates"]
    ]
    return [
        ranking,
        *[Table("Maximum likelihood estimates", ["family", "estimates"], estimates)] * bool(estimates),
        *([_test_table(result.attrs["tests"])] if "tests" in result.attrs else []),
    ]


def _test_table(tests: list[Row]) -> Table:
    title = "Likelihood-ratio tests"
    if not tests:
        return Table(title, ["null", "full"], [], notes=["None of these models is known to lie in another."])
    entries = {
        "statistic": lambda row: "" if math.isnan(row["statistic"]) else fixed(row["statistic"], 3),
        "law": lambda row: row["law"] or "",
        "p": lambda row: "" if math.isnan(row["p"]) else _number(row["p"], digits=3),
        "status": _status,
    }
    return _table(title, tests, ["null", "full"], entries)
