"""Timing whole commands, as a user runs them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

JAXLIFE = [sys.executable, "-m", "jaxlife"]
_PEERS = Path(sys.prefix, "peers", "bin", "python")
PEERS_PYTHON = str(_PEERS) if _PEERS.exists() else sys.executable


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def output(command: list[str], cache: Path, cwd: Path | None = None) -> str:
    """What a command prints when `cache` is the user's cache folder."""
    settings = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    settings |= {"XDG_CACHE_HOME": str(cache), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    done = subprocess.run(command, env=settings, cwd=cwd, capture_output=True, text=True)
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def cost(command: list[str], cache: Path, cwd: Path | None = None) -> Cost:
    """Wall time and peak resident memory."""
    # `fit` and `compare` exit with 1 after printing a result in which some status is not ok.
    codes = (0, 1) if {"fit", "compare"} & set(command) else (0,)
    # A fresh parent reads the memory: a child's peak starts from the size of the process that forked it.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss);"
        f"sys.exit(code not in {codes})"
    )
    seconds, peak = map(float, output([sys.executable, "-c", watcher, *command], cache, cwd).split())
    return Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


def study_cost(study: dict[str, Any], replications: int, cache: Path) -> Cost:
    """The cost of `jaxlife study` into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "study.toml")
        lines = lambda table: [f"{key} = {json.dumps(value)}" for key, value in table.items()]
        tables = {key: value for key, value in study.items() if isinstance(value, dict)}
        keys = {key: value for key, value in study.items() if key not in tables}
        text = lines({**keys, "replications": replications, "seed": 1})
        for name, table in tables.items():
            text += [f"[{name}]", *lines(table)]
        file.write_text("\n".join(text))
        return cost([*JAXLIFE, "study", str(file), "--out", f"{folder}/run"], cache)


def marginal_microseconds(study: dict[str, Any], replications: int, cache: Path, repeats: int = 2) -> float:
    """Per replication, with start-up and compiling taken out: the time that `replications` more add to a
    short run.
    """
    # From 100,000 replications on, both runs use the same fully optimised program.
    short = min(replications // 5, 100_000)
    study_cost(study, short, cache)
    fixed, whole = (
        min(study_cost(study, count, cache).seconds for _ in range(repeats))
        for count in (short, short + replications)
    )
    return (whole - fixed) / replications * 1e6


def script_microseconds(script: str) -> float:
    """The best of three runs of a NumPy script that prints {"microseconds": ...}."""
    # Left alone, glibc may return the script's temporary arrays to the system after every chunk, which makes
    # it half as slow again in some runs and not in others.
    keep_memory = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(10**9))
    run = lambda: subprocess.check_output([sys.executable, script], env={**os.environ, **keep_memory})
    return min(json.loads(run())["microseconds"] for _ in range(3))


def timed(function: Any, *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start
