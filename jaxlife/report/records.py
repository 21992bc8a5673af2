"""Results at full precision, for other programs to read."""

import json
import math
from collections.abc import Mapping
from typing import Any

from jaxlife.report import csv

_INTERVAL_ONLY = ("interval", "level", "lower", "upper", "area", "boundary")
_ESTIMATE_ONLY = ("loss", "value", "se", "distance")


def records(result: Any) -> list[Any]:
    """The rows of a data frame as dicts, with None for whatever is missing."""
    if hasattr(type(result), "records"):
        return result.records()
    return result.astype(object).where(result.notna(), None).to_dict("records")


def _strict(value: Any) -> Any:
    """`value` in JSON's own types, which have no NaN and no infinity."""
    if isinstance(value, Mapping):
        return {str(name): _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(result: Any, kind: str) -> str:
    """What holds for the whole result, and then its rows."""
    rows = records(result)
    if kind == "fit":
        without = lambda row, names: {name: value for name, value in row.items() if name not in names}
        lists = {
            "estimates": [without(row, _INTERVAL_ONLY) for row in rows if row["interval"] is None],
            "intervals": [without(row, _ESTIMATE_ONLY) for row in rows if row["interval"] is not None],
        }
    else:
        lists = {{"comparison": "families", "plan": "plans", "study": "figures"}[kind]: rows}
    return json.dumps(_strict({**result.attrs, **lists}), indent=2, allow_nan=False) + "\n"


def as_csv(result: Any) -> str:
    """The rows, each followed by what holds for them all."""

    def cell(value: Any) -> Any:
        if isinstance(value, Mapping):
            return "; ".join(f"{name}={_strict(item)}" for name, item in value.items())
        if isinstance(value, list):
            return "; ".join(str(cell(item)) for item in value)
        return None if isinstance(value, float) and math.isnan(value) else value

    shared = {name: value for name, value in result.attrs.items() if name not in result.columns}
    rows = [[*map(cell, (*row.values(), *shared.values()))] for row in records(result)]
    return csv.write([[*result.columns, *shared], *rows])
