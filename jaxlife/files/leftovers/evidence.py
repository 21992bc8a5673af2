"""What the names and the cells of a sheet's columns show."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxlife.core.sample import MAX_COUNT
from jaxlife.files.columns import key
from jaxlife.files.leftovers import hints
from jaxlife.files.numerals import as_texts, rough_numbers
from jaxlife.files.options import Options, option
from jaxlife.files.statuses import code_of
from jaxlife.files.table import Datasheet, quoted

FEW = 6
_UNIT = re.compile(r"[(\[]\s*(°?[CFK]|[kM]?[NVAW]|k?g|lbs?|[cm]m|%)\s*[)\]]")


class Doubt(NamedTuple):
    """Why a column may have a `role`, with the way out. A `grave` doubt refuses the data; another warns."""

    role: str
    grave: bool
    text: str


class Evidence:
    """One column. Its cells are fetched only when they are asked for."""

    def __init__(self, sheet: Datasheet, index: int, decimal: str) -> None:
        self.index, self.name, self.key = index, sheet.label(index), key(sheet.names[index])
        self._sheet, self._decimal = sheet, decimal
        self.measured = bool(_UNIT.search(self.name)) or self.says(hints.MEASURE, hints.DATE)
        self.familiar = self.measured or self.says(hints.LABEL, hints.SERIAL, hints.NOTE)

    def says(self, *patterns: re.Pattern[str]) -> bool:
        """Whether the name has a word of one of `patterns`."""
        return any(pattern.search(self.key) for pattern in patterns)

    def says_only(self, *patterns: re.Pattern[str]) -> bool:
        """Whether the name has no words but those of `patterns`."""
        rest = self.key
        for pattern in (*patterns, hints.FILLER):
            rest = pattern.sub("", rest)
        return bool(self.key) and not rest.strip()

    def texts(self) -> list[str]:
        return as_texts(self._sheet.column(self.index))

    @cached_property
    def values(self) -> np.ndarray | None:
        """The cells as numbers, with NaN for the others; None if the column is one of words."""
        return rough_numbers(self._sheet.column(self.index), self._decimal)

    @cached_property
    def counts(self) -> np.ndarray | None:
        """The values, with 0 where one is missing, if they could be numbers of units."""
        if self.values is None:
            return None
        values = np.nan_to_num(self.values)
        return values if (values == np.clip(np.round(values), 0, MAX_COUNT)).all() else None

    @cached_property
    def codes(self) -> dict[str, str]:
        """The commonest cells by their codes, with "" for a missing one."""
        return {code_of(cell): cell for cell, _ in Counter(self.texts()).most_common(300)}

    @property
    def levels(self) -> set[str]:
        return set(self.codes) - {""}

    def doubt(self, role: str, grave: bool, text: str) -> Doubt:
        """The doubt that `text` explains, which the user can dismiss by saying that no column has `role`."""
        way_out = f"or give {option(**{role: 'none'})} to pass it over"
        return Doubt(role, grave, f"column {quoted(self.name)} {text}, {way_out}")


class Survey:
    """All the columns of a sheet. `roles` is the sheet's own, so a role given here is given there."""

    def __init__(self, sheet: Datasheet, options: Options) -> None:
        self.name, self.roles, self.options = sheet.name, sheet.roles, options
        decimal = options.decimal or ("," if sheet.semicolons else ".")
        self.columns = [Evidence(sheet, i, decimal) for i in range(len(sheet.names))]
        # A serial number, or many covariates, show that a row is one unit.
        serial = any(column.says(hints.SERIAL) and column.key != "subset id" for column in self.spare)
        self.itemised = serial or len(self.spare) > 4

    @property
    def spare(self) -> list[Evidence]:
        return [column for column in self.columns if column.index not in self.roles.values()]

    def having(self, role: str) -> Evidence | None:
        return self.columns[self.roles[role]] if role in self.roles else None

    def lacks(self, *roles: str) -> bool:
        return self.roles.keys().isdisjoint(roles)

    def stated(self, *roles: str) -> bool:
        """Whether the user chose a column for one of `roles`."""
        return not self.options.columns.keys().isdisjoint(roles)
