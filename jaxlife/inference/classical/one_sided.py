"""Likelihood limits where every unit is censored on the same side, so that the likelihood has no maximum.

It still has an upper bound, mostly 1, and the parameters at which ln L is within z²/2 of that form a region.
An interval runs from the least to the greatest value of its target there. The region has no end, and the
extremes often lie at infinity. So they are found within ever larger boxes, from values alone, and the
sequence is carried to its limit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.status import Interval, Status
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.classical.search import criterion, searched_model
from jaxlife.inference.classical.wald import normal_point
from jaxlife.inference.starts import first_start
from jaxlife.numerics.arrays import tracing
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.targets import Target

# By the number of parameters, for each axis: the points of a scan, and how many ever closer scans are made.
_SCANS = {1: ((33, 14),), 2: ((17, 13), (9, 25)), 3: ((9, 4), (9, 4), (9, 10))}
# The boxes, as shares of the largest, whose logarithms reach nearly to the end of float64.
_BOXES, _LARGEST = 2.0 ** np.arange(-4, 1), 690.0
# From the extremes in the last boxes to their limit, by a polynomial in 1/size: with all five, and with four.
_LIMITS = np.array(
    [np.pad(np.linalg.inv(np.vander(1 / _BOXES[k:], increasing=True))[0], (k, 0)) for k in (0, 1)]
)
_TOLERANCE = 1e-5
# A move of some hundred units in the last place. Far out a law is a step, which rounding puts on either side.
_NUDGE = 1e-13
# An upper bound of ln L this close to 0 is 0, approached slowly.
_NEARLY_CERTAIN = -0.05


def _greatest(function: Callable[..., Array], scans: tuple[tuple[int, int], ...], *held: Array) -> Array:
    """The maximum of a function of numbers from −1 to 1, by scans that close in on each number in turn."""
    if not scans:
        return function(*held)
    (points, rounds), offsets = scans[0], np.linspace(-1, 1, scans[0][0])

    def scan(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        centre, width, _ = state
        u = jnp.clip(centre + width * offsets, -1, 1)
        values = jax.vmap(partial(_greatest, function, scans[1:], *held))(u)
        # On a plateau, the point nearest the middle may have a peak beside it.
        best = (values - 1e-10 * jnp.abs(u)).argmax()
        return u[best], width * 2 / (points - 1), values[best]

    return lax.fori_loop(0, rounds, scan, (jnp.zeros(()), jnp.ones(()), jnp.zeros(())))[2]


def _is_settled(pair: Array) -> Array:
    return jnp.abs(pair[1] - pair[0]) < 1e-8 * (1 + jnp.abs(pair).min())


def _limit(extremes: Array) -> tuple[Array, Array]:
    """Where the greatest values in the boxes tend, and whether that is sure."""
    before, latest = jnp.diff(extremes[-3:])
    settled = _is_settled(extremes[-2:])
    endless = (extremes[-1] == jnp.inf) | (~settled & (latest > 0.75 * before) & (before > _TOLERANCE))
    limit, rougher = _LIMITS @ extremes
    smooth = jnp.abs(limit - rougher) < _TOLERANCE
    value = jnp.where(endless, jnp.inf, jnp.where(smooth & ~settled, limit, extremes[-1]))
    return value, endless | settled | smooth


def or_one_sided(
    usual: Callable[[], list[Interval]], fit: Optimum, targets: tuple[Target, ...], level: float
) -> list[Interval]:
    """The `usual` profile intervals, or one-sided ones where the likelihood runs off."""
    source = fit.model.source
    one_sided = source.bind(fit.sample).is_one_sided()
    if one_sided is False or len(fit.model.free) not in _SCANS:
        return usual()
    needed = one_sided & (fit.status == "boundary")
    if tracing():
        return _if_needed(needed, (fit, targets, level), usual())
    return (
        _intervals(fit.replace(sample=source.padded(fit.sample, "tight")), targets, level)
        if needed
        else usual()
    )


@jax.custom_batching.sequential_vmap
def _if_needed(needed: Array, arguments: tuple[Any, ...], otherwise: list[Interval]) -> list[Interval]:
    """A batch is taken one by one, so that only those who need the slow search pay for it."""
    return lax.cond(needed, lambda: _intervals(*arguments), lambda: otherwise)


@program("a one-sided limit", SOME)
def _intervals(fit: Optimum, targets: tuple[Target, ...], level: float) -> list[Interval]:
    """With three parameters the scans are coarse, and an interval with a finite end is `inaccurate`."""
    (model, restate), likelihood = searched_model(fit.model), criterion(fit, fit.sample)
    coordinates = Coordinates.of(model, likelihood)
    linear, scans = np.array(coordinates.linear), _SCANS[len(model.free)]
    start = first_start(likelihood, coordinates, lambda x: likelihood(coordinates.params(x)))
    start = jnp.where(jnp.isfinite(start), start, 0.0)

    def score(floor: Array, task: tuple[Array, ...], *u: Array) -> Array:
        """ln L for the first task; for the others the signed target, or −inf outside the region."""
        index, side, box = task
        reach = box * jnp.where(linear, _LARGEST / 2, _LARGEST - jnp.abs(start))
        step = jnp.sinh(jnp.array(u) * jnp.arcsinh(reach))
        x = start + jnp.where(linear, jnp.sinh(step), step)
        nudged = coordinates.params(
            tuple(x[:, None] + _NUDGE * (1 + jnp.abs(x[:, None])) * np.array([-1, 1]))
        )
        height = jax.vmap(lambda at: likelihood.resolved(at, likelihood(at)))(
            {name: jnp.broadcast_to(value, 2) for name, value in nudged.items()}
        ).min()
        branches = [lambda _: height, *(target.far_reaching for target in targets)]
        value = side * lax.switch(index, branches, dict(restate(coordinates.params(tuple(x)))))
        return jnp.where((height >= floor) & ~jnp.isnan(value), value, -jnp.inf)

    def search(state: tuple[Array, Array], task: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        floor, last = state
        # An end that is infinite in the largest box, or the same in the next, needs no smaller one.
        known = ((task[2] < 1) & (last[1] == jnp.inf)) | ((task[2] < 0.5) & _is_settled(last))
        found = lax.cond(known, lambda: last[1], lambda: _greatest(partial(score, floor, task), scans))
        top = jnp.where(found > _NEARLY_CERTAIN, 0.0, found)
        floor = jnp.where(task[0] == 0, top - normal_point(level) ** 2 / 2, floor)
        return (floor, jnp.array([last[1], found])), found

    tasks = [(k + 1, side, box) for k in range(len(targets)) for side in (-1.0, 1.0) for box in _BOXES[::-1]]
    columns: Any = tuple(map(np.array, zip((0, 1.0, 1.0), *tasks, strict=True)))
    found = lax.scan(search, (jnp.full((), -jnp.inf), jnp.zeros(2)), columns)[1]
    extremes = found[1:].reshape(-1, len(_BOXES))[:, ::-1]
    ends, sure = (part.reshape(-1, 2) for part in jax.vmap(_limit)(extremes))
    sure &= (len(scans) < 3) | (ends == jnp.inf)
    statuses = Status.when(~sure.all(-1), "inaccurate") | Status.when((ends == -jnp.inf).any(-1), "boundary")
    return [
        Interval.of(target.range.value(-lower), target.range.value(upper), Status(code))
        for target, (lower, upper), code in zip(targets, ends, statuses.code, strict=True)
    ]
