"""The effort with which the tests' own programs are compiled.

A test's `jit`, and each operation of `jax.numpy` outside one, would get XLA's full effort, and then run once.
"""

import contextlib
import functools

import jax

from jaxlife.numerics.compiler import effort

_LEAST = (*effort.LEAST.options, ("xla_llvm_disable_expensive_passes", True))


@functools.cache
def _accepted(options):
    """Those of the options that this XLA has. They are for a CPU alone."""
    if jax.default_backend() != "cpu":
        return {}
    effort.compiled_with(jax.jit(lambda: 0).lower(), effort.Effort(options, False))
    return {name: value for name, value in options if name not in effort._refused}


def optimised(function):
    """`jax.jit`, for a program that runs for longer than it takes to compile."""
    return jax.jit(function, compiler_options=_accepted(effort.SOME.options))


def default_to_least_effort():
    """Give the least effort to every program that names no options. jaxlife's `Program`s name their own.

    `XLA_FLAGS` would also change whatever a `Program` leaves at XLA's default, and an unknown flag there ends
    the process. So this wraps a function that is private to JAX, and if that goes the tests are only slower.
    """
    least = _accepted(_LEAST)
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compiler

        usual = compiler.get_compile_options

        def with_default(*arguments, **named):
            if "env_options_overrides" in named:
                named["env_options_overrides"] = named["env_options_overrides"] or least
            return usual(*arguments, **named)

        compiler.get_compile_options = with_default
