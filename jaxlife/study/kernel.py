"""The programs that a study compiles, and the constants that tune them.

Only the shape of a sample and the structure of the plan and the model are static, so a grid of true values,
hyperparameters and seeds runs on one compiled kernel.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.status import Estimate, Interval, Status
from jaxlife.inference.plan import Outcome, Plan
from jaxlife.models.model import Model
from jaxlife.numerics.arrays import put, xp
from jaxlife.numerics.compiler.effort import FULL, LEAST, SOME, Effort
from jaxlife.numerics.compiler.programs import program, remembered
from jaxlife.numerics.compiler.routine import Extent
from jaxlife.numerics.control import pick
from jaxlife.numerics.random import uniforms
from jaxlife.schemes import Scheme


class Tuning(NamedTuple):
    """How work is cut up on a CPU.

    A chunk is the batch under `vmap`; a call loops over chunks.
    """

    chunk_elements: int  # the size aimed at for a chunk's widest array
    least_chunk: int  # below this the cost of starting each operation outweighs leaving the cache
    most_elements: int  # the widest array allowed, even if the chunk falls below `least_chunk`
    most_chunk: int
    call_replications: int  # the most that one call returns
    call_bytes: int
    second_look_batch: int
    routines: bool = False  # whether a small kernel is compiled as one routine


CPU = Tuning(1 << 14, 64, 1 << 18, 256, 1 << 15, 1 << 23, 8, True)
CALL_SECONDS = 0.5
SAVE_SECONDS = 2.0
# A replication with arrays this wide keeps a core busy alone. Unbatched, it compiles sooner, and its searches
# do not wait for the slowest in a batch.
_WIDE_ENOUGH = 512
_FINE_GRID = 1 << 18

# A branch of the estimators' stream that none of them takes. Stored runs depend on it.
_FUTURE = 0x70726564


class Layout(NamedTuple):
    """The replications in a chunk and the most in a call, both powers of two, and the way to compile."""

    chunk: int
    capacity: int
    routine: bool
    effort: Effort
    batched: bool = True


class Inputs(NamedTuple):
    """What the programs know of a condition. Samples are drawn by `scheme`, unless `tables` lists them."""

    plan: Plan
    model: Model
    scheme: Scheme | None
    truth: dict[str, Any]
    true_values: Any
    keys: Any
    tables: Any = None


class Results(NamedTuple):
    """What is kept of a replication. In a batch, the replications run along the last axis.

    `codes` holds the statuses of the estimates and then of the intervals; `losses` is for the Bayes
    estimates. `futures` has the failure time that was drawn for each cell of a prediction, if there are any.
    For a region, `lower` is 1 if it covers the truth and else 0, and `upper` is its area.
    """

    estimates: Any
    losses: Any
    lower: Any
    upper: Any
    codes: Any
    doubtful: Any
    futures: Any = None


def _key(keys: Array, stream: int, index: Array) -> Array:
    key = jax.random.wrap_key_data(keys[stream], impl="threefry2x32")
    return jax.random.fold_in(key, index.astype(jnp.uint32))


@program("the draw of a future failure")
def _chance(keys: Array, index: Array) -> Array:
    """Where a replication's future failures lie in their laws. It leaves every other draw as it was."""
    return uniforms(jax.random.fold_in(_key(keys, 1, index), _FUTURE), 1)[0]


def draw(inputs: Inputs, index: Array) -> Any:
    """The sample of one replication."""
    if inputs.scheme is None:
        return pick(inputs.tables, index)
    return inputs.model.source.draw(_key(inputs.keys, 0, index), inputs.scheme, inputs.truth)


def estimate(inputs: Inputs, sample: Any, index: Array, thorough: bool) -> Results:
    plan, truths, futures = inputs.plan.given(sample), inputs.true_values, None
    if plan.predicts:
        futures = plan.futures(inputs.truth, _chance(inputs.keys, index))
        places = np.flatnonzero([plan.targets[cell.at[0]].is_random for cell in plan.estimates])
        truths = put(truths, places, futures[: len(places)])
    key = _key(inputs.keys, 1, index) if plan.random else None
    outcome = plan.run(inputs.model, sample, key, scheme=inputs.scheme, thorough=thorough)
    estimates, intervals = outcome.estimates, outcome.intervals
    lower = intervals.lower
    for place, region in (outcome.regions or {}).items():
        lower = put(lower, place, lower[place] + region.contains(inputs.truth))
    bayes = np.flatnonzero([cell.bayes for cell in plan.estimates])
    return Results(
        estimates.value,
        plan.realised_losses(outcome, truths)[bayes],
        lower,
        intervals.upper,
        xp.concatenate([estimates.status.code, intervals.status.code]).astype(jnp.int8),
        xp.asarray(False if thorough else plan.needs_second_look(outcome)),
        futures,
    )


_drawn, _quick = jax.jit(draw), jax.jit(partial(estimate, thorough=False))


