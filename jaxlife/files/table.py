"""What every source of data becomes before its cells are understood."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxlife.core.errors import InputError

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
class Table:
    """Columns by their role. `place` names a row, by index, in an error.

    `spare` holds columns with no role that might have been meant to have one. `semicolons` says that they
    parted the cells, as they do where a point can mark thousands.
    """

    name: str
    columns: dict[str, Column]
    place: Place
    spare: tuple[Column, ...] = ()
    semicolons: bool = False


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
