"""The data of one group of units: its sample, with each row's covariates and causes."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlife.core.sample import KINDS, Rows, Sample, counts_of, entries_of, padded
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.records import Record, static


class Group(Record):
    """`covariates` and `causes` hold, by kind of row, an array whose last axis runs along those rows.

    The first axis of `covariates` runs along the formulas' columns. That of `causes` runs along the causes,
    and counts the units known to have failed of each. Unless `masked`, every exact failure has a cause.
    """

    sample: Sample
    covariates: dict[str, Array]
    causes: dict[str, Array]
    masked: bool = static(default=False)

    def joined(self, by_kind: Mapping[str, Any]) -> Array:
        """Values by kind as one array along all the rows."""
        return xp.concatenate([by_kind[kind] for kind in self.sample.kinds], axis=-1)

    @property
    def counts(self) -> Array:
        return self.joined({kind: counts_of(rows) for kind, rows in self.sample.kinds.items()})

    @property
    def spans(self) -> dict[str, slice]:
        """Where the rows of each kind lie in a `joined` array."""
        ends = np.cumsum([0, *(rows.time.shape[-1] for rows in self.sample.kinds.values())]).tolist()
        return {kind: slice(*ends[place : place + 2]) for place, kind in enumerate(self.sample.kinds)}

    @property
    def failed(self) -> Any:
        """How many units are known to have failed."""
        return sum((rows.units for kind, rows in self.sample.kinds.items() if kind != "right"), xp.zeros(()))

    def failed_of(self, cause: int) -> Any:
        return sum((counts[cause].sum() for counts in self.causes.values()), xp.zeros(()))

    def where(self, chosen: np.ndarray) -> "Group":
        """Outside a trace: the rows that are `chosen` in a `joined` array."""
        picks = {
            kind: np.flatnonzero(chosen[span]) for kind, span in self.spans.items() if chosen[span].any()
        }
        take = lambda by_kind: {
            kind: jax.tree.map(lambda column, kind=kind: column[..., picks[kind]], by_kind[kind])
            for kind in picks
            if kind in by_kind
        }
        return Group(Sample(**take(self.sample.kinds)), take(self.covariates), take(self.causes), self.masked)

    def padded(self, least: int, with_right: bool) -> "Group":
        """The same data with empty rows added. Empty censored rows let complete data share their programs."""
        sample, covariates = self.sample, self.covariates
        if with_right and set(sample.kinds) == {"failures"}:
            first = jax.tree.map(lambda column: column[:1], sample.failures)
            sample = sample.replace(right=first.replace(count=np.zeros(1)))
            covariates = covariates and {**covariates, "right": covariates["failures"][:, :1]}
        sample = padded(sample, least)

        def pad(by_kind: Mapping[str, Array], mode: str) -> dict[str, Array]:
            widths = lambda kind, one: [(0, 0)] * (one.ndim - 1) + [(0, sizes[kind] - one.shape[-1])]
            return {kind: xp.pad(one, widths(kind, one), mode=mode) for kind, one in by_kind.items()}

        sizes = {kind: rows.time.shape[-1] for kind, rows in sample.kinds.items()}
        return Group(sample, pad(covariates, "edge"), pad(self.causes, "constant"), self.masked)

    def __repr__(self) -> str:
        return f"Group({self.sample})"


def merged(groups: Sequence[Group]) -> Group:
    """The rows of several groups, as one."""
    if len(groups) == 1:
        return groups[0]
    kinds, covariates, causes = {}, {}, {}
    for kind in KINDS:
        if not (having := [group for group in groups if kind in group.sample.kinds]):
            continue
        rows = [group.sample.kinds[kind] for group in having]
        column = lambda name, read, rows=rows: (
            xp.concatenate(list(map(read, rows)))
            if any(getattr(one, name) is not None for one in rows)
            else None
        )
        kinds[kind] = Rows(
            xp.concatenate([one.time for one in rows]),
            column("count", counts_of),
            column("entry", entries_of),
            column("upper", lambda one: one.upper),
            column("cutoff", lambda one: 0 * one.time if one.cutoff is None else one.cutoff),
        )
        if having[0].covariates:
            covariates[kind] = xp.concatenate([group.covariates[kind] for group in having], axis=1)
        if known := [len(group.causes[kind]) for group in having if kind in group.causes]:
            none = [xp.zeros((known[0], len(one.time))) for one in rows]
            each = [group.causes.get(kind, zeros) for group, zeros in zip(having, none, strict=True)]
            causes[kind] = xp.concatenate(each, axis=1)
    return Group(Sample(**kinds), covariates, causes, any(group.masked for group in groups))
