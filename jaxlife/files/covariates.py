"""The columns that name each row's group, covariates and cause."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample
from jaxlife.files.columns import spelled
from jaxlife.files.data import as_datasheet, read_with_columns, warn_caller
from jaxlife.files.layouts import as_rows, refuse_first, with_survivors
from jaxlife.files.numerals import MISSING, as_texts, is_number, read_numbers
from jaxlife.files.options import STATUS_ROLES, Options, option
from jaxlife.files.table import Column, Datasheet, quoted
from jaxlife.models.formulas import as_number, in_order
from jaxlife.models.groups import Group
from jaxlife.models.structure import Levels, Structure

# "none" is a common level, as of a treatment.
_BLANK = frozenset(MISSING) - {"none"} | {"#n/a", "?"}
_MASKED = frozenset(MISSING) | {"?", "masked", "unknown"}


class Dataset(NamedTuple):
    """A sample with the sheet that it came from, and by kind the sheet's row behind each of its own."""

    sample: Sample
    sheet: Datasheet | None
    lines: dict[str, np.ndarray]
    options: Options

    @classmethod
    def read(
        cls,
        source: Any,
        structures: Sequence[Structure],
        warn: Callable[[str], None] = warn_caller,
        **given: Any,
    ) -> "Dataset":
        """The data, with every column that one of the `structures` needs set aside."""
        kept = {f"covariate {name}": name for one in structures for name in one.columns}
        kept |= {f"group {one.by}": one.by for one in structures if one.by}
        if kept and given.get("n") is not None:
            raise InputError(
                "n does not say what groups or covariates the unlisted units had; give them rows"
            )
        kept |= {"cause": "cause"} if any(one.causes for one in structures) else {}
        options = Options.of(given, kept)
        if isinstance(source, Sample):
            for name in kept.values():
                raise InputError(f"a Sample has no column {quoted(name)}; give the file or the table")
            return cls(read_with_columns(source, warn, **given)[0], None, {}, options)
        sheet = as_datasheet(source, options)
        for name in (name for role, name in kept.items() if role not in sheet.roles):
            raise InputError(
                f"{sheet.name} is a plain list of times, with no column {quoted(name)}; add a header"
            )
        sample, lines = as_rows(sheet, options, warn)
        return cls(
            sample if options.n is None else with_survivors(sample, options.n, sheet.name),
            sheet,
            lines,
            options,
        )

    @property
    def attrs(self) -> dict[str, Any]:
        """What each column was taken for."""
        return {"columns": uses} if self.sheet and (uses := self.sheet.uses()) else {}

    def groups(self, structure: Structure) -> tuple[Structure, tuple[Group, ...]]:
        """The structure with the data's levels, and the data by group."""
        sample, sheet, lines, options = self
        if sheet is None:
            return structure.with_levels((), {}), (Group(sample, {}, {}),)
        used = np.concatenate(list(lines.values()))
        levels, values = {}, {}
        for name in structure.columns:
            role = f"covariate {name}"
            if _holds_numbers(column := sheet.column(role)):
                values[name] = _numbers(sheet, role, column, options)
            else:
                levels[name], values[name] = _levels(sheet, role, used, numeric=False)
        groups, members = _levels(sheet, f"group {structure.by}", used, True) if structure.by else ((), None)
        structure = structure.with_levels(groups, levels)
        for variable in structure.variables:
            with np.errstate(all="ignore"):
                faulty = ~np.isfinite(variable(values[variable.column]))
            refuse_first(
                sheet, faulty, f"{variable} has no finite value; correct the row, or change the term"
            )
        covariates: Any = {
            kind: np.array([column[rows] for column in values.values()])
            for kind, rows in lines.items()
            if values
        }
        whole = Group(sample, covariates, *_causes(sheet, options, structure, sample, lines))
        if members is None:
            return structure, (whole,)
        first, *rest = (whole.where(members[used] == place) for place in range(len(groups)))
        return structure, (first.replace(sample=first.sample.replace(unused=sample.unused)), *rest)


