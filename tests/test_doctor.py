"""`jaxlife doctor`, on this machine and on pretended ones."""

import json
import os
import sys

import pytest

from jaxlife.cli import doctor, main
from jaxlife.study import checkup

CPU, GPU = ["cpu", "cpu"], ["gpu", "NVIDIA GeForce RTX 4090"]
TRIAL = {"figures": [1.5, 0.02], "compile_seconds": 3.0, "run_seconds": 0.25, "float64_cost": None}
PLAIN = {"jax": "0.10.2", "jaxlib": "0.10.2"}
WITH_PLUGIN = {**PLAIN, "jax-cuda12-plugin": "0.10.2"}

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="pretends with shell scripts")


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o700)
    return str(path)


@pytest.fixture
def examined(tmp_path, monkeypatch, capsys):
    """The exit code and the output where there is a card. Scripts answer for Python and the driver."""
    script(tmp_path / "nvidia-smi", f"echo 'GPU 0: {GPU[1]} (UUID: GPU-0123)'")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)

    def run(devices, versions=WITH_PLUGIN, on_gpu="", **found):
        says = lambda answer: f"echo '{json.dumps(answer)}'"
        answers = f"""case "$4:$5:$JAX_PLATFORMS" in
            survey::cuda) echo 'RuntimeError: driver too old' >&2; echo 'noise' >&2; exit 1;;
            survey:*) {says({"devices": devices, "cache": None})};;
            trial::cpu) {says(TRIAL)};;
            trial:1:*) {on_gpu or says(TRIAL)};;
            trial:0:*) {says({**TRIAL, "float64_cost": 2.0, **found})};;
        esac"""
        monkeypatch.setattr(sys, "executable", script(tmp_path / "python", answers))
        monkeypatch.setattr(doctor, "_versions", lambda: versions)
        return main(["doctor"]), capsys.readouterr().out

    return run


def test_on_the_cpu(monkeypatch, capsys):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.setattr(doctor, "_cards", list)
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    for words in ("jaxlib 0.", "devices   cpu", os.environ["JAX_COMPILATION_CACHE_DIR"], "CPU: ran in"):
        assert words in out


@pytest.mark.parametrize(
    ("versions", "environment", "cause"),
    [
        (PLAIN, {}, 'plugin is not installed; run pip install "jax[cuda12]==0.10.2"'),
        ({**PLAIN, "jax-cuda12-plugin": "0.9.0"}, {}, "plugin is 0.9.0, and jaxlib is 0.10.2"),
        (WITH_PLUGIN, {"JAX_PLATFORMS": "cpu"}, "JAX_PLATFORMS=cpu leaves it out"),
        (WITH_PLUGIN, {"CUDA_VISIBLE_DEVICES": ""}, "CUDA_VISIBLE_DEVICES hides it"),
        (WITH_PLUGIN, {}, "RuntimeError: driver too old; check the driver"),
    ],
)
def test_a_card_that_jax_cannot_use(examined, monkeypatch, versions, environment, cause):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    code, out = examined([CPU], versions)
    assert code == 1
    assert f"JAX cannot use the {GPU[1]} in this machine" in out
    assert cause in out


def test_a_card_with_no_driver_is_found_on_the_bus(tmp_path):
    (tmp_path / "vendor").write_text("0x10de\n")
    assert not doctor._is_nvidia_card(str(tmp_path))
    for kind, is_card in (("0x030200", True), ("0x040300", False)):
        (tmp_path / "class").write_text(kind)
        assert doctor._is_nvidia_card(str(tmp_path)) == is_card


@pytest.mark.parametrize(("cost", "slow"), [(2.1, False), (61.0, True)])
def test_slow_float64_is_a_warning(examined, cost, slow):
    code, out = examined([GPU], float64_cost=cost, figures=[1.5, 0.02 * (1 + 3e-12)])
    assert code == 0
    assert "11 digits of the CPU's" in out
    assert (f"float64 is slow on GPU 0 ({GPU[1]}): it takes 61 times" in out) == slow


@pytest.mark.parametrize("figure", [0.020001, float("nan"), 5.0])
def test_other_digits_are_a_problem(examined, figure):
    code, out = examined([GPU], figures=[1.5, figure])
    assert code == 1
    assert "does not give the CPU's figures" in out


def test_a_crash_on_one_card_is_reported_beside_the_other(examined):
    code, out = examined([GPU, GPU], on_gpu="exit 134")
    assert code == 1
    assert f"GPU 0 ({GPU[1]}): ran in" in out
    assert f"failed on GPU 1 ({GPU[1]}): it ended with the code 134" in out


def test_the_cost_of_float64_is_a_ratio_of_the_best_times(monkeypatch):
    clock = iter([0, 90, 0, 64, 0, 70, 0, 65, 0, 9, 0, 3, 0, 2, 0, 4])
    monkeypatch.setattr(checkup, "time", type("Clock", (), {"perf_counter": lambda: next(clock)}))
    assert checkup.float64_cost(8) == 32
