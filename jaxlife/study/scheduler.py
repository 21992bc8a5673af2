"""Sharing the work among host threads, in calls short enough that progress is saved every few seconds."""

from collections import deque
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from jaxlife.numerics.compiler.threads import compiler_threads
from jaxlife.study import kernel
from jaxlife.study.design import Condition
from jaxlife.study.simulator import Block, Simulator

Work = tuple[Condition, int, int]
# Calls in hand beyond those under way, so that the threads go on while the oldest is held up by the probe.
_QUEUED = 16


def prepare(simulator: Simulator, work: list[Work], report: Callable[[int, int], None]) -> None:
    """Compile the kernels and the probes that `work` needs, several at a time."""
    kernels, probes = {}, {}
    for condition, start, stop in work:
        kernels[simulator.shape_of(condition)] = condition
        if simulator.probed(condition, start, stop).size:
            probes[simulator.shape_of(condition)] = condition

    def compile_probes() -> None:
        for condition in probes.values():
            simulator.prepare_probe(condition)

    with compiler_threads() as pool:
        jobs: list[Future[Any]] = [pool.submit(compile_probes)]
        jobs += [pool.submit(simulator.kernel, condition) for condition in kernels.values()]
        for done, job in enumerate(jobs):
            report(done, len(jobs))
            job.result()


def blocks(simulator: Simulator, work: list[Work]) -> Generator[Block | None, None, None]:
    """Finished blocks, in the order in which they were started; None now and then while one takes long."""
    threads, devices = simulator.hardware.threads, len(simulator.hardware.devices)
    waiting = deque(
        (simulator.shape_of(condition), condition, start, stop) for condition, start, stop in work
    )
    running: deque[tuple[Hashable, Condition, int, Future[Block]]] = deque()
    pool = ThreadPoolExecutor(threads, "jaxlife-study")
    try:
        trials = {shape: (condition, start, start + 1) for shape, condition, start, _ in waiting}
        timed = pool.map(lambda trial: simulator.fast_path(*trial)[1], trials.values())
        paces = dict(zip(trials, timed, strict=True))
        while waiting or running:
            while waiting and len(running) < 2 * threads + _QUEUED:
                shape, condition, start, stop = waiting.popleft()
                _, chunk, capacity = simulator.kernel(condition)
                chunks = min(
                    max(int(kernel.CALL_SECONDS / (paces[shape] * chunk * devices)), 1), capacity // chunk
                )
                end = min(start - start % chunk + chunks * chunk * devices, stop)
                if end < stop:
                    waiting.appendleft((shape, condition, end, stop))
                running.append((shape, condition, end, pool.submit(simulator.run, condition, start, end)))
            while not wait([running[0][-1]], kernel.CALL_SECONDS).done:
                yield None
            shape, condition, end, job = running.popleft()
            block = job.result()
            paces[shape] = max(block.pace, 1e-12)
            if block.stop < end:
                waiting.appendleft((shape, condition, block.stop, end))
            yield block
    finally:
        simulator.stopping.set()
        pool.shutdown(wait=False, cancel_futures=True)
