"""What must hold under every JAX that is declared. CI runs this on the oldest and on the newest."""

import re
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.numerics.compiler import effort
from jaxlife.numerics.compiler.programs import Program
from jaxlife.numerics.compiler.routine import as_routine
from jaxlife.study import kernel
from jaxlife.study.design import read_design

ONE = {"family": "exponential", "truth": {"rate": 2}}
CAUSES = {"family": "competing(a=exponential, b=exponential)", "truth": {"a.rate": 1, "b.rate": 2}}
STRESS = {"family": "exponential", "formula": "rate ~ x", "truth": {"rate.intercept": 0, "rate.x": 1}}
# One study for each way of drawing. The last takes the causes of tied failures from JAX's multinomial.
STUDIES = {
    "lifetimes": {**ONE, "schemes": ["complete(6)"]},
    "removals": {**ONE, "schemes": ["progressive(binomial(12, 4, 0.4))"]},
    "counts": {**ONE, "schemes": ["progressive_interval(40, [0.2, 0.5, 1], [3, 2, 0])"]},
    "covariates": {**STRESS, "schemes": [{"x=normal(0, 1)": "complete(5)"}]},
    "causes": {**CAUSES, "masked": 0.2, "schemes": ["grouped(400, [0.1, 0.3, 0.6])"]},
}
# Drawn under JAX 0.10.2.
PINNED = {
    "lifetimes": 2.3889518652579125,
    "removals": 28.41178722803103,
    "counts": 129.33900228479263,
    "covariates": 7.477077894574487,
    "causes": 1871.7322858787893,
}


def checksum(tree):
    """A sum of all the finite numbers, each weighted by its place."""
    numbers = np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(tree)], dtype=float)
    return float(np.nan_to_num(numbers, posinf=0.0) @ np.sqrt(np.arange(1, numbers.size + 1)))


def drawn(name):
    inputs = read_design(STUDIES[name], seed=5).conditions[0].inputs
    return checksum(Program(kernel.draw, "a sample")(inputs, np.int64(417)))


@pytest.mark.parametrize("name", STUDIES)
def test_a_seed_draws_the_pinned_sample(name):
    assert drawn(name) == pytest.approx(PINNED[name], rel=1e-12)


def test_an_option_that_xla_lacks_is_dropped_alone(monkeypatch):
    lowered, tried = jax.jit(lambda x: x + 1).lower(1.0), []
    compile_ = lowered.compile
    monkeypatch.setattr(
        type(lowered), "compile", lambda _, options: tried.append(options) or compile_(options)
    )
    kept = ("xla_backend_optimization_level", 0)
    unknown = effort.Effort((("xla_gone", True), kept, ("xla_cpu_lost", 3)), False)
    assert effort.compiled_with(lowered, unknown)(1.0) == 2
    assert tried[-1] == dict([kept])
    tried.clear()
    effort.compiled_with(lowered, unknown)
    assert tried == [dict([kept])]


def test_experimental_modules_may_go(monkeypatch):
    for name in ("xla_metadata", "serialize_executable"):
        monkeypatch.setitem(sys.modules, f"jax.experimental.{name}", None)
        monkeypatch.delattr(jax.experimental, name, raising=False)
    assert Program(as_routine(lambda x: 2 * x), "a double")(np.arange(3.0)).tolist() == [0, 2, 4]


def test_nothing_private_to_jax_is_imported():
    sources = Path(jl.__file__).parent.rglob("*.py")
    assert not [
        path for path in sources if re.search(r"\bjax(lib)?\._[a-z]|import _src", path.read_text("utf-8"))
    ]
