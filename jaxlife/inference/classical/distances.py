"""How far a distribution lies from a complete sample, in the form of a likelihood that a search can maximise.

The ith smallest of n failures is xᵢ, and Fᵢ = F(xᵢ). Each distance is scaled to curve about as much as a
log-likelihood does, so that the search's tolerances suit it. Groups add their distances.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Form, Time
from jaxlife.core.model import Likelihood, Source
from jaxlife.core.ranges import Params
from jaxlife.numerics.arrays import is_traced, tracing, xp
from jaxlife.numerics.elementary import log, log1p
from jaxlife.numerics.records import static

# Each unit needs a row of its own, since tied times have different ranks.
_MOST_UNITS = 10_000_000
# A distance in probability is bounded, so a steep cdf through a cluster of the times may beat one that fits
# them all. Each share gives a start, from the tightest cluster that holds so many of the units.
_SHARES = np.array([1.0, 0.5, 0.65, 0.8])
# Such clusters come by chance, and matter only in small samples. A study may pad those to this many rows.
_MOST_CLUSTERED = 256

Gap = Callable[[Form, Params, Time, Array], Array]


def _in_probability(form: Form, params: Params, x: Time, p: Array) -> Array:
    log_cdf = form.log_cdf(x, params)
    return (jnp.where(log_cdf == -jnp.inf, 0.0, jnp.exp(log_cdf)) - p) ** 2


def _in_logarithms(form: Form, params: Params, x: Time, p: Array) -> Array:
    return p * (log(p) - form.log_cdf(x, params)) + (1 - p) * (log1p(-p) - form.log_sf(x, params))


def _in_time(form: Form, params: Params, x: Time, p: Array) -> Array:
    return (x.value - form.quantile(log(p), log1p(-p), params)) ** 2


class Distance(NamedTuple):
    """Σ weight·gap(xᵢ, pᵢ), where pᵢ = (i − shift) / (n + 1 − 2·shift)."""

    meaning: str
    gap: Gap
    shift: float = 0.0
    # Of i, n and the variance of the times.
    weight: Callable[[Array, Array, Array], Any] = lambda i, n, variance: 6.0


DISTANCES = {
    "least_squares": Distance("Minimises Σ (F(xᵢ) − i/(n + 1))².", _in_probability),
    "weighted_least_squares": Distance(
        "Minimises Σ (F(xᵢ) − i/(n + 1))² / (i·(n − i + 1)), which weighs each term by its precision.",
        _in_probability,
        weight=lambda i, n, variance: (n + 1) ** 2 / (i * (n - i + 1)),
    ),
    "cramer_von_mises": Distance("Minimises Σ (F(xᵢ) − (2i − 1)/(2n))².", _in_probability, 0.5),
    "anderson_darling": Distance(
        "Maximises Σ ((2i − 1)·ln F(xᵢ) + (2n − 2i + 1)·ln S(xᵢ)).", _in_logarithms, 0.5
    ),
    "percentiles": Distance(
        "Minimises Σ (xᵢ − quantile(i/(n + 1)))².", _in_time, weight=lambda i, n, variance: 1 / variance
    ),
}


class _Ranked(NamedTuple):
    """One group's failures in order. A spare row repeats the last failure, with no weight."""

    x: Time
    p: Array
    weight: Array

    def around_cluster(self, share: Any) -> tuple[Array, Array]:
        """A span of times around that share of the failures, and at least two, which lie closest together."""
        n, first = (self.weight > 0).sum(), np.arange(len(self.p))
        last = first + xp.minimum(xp.maximum(xp.ceil(share * n).astype(int), 2), n) - 1
        widths = self.x.log[xp.minimum(last, n - 1)] - self.x.log
        best = xp.argmin(xp.where(last < n, widths, np.inf))
        # The other units need room, or the start is so steep that Newton's method overshoots the cluster.
        low, width = self.x.log[best], widths[best]
        return xp.exp(low - width), xp.exp(low + 2 * width)


