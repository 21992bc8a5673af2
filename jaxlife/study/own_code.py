"""A digest of the user's functions and of the values that they read, which no label shows.

Run folders store it, so the same code must go on giving the same digest.
"""

import contextlib
import dataclasses
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxlife.families.family import Family
from jaxlife.losses import Loss
from jaxlife.models.model import Model
from jaxlife.priors import Prior
from jaxlife.schemes import Scheme
from jaxlife.targets import Target

# Known by their labels, since their fields may change from release to release.
_LABELLED = (Family, Loss, Model, Prior, Scheme, Target)
_NUMPYRO_PARTS = """
    base_constraint base_dist component_distribution component_distributions exponent loc lower_bound
    mixing_distribution parts scale transforms upper_bound
"""
_LIBRARIES = {"jaxlife", "jax", "jaxlib", "numpy", "numpyro", "pandas", "scipy", *sys.stdlib_module_names}


def digest(item: Any) -> str | None:
    """None if `item` leads to nothing of the user's."""
    walk = _Walk()
    traits = [*walk.traits(item, False), *walk.traits_of_attributes()]
    return hashlib.sha256("\n".join(traits).encode()).hexdigest()[:16] if traits else None


class _Walk:
    """Of an object, class or module, only the attributes that the user's code names are followed.

    A namespace of options may also hold the number of replications, which is free to change.
    """

    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}
        self._holders: list[Any] = []
        self._attributes = {"__call__", "log_prob"}

    def traits(self, item: Any, own: bool) -> Iterator[str]:
        """The source of the user's functions that `item` leads to, and the values that those use (`own`)."""
        if (value := _spelled(item)) is not None:
            yield from [value] * own
        elif id(item) not in self._seen:
            self._seen[id(item)] = item
            if inspect.isfunction(item) and _is_own(item):
                yield _source(item)
                self._attributes |= _names(item.__code__, "LOAD_ATTR", "LOAD_METHOD")
            elif own and isinstance(item, _LABELLED):
                yield repr(item)
            elif own and callable(item) and not _is_own(item):
                yield str(getattr(item, "__name__", ""))
            if own or _is_own(item if inspect.isfunction(item) else type(item)):
                self._holders.append(item)
            inner, own = _contents(item, own)
            for part in inner:
                yield from self.traits(part, own)

    def traits_of_attributes(self) -> Iterator[str]:
        """A method met on the way may name more attributes, so this goes round until none is new."""
        done: set[tuple[int, str]] = set()
        while new := [
            (holder, name)
            for holder in self._holders
            for name in sorted(self._attributes)
            if (id(holder), name) not in done
        ]:
            for holder, name in new:
                done.add((id(holder), name))
                for value in _attribute(holder, name):
                    yield from self.traits(value, True)


def _spelled(item: Any) -> str | None:
    """A value as text, or None for anything that has to be looked into."""
    if isinstance(item, jax.Array) and jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key):
        item = jax.random.key_data(item)
    if isinstance(item, str | int | float | np.generic | np.ndarray | jax.Array):
        values = np.asarray(item)
        return None if values.dtype == object and values is item else repr(values.tolist())
    if isinstance(item, set | frozenset):
        return repr(sorted(filter(None, map(_spelled, item))))
    return repr(item) if isinstance(item, numbers.Number | bytes | range | slice | enum.Enum) else None


def _contents(item: Any, own: bool) -> tuple[list[Any], bool]:
    """What a container or a function holds, and whether the values there are the user's."""
    if inspect.ismodule(item) or item is os.environ:
        return [], own
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords], own or _is_own(item.func)
    if inspect.ismethod(item):
        return [item.__func__, item.__self__], own or _is_own(item.__func__) or _is_numpyro(item.__self__)
    if inspect.isfunction(item):
        return _read_by(item), _is_own(item)
    if isinstance(item, property | functools.cached_property):
        return [item.fget if isinstance(item, property) else item.func], own
    if _is_numpyro(item):
        return _definition(item), True
    if not inspect.isclass(item) and inspect.getattr_static(item, "__wrapped__", None) is not None:
        return [item.__wrapped__], own
    if dataclasses.is_dataclass(type(item)) and not _is_own(type(item)):
        return [getattr(item, field.name, None) for field in dataclasses.fields(item)], False
    return _entries(item), own or _is_own(type(item))


def _entries(item: Any) -> list[Any]:
    if isinstance(item, Mapping):
        pairs = sorted(item.items(), key=lambda pair: _spelled(pair[0]) or "")
        return [part for pair in pairs if pair[0] != "replications" for part in pair]
    if isinstance(item, list | tuple):
        return list(item)
    if isinstance(item, np.ndarray):
        return item.ravel().tolist()
    if isinstance(item, pd.DataFrame | pd.Series):
        return [*item.axes, item.to_numpy()]
    if hasattr(type(item), "__array__"):
        return [np.asarray(item)]
    if type(item).__module__.startswith("scipy.stats") and hasattr(item, "kwds"):
        return [item.dist.name, item.args, item.kwds]
    return []


def _is_numpyro(item: Any) -> bool:
    return any(kind.__module__.startswith("numpyro.distributions") for kind in type(item).__mro__)


def _definition(item: Any) -> list[Any]:
    """A distribution, transform or constraint by its public names: the order of its leaves is random."""
    names = {*_NUMPYRO_PARTS.split(), *(getattr(item, "arg_constraints", None) or ())}
    # A constraint is known by its bounds alone, and only an improper uniform by its constraint.
    kind = type(item).__name__
    names |= {"support"} if kind == "ImproperUniform" else set()
    parts = {name: getattr(item, name) for name in names if hasattr(item, name)}
    return [parts] if type(item).__module__.endswith("constraints") else [kind, parts]


def _read_by(function: Any) -> list[Any]:
    values = []
    if _is_own(function):
        names = sorted(_names(function.__code__, "LOAD_GLOBAL"))
        values = [function.__defaults__, function.__kwdefaults__, *map(function.__globals__.get, names)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The name has no value yet.
            values.append(cell.cell_contents)
    return values


def _attribute(holder: Any, name: str) -> list[Any]:
    """What an object and its classes hold under a name. A library's classes and modules are passed over."""
    if inspect.ismodule(holder) and _is_installed(holder):
        return []
    classes = holder.__mro__ if inspect.isclass(holder) else type(holder).__mro__
    places = [holder] * (not inspect.isclass(holder)) + list(filter(_is_own, classes))
    found = [vars(place)[name] for place in places if name in getattr(place, "__dict__", ())]
    return [getattr(holder, name, None) if inspect.ismemberdescriptor(one) else one for one in found]


def _names(code: CodeType, *operations: str) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    return names.union(*(_names(inner, *operations) for inner in code.co_consts if inspect.iscode(inner)))


def _is_own(code: Any) -> bool:
    return (getattr(code, "__module__", None) or "").partition(".")[0] not in _LIBRARIES


def _is_installed(module: Any) -> bool:
    folders = sysconfig.get_path("purelib"), sysconfig.get_path("platlib")
    in_folder = (getattr(module, "__file__", None) or "").startswith(folders)
    return in_folder or module.__name__.partition(".")[0] in _LIBRARIES


def _source(function: Any) -> str:
    try:
        return " ".join(inspect.getsource(function).split())
    except (OSError, SyntaxError):
        return _bytecode(function.__code__)


def _bytecode(code: CodeType) -> str:
    constants = [_bytecode(one) if inspect.iscode(one) else _spelled(one) or one for one in code.co_consts]
    return f"{code.co_code.hex()} {code.co_names} {constants}"
