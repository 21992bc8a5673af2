"""From columns with roles to a sample."""

from collections.abc import Callable

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.sample import Rows, Sample, sorted_rows, unit_counts
from jaxlife.files.columns import is_last_inspection, key
from jaxlife.files.leftovers import adopt, doubts
from jaxlife.files.leftovers.evidence import Survey
from jaxlife.files.numerals import Numbers, read_numbers
from jaxlife.files.options import STATUS_ROLES, Options, option
from jaxlife.files.statuses import FAILURE, INTERVAL, LEFT, RIGHT, read_status
from jaxlife.files.table import Datasheet, quoted


def as_rows(
    sheet: Datasheet, options: Options, warn: Callable[[str], None]
) -> tuple[Sample, dict[str, np.ndarray]]:
    """The sample that a sheet describes, and by kind, the row of the sheet that gave each of its rows.

    `warn` is told of the columns that may have been lost.
    """
    if not sheet.size:
        raise InputError(f"{sheet.name} has no rows of data")
    survey = Survey(sheet, options)
    adopt(survey)
    numeric = [role for role in sheet.roles if role not in (*STATUS_ROLES, *options.kept)]
    numbers = read_numbers(sheet, numeric, options.decimal)
    for role, (values, side) in numbers.items():
        if role != "time":
            refuse_first(sheet, side != 0, f"{role} has a mark of censoring, which only a time can have")
        if role in ("time", "count", "removed"):
            refuse_first(sheet, np.isnan(values), f"{role} is missing; fill it in, or delete the row")
    lower, upper = (_from_times if "time" in numbers else _from_ends)(sheet, numbers, options)

    raised = list(doubts(survey, lower, upper))
    for doubt in raised:
        if doubt.grave:
            raise InputError(f"{sheet.name}: {doubt.text}")
    if not sheet.roles.keys() & STATUS_ROLES:
        options.refuse(f"{sheet.name}, which has no column of statuses", "failed")

    count = numbers["count"].values if "count" in numbers else np.ones(sheet.size)
    entry = numbers["entry"].values if "entry" in numbers else np.zeros(sheet.size)
    rows = np.stack([lower, upper, count, np.where(np.isnan(entry), 0.0, entry)])
    index = np.arange(sheet.size)
    if "removed" in numbers:
        removed = numbers["removed"].values
        whole = np.isfinite(removed) & (removed >= 0) & (removed == np.round(removed))
        refuse_first(sheet, ~whole, "removed must be a whole number of units, zero or more")
        last = np.where(np.isfinite(upper), upper, lower)
        withdrawn = np.stack([last, np.full(sheet.size, np.inf), removed, rows[3]])
        # A row in which none failed may stand at time 0, where no failure can.
        rows[1, (count == 0) & (upper == 0)] = np.inf
        rows, index = np.hstack([rows, withdrawn[:, removed > 0]]), np.append(index, index[removed > 0])
    if not rows[2].any():
        raise InputError(f"{sheet.name} has no units: every count is 0")
    sample, chosen = sorted_rows(
        rows[0], rows[1], rows[2], rows[3], place=lambda row: sheet.place(int(index[row]))
    )
    for doubt in raised:
        warn(f"{sheet.name}: {doubt.text}")
    return sample, {kind: index[mask] for kind, mask in chosen.items()}


def with_survivors(sample: Sample, n: int, name: str) -> Sample:
    """The type II sample of `n` units whose failures are `sample`."""
    listed = unit_counts(sample)["n"]
    if n == listed:
        return sample
    if n < listed:
        raise InputError(f"{name} lists {listed:,} units, more than n = {n:,}; n counts every unit on test")
    if sample.failures is None or len(sample.kinds) > 1 or sample.truncated:
        raise InputError(
            f"{name} lists {listed:,} units, not n = {n:,}, and is not a plain list of failures, so it is "
            f"not known when the other {n - listed:,} left the test; give them a row of their own"
        )
    last = np.max(np.asarray(sample.failures.time), keepdims=True)
    return sample.replace(right=Rows(last, np.array([float(n - listed)])))  # type: ignore[arg-type]


def _kinds(sheet: Datasheet, options: Options) -> np.ndarray | None:
    """What the statuses say of each row, if there are any."""
    statuses = [read_status(sheet, role, options) for role in STATUS_ROLES if role in sheet.roles]
    if len(statuses) > 1:
        fault = f"{_names(sheet, *STATUS_ROLES)} disagree; choose one, as in {option(censored='none')}"
        refuse_first(sheet, statuses[0] != statuses[1], fault)
    return statuses[0] if statuses else None


