"""The engine for accelerators, with the CPU standing in for one."""

from collections import Counter

import jax
import numpy as np
import pandas as pd
import pytest
from study_support import STUDY, assert_same

import jaxlife as jl
from jaxlife.numerics import elementary
from jaxlife.numerics.compiler.programs import Program
from jaxlife.study import accelerator, batches, kernel, lanes
from jaxlife.study.accelerator import Accelerator
from jaxlife.study.design import read_design
from jaxlife.study.hardware import Hardware

# A test with no failure has an improper posterior under the first prior, which the probe must find.
GRID = {
    "family": "exponential",
    "replications": 100,
    "schemes": ["type1(10, 0.2)"],
    "methods": ["mle", "conjugate"],
    "truth": {"rate": [1, 2, 9]},
    "prior": [{"name": "vague", "rate": "gamma(0, 1)"}, {"name": "firm", "rate": "gamma(2, 1)"}],
}
CHUNK = 256


def stand_in(limit=1 << 30):
    return Hardware.accelerated(tuple(jax.local_devices()), limit)


class Device:
    """Counts the calls of each job and the chunks run, and runs out of memory above `most_lanes`."""

    def __init__(self, patch):
        self.calls, self.chunks, self.other_calls, self.most_lanes = Counter(), 0, 0, np.inf
        patch.setattr(Hardware, "local", lambda threads=None: stand_in())
        patch.setattr(accelerator, "MOST_CHUNK", CHUNK)
        patch.setattr(accelerator, "CALL_REPLICATIONS", 4 * CHUNK)
        patch.setattr(accelerator, "SECOND_LOOKS", 32)
        call = Program.__call__

        def counted(program, *arguments, **static):
            if "job" not in static:
                self.other_calls += not any(
                    isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arguments)
                )
            elif arguments[1].row.shape[1] > self.most_lanes:
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
            else:
                self.calls[static["job"]] += 1
                self.chunks += int(arguments[2]) * (static["job"] is lanes.fast_path)
            return call(program, *arguments, **static)

        patch.setattr(Program, "__call__", counted)


def test_a_grid_shares_its_launches_and_gives_the_figures_and_warnings_of_the_cpu(monkeypatch):
    expected, device = jl.run_study(GRID), Device(monkeypatch)
    assert_same(jl.run_study(GRID), expected)
    assert {"improper", ""} <= set(expected.warning.fillna(""))
    # Six conditions of 100 fill three chunks. Until they have been timed, each is a launch.
    assert device.chunks == 3
    assert device.calls == {lanes.fast_path: 3, lanes.probe: 3}


def test_calls_grow_with_chunks_though_every_third_replication_is_doubtful(monkeypatch):
    def doubting(inputs, sample, index, thorough):
        """The fast path spoils those, and only a second look mends them."""
        found, spoilt = estimate(inputs, sample, index, thorough), (index % 3 == 0) & (not thorough)
        return found._replace(estimates=found.estimates + spoilt, doubtful=spoilt)

    study = {**GRID, "schemes": ["complete(7)"], "methods": ["conjugate"], "prior": {"rate": "gamma(2, 1)"}}
    expected, estimate = jl.run_study(study, replications=2000), kernel.estimate
    monkeypatch.setattr(kernel, "estimate", doubting)
    # Programs are kept under a key that knows nothing of this patch.
    monkeypatch.setattr("jaxlife.numerics.compiler.cache.folder", lambda: None)
    device = Device(monkeypatch)
    assert_same(jl.run_study(study, replications=2000), expected)
    assert device.chunks == -(-3 * 2000 // CHUNK)
    assert 0 < device.calls[lanes.second_look] <= device.chunks
    assert device.calls[lanes.fast_path] <= device.chunks
    assert device.calls[lanes.probe] <= 3
    many, device.other_calls = device.other_calls, 0
    jl.run_study(study, replications=200)
    assert many == device.other_calls


def test_a_run_begun_on_the_cpu_is_finished_in_halved_chunks_when_memory_runs_out(monkeypatch, tmp_path):
    expected, again = jl.run_study(STUDY), jl.replay(STUDY, 17, condition=3)
    jl.run_study(STUDY, tmp_path, part="2/7")
    device = Device(monkeypatch)
    device.most_lanes = CHUNK // 2
    assert_same(jl.run_study(STUDY, tmp_path), expected)
    assert device.chunks >= 6 / 7 * 4 * 3000 / device.most_lanes
    replayed = jl.replay(STUDY, 17, condition=3)
    pd.testing.assert_frame_equal(replayed.estimates, again.estimates, rtol=1e-10)
    np.testing.assert_allclose(replayed.sample.failures.time, again.sample.failures.time, 1e-13)
    device.most_lanes = 0
    with pytest.raises(jl.InputError, match="too little free memory"):
        jl.replay(STUDY, 17, condition=3)


def test_enumerated_conditions_share_a_launch(monkeypatch):
    study = {**STUDY, "schemes": ["grouped(6, [0.5, 1])"], "intervals": [], "enumerate": True}
    expected, device = jl.run_study(study), Device(monkeypatch)
    assert_same(jl.run_study(study), expected)
    assert device.calls == {lanes.fast_path: 1}


@pytest.mark.parametrize(("limit", "chunk"), [(1 << 40, 1 << 14), (10**10, 2048), (10**9, 256), (10**6, 1)])
def test_a_chunk_fits_what_the_compiled_program_needs(limit, chunk, monkeypatch):
    class Greedy:
        def bytes_needed(self, grid, laid, chunks, **static):
            return 1_000_000 * laid.row.shape[1]

    monkeypatch.setattr(batches, "launch_program", lambda random: Greedy())
    design = read_design(STUDY, 10**6)
    assert Accelerator(design, stand_in(limit)).sizes(design.conditions[0])[0] == chunk


def test_a_program_tells_the_memory_that_it_needs():
    assert 16_000 <= Program(lambda x: 2 * x, "a double").bytes_needed(np.ones(1000)) < 32_000


def test_our_own_logarithm_stays_on_the_cpu():
    traced = jax.jit(elementary.log).trace(np.ones(3))
    cpu, cuda = (traced.lower(lowering_platforms=(name,)).as_text() for name in ("cpu", "cuda"))
    assert ("stablehlo.log" in cpu, "stablehlo.log" in cuda) == (False, True)
