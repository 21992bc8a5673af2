"""A region as the level set of a function of two parameters, traced along rays from a point inside."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.boundary import public
from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Params, Range
from jaxlife.core.status import Status, check_single
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root

_ANGLES = 2 * np.pi * np.arange(96) / 96
_STEPS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# In standard deviations: a ray that is still inside here is taken to have no end.
_FARTHEST = 100.0
# Multiples of the boundary's distance at which a ray must still be on the same side of it.
_LOOKS = np.array([0.5, 1.4, 2.5])
# How far the area from every second ray may differ.
_TOLERANCE = 2e-3

# From the values of the two parameters to a distance, which is √(2·fall) for a fall in a log density.
Distance = Callable[[Array, Array], Array]


class Ellipse(Record):
    """Mahalanobis's distance, on the scales of two ranges that have no ends."""

    axes: tuple[Range, ...]
    centre: Array
    covariance: Array

    def __call__(self, first: Array, second: Array) -> Array:
        x, y = (
            axis.straightened(value) - centre
            for axis, value, centre in zip(self.axes, (first, second), self.centre, strict=True)
        )
        root = inverse_root(self.covariance)
        return jnp.hypot(root[0, 0] * x, root[0, 1] * x + root[1, 1] * y)

    @property
    def spread(self) -> Array:
        """A square root of the covariance."""
        first = jnp.sqrt(self.covariance[0, 0])
        shared = self.covariance[0, 1] / first
        return jnp.array([[first, 0.0], [shared, jnp.sqrt(self.covariance[1, 1] - shared**2)]])

    def along(self, radii: Array) -> Array:
        """The points at these distances on each ray, on the scales with no ends."""
        rays = self.spread @ np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
        return jnp.array([centre + radii * ray for centre, ray in zip(self.centre, rays, strict=True)])

    def values(self, radii: Array) -> Array:
        return jnp.array([axis.value(x) for axis, x in zip(self.axes, self.along(radii), strict=True)])


class Region(Record):
    """A joint confidence or credible region for two parameters, as `region` returns it.

    The outline is traced along 96 rays, and the area is good to about 0.1%. The status is `inaccurate` where
    the outline could not be followed, as for a region with no end, in several pieces or with a sharp bend.
    `contains`, and so a study's coverage, is right even then.

    Attributes:
        parameters: The names of the two parameters.
        kind: The kind of region.
        level: Its confidence or probability.
        boundary: An array of two rows, with the parameters' values at points around the region. It is NaN if
            the status says that there is no region.
        area: The area in the parameters' own units, or NaN likewise.
        status: Its `Status`.

    Examples:
        >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
        >>> region = jl.region(jl.mle(model, sample), "profile")
        >>> print(region.parameters, region.boundary.shape, region.status)
        ('shape', 'scale') (2, 96) ok
    """

    parameters: tuple[str, ...] = static()
    kind: str = static()
    level: Any
    boundary: Array
    area: Array
    status: Status
    _distance: Distance
    _limit: Array

    @public
    def contains(self, params: Params) -> Array:
        """Whether the region holds a point.

        Args:
            params: The values of the region's two parameters, by name. Any others are ignored.

        Returns:
            A boolean array, which is false if there is no region.

        Raises:
            InputError: If one of the two parameters has no value.

        Examples:
            >>> model, sample = jl.Model("weibull"), jl.read("ball_bearings")
            >>> region = jl.region(jl.mle(model, sample), "profile")
            >>> print(region.contains({"shape": 2, "scale": 80}))
            True
        """
        check_single(self.status)
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"contains needs a value for {' and '.join(missing)}")
        values = (as_float(params[name]) for name in self.parameters)
        return (_distances(self._distance, *values) <= self._limit) & self.status.has_value

    def __repr__(self) -> str:
        return f"Region({self.kind}, {', '.join(self.parameters)}: area={self.area}, status={self.status})"


@program("a region")
def _distances(distance: Distance, first: Array, second: Array) -> Array:
    first, second = jnp.broadcast_arrays(first, second)
    return jax.vmap(distance)(first.ravel(), second.ravel()).reshape(first.shape)


def outline(distance: Distance, limit: Array, rough: Ellipse) -> tuple[Array, Array, Status]:
    """The boundary and the area of the points within `limit`. The region is about the shape of `rough`."""
    radii, traced = jnp.full(len(_ANGLES), limit), jnp.ones((), bool)
    if distance is not rough:
        at = lambda radii: _distances(distance, *rough.values(radii))

        def excess(log_radii: Array) -> tuple[Array, None]:
            found = jnp.where(log_radii > np.log(_FARTHEST), jnp.inf, at(jnp.exp(log_radii)))
            return jnp.log(jnp.nan_to_num(found, nan=jnp.inf, posinf=jnp.inf) / limit), None

        root = find_root(excess, jnp.log(radii), reach=0.1, tolerance=1e-8, max_steps=60)
        radii = jnp.exp(root.x)
        sides = (at(_LOOKS[:, None] * radii) <= limit) == (_LOOKS[:, None] < 1)
        traced = root.found.all() & sides.all() & (radii < 0.99 * _FARTHEST).all()
    nodes: Any = (_STEPS[:, None] + 1) / 2 * radii
    first, second = rough.along(nodes)
    stretch = jnp.exp(rough.axes[0].log_slope(first) + rough.axes[1].log_slope(second))
    sectors = np.pi * radii * jnp.diag(rough.spread).prod() * (_WEIGHTS @ (nodes * stretch))
    area = sectors.mean()
    traced &= jnp.abs(sectors[::2].mean() / area - 1) < _TOLERANCE
    return rough.values(radii), area, Status.when(~traced, "inaccurate") | Status.when(~(area > 0), "invalid")


def region_of(
    names: tuple[str, ...],
    kind: str,
    level: Any,
    status: Status,
    distance: Distance,
    limit: Array,
    rough: Any,
) -> Region:
    boundary, area, traced = outline(distance, limit, rough)
    status |= traced
    boundary, area = (jnp.where(status.has_value, one, jnp.nan) for one in (boundary, area))
    return Region(names, kind, level, boundary, area, status, distance, limit)
