"""One program of a study on an accelerator, in chunks that fit the device's memory."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import Program, remembered
from jaxlife.study.enumeration import take
from jaxlife.study.hardware import Hardware
from jaxlife.study.kernel import power_of_two
from jaxlife.study.lanes import Grid, Job, Lane, launch, measure

T = TypeVar("T")

# The most that one call takes and returns, on each device.
CALL_BYTES = 1 << 27


def launch_program(random: bool) -> Program:
    # The effort matters only where a CPU stands in for the accelerator.
    return Program(launch, "the study", ("job", "devices"), SOME, ["numpyro"] * random)


class Batches:
    """`job` for any number of lanes that are like `lane`, compiled on construction.

    Each device runs at most `chunk` lanes side by side, and `capacity` in one call. Both are powers of two.
    """

    def __init__(
        self, job: Job, grid: Grid, lane: Lane, hardware: Hardware, chunk: int, capacity: int
    ) -> None:
        self._devices, memory = len(hardware.devices), hardware.memory or 0
        self._program = launch_program(bool(grid.common.plan.random))
        self._static, self._halving = {"job": job, "devices": self._devices}, threading.Lock()
        width, moved = remembered(measure, grid, lane, job=job)
        # At first only the widest array must fit. The compiled program then says what it really needs.
        self.chunk = power_of_two(min(chunk, memory // (8 * width)))
        self._most = power_of_two(min(capacity, min(CALL_BYTES, memory // 4) // moved))
        one = jax.tree.map(lambda leaf: leaf[None], lane)
        needs = lambda chunk: self._program.bytes_needed(grid, *self._laid_out(one, chunk), **self._static)
        while (needed := self._retried(needs)) > memory and self.chunk > 1:
            self.chunk = power_of_two(self.chunk * memory // needed)

    @property
    def capacity(self) -> int:
        return max(self.chunk, self._most)

    def __call__(self, grid: Grid, lanes: Lane) -> tuple[Any, float]:
        """What the job gives, with a row for each lane, and the seconds that a whole chunk took a lane."""
        count, done, found, pace = len(lanes.row), 0, [], 0.0

        def call(chunk: int) -> tuple[Any, int, float]:
            laid, chunks = self._laid_out(jax.tree.map(lambda leaf: leaf[done:], lanes), chunk)
            self._program.prepare(grid, laid, chunks, **self._static)
            began, size = time.perf_counter(), laid.row.size
            rows = self._program(grid, laid, chunks, **self._static)
            pace = (time.perf_counter() - began) / (chunks * chunk * self._devices)
            return jax.tree.map(lambda x: x.reshape(size, *x.shape[2:])[: count - done], rows), size, pace

        while done < count:
            rows, size, pace = self._retried(call)
            found.append(rows)
            done += size
        return jax.tree.map(lambda *parts: np.concatenate(parts), *found), pace

    def _laid_out(self, lanes: Lane, chunk: int) -> tuple[Lane, np.int64]:
        """As many lanes as one call takes, filled up with the last, and the number of chunks they reach."""
        depth, across = max(self._most // chunk, 1), chunk * self._devices
        places = np.arange(depth * across).reshape(depth, across)
        return take(lanes, places), np.int64(min(-(-len(lanes.row) // across), depth))

    def _retried(self, attempt: Callable[[int], T]) -> T:
        """`attempt(chunk)`, with the chunk halved for good each time that the device runs out of memory."""
        while True:
            chunk = self.chunk
            try:
                return attempt(chunk)
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
                    raise
                if chunk == 1:
                    raise InputError(
                        "the device has too little free memory for one replication; stop other programs "
                        "that use it, or run on the CPU with JAX_PLATFORMS=cpu"
                    ) from error
            with self._halving:  # Another thread may have run out at the same time.
                self.chunk = min(self.chunk, chunk // 2)
