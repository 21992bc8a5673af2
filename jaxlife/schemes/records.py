"""Record values: of an endless series of lifetimes, only those that beat all before them are kept.

The next upper record is a lifetime that is known to exceed the last one, so it is a left-truncated row. A
lower record is truncated on the right in the same way. For k-records, k − 1 censored units go with each.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample, counts_of
from jaxlife.core.spelling import spell, whole
from jaxlife.families.family import Family
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log1mexp
from jaxlife.numerics.records import static
from jaxlife.schemes.lifetimes import ordered_log_sf, representable
from jaxlife.schemes.scheme import MAX_UNITS, Scheme, number_list


class Records(Scheme):
    """The scheme that `upper_records` and `lower_records` make."""

    upper: bool = static()
    k: int = static()

    @property
    def _name(self) -> str:  # type: ignore[override]
        return "upper_records" if self.upper else "lower_records"

    @property
    def label(self) -> str:
        return spell(self._name, self.n // self.k, **({"k": self.k} if self.k > 1 else {}))

    def sample(self, times: Any) -> Sample:
        """The `Sample` of records that were observed.

        Args:
            times: The records, in the order in which they were set.

        Returns:
            A `Sample` whose likelihood is that of the records.

        Raises:
            InputError: If their number is not the scheme's, or one of them does not beat the one before it.

        Examples:
            >>> jl.schemes.upper_records(3).sample([1.2, 2.5, 4.1])
            Sample(3 units: 3 failed; left-truncated)
        """
        values = number_list(self._name, "the records", times, "[1.2, 2.5, 4.1]")
        Sample.exact(values)
        if len(values) != self.n // self.k:
            raise InputError(f"{self.label} has {self.n // self.k} records, and the data have {len(values)}")
        if (backwards := np.diff(values) * (1 if self.upper else -1) < 0).any():
            i = int(backwards.argmax())
            raise InputError(
                f"{self._name}: {values[i + 1]:g} follows {values[i]:g}, so it is no record; list only the "
                f"records, from the {'lowest' if self.upper else 'highest'}"
            )
        return self._rows(values)

    def _observed(self, sample: Sample) -> Sample:
        if (found := records_behind(sample)) is not None and found.label == self.label:
            return sample
        rows = sample.failures
        if rows is None or len(sample.kinds) > 1 or sample.truncated or (counts_of(rows) != 1).any():
            raise InputError(f"{self.label} takes a plain list of the records, with no censoring or counts")
        return self.sample(rows.time)

    def _rows(self, times: Any) -> Sample:
        before = xp.concatenate([xp.zeros(1), times[:-1]])
        rows = Rows(times, entry=before) if self.upper else Rows(times, cutoff=before)
        others = rows.replace(count=xp.full(len(times), self.k - 1.0)) if self.k > 1 else None
        return Sample(rows, right=others) if self.upper else Sample(rows, left=others)

    def _draw(self, key: Array, family: Family, params: Params) -> Sample:
        near = ordered_log_sf(key, np.full(self.n // self.k, float(self.k)))
        tails = (log1mexp(near), near) if self.upper else (near, log1mexp(near))
        times = family.form.quantile(*tails, params)
        # Far enough out, records overflow or run into the end of the support. No fit reports NaN as `ok`.
        told_apart = (times == representable(times)).all() & (jnp.diff(times) != 0).all()
        return self._rows(jnp.where(told_apart, times, jnp.nan))


def _records(owner: str, upper: bool, m: Any, k: Any) -> Records:
    m = whole(owner, "m", m, 1, MAX_UNITS)
    k = whole(owner, "k", k, 1, MAX_UNITS // m)
    return Records(m * k, upper, k)


def upper_records(m: int, k: int = 1) -> Records:
    r"""The first `m` upper records; with `k`, the values that the kth largest so far takes.

    $$
    L = S(x_m)^k \prod_{i=1}^m \frac{f(x_i)}{S(x_i)}
    $$

    An upper record is a row that is left-truncated at the record before it.

    To fit records, list them in the order in which they were set, and give `jl.fit` the scheme. For `jl.mle`,
    `jl.compare` and the others, the scheme's method `sample(times)` makes the `Sample`. Each group may have
    records of its own. Records have no empirical curve, so they get no distances, and `--plot` draws only the
    targets. A drawn series that overflows, or runs into the end of the support, has the times NaN.

    Args:
        m: The number of records.
        k: The order of the records. Each brings $k - 1$ censored units, so the scheme's `n` is $m k$.

    Returns:
        The scheme, which also has the method `sample`.

    Raises:
        InputError: If `m` or `k` is not a positive whole number.

    Examples:
        >>> records = jl.schemes.upper_records(5).sample([0.7, 1.1, 2.3, 2.9, 4.0])
        >>> records
        Sample(5 units: 5 failed; left-truncated)
    """
    return _records("upper_records", True, m, k)


def lower_records(m: int, k: int = 1) -> Records:
    r"""The first `m` lower records; with `k`, the values that the kth smallest so far takes.

    $$
    L = F(x_m)^k \prod_{i=1}^m \frac{f(x_i)}{F(x_i)}
    $$

    A lower record is a row that is right-truncated at the record before it, which is its `cutoff`. Lower
    records do not serve `jl.spacings` or competing causes.

    To fit records, list them in the order in which they were set, and give `jl.fit` the scheme. For `jl.mle`,
    `jl.compare` and the others, the scheme's method `sample(times)` makes the `Sample`. Each group may have
    records of its own. Records have no empirical curve, so they get no distances, and `--plot` draws only the
    targets. A drawn series that overflows, or runs into the end of the support, has the times NaN.

    Args:
        m: The number of records.
        k: The order of the records. Each brings $k - 1$ censored units, so the scheme's `n` is $m k$.

    Returns:
        The scheme, which also has the method `sample`.

    Raises:
        InputError: If `m` or `k` is not a positive whole number.

    Examples:
        >>> jl.schemes.lower_records(3).sample([4.1, 2.5, 1.2])
        Sample(3 units: 3 failed; right-truncated)
    """
    return _records("lower_records", False, m, k)


def records_behind(sample: Sample) -> Records | None:
    """Outside a trace: the scheme, if each failure is truncated at the one before it."""
    if not sample.truncated or sample.failures is None:
        return None
    rows, upper = sample.failures, not sample.has_cutoffs
    times = np.sort(np.asarray(rows.time)[np.asarray(counts_of(rows)) > 0])
    if not len(times) or sample.n % len(times):
        return None
    scheme = Records(int(sample.n), upper, int(sample.n) // len(times))
    seen, wanted = sample.to_rows(), scheme._rows(times if upper else times[::-1]).to_rows()
    table = lambda columns: sorted(zip(*columns.values(), strict=True))
    return scheme if len(seen["count"]) == len(wanted["count"]) and table(seen) == table(wanted) else None
