"""The Bayes estimate under a user's own loss, by direct search, which needs no derivative."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.status import Estimate, Status
from jaxlife.numerics.control import select
from jaxlife.numerics.elementary import log1p

# In spreads from the start: a twelfth apart in the middle, and out to thousands.
_SCAN = np.sinh(np.linspace(-10.0, 10.0, 129)) / 2
_GOLDEN, _SECTIONS = (3 - 5**0.5) / 2, 56


@partial(jax.jit, static_argnums=0)
def minimise_expected_loss(
    loss: Callable[[Array, Array], Array], values: Array, weights: Array, start: Array, spread: Array
) -> Estimate:
    """The d that minimises Σ weights·loss(d, values): the best point of a scan, refined by golden sections.

    `start` and `spread` are a rough centre and width of the values. If no value is negative, nor is d: a loss
    that divides by d may be unbounded below there. The status is `invalid` if the expected loss has no
    interior minimum.
    """
    used = weights != 0
    positive = (start > 0) & ~(used & (values < 0)).any()
    spread = jnp.where(spread > 0, spread, jnp.where(start == 0, 1.0, 1e-3 * jnp.abs(start)))

    def decision(u: Array) -> Array:
        return jnp.where(positive, start * jnp.exp(u * log1p(spread / start)), start + u * spread)

    def risk(u: Array) -> Array:
        total = jnp.where(used, weights * loss(decision(u), values), 0.0).sum()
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
    return Estimate.of(decision(points[1]), Status.when(~(rises & jnp.isfinite(risks).all()), "invalid"))
