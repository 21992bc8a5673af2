"""The predictive distribution of a failure time: a mixture of its laws at the nodes of a grid."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.lifetime import FOR_EVER, Time
from jaxlife.core.ranges import Params, Range
from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.inference.bayes.edges import may_jump
from jaxlife.inference.bayes.minimiser import Function
from jaxlife.inference.bayes.quadrature.grid import Grid
from jaxlife.inference.bayes.quadrature.marginals import Marginal
from jaxlife.numerics.arrays import xp
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.control import when_needed
from jaxlife.numerics.elementary import log, softplus
from jaxlife.numerics.grids import Rule
from jaxlife.numerics.ranks import logit
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root
from jaxlife.targets.predictions import Prediction

# A shortest interval that starts within this share of its length from the first possible time starts there.
_AT_START = 1e-6


class _Mixture(Record):
    """The distribution of y = ln(T − start), with the methods of `Distribution`."""

    target: Prediction
    params: Params
    mass: Array
    start: Any
    centre: Array
    scale: Array

    def beyond(self, y: Array) -> Array:
        """P(T > start + exp(y)) at each node."""
        law = self.target.law(self.params)
        above = law.rank.above(law.log_survival(Time.of(self.start + jnp.exp(y))))
        # Far out the arithmetic gives way. The rule's error shows any mass that this cuts off.
        return jnp.where((self.mass > 1e-30) & ~jnp.isnan(above), above, 0.0)

    def _above(self, y: Array) -> Array:
        return (self.mass * self.beyond(y)).sum()

    def at(self, y: Array) -> tuple[Array, Array]:
        above, slope = jax.jvp(self._above, (y,), (jnp.ones_like(y),))
        return 1 - above, -slope

    def quantile(self, probability: Array) -> Array:
        wanted = logit(probability)
        excess = lambda z: -logit(self._above(self.centre + self.scale * z)) - wanted
        never = self.target.law({}).form.endless and self._above(log(FOR_EVER)) >= 1 - probability
        residual = lambda z: jax.jvp(lambda z: jnp.where(never, z, excess(z)), (z,), (jnp.ones_like(z),))
        root = find_root(residual, wanted / 1.7, reach=2.0, tolerance=1e-5)
        return jnp.where(never, jnp.inf, jnp.where(root.found, self.centre + self.scale * root.x, jnp.nan))


@program("a predictive distribution")
def _roughly(target: Prediction, params: Params, start: Any) -> tuple[Array, Array]:
    """The centre and the scale of y at one set of parameters, or the nearest that is finite."""
    law = target.law({name: jnp.reshape(value, 1) for name, value in params.items()})
    log_q = -softplus(law.rank.logit_at(np.array([0.0, -1.0]))[0])
    if law.form.endless:
        log_q = jnp.maximum(log_q, law.log_survival(Time.of(FOR_EVER)) * np.array([0.6, 0.3]))
    middle, early = log(law.form.quantile(*law.tails(log(-jnp.expm1(log_q)), log_q), law.params) - start)
    return middle, middle - early


class Predictive(Marginal):
    """What `Marginal` gives for a function of the parameters, for a failure time."""

    # Its low end is the time at which the units were last seen, which is a number and not structure.
    range: Range
    distribution: Any
    rule: Rule = static()

    @staticmethod
    def over(target: Prediction, grid: Grid, rule: Rule, tolerance: Any) -> "Predictive":
        start, mass = target.argument[1], grid.mass / grid.mass.sum()
        top = {
            name: xp.broadcast_to(one, mass.shape).ravel()[mass.argmax()] for name, one in grid.params.items()
        }
        shift = 0.0 if start is None else start
        mixture = _Mixture(target, grid.params, mass, shift, *_roughly(target, top, shift))
        return Predictive(Range(False, start), xp.zeros(()), mass, mixture, tolerance, rule)

    def shortest(self, level: Array) -> Interval:
        found, start = super().shortest(level), self.range.floor
        lower = xp.where(found.lower - start < _AT_START * (found.upper - start), start, found.lower)
        return found.replace(lower=lower)

    def minimiser(self, loss: Function) -> Estimate:
        smooth = lambda: self._minimiser_on_quantiles(loss=loss)
        if not may_jump(loss):
            return smooth()
        # A kink can hide a jump, so the slower way is taken unless the two agree.
        found, exact = smooth(), self._minimiser_by_edges(loss=loss)
        apart = ~(xp.abs(exact.value - found.value) <= 2e-4 * self._centre_and_spread()[1])
        return when_needed(apart | self._jumps(loss=loss), lambda: exact, found)

    def _coarse(self) -> Any:
        halved = (slice(None, None, 2),) * self.mass.ndim
        half = lambda value: jnp.broadcast_to(value, self.mass.shape)[halved]
        params = {name: half(value) for name, value in self.distribution.params.items()}
        return self.distribution.replace(params=params, mass=self.mass[halved] / self.mass[halved].sum())

    def _status(self, y: Array, probability: Array, size: Array) -> Status:
        """Whether the rule resolves the sum that fixes this quantile."""
        beyond, slopes = jax.jvp(self.distribution.beyond, (y,), (jnp.ones_like(y),))
        error = self.rule.error(self.mass * (beyond - (1 - probability))) / jnp.abs(
            (self.mass * slopes).sum()
        )
        return self._beyond_tolerance(jnp.where(y == jnp.inf, 0.0, error * jnp.exp(y) / size))
