"""The key of a compiled program. It covers all that the result depends on: a stale hit is a wrong number.

Built-in parts are known by their names and jaxlife's source, and a user's function by what it traces to. So
a key is found without tracing the program itself.
"""

import dataclasses
import hashlib
import inspect
import os
import platform
import sys
from collections import OrderedDict
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxlife.numerics.arrays import tracing

_MOST_WATCHED = 4096
# Users' functions by identity, each with its digests by the shapes of its arguments.
_watched: dict[int, tuple[Any, dict[Any, str]]] = {}
# What has been compiled in this process, which is dropped when a user's function changes its mind.
in_memory: OrderedDict[Any, Any] = OrderedDict()


class UndescribedError(Exception):
    """Something is known only by tracing the whole program."""


def _source_digest() -> str:
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*.py")) or sorted(package.rglob("*.pyc")):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


# Taken on import, since a file may be edited while this process runs.
_SOURCE = _source_digest()


@cache
def _processor() -> str:
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as file:
            lines = file.read(1 << 14).partition("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.node()} {platform.processor()}"
    return str([line for line in lines if line.startswith(("model", "flags", "Features", "CPU "))])


def key(description: str) -> str:
    """The key of whatever has this description, here: under this code, JAX, processor and settings."""
    idle = ("cache", "_log", "traceback")
    settings = {name: value for name, value in jax.config.values.items() if not any(w in name for w in idle)}
    client = jax.local_devices()[0].client
    parts = (
        description,
        _SOURCE,
        [sys.version, jax.__version__, jaxlib.__version__, np.__version__, client.platform_version],
        [platform.machine(), _processor(), [(one.id, one.device_kind) for one in jax.local_devices()]],
        [os.environ.get("XLA_FLAGS"), sorted(settings.items())],
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def describe(item: Any, known: dict[int, tuple[Any, str]] | None = None) -> str:
    """Text that is equal only for equal static parts. A part may say what it is made of in `_recipe`."""
    known = {} if known is None else known
    if id(item) not in known:
        known[id(item)] = item, _described(item, lambda part: describe(part, known))
    return known[id(item)][1]


def _described(item: Any, describe: Callable[[Any], str]) -> str:
    if item is None or isinstance(item, bool | int | float | str | np.dtype):
        return repr(item)
    if isinstance(item, jax.tree_util.PyTreeDef):
        return describe((item.node_data(), item.children()))
    if isinstance(item, tuple | list | dict):
        return f"[{', '.join(map(describe, item.items() if isinstance(item, dict) else item))}]"
    home = (getattr(item, "__module__", None) or "").partition(".")[0]
    if inspect.isclass(item) or inspect.isfunction(item):
        ours = home == "jaxlife" and "<" not in item.__qualname__
        if ours or item in (tuple, list, dict, OrderedDict, type(None)):
            return f"{item.__module__}.{item.__qualname__}"
    elif home == "jaxlife" and hasattr(type(item), "_recipe"):
        if (recipe := item._recipe) is not None:
            return describe((type(item), recipe))
    elif home == "jaxlife" and dataclasses.is_dataclass(item):
        return describe((type(item), [getattr(item, field.name) for field in dataclasses.fields(item)]))
    raise UndescribedError


def note_use(function: Callable[..., Any]) -> None:
    """A user's function is being called, so JAX may keep a trace of it that no `watch` has seen."""
    _watched.setdefault(id(function), (function, {None: ""}))


def watch(
    function: Callable[..., Any],
    *arguments: Any,
    through: Callable[..., Any] | None = None,
    context: Any = None,
) -> str | None:
    """A digest of what a user's function computes now; None if that does not settle its derivatives too.

    JAX keeps a function's first trace, whatever happens later to the globals that it read. If the function
    may have changed since it was last watched, every trace and program in memory is therefore dropped.
    It is called `through` another function if not all its arguments are arrays: those others are its
    `context`.
    """
    flat = lambda *arguments: jax.tree.map(
        lambda leaf: None if isinstance(leaf, str) else leaf, (through or function)(*arguments)
    )
    traced = jax.jit(flat, keep_unused=True).trace(*arguments)
    if tracing():
        return None
    text = f"{traced.out_tree} {traced.lower().as_text()}"
    digest, shapes = (
        hashlib.sha256(text.encode()).hexdigest(),
        (context, traced.in_tree, str(traced.jaxpr.in_avals)),
    )
    _, digests = _watched.get(id(function), (function, {}))
    if None in digests or digests.get(shapes, digest) != digest or len(_watched) >= _MOST_WATCHED:
        forget()
    _watched.setdefault(id(function), (function, {}))[1][shapes] = digest
    opaque = "callback" in text or any(rule in str(traced.jaxpr) for rule in ("custom_jvp", "custom_v"))
    return None if opaque else digest


def forget() -> None:
    """Drop every trace and program that is in memory."""
    _watched.clear()
    in_memory.clear()
    jax.clear_caches()
