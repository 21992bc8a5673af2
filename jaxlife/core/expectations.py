"""Expectations over a lifetime, or over the k-th failure among m units, by integration over its quantiles.

Each tail is followed as far as the family's formulas keep their digits. Beyond that the log of the integrand
is carried on as a straight line in the log density of the nodes. That is exact for a tail that falls as a
power, and the line's slope tells whether the integral is finite.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.lifetime import FOR_EVER, Form, Quantile, Time
from jaxlife.core.ranges import Params
from jaxlife.core.status import OK, Status
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.elementary import log, log1mexp, log1mexp_exp, log_add, log_minus_log, softplus
from jaxlife.numerics.grids import FREQUENCIES
from jaxlife.numerics.ranks import Nodes, Rank

# The log of an integrand's size, which may grow without bound, and a factor of moderate size or None.
Integrand = Callable[[Time], tuple[Array, Array | None]]

TOLERANCE = 1e-5
# Nodes on each side of the middle. They reach tails of e^−27, e^−90 and e^−1,000,000.
_NEAR, _FAR, _FARTHEST = 16, 22, 68
# How far the decay of a spectrum is extrapolated, as in `Rule`.
_TRUST = 2.5
# A node is believed if the cdf at its quantile gives back its log probability within this share.
_ROUND_TRIP = 1e-7
# A bend in the log of an integrand that is smaller than this may be rounding.
_ROUNDING = 1e-12
# The scores at which an integral in pieces is cut, besides the family's own breaks.
_CUTS = np.array([-2.5, 2.5, 6.0])
_ONE_UNIT = Rank()


def _scores(below: int, above: int, step: float = 0.3, core: float = 3.0) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores that lie evenly in the middle and ever wider outside, and the steps between them."""
    u = step * np.arange(-below, above + 1) / core
    return core * np.sinh(u), step * np.cosh(u)


class Inexact(NamedTuple):
    """A value with an estimate of its relative error, which is None if it is exact."""

    value: Array
    error: Any = None

    def status(self, weights: Any = 1.0, tolerance: Any = TOLERANCE) -> Status:
        """Whether a mean with these weights can be trusted."""
        if self.error is None:
            return OK
        undefined = xp.isnan(self.value)
        error = xp.where(undefined, 0.0, xp.fmin(self.error, 1.0))
        status = Status.when(xp.sum(weights * (error + undefined)) > tolerance, "inaccurate")
        return status | Status.when(xp.sum(weights * undefined) > 10 * tolerance, "invalid")