def _holds_numbers(column: Column) -> bool:
    """Whether most cells are numbers, so that a slip in one is an error and not a level."""
    if not isinstance(cells := column.cells, list):
        return True
    some = [cell for cell in cells[:: len(cells) // 200 + 1] if cell.lower() not in _BLANK]
    return 2 * sum(map(is_number, some)) > len(some)


def _numbers(sheet: Datasheet, role: str, column: Column, options: Options) -> np.ndarray:
    sheet = dataclasses.replace(sheet, cells=lambda _: column.cells)
    (values, side), name = read_numbers(sheet, [role], options.decimal)[role], column.name
    refuse_first(sheet, np.isnan(values), f"{name} is missing; fill it in, or delete the row")
    refuse_first(sheet, side != 0, f"{name} has a mark of censoring, which only a time can have")
    return values


def _distinct(sheet: Datasheet, role: str) -> tuple[list[str], np.ndarray]:
    """The different cells of a column, and each row's place among them."""
    places: dict[str, int] = {}
    which = [places.setdefault(cell, len(places)) for cell in as_texts(sheet.column(role))]
    return list(places), np.array(which)


def _levels(sheet: Datasheet, role: str, used: np.ndarray, numeric: bool) -> tuple[Levels, np.ndarray]:
    """The levels that hold units, in order, and each row's place among them."""
    (cells, which), name = _distinct(sheet, role), sheet.column(role).name
    blank = np.array([cell.lower() in _BLANK for cell in cells])
    refuse_first(sheet, blank[which], f"{name} is missing; fill it in, or delete the row")
    numbers: list[Any] = list(map(as_number, cells))
    # 20 and 20.0 are one level. Whole numbers stay as written, since a float may not hold a long one.
    if numeric := numeric and None not in numbers:
        cells = [
            cell if cell.isdecimal() else f"{one:.15g}" for cell, one in zip(cells, numbers, strict=True)
        ]
    levels = in_order((cells[place] for place in np.unique(which[used])), numeric)
    places = {level: place for place, level in enumerate(levels)}
    return levels, np.array([places.get(cell, -1) for cell in cells], float)[which]


def _causes(
    sheet: Datasheet, options: Options, structure: Structure, sample: Sample, lines: dict[str, np.ndarray]
) -> tuple[dict[str, Any], bool]:
    """The units of each cause by kind of row, and whether the cause of some exact failure is masked."""
    if structure.causes is None:
        return {}, False
    names, (cells, which) = structure.causes.names, _distinct(sheet, "cause")
    alike = {spelled(name): place for place, name in enumerate(names)}
    masked, stray = -1, -2
    codes = np.array(
        [
            names.index(cell)
            if cell in names
            else alike.get(spelled(cell), masked if cell.lower() in _MASKED else stray)
            for cell in cells
        ]
    )[which]
    failed = np.zeros(sheet.size, bool)
    for kind in lines.keys() - {"right"}:
        failed[lines[kind]] = True
    silent = "time" in sheet.roles and "right" not in lines and sheet.roles.keys().isdisjoint(STATUS_ROLES)
    censors = f"if such units were censored, give {option(event='cause', failed=','.join(names))}"
    if (faulty := failed & (codes == stray)).any():
        fault = str(unknown("cause", quoted(cells[which[faulty.argmax()]])[1:-1], names))
        refuse_first(sheet, faulty, f"{fault}; {censors}" if silent else fault)
    if silent and options.ignored.isdisjoint(STATUS_ROLES):
        fault = (
            f"there is no cause and no status; {censors}, or {option(event='none')} if their cause is masked"
        )
        refuse_first(sheet, failed & (codes == masked), fault)
    working = np.isin(np.arange(sheet.size), lines.get("right", [])) & ~failed
    if "removed" not in sheet.roles:
        refuse_first(sheet, working & (codes >= 0), "a unit that did not fail has a cause; correct the row")
    counts = {
        kind: (codes[lines[kind]] == np.arange(len(names))[:, None])
        * (1.0 if rows.count is None else rows.count)
        for kind, rows in sample.kinds.items()
        if kind == "failures" or (kind != "right" and (codes[lines[kind]] >= 0).any())
    }
    return counts, "failures" in lines and bool((codes[lines["failures"]] < 0).any())
