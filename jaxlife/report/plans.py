"""The table of ranked plans."""

from decimal import Decimal
from itertools import groupby
from typing import Any

from jaxlife.report.fits import spelled
from jaxlife.report.grid import Cell
from jaxlife.report.records import records
from jaxlife.report.rounding import rounded
from jaxlife.report.table import Table

_MEANINGS = {name: f"the {name} of the inverse information" for name in ("determinant", "trace")}


def _shorthand(removed: list[int]) -> str:
    """A plan as papers write it, and as a scheme reads it: [5, 0*9]."""
    runs = [(value, len(list(run))) for value, run in groupby(removed)]
    parts = [f"{value}*{count}" if count > 2 else ", ".join([str(value)] * count) for value, count in runs]
    return f"[{', '.join(parts)}]"


def plan_tables(result: Any) -> list[Table]:
    """The ranking of `jl.plan`."""
    attrs, number = result.attrs, lambda value: "" if value is None else rounded(value, digits=6)
    facts = {"truth": spelled(attrs.get("truth"), "="), "fixed": spelled(attrs.get("fixed"), "=")}
    if "criterion" in attrs:
        possible = format(Decimal(attrs["possible"]), "," if attrs["possible"] < 1e12 else ".2g")
        facts["test"] = f"{attrs['units']} units, {attrs['failures']} failures"
        facts["criterion"] = _MEANINGS.get(attrs["criterion"], f"the variance of {attrs['criterion']}")
        facts["searched"] = (
            f"all {possible} plans"
            if attrs["exhaustive"]
            else f"{attrs['searched']:,} of {possible} plans; not exhaustive, so a better one may exist"
        )
    rows = [
        [
            _shorthand(row["removed"]),
            number(row["criterion"]),
            number(row["duration"]),
            Cell(row["status"], notes=filter(None, [row["warning"]])),
        ]
        for row in records(result)
    ]
    title = f"Plans for {attrs['family']}" if "family" in attrs else "Plans"
    facts = {name: text for name, text in facts.items() if text}
    notes = ["duration: the mean time of the last failure."]
    return [Table(title, ["removed", "criterion", "duration", "status"], rows, facts=facts, notes=notes)]
