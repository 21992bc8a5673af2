"""The devices and cores of this process, and how a kernel is spread over them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxlife.numerics.compiler.effort import Effort
from jaxlife.numerics.compiler.programs import Program
from jaxlife.numerics.compiler.routine import as_routine
from jaxlife.numerics.compiler.threads import cores
from jaxlife.study import kernel

# On an accelerator one thread tallies while the other waits for the devices.
_FEEDING_THREADS = 2
# The share of a device's memory that the calls under way may take, and the size of one that does not say.
_MEMORY_SHARE, _ASSUMED_BYTES = 0.8, 1 << 32


@dataclass(frozen=True)
class Hardware:
    """Every local device, and the number of host threads that keeps them busy.

    `memory` is the bytes that a call may take on each accelerator. It is None on a CPU, which has `tuning`.
    """

    devices: tuple[Any, ...]
    threads: int
    tuning: kernel.Tuning
    memory: int | None = None

    @classmethod
    def local(cls, threads: int | None = None) -> "Hardware":
        devices = tuple(jax.local_devices())
        if devices[0].platform == "cpu":
            return cls(devices, threads or max(1, cores() // len(devices)), kernel.CPU)
        limits = [(device.memory_stats() or {}).get("bytes_limit", _ASSUMED_BYTES) for device in devices]
        return cls.accelerated(devices, min(limits), threads)

    @classmethod
    def accelerated(cls, devices: tuple[Any, ...], limit: int, threads: int | None = None) -> "Hardware":
        """Devices that each have `limit` bytes."""
        threads = threads or _FEEDING_THREADS
        return cls(devices, threads, kernel.CPU, int(_MEMORY_SHARE * limit / threads))

    def __str__(self) -> str:
        return f"{len(self.devices)} x {self.devices[0].device_kind}, {self.threads} host threads"


def sharded_kernel(devices: tuple[Any, ...], layout: kernel.Layout) -> Any:
    """`kernel.simulate`, jitted, with a chunk of indices for each device. Their outputs are joined."""
    simulate: Any = partial(kernel.simulate, layout=layout)
    simulate = as_routine(simulate) if layout.routine else simulate
    if len(devices) == 1:
        return jax.jit(simulate)
    mesh = Mesh(np.array(devices), ("replications",))
    shared, split, rows = PartitionSpec(), PartitionSpec("replications"), PartitionSpec(None, "replications")
    given, returned = (
        (shared, split, shared),
        (kernel.Results(rows, rows, rows, rows, rows, split, rows), split),
    )
    return jax.jit(
        jax.shard_map(simulate, mesh=mesh, in_specs=given, out_specs=returned, check_vma=False),
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in given),
    )


def _on_devices(
    inputs: kernel.Inputs, indices: Any, chunks: Any, *, layout: kernel.Layout, devices: int
) -> Any:
    return sharded_kernel(tuple(jax.local_devices()[:devices]), layout)(inputs, indices, chunks)


def kernel_program(effort: Effort, random: bool) -> Program:
    """`sharded_kernel` for a `layout` and a number of `devices`, compiled with this effort."""
    return Program(_on_devices, "the study", ("layout", "devices"), effort, ["numpyro"] * random)