def check(name: str, source: Source, data: Any) -> None:
    """Refuse a model or data for which a distance is not defined. Shapes are enough."""
    for _, count in source.complete_samples(data, name):
        if count is not None and not is_traced(count) and np.sum(count) > _MOST_UNITS:
            raise InputError(f"{name} ranks every unit, and takes at most {_MOST_UNITS:,}; use mle")
    if DISTANCES[name].gap is _in_time and source.is_endless:
        raise InputError(f"{name} needs every quantile, and under {source.name} some are infinite; use mle")


def _in_order(time: Array, count: Array | None) -> tuple[Array, Array, Array]:
    """Each row's time and rank, and the number of units."""
    count = xp.ones(len(time)) if count is None else count
    n, order = count.sum(), xp.argsort(time)
    rows = len(time) if tracing() else max(128, 1 << (int(n) - 1).bit_length())
    rank = xp.minimum(np.arange(1.0, rows + 1), n)
    # In a trace there is no room for more units than rows.
    return xp.where(n <= rows, time[order][xp.searchsorted(xp.cumsum(count[order]), rank)], np.nan), rank, n


class Closeness(Likelihood):
    """Minus a distance. The true likelihood, its `guide`, says where to start."""

    guide: Likelihood
    groups: tuple[_Ranked, ...]
    gap: Gap = static()

    @classmethod
    def of(cls, name: str, data: Any, guide: Likelihood) -> "Closeness":
        distance = DISTANCES[name]
        ordered = [_in_order(*rows) for rows in guide.source.complete_samples(data, name)]
        used = [np.arange(len(x)) < n for x, _, n in ordered]
        times, counts = xp.concatenate([x for x, _, _ in ordered]), xp.concatenate(used)
        mean = (counts * times).sum() / counts.sum()
        variance = (counts * (times - mean) ** 2).sum() / counts.sum() + (1e-6 * mean) ** 2
        groups = tuple(
            _Ranked(
                Time.of(x),
                (i - distance.shift) / (n + 1 - 2 * distance.shift),
                xp.where(counted, distance.weight(i, n, variance), 0.0),
            )
            for (x, i, n), counted in zip(ordered, used, strict=True)
        )
        return cls(guide.source, None, guide, groups, distance.gap)

    def __call__(self, params: Params) -> Array:
        across = {name: jnp.asarray(value)[..., None] for name, value in params.items()}
        laws = zip(self.source.laws(across), self.groups, strict=True)
        return -sum((weight * self.gap(*law, x, p)).sum(-1) for law, (x, p, weight) in laws)  # type: ignore[return-value]

    @property
    def size(self) -> int:
        return sum(len(group.p) for group in self.groups)

    def magnitudes(self) -> tuple[Array, Array]:
        return self.guide.magnitudes()

    def guess(self) -> Params | None:
        return self.guide.guess()

    @property
    def has_guess(self) -> bool:
        return self.guide.has_guess

    @property
    def _tries_clusters(self) -> bool:
        small = min(len(group.p) for group in self.groups) <= _MOST_CLUSTERED
        return small and self.gap is _in_probability and self.guide.attempts == 1

    @property
    def attempts(self) -> int:
        return len(_SHARES) if self._tries_clusters else self.guide.attempts

    def attempt(self, index: Any) -> Params:
        if not self._tries_clusters:
            return self.guide.attempt(index)
        share = xp.asarray(_SHARES)[index]
        return self.guide.guess_within([group.around_cluster(share) for group in self.groups])

    @property
    def may_be_spurious(self) -> bool:
        return self.guide.may_be_spurious

    def is_spurious(self, params: Params) -> Array:
        return self.guide.is_spurious(params)

    @property
    def limits(self) -> dict[str, tuple[Any, Any]]:
        """Only a logarithm forbids a support that leaves out some of the failures."""
        return self.guide.limits if self.gap is _in_logarithms else {}

    @property
    def reaches_limits(self) -> bool:
        return False
