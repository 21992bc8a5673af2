"""The log-likelihood of any sample under any family."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.lifetime import Curve, Form, Time, log_probability_between
from jaxlife.core.model import Factor, Likelihood, Source
from jaxlife.core.ranges import Params
from jaxlife.core.sample import Rows, Sample, counts_of, padded_to
from jaxlife.families.family import Family, Mirrored
from jaxlife.families.guesses import clipped, start_of
from jaxlife.families.regularity import confounding, edge_orders
from jaxlife.families.summary import alive_at, failed_by, summarise
from jaxlife.models.thinning import thinned
from jaxlife.numerics.arrays import tracing, xp
from jaxlife.numerics.control import pick
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import static

# ln S(entry) cancels in ln L. Beyond this it takes all but nine digits with it.
MAX_ENTRY_HAZARD = 1e7
_BLOCKS = 16
_SKETCHED = 32


class SampleLikelihood(Likelihood):
    """ln L with no combinatorial constant.

    The sums over the data are shared along any axis on which only the family's gamma factor varies.
    """

    family: Family = static()
    times: dict[str, Time]
    entries: dict[str, Time]
    cutoffs: dict[str, Time]
    upper: Time | None
    # For data on the host: the rows of each kind up to the last that holds a unit.
    used: dict[str, Any] | None

    @classmethod
    def of(cls, source: Source, family: Family, sample: Sample) -> "SampleLikelihood":
        kinds = sample.kinds
        return cls(
            source,
            sample,
            family,
            {kind: Time.of(rows.time) for kind, rows in kinds.items()},
            _truncation(sample, "entry"),
            _truncation(sample, "cutoff"),
            None if sample.intervals is None else Time.of(sample.intervals.upper),  # type: ignore[arg-type]
            None if tracing() else {kind: _used(rows) for kind, rows in kinds.items()},
        )

    def __call__(self, params: Params) -> Array:
        form, factor = self.family.form, self.family.factor
        curves: dict[str, Curve] = {
            "failures": form.log_pdf,
            "right": form.log_sf,
            "left": form.log_cdf,
            "intervals": lambda ends, params: log_probability_between(form, *ends, params),  # type: ignore
        }
        if (law := self.family.censoring) is not None:
            curves = censored_curves(form, law)
        rest = [kind for kind in self.times if kind not in self._factored]
        total: Any = sum(self._total(kind, curves[kind], params, form.log_sf, form.log_cdf) for kind in rest)
        if factor is None or not self._factored:
            return total
        weight, exposure, remainder = self.gamma_kernel(params)
        x = 1.0 / params[factor.parameter] if factor.inverse else params[factor.parameter]
        return weight * log(x) - x * exposure + remainder + total

    @property
    def size(self) -> int:
        return self.data.size

    @property
    def is_slow(self) -> bool:
        return self.family.costly_tails and self.data.kinds.keys() != {"failures"}

    def magnitudes(self) -> tuple[Array, Array]:
        log_mean = summarise(self.data).log_mean
        return xp.exp(log_mean), log_mean

    def guess(self) -> Params | None:
        return None if self.family.start is None else self.family.start(summarise(self.data))

    @property
    def has_guess(self) -> bool:
        return self.family.start is not None

    @property
    def attempts(self) -> int:
        return self.family.quirks.attempts

    def attempt(self, index: Any) -> Params:
        return start_of(self.family, summarise(self.data, index))

    def guess_within(self, spans: Sequence[tuple[Array, Array]]) -> Params:
        return start_of(self.family, summarise(clipped(self.data, *spans[0])))

    @property
    def may_be_spurious(self) -> bool:
        return self.family.quirks.mixing is not None

    def is_spurious(self, params: Params) -> Array:
        return self.family.quirks.mixing.spurious(params, self.data.n)  # type: ignore[union-attr]

    @property
    def limits(self) -> dict[str, tuple[Any, Any]]:
        """A support starts before any unit is known to have failed, and ends after all that were alive."""
        limits: dict[str, tuple[Any, Any]] = {}
        for end, reached, is_start in zip(
            self.family.support, (failed_by, alive_at), (True, False), strict=True
        ):
            if isinstance(end, str) and (time := reached(self.data)) is not None:
                end = Mirrored.like(end)
                limit = end.value(xp.where(time < np.inf, time, np.nan))
                limits[str(end)] = (None, limit) if is_start != end.falls else (limit, None)
        return limits

    @property
    def reaches_limits(self) -> bool:
        return self.family.quirks.reaches_limits

    def edge_orders(self, params: Params) -> dict[str, Array]:
        exact = self.data.failures is not None and self.family.support.moving
        return edge_orders(dict(params), family=self.family) if exact else {}

    def irregularity(self, free: tuple[str, ...]) -> str | None:
        quirks = self.family.quirks
        if any(self.runs_off()):
            return None
        blurred = None if quirks.identified else confounding(self.family, self.attempt(0), free)
        return blurred or (quirks.lacks and quirks.lacks(self.data))

    @property
    def factor(self) -> Factor | None:
        factor, whole = self.family.factor, len(self._factored) == len(self.times)
        return Factor(factor.parameter, factor.inverse) if factor and whole else None

    @property
    def cheapest(self) -> str | None:
        return self.family.factor.parameter if self.family.factor else None

    @property
    def log_concave(self) -> tuple[str, ...]:
        # Truncation divides by a survival function, which undoes it.
        return () if self.data.truncated else self.family.log_concave

    @property
    def is_near_normal(self) -> bool:
        failures = self.data.failures
        return failures is not None and failures.count is None and failures.units >= 40

    def runs_off(self) -> tuple[Any, Any]:
        """With every unit censored on one side, any family does better by moving further to that side."""
        sides = self.data.right, self.data.left
        return tuple(np.False_ if rows is None else xp.asarray(rows.units == self.data.n) for rows in sides)  # type: ignore[return-value]

    def is_one_sided(self) -> Any:
        failures, censored = self.data.failures, self.data.right is not None or self.data.left is not None
        return (
            censored and (failures is None or failures.count is not None) and xp.logical_or(*self.runs_off())
        )

    def resolved(self, params: Params, value: Array) -> Array:
        for kind, entry in self.entries.items():
            small = -self.family.form.log_sf(entry, params) < MAX_ENTRY_HAZARD
            value = jnp.where((small | (self.data.kinds[kind].entry == 0)).all(), value, jnp.nan)
        return value

    def is_consistent(self, params: Params) -> Array | None:
        """Whether a user's cdf moves as its density says, at the first failure.

        A formula such as (1 − exp(−t))^power rounds to steps far out; its derivative stays smooth, and wrong.
        """
        form, failures = self.family.form, self.data.failures
        if failures is None or not self.family.own or self.family.support.moving:
            return None
        first = Time.of(jnp.min(failures.time, where=counts_of(failures) > 0, initial=jnp.max(failures.time)))
        slope = jnp.exp(form.log_reversed_hazard(first, params) + first.log)
        # A step that moves ln F by 1e-4 on each side, of which a quarter may go missing.
        step = jnp.minimum(1e-4 / slope, 0.01)
        moves = np.array([[-1.0], [1.0]]) * step
        below, above = form.log_cdf(Time(first.value * jnp.exp(moves), first.log + moves), params)
        return jnp.abs(above - below - 2 * step * slope) < 5e-5 + 1e-12 * jnp.abs(above)

    def sketch(self) -> Likelihood | None:
        sizes = {kind: rows.time.shape[-1] for kind, rows in self.data.kinds.items()}
        censored = sum(used for kind, used in (self.used or {}).items() if kind != "failures")
        if not self.family.costly_tails or self.limits or censored <= 4 * _SKETCHED:
            return None
        return self.of(self.source, self.family, padded_to(thinned(self.data, _SKETCHED), sizes))

    def thinned(self) -> Likelihood:
        # The rows that set a limit must stay.
        return self if self.limits else self.of(self.source, self.family, thinned(self.data))

    def gamma_kernel(self, params: Params) -> tuple[Any, Any, Any]:
        """What the rows that factor add to ln L."""
        factor = self.family.factor
        assert factor is not None
        curve = factor.exposure
        exposure = sum(self._total(kind, curve, params, curve, curve) for kind in self._factored)
        if "failures" not in self._factored:
            return 0.0, exposure, 0.0
        weight = factor.weight(params) * self.data.kinds["failures"].units
        return weight, exposure, self._total("failures", factor.remainder, params)

    @property
    def _factored(self) -> list[str]:
        """The kinds of row, among those present, whose likelihood is a gamma kernel."""
        if (factor := self.family.factor) is None:
            return []
        kinds = ("failures", {"sf": "right", "cdf": "left", None: None}[factor.tail])
        # Truncation divides by a tail, which keeps the kernel only if it is the factor's own.
        spoilt = [
            *(self.entries if factor.tail != "sf" else ()),
            *(self.cutoffs if factor.tail != "cdf" else ()),
        ]
        return [kind for kind in self.times if kind in kinds and kind not in spoilt]

    def _total(
        self,
        kind: str,
        curve: Curve,
        params: Params,
        at_entry: Curve | None = None,
        at_cutoff: Curve | None = None,
    ) -> Array:
        """The sum of a curve over one kind of row, less others at the rows' entries and cutoffs."""
        across = {name: value[..., None] if jnp.ndim(value) else value for name, value in params.items()}
        times = (self.times[kind], self.upper) if kind == "intervals" else self.times[kind]
        columns = self.data.kinds[kind], times, self.entries.get(kind), self.cutoffs.get(kind)

        def total(rows: Rows, times: Any, entries: Any, cutoffs: Any) -> Array:
            values = curve(times, across)
            # Row by row: in a total, one huge term would swallow the others before it cancelled.
            if at_entry is not None and rows.entry is not None:
                values -= jnp.where(rows.entry > 0, at_entry(entries, across), 0.0)
            if at_cutoff is not None and rows.cutoff is not None:
                values -= jnp.where(rows.cutoff > 0, at_cutoff(cutoffs, across), 0.0)
            return rows.total(values)

        # At costly rows, at many points at once, or with many derivatives, the padding is worth skipping.
        size, much = columns[0].time.shape[-1], len(params) > 2 or any(map(jnp.ndim, params.values()))
        if self.used is None or size % _BLOCKS or not (self.is_slow or (much and size >= 4 * _BLOCKS)):
            return total(*columns)
        rows = _BLOCKS // 2 if self.is_slow else size // _BLOCKS
        blocks = jax.tree.map(lambda column: jnp.reshape(column, (-1, rows)), columns)
        block = jax.jit(lambda index: total(*pick(blocks, index)))
        zero = jnp.zeros(block.eval_shape(count := -(-self.used[kind] // rows)).shape)
        return lax.fori_loop(0, count, lambda index, earlier: earlier + block(index), zero)


def censored_curves(life: Form, censoring: Form) -> dict[str, Curve]:
    """What a row of each kind adds when the law of censoring is estimated too."""
    return {
        "failures": lambda t, params: life.log_pdf(t, params) + censoring.log_sf(t, params),
        "right": lambda t, params: life.log_sf(t, params) + censoring.log_pdf(t, params),
    }


def _truncation(sample: Sample, side: str) -> dict[str, Time]:
    """By kind, the rows' `entry` or `cutoff`. A row that has none gets its own time, which is safe."""
    return {
        kind: Time.of(xp.where(limit > 0, limit, rows.time))
        for kind, rows in sample.kinds.items()
        if (limit := getattr(rows, side)) is not None
    }


def _used(rows: Rows) -> Any:
    return np.int64(np.flatnonzero(np.append(1.0, counts_of(rows)))[-1])
