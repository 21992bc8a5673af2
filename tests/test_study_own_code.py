"""The digest by which a run folder knows the user's own code."""

import argparse
import dataclasses
import functools
import logging
import os
import subprocess
import sys
import types
from typing import NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.study.own_code import digest


class Scaled:
    def __init__(self, c):
        self.c = c

    def __call__(self, x):
        return self.times(x)

    def times(self, x):
        return self.factor * x

    @property
    def factor(self):
        return self.c


class Slotted:
    __slots__ = ("c",)

    def __init__(self, c):
        self.c = c


@dataclasses.dataclass(slots=True)
class Fields:
    c: float
    count: int = 0


class Named(NamedTuple):
    c: float


def reading(holder):
    return lambda x: holder.c * x


def using(value):
    return lambda x: (value, x)


def in_a_module(c):
    module = types.ModuleType("helpers")
    module.c = c
    return reading(module)


WAYS = {
    "default": lambda c: lambda x, c=c: c * x,
    "keyword-only default": lambda c: lambda x, *, c=c: c * x,
    "partial": lambda c: functools.partial(lambda x, c: c * x, c=c),
    "jitted": lambda c: jax.jit(using(c)),
    "callable object": Scaled,
    "bound method": lambda c: Scaled(c).times,
    "a library's bound method": lambda c: dist.Gamma(c, 1.0).log_prob,
    "namespace": lambda c: reading(types.SimpleNamespace(c=c)),
    "class attribute": lambda c: reading(type("Settings", (), {"c": c})),
    "slots": lambda c: reading(Slotted(c)),
    "dataclass": lambda c: reading(Fields(c)),
    "named tuple": lambda c: reading(Named(c)),
    "module": in_a_module,
    "series": lambda c: using(pd.Series([c])),
    "key": lambda c: using(jax.random.key(int(c))),
    "set": lambda c: using({c, "a"}),
    "key of a dict": lambda c: using({c: 1}),
    "distribution": lambda c: dist.TruncatedNormal(c, 1.0, low=0.0),
    "order of a distribution's numbers": lambda c: dist.Gamma(c, 5 - c),
    "kind of distribution": lambda c: {2: dist.TruncatedNormal, 3: dist.TruncatedCauchy}[c](1.0, low=0.0),
    "transform": lambda c: dist.TransformedDistribution(
        dist.Beta(2, 2), dist.transforms.AffineTransform(0, c)
    ),
    "support": lambda c: dist.ImproperUniform(dist.constraints.greater_than(c), (), ()),
    "mixture": lambda c: dist.Mixture(dist.Categorical(np.array([1, c]) / (1 + c)), dist.Gamma(np.ones(2))),
    "a library's function": lambda c: using({2: jax.numpy.mean, 3: jax.numpy.median}[c]),
    "SciPy's distribution": lambda c: using(stats.gamma(c)),
    "label of a column": lambda c: using(pd.DataFrame({c: [1.0]})),
    "array of objects": lambda c: using(np.array([Scaled(c), None])),
    "prior": lambda c: using(jl.priors.gamma(c, 1)),
    "loss": lambda c: using(jl.losses.linex(c)),
    "model": lambda c: using(jl.Model(jl.families.weibull, fixed={"shape": c})),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_constant_counts_however_it_is_held(way):
    first, same, other = (digest(WAYS[way](c)) for c in (2.0, 2.0, 3.0))
    assert first == same != other


def test_the_formula_of_a_callable_object_counts():
    class Squared(Scaled):
        def times(self, x):
            return self.factor * x**2

    assert digest(Scaled(2.0)) != digest(Squared(2.0))


@pytest.mark.parametrize(
    "make",
    [
        lambda count: reading(argparse.Namespace(c=2.0, count=count)),
        lambda count: reading(Fields(2.0, count)),
        lambda count: using({"c": 2.0, "replications": count}),
    ],
)
def test_the_number_of_replications_is_free_to_change(make):
    assert digest(make(10)) == digest(make(1000))


def test_a_digest_is_the_same_in_every_process():
    script = """
import numpyro.distributions as dist
from jaxlife.study.own_code import digest
table = {name: len(name) for name in {"rate", "shape", "scale", "power"}}
known = lambda name: name in {"rate", "shape", "scale"} and table[name]
print(digest([dist.Gamma(5.0, 1.0), dist.Uniform(1.0, 2.0), dist.TruncatedNormal(1.0, low=0.0), known]))
"""
    run = lambda seed: subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
    )
    assert len({run(seed) for seed in "123"}) == 1


def test_the_state_of_a_library_is_left_out():
    logger = logging.Logger("one")
    function = lambda x: logger.info(x, jax.numpy.pi)
    before = digest(function)
    logger.setLevel("DEBUG")
    assert digest(function) == before
    assert digest([jl.families.weibull, jl.priors.gamma(2, 1), "mle"]) is None


def test_stored_digests_stay_valid():
    function = reading([Scaled(2.0), Named(0.5), jl.priors.gamma(2, 1), {"a": jax.numpy.arange(2.0)}])
    assert digest([function, Scaled(3.0), dist.Gamma(2.0, 3.0)]) == "786fdd5edb581e41"
