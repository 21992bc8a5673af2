"""Compiling side by side, with a thread for each core."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

# Tracing holds the interpreter's lock, so more threads than this only take more memory.
_MOST_COMPILERS = 8


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def compiler_threads() -> Iterator[ThreadPoolExecutor]:
    """A pool for jobs that mostly compile. After an error or Ctrl-C, those not yet begun are dropped."""
    pool = ThreadPoolExecutor(min(cores(), _MOST_COMPILERS), "jaxlife-compile")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
