"""The one spelling of parts, `name(arguments)`: reading it, writing it, and checking its numbers."""

import ast
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxlife.core.errors import InputError, unknown
from jaxlife.numerics.arrays import is_traced

_MAX_TEXT = 100_000
_MAX_LIST = 1_000_000
MAX_SEED = 2**63 - 1


def spell(name: str, /, *arguments: Any, **named: Any) -> str:
    """`name(arguments)`, with no brackets when they would be empty. Numbers keep every digit."""
    parts = [*map(_spell_value, arguments), *(f"{key}={_spell_value(value)}" for key, value in named.items())]
    return f"{name}({', '.join(parts)})" if parts else name


def _spell_value(value: Any) -> str:
    if isinstance(value, str | bool):
        return str(value)
    if is_traced(value):
        return "..."
    if np.ndim(value):
        return f"[{', '.join(map(_spell_value, value))}]"
    return repr(float(value)).removesuffix(".0")


def parse(text: str, kind: str, makers: Mapping[str, Callable[..., Any]]) -> Any:
    """Build the part that `text` names. The text is parsed and never evaluated.

    An argument is a number, a word, another part of the same kind, or a list of numbers in which `0*9` stands
    for nine zeros.
    """
    try:
        if len(text) > _MAX_TEXT:
            raise SyntaxError
        node = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'cannot read the {kind} "{text[:80]}"; write it as name(arguments)') from None
    return _build(node, kind, makers)


def _build(node: ast.expr, kind: str, makers: Mapping[str, Callable[..., Any]]) -> Any:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    where = f'{kind} "{ast.unparse(node)[:80]}"'
    if (name := _word(call.func)) is None:
        raise InputError(f"cannot read the {where}; write it as name(arguments)")
    if name not in makers:
        raise unknown(kind, name, makers)

    def argument(node: ast.expr) -> Any:
        if isinstance(node, ast.Call) or (word := _word(node)) in makers:
            return _build(node, kind, makers)
        if word not in (None, "inf"):
            return {"true": True, "false": False}.get(word, word)
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bool):
            return node.value
        return _numbers(node, where) if _is_list(node) else _number(node, where)

    arguments = [argument(item) for item in call.args]
    named = {str(item.arg): argument(item.value) for item in call.keywords}
    if len(named) < len(call.keywords):
        raise InputError(f"{where}: an argument is named twice; keep one")
    signature = inspect.signature(makers[name])
    try:
        signature.bind(*arguments, **named)
    except TypeError as error:
        stray = [key for key in named if key not in signature.parameters]
        fault = f"there is no argument {stray[0]}" if stray else error
        raise InputError(f"{where}: {fault}; write {usage(name, makers[name])}") from None
    return makers[name](*arguments, **named)


def _word(node: ast.expr) -> Any:
    """A name, which may have dots as in `first.shape`; None for anything else."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *parts[::-1]]) if isinstance(node, ast.Name) else None


def usage(name: str, maker: Callable[..., Any]) -> str:
    """How a part is written, with the defaults of its arguments."""
    parameters = [p for p in inspect.signature(maker).parameters.values() if p.kind is not p.VAR_POSITIONAL]
    required = [
        "name=..., ..." if p.kind is p.VAR_KEYWORD else p.name for p in parameters if p.default is p.empty
    ]
    optional = {
        p.name: "..." if p.default is None else p.default for p in parameters if p.default is not p.empty
    }
    return spell(name, *required, **optional)


def _number(node: ast.expr, where: str) -> float:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        return _number(node.operand, where) * (-1 if isinstance(node.op, ast.USub) else 1)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float) and abs(node.value) < 1e308:
        return node.value
    if isinstance(node, ast.Name) and node.id == "inf":
        return math.inf
    raise InputError(f'{where}: "{ast.unparse(node)[:40]}" is not a number; write its value, such as 0.5')


def _is_list(node: ast.expr) -> bool:
    return any(isinstance(part, ast.List | ast.Tuple) for part in ast.walk(node))


def _numbers(node: ast.expr, where: str) -> list[float]:
    """A list in the papers' shorthand, `[5, 0*9]`, or in Python's, `[5] + [0]*9`."""
    numbers: list[float] = []
    pending = [(node, False)]
    while pending:
        item, inside = pending.pop()
        if isinstance(item, ast.List | ast.Tuple) and not inside:
            pending += [(inner, True) for inner in reversed(item.elts)]
        elif isinstance(item, ast.BinOp) and isinstance(item.op, ast.Add) and not inside:
            pending += [(item.right, False), (item.left, False)]
        elif isinstance(item, ast.BinOp) and isinstance(item.op, ast.Mult):
            group = item.left.elts if isinstance(item.left, ast.List | ast.Tuple) else [item.left]
            room = max(_MAX_LIST - len(numbers), 0) // max(len(group), 1)
            repeats = whole(where, "a number of repeats", _number(item.right, where), 0, room)
            numbers += [_number(inner, where) for inner in group] * repeats
        elif inside:
            numbers.append(_number(item, where))
        else:
            raise InputError(f"{where}: cannot read the list; write it as in [5, 0*9]")
    return numbers


_RANGES: dict[str, Callable[[float], bool]] = {
    "finite": math.isfinite,
    "positive": lambda x: 0 < x < math.inf,
    "zero or more": lambda x: 0 <= x < math.inf,
    "other than zero": lambda x: x != 0 and math.isfinite(x),
    "between 0 and 1": lambda x: 0 < x < 1,
    "from 0 to 1": lambda x: 0 <= x <= 1,
}


def number(owner: str, name: str, value: Any, must_be: str = "finite") -> Any:
    """`value` as a float, refused unless it is as `must_be` says. A traced value passes unchecked."""
    if is_traced(value):
        return value
    if isinstance(value, bool) or np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{owner}: {name} must be a number, not {value!r}")
    if not _RANGES[must_be](float(value)):
        must_be += " and finite" * (float(value) == math.inf and must_be in ("positive", "zero or more"))
        raise InputError(f"{owner}: {name} must be {must_be}, not {float(value):g}")
    return float(value)


def whole(owner: str, name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, refused unless it is a whole number in the range."""
    # A float cannot hold every large seed.
    checked = value if type(value) is int else number(owner, name, value)
    if checked != int(checked) or checked < least or (most is not None and checked > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(
            f"{owner}: {name} must be a whole number {span}, not {checked!r:.40}".removesuffix(".0")
        )
    return int(value)


@contextmanager
def tracing_own(part: str) -> Iterator[None]:
    """Refuse a user's function that JAX cannot trace."""
    try:
        yield
    except jax.errors.JAXTypeError as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{part} must be written with jax.numpy, and jnp.where in place of if, to run under jit: {cause}"
        ) from None
