"""Running a study on an accelerator, where a call costs as much as thousands of replications.

So conditions of one shape share a launch, and a launch is at most three programs: the fast path, then all
its second looks, then all its probes.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.compiler.programs import remembered
from jaxlife.study import lanes as jobs
from jaxlife.study.batches import Batches
from jaxlife.study.design import Condition, Design
from jaxlife.study.engine import PROBED, Block, Engine, Work
from jaxlife.study.enumeration import take
from jaxlife.study.hardware import Hardware
from jaxlife.study.kernel import Results, power_of_two
from jaxlife.study.lanes import Grid, Job, Lane

# On each device: the most replications side by side, the most in a call, and second looks side by side.
MOST_CHUNK, CALL_REPLICATIONS, SECOND_LOOKS = 1 << 14, 1 << 17, 256
# The most conditions in a launch, and the most bytes of their inputs.
_MOST_SHARING, _GRID_BYTES = 256, 1 << 24


class Accelerator(Engine):
    """The engine for GPUs and TPUs."""

    def __init__(self, design: Design, hardware: Hardware) -> None:
        super().__init__(design, hardware)
        self._alike: dict[Hashable, list[Condition]] = {}
        for condition in design.conditions:
            self._alike.setdefault(self.shape_of(condition), []).append(condition)
        self._varying = {
            shape: Grid.varying([one.inputs for one in alike]) for shape, alike in self._alike.items()
        }
        self._compiled: dict[tuple[Job, Hashable], Batches] = {}

    def sizes(self, condition: Condition) -> tuple[int, int]:
        batches = self.batches(jobs.fast_path, condition)
        return batches.chunk, batches.capacity

    def sharing(self, condition: Condition) -> int:
        leaves = zip(jax.tree.leaves(condition.inputs), self._varying[self.shape_of(condition)], strict=True)
        own = sum(np.asarray(leaf).nbytes for leaf, varies in leaves if varies)
        return power_of_two(min(_MOST_SHARING, _GRID_BYTES // own))

    def first_pace(self, condition: Condition, start: int) -> float:
        """A trial would cost a whole chunk, so the first launches are of one chunk instead."""
        return np.inf

    def prepare_probe(self, condition: Condition) -> None:
        self.batches(jobs.probe, condition)

    def batches(self, job: Job, condition: Condition) -> Batches:
        """A job's program for the conditions of this shape."""
        if (name := (job, self.shape_of(condition))) not in self._compiled:
            grid, lanes = self._gathered([(condition, 0, 1)])
            lane = take(lanes, 0)
            if job is jobs.probe:
                lane = lane._replace(results=remembered(jobs.blank_results, grid, lane))
            self._compiled[name] = Batches(job, grid, lane, self.hardware, *self._wanted(job, condition))
        return self._compiled[name]

    def _wanted(self, job: Job, condition: Condition) -> tuple[int, int]:
        """The chunk and the capacity, if memory allows. A short study is not filled up with repeats."""
        shape = self.shape_of(condition)
        each = lambda count: power_of_two(2 * -(-count // len(self.hardware.devices)) - 1)
        replications = each(self._replications[shape])
        if job is jobs.fast_path:
            # A sampler would magnify any rounding that came with another chunk.
            chunk = MOST_CHUNK if condition.inputs.plan.random else min(MOST_CHUNK, replications)
            return chunk, CALL_REPLICATIONS if replications > MOST_CHUNK else chunk
        if job is jobs.probe:
            probed = min(each(PROBED * min(len(self._alike[shape]), _MOST_SHARING)), replications, MOST_CHUNK)
            return probed, probed
        return min(SECOND_LOOKS, replications), min(MOST_CHUNK, replications)

    def run(self, work: Sequence[Work]) -> list[Block]:
        grid, lanes = self._gathered(work)
        first, ends = work[0][0], np.cumsum([0] + [stop - start for _, start, stop in work])
        results, pace = self._results(first, grid, lanes)
        probed = [self.probed(*part) - part[1] + end for part, end in zip(work, ends, strict=False)]
        codes = np.zeros(0)
        if (places := np.concatenate(probed)).size:
            codes = self._probe(first, grid, take(lanes._replace(results=results), places))
        verdicts = np.split(codes, np.cumsum([len(places) for places in probed])[:-1])
        return [
            self._block(condition, start, _columns(results, slice(begin, end)), verdict, pace)
            for (condition, start, _), begin, end, verdict in zip(
                work, ends, ends[1:], verdicts, strict=False
            )
        ]

    def replication(self, condition: Condition, index: int) -> tuple[Results, Any]:
        grid, lanes = self._gathered([(condition, index, index + 1)])
        samples, _ = self.batches(jobs.drawn, condition)(grid, lanes)
        return _columns(self._results(condition, grid, lanes)[0], slice(1)), take(samples, 0)

    def _results(self, condition: Condition, grid: Grid, lanes: Lane) -> tuple[Results, float]:
        """A row for each lane, with the doubtful ones redone, and the seconds that each took."""
        results, pace = self.batches(jobs.fast_path, condition)(grid, lanes)
        if (doubtful := np.flatnonzero(results.doubtful)).size:
            again, slower = self.batches(jobs.second_look, condition)(grid, take(lanes, doubtful))
            for rows, redone in zip(jax.tree.leaves(results), jax.tree.leaves(again), strict=True):
                rows[doubtful] = redone
            pace += slower * doubtful.size / len(lanes.row)
        return results, pace

    def _probe(self, condition: Condition, grid: Grid, lanes: Lane) -> np.ndarray:
        """Every lane follows every target, but only the verdicts that a CPU would reach are counted."""
        codes, _ = self.batches(jobs.probe, condition)(grid, lanes)
        targets = condition.inputs.plan.targets
        costly = [
            one.bayes and not one.interval and targets[one.at[0]].is_costly for one in self.design.cells
        ]
        return np.where(np.outer(~self.probed_in_full(condition, lanes.number), costly), -1, codes)

    def _gathered(self, work: Sequence[Work]) -> tuple[Grid, Lane]:
        first, parts = work[0][0], []
        for row, (condition, start, stop) in enumerate(work):
            numbers = np.arange(start, stop, dtype=np.int64)
            table = take(self._tables(condition)[0], numbers) if condition.enumerated else None
            parts.append(Lane(np.full(len(numbers), row, np.int32), numbers, table))
        members = [condition.inputs for condition, _, _ in work]
        grid = Grid.of(members, self._varying[self.shape_of(first)], self.sharing(first))
        return grid, jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _columns(results: Results, rows: slice) -> Results:
    """Some rows, with the replications along the last axis as a tally wants them."""
    return jax.tree.map(lambda leaf: np.ascontiguousarray(leaf[rows].T), results)
