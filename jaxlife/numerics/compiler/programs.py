"""Functions that are compiled once, and kept in memory and on disk.

In a trace, a `program` and a `hosted` function are both `jax.jit`. Outside one, a program is an executable
that takes and gives NumPy's arrays, and a hosted function is plain Python that calls such programs.
"""

import contextlib
import functools
import inspect
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jaxlife.numerics.arrays import tracing
from jaxlife.numerics.compiler import cache, keys
from jaxlife.numerics.compiler.effort import FULL, LEAST, SOME, Effort, compiled_with, lowering
from jaxlife.numerics.compiler.notice import waiting
from jaxlife.numerics.compiler.routine import Extent

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_MOST_KEPT = 1024
# By the length of a program's widest array: up to here, the better code would not repay its compiling.
_EFFORTS = ((1 << 16, LEAST), (1 << 23, SOME))

_guard = threading.Lock()
_locks: dict[Any, threading.Lock] = {}


class _Ledger:
    """How many programs were traced, compiled and loaded, and the wall time with any of that under way."""

    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._seconds, self._busy, self._since = 0.0, 0, 0.0

    @property
    def seconds(self) -> float:
        return self._seconds + (time.perf_counter() - self._since if self._busy else 0.0)

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        with _guard:
            self._seconds, self._since, self._busy = self.seconds, time.perf_counter(), self._busy + 1
        try:
            yield
        finally:
            with _guard:
                self._seconds, self._since, self._busy = self.seconds, time.perf_counter(), self._busy - 1


ledger = _Ledger()
_thread = threading.local()


def _note_cache_hit(event: str, **_: Any) -> None:
    """An executable that JAX's own cache gave is saved without its machine code, so it must not be kept."""
    if event == "/jax/compilation_cache/cache_hits":
        _thread.from_jax_cache = True


jax.monitoring.register_event_listener(_note_cache_hit)


def _once(name: Any, build: Callable[[], T]) -> T:
    """What `build` gave for this name, whichever thread asked first."""
    if (found := keys.in_memory.get(name)) is None:
        with _locks.setdefault(name, threading.Lock()):
            if (found := keys.in_memory.get(name)) is None:
                with ledger.timed():
                    found = keys.in_memory[name] = build()
                if len(keys.in_memory) > _MOST_KEPT:
                    keys.in_memory.popitem(last=False)
        _locks.pop(name, None)
    return found


def _flattened(arguments: Any) -> tuple[list[Any], Any]:
    """The arrays among the arguments, and all else that a program depends on in them."""
    leaves, structure = jax.tree.flatten(arguments)
    leaves = [leaf if hasattr(leaf, "dtype") else np.asarray(leaf) for leaf in leaves]
    return leaves, (structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))


def signature(tree: Any) -> Any:
    """Equal for the arguments that one executable serves."""
    return _flattened(tree)[1]


def _key(name: Any) -> str | None:
    """The key on disk, if it can be had without tracing."""
    *parts, (structure, arrays) = name
    try:
        return keys.key(keys.describe((parts, structure)) + str(arrays))
    except keys.UndescribedError:
        return None


def _stored(key: str | None, restore: Callable[[Any], T]) -> T | None:
    content = None if key is None else cache.read(key)
    # An entry that will not load is as good as missing.
    with contextlib.suppress(Exception):
        return None if content is None else restore(pickle.loads(content))
    return None


def _store(key: str | None, content: Callable[[], Any]) -> None:
    # Not all can be pickled: a user's own class of data, or a program that calls back to Python.
    with contextlib.suppress(Exception):
        if key is not None:
            cache.write(key, pickle.dumps(content()))


def remembered(function: Callable[..., T], *arguments: Any, **static: Any) -> T:
    """A fact that `function` finds by tracing, and that so depends on the arguments' shapes alone."""
    name = function, tuple(static.items()), signature(arguments)

    def find() -> list[T]:
        if (found := _stored(key := _key(name), list)) is None:
            ledger.counts["traced"] += 1
            found = [function(*arguments, **static)]
            _store(key, lambda: found)
        return found

    return _once(name, find)[0]


