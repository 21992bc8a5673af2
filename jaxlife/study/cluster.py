"""Several processes on one study: the shares of a job array, and JAX's distributed runtime.

Processes exchange no arrays. Each writes its share into the run folder, and the runtime only numbers them,
notices one that dies, and lets the first wait for the rest.
"""

import os
import re
from typing import Any

import jax

from jaxlife.core.errors import InputError

MAX_PARTS = 100_000
_HEARTBEAT_SECONDS = 30
# The variables that give the number of processes and this one's rank, by JAX's name for the launcher.
_LAUNCHERS = {
    "ompi": ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_MCA_orte_hnp_uri"),
    "slurm": ("SLURM_NTASKS", "SLURM_PROCID", "SLURM_STEP_NODELIST"),
}


def read_part(part: Any) -> tuple[int, int]:
    """The share I and the number of shares N, from "I/N" or a pair."""
    text = "/".join(map(str, part)) if isinstance(part, tuple | list) else str(part)
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= MAX_PARTS:
        raise InputError(
            f'the part "{text:.40}" must be I/N, such as 2/8, with I from 1 to N and N at most {MAX_PARTS:,}'
        )
    return int(found[1]), int(found[2])


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> tuple[int, int]:
    """Start JAX's distributed runtime, unless the caller has, and return this process's part."""
    if not jax.distributed.is_initialized():
        options = runtime_options(coordinator, processes, process_id)
        # The collectives would listen on a port of their own, and the preemption service would swallow
        # SIGTERM.
        jax.config.update("jax_cpu_collectives_implementation", None)
        jax.config.update("jax_enable_preemption_service", False)
        try:
            jax.distributed.initialize(**options, heartbeat_timeout_seconds=_HEARTBEAT_SECONDS)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"cannot start the distributed run: {str(error).splitlines()[0]}") from None
    return jax.process_index() + 1, jax.process_count()


def runtime_options(coordinator: str | None, processes: int | None, process_id: int | None) -> dict[str, Any]:
    """The arguments of `jax.distributed.initialize`.

    Only SLURM and Open MPI are looked for, in the environment.
    """
    method = "deactivate"
    for name, (size, rank, address) in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            processes = int(os.environ[size]) if processes is None else processes
            process_id = int(os.environ[rank]) if process_id is None else process_id
            method = name if address in os.environ else method
            break
    coordinator = coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS")
    if processes is None or process_id is None or (coordinator is None and method == "deactivate"):
        raise InputError(
            "--distributed found no SLURM step or Open MPI job that names its first host; start it "
            "with srun or "
            "mpirun, or give --coordinator HOST:PORT, --processes N and --process-id I"
        )
    if not 0 <= process_id < processes <= MAX_PARTS:
        raise InputError(f"--process-id {process_id} must be from 0 to one less than --processes {processes}")
    options = {"num_processes": processes, "process_id": process_id, "cluster_detection_method": method}
    if coordinator is None:
        return options
    found = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+):(\d{1,5})", coordinator)
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(f'the coordinator "{coordinator:.80}" must be HOST:PORT, such as node1:29500')
    # Left to itself, JAX would listen on every interface.
    bind = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", coordinator)
    return {**options, "coordinator_address": coordinator, "coordinator_bind_address": bind}


def wait_for_all() -> None:
    """Return when every process has come here. If one has died, the runtime ends the others."""
    from jax.experimental.multihost_utils import live_devices  # slow to import

    # This roll call waits however long a process takes. `sync_global_devices` would time out.
    with live_devices(jax.devices()):
        pass
