"""Every method is one batched program that lowers for CUDA, with no call to the host or to a CPU library."""

import re

import jax
import pytest

import jaxlife as jl
from jaxlife.inference import methods
from jaxlife.inference.plan import Plan

FAMILY = jl.families.generalized_exponential
TRUTH = {"power": 2.0, "rate": 0.5}
INTERVALS = {"mle": ["log_wald", "profile", "bootstrap_t"], "quadrature": ["hpd"], "gibbs": ["hpd"]}


@pytest.mark.parametrize("method", methods.BUILT_IN)
def test_lowers_for_cuda(method):
    model = jl.Model(FAMILY, fixed={"rate": 0.5} if method == "conjugate" else {})
    plan, scheme = (
        Plan.of(model, [method], targets=["power"], intervals=INTERVALS.get(method)),
        jl.schemes.complete(20),
    )
    one = lambda key: plan.run(model, scheme.draw(key, FAMILY, TRUTH), key, scheme, thorough=method == "mle")
    exported = jax.export.export(jax.jit(jax.vmap(one)), platforms=["cuda"])(
        jax.random.split(jax.random.key(0), 4)
    )
    assert exported.platforms == ("cuda",)
    assert not re.search("callback|lapack", exported.mlir_module())