class Law(NamedTuple):
    """The time of the failure of this `rank` among units that all work at the time `after`.

    Every parameter has a last axis of length 1, along which the nodes will run; so has every result. If
    `hurried`, a short rule is taken, which cannot tell an infinite integral from one that it misses.
    """

    form: Form
    params: Params
    rank: Rank = _ONE_UNIT
    after: Any = None
    hurried: bool = False

    def log_survival(self, time: Time) -> Array:
        """ln P(T > time), for one of the units."""
        log_sf = self.form.log_sf(time, self.params)
        return log_sf if self.after is None else jnp.where(time.value > self.after, log_sf - self._spent, 0.0)

    def tails(self, log_p: Array, log_q: Array) -> tuple[Array, Array]:
        """The family's ln F and ln S, where one of the units has failed with probability p."""
        if self.after is None:
            return log_p, log_q
        return log1mexp(log_q + self._spent), log_q + self._spent

    @property
    def never(self) -> Any:
        """The probability that the failure does not come."""
        return self.rank.above(self.log_survival(Time.of(FOR_EVER))) if self.form.endless else 0.0

    @property
    def _spent(self) -> Array:
        log_sf = self.form.log_sf(Time.of(jnp.where(self.after > 0, self.after, 1.0)), self.params)
        return jnp.where(self.after > 0, log_sf, 0.0)

    def log_mean(self, integrand: Integrand, reads_density: bool = False) -> Inexact:
        """The log of a positive integrand's expectation, to which units that never fail add nothing."""
        top, total, error = self._integral(integrand, reads_density)
        return Inexact(top + log(total), error)

    def mean(self, integrand: Integrand, reads_density: bool = False) -> Inexact:
        top, total, error = self._integral(integrand, reads_density)
        return Inexact(jnp.exp(top) * total, error)

    def _integral(self, integrand: Integrand, reads_density: bool) -> tuple[Array, Array, Array]:
        """A log scale, the integral on that scale, and its relative error."""
        form, whole = self.form, self.form.breaks is None and not self.form.endless
        if form.parts:
            return self._by_parts(integrand, reads_density)
        if self.hurried and whole:
            nodes = self.rank.nodes(*_scores(11, 11, 0.6, 6.0))
            size, factor = integrand(self._times(nodes)[0])
            lost = ~jnp.isfinite(size if factor is None else size + factor)
            log_weights = _shares(nodes)
            factor = None if factor is None else jnp.where(lost, 0.0, factor)
            top, total, error = _sum(jnp.where(lost, -jnp.inf, size + log_weights), factor)
            return top, total, error + _across(jnp.where(lost, 100 * jnp.exp(log_weights), 0.0))

        nodes = self.rank.nodes(*_scores(_FARTHEST, _FARTHEST)) if whole else self._in_pieces()
        # Only a quantile in logarithms reaches the farthest nodes. A cured share leaves still fewer digits.
        direct = isinstance(form.quantile, Quantile)
        unread = (0, 0) if direct else (_FARTHEST - _NEAR, _FARTHEST - (_NEAR - 2 if form.endless else _FAR))
        read = Nodes(*(one[..., unread[0] : one.shape[-1] - unread[1]] for one in nodes))
        time, tails = self._times(read)
        size, factor = integrand(time)
        parts = jnp.broadcast_arrays(size, jnp.ones(()) if factor is None else factor, time.log)[:2]
        known = jnp.isfinite(parts[0] + parts[1])
        if reads_density or not direct:
            known &= self._comes_back(time, *tails)
        whole_length = lambda one: jnp.pad(one, [(0, 0)] * (one.ndim - 1) + [unread])
        log_weights = (
            nodes.log_height + nodes.log_step + self.rank.log_norm if form.endless else _shares(nodes)
        )
        size, factor, known = map(whole_length, (*parts, known))
        return _carried_on(size, factor, known, -nodes.log_height, log_weights)

    def _by_parts(self, integrand: Integrand, reads_density: bool) -> tuple[Array, Array, Array]:
        """A mixture's integral as a sum of those over one unit of each component."""
        form, params, rank = self.form, self.params, self.rank
        cuts = list(form.breaks(params)) if form.breaks and (reads_density or rank is not _ONE_UNIT) else []
        if rank is not _ONE_UNIT:
            nodes = rank.nodes(_CUTS, np.ones(len(_CUTS)))
            cuts.append(form.quantile(*lax.stop_gradient((*self.tails(*nodes[:2]), dict(params)))))

        def weighted(time: Time) -> tuple[Array, Array | None]:
            (size, factor), log_q = integrand(time), self.log_survival(time)
            early, late = (rank.k - 1, log1mexp(jnp.minimum(log_q, -1e-300))), (rank.r - 1, log_q)
            return size + rank.log_norm + sum(jnp.where(n == 0, 0.0, n * x) for n, x in (early, late)), factor

        found = []
        for log_weight, part in form.parts:
            own = (
                (lambda params, part=part: [*cuts, *(part.breaks(params) if part.breaks else ())])
                if cuts
                else part.breaks
            )
            law = Law(replace(part, breaks=own), params, after=self.after)
            share = log_weight(params) + (0.0 if self.after is None else law._spent - self._spent)
            top, total, error = law._integral(integrand if rank is _ONE_UNIT else weighted, reads_density)
            spent = share < -700
            found.append(
                [jnp.where(spent, *pair) for pair in ((-jnp.inf, top + share), (0, total), (0, error))]
            )
        tops, totals, errors = (jnp.stack(jnp.broadcast_arrays(*each)) for each in zip(*found, strict=True))
        top = lax.stop_gradient(tops.max(0))
        terms = jnp.where(top == jnp.inf, 1.0, jnp.exp(tops - top) * totals)
        return top, terms.sum(0), lax.stop_gradient((jnp.abs(terms) * errors).sum(0) / jnp.abs(terms).sum(0))

    def _times(self, nodes: Nodes) -> tuple[Time, tuple[Array, Array]]:
        quantile, tails = self.form.quantile, self.tails(nodes.log_p, nodes.log_q)
        if isinstance(quantile, Quantile):
            log_time = quantile.log(*tails, self.params)
            return Time(jnp.exp(log_time), log_time), tails
        time = quantile(*tails, self.params)
        return Time(time, log(time)), tails

    def _comes_back(self, time: Time, log_p: Array, log_q: Array) -> Array:
        time, params = lax.stop_gradient((time, dict(self.params)))
        early = log_p < log_q
        found = jnp.where(early, self.form.log_cdf(time, params), self.form.log_sf(time, params))
        return jnp.abs(found / jnp.where(early, log_p, log_q) - 1) < _ROUND_TRIP

    def _in_pieces(self) -> Nodes:
        """A rule between each two breaks, on the scale s = −ln(1 − V)."""
        form, rank = self.form, self.rank
        spent = lambda time: -self.log_survival(Time.of(time))
        times = [jnp.atleast_1d(time) for time in form.breaks(self.params)] if form.breaks else []
        lead = jnp.broadcast_shapes(*(time.shape[:-1] for time in times))
        times = [jnp.broadcast_to(time, (*lead, time.shape[-1])) for time in times]
        cuts = spent(jnp.concatenate(times, -1)) if times else jnp.zeros(0)
        end = spent(FOR_EVER) if form.endless else None
        own = softplus(rank.logit_at(_CUTS)[0])
        shape = jnp.broadcast_shapes(cuts.shape[:-1], () if end is None else end.shape[:-1])
        cuts = jnp.concatenate([jnp.broadcast_to(one, (*shape, one.shape[-1])) for one in (cuts, own)], -1)
        # A cut that lies outside is moved to the middle, where it does no harm.
        middle = softplus(rank.logit_at(0.0)[0])
        middle, last = (middle, 600.0) if end is None else (jnp.minimum(middle, end / 2), end * (1 - 1e-4))
        cuts = jnp.sort(jnp.where((cuts > 0) & (cuts < last), cuts, middle))
        count = cuts.shape[-1]
        cuts = cuts * (1 + 1e-12 * np.arange(count))

        starts = jnp.concatenate([jnp.zeros_like(cuts[..., :1]), cuts], -1)
        final = jnp.ones_like(cuts[..., :1]) / rank.r if end is None else end - cuts[..., -1:]
        sides = [(_FARTHEST, _NEAR), *[(_NEAR, _NEAR)] * (count - 1), (_NEAR, _FARTHEST)]
        scores = [_scores(*side) for side in sides]
        piece = np.concatenate([np.full(len(z), index) for index, (z, _) in enumerate(scores)])
        unit = _ONE_UNIT.nodes(*map(np.concatenate, zip(*scores, strict=True)))
        # The last piece has no end, so there the distance is an exponential variable.
        is_open = (piece == count) & (end is None)
        log_width = log(jnp.concatenate([jnp.diff(starts), final], -1))[..., piece]
        log_distance = log_width + jnp.where(is_open, log_minus_log(unit.log_q, unit.log_p), unit.log_p)
        log_s = jnp.where(
            piece == 0, log_distance, log_add(log(starts[..., np.maximum(piece, 1)]), log_distance)
        )
        log_p, log_q = log1mexp_exp(log_s), -jnp.exp(log_s)
        log_height = (rank.k - 1.0) * log_p + rank.r * log_q + log_width
        return Nodes(
            log_p, log_q, log_height + jnp.where(is_open, unit.log_p, unit.log_height), unit.log_step
        )


