"""The k-th smallest of m uniform numbers, V: its cdf, its quantiles, and a rule for expectations over it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import betainc, gammaln

from jaxlife.numerics.arrays import as_float, xp
from jaxlife.numerics.elementary import expm1, log, log1p, polynomial, softplus
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.roots import find_root

# Up to this k the cdf is a short sum of binomial terms, which costs a small part of the incomplete beta.
FEW = 12
_TERMS = np.arange(1.0, FEW)
# How gradually `Rank.logit_at` passes from a straight line to a parabola. It was set by trial.
_BEND = 3.0


class Nodes(NamedTuple):
    """ln V and ln(1 − V), the log density of logit V up to a constant, and the log of its step."""

    log_p: Any
    log_q: Any
    log_height: Any
    log_step: Any


class Rank(Record):
    """V, whose law is Beta(k, m − k + 1). It is `late` if k may exceed `FEW`."""

    k: Any = 1.0
    m: Any = 1.0
    late: bool = static(default=False)

    @property
    def r(self) -> Any:
        """How many are not yet below V, itself included."""
        return self.m - self.k + 1.0

    @property
    def log_norm(self) -> Array:
        """The log of the constant in the density."""
        return gammaln(self.m + 1.0) - gammaln(self.k) - gammaln(self.r)

    def logit_at(self, z: Any) -> tuple[Array, Array]:
        """A smooth map that takes a standard normal z nearly to logit V, and its slope."""
        k, r, root = self.k, self.r, (z * z + _BEND**2) ** 0.5
        up, down = (root + z) ** 2 / 4, (root - z) ** 2 / 4
        variance = 1 / k + 1 / r
        straight = xp.sqrt(variance / (1 + 5 * variance**2))
        bent = (up - _BEND**2 / 4) / (2 * r) - (down - _BEND**2 / 4) / (2 * k)
        return log(k / r) + straight * z + bent, straight + (up / r + down / k) / root

    def nodes(self, z: np.ndarray, steps: np.ndarray) -> Nodes:
        """The trapezoid rule on the scores `z`, which lie `steps` apart."""
        x, slope = self.logit_at(z)
        log_p, log_q = -softplus(-x), -softplus(x)
        return Nodes(log_p, log_q, self.k * log_p + self.r * log_q, log(slope * steps))

    def above(self, log_q: Array) -> Array:
        """P(V > v), from ln(1 − v): the chance that fewer than k of the m lie below v."""
        if self.late:
            return betainc(self.r, self.k, jnp.exp(jnp.clip(log_q, -700.0, -1e-16)))
        binomials, ratios = [jnp.ones(())], jnp.where(self.k > _TERMS, (self.m + 1.0 - _TERMS) / _TERMS, 0.0)
        for j in range(FEW - 1):
            binomials.append(binomials[-1] * ratios[j])
        # Beyond this the result is below 1e-16, and the sum would overflow.
        log_q = jnp.where(log_q * self.m < -650.0, -650.0 / self.m, log_q)
        return jnp.exp(self.m * log_q) * polynomial(binomials, expm1(-log_q))

    def quantile(self, probability: Any) -> tuple[Array, Array]:
        """ln v and ln(1 − v) for the v below which V lies with that probability."""
        wanted = logit(as_float(probability))
        height = lambda x: -logit(self.above(-softplus(x))) - wanted
        start = self.logit_at(wanted / (2.5 + 0.45 * jnp.abs(wanted)) ** 0.5)[0]
        slope = lambda x: jax.jvp(height, (x,), (jnp.ones_like(x),))
        x = lax.stop_gradient(find_root(slope, start, tolerance=1e-7).x)
        return -softplus(-x), -softplus(x)


def logit(p: Array) -> Array:
    """ln(p / (1 − p)), for a p that rounding may have pushed just past 1."""
    return log(p) - log1p(-jnp.where(p > 1, 1.0, p))
