"""`jaxlife doctor`: whether this installation works, on each device that it can use."""

import glob
import json
import math
import os
import platform
import re
import subprocess
import sys
from typing import Any

import typer

from jaxlife import __version__
from jaxlife.report.grid import one_line

# Devices round differently, and a search stops a little short of its maximum.
_LEAST_DIGITS = 8
# Cards made for computing take about twice as long in float64 as in float32, and others 32 or 64 times.
_SLOW_FLOAT64 = 8
_PATIENCE_SECONDS = 900
_PACKAGES = ("jax", "jaxlib", "numpy", "scipy", "pandas", "numpyro", "arviz")


class ExaminationError(Exception):
    """An examination's process failed, for this reason."""


def doctor() -> None:
    """Check the installation, and run a small study on each device."""
    versions = _versions()
    listed = [name for name in versions if name in _PACKAGES or name.startswith(("jax-cuda", "jax-rocm"))]
    _line("versions", f"jaxlife {__version__}, Python {platform.python_version()}")
    _line("", ", ".join(f"{name} {versions[name]}" for name in sorted(listed)))
    problems, devices = [], []
    try:
        found = _examine("survey")
        devices = found["devices"]
        _line("devices", ", ".join(kind for _, kind in devices))
        _line("cache", _cache(found["cache"]))
    except ExaminationError as error:
        problems.append(f"JAX does not start: {error}")
    if (cards := _cards()) and not any(kind == "gpu" for kind, _ in devices):
        problems.append(f"JAX cannot use the {', '.join(cards)} in this machine: {_why_unused(versions)}")
    problems += _trials(devices)
    for problem in problems:
        _line("problem", problem)
    if not problems:
        print("No problem was found.")
    raise typer.Exit(int(bool(problems)))


def _line(label: str, text: str) -> None:
    print(f"{label:<10}{one_line(text)}", flush=True)


def _versions() -> dict[str, str]:
    from importlib import metadata  # slow to import

    # The first of a name on the path is the one that is imported.
    found = [(one.name or "", one.version) for one in metadata.distributions()]
    return {name.lower().replace("_", "-"): version for name, version in reversed(found)}


def _cache(found: list[Any] | None) -> str:
    if found is None:
        return "none, so every run compiles: it is switched off, or its folder is unwritable or not private"
    return f"{found[0]}, {found[1] / 1e6:.0f} MB"


def _examine(*arguments: str, **environment: str) -> dict[str, Any]:
    """What `jaxlife.study.checkup` finds, with these arguments and further environment variables."""
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "JAX_TRACEBACK_FILTERING": "off"}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "jaxlife.study.checkup", *arguments],
            env=os.environ | settings | environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ExaminationError(f"it gave no answer in {_PATIENCE_SECONDS // 60} minutes") from None
    if done.returncode:
        # A plugin that fails to load logs the cause, and the last error is only that it is missing.
        errors = re.findall(r"^[\w.]*(?:Error|Exception): .*", done.stderr, re.MULTILINE)
        said = dict.fromkeys(errors[:1] + errors[-1:] or done.stderr.strip().splitlines()[-1:])
        raise ExaminationError("; ".join(said)[:800] or f"it ended with the code {done.returncode}")
    return json.loads(done.stdout.splitlines()[-1])


def _cards() -> list[str]:
    """The NVIDIA cards in this machine, as their driver names them, or else as the bus lists them."""
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.TimeoutExpired):
        listing = ""
    if names := re.findall(r"^GPU \d+: (.*?)(?: \(UUID.*)?$", listing, re.MULTILINE):
        return list(dict.fromkeys(names))
    return ["NVIDIA card"] if any(map(_is_nvidia_card, glob.glob("/sys/bus/pci/devices/*"))) else []


def _is_nvidia_card(folder: str) -> bool:
    try:
        with open(f"{folder}/vendor", "rb") as vendor, open(f"{folder}/class", "rb") as kind:
            return vendor.read().startswith(b"0x10de") and kind.read().startswith(b"0x03")
    except OSError:
        return False


def _why_unused(versions: dict[str, str]) -> str:
    chosen, jaxlib = os.environ.get("JAX_PLATFORMS"), versions.get("jaxlib")
    if chosen and not {"cuda", "gpu"} & set(chosen.split(",")):
        return f"JAX_PLATFORMS={chosen} leaves it out; unset that"
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return "CUDA_VISIBLE_DEVICES hides it; unset that, or ask the cluster for a GPU"
    plugins = [version for name, version in versions.items() if re.fullmatch(r"jax-cuda\d+-plugin", name)]
    if jaxlib not in plugins:
        fault = f"is {plugins[0]}, and jaxlib is {jaxlib}" if plugins else "is not installed"
        return f'JAX\'s CUDA plugin {fault}; run pip install "jax[cuda12]=={versions.get("jax")}"'
    try:
        _examine("survey", JAX_PLATFORMS="cuda")
    except ExaminationError as error:
        return f"{error}; check the driver with nvidia-smi"
    return "it starts only when asked for; set JAX_PLATFORMS=cuda"


def _trials(devices: list[list[str]]) -> list[str]:
    """Run the small study on the CPU and on each accelerator, and give the problems."""
    try:
        reference = _examine("trial", JAX_PLATFORMS="cpu")
    except ExaminationError as error:
        return [f"the small study failed on the CPU: {error}"]
    _line("study", f"CPU: {_times(reference)}")
    gpus = [(f"GPU {i} ({name})", str(i)) for i, (kind, name) in enumerate(devices) if kind == "gpu"]
    # Other accelerators cannot be picked one by one.
    others = [(name, "all") for kind, name in devices[:1] if kind not in ("cpu", "gpu")]
    problems = []
    for name, index in gpus + others:
        try:
            found = _examine("trial", index)
        except ExaminationError as error:
            problems.append(f"the small study failed on {name}: {error}")
            continue
        digits = _digits(found["figures"], reference["figures"])
        _line("", f"{name}: {_times(found)}; its figures have {digits} digits of the CPU's")
        if digits < _LEAST_DIGITS:
            problems.append(
                f"{name} does not give the CPU's figures, so do not trust it; set JAX_PLATFORMS=cpu"
            )
        if (cost := found["float64_cost"]) is not None and cost > _SLOW_FLOAT64:
            _line(
                "warning",
                f"float64 is slow on {name}: it takes {cost:.0f} times as long as float32. jaxlife uses only "
                "float64, so time your own study with JAX_PLATFORMS=cpu too",
            )
    return problems


def _times(found: dict[str, Any]) -> str:
    return f"ran in {found['run_seconds']:.2f} s, after {found['compile_seconds']:.1f} s of compiling"


def _digits(figures: list[float], reference: list[float]) -> int:
    """The fewest leading digits in which a figure agrees with its reference."""
    gaps = [abs(one / other - 1) for one, other in zip(figures, reference, strict=True)]
    return int(-math.log10(max(*gaps, 1e-15))) if all(gap < 1 for gap in gaps) else 0
