"""How hard the compiler tries. Results agree to rounding whichever is chosen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir


class Effort(NamedTuple):
    """Options for XLA's CPU compiler, and whether `elementary` functions are written out as arithmetic."""

    options: tuple[tuple[str, Any], ...]
    arithmetic: bool


def _effort(level: int) -> Effort:
    full = level == 3
    # XLA's library and tree reductions want their operands written out in full, which costs more than they
    # save on short rows. Host threads already fill the cores, so an operation is not split among them.
    skipped = ["cpu-parallel-task-assigner", "tree_reduction_rewriter"]
    # Derivatives repeat their function. Once each copy's constants are moved out of a loop, XLA no longer
    # sees that the copies are alike, and compiles and runs them all.
    skipped += [] if full else ["while-loop-invariant-code-motion"]
    options = {
        "xla_backend_optimization_level": level,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_disable_hlo_passes": ",".join(skipped),
        "xla_cpu_use_fusion_emitters": full,
        **({"xla_cpu_prefer_vector_width": 512} if full else {"xla_cpu_parallel_codegen_split_count": 1}),
    }
    return Effort(tuple(options.items()), full)


# Each compiles in about half the time of the next, and runs up to a few times slower.
LEAST, SOME, FULL = map(_effort, (0, 1, 3))

# XLA's own kernels for matrix products fail to compile for a tall float64 batch, so cuBLAS takes them all.
_ON_A_GPU = (("xla_gpu_enable_triton_gemm", False),)

_arithmetic = ContextVar("arithmetic", default=True)
# The options that this XLA has refused.
_refused: set[str] = set()


def compiled_with(lowered: Any, effort: Effort, platform: str | None = None) -> Any:
    """A lowered program's executable. An option that this XLA lacks is dropped, and the others are kept."""
    wanted = {"cpu": effort.options, "gpu": _ON_A_GPU}.get(platform or jax.default_backend(), ())
    _strip_source_lines(lowered)
    while True:
        options = {name: value for name, value in wanted if name not in _refused}
        try:
            return lowered.compile(options or None)
        except jax.errors.JaxRuntimeError as error:
            if not (named := [name for name in options if name in str(error)]):
                raise
            _refused.update(named)


def _strip_source_lines(lowered: Any) -> None:
    """XLA would carry each operation's Python stack through every pass, and into the saved executable.

    That takes a quarter of the time of compiling, and more of the time of loading.
    """
    # A JAX without this pass is only slower.
    with suppress(Exception):
        from jax.extend.mlir.passmanager import PassManager

        module = lowered.compiler_ir()
        PassManager.parse("builtin.module(strip-debuginfo)", module.context).run(module.operation)


@contextmanager
def lowering(effort: Effort) -> Iterator[None]:
    token = _arithmetic.set(effort.arithmetic)
    try:
        yield
    finally:
        _arithmetic.reset(token)


def elementary(
    arithmetic: Callable[[Array], Array], short: Callable[[Array], Array], slope: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """An elementwise function that is traced as one operation, and gets its code only when it is lowered.

    That is `arithmetic`, which vectorises, on a CPU where the effort is worth it, and otherwise the `short`
    form. A GPU runs its library's functions in every lane at once.
    """
    primitive = Primitive(f"jaxlife_{arithmetic.__name__}")
    primitive.def_abstract_eval(lambda x: x)
    primitive.def_impl(jax.jit(primitive.bind))
    batching.defvectorized(primitive)
    ad.defjvp(primitive, lambda tangent, x: slope(x) * tangent)
    rules = [mlir.lower_fun(form, multiple_results=False) for form in (short, arithmetic)]
    mlir.register_lowering(primitive, rules[False])
    mlir.register_lowering(primitive, lambda context, x: rules[_arithmetic.get()](context, x), platform="cpu")
    return primitive.bind
