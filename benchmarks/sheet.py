"""The record of one run: Markdown tables, the hardware, and the targets and agreements that failed."""

import platform
import re
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxlife.numerics.compiler.threads import cores

# B depends on these: NumPy's exponentials and logarithms are much faster with the first.
_VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2"}


class Sheet:
    def __init__(self, cache: Path, yardstick: float, rows: str = "") -> None:
        self.cache, self.yardstick, self.rows = cache, yardstick, rows
        self.lines: list[str] = []
        self.faults: list[str] = []
        name = re.search(r"model name\s*: (.*)", self.processor_flags())
        devices = f"{jax.local_device_count()} × {jax.devices()[0].device_kind}"
        vectors = [label for flag, label in _VECTORS.items() if flag in self.processor_flags()][:1]
        self.write(
            f"{', '.join([name[1] if name else platform.machine(), *vectors])}, {cores()} cores; "
            f"JAX {jax.__version__} on {devices}; NumPy {np.__version__}; "
            f"Python {platform.python_version()}. B = {yardstick:.2f} µs."
        )

    @staticmethod
    def processor_flags() -> str:
        about = Path("/proc/cpuinfo")
        return about.read_text() if about.exists() else ""

    def wants(self, job: str) -> bool:
        return self.rows.lower() in job.lower()

    def write(self, line: str) -> None:
        self.lines.append(line)
        print(line, flush=True)

    def table(self, title: str, *columns: str) -> None:
        self.write(f"\n### {title}\n")
        self.row(*columns)
        self.write("|---" * len(columns) + "|")

    def row(self, *cells: str) -> None:
        self.write(f"| {' | '.join(cells)} |")

    def at_most(self, name: str, value: float, target: float) -> str:
        if not value <= target:
            self.faults.append(f"{name}: {value:.3g} misses the target {target:.3g}")
        return f"≤ {target:.3g}" + (", met" if value <= target else ", missed")

    def agrees(self, name: str, theirs: Any, ours: Any, tolerance: float) -> str:
        difference = np.abs(np.asarray(theirs) / ours - 1).max()
        if not difference <= tolerance:
            self.faults.append(f"{name}: the answers differ by {difference:.1e}, more than {tolerance:g}")
        return f"{difference:.0e}"
