"""Sharing the work among host threads, in calls short enough that progress is saved every few seconds."""

from collections import deque
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from jaxlife.numerics.compiler.threads import compiler_threads
from jaxlife.study import kernel
from jaxlife.study.accelerator import Accelerator
from jaxlife.study.design import Design
from jaxlife.study.engine import Block, Engine, Work
from jaxlife.study.hardware import Hardware
from jaxlife.study.simulator import Simulator

# Calls in hand beyond those under way, so that the threads go on while the oldest is held up by the probe.
_QUEUED = 16


def engine_for(design: Design, hardware: Hardware) -> Engine:
    return Simulator(design, hardware) if hardware.memory is None else Accelerator(design, hardware)


def prepare(engine: Engine, work: list[Work], report: Callable[[int, int], None]) -> None:
    """Compile the kernels and the probes that `work` needs, several at a time."""
    kernels, probes = {}, {}
    for condition, start, stop in work:
        kernels[engine.shape_of(condition)] = condition
        if engine.probed(condition, start, stop).size:
            probes[engine.shape_of(condition)] = condition

    def compile_probes() -> None:
        for condition in probes.values():
            engine.prepare_probe(condition)

    with compiler_threads() as pool:
        jobs: list[Future[Any]] = [pool.submit(compile_probes)]
        jobs += [pool.submit(engine.sizes, condition) for condition in kernels.values()]
        for done, job in enumerate(jobs):
            report(done, len(jobs))
            job.result()


def blocks(engine: Engine, work: list[Work]) -> Generator[Block | None, None, None]:
    """Finished blocks, in the order in which they were started; None now and then while one takes long."""
    threads, trials = engine.hardware.threads, {engine.shape_of(part[0]): part[:2] for part in work}
    if any(engine.sharing(condition) > 1 for condition, _ in trials.values()):
        order = {shape: place for place, shape in enumerate(trials)}
        work = sorted(work, key=lambda part: order[engine.shape_of(part[0])])
    waiting = deque(work)
    running: deque[tuple[Hashable, list[Work], Future[list[Block]]]] = deque()
    pool = ThreadPoolExecutor(threads, "jaxlife-study")
    try:
        timed = pool.map(lambda trial: engine.first_pace(*trial), trials.values())
        paces = dict(zip(trials, timed, strict=True))
        while waiting or running:
            while waiting and len(running) < 2 * threads + _QUEUED:
                shape = engine.shape_of(waiting[0][0])
                call = _next_call(engine, waiting, paces[shape])
                running.append((shape, call, pool.submit(engine.run, call)))
            while not wait([running[0][-1]], kernel.CALL_SECONDS).done:
                yield None
            shape, call, job = running.popleft()
            for (condition, _, end), block in zip(call, job.result(), strict=True):
                paces[shape] = max(block.pace, 1e-12)
                if block.stop < end:
                    waiting.appendleft((condition, block.stop, end))
                yield block
    finally:
        engine.stopping.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _next_call(engine: Engine, waiting: deque[Work], pace: float) -> list[Work]:
    """Take from the front of `waiting` the ranges of one shape that fill a call."""
    first, start, _ = waiting[0]
    (chunk, capacity), sharing = engine.sizes(first), engine.sharing(first)
    across, shape = chunk * len(engine.hardware.devices), engine.shape_of(first)
    room = across * min(max(int(kernel.CALL_SECONDS / (pace * across)), 1), capacity // chunk)
    # The chunks of a condition that runs alone start at multiples of their size.
    room -= start % chunk if sharing == 1 else 0
    call: list[Work] = []
    while room and len(call) < sharing and waiting and engine.shape_of(waiting[0][0]) == shape:
        condition, start, stop = waiting.popleft()
        end = min(start + room, stop)
        if end < stop:
            waiting.appendleft((condition, end, stop))
        call.append((condition, start, end))
        room -= end - start
    return call
