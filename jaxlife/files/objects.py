"""Data that is already in Python: lists, arrays, dicts, data frames and SciPy's censored data."""

import sys
from collections.abc import Iterable, Mapping, Sized
from itertools import islice
from typing import Any

import numpy as np

from jaxlife.core.errors import InputError
from jaxlife.files import table as limits
from jaxlife.files.columns import assign, role_of
from jaxlife.files.numerals import is_number
from jaxlife.files.options import ROLES, Options, option
from jaxlife.files.table import Cells, Datasheet, check_rows, quoted


def read_object(source: Any, options: Options) -> Datasheet:
    """The table that a Python object holds."""
    # Whoever holds SciPy's class has imported it, so it need not be imported here.
    if isinstance(source, getattr(sys.modules.get("scipy.stats"), "CensoredData", ())):
        options.refuse("CensoredData", *ROLES)
        return _censored_data(source)
    if isinstance(source, Mapping):
        return _named_columns("the dict", list(source.items()), options)
    if hasattr(source, "columns"):
        items = (
            source.items() if hasattr(source, "items") else ((name, source[name]) for name in source.columns)
        )
        return _named_columns("the data frame", list(items), options, getattr(source, "index", None))
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return _named_columns("the array", [(field, source[field]) for field in fields], options)
    if isinstance(source, set | frozenset | bytes) or not (
        isinstance(source, Iterable) or hasattr(source, "__array__")
    ):
        raise InputError(
            f"cannot read data from a value of type {type(source).__name__}; give the name of a file, a list "
            "of times or a data frame"
        )
    return _array(source, options)


def _array(source: Any, options: Options) -> Datasheet:
    name = "the data"
    if not hasattr(source, "__array__"):
        check_rows(len(source) if isinstance(source, Sized) else 0, name)
        source = list(islice(source, limits.MAX_ROWS + 1))
        if source and all(isinstance(row, Mapping) for row in source):
            keys = dict.fromkeys(key for row in source for key in row)
            return _named_columns(name, [(key, [row.get(key) for row in source]) for key in keys], options)
    array = _as_array(source, name)
    if array.ndim == 2 and array.shape[1] > 1 and options.columns:
        return _named_columns(name, [("", column) for column in array.T], options)
    if sum(extent > 1 for extent in array.shape) > 1 and not options.all_times:
        raise InputError(
            f"{name} has the shape {array.shape}; number its columns, as in {option(time=1, event=2)}, or "
            f"give {option(time='all')} if every number is a time"
        )
    if array.ndim == 2 and array.shape[1] > 1 and not options.all_times:
        raise InputError(f"{name} is one row of {array.size} cells; flatten it, or give {option(time='all')}")
    options.refuse("a list of times", *ROLES[1:])
    return _named_columns(name, [("", array.ravel())], options)


def _named_columns(name: str, items: list[tuple[Any, Any]], options: Options, index: Any = None) -> Datasheet:
    names = [str(label) for label, _ in items]
    arrays = [_as_array(values, name) for _, values in items]
    if not arrays:
        raise InputError(f"{name} has no columns")
    if len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1:
        raise InputError(
            f"{name} must hold lists of one length, not of the shapes {[a.shape for a in arrays[:8]]}"
        )
    check_rows(arrays[0].size, name)
    if len(items) > 1 and options.all_times:
        raise InputError(f"{name} has several columns; name the one that holds the times")
    if len(items) == 1 and isinstance(items[0][0], str) and is_number(names[0]) and not options.columns:
        raise InputError(
            f"{name} has a column called {quoted(names[0])}, which may be its first time; rename it"
        )
    only_times = (
        len(items) == 1 and role_of(names[0]) in (None, "time") and not (options.columns and names[0])
    )
    roles = {"time": 0} if only_times else assign(names, options, name)

    def place(row: int) -> str:
        return f"{name}, row {row + 1}" + ("" if index is None else f" (index {index[row]})")

    for role, i in roles.items():
        if arrays[i].dtype.kind in "mM":
            raise InputError(
                f"{name}: {role} holds dates or durations; give numbers, in a unit of your choice"
            )
    return Datasheet(name, names, arrays[0].size, lambda i: _cells(arrays[i]), roles, place)


def _as_array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data.astype(object))  # type: ignore[call-overload]
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; give a flat list of times") from None
    check_rows(len(array) if array.ndim else 0, name)
    return array


def _cells(array: np.ndarray) -> Cells:
    if array.dtype.kind in "iuf":
        return array.astype(float)
    return [
        "" if (text := str(value).strip()) in ("<NA>", "NaT") or value is None else text
        for value in array.tolist()
    ]


def _censored_data(data: Any) -> Datasheet:
    # SciPy has no public way to get at the values.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    check_rows(len(data), "CensoredData")
    lower = np.concatenate([exact, np.zeros(left.size), right, interval[:, 0]])
    upper = np.concatenate([exact, left, np.full(right.size, np.inf), interval[:, 1]])
    parts = {"uncensored": exact, "left": left, "right": right, "interval": interval}

    def place(row: int) -> str:
        for kind, values in parts.items():
            if row < len(values):
                return f"CensoredData, {kind}[{row}]"
            row -= len(values)
        raise IndexError(row)

    roles = {"lower": 0, "upper": 1}
    return Datasheet("CensoredData", list(roles), lower.size, [lower, upper].__getitem__, roles, place)
