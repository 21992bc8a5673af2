"""From columns with roles to a sample."""

import re

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.core.sample import Rows, Sample, build_sample, unit_counts
from jaxlife.files.columns import LABELS, key, vocabulary
from jaxlife.files.numerals import Numbers, as_texts, read_numbers
from jaxlife.files.options import Options, option
from jaxlife.files.statuses import looks_like_status, mentions_censoring, read_status
from jaxlife.files.table import Column, Table, quoted

_STATUS_ROLES = ("event", "censored")
# Words too loose to give a column its role, and too likely to let it be passed over.
_HINTS = {
    "removed": vocabulary("r, ri, removed, removals, withdrawn, censored, suspended, suspensions, survivors"),
    "count": vocabulary(
        "n, number, num, units, weight, weights, count, freq, failures, failed, events, deaths"
    ),
    "entry": vocabulary("start, enter, entered, entry, truncated, truncation"),
    "upper": vocabulary("time2, stop, end"),
    "event": vocabulary("status, event, censoring, censor, cens, outcome"),
}


def deserves_a_look(column: Column) -> bool:
    """Whether a column with no role may be meant to have one, judged by its name and first cells."""
    cells = as_texts(Column(column.name, column.cells[:100]))
    if key(column.name) in LABELS:
        return mentions_censoring(cells)
    words = set(key(column.name).split())
    hinted = any(words & hints for hints in _HINTS.values())
    return hinted or looks_like_status(cells) or mentions_censoring(cells)


def as_sample(table: Table, options: Options) -> Sample:
    """The sample that a table describes."""
    size = len(next(iter(table.columns.values())).cells)
    if not size:
        raise InputError(f"{table.name} has no rows of data")
    if not table.columns.keys() & _STATUS_ROLES:
        options.refuse(f"{table.name}, which has no column of statuses", "failed")
    numbers = read_numbers(
        table, [role for role in table.columns if role not in _STATUS_ROLES], options.decimal
    )
    for column in table.spare:
        _check_spare(column, table, options)
    for role, (values, side) in numbers.items():
        if role != "time":
            _refuse_first(table, side != 0, f"{role} has a mark of censoring, which only a time can have")
        if role in ("time", "count", "removed"):
            _refuse_first(table, np.isnan(values), f"{role} is missing; fill it in, or delete the row")

    if "time" in numbers:
        lower, upper = _ends(table, numbers["time"], options)
    else:
        lower, upper = numbers["lower"].values, numbers["upper"].values
        if key(table.columns["lower"].name) == "left":
            # The columns left and right are R's, where an open end is missing on either side.
            lower = np.where(np.isnan(lower) & np.isfinite(upper), 0.0, lower)
        _refuse_first(table, np.isnan(lower), "lower is missing; write 0 if the unit is left-censored")
    count = numbers["count"].values if "count" in numbers else np.ones(size)
    entry = numbers["entry"].values if "entry" in numbers else np.zeros(size)
    rows = np.stack([lower, upper, count, np.where(np.isnan(entry), 0.0, entry)])

    index = np.arange(size)
    if "removed" in numbers:
        removed = numbers["removed"].values
        whole = np.isfinite(removed) & (removed >= 0) & (removed == np.round(removed))
        _refuse_first(table, ~whole, "removed must be a whole number of units, zero or more")
        withdrawn = np.stack([numbers["time"].values, np.full(size, np.inf), removed, rows[3]])
        rows, index = np.hstack([rows, withdrawn[:, removed > 0]]), np.append(index, index[removed > 0])
    if not rows[2].any():
        raise InputError(f"{table.name} has no units: every count is 0")
    return build_sample(rows[0], rows[1], rows[2], rows[3], place=lambda row: table.place(int(index[row])))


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


def _ends(table: Table, time: Numbers, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper ends from times, their marks and their statuses."""
    statuses = [
        read_status(table.columns[role], role, options.failed, role in options.columns, table.place)
        for role in _STATUS_ROLES
        if role in table.columns
    ]
    failed = statuses[0] if statuses else time.side <= 0
    if len(statuses) > 1:
        names = " and ".join(quoted(table.columns[role].name) for role in _STATUS_ROLES)
        _refuse_first(
            table, failed != statuses[1], f"{names} disagree; choose one, as in {option(censored='none')}"
        )
    _refuse_first(
        table, (time.side != 0) & (failed == (time.side > 0)), "the time's mark contradicts its status"
    )
    return np.where(time.side < 0, 0.0, time.values), np.where(failed, time.values, np.inf)


def _check_spare(column: Column, table: Table, options: Options) -> None:
    """Refuse to pass over a column that may hold the statuses, removals, counts or entries."""
    settled = table.columns.keys() | options.ignored
    if "lower" in table.columns or settled & set(_STATUS_ROLES):
        settled |= {"event", "removed"}
    if "time" in options.columns:
        settled |= {"upper"}
    cells = as_texts(column)
    distinct = set(cells) - {""}
    where, name = f"{table.name}: column {quoted(column.name)}", column.name
    words = set(key(name).split())
    hinted = [role for role, hints in _HINTS.items() if words & hints and role not in settled]
    varied_flags = len(distinct) > 1 and looks_like_status(distinct)
    suspect = varied_flags or hinted == ["event"]
    if "event" not in settled and distinct and (suspect or mentions_censoring(distinct)):
        raise InputError(
            f"{where} may say which units failed; give {option(event=name)} if 1 or true marks a failure, "
            f"{option(censored=name)} if it marks a censored time, or {option(event='none')} to pass it over"
        )
    form = r"\d+(\.0*)?" if hinted[:1] in (["removed"], ["count"]) else r"[\d.,]+|NA"
    numeric = distinct and all(re.fullmatch(form, cell) for cell in distinct)
    if hinted and numeric and (len(cells) < 3 or cells != list(map(str, range(1, len(cells) + 1)))):
        role = hinted[0]
        raise InputError(
            f"{where} may be the {role} column; give {option(**{role: name})} if it is, or "
            f"{option(**{role: 'none'})} to pass it over"
        )


def _refuse_first(table: Table, faulty: np.ndarray, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{table.place(int(faulty.argmax()))}: {fault}")
