"""How many programs a fit and a study trace and compile, in fresh processes, and what they leave alone."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from jaxlife.numerics.compiler.effort import FULL, LEAST, SOME
from jaxlife.study import kernel
from jaxlife.study.design import read_design
from jaxlife.study.hardware import Hardware
from jaxlife.study.simulator import Simulator

COUNTING = """
import json, sys, collections, jaxlife as jl, jax
from jaxlife.numerics.compiler.programs import ledger
from jaxlife.numerics.compiler import effort
# Finding out which options this XLA lacks would count as compiling.
effort.compiled_with(jax.jit(lambda: 0).lower(), effort.LEAST)
events = collections.Counter()
note = lambda name, *_, **__: events.update([name.split("/")[-1]])
jax.monitoring.register_event_duration_secs_listener(note)
{}
print(json.dumps({{**ledger.counts, "xla": events["backend_compile_duration"],
    "traces": events["jaxpr_trace_duration"], "modules": sorted(sys.modules)}}))
"""


def run(code, cache, **environment):
    """The last line that `code` prints in a fresh process."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment = inherited | {"XDG_CACHE_HOME": str(cache)} | environment
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def counted(code, cache):
    return json.loads(run(COUNTING.format(code), cache))


FIT = """
jl.fit({data}, "generalized_exponential", methods=["mle", "lindley", "tierney_kadane", "quadrature"],
    prior={{"rate": "gamma({number}, 1)"}}, losses=["squared", "linex({number})"],
    targets=["power", "reliability({number})"])
"""
STUDY = """
jl.run_study({{"family": "weibull", "schemes": ["type1(20, {number})"], "methods": ["mle", "lindley"],
    "truth": {{"shape": [1, {number}], "scale": 1}}, "prior": {{"shape": "gamma({number}, 1)"}}}},
    seed={number})
"""


@pytest.mark.parametrize(("job", "most"), [(FIT, 20), (STUDY, 2)], ids=["fit", "study"])
def test_few_programs_are_compiled_and_the_next_process_traces_nothing(job, most, tmp_path):
    cold = counted(job.format(data='"ball_bearings"', number=2), tmp_path)
    # No operation is compiled outside the programs.
    assert 0 < cold["compiled"] == cold["xla"] <= most
    censored = "jl.Sample.from_rows(range(1, 41), [*range(1, 31), *[None] * 10])"
    warm = counted(job.format(data=censored, number=3), tmp_path)
    assert (warm["xla"], warm["traces"], warm["loaded"]) == (0, 0, cold["compiled"])


def test_the_command_fits_with_three_programs_and_no_heavy_import(tmp_path):
    code = "from jaxlife.cli import main; main(['fit', 'ball_bearings', '--family', 'weibull'])"
    cold = counted(code, tmp_path)
    assert cold["xla"] == 3
    assert not {"pandas", "scipy", "matplotlib", "numpyro", "optax", "rich.console"} & set(cold["modules"])


def test_a_users_family_is_known_by_what_it_computes(tmp_path):
    code = """
import jaxlife as jl
POWER = {}
family = jl.families.from_log_sf("mine", ["rate"], lambda t, p: -p["rate"] * t**POWER)
first = jl.fit([1.0, 2.0], family).value[0]
POWER = 3
print(first, jl.fit([1.0, 2.0], family).value[0])
"""
    for power in (1, 2):
        found = np.array(run(code.format(power), tmp_path).split(), float)
        np.testing.assert_allclose(found, [2 / (1 + 2**power), 2 / 9], rtol=1e-9)


def test_jaxs_own_cache_is_left_alone_and_can_be_used_beside_ours(tmp_path):
    code = """
import jax, jaxlife as jl
before = dict(jax.config.values)
jl.run_study({"family": "exponential", "schemes": "complete(5)", "truth": {"rate": 1}})
assert jax.config.values == before
print(jl.fit([1.0, 3.0], "exponential").value[0])
"""
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    assert run(code, tmp_path / "unused", **theirs) == "0.5"
    # Our programs now come from JAX's cache, and such an executable cannot be saved again.
    for path in (tmp_path / "jaxlife").iterdir():
        path.unlink()
    assert [run(code, tmp_path / "unused", **theirs) for _ in range(2)] == ["0.5", "0.5"]
    assert not (tmp_path / "unused").exists()


def test_a_longer_study_gets_more_effort_and_the_same_results():
    study = {"family": "weibull", "schemes": ["type2(20, 15)"], "truth": {"shape": 2, "scale": 1}}
    study |= {"methods": ["mle", "lindley", "tierney_kadane"], "intervals": "log_wald"}
    efforts, results = [], []
    for replications in (1000, 20_000, 100_000):
        design = read_design(study, replications)
        efforts.append(kernel.layout(design.conditions[0].inputs, kernel.CPU, replications).effort)
        results.append(Simulator(design, Hardware.local()).fast_path(design.conditions[0], 0, 500)[0])
    assert efforts == [LEAST, SOME, FULL]
    for other in results[:2]:
        np.testing.assert_array_equal(other.codes, results[2].codes)
        for name in ("estimates", "lower", "upper"):
            np.testing.assert_allclose(getattr(other, name), getattr(results[2], name), rtol=1e-9)


def test_importing_sets_float64_for_this_process_alone(tmp_path):
    code = "import os, jaxlife, jax.numpy as jnp; print(jnp.ones(1).dtype, os.environ.get('JAX_ENABLE_X64'))"
    assert run(code, tmp_path) == "float64 None"
    assert run(code, tmp_path, JAX_ENABLE_X64="0") == "float64 0"
