"""The programs of a study on an accelerator, where each lane of a batch may belong to another condition.

There are three, with one loop: the fast path, the second looks and the probe. Each draws its samples again
from their indices, so no sample travels to the host and back.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxlife.numerics.compiler.routine import Extent
from jaxlife.numerics.control import pick
from jaxlife.study import kernel
from jaxlife.study.kernel import Inputs, Results


class Grid(NamedTuple):
    """The inputs of several conditions. `own` has a row for each, for every leaf that they do not share."""

    common: Inputs
    own: list[Any]

    @staticmethod
    def varying(members: Sequence[Inputs]) -> list[bool]:
        """Which leaves are not shared. The truth and the keys never are, so new ones compile nothing."""
        settings = len(jax.tree.leaves(members[0][:3]))
        return [
            place >= settings or any(not np.array_equal(leaf, leaves[0]) for leaf in leaves)
            for place, leaves in enumerate(zip(*map(jax.tree.leaves, members), strict=True))
        ]

    @classmethod
    def of(cls, members: Sequence[Inputs], varying: list[bool], rows: int) -> "Grid":
        """The last member is repeated to fill the `rows`."""
        columns = zip(*map(jax.tree.leaves, members), strict=True)
        filled = lambda leaves: np.take(np.stack(leaves), np.arange(rows), axis=0, mode="clip")
        return cls(
            members[0],
            [filled(leaves) if own else None for leaves, own in zip(columns, varying, strict=True)],
        )

    def row(self, number: Array) -> Inputs:
        leaves, structure = jax.tree.flatten(self.common)
        return jax.tree.unflatten(
            structure,
            [leaf if own is None else own[number] for leaf, own in zip(leaves, self.own, strict=True)],
        )


class Lane(NamedTuple):
    """Replication `number` of the condition in a `row` of the grid.

    `table` is its sample if the condition is enumerated. The probe needs its `results` too.
    """

    row: Any
    number: Any
    table: Any = None
    results: Any = None


Job = Callable[[Inputs, Any, Lane], Any]


def fast_path(inputs: Inputs, sample: Any, lane: Lane) -> Results:
    return kernel.estimate(inputs, sample, lane.number, thorough=False)


def second_look(inputs: Inputs, sample: Any, lane: Lane) -> Results:
    return kernel.estimate(inputs, sample, lane.number, thorough=True)


def probe(inputs: Inputs, sample: Any, lane: Lane) -> Array:
    return kernel.probe(inputs.plan, inputs.model, sample, lane.results, costly=True)


def drawn(inputs: Inputs, sample: Any, lane: Lane) -> Any:
    return sample


@partial(jax.jit, static_argnames="job")
def _one(grid: Grid, lane: Lane, *, job: Job) -> Any:
    inputs = grid.row(lane.row)
    return job(inputs, kernel.draw(inputs, lane.number) if lane.table is None else lane.table, lane)


def measure(grid: Grid, lane: Lane, *, job: Job) -> tuple[int, int]:
    """The length of one lane's widest array, and the bytes that it takes and returns."""
    traced = _one.trace(grid, lane, job=job)
    moved = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves((lane, traced.out_info)))
    return Extent.of(traced.jaxpr.jaxpr).width, moved


def blank_results(grid: Grid, lane: Lane) -> Results:
    """Zeros in the shape of one lane's results."""
    return jax.tree.map(
        lambda leaf: np.zeros(leaf.shape, leaf.dtype), _one.eval_shape(grid, lane, job=fast_path)
    )


def _chunks_in_turn(grid: Grid, lanes: Lane, chunks: Array, job: Job) -> Any:
    def add_chunk(number: Array, found: Any) -> Any:
        batch = jax.vmap(partial(_one, grid, job=job))(pick(lanes, number))
        return jax.tree.map(partial(lax.dynamic_update_index_in_dim, index=number, axis=0), found, batch)

    one = _one.eval_shape(grid, pick(lanes, (0, 0)), job=job)
    empty = jax.tree.map(lambda leaf: jnp.zeros((*lanes.row.shape, *leaf.shape), leaf.dtype), one)
    return lax.fori_loop(0, chunks, add_chunk, empty)


def launch(grid: Grid, lanes: Lane, chunks: Array, *, job: Job, devices: int) -> Any:
    """`job` for lanes that are laid out with a row for each chunk, which the devices divide among them.

    Only the first `chunks` rows are run, and the others are left at zero.
    """
    run = partial(_chunks_in_turn, job=job)
    if devices == 1:
        return run(grid, lanes, chunks)
    mesh = Mesh(np.array(jax.local_devices()[:devices]), ("lanes",))
    given = PartitionSpec(), PartitionSpec(None, "lanes"), PartitionSpec()
    return jax.jit(
        jax.shard_map(run, mesh=mesh, in_specs=given, out_specs=given[1], check_vma=False),
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in given),
    )(grid, lanes, chunks)
