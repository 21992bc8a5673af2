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


def foreign_calls(function):
    """What a batch of `function(key)`, lowered for CUDA, calls outside XLA and CUDA's own libraries."""
    traced = jax.jit(jax.vmap(function)).trace(jax.random.split(jax.random.key(0), 4))
    module = traced.lower(lowering_platforms=("cuda",)).as_text()
    targets = set(re.findall(r"custom_call @([\w.$]+)", module))
    return {target for target in targets if not re.match("cu(_|solver|blas)", target)}


# These differ from least_squares only in their numbers, or in taking logarithms.
ALIKE = ("weighted_least_squares", "cramer_von_mises", "anderson_darling")


@pytest.mark.parametrize("method", [name for name in methods.BUILT_IN if name not in ALIKE])
def test_lowers_for_cuda(method):
    prior = {"power": "gamma(2, uniform(0, 4))"} if method == "e_bayes" else {}
    model = jl.Model(FAMILY, prior, {"rate": 0.5} if method == "conjugate" else {})
    plan, scheme = (
        Plan.of(model, [method], targets=["power"], intervals=INTERVALS.get(method)),
        jl.schemes.complete(20),
    )
    one = lambda key: plan.run(model, scheme.draw(key, FAMILY, TRUTH), key, scheme, thorough=method == "mle")
    assert foreign_calls(one) == set()


def test_a_function_that_needs_the_cpu_is_caught():
    def in_lapack(key):
        x = jax.random.uniform(key)
        return jax.ffi.ffi_call("lapack_dpotrf_ffi", jax.typeof(x), vmap_method="expand_dims")(x)

    assert foreign_calls(in_lapack) == {"lapack_dpotrf_ffi"}


def test_the_lowering_is_not_the_cpus():
    # On a CPU this calls LAPACK.
    assert foreign_calls(lambda key: jax.numpy.linalg.eigvalsh(jax.random.uniform(key, (3, 3)))) == set()
