"""The examinations behind `jaxlife doctor`. Each runs in a process of its own, and prints a line of JSON.

A process is tied to the devices that it starts with, and a faulty driver can end it without a word.
"""

import json
import sys
import time
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jaxlife.numerics.compiler import cache

STUDY = {
    "family": "weibull",
    "schemes": ["type2(50, 40)"],
    "methods": ["mle", "lindley"],
    "truth": {"shape": [1, 2], "scale": 1},
    "replications": 5000,
}


def survey() -> dict[str, Any]:
    """The devices that a study would use, and the cache."""
    place = cache.folder()
    return {
        "devices": [[device.platform, device.device_kind] for device in jax.local_devices()],
        "cache": place and [str(place), cache.size(place)],
    }


def trial(index: str = "all") -> dict[str, Any]:
    """The small study's figures and times, on the GPU with this `index` or on all devices."""
    from jaxlife.study.runner import run_study

    for platform in ("cuda", "rocm"):
        jax.config.update(f"jax_{platform}_visible_devices", index)
    summary = run_study(STUDY, progress=False)
    return {
        "figures": summary.loc[summary["measure"].isin(["mean", "mse"]), "value"].tolist(),
        "compile_seconds": summary.attrs["compile_seconds"],
        "run_seconds": summary.attrs["run_seconds"],
        "float64_cost": None if jax.default_backend() == "cpu" else float64_cost(),
    }


@jax.jit
def _arithmetic(x: Array) -> Array:
    """So many operations on each number that neither memory nor the launches set the pace."""
    return lax.fori_loop(0, 4096, lambda _, y: y * y + 0.2, x, unroll=512)


def float64_cost(size: int = 1 << 23) -> float:
    """How many times as long plain arithmetic takes in float64 as in float32."""

    def seconds(x: Array) -> float:
        began = time.perf_counter()
        _arithmetic(x).block_until_ready()
        return time.perf_counter() - began

    numbers = [jax.device_put(np.linspace(0, 0.5, size, dtype=kind)) for kind in (np.float64, np.float32)]
    double, single = (min(seconds(x) for _ in range(4)) for x in numbers)
    return double / single


if __name__ == "__main__":
    print(json.dumps(survey() if sys.argv[1] == "survey" else trial(*sys.argv[2:])))
