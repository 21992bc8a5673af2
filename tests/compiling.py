"""The effort with which the tests' own programs are compiled.

A test's `jit`, and each operation of `jax.numpy` outside one, would get XLA's full effort, and then run once.
"""

import os
from unittest import mock

import jax


def optimised(function):
    """`jax.jit`, for a program that runs for longer than it takes to compile."""
    on_cpu = jax.default_backend() == "cpu"
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 1} if on_cpu else None)


def default_to_least_effort():
    """Give the least effort to every program that names no options. jaxlife's `Program`s name their own.

    XLA reads its flags once, so the commands that the tests start do not inherit these.
    """
    flags = [os.environ.get("XLA_FLAGS", ""), "--xla_backend_optimization_level=0"]
    # A flag that XLA does not know ends the process.
    flags += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
    with mock.patch.dict(os.environ, XLA_FLAGS=" ".join(flags)):
        jax.jit(lambda: 0).lower().compile()