def _from_times(
    sheet: Datasheet, numbers: dict[str, Numbers], options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper ends from times, their marks, their statuses and any last inspections."""
    time, side = numbers["time"]
    kinds = _kinds(sheet, options)
    if kinds is None:
        kinds = np.where(side > 0, RIGHT, FAILURE)
    censored = kinds == RIGHT
    refuse_first(sheet, (side != 0) & (censored != (side > 0)), "the time's mark contradicts its status")
    if "lower" in numbers:
        lower = numbers["lower"].values
        fault = f"{_names(sheet, 'lower')} is later than the time; correct it, or give {option(lower='none')}"
        refuse_first(sheet, lower > time, fault)
    else:
        lower = time
        fault = f"{_names(sheet, *STATUS_ROLES)} tells of an interval; give {option(lower='COLUMN')}"
        refuse_first(sheet, kinds == INTERVAL, f"{fault} for its start")
    lower = np.select([censored, (side < 0) | (kinds == LEFT)], [time, 0.0], lower)
    refuse_first(sheet, np.isnan(lower), _no_lower(sheet))
    return lower, np.where(censored, np.inf, time)


def _from_ends(
    sheet: Datasheet, numbers: dict[str, Numbers], options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper ends as they are written, or as a column of types says that they are meant."""
    lower, upper = numbers["lower"].values, numbers["upper"].values
    first, second = sheet.column("lower").name, sheet.column("upper").name
    if (kinds := _kinds(sheet, options)) is not None:
        status = _names(sheet, *STATUS_ROLES)
        if key(second) == "time2" and (kinds == INTERVAL).any():
            # R looks at time2 only in the rows of intervals, and fills the others with 1.
            upper = np.where((kinds != INTERVAL) & ((upper == 1) | ~np.isfinite(upper)), lower, upper)
        elif key(second) == "time2" and "upper" not in options.columns:
            raise InputError(f"{sheet.name}: {_two_readings(first, second)}")
        if is_last_inspection(first):
            lower = np.where((kinds == RIGHT) & np.isfinite(upper), upper, lower)
        spans = (lower < upper) & np.isfinite(upper)
        fault = (
            f"{status} says that the unit did not fail, but it has two ends; {_two_readings(first, second)}"
        )
        refuse_first(sheet, (kinds == RIGHT) & spans, f"{fault}, or pass it over with {_none(sheet)}")
        unbounded = (kinds == FAILURE) & ~np.isfinite(upper)
        mismatch = (
            unbounded | ((kinds == LEFT) & spans & (lower > 0)) | ((kinds == INTERVAL) & (lower == upper))
        )
        fault = f"{status} contradicts the ends; correct the row, or give {_none(sheet)}"
        refuse_first(sheet, mismatch, fault)
        end = np.where(np.isfinite(upper), upper, lower)
        lower = np.select([kinds == LEFT, (kinds == RIGHT) & np.isnan(lower)], [0.0, end], lower)
        upper = np.select([kinds == RIGHT, kinds == LEFT], [np.inf, end], upper)
    if not key(first).startswith("lower") and not is_last_inspection(first):
        # R, Minitab, JMP and SAS leave an open end missing on either side.
        lower = np.where(np.isnan(lower) & np.isfinite(upper), 0.0, lower)
    refuse_first(sheet, np.isnan(lower), _no_lower(sheet))
    return lower, np.where(np.isnan(upper), np.inf, upper)


def _two_readings(first: str, second: str) -> str:
    return (
        f"give {option(entry=first, time=second)} if the units were watched from {quoted(first)} to "
        f"{quoted(second)}, or {option(lower=first, time=second)} if the failures lie between the two"
    )


def _none(sheet: Datasheet) -> str:
    return option(**{role: "none" for role in STATUS_ROLES if role in sheet.roles})


def _no_lower(sheet: Datasheet) -> str:
    return f"lower is missing; write 0 in {_names(sheet, 'lower')} if the unit is left-censored"


def _names(sheet: Datasheet, *roles: str) -> str:
    return " and ".join(quoted(sheet.label(sheet.roles[role])) for role in roles if role in sheet.roles)


def refuse_first(sheet: Datasheet, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{sheet.place(int(faulty.argmax()))}: {fault}")
