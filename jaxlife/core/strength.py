"""Stress-strength reliability: the probability that at least s of k strengths exceed one stress."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.errors import InputError
from jaxlife.core.lifetime import Time
from jaxlife.core.model import Source
from jaxlife.core.ranges import Params
from jaxlife.core.spelling import spell
from jaxlife.numerics.elementary import log, log1p
from jaxlife.numerics.tanh_sinh import tanh_sinh

# Halving the nodes may move the result by this share. The error itself is about the square of that.
_SETTLED = 2e-4
_QUARTER = math.log(0.25), math.log(0.75)


@dataclass(frozen=True)
class StressStrength:
    """ln P(Z > Y), where Y is a stress and Z the s-th largest of k strengths.

    The tanh-sinh rule runs over the quantiles of whichever of the two is the narrower, so that the other's
    cdf is smooth between its nodes. The result is NaN if the rule does not settle.
    """

    strength: str
    stress: str
    s: int
    k: int

    def check(self, source: Source) -> None:
        """Refuse a model that lacks the two groups."""
        if self.strength == self.stress:
            raise InputError(f"{self}: name two different groups")
        for level in (self.strength, self.stress):
            source.group(level, dict.fromkeys(source.parameters, 0.0))

    def __str__(self) -> str:
        system = {"s": self.s, "k": self.k} if self.k > 1 else {}
        return spell("stress_strength", self.strength, self.stress, **system)

    def __call__(self, source: Source, params: Params, _: None) -> Array:
        (form, strong), (_, stressed) = (source.group(one, params) for one in (self.strength, self.stress))  # type: ignore[assignment]
        s, k = self.s, self.k

        def log_quantile(log_p: float, log_q: float, own: Params) -> Array:
            return log(form.quantile(jnp.asarray(log_p), jnp.asarray(log_q), lax.stop_gradient(own)))

        width = lambda own: log_quantile(*_QUARTER[::-1], own) - log_quantile(*_QUARTER, own)
        over_strength = width(strong) < width(stressed) * math.sqrt(k)
        if source.has_threshold:
            # The other's cdf has a kink where its support starts, which must lie before the nodes.
            over_strength = log_quantile(-70.0, -4e-31, strong) > log_quantile(-70.0, -4e-31, stressed)
        pick = lambda a, b: jax.tree.map(lambda x, y: jnp.where(over_strength, x, y), a, b)
        inner, outer = pick(strong, stressed), pick(stressed, strong)

        def add(sums: Array, node: Any) -> tuple[Array, None]:
            log_p, log_q, weight, even = node
            time = Time.of(jnp.clip(form.quantile(log_p, log_q, inner), 1e-300, 1e300))
            below, above = jnp.exp(form.log_cdf(time, outer)), jnp.exp(form.log_sf(time, outer))
            density = s * math.comb(k, s) * jnp.exp((k - s) * log_p + (s - 1) * log_q)
            exactly = [float(math.comb(k, j)) * above**j * below ** (k - j) for j in range(k + 1)]
            both = pick((density * below, density * above), (sum(exactly[s:]), sum(exactly[:s])))
            terms = weight * jnp.stack(both)
            return sums + jnp.stack([terms, 2 * even * terms]), None

        steps = 16 * math.ceil(math.sqrt(k) / 3)
        places = np.arange(-4 * steps, 4 * steps + 1)
        log_p, log_q, log_weights = tanh_sinh(places / steps, 1 / steps)
        nodes = np.stack([log_p, log_q, np.exp(log_weights), places % 2 == 0], 1)
        shape = jnp.broadcast_shapes(*map(jnp.shape, inner.values()))
        (holds, fails), coarse = lax.scan(add, jnp.zeros((2, 2, *shape)), nodes)[0]
        # Whichever of the two probabilities is the smaller keeps its digits.
        rare = holds < fails
        small, rough = jnp.where(rare, holds, fails), jnp.where(rare, coarse[0], coarse[1])
        value = jnp.where(rare, log(jnp.where(rare, small, 0.5)), log1p(-small))
        return jnp.where(jnp.abs(rough - small) <= _SETTLED * small + 1e-30, value, jnp.nan)
