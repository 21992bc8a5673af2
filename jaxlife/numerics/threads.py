"""Waiting less for the compiler: a persistent cache, and a thread for each core."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import jax
from platformdirs import user_cache_dir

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


def enable_cache() -> None:
    """Keep compiled programs between runs, in the user's own cache folder unless JAX has been given another.

    The cache holds executable code, so a default folder that others could write to is not used.
    """
    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = Path(user_cache_dir("jaxlife", appauthor=False)) / "compiled"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK) or not _is_private(folder):
                return
        except OSError:
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "getuid"):
        return True
    about = folder.stat()
    return about.st_uid == os.getuid() and not about.st_mode & 0o022
