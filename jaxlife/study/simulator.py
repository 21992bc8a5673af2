"""Running one condition's replications on the CPU: the fast path, the second looks and the probe."""

import functools
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxlife.core.boundary import in_core
from jaxlife.inference.bayes.likelihoods import data_for
from jaxlife.inference.bayes.probe.existence import probe
from jaxlife.numerics.compiler.programs import ledger
from jaxlife.study import kernel
from jaxlife.study.design import Condition, Design
from jaxlife.study.engine import Block, Engine, Work
from jaxlife.study.enumeration import take
from jaxlife.study.hardware import Hardware, kernel_program
from jaxlife.study.kernel import Inputs, Results

# Second looks run on the host, one by one, unless so many are expected that compiling for them would be
# sooner.
_MOST_ON_HOST = 600


class Kernel(NamedTuple):
    call: Callable[..., tuple[Results, Any]]
    chunk: int
    capacity: int


class Simulator(Engine):
    """The engine for CPUs, where a call is cheap. What is rare runs on the host, which compiles nothing."""

    def __init__(self, design: Design, hardware: Hardware) -> None:
        super().__init__(design, hardware)
        self._kernels: dict[Hashable, Kernel] = {}
        # By kernel, how many replications have run and how many of them were doubtful.
        self._doubts = defaultdict[Hashable, np.ndarray](lambda: np.zeros(2))

    def sizes(self, condition: Condition) -> tuple[int, int]:
        return self.kernel(condition)[1:]

    def sharing(self, condition: Condition) -> int:
        return 1

    def first_pace(self, condition: Condition, start: int) -> float:
        return self.fast_path(condition, start, start + 1)[1]

    def kernel(self, condition: Condition) -> Kernel:
        """The compiled fast path of a condition."""
        if (shape := self.shape_of(condition)) not in self._kernels:
            self._kernels[shape] = self._built(condition, self.hardware.tuning.routines)
        return self._kernels[shape]

    def _built(self, condition: Condition, routines: bool) -> Kernel:
        devices, tuning = len(self.hardware.devices), self.hardware.tuning._replace(routines=routines)
        layout = kernel.layout(
            self._inputs(condition, 0, 1), tuning, self._replications[self.shape_of(condition)]
        )
        program = kernel_program(layout.effort, bool(condition.inputs.plan.random))
        inputs = self._inputs(condition, 0, layout.capacity * devices)
        indices = np.zeros(layout.chunk * devices, np.int64)
        try:
            program.prepare(inputs, indices, np.int64(0), layout=layout, devices=devices)
        except jax.errors.JaxRuntimeError:
            if not layout.routine:
                raise
            # Batching can turn a plain operation into one that a routine lacks, such as a scatter.
            return self._built(condition, routines=False)
        return Kernel(
            functools.partial(program, layout=layout, devices=devices), layout.chunk, layout.capacity
        )

    @in_core()
    def prepare_probe(self, condition: Condition) -> None:
        """Compile the walks of the probe, which do not have to wait for the kernel."""
        sample = jax.tree.map(lambda leaf: np.ones(leaf.shape, leaf.dtype), condition.shape)
        plan, model = condition.inputs[:2]
        for likelihood in plan.likelihoods:
            probe(model, data_for(likelihood, model, sample), [])

    def run(self, work: Sequence[Work]) -> list[Block]:
        ((condition, start, stop),) = work
        results, pace = self.results(condition, start, stop)
        probed = self._probe(condition, start, start + len(results.doubtful), results)
        return [self._block(condition, start, results, probed, pace)]

    def replication(self, condition: Condition, index: int) -> tuple[Results, Any]:
        results, _ = self.results(condition, index, index + 1)
        _, samples = next(self.samples(condition, np.array([index])))
        return results, take(samples, 0)

    def results(self, condition: Condition, start: int, stop: int) -> tuple[Results, float]:
        """As `fast_path`, with the doubtful replications redone.

        If that takes long, the last ones are cut off.
        """
        results, pace = self.fast_path(condition, start, stop)
        self._doubts[self.shape_of(condition)] += len(results.doubtful), results.doubtful.sum()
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

    def samples(self, condition: Condition, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
        """The samples of chosen replications, in batches of one size. The last is filled up with repeats."""
        call, chunk, _ = self.kernel(condition)
        size, drawn = min(chunk, self.hardware.tuning.second_look_batch), chunk * len(self.hardware.devices)
        for begin in range(0, len(indices), drawn):
            chosen = np.take(indices, np.arange(begin, begin + drawn), mode="clip")
            if condition.enumerated:
                samples = take(self._tables(condition)[0], chosen)
            else:
                samples = jax.tree.map(np.asarray, call(condition.inputs, chosen, np.int64(0))[1])
            for place in range(0, min(drawn, len(indices) - begin), size):
                places = np.arange(place, place + size)
                yield chosen[places], take(samples, places)

    def _inputs(self, condition: Condition, first: int, count: int) -> Inputs:
        if not condition.enumerated:
            return condition.inputs
        return condition.inputs._replace(tables=take(self._tables(condition)[0], first + np.arange(count)))

    @in_core()
    def _looked_at_again(self, condition: Condition, start: int, results: Results) -> tuple[Results, float]:
        results, spent = jax.tree.map(np.array, results), 0.0
        for batch, samples in self.samples(condition, start + np.flatnonzero(results.doubtful)):
            if spent > 8 * kernel.CALL_SECONDS or (spent and self.stopping.is_set()):
                return jax.tree.map(lambda rows, end=batch[0] - start: rows[..., :end], results), spent
            began = time.perf_counter() - ledger.seconds
            again = self._second_look(condition, samples, batch)
            for rows, redone in zip(jax.tree.leaves(results), jax.tree.leaves(again), strict=True):
                rows[..., batch - start] = redone
            spent += time.perf_counter() - ledger.seconds - began
        return results, spent

    def _second_look(self, condition: Condition, samples: Any, batch: np.ndarray) -> Results:
        inputs, plan = condition.inputs, condition.inputs.plan
        seen, doubtful = self._doubts[shape := self.shape_of(condition)]
        few = doubtful < 16 or doubtful / seen * self._replications[shape] < _MOST_ON_HOST
        look: Any = kernel.second_look
        if few and all(method.improvable for method in plan.methods) and not plan.random:
            look = functools.partial(kernel.estimate, thorough=True)
        elif plan.takes_empty_rows:
            inputs, samples = inputs._replace(scheme=None), self.design.source.padded(samples, "tight")
        indices, first, again = np.unique(batch, return_index=True, return_inverse=True)
        looks = [
            look(inputs, take(samples, place), index) for index, place in zip(indices, first, strict=True)
        ]
        return jax.tree.map(lambda *rows: np.stack(rows, -1)[..., again], *looks)

    @in_core()
    def _probe(self, condition: Condition, start: int, stop: int, results: Results) -> np.ndarray:
        (plan, model), codes = condition.inputs[:2], []
        for batch, samples in self.samples(condition, self.probed(condition, start, stop)):
            for index, place in zip(*np.unique(batch, return_index=True), strict=True):
                one = jax.tree.map(lambda rows, at=index - start: rows[..., at], results)
                costly = bool(self.probed_in_full(condition, index))
                codes.append(kernel.probe(plan, model, take(samples, place), one, costly))
        return np.array(codes)
