"""Posterior moments by Gauss-Legendre quadrature, where every prior is bounded.

A parameter's moments need only its marginal, so in a study they cost almost nothing beyond the one grid.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.coordinates import Coordinates
from jaxlife.core.model import BaseModel, log_prior_kernel, support
from jaxlife.core.moments import Moment
from jaxlife.core.status import OK, Estimate, Status
from jaxlife.inference.bayes.edges import Bulk
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature.grid import on_axes
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.elementary import log
from jaxlife.numerics.grids import marginal, normalised
from jaxlife.numerics.records import static
from jaxlife.targets import Target, Tilt

# Two rules by the number of axes. Their difference is the error of the second, and `_GAIN` times that of the
# first.
BOX_NODES = {2: (96, 72), 3: (56, 44)}
_GAIN = 10.0


class _Box(NamedTuple):
    params: dict[str, Array]
    mass: Array
    # One row to each axis.
    nodes: Array
    marginals: Array


@jax.jit
def integrate_over_box(model: BaseModel, sample: Any, tolerance: Any, fit: Optimum | None) -> Posterior:
    density = on_axes(model, sample)
    names, axes = density.coordinates.names, density.coordinates.axes

    def lay(count: int) -> _Box:
        unit, weights = np.polynomial.legendre.leggauss(count)
        nodes = jnp.array([axis.floor + (axis.high - axis.floor) * (unit + 1) / 2 for axis in axes])
        shapes = [[count if k == axis else 1 for k in range(len(names))] for axis in range(len(names))]
        params = {name: as_float(value) for name, value in model.fixed.items()}
        params.update(
            {name: line.reshape(shape) for name, line, shape in zip(names, nodes, shapes, strict=True)}
        )
        log_terms = density.likelihood(params) + log_prior_kernel(density.model, params)
        mass, _ = normalised(log_terms + sum(np.log(weights).reshape(shape) for shape in shapes))
        return _Box(params, mass, nodes, jnp.array([marginal(mass, axis) for axis in range(len(names))]))

    return _BoxQuadrature(model, sample, OK, fit, tuple(map(lay, BOX_NODES[len(names)])), tolerance, names)


class _BoxQuadrature(Posterior):
    _method, _exact = "quadrature", True
    _boxes: tuple[_Box, ...]
    _tolerance: Any
    _names: tuple[str, ...] = static()

    @jax.jit
    def _real_mean(self, target: Target) -> Estimate:
        def mean(box: _Box) -> tuple[Array, Array, Status]:
            params, mass = self._support_of(target, box)
            found = target.checked(params)
            terms = mass * target.read(found.value)[0]
            return terms.sum(), jnp.abs(terms).sum(), found.status(mass, self._tolerance)

        return self._compared(*map(mean, self._boxes))

    @jax.jit
    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        def log_moment(box: _Box) -> tuple[Array, Any, Status]:
            params, mass = self._support_of(target, box)
            found = Tilt(target, moment).checked(params)
            tilted, value = normalised(log(mass) + found.value)
            return *moment.faint(mass, found.value, value, tilted)[:2], found.status(tilted, self._tolerance)

        return self._compared(*map(log_moment, self._boxes))

    def _bulk(self) -> Bulk:
        box, axes = self._boxes[0], tuple(support(self.model, name) for name in self._names)
        x = jnp.array([axis.straightened(line) for axis, line in zip(axes, box.nodes, strict=True)])
        centre = (box.marginals * x).sum(-1)
        spread = jnp.sqrt((box.marginals * (x - centre[:, None]) ** 2).sum(-1))
        return Bulk(Coordinates(self._names, axes, self.model.fixed), centre, jnp.diag(spread))

    def _support_of(self, target: Target, box: _Box) -> tuple[dict[str, Array], Array]:
        """The parameters and masses over which to sum: for a parameter, only its own axis."""
        if not target.is_parameter:
            return box.params, box.mass
        own = lambda rows: target(dict(zip(self._names, rows, strict=True)))
        return dict.fromkeys(self._names, own(box.nodes)), own(box.marginals)

    def _compared(self, fine: tuple[Array, Any, Status], coarse: tuple[Array, Any, Status]) -> Estimate:
        # A posterior narrower than the nodes' spacing could put both rules on the same wrong value.
        unresolved = self._boxes[0].marginals.max() > 0.45
        missed = ~(jnp.abs(fine[0] - coarse[0]) <= _GAIN * self._tolerance * fine[1]) | unresolved
        return Estimate.of(fine[0], fine[2] | Status.when(missed, "inaccurate"))
