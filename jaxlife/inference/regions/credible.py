"""Credible regions: the level set of a distance that holds a given share of the posterior."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxlife.core.model import BaseModel, Likelihood, bind, in_support, log_prior_kernel, support
from jaxlife.core.ranges import Params, Range
from jaxlife.core.status import Status
from jaxlife.inference.regions.outline import Ellipse, Region, region_of
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root

# In standard deviations of the distance: the width of the smooth step, about the spacing of a grid's nodes.
_WIDTH = 0.35
# How far the probability may differ under a wider step, beyond the Monte Carlo error of any draws.
_TOLERANCE = 1e-3


class _Depth(Record):
    """√(2·(top − ln density)), for the posterior density of the two free parameters."""

    names: tuple[str, ...] = static()
    model: BaseModel
    likelihood: Likelihood
    top: Any

    def log_density(self, *values: Array) -> Array:
        params = {**self.model.fixed, **dict(zip(self.names, values, strict=True))}
        value = self.likelihood(params) + log_prior_kernel(self.model, params)
        return jnp.where(in_support(self.model, params) & ~jnp.isnan(value), value, -jnp.inf)

    def __call__(self, *values: Array) -> Array:
        return jnp.sqrt(2 * jnp.maximum(self.top - self.log_density(*values), 1e-30))


def _moments(axes: tuple[Range, ...], values: list[Array], mass: Array) -> Ellipse:
    pairs = zip(axes, values, strict=True)
    points = jnp.array([jnp.broadcast_to(axis.straightened(value), mass.shape) for axis, value in pairs])
    used = (mass > 0) & jnp.isfinite(points).all(0)
    points, shares = jnp.where(used, points, 0.0).reshape(2, -1), jnp.where(used, mass, 0.0).ravel()
    centre = points @ shares / shares.sum()
    gaps = points - centre[:, None]
    return Ellipse(axes, centre, (gaps * shares) @ gaps.T / shares.sum())


def _limit(distances: Array, mass: Array, level: Any, noise: Any) -> tuple[Array, Status]:
    """The distance that holds the probability `level`.

    A sum of the nodes within it would be accurate only to their spacing, so the step is smoothed, with a
    kernel of the sixth order.
    """
    distances = jnp.minimum(jnp.nan_to_num(distances, nan=jnp.inf), 1e6)
    mean = (mass * distances).sum()
    spread = jnp.sqrt((mass * (distances - mean) ** 2).sum())

    def within(limit: Array, width: Array) -> Array:
        z = jnp.clip((limit - distances) / (width * spread), -30, 30)
        return (mass * (ndtr(z) + z * (7 - z * z) / 8 * jnp.exp(-z * z / 2) / np.sqrt(2 * np.pi))).sum()

    # The density of a distance has a kink at 0, from which a narrow region must keep the step away.
    width = _WIDTH * jnp.minimum(1.0, 2 * level)
    root = find_root(
        lambda z: (within(mean + spread * z, width) - level, None), jnp.zeros(()), tolerance=1e-8
    )
    limit = mean + spread * root.x
    agrees = (
        jnp.abs(within(limit, 1.3 * width) - level) < _TOLERANCE * jnp.minimum(1, 20 * (1 - level)) + noise
    )
    return limit, Status.when(~(root.found & agrees), "inaccurate")


@program("a region", SOME)
def _region(
    model: BaseModel,
    likelihood: Likelihood | None,
    points: tuple[Params, Array, Any],
    status: Status,
    level: Any,
    *,
    names: tuple[str, ...],
    kind: str,
) -> Region:
    params, mass, worth = points
    values = [params[name] for name in names]
    distance: Any
    if likelihood is None:
        distance = rough = _moments(tuple(support(model, name) for name in names), values, mass)
        distances = rough(*values)
    else:
        heights = _Depth(names, model, likelihood, 0.0).log_density(*values)
        distance = _Depth(names, model, likelihood, jnp.where(mass > 1e-12, heights, -jnp.inf).max())
        distances = jnp.sqrt(2 * jnp.maximum(distance.top - heights, 0.0))
    limit, held = _limit(distances, mass, level, jnp.sqrt(level * (1 - level) / worth))
    status |= held | Status.when(worth * jnp.minimum(level, 1 - level) < 10, "inaccurate")
    if likelihood is not None:
        axes = tuple(model.source.ranges[name] for name in names)
        rough = _moments(axes, values, jnp.where(distances <= limit, mass, 0.0))
    return region_of(names, kind, level, status, distance, limit, rough)


def credible_region(
    posterior: Any, names: tuple[str, ...], kind: str, level: Any, *, densest: bool
) -> Region:
    model = posterior.model
    points, data = posterior._points(), posterior.sample
    likelihood = (
        bind(model, model.source.spaced(data) if posterior._spaced else data, "tight") if densest else None
    )
    return _region(model, likelihood, points, posterior.status, level, names=names, kind=kind)
