"""The range on which a NumPyro distribution lives.

Its `log_prob` is not masked outside, and the `support` of a transformed distribution or a mixture does not
always say where that is.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.numerics.arrays import as_float, is_traced

Ends = tuple[Any, Any]


def ends(distribution: Any) -> Ends:
    """The lower and the upper end, with None for an infinite one."""
    with jax.ensure_compile_time_eval():
        low, high = (_shared([end]) for end in _ends(distribution))
        return _unless_infinite(low), _unless_infinite(high)


def _unless_infinite(end: Any) -> Any:
    return None if not is_traced(end) and np.isinf(end) else as_float(end)


def _ends(distribution: Any) -> Ends:
    import numpyro.distributions as dist

    if isinstance(distribution, dist.ExpandedDistribution | dist.MaskedDistribution):
        return _ends(distribution.base_dist)
    if isinstance(distribution, dist.MixtureSameFamily):
        return _ends(distribution.component_distribution)
    if isinstance(distribution, dist.MixtureGeneral):
        lows, highs = zip(*map(_ends, distribution.component_distributions), strict=True)
        return _shared(lows), _shared(highs)
    declared = _bounds(distribution.support)
    if isinstance(distribution, dist.FoldedDistribution) and not _is_whole_line(distribution.base_dist):
        raise InputError("a folded prior must be folded from the whole line; give a log-density function")
    if getattr(type(distribution), "support", None) is dist.TransformedDistribution.support:
        return _transformed(distribution, declared)
    return declared


def _bounds(constraint: Any) -> Ends:
    if hasattr(constraint, "base_constraint"):
        return _bounds(constraint.base_constraint)
    return getattr(constraint, "lower_bound", -np.inf), getattr(constraint, "upper_bound", np.inf)


def _is_whole_line(distribution: Any) -> bool:
    return all(not is_traced(end) and np.isinf(end).all() for end in _ends(distribution))


def _transformed(distribution: Any, declared: Ends) -> Ends:
    """Each transform is monotone, so it takes ends to ends."""
    low, high = map(as_float, _ends(distribution.base_dist))
    for transform in distribution.transforms:
        images = transform(low), transform(high)
        low, high = jnp.minimum(*images), jnp.maximum(*images)
    if is_traced((low, high)):
        if _is_whole_line(distribution.base_dist) and len(distribution.transforms) == 1:
            return declared
        raise InputError(
            "the support of a transformed prior must be known; build the prior outside jit and vmap"
        )
    # A sigmoid stops just short of its limits.
    snapped = lambda end, limit: jnp.where(
        jnp.isclose(end, limit, 1e-15, 1e-300) | jnp.isnan(end), limit, end
    )
    return snapped(low, declared[0]), snapped(high, declared[1])


def _shared(values: Any) -> Any:
    """The one end that the components of a mixture have in common."""
    every = jnp.concatenate([as_float(value).ravel() for value in values])
    if len(every) > 1 and (is_traced(every) or (every != every[0]).any()):
        raise InputError(
            "the components of a mixture prior must share one known support; "
            "otherwise give a log-density function that is -inf where the prior is zero"
        )
    return every[0]