class Program:
    """`function`, whose `static` arguments are given by keyword. `title` tells a waiting user what it is.

    The `effort` is by default chosen from the size of its arrays. `uses` names further packages whose code
    it traces.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        title: str,
        static: Sequence[str] = (),
        effort: Effort | None = None,
        uses: Sequence[str] = (),
    ) -> None:
        self._function, self._title, self._effort, self._uses = function, title, effort, uses
        self._jitted = jax.jit(function, static_argnames=tuple(static))

    def __call__(self, *arguments: Any, **static: Any) -> Any:
        if tracing():
            return self._jitted(*arguments, **static)
        leaves, (executable, structure) = self._prepared(arguments, static)
        return structure.unflatten([_to_host(out) for out in executable(*leaves)])

    def prepare(self, *arguments: Any, **static: Any) -> None:
        """Compile or load what a call with such arguments would run."""
        self._prepared(arguments, static)

    def bytes_needed(self, *arguments: Any, **static: Any) -> int:
        """The memory that a call with such arguments takes on each device. This compiles it."""
        return bytes_of(self._prepared(arguments, static)[1][0])

    def _prepared(self, arguments: Any, static: dict[str, Any]) -> tuple[list[Any], Any]:
        leaves, shapes = _flattened(arguments)
        name = self._function, self._effort, tuple(static.items()), shapes
        return leaves, _once(name, lambda: self._build(name, leaves, shapes[0], static))

    def _build(self, name: Any, leaves: list[Any], given: Any, static: dict[str, Any]) -> tuple[Any, Any]:
        key = _key((_versions(self._uses), *name))
        if found := _stored(key, _loaded):
            return found
        returned = []

        def flat(*leaves: Any) -> list[Any]:
            results, structure = jax.tree.flatten(self._function(*given.unflatten(leaves), **static))
            returned.append(structure)
            return results

        with waiting(f"Compiling {self._title}"):
            ledger.counts["traced"] += 1
            traced = jax.jit(flat).trace(*leaves)
            effort = self._effort or _effort_for(Extent.of(traced.jaxpr.jaxpr).width)
            with lowering(effort):
                lowered = traced.lower()
            if key is None and "callback" not in (text := lowered.as_text()):
                key = keys.key(f"{effort} {returned[0]} {text}")
                if found := _stored(key, _loaded):
                    return found[0], returned[0]
            ledger.counts["compiled"] += 1
            _thread.from_jax_cache = False
            executable = compiled_with(lowered, effort)
            _store(None if _thread.from_jax_cache else key, lambda: _saved(executable, returned[0]))
        return executable, returned[0]


def bytes_of(executable: Any) -> int:
    """The memory for an executable's arguments, results and scratch; 0 if its backend does not say."""
    try:
        usage = executable.memory_analysis()
    except jax.errors.JaxRuntimeError:
        return 0
    return sum(getattr(usage, f"{part}_size_in_bytes", 0) for part in ("argument", "output", "temp"))


def _to_host(array: Any) -> Any:
    return np.asarray(array) if isinstance(array.dtype, np.dtype) else array  # A random key stays JAX's.


def _versions(packages: Sequence[str]) -> list[str]:
    if not packages:
        return []
    from importlib import metadata  # slow to import

    return [metadata.version(package) for package in packages]


def _effort_for(width: int) -> Effort:
    return next((effort for most, effort in _EFFORTS if width <= most), FULL)


def _saved(executable: Any, structure: Any) -> tuple[Any, ...]:
    # This is experimental in JAX. Imported here, its loss costs only the cache.
    from jax.experimental import serialize_executable

    devices = [device.id for device in executable.runtime_executable().local_devices()]
    return (
        serialize_executable.serialize(executable),
        devices,
        structure.unflatten([0] * structure.num_leaves),
    )


def _loaded(saved: tuple[Any, ...]) -> tuple[Any, Any]:
    from jax.experimental import serialize_executable

    (code, given, returned), devices, example = saved
    by_id = {device.id: device for device in jax.local_devices()}
    executable = serialize_executable.deserialize_and_load(
        code, given, returned, execution_devices=[by_id[device] for device in devices]
    )
    ledger.counts["loaded"] += 1
    return executable, jax.tree.structure(example)


def _keyword_only(function: Callable[..., Any]) -> list[str]:
    return [
        one.name for one in inspect.signature(function).parameters.values() if one.kind is one.KEYWORD_ONLY
    ]


def program(title: str, effort: Effort | None = None, uses: Sequence[str] = ()) -> Callable[[F], F]:
    """Make a function a `Program`. Its keyword-only arguments are static."""

    def decorate(function: Any) -> Any:
        compiled = Program(function, title, _keyword_only(function), effort, uses)
        return functools.wraps(function)(lambda *arguments, **static: compiled(*arguments, **static))

    return decorate


def hosted(function: F) -> F:
    """Mark a function that is written with `xp`. In a trace it is `jit`, so that it is traced only once."""
    jitted = jax.jit(function, static_argnames=_keyword_only(function))
    call = lambda *arguments, **static: (jitted if tracing() else function)(*arguments, **static)
    return functools.wraps(function)(call)  # type: ignore[return-value]


def hosted_until(seconds: float, title: str, effort: Effort | None = None) -> Callable[[F], F]:
    """As `hosted`, until calls of one kind have run for about as many `seconds` as compiling would take."""
    return lambda function: _in_turn(function, function, seconds, title, effort, time.thread_time)


def improving(seconds: float, title: str) -> Callable[[F], F]:
    """As `program`, but compiled again with more effort once calls of one kind have run for so long.

    Its rounding then depends on the clock, so this is for results that rounding does not decide.
    """
    # XLA runs a program on threads of its own, so its time is the wall's, less any spent compiling.
    clock = lambda: time.perf_counter() - ledger.seconds
    better = SOME._replace(arithmetic=True)
    return lambda function: _in_turn(function, program(title)(function), seconds, title, better, clock)


def _in_turn(
    function: Any, first: Any, seconds: float, title: str, effort: Effort | None, clock: Callable[[], float]
) -> Any:
    compiled = Program(function, title, _keyword_only(function), effort)

    @functools.wraps(function)
    def call(*arguments: Any, **static: Any) -> Any:
        if tracing():
            return compiled(*arguments, **static)
        spent = _once(("spent", function, tuple(static.items()), signature(arguments)), lambda: [0.0])
        if spent[0] > seconds:
            return compiled(*arguments, **static)
        began = clock()
        result = first(*arguments, **static)
        spent[0] += clock() - began
        return result

    return call


@program("a formula")
def evaluate(function: Callable[..., T], *arguments: Any) -> T:
    """A record that is a function, as a program of its own."""
    return function(*arguments)
