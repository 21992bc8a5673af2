"""The survival function with no family assumed: the estimates of Kaplan and Meier, and of Turnbull."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.sample import Sample
from jaxlife.core.status import Status
from jaxlife.numerics.records import Record

_TOLERANCE = 1e-9
_MOST_STEPS, _FEWEST_STEPS, _ROW_STEPS = 100_000, 200, 200_000_000
# Keeps the survival positive past a time at which every unit at risk fails, for the units that enter later.
_HIGHEST_HAZARD = 1 - 1e-9


class Staircase(Record):
    """A survival function that falls to `survival` somewhere from `lower` to `upper`, and is level elsewhere.

    Shapes are fixed, so most steps have no height. It is `inaccurate` if the iteration was cut short.
    """

    lower: Array
    upper: Array
    survival: Array
    status: Status


def _columns(sample: Sample) -> tuple[Array, ...]:
    """Entry, lower, upper and count of every row. An empty row is moved out of the way, to infinity."""
    blocks = []
    for kind, rows in sample.kinds.items():
        upper = {"right": jnp.inf, "intervals": rows.upper}.get(kind, rows.time)
        entry, count = 0.0 if rows.entry is None else rows.entry, 1.0 if rows.count is None else rows.count
        columns: tuple[Any, ...] = (entry, 0.0 if kind == "left" else rows.time, upper, count)
        blocks.append(jnp.stack([jnp.zeros_like(rows.time) + column for column in columns]))
    *times, count = jnp.concatenate(blocks, axis=1)
    return *(jnp.where(count > 0, time, jnp.inf) for time in times), count


@jax.jit
def nonparametric_survival(sample: Sample) -> Staircase:
    """The survival function of highest likelihood; under truncation, given survival to the earliest entry.

    It is the product of 1 − (failures / units at risk) over the times at which it can fall. The EM
    algorithm shares a left- or interval-censored failure among those times (Turnbull's method). With no such
    row its first step is the Kaplan-Meier estimate.
    """
    if sample.has_cutoffs:
        raise InputError("lower records have no product-limit estimate; fit a family to them")
    entry, lower, upper, count = _columns(sample)
    size, exact, seen = len(count), lower == upper, jnp.isfinite(upper)

    # At one time the order is failures, entries, censoring; but a unit enters before it fails.
    precedence = [jnp.where(exact & (entry == lower), 0, 3), jnp.where(exact, 1, 4), jnp.full(size, 2)]
    times = jnp.concatenate([entry, lower, upper])
    order = jnp.lexsort((jnp.concatenate(precedence), times))
    enters, opens, closes = jnp.zeros_like(order).at[order].set(jnp.arange(3 * size)).reshape(3, size)

    # Step j lies between the events j and j + 1. The maximum needs only those from a lower end to an upper
    # end, or to an entry.
    is_lower = order // size == 1
    can_fall = is_lower & ~jnp.roll(is_lower, -1)
    running = lambda values, start, stop: (
        jnp.zeros(3 * size).at[start].add(values).at[stop].add(-values).cumsum()
    )
    before = lambda values, first: jnp.concatenate([jnp.array([first]), values[:-1]])
    # Entered and not yet censored. A unit that is seen to fail leaves by its shares of a failure.
    present = running(jnp.where(seen, 0.0, count), enters, opens)
    present += jnp.zeros(3 * size).at[enters].add(jnp.where(seen, count, 0.0)).cumsum()

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        hazard, _, steps = state
        kept = jnp.minimum(hazard, _HIGHEST_HAZARD)
        reaches = before(jnp.cumprod(1 - kept), 1.0)
        chance = reaches[opens] - reaches[closes]
        weight = jnp.where(seen & (chance > 1e-280), count / chance, 0.0)
        failures = jnp.where(running(seen * 1.0, opens, closes) > 0, running(weight, opens, closes), 0.0)
        failures *= reaches * kept
        at_risk = present - before(failures.cumsum(), 0.0)
        new = jnp.where((failures > 0) & (at_risk > 0), jnp.minimum(failures / at_risk, 1.0), 0.0)
        return new, jnp.abs(jnp.cumprod(1 - new) - jnp.cumprod(1 - hazard)).max(), steps + 1

    limit = min(max(_ROW_STEPS // size, _FEWEST_STEPS), _MOST_STEPS)
    even = can_fall / (1.0 + can_fall[::-1].cumsum()[::-1])
    hazard, change, _ = jax.lax.while_loop(
        lambda state: (state[1] > _TOLERANCE) & (state[2] < limit), step, (even, jnp.array(1.0), jnp.array(0))
    )
    times, status = times[order], Status.when(~(change <= _TOLERANCE), "inaccurate")
    return Staircase(times[:-1], times[1:], jnp.cumprod(1 - hazard)[:-1], status)