def _across(values: Array) -> Array:
    return values.sum(-1, keepdims=True)


def _shares(nodes: Nodes) -> Array:
    """The log weights, made to add up to 1 exactly, so that a nearly constant integrand keeps its digits."""
    log_weights = nodes.log_height + nodes.log_step
    log_weights = log_weights - lax.stop_gradient(log_weights.max(-1, keepdims=True))
    return log_weights - log(_across(jnp.exp(log_weights)))


def _sum(log_terms: Array, factor: Array | None, doubts: Array | None = None) -> tuple[Array, Array, Array]:
    """As `Law._integral`. The error is what the nodes leave unresolved, what they leave out, and `doubts`."""
    top = lax.stop_gradient(log_terms.max(-1, keepdims=True))
    terms = jnp.exp(log_terms - top) * (1.0 if factor is None else factor)
    held = lax.stop_gradient(terms)
    phases = 2 * math.pi * np.arange(terms.shape[-1])[:, None] * FREQUENCIES
    # As one product, since the compiler would repeat all that leads to the terms in each separate sum.
    waves = (held @ np.concatenate([np.cos(phases), np.sin(phases)], 1)) ** 2
    low, high = (waves[..., k : k + 1] + waves[..., k + 2 : k + 3] for k in range(2))
    error = jnp.sqrt(high) * jnp.where(high < low, jnp.exp(log(high / low) * _TRUST / 2), 1.0)
    error = error + jnp.abs(held[..., :1]) + jnp.abs(held[..., -1:])
    error = error if doubts is None else error + _across(jnp.abs(held) * lax.stop_gradient(doubts))
    return top, _across(terms), error / (_across(jnp.abs(held)) + 1e-300)


