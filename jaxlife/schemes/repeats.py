"""The life test behind a sample, read from its rows, so that a bootstrap can run it again."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife import schemes
from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample, counts_of, entries_of, partition_edges
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import as_float, is_traced
from jaxlife.numerics.elementary import log
from jaxlife.numerics.random import uniforms
from jaxlife.numerics.records import static
from jaxlife.schemes import Scheme
from jaxlife.schemes.lifetimes import lifetimes, times_at
from jaxlife.schemes.records import records_behind
from jaxlife.schemes.scheme import MAX_UNITS


def design_of(sample: Sample, endless: bool = False) -> Scheme:
    """The simplest scheme that could have given the rows.

    That is records, complete, (doubly) type II, progressive type II, type I, censoring on one side at times
    of the units' own, grouped, or one inspection to each unit. Failing those, units are drawn with
    replacement. If lifetimes may be `endless`, no scheme that waits for a failure will do.
    """
    if is_traced(sample):
        if set(sample.kinds) == {"failures"} and sample.failures.count is None and not sample.truncated:  # type: ignore[union-attr]
            return schemes.complete(sample.size)
        raise InputError(
            "under jit or vmap a bootstrap cannot read the design from the rows; give it scheme="
        )
    if (records := records_behind(sample)) is not None:
        return records
    rows = sample.to_rows()
    n = check_repeatable(rows["count"].sum())
    # A unit to each row, in an order that depends on the data alone.
    order = np.lexsort([rows[name] for name in ("entry", "upper", "lower")])
    lower, upper, entry = (
        np.repeat(rows[name][order], rows["count"][order].astype(int)) for name in ("lower", "upper", "entry")
    )
    failed, right, left = lower == upper, np.isinf(upper), lower == 0
    if entry.any():
        return _Censored.of(lower, right, entry, 1) if (failed | right).all() else _Cases(n, sample)
    if not failed.any():
        if (edges := partition_edges(lower, upper)) is not None:
            return schemes.grouped(n, edges.tolist())
        return _Inspected(n, np.where(left, upper, lower)) if (left | right).all() else _Cases(n, sample)
    times = lower[failed]
    if (failed | right).all():
        plain = _right_censored(times, lower[right])
        return plain if plain and (plain._ends or not endless) else _Censored.of(lower, right, entry, 1)
    if endless:
        return _Cases(n, sample)
    if (failed | (left & (upper == times[0])) | (right & (lower == times[-1]))).all():
        return schemes.doubly_type2(n, int(left.sum()) + 1, n - int(right.sum()))
    return _Censored.of(upper, left, entry, -1) if (failed | left).all() else _Cases(n, sample)


def check_repeatable(units: Any) -> int:
    if (n := int(units)) > MAX_UNITS:
        raise InputError(
            f"a bootstrap can repeat a test of {MAX_UNITS:,} units, not {n:,}; use a profile interval"
        )
    return n


def unit_by_unit(sample: Sample) -> Scheme:
    """A scheme in which every unit keeps its place among the rows, so that it can keep its covariates."""
    kinds = sample.kinds
    counts = np.concatenate([counts_of(rows) for rows in kinds.values()]).astype(int)
    each = lambda read: np.repeat(np.concatenate([read(kind, rows) for kind, rows in kinds.items()]), counts)
    time, entry = each(lambda _, rows: rows.time), each(lambda _, rows: entries_of(rows))
    censored = each(lambda kind, rows: np.full(len(rows.time), kind != "failures"))
    if set(kinds) <= {"failures", "right"}:
        return _Censored.of(time, censored, entry, 1)
    if set(kinds) <= {"left", "right"} and not entry.any():
        return _Inspected(len(time), time)
    if set(kinds) == {"failures", "left"} and not entry.any():
        return _Censored.of(time, censored, entry, -1)
    return _Cases(len(time), sample)


def _right_censored(times: np.ndarray, censored: np.ndarray) -> Scheme | None:
    n = len(times) + len(censored)
    if not len(censored):
        return schemes.complete(n)
    if (censored == times[-1]).all():
        return schemes.type2(n, len(times))
    if np.isin(censored, times).all():
        after = np.searchsorted(times, censored, side="right") - 1
        return schemes.progressive(np.bincount(after, minlength=len(times)).tolist())
    return schemes.type1(n, censored[0]) if censored[0] == censored[-1] > times[-1] else None


def scheme_to_repeat(sample: Sample, scheme: Scheme | None, family: Family | None = None) -> Scheme:
    """The scheme given for a sample, or else the one that its rows show."""
    if scheme is None and family is not None and family.censoring is not None and not is_traced(sample.n):
        return schemes.complete(check_repeatable(sample.n))
    if scheme is None:
        return design_of(sample, family is not None and family.form.endless)
    # A user's own scheme may lose units, as under truncation.
    built_in = getattr(scheme, "_name", None) in schemes.BUILT_IN
    if built_in and not is_traced(sample.n) and scheme.n != sample.n:
        raise InputError(
            f"the scheme has {scheme.n} units and the sample {sample.n:.0f}; give the test as it was run"
        )
    return scheme


def is_parametric(scheme: Scheme) -> bool:
    """Whether the scheme draws from the family that it is given."""
    return not isinstance(scheme, _Cases)


class _Censored(Scheme):
    """The conditional bootstrap: every unit keeps its entry time, and a censored one its censoring time.

    A unit that failed draws a later censoring time from the product-limit estimate of
    their distribution. With `side` −1 time runs backwards, for censoring on the left.
    """

    _ends = True
    side: int = static()
    entry: Any
    # Each unit's censoring time, or NaN; and the cumulative hazard of censoring that it has passed.
    limit: Any
    passed: Any
    # The censoring times, closed by an infinite one, and the cumulative hazard of censoring at each.
    limits: Any
    hazard: Any
    # The last time in the data, at which a unit that never fails is censored if it has no time of its own.
    last: Any

    @classmethod
    def of(cls, time: np.ndarray, censored: np.ndarray, entry: np.ndarray, side: int) -> "_Censored":
        place = side * time
        limits, ended = np.unique(place[censored], return_counts=True)
        entered = np.searchsorted(np.sort(entry), limits, side="right") if side > 0 else len(time)
        at_risk = entered - np.searchsorted(np.sort(place), limits, side="right") + ended
        hazard = np.cumsum(-np.log(np.maximum(1 - ended / at_risk, 1e-30)))
        passed = np.append(0.0, hazard)[np.searchsorted(limits, place)]
        late = entry if entry.any() else None
        limit = np.where(censored, place, np.nan)
        return cls(len(time), side, late, limit, passed, np.append(limits, np.inf), hazard, time.max())

    @property
    def label(self) -> str:
        return f"{self.n} units, each with a censoring time of its own"

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        u, v = uniforms(key, 2 * self.n).reshape(2, self.n)
        life = times_at(
            log(u) + (0.0 if self.entry is None else family.log_sf(self.entry, params)), family, params
        )
        limit = self.limits[jnp.searchsorted(self.hazard, self.passed - log(v)) if len(self.hazard) else 0]
        limit = jnp.where(jnp.isnan(self.limit), limit, self.limit)
        if family.form.endless and self.side > 0:
            limit = jnp.minimum(limit, self.last)
        failed = self.side * life <= limit
        time = jnp.where(failed, life, self.side * limit)
        others = {"right" if self.side > 0 else "left": Rows(time, as_float(~failed), self.entry)}
        return Sample(failures=Rows(time, as_float(failed), self.entry), **others)

    _draw_each = _draw


class _Inspected(Scheme):
    """Current-status data: each unit is looked at once, at its own time."""

    _ends = True
    time: Any

    @property
    def label(self) -> str:
        return f"{self.n} units, each inspected once"

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        failed = lifetimes(uniforms(key, self.n), family, params) <= self.time
        return Sample(right=Rows(self.time, as_float(~failed)), left=Rows(self.time, as_float(failed)))

    _draw_each = _draw


class _Cases(Scheme):
    """Efron's bootstrap, for rows that do not show when each unit would have been inspected."""

    _ends = True
    sample: Sample

    @property
    def label(self) -> str:
        return f"{self.n} units drawn from the sample with replacement"

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        picks, drawn, before = self.n * uniforms(key, self.n), {}, jnp.zeros(())
        for kind, rows in self.sample.kinds.items():
            ends = jnp.cumsum(jnp.pad(counts_of(rows), (1, 0))) + before
            counts = jnp.bincount(jnp.searchsorted(ends, picks), length=len(ends) + 1)[1:-1]
            drawn[kind], before = rows.replace(count=as_float(counts)), ends[-1]
        return Sample(**drawn)
