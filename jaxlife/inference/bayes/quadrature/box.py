"""Posterior moments by Gauss-Legendre quadrature, where every prior is bounded.

A parameter's moments need only its marginal, so in a study they cost almost nothing beyond the one grid.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.moments import Moment
from jaxlife.core.sample import Sample
from jaxlife.core.status import OK, Estimate, Status
from jaxlife.families.family import Family
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.posterior import Posterior
from jaxlife.inference.bayes.quadrature.grid import axis_order
from jaxlife.inference.classical.fit import Fit
from jaxlife.models.model import Model, log_prior_kernel, support
from jaxlife.numerics.elementary import as_float, expm1, log, log1p
from jaxlife.numerics.grids import marginal, normalised
from jaxlife.numerics.records import static
from jaxlife.targets import Target

# Two rules by the number of axes. Their difference is the error of the second, and `_GAIN` times that of the
# first.
_NODES = {2: (96, 72), 3: (56, 44)}
_GAIN = 10.0


class _Box(NamedTuple):
    params: dict[str, Array]
    mass: Array
    # One row to each axis.
    nodes: Array
    marginals: Array


def is_box(model: Model) -> bool:
    """Whether the priors leave a bounded region of two or three dimensions."""
    ends = {name: support(model, name) for name in model.free}
    closed = (
        high is not None and (low is not None or name not in model.family.real)
        for name, (low, high) in ends.items()
    )
    return len(ends) in _NODES and all(closed)


@jax.jit
def integrate_over_box(model: Model, sample: Sample, tolerance: Any, fit: Fit | None) -> Posterior:
    names = axis_order(model)
    density = LogPosterior.of(model, sample, names)

    def lay(count: int) -> _Box:
        unit, weights = np.polynomial.legendre.leggauss(count)
        ends = [(0.0 if low is None else low, high) for low, high in (support(model, name) for name in names)]
        nodes = jnp.array([low + (high - low) * (unit + 1) / 2 for low, high in ends])
        shapes = [[count if k == axis else 1 for k in range(len(names))] for axis in range(len(names))]
        params = {name: as_float(value) for name, value in model.fixed.items()}
        params.update(
            {name: line.reshape(shape) for name, line, shape in zip(names, nodes, shapes, strict=True)}
        )
        log_terms = density.likelihood(params) + log_prior_kernel(density.model, params)
        mass, _ = normalised(log_terms + sum(np.log(weights).reshape(shape) for shape in shapes))
        return _Box(params, mass, nodes, jnp.array([marginal(mass, axis) for axis in range(len(names))]))

    return _BoxQuadrature(model, sample, OK, fit, tuple(map(lay, _NODES[len(names)])), tolerance, names)


class _BoxQuadrature(Posterior):
    _method = "quadrature"
    _boxes: tuple[_Box, ...]
    _tolerance: Any
    _names: tuple[str, ...] = static()

    @jax.jit
    def _real_mean(self, target: Target) -> Estimate:
        def mean(box: _Box) -> tuple[Array, Array]:
            params, mass = self._support_of(target, box)
            terms = mass * target.value(self.model.family, params)
            return terms.sum(), jnp.abs(terms).sum()

        return self._compared(*map(mean, self._boxes))

    @jax.jit
    def _log_moment(self, target: Target, moment: Moment) -> Estimate:
        family: Family = self.model.family

        def log_moment(box: _Box) -> tuple[Array, Any]:
            params, mass = self._support_of(target, box)
            log_h = moment.log_value(target, family, params)
            value = normalised(log(mass) + log_h)[1]
            if moment.linear is None:
                return value, 1.0
            # LINEX divides ln E h by its constant, so a small value must keep its relative accuracy.
            excess = mass * expm1(log_h)
            size = jnp.abs(excess).sum()
            return jnp.where(size < 0.5, log1p(excess.sum()), value), jnp.fmin(size, 1.0)

        return self._compared(*map(log_moment, self._boxes))

    def _support_of(self, target: Target, box: _Box) -> tuple[dict[str, Array], Array]:
        """The parameters and masses over which to sum: for a parameter, only its own axis."""
        if not target.is_parameter:
            return box.params, box.mass
        own = lambda rows: target.value(self.model.family, dict(zip(self._names, rows, strict=True)))
        return dict.fromkeys(self._names, own(box.nodes)), own(box.marginals)

    def _compared(self, fine: tuple[Array, Any], coarse: tuple[Array, Any]) -> Estimate:
        # A posterior narrower than the nodes' spacing could put both rules on the same wrong value.
        unresolved = self._boxes[0].marginals.max() > 0.45
        missed = ~(jnp.abs(fine[0] - coarse[0]) <= _GAIN * self._tolerance * fine[1]) | unresolved
        return Estimate.of(fine[0], Status.when(missed, "inaccurate"))
