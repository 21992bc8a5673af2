"""The log-likelihood of any sample under any family."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxlife.core.sample import Sample
from jaxlife.families.family import Curve, Family, Form, Params, Time
from jaxlife.numerics.elementary import log, log1mexp
from jaxlife.numerics.records import Record, static

# An interval narrower than this share of its lower end is integrated: a difference of two cdfs would cancel.
_NARROW = 1e-6


class Likelihood(Record):
    """ln L as a function of the parameters, with no combinatorial constant.

    Parameters may be arrays that broadcast together. The sums over the data are then shared along any axis on
    which only the family's gamma factor varies.
    """

    family: Family = static()
    sample: Sample
    times: dict[str, Time]
    entries: dict[str, Time]
    upper: Time | None

    @classmethod
    def of(cls, family: Family, sample: Sample) -> "Likelihood":
        kinds = sample.kinds
        return cls(
            family,
            sample,
            {kind: Time.of(rows.time) for kind, rows in kinds.items()},
            {
                kind: Time.of(jnp.where(rows.entry > 0, rows.entry, rows.time))
                for kind, rows in kinds.items()
                if rows.entry is not None
            },
            None if sample.intervals is None else Time.of(sample.intervals.upper),  # type: ignore[arg-type]
        )

    def __call__(self, params: Params) -> Array:
        form, factor = self.family.form, self.family.factor
        curves: dict[str, Curve] = {
            "failures": form.log_pdf,
            "right": form.log_sf,
            "left": form.log_cdf,
            "intervals": lambda lower, params: log_probability_between(form, lower, self.upper, params),  # type: ignore[arg-type]
        }
        rest = [kind for kind in self.times if kind not in self._factored]
        total: Any = sum(self._total(kind, curves[kind], params, form.log_sf) for kind in rest)
        if factor is None or not self._factored:
            return total
        weight, exposure, remainder = self.gamma_kernel(params)
        x = 1.0 / params[factor.parameter] if factor.inverse else params[factor.parameter]
        return weight * log(x) - x * exposure + remainder + total

    @property
    def is_gamma_kernel(self) -> bool:
        """Whether the whole likelihood is a gamma kernel in the family's factor."""
        return len(self._factored) == len(self.times)

    def gamma_kernel(self, params: Params) -> tuple[Any, Any, Any]:
        """A, E and R of A·ln x − x·E + R: what the rows that factor add to ln L.

        Here x is as in `GammaFactor`.
        """
        factor = self.family.factor
        assert factor is not None
        exposure = sum(self._total(kind, factor.exposure, params, factor.exposure) for kind in self._factored)
        if "failures" not in self._factored:
            return 0.0, exposure, 0.0
        weight = factor.weight(params) * self.sample.kinds["failures"].units
        return weight, exposure, self._total("failures", factor.remainder, params)

    @property
    def _factored(self) -> list[str]:
        """The kinds of row, among those present, whose likelihood is a gamma kernel."""
        if (factor := self.family.factor) is None:
            return []
        kinds = ("failures", {"sf": "right", "cdf": "left", None: None}[factor.tail])
        return [
            kind for kind in self.times if kind in kinds and (factor.tail == "sf" or kind not in self.entries)
        ]

    def _total(self, kind: str, curve: Curve, params: Params, at_entry: Curve | None = None) -> Array:
        """The sum of a curve over one kind of row, less another at the rows' entry times."""
        rows = self.sample.kinds[kind]
        across = {name: value[..., None] if jnp.ndim(value) else value for name, value in params.items()}
        values = curve(self.times[kind], across)
        # Row by row: in a total, one huge term would swallow the others before it cancelled.
        if at_entry is not None and rows.entry is not None:
            values -= jnp.where(rows.entry > 0, at_entry(self.entries[kind], across), 0.0)
        return rows.total(values)


def log_probability_between(form: Form, lower: Time, upper: Time, params: Params) -> Array:
    """ln(F(upper) − F(lower)), taken in whichever tail keeps its digits."""
    log_sf, log_cdf = form.log_sf(lower, params), form.log_cdf(upper, params)
    early = log_cdf < log_sf
    outer = jnp.where(early, log_cdf, log_sf)
    inner = jnp.where(early, form.log_cdf(lower, params), form.log_sf(upper, params))
    width = upper.value - lower.value
    narrow = width < _NARROW * lower.value
    # The cap keeps the slope of an empty inner tail from being NaN.
    gap = jnp.where(narrow, -1.0, jnp.where(inner > outer - 750.0, inner - outer, -750.0))
    midpoint = Time(lower.value + width / 2, (lower.log + upper.log) / 2)
    return jnp.where(narrow, form.log_pdf(midpoint, params) + log(width), outer + log1mexp(gap))