@jax.jit
def replicate(inputs: Inputs, index: Array, wanted: Array | None = None) -> tuple[Results, Any]:
    """One replication on the fast path, and its sample. Results that are not `wanted` are left at zero."""
    sample = _drawn(inputs, index)
    if wanted is None:
        return _quick(inputs, sample, index), sample
    blank = jax.tree.map(jnp.zeros_like, _quick.eval_shape(inputs, sample, index))
    return lax.cond(wanted, lambda: _quick(inputs, sample, index), lambda: blank), sample


def _side_by_side(function: Callable[..., tuple[Results, Any]], batched: bool, *items: Any) -> Any:
    """`function` of each item, with the replications on the last axis of its results."""
    if batched:
        return jax.vmap(function, out_axes=(-1, 0))(*items)
    results, rest = lax.map(lambda item: function(*item), items)
    return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), results), rest


def simulate(inputs: Inputs, indices: Array, chunks: Array, *, layout: Layout) -> tuple[Results, Any]:
    """The chunk of replications with these `indices`, and those that follow it, up to `chunks` in all.

    The number of chunks is traced, so that a short call costs no more than it returns: the rest of the
    capacity is left at zero. The last chunk's samples are returned too, which saves compiling a program to
    draw the ones that need a second look or the probe. With 0 `chunks`, only those samples are asked for.
    """
    chunk, capacity = len(indices), layout.capacity
    # A batched routine is so quick that a branch would cost more than it could save.
    one_of = lambda index: replicate(inputs, index, None if layout.routine and layout.batched else chunks > 0)

    def add_chunk(number: Array, state: tuple[Results, Any]) -> tuple[Results, Any]:
        batch, samples = _side_by_side(one_of, layout.batched, indices + number * chunk)
        place = lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, number * chunk, -1)
        return jax.tree.map(place, state[0], batch), samples

    one, sample = replicate.eval_shape(inputs, indices[0])
    results = jax.tree.map(lambda leaf: jnp.zeros((*leaf.shape, capacity), leaf.dtype), one)
    samples = jax.tree.map(lambda leaf: jnp.zeros((chunk, *leaf.shape), leaf.dtype), sample)
    return lax.fori_loop(0, jnp.maximum(chunks, 1), add_chunk, (results, samples))


@program("the second looks", SOME, uses=["optax"])
def second_look(inputs: Inputs, sample: Any, index: Any) -> Results:
    """One replication again, thoroughly."""
    return estimate(inputs, sample, index, True)


def probe(plan: Plan, model: Model, sample: Any, results: Results, costly: bool) -> Array:
    """The tail probe's status codes for one replication, in the order of `Results.codes`."""
    count = len(plan.estimates)
    outcome = Outcome(
        Estimate(results.estimates, Status(results.codes[:count]), xp.full(count, jnp.nan)),
        Interval(results.lower, results.upper, Status(results.codes[count:])),
        None,
    )
    return xp.concatenate([status.code for status in plan.probe(model, sample, outcome, costly)])


def layout(inputs: Inputs, tuning: Tuning, replications: int) -> Layout:
    """How to run so many replications: in chunks that suit the widest array, and if small as one routine."""
    extent, row_bytes = remembered(_measure, inputs)
    # A sampler would magnify the rounding that the effort changes.
    fixed = any(method.random for method in inputs.plan.methods)
    repeats = max(method.repeats for method in inputs.plan.methods) if inputs.plan.free > 1 else 1
    effort = FULL if fixed else _effort(extent, replications * repeats)
    batched = effort is FULL or (effort is SOME and extent.width < _WIDE_ENOUGH)
    # With the least effort a routine is slower, and with some it repays its compiling only on lone samples.
    pays = effort is FULL or (effort is SOME and not batched)
    routine = tuning.routines and pays and extent.suits_a_routine
    wanted = tuning.least_chunk if routine else max(tuning.chunk_elements // extent.width, tuning.least_chunk)
    chunk = power_of_two(min(wanted, tuning.most_elements // extent.width, tuning.most_chunk))
    capacity = power_of_two(min(tuning.call_replications, tuning.call_bytes // row_bytes))
    return Layout(chunk, max(chunk, capacity), routine, effort, batched)


def _measure(inputs: Inputs) -> tuple[Extent, int]:
    traced = replicate.trace(inputs, np.int64(0))
    row_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(traced.out_info[0]))
    return Extent.of(traced.jaxpr.jaxpr), row_bytes


def _effort(extent: Extent, replications: int) -> Effort:
    """The effort that ends the wait soonest.

    Compiling takes a time in proportion to the operations, and running one in proportion to them and to the
    widest array. The constants are where the measured times of two efforts cross.
    """
    wide = extent.width / extent.operations
    if replications * (1 + 4 * wide) >= 100_000:
        return FULL
    # A fine grid is gone through again and again for quantiles, which a program's length does not show.
    return SOME if replications * (1 + 1.4 * wide) >= 12_000 or extent.width > _FINE_GRID else LEAST


def power_of_two(most: int) -> int:
    """The largest up to `most`, or 1."""
    return 1 << (max(most, 1).bit_length() - 1)
