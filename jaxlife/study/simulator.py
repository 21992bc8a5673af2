"""Running a range of one condition's replications: the fast path, the second looks and the probe."""

import functools
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxlife.core.sample import Sample, padded, padded_to
from jaxlife.study import kernel
from jaxlife.study.design import Condition, Design
from jaxlife.study.enumeration import list_tables, take
from jaxlife.study.hardware import Hardware, sharded_kernel
from jaxlife.study.kernel import Inputs, Results
from jaxlife.study.pooling import takes_empty_rows
from jaxlife.study.programs import Programs, signature
from jaxlife.study.tallies import Tally, tally

PROBED = 32
# Samples up to this size share one compiled probe.
_SMALL_SAMPLE = 256


class Block(NamedTuple):
    """Finished replications, from `start` up to `stop`, and the seconds that each took."""

    condition: int
    start: int
    stop: int
    tally: Tally
    results: Results
    pace: float = 0.0


class Kernel(NamedTuple):
    call: Callable[..., tuple[Results, Sample]]
    chunk: int
    capacity: int


class Simulator:
    """Runs the replications of a design. Its methods may be called from several threads at once."""

    def __init__(self, design: Design, hardware: Hardware, programs: Programs) -> None:
        self.design, self.hardware, self.programs = design, hardware, programs
        self.stopping = threading.Event()
        self._bayes = [cell.bayes for cell in design.cells]
        self._may_pad = takes_empty_rows(design)
        self._tables = functools.lru_cache(2 * hardware.threads + 2)(
            lambda condition: list_tables(condition.scheme, design.family, condition.truth)
        )
        self._probe_rows: dict[Hashable, dict[str, int]] = {}
        for shape in {id(condition.shape): condition.shape for condition in design.conditions}.values():
            most = self._probe_rows.setdefault(_size_class(shape), {})
            for kind, rows in shape.kinds.items():
                most[kind] = max(most.get(kind, 0), rows.time.shape[-1])

    def shape_of(self, condition: Condition) -> Hashable:
        """Equal for the conditions that run on one kernel."""
        return signature((condition.inputs, condition.shape))

    def kernel(self, condition: Condition) -> Kernel:
        """The compiled fast path of a condition."""
        devices, tuning = self.hardware.devices, self.hardware.tuning

        def build(routines: bool = tuning.routines) -> Kernel:
            layout = kernel.layout(self._inputs(condition, 0, 1), tuning._replace(routines=routines))
            chunk, capacity, routine = layout
            inputs = self._inputs(condition, 0, capacity * len(devices))
            indices = np.zeros(chunk * len(devices), np.int64)
            lowered = sharded_kernel(devices, layout).lower(inputs, indices, np.int64(0))
            try:
                return Kernel(lowered.compile(dict(tuning.compiler_options)), chunk, capacity)
            except jax.errors.JaxRuntimeError:
                if not routine:
                    raise
            # Batching can turn a plain operation into one that a routine lacks, such as a scatter.
            return build(routines=False)

        return self.programs.get((self.shape_of(condition), devices, tuning), build)

    def prepare_probe(self, condition: Condition) -> None:
        """Compile the probe of a condition, which does not have to wait for its kernel."""
        plan, model = condition.inputs[:2]
        estimates, intervals = np.zeros(len(plan.estimates)), np.zeros(len(plan.intervals))
        results = Results(estimates, None, intervals, intervals, np.zeros(len(self._bayes), np.int8), None)
        sample = jax.tree.map(lambda leaf: np.ones(leaf.shape, leaf.dtype), condition.shape)
        self.programs.compiled(kernel.probe, plan, model, self._padded_for_probe(condition, sample), results)

    def probed(self, condition: Condition, start: int, stop: int) -> np.ndarray:
        """The probed replications in a range: the first ones, or tables spread from first to last."""
        count = min(PROBED, condition.size) if any(self._bayes) else 0
        last = condition.size - 1 if condition.enumerated else count - 1
        chosen = np.linspace(0, last, count).round().astype(np.int64)
        return chosen[(start <= chosen) & (chosen < stop)]

    def run(self, condition: Condition, start: int, stop: int) -> Block:
        """The tallied block of replications from `start` on, which may end before `stop`."""
        results, pace = self.results(condition, start, stop)
        stop = start + len(results.doubtful)
        weights = self._tables(condition)[1][start:stop] if condition.enumerated else None
        probed = np.array(list(self._probe(condition, start, stop, results)))
        counted = tally(results, condition.true_values, self._bayes, weights, probed)
        return Block(condition.index, start, stop, counted, results, pace)

    def results(self, condition: Condition, start: int, stop: int) -> tuple[Results, float]:
        """As `fast_path`, with the doubtful replications redone.

        If that takes long, the last ones are cut off.
        """
        results, pace = self.fast_path(condition, start, stop)
        if not results.doubtful.any():
            return results, pace
        results, seconds = self._looked_at_again(condition, start, results)
        return results, pace + seconds / len(results.doubtful)

    def fast_path(self, condition: Condition, start: int, stop: int) -> tuple[Results, float]:
        """The kernel's results for a range that fits one call, and the seconds that a replication took."""
        call, chunk, capacity = self.kernel(condition)
        devices = len(self.hardware.devices)
        # A replication keeps its place in its chunk wherever the range starts, and so its rounding.
        first = start - start % chunk
        chunks = -((first - stop) // (chunk * devices))
        indices = (np.arange(devices, dtype=np.int64)[:, None] * chunks * chunk + np.arange(chunk)).ravel()
        indices += 0 if condition.enumerated else first
        inputs = self._inputs(condition, first, capacity * devices)
        began = time.perf_counter()
        results = jax.tree.map(np.asarray, call(inputs, indices, np.int64(chunks))[0])
        pace = (time.perf_counter() - began) / (chunks * chunk * devices)

        def wanted(rows: np.ndarray) -> np.ndarray:
            cells, each = rows.shape[:-1], chunks * chunk
            filled = rows.reshape(*cells, devices, capacity)[..., :each].reshape(*cells, devices * each)
            return filled[..., start - first : stop - first]

        return jax.tree.map(wanted, results), pace

    def samples(self, condition: Condition, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Sample]]:
        """The samples of chosen replications, in batches of one size. The last is filled up with repeats."""
        call, chunk, _ = self.kernel(condition)
        size, drawn = min(chunk, self.hardware.tuning.second_look_batch), chunk * len(self.hardware.devices)
        for begin in range(0, len(indices), drawn):
            chosen = np.take(indices, np.arange(begin, begin + drawn), mode="clip")
            if condition.enumerated:
                samples = take(self._tables(condition)[0], chosen)
            else:
                samples = jax.tree.map(np.asarray, call(condition.inputs, chosen, np.int64(1))[1])
            for place in range(0, min(drawn, len(indices) - begin), size):
                places = np.arange(place, place + size)
                yield chosen[places], take(samples, places)

    def _inputs(self, condition: Condition, first: int, count: int) -> Inputs:
        if not condition.enumerated:
            return condition.inputs
        return condition.inputs._replace(tables=take(self._tables(condition)[0], first + np.arange(count)))

    def _looked_at_again(self, condition: Condition, start: int, results: Results) -> tuple[Results, float]:
        results = jax.tree.map(np.array, results)
        inputs = condition.inputs._replace(scheme=None) if self._may_pad else condition.inputs
        spent = 0.0
        for batch, samples in self.samples(condition, start + np.flatnonzero(results.doubtful)):
            if spent > kernel.CALL_SECONDS * 2 or (spent and self.stopping.is_set()):
                return jax.tree.map(lambda rows, end=batch[0] - start: rows[..., :end], results), spent
            arguments = inputs, padded(samples) if self._may_pad else samples, batch
            program = self.programs.compiled(kernel.second_look, *arguments)
            began = time.perf_counter()
            for rows, redone in zip(results, program(*arguments), strict=True):
                rows[..., batch - start] = redone
            spent += time.perf_counter() - began
        return results, spent

    def _probe(self, condition: Condition, start: int, stop: int, results: Results) -> Iterator[np.ndarray]:
        plan, model = condition.inputs[:2]
        results = results._replace(losses=None, doubtful=None)
        for batch, samples in self.samples(condition, self.probed(condition, start, stop)):
            samples = self._padded_for_probe(condition, samples)
            for index, place in zip(*np.unique(batch, return_index=True), strict=True):
                one = jax.tree.map(lambda rows, at=index - start: rows[..., at], results)
                arguments = plan, model, take(samples, place), one
                yield np.asarray(self.programs.compiled(kernel.probe, *arguments)(*arguments))

    def _padded_for_probe(self, condition: Condition, samples: Sample) -> Sample:
        """Samples with empty rows added, up to the size of the largest of their like in the study."""
        return padded_to(samples, self._probe_rows[_size_class(condition.shape)])


def _size_class(shape: Sample) -> Hashable:
    return tuple(shape.kinds), (max(shape.size, _SMALL_SAMPLE) - 1).bit_length() // 2
