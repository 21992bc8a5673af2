"""A result's rows before they are a data frame. The command line prints them without importing pandas."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Frame:
    """`types` has each column's type in pandas, or None to infer it. What is missing is None or NaN."""

    types: dict[str, Any]
    rows: list[dict[str, Any]]
    attrs: dict[str, Any]

    @property
    def columns(self) -> list[str]:
        return list(self.types)

    def records(self) -> list[dict[str, Any]]:
        present = lambda value: None if isinstance(value, float) and math.isnan(value) else value
        return [{name: present(row.get(name)) for name in self.types} for row in self.rows]

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        column = lambda name, kind: pd.Series([row.get(name) for row in self.rows], dtype=kind)
        table = pd.DataFrame({name: column(name, kind) for name, kind in self.types.items()})
        table.attrs = self.attrs
        return table
