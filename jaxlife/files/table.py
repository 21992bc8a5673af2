"""What every source of data becomes before its cells are understood."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files.options import PASSED_OVER

MAX_ROWS = 5_000_000

Cells = list[str] | np.ndarray
Place = Callable[[int], str]


class Origin(NamedTuple):
    """A source of numbered lines, as messages name it."""

    name: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"


class Column(NamedTuple):
    """Texts with no space around them, or an array of floats."""

    name: str
    cells: Cells


@dataclasses.dataclass(frozen=True)
class Datasheet:
    """Columns of `size` rows. `cells` gives a column by its index, and `place` names a row in an error.

    `names` are empty where there is no header. `roles` holds the index of the column that has each role.
    `semicolons` says that they parted the cells, as they do where a point can mark thousands.
    """

    name: str
    names: list[str]
    size: int
    cells: Callable[[int], Cells]
    roles: dict[str, int]
    place: Place
    semicolons: bool = False

    def label(self, index: int) -> str:
        """What an option calls a column: its name, or else its number."""
        return self.names[index] or str(index + 1)

    def column(self, which: str | int) -> Column:
        """The column with this role or this index."""
        index = self.roles[which] if isinstance(which, str) else which
        return Column(self.label(index), self.cells(index))

    def uses(self) -> dict[str, str]:
        """The role of each column, or "passed over". A bare list of times has no columns to tell of."""
        roles = {index: role.partition(" ")[0] for role, index in self.roles.items()}
        uses: dict[str, str] = {}
        for index, name in enumerate(self.names if self.names != [""] else []):
            if name or index in roles or any(cell != "" for cell in self.cells(index)):
                label = f"{name} (column {index + 1})" if name in uses else name or f"column {index + 1}"
                uses[label] = roles.get(index, PASSED_OVER)
        return uses


def check_rows(rows: int, name: str) -> None:
    """Refuse a source that is too long."""
    if rows > MAX_ROWS:
        raise InputError(
            f"{name} has more than the limit of {MAX_ROWS:,} rows; give equal rows once, with a count column"
        )


def quoted(cell: str) -> str:
    """A cell as a message shows it: short, and on one line."""
    shown = "".join(letter if letter.isprintable() else " " for letter in cell[:40])
    return f'"{shown}{"..." * (len(cell) > 40)}"'
