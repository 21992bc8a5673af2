"""The maximum product of spacings (Cheng and Amin 1983; Ranneby 1984)."""

from jaxlife.core.sample import Rows, Sample, counts_of, entries_of
from jaxlife.models.cells import earliest_entry
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import hosted


@hosted
def spaced(sample: Sample) -> Sample:
    """The sample whose likelihood is the product of spacings: it has one unit in each spacing."""
    failures = sample.failures
    if failures is None:
        return sample
    order = xp.argsort(xp.where(counts_of(failures) > 0, failures.time, xp.inf), stable=True)
    time, count = failures.time[order], counts_of(failures)[order]
    entry = None if failures.entry is None else failures.entry[order]
    origin = xp.atleast_1d(earliest_entry(sample))
    before = xp.concatenate([origin, time[:-1]])
    opens = xp.where((count > 0) & (time > before), 1.0, 0.0)
    from_zero = before == 0
    lower = xp.where((opens > 0) & ~from_zero, before, time / 2)
    last = xp.atleast_1d(xp.maximum((count > 0).sum() - 1, 0))
    return Sample(
        failures=Rows(time, count - opens, entry),
        right=_joined(
            sample.right,
            Rows(time[last], xp.minimum(count[last], 1.0), origin if sample.truncated else None),
        ),
        left=_joined(sample.left, Rows(time[:1], (opens * from_zero)[:1])),
        intervals=_joined(sample.intervals, Rows(lower, opens * ~from_zero, entry, time)),
    )


def _joined(old: Rows | None, new: Rows) -> Rows:
    if old is None:
        return new
    both = (old, new)
    entries = [entries_of(rows) for rows in both]
    return Rows(
        xp.concatenate([rows.time for rows in both]),
        xp.concatenate([counts_of(rows) for rows in both]),
        None if old.entry is None and new.entry is None else xp.concatenate(entries),
        None if new.upper is None else xp.concatenate([old.upper, new.upper]),
    )
