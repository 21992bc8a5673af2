"""Wald's ellipses, and the likelihood-ratio region."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates, InCoordinates
from jaxlife.core.model import BaseModel, Likelihood, bind, with_known, without_prior
from jaxlife.core.ranges import REAL, Params
from jaxlife.core.status import Status
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.inference.regions.outline import Ellipse, Region, region_of
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.newton import newton
from jaxlife.numerics.records import Record, static


class _Ratio(Record):
    """√(2·(ln L̂ − ln L)), with ln L maximised over any other parameters."""

    names: tuple[str, ...] = static()
    model: BaseModel
    likelihood: Likelihood
    estimate: Params

    def __call__(self, *values: Array) -> Array:
        model = with_known(self.model, dict(zip(self.names, values, strict=True)))
        if model.free:
            coordinates = Coordinates.of(model, self.likelihood)
            start = coordinates.position({**self.estimate, **model.fixed})
            height = newton(InCoordinates(self.likelihood, coordinates), start, coordinates.linear).value
        else:
            height = self.likelihood(model.fixed)
        allowed = jnp.array([model.source.ranges[name].contains(model.fixed[name]) for name in self.names])
        fall = jnp.where(allowed.all(), self.likelihood(self.estimate) - height, jnp.inf)
        return jnp.sqrt(2 * jnp.maximum(fall, 1e-30))


def _limit(level: Any) -> Array:
    """The root of the quantile of χ² with two degrees of freedom."""
    return jnp.sqrt(-2 * jnp.log1p(-level))


def _ellipse(fit: Optimum, names: tuple[str, ...], unbounded: bool) -> Ellipse:
    axes = tuple(fit.model.source.ranges[name] if unbounded else REAL for name in names)
    centre = jnp.array([axis.straightened(fit.params[name]) for axis, name in zip(axes, names, strict=True)])
    slopes = jnp.exp(jnp.array([axis.log_slope(x) for axis, x in zip(axes, centre, strict=True)]))
    rows = fit._spread[np.array([fit.model.free.index(name) for name in names])] / slopes[:, None]
    return Ellipse(axes, centre, rows @ rows.T)


@program("a region")
def _wald(fit: Optimum, level: Any, *, names: tuple[str, ...], kind: str, unbounded: bool) -> Region:
    ellipse = _ellipse(fit, names, unbounded)
    found = region_of(names, kind, level, fit.status | fit._irregular, ellipse, _limit(level), ellipse)
    rows = dict(zip(names, found.boundary, strict=True))
    inside = [allowed.allows(rows[name]).all() for name, allowed in fit._ends.items() if name in rows]
    return found.replace(status=found.status | Status.when(~jnp.array(inside, bool).all(), "inaccurate"))


def wald_region(fit: Optimum, names: tuple[str, ...], kind: str, level: Any, *, unbounded: bool) -> Region:
    bare = fit.replace(model=without_prior(fit.model), sample=None)
    return _wald(bare, level, names=names, kind=kind, unbounded=unbounded)


@program("a region")
def _ratio(fit: Optimum, likelihood: Likelihood, level: Any, *, names: tuple[str, ...], kind: str) -> Region:
    limit, status = _limit(level), fit.status | fit._irregular
    if fit._ending is not None and not fit._spaced:
        # Another maximum may have a piece of the region to itself.
        status |= Status.when(fit.log_likelihood - fit._ending.rival < limit**2 / 2, "inaccurate")
    distance = _Ratio(names, fit.model, likelihood, fit.params)
    return region_of(names, kind, level, status, distance, limit, _ellipse(fit, names, True))


def ratio_region(fit: Optimum, names: tuple[str, ...], kind: str, level: Any) -> Region:
    likelihood = bind(fit.model, fit.model.source.spaced(fit.sample) if fit._spaced else fit.sample, "tight")
    return _ratio(
        fit.replace(model=without_prior(fit.model), sample=None), likelihood, level, names=names, kind=kind
    )
