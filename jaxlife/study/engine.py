"""What the scheduler asks of whatever runs replications, on the CPU or on an accelerator."""

import functools
import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlife.numerics.compiler.programs import signature
from jaxlife.study.design import Condition, Design
from jaxlife.study.enumeration import list_tables
from jaxlife.study.hardware import Hardware
from jaxlife.study.kernel import Results
from jaxlife.study.tallies import Tally, tally

PROBED = 32
# Those of them in which the probe also follows the targets that take an integral at every node.
_PROBED_IF_COSTLY = 4
# The replications of a condition from a start up to a stop.
Work = tuple[Condition, int, int]


class Block(NamedTuple):
    """Finished replications, from `start` up to `stop`, and the seconds that each took."""

    condition: int
    start: int
    stop: int
    tally: Tally
    results: Results
    pace: float = 0.0


class Engine(ABC):
    """Runs the replications of a design. Its methods may be called from several threads at once."""

    def __init__(self, design: Design, hardware: Hardware) -> None:
        self.design, self.hardware = design, hardware
        self.stopping = threading.Event()
        self._bayes = [cell.bayes for cell in design.cells]
        self._tables = functools.lru_cache(2 * hardware.threads + 2)(
            lambda condition: list_tables(condition.scheme, design.family, condition.truth)
        )
        self._shapes = {one.index: signature((one.inputs, one.shape)) for one in design.conditions}
        self._replications = defaultdict[Hashable, int](int)
        for condition in design.conditions:
            self._replications[self.shape_of(condition)] += condition.size

    @abstractmethod
    def sizes(self, condition: Condition) -> tuple[int, int]:
        """The replications in a chunk and the most in a call, on each device. This compiles the fast path."""

    @abstractmethod
    def sharing(self, condition: Condition) -> int:
        """How many conditions of this shape one call can serve."""

    @abstractmethod
    def first_pace(self, condition: Condition, start: int) -> float:
        """The seconds to allow for a replication, until a block of this shape has been timed."""

    @abstractmethod
    def prepare_probe(self, condition: Condition) -> None:
        """Compile what the probe needs."""

    @abstractmethod
    def run(self, work: Sequence[Work]) -> list[Block]:
        """A tallied block for each range of one call. A block may end before its range does."""

    @abstractmethod
    def replication(self, condition: Condition, index: int) -> tuple[Results, Any]:
        """The results of one replication, as a batch of one, and its sample."""

    def shape_of(self, condition: Condition) -> Hashable:
        """Equal for the conditions that run on one kernel."""
        return self._shapes[condition.index]

    def probed(self, condition: Condition, start: int, stop: int) -> np.ndarray:
        """The probed replications in a range: the first ones, or tables spread from first to last."""
        count = min(PROBED, condition.size) if any(self._bayes) else 0
        last = condition.size - 1 if condition.enumerated else count - 1
        chosen = np.linspace(0, last, count).round().astype(np.int64)
        return chosen[(start <= chosen) & (chosen < stop)]

    def probed_in_full(self, condition: Condition, indices: Any) -> Any:
        """Whether the probe follows the costly targets too, in these replications."""
        return condition.enumerated | (indices < _PROBED_IF_COSTLY)

    def _block(
        self, condition: Condition, start: int, results: Results, probed: np.ndarray, pace: float
    ) -> Block:
        stop = start + len(results.doubtful)
        weights = self._tables(condition)[1][start:stop] if condition.enumerated else None
        counted = tally(results, condition.truths(results.futures), self._bayes, weights, probed)
        return Block(condition.index, start, stop, counted, results, pace)
