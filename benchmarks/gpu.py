"""Compile a study's programs for an A100 with XLA's own GPU compiler, which needs no device.

`make gpu-check` installs the CUDA plugin and runs this. Nothing is run, so nothing here is a speed.
"""

import argparse
import re
import resource
import sys
import time
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import SingleDeviceSharding

from benchmarks.gpu_studies import SLICE, STUDIES
from jaxlife.numerics.compiler import keys
from jaxlife.numerics.compiler.effort import SOME, compiled_with
from jaxlife.numerics.compiler.programs import bytes_of
from jaxlife.study import batches, lanes
from jaxlife.study.accelerator import Accelerator
from jaxlife.study.design import read_design
from jaxlife.study.hardware import Hardware

A100 = """
gpu_device_info { threads_per_block_limit: 1024 threads_per_warp: 32 shared_memory_per_block: 49152
  shared_memory_per_core: 167936 threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039040000000 l2_cache_size: 41943040 clock_rate_ghz: 1.41 device_memory_size: 85100068864
  shared_memory_per_block_optin: 166912 cuda_compute_capability { major: 8 }
  registers_per_core_limit: 65536 registers_per_block_limit: 65536 }
platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-80GB"
"""
# JAX takes three quarters of a card's memory.
_CARD_BYTES = 85100068864 * 3 // 4
_HOST_BYTES = 8 << 30
_ON_THE_HOST = re.compile(r'custom_call_target="[^"]*(?:callback|lapack)[^"]*"|xla_cpu_\w+|is_host_transfer')
_ROW = "{:<39}{:<13}{:>7}{:>9}{:>7}{:>14}{:>9}"


class Compiler:
    """Stands in for the program that `Batches` sizes its chunks by, and keeps what it compiled last."""

    def __init__(self, device: Any) -> None:
        self.sharding = SingleDeviceSharding(device)
        self.compiled: Any = None

    def bytes_needed(self, *arguments: Any, **static: Any) -> int:
        placed = lambda leaf: jax.ShapeDtypeStruct(
            np.shape(leaf), np.result_type(leaf), sharding=self.sharding
        )
        program = jax.jit(lanes.launch, static_argnames=tuple(static))
        self.compiled = compiled_with(program.lower(*jax.tree.map(placed, arguments), **static), SOME, "gpu")
        return bytes_of(self.compiled)


def check(name: str, job: lanes.Job, hardware: Hardware) -> None:
    """Print what a study's program compiles to. Raises if it does not, or if it needs the host."""
    began, compiler = time.perf_counter(), Compiler(hardware.devices[0])
    design = read_design(STUDIES[name][0], 1_000_000)
    with mock.patch.object(batches, "launch_program", lambda random: compiler):
        chunk = Accelerator(design, hardware).batches(job, design.conditions[0]).chunk
    text = compiler.compiled.as_text()
    if found := _ON_THE_HOST.search(text):
        raise RuntimeError(f"the program holds {found[0]}")
    kernels, loops = len(re.findall(r" (?:fusion|custom-call|sort)\(", text)), text.count(" while(")
    scratch = compiler.compiled.memory_analysis().temp_size_in_bytes // chunk
    seconds = f"{time.perf_counter() - began:.0f}"
    print(_ROW.format(name, job.__name__, f"{chunk:,}", kernels, loops, f"{scratch:,}", seconds), flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help='the starts of some studies\' names, or "slice"')
    only = parser.parse_args().only
    names = SLICE if only == ["slice"] else [name for name in STUDIES if name.startswith(tuple(only) or "")]
    if not names:
        parser.error(f"no such study; there are {', '.join(STUDIES)}")
    resource.setrlimit(resource.RLIMIT_DATA, (_HOST_BYTES, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    devices = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices
    hardware, failed = Hardware.accelerated(tuple(devices), _CARD_BYTES), 0
    print(_ROW.format("study", "program", "chunk", "kernels", "loops", "bytes a repl.", "seconds"))
    for name in names:
        for job in STUDIES[name][1]:
            try:
                check(name, job, hardware)
            except Exception as error:
                failed += 1
                print(f"{name}, {job.__name__}: FAILED: {error!r:.600}", flush=True)
        keys.forget()
    print(f"{failed} failed" if failed else "All compiled for an A100. None was run.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
