"""The Bayes estimate under a user's own loss, by direct search, which needs no derivative."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.status import Estimate, Status
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import select
from jaxlife.numerics.elementary import log1p

Function = Callable[[Array, Array], Array]

# In spreads from the start: a twelfth apart in the middle, and out to thousands.
_SCAN = np.sinh(np.linspace(-10.0, 10.0, 129)) / 2
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 56
# Seven points a hundredth of a spread apart, and the rows that give the slope and half the curvature there.
_STENCIL, _SPACING = np.arange(-3.0, 4.0), 0.01
_TAYLOR = np.linalg.inv(np.vander(_STENCIL, increasing=True))[1:3]


def moved(start: Array, spread: Array, positive: Array | bool, u: Any) -> Array:
    """The decision u spreads from the start; on the log scale if it must be `positive`."""
    return jnp.where(positive, start * jnp.exp(u * log1p(spread / start)), start + u * spread)


def minimise(
    expected_loss: Callable[[Array], Array], start: Array, spread: Array, positive: Array
) -> Estimate:
    """The best point of a scan, refined by golden sections and then by a step of Newton's method.

    The status is `invalid` if there is no interior minimum.
    """
    spread = jnp.where(spread > 0, spread, jnp.where(start == 0, 1.0, 1e-3 * jnp.abs(start)))

    def risk(u: Array) -> Array:
        total = expected_loss(moved(start, spread, positive, u))
        return jnp.where(jnp.isfinite(total), total, jnp.inf)

    def section(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        # The best point so far stays in the middle, so a kink, a jump or an undefined stretch cannot lose it.
        points, risks = bracket
        flipped = jnp.abs(points[0] - points[1]) > jnp.abs(points[2] - points[1])
        (near, best, far), (at_near, at_best, at_far) = select(flipped, (points[::-1], risks[::-1]), bracket)
        trial = best + _GOLDEN * (far - best)
        at_trial = risk(trial)
        return select(
            at_trial < at_best,
            (jnp.array([best, trial, far]), jnp.array([at_best, at_trial, at_far])),
            (jnp.array([near, best, trial]), jnp.array([at_near, at_best, at_trial])),
        )

    scan = jnp.asarray(_SCAN)
    scanned = lax.map(risk, scan)
    around = jnp.clip(jnp.argmin(scanned), 1, len(scan) - 2) + jnp.arange(-1, 2)
    points, risks = lax.fori_loop(0, _SECTIONS, section, (scan[around], scanned[around]))
    rises = jnp.minimum(scanned[0], scanned[-1]) > risks[1] + 1e-12 * jnp.abs(risks[1])

    # Values alone place a smooth minimum to half of float64's digits. Their differences give the rest.
    nearby = lax.map(risk, points[1] + _SPACING * _STENCIL)
    slope, bend = _TAYLOR @ (nearby - risks[1])
    polished = points[1] - _SPACING * slope / (2 * bend)
    no_worse = risk(polished) <= risks[1] + 1e-13 * (jnp.abs(risks[1]) + bend / _SPACING**2)
    best = jnp.where(no_worse & (bend > 0) & jnp.isfinite(bend), polished, points[1])
    status = Status.when(~(rises & jnp.isfinite(risks).all()), "invalid")
    return Estimate.of(moved(start, spread, positive, best), status)


def weighted_loss(loss: Function, values: Array, weights: Array, d: Array) -> Array:
    """Σ weights·loss(d, values) along the last axis. A value with no weight adds nothing at all."""
    return jnp.where(weights != 0, weights * loss(d, values), 0.0).sum(-1)


@partial(jax.jit, static_argnums=0)
def minimise_expected_loss(
    loss: Function, values: Array, weights: Array, start: Array, spread: Array
) -> Estimate:
    """The d that minimises Σ weights·loss(d, values).

    `start` and `spread` are a rough centre and width of the values. If no value is negative, nor is d: a loss
    that divides by d may be unbounded below there.
    """
    positive = (start > 0) & ~((weights != 0) & (values < 0)).any()
    return minimise(partial(weighted_loss, loss, values, weights), start, spread, positive)


@program("the search for the least loss")
def least_loss_at(value: Array, *, loss: Function) -> Estimate:
    """The Bayes estimate of a target that is known to have this value."""
    found = minimise(lambda d: loss(d, value), value, jnp.ones(()), value > 0)
    at_value = loss(value, value)
    is_best = jnp.isfinite(at_value) & ~(loss(found.value, value) < at_value) & found.status.has_value
    return Estimate.of(jnp.where(is_best, value, found.value), found.status, 0.0)
