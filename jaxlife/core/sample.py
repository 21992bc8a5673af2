"""The one form that every scheme and every file becomes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.numerics.arrays import as_float, is_traced, xp
from jaxlife.numerics.records import Record

KINDS = ("failures", "right", "left", "intervals")
MAX_COUNT = 1e15
_TINY = np.finfo(float).tiny


class Rows(Record):
    """Rows of one kind. Every time is positive and finite, even in a row whose count is zero.

    `count` is None when every row is one unit, and `entry` when no row is left-truncated (else it is 0 for
    such a row). `cutoff` is the same for right truncation, which only lower records have. Only intervals have
    `upper`; their `time` is the lower end.
    """

    time: Array
    count: Array | None = None
    entry: Array | None = None
    upper: Array | None = None
    cutoff: Array | None = None

    @property
    def units(self) -> Any:
        """How many units the rows stand for."""
        return float(self.time.shape[-1]) if self.count is None else self.count.sum(-1)

    def total(self, values: Array) -> Array:
        """The sum of one value per row over the units. An empty row adds nothing, whatever its value."""
        return (values if self.count is None else xp.where(self.count > 0, self.count * values, 0.0)).sum(-1)


def counts_of(rows: Rows) -> Array:
    return xp.ones(rows.time.shape) if rows.count is None else as_float(rows.count)


def entries_of(rows: Rows) -> Array:
    return xp.zeros(rows.time.shape) if rows.entry is None else as_float(rows.entry)


class Sample(Record):
    """Lifetime data: exact failures, and right-, left- and interval-censored rows.

    Make one with `jl.read`, `Sample.exact`, `Sample.from_rows` or a scheme's `draw`. It is a pytree, so
    `vmap` can batch it.

    A kind of row that the sample cannot hold is None, and costs nothing. Any other kind has the arrays `time`
    and `count`. `count` is None where every row is one unit, and 0 in the spare rows of a scheme with a
    random number of failures. Under any scheme, `sample.failures.units` is the number of failures, and
    `sample.failures.total(values)` sums one value a row over them.

    Attributes:
        failures: The rows of exact failure times.
        right: The rows of units that still worked at their `time`.
        left: The rows of units that had failed by their `time`.
        intervals: The rows of units that failed between their `time` and their `upper`.
        n: The number of units.
        unused: The number of units censored at time 0, or None. They carry no information, so they are
            reported, but are in no row and not in `n`.

    Examples:
        >>> sample = jl.Sample.from_rows(lower=[3.0, 5.0, 0.0], upper=[3.0, None, 2.0], count=[1, 4, 2])
        >>> sample
        Sample(7 units: 1 failed, 4 right-censored, 2 left-censored)
        >>> print(sample.right.time, sample.right.units)
        [5.] 4.0
    """

    failures: Rows | None = None
    right: Rows | None = None
    left: Rows | None = None
    intervals: Rows | None = None
    unused: Any = None

    @classmethod
    def exact(cls, times: Any) -> "Sample":
        """A complete sample of failure times.

        Args:
            times: The positive times, in any order. Under `jit` or `vmap` they are not checked.

        Returns:
            A `Sample` with only failures.

        Raises:
            InputError: If there is no time, or one is not a positive, finite number.

        Examples:
            >>> jl.Sample.exact([1.0, 3.0])
            Sample(2 units: 2 failed)
        """
        if is_traced(times):
            return cls(failures=Rows(as_float(times)))
        return cls.from_rows(times, times)

    @classmethod
    def from_rows(cls, lower: Any, upper: Any, count: Any = 1, entry: Any = 0) -> "Sample":
        """A sample from rows that each hold some units whose lives lie between two times.

        A failure has `lower` equal to `upper`, and a left-censored row has `lower` 0. A failure at time 0 is
        refused; give it as left-censored. Of a censoring interval that begins before the unit's entry, the
        part after the entry is used.

        Args:
            lower: For each row, the last time at which its units were known to work.
            upper: The time by which they had failed: None, NaN or infinity if they were right-censored.
            count: The number of units in each row, or one number for all.
            entry: The time of left truncation in each row, or one for all. It is 0 for none.

        Returns:
            A `Sample`.

        Raises:
            InputError: If a row is impossible, the columns differ in length, there is no unit, or the values
                are traced by `jit` or `vmap`. The message names the row.

        Examples:
            >>> jl.Sample.from_rows(lower=[0, 2, 5, 8], upper=[2, 5, 5, None], count=[3, 2, 1, 6])
            Sample(12 units: 1 failed, 6 right-censored, 3 left-censored, 2 interval-censored)
        """
        if is_traced((lower, upper, count, entry)):
            raise InputError(
                "from_rows cannot sort traced values into kinds; build the sample outside jit, or, in a "
                "custom scheme, return the columns as a dict"
            )
        return build_sample(lower, upper, count, entry, place=lambda index: f"row {index + 1}")

    @property
    def kinds(self) -> dict[str, Rows]:
        """The kinds of row that are present, by name."""
        return {kind: rows for kind in KINDS if (rows := getattr(self, kind)) is not None}

    @property
    def n(self) -> Any:
        """The number of units."""
        return sum(rows.units for rows in self.kinds.values())

    @property
    def size(self) -> int:
        """The number of rows, empty ones included."""
        return sum(rows.time.shape[-1] for rows in self.kinds.values())

    @property
    def truncated(self) -> bool:
        """Whether any row can be truncated."""
        return any(rows.entry is not None for rows in self.kinds.values()) or self.has_cutoffs

    @property
    def has_cutoffs(self) -> bool:
        """Whether any row can be right-truncated."""
        return any(rows.cutoff is not None for rows in self.kinds.values())

    def to_rows(self) -> dict[str, np.ndarray]:
        """The rows that hold units, in order of time, as `from_rows` takes them.

        Returns:
            A dict of the NumPy arrays `lower`, `upper`, `count` and `entry`. Lower records add `cutoff`, the
                time of right truncation.

        Examples:
            >>> print(jl.read(["6", "7+"]).to_rows()["upper"])
            [ 6. inf]
        """
        blocks, names = [], ["lower", "upper", "count", "entry", *["cutoff"] * self.has_cutoffs]
        for kind, rows in self.kinds.items():
            upper = {"right": np.inf, "intervals": rows.upper}.get(kind, rows.time)
            count = 1.0 if rows.count is None else rows.count
            limits = [0.0 if one is None else one for one in (rows.entry, rows.cutoff)]
            columns: list[Any] = [0.0 if kind == "left" else rows.time, upper, count, *limits]
            blocks.append(np.broadcast_arrays(*columns[: len(names)]))
        table = np.concatenate(blocks, axis=1)
        table = table[:, table[2] > 0]
        return dict(zip(names, table[:, np.lexsort(table[1::-1])], strict=True))

    def __repr__(self) -> str:
        if is_traced(self) or any(
            np.ndim(rows.time) != 1 or np.ndim(rows.units) for rows in self.kinds.values()
        ):
            return f"Sample({', '.join(self.kinds)})"
        words = ("failed", "right-censored", "left-censored", "interval-censored")
        n, *units, _ = unit_counts(self).values()
        parts = [f"{count} {word}" for count, word in zip(units, words, strict=True) if count]
        side = "right" if self.has_cutoffs else "left"
        return f"Sample({n} units: {', '.join(parts)}{f'; {side}-truncated' * self.truncated})"


def unit_counts(sample: Sample) -> dict[str, Any]:
    """The units in all and of each kind, and whether any is left-truncated, as the outputs name them."""
    names = ("failed", "right_censored", "left_censored", "interval_censored")
    units = [int(sample.kinds[kind].units) if kind in sample.kinds else 0 for kind in KINDS]
    units[1] += int(sample.unused or 0)
    late = sample.truncated and not sample.has_cutoffs
    return {"n": sum(units), **dict(zip(names, units, strict=True)), "truncated": late}


def padded(sample: Sample, least: int = 8) -> Sample:
    """The same data with empty rows added up to a round number, so that similar samples share programs."""

    def rounded(size: int) -> int:
        if least > 8 and size <= 32 * least:
            return max(least, 1 << (size - 1).bit_length())
        return size + -size % max(8 if size <= 8 else 32, 1 << max(size.bit_length() - 3, 0))

    return padded_to(sample, {kind: rounded(rows.time.shape[-1]) for kind, rows in sample.kinds.items()})


def padded_to(sample: Sample, sizes: Mapping[str, int]) -> Sample:
    """The same data with empty rows added, up to a size for each kind."""

    def pad(rows: Rows, size: int) -> Rows:
        widths = [(0, 0)] * (rows.time.ndim - 1) + [(0, size - rows.time.shape[-1])]
        repeat = lambda column: None if column is None else xp.pad(column, widths, mode="edge")
        count = xp.pad(xp.ones(rows.time.shape) if rows.count is None else rows.count, widths)
        return Rows(
            xp.pad(rows.time, widths, mode="edge"), count, *map(repeat, (rows.entry, rows.upper, rows.cutoff))
        )

    return Sample(**{kind: pad(rows, sizes[kind]) for kind, rows in sample.kinds.items()})


def partition_edges(lower: np.ndarray, upper: np.ndarray) -> np.ndarray | None:
    """Outside a trace: the distinct edges of censored rows, or None if a row spans more than one cell."""
    edges = np.setdiff1d(np.append(lower, upper), [0, np.inf])
    return (
        edges
        if (np.searchsorted(edges, upper) == np.searchsorted(edges, lower, side="right")).all()
        else None
    )


def _column(values: Any) -> np.ndarray:
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind in "mMc":
        raise TypeError(f"{array.dtype} will not do; give real numbers, in a unit of your choice")
    array = array.astype(float)
    return np.where(np.ma.getmaskarray(values), np.nan, array) if np.ma.isMaskedArray(values) else array


def _faults(
    lower: np.ndarray, upper: np.ndarray, count: np.ndarray, entry: np.ndarray
) -> list[tuple[np.ndarray, str]]:
    """Each way in which a row can be impossible: the rows that are, and the message."""
    working, whole = np.isinf(upper), np.isfinite(count) & (count >= 0) & (count == np.round(count))
    # XLA reads a subnormal number as zero.
    subnormal = ((lower > 0) & (lower < _TINY)) | (upper < _TINY)
    failed_before_entry = (upper < entry) | ((upper == entry) & (lower < upper))
    return [
        (np.isnan(lower), "the time is missing"),
        (lower < 0, "time {lower} is negative"),
        (np.isinf(lower), "the time is infinite; give the last time at which the unit worked, as censored"),
        (upper < 0, "time {upper} is negative"),
        (
            upper == 0,
            "a failure at time 0 has no likelihood; give it as left-censored (lower 0, upper the first "
            "time at which it could be seen; in a file of times, as in <0.5)",
        ),
        (upper < lower, "upper {upper} is below lower {lower}"),
        (subnormal, "the time is too small to compute with; use a smaller unit"),
        (~whole, "count {count} is not a whole number, zero or more"),
        (count > MAX_COUNT, "count {count} is above the limit of 1e15"),
        (~np.isfinite(entry) | (entry < 0), "entry {entry} must be a time, zero or more"),
        (failed_before_entry, "the unit failed by {upper}, before its entry at {entry}"),
        (working & (lower < entry), "the unit was censored at {lower}, before its entry at {entry}"),
    ]


def build_sample(lower: Any, upper: Any, count: Any, entry: Any, place: Callable[[int], str]) -> Sample:
    """Check general rows and sort them into kinds. `place` names a row, by index, in an error."""
    return sorted_rows(lower, upper, count, entry, place)[0]


def sorted_rows(
    lower: Any, upper: Any, count: Any, entry: Any, place: Callable[[int], str]
) -> tuple[Sample, dict[str, np.ndarray]]:
    """`build_sample`, and for each kind that is present, which of the given rows it holds."""
    try:
        lower, upper, count, entry = np.broadcast_arrays(*map(_column, (lower, upper, count, entry)))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"a sample needs columns of numbers, all of one length: {error}") from None
    if lower.ndim != 1:
        raise InputError(
            f"a sample needs one-dimensional columns, not the shape {lower.shape}; batch with vmap"
        )
    upper = np.where(np.isnan(upper), np.inf, upper)
    faults = _faults(lower, upper, count, entry)
    found = [(int(faulty.argmax()), order) for order, (faulty, _) in enumerate(faults) if faulty.any()]
    if found:
        i, order = min(found)
        values = {"lower": lower[i], "upper": upper[i], "count": count[i], "entry": entry[i]}
        message = faults[order][1].format(**{name: f"{value:.15g}" for name, value in values.items()})
        raise InputError(f"{place(i)}: {message}")
    if not count.any():
        raise InputError("the sample has no units")

    # A unit that entered at e had not failed by e, whatever its censoring interval says.
    lower = np.maximum(lower, entry)
    failed, right, left = lower == upper, np.isinf(upper), lower == 0
    unused, count = float(count[right & left].sum()), np.where(right & left, 0.0, count)
    if not count.any():
        raise InputError(f"{place(0)}: every unit is censored at time 0, which says nothing about its life")

    def rows(chosen: np.ndarray, time: np.ndarray, end: np.ndarray | None = None) -> Rows | None:
        if not chosen.any():
            return None
        counts, entries = count[chosen], entry[chosen]
        return Rows(
            time[chosen],
            counts if (counts != 1).any() else None,
            entries if entries.any() else None,
            None if end is None else end[chosen],
        )

    masks = [mask & (count > 0) for mask in (failed, right, left, ~(failed | right | left))]
    kinds = map(rows, masks, (lower, lower, upper, lower), (None, None, None, upper))
    chosen = {kind: mask for kind, mask in zip(KINDS, masks, strict=True) if mask.any()}
    return Sample(*kinds, unused or None), chosen  # type: ignore[call-arg]
