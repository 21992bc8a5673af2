"""Two ways in which a family can defeat large-sample theory: a sharp end, and parameters that trade off."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.lifetime import Time
from jaxlife.core.ranges import Params
from jaxlife.families.family import FOR_EVER, Family
from jaxlife.numerics.compiler.programs import program
from jaxlife.numerics.elementary import log1mexp, log_minus_log

# How far inside an end its sharpness is read, as a share of that time.
_INSIDE = 1e-9
_SHARES = 1 / (1 + np.exp(np.linspace(7.0, -7.0, 41)))


@program("the end of a support")
def edge_orders(params: Params, *, family: Family) -> dict[str, Array]:
    """For each parameter that sets an end, the k for which the probability near it goes as distance^k."""
    form, times, orders = family.form, family.support.at(params), {}
    sides = (times.floor, _INSIDE, form.log_reversed_hazard), (times.ceiling, -_INSIDE, form.log_hazard)
    for name, (end, step, log_rate) in zip(family.support, sides, strict=True):
        if isinstance(name, str):
            time = end * (1 + step)
            orders[str(name)] = jnp.abs(time - end) * jnp.exp(log_rate(Time.of(time), params))
    return orders


def confounding(family: Family, start: Params, free: tuple[str, ...]) -> str | None:
    """A sentence that names the free parameters which no data could tell apart, if there are any.

    Their slopes of F are then linearly dependent at every point, so any point near the `start` will show it.
    """
    near = {
        name: one.value(one.position(start[name]) + 0.3 * np.sin(1.0 + 2 * place))
        for place, (name, one) in enumerate(family.ranges.items())
    }
    slopes = np.asarray(_slopes(near, family=family, free=free))
    sizes = np.linalg.norm(slopes, axis=1)
    if not np.isfinite(sizes).all() or (sizes > 0).sum() < 2:
        return None
    directions, values, _ = np.linalg.svd(slopes[sizes > 0] / sizes[sizes > 0, None], full_matrices=False)
    level = np.abs(directions[:, values < 1e-11]).max(1, initial=0.0) > 1e-6
    if len(names := np.array(free)[sizes > 0][level].tolist()) < 2:
        return None
    return (
        f"{family.name} is not identified: {', '.join(names[:-1])} and {names[-1]} can change "
        "together and leave the distribution as it is; fix one of them, or choose a simpler family"
    )


@program("the slopes of a family")
def _slopes(params: Params, *, family: Family, free: tuple[str, ...]) -> Array:
    """Of the log cumulative hazard, at times all through the distribution: a row to each parameter."""
    form = family.form
    log_p = np.log(_SHARES) + (form.log_cdf(Time.of(FOR_EVER), params) if form.endless else jnp.zeros(()))
    times = Time.of(form.quantile(log_p, log1mexp(log_p), params))

    def curve(values: Array) -> Array:
        moved = {**params, **dict(zip(free, values, strict=True))}
        return log_minus_log(form.log_sf(times, moved), form.log_cdf(times, moved))

    at = jnp.array([params[name] for name in free])
    return jax.vmap(lambda step: jax.jvp(curve, (at,), (step,))[1])(jnp.diag(at))
