"""The trapezoid rule on stretched lines, and its error as estimated from the integrand's spectrum."""

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxlife.numerics.arrays import xp

# In cycles per node. The rule's error is the integrand's spectrum at 1, and nothing above ½ can be seen.
FREQUENCIES = (0.3, 0.45)
# Nodes that hold less than this share of the mass are given up, to put the others closer together.
_NEGLIGIBLE_MASS = 1e-11


class Rule(NamedTuple):
    """`nodes` points a line: evenly spaced within `core` standard deviations, then ever wider out to `reach`.

    With a second of `passes`, each axis is cut down to where the first found mass. `trust` is how far the
    decay of the spectrum is extrapolated: 3.7 would carry it on in a straight line.
    """

    nodes: int
    core: float = 1.5
    reach: float = 3000.0
    passes: int = 1
    trust: float = 1.0

    @property
    def span(self) -> tuple[float, float]:
        half = self.core * float(np.arcsinh(self.reach / self.core))
        return -half, half

    def line(self, span: Array | tuple[float, float]) -> tuple[Array, Array]:
        """The nodes z = core·sinh(u / core) for u evenly spaced over `span`, and their log weights."""
        known = np if isinstance(span, tuple) else xp
        spacing = (span[1] - span[0]) / (self.nodes - 1)
        u = (span[0] + spacing * np.arange(self.nodes)) / self.core
        return xp.asarray(self.core * known.sinh(u)), xp.asarray(known.log(spacing * known.cosh(u)))

    def narrowed(self, span: Array, mass: Array) -> Array:
        """`span` cut down to the nodes at which `mass`, a marginal that sums to one, counts."""
        index, counts = np.arange(self.nodes), ~(mass < _NEGLIGIBLE_MASS)
        ends = xp.array([xp.where(counts, index, self.nodes).min() - 1, xp.where(counts, index, 0).max() + 1])
        return span[0] + (span[1] - span[0]) * xp.clip(ends, 0, self.nodes - 1) / (self.nodes - 1)

    def error(self, terms: Array) -> Array:
        """An estimate of the error of `terms.sum()`: what each axis leaves unresolved, and leaves out."""
        phases = 2 * np.pi * np.arange(self.nodes)[:, None] * FREQUENCIES
        waves = np.concatenate([np.cos(phases), np.sin(phases), np.ones((self.nodes, 1))], axis=1)
        error = xp.zeros(())
        while terms.ndim:
            sums = terms @ waves
            low, high = (xp.sqrt(sums[..., k] ** 2 + sums[..., k + 2] ** 2).sum() for k in range(2))
            error = error + high * xp.where(high < low, high / low, 1.0) ** self.trust
            for last, before in (0, 1), (-1, -2):
                edge, inside = xp.abs(terms[..., last]).sum(), xp.abs(terms[..., before]).sum()
                error = error + edge * xp.where(edge < 0.99 * inside, edge / (inside - edge), 100.0)
            terms = sums[..., 4]
        return error


def marginal(mass: Array, axis: int) -> Array:
    """`mass` summed over every other axis."""
    return mass.sum(tuple(other for other in range(mass.ndim) if other != axis))


def normalised(log_terms: Array) -> tuple[Array, Array]:
    """The terms as shares of their sum, and the log of the sum."""
    top = log_terms.max()
    terms = xp.exp(log_terms - top)
    total = terms.sum()
    return terms * (1.0 / total), top + xp.log(total)