def _carried_on(
    size: Array, factor: Array, known: Array, depth: Array, log_weights: Array
) -> tuple[Array, Array, Array]:
    """The sum over the nodes, with each tail carried on from the last of an unbroken row of `known` ones."""
    depth, index = jnp.broadcast_to(depth, size.shape), np.arange(size.shape[-1])
    infinite, blind, doubts = jnp.zeros((), bool), jnp.zeros((), bool), jnp.zeros(())
    for outward in (_FARTHEST - index, index - index[-1] + _FARTHEST):
        count = jnp.where(known | (outward < 0), _FARTHEST + 1, outward).min(-1, keepdims=True)
        places = (
            jnp.maximum(count + np.arange(-4, 0), 0) * (outward[1] - outward[0]) + np.abs(outward).argmin()
        )
        sizes, factors, depths = (jnp.take_along_axis(one, places, -1) for one in (size, factor, depth))
        slopes, drifts = jnp.diff(sizes) / jnp.diff(depths), jnp.diff(factors) / jnp.diff(depths)
        slope, earlier, later = slopes[..., 2:], jnp.diff(slopes)[..., :1], jnp.diff(slopes)[..., 1:]
        # The weights fall with slope 1. A slope beats them if it has settled above that, or keeps growing.
        settled = (later > -0.02 * slope) & (slope + 10 * jnp.minimum(later, 0.0) > 1 - 1e-7)
        growing = (slope > 0) & (earlier > 1e-4 * slope) & (later > 0.95 * earlier)
        # An integrand that is constant but for rounding can seem to grow.
        growing &= earlier * jnp.diff(depths)[..., :1] > _ROUNDING * (1 + jnp.abs(sizes[..., 3:]))
        infinite, blind = infinite | settled | growing, blind | (count < 4)

        beyond, further = outward >= count, depth - depths[..., 3:]
        size = jnp.where(beyond, sizes[..., 3:] + slope * further, size)
        factor = jnp.where(beyond, factors[..., 3:] + drifts[..., 2:] * further, factor)
        bend = jnp.abs(later) + jnp.abs(jnp.diff(drifts)[..., 1:] / factors[..., 3:])
        doubts = jnp.where(beyond, jnp.fmin(bend * further**2 / jnp.diff(depths)[..., 2:], 1.0), doubts)
        known = known | beyond
    top, total, error = _sum(
        jnp.where(known, size + log_weights, -jnp.inf), jnp.where(known, factor, 0.0), doubts
    )
    error = error + _across(jnp.where(known, 0.0, 100 * jnp.exp(log_weights)))
    top = jnp.where(blind, jnp.nan, jnp.where(infinite, jnp.inf, top))
    return top, jnp.where(infinite, 1.0, total), lax.stop_gradient(jnp.where(infinite, 0.0, error))
