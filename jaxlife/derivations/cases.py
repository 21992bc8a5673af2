"""The parameter values and samples on which a formula is tried, and how they are handed to it."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.model import support, with_known
from jaxlife.core.sample import Rows, Sample, counts_of
from jaxlife.models.groups import Group
from jaxlife.models.model import Model
from jaxlife.models.structure import Structure
from jaxlife.models.terms import Terms
from jaxlife.numerics.random import random_key
from jaxlife.schemes import Grouped, Scheme

# Wide enough to lie on both sides of 1, and narrow enough that a formula typed plainly keeps its digits.
_POSITIVE, _REAL = (0.6, 3.5), (-1.0, 1.5)

Values = dict[str, float]
Arguments = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """One trial: `params`, a point `nearby`, a `probability`, and a sample drawn at `params`."""

    model: Model
    params: Values
    nearby: Values
    probability: float
    scheme: Scheme
    seed: int

    @cached_property
    def sample(self) -> Any:
        return self.model.source.draw(random_key(self.seed), self.scheme, self.params)

    @cached_property
    def data(self) -> Arguments:
        """The sample, under the names by which a formula may ask for it."""
        sample = jax.tree.map(np.asarray, self.sample)
        if isinstance(self.model.source, Terms):
            return {"n": self.scheme.n, "sample": sample, **_units(self.model.source.structure, sample)}
        if not isinstance(sample, Sample):
            named = sample if isinstance(sample, Mapping) else dict.fromkeys("xt", sample)
            return {"n": self.scheme.n, "data": sample, "sample": sample, **named}
        offered = {"n": int(sample.n), "sample": self.sample}
        if isinstance(self.scheme, Grouped):
            cells: Any = [
                rows.count for rows in (sample.left, sample.intervals, sample.right) if rows is not None
            ]
            return {
                **offered,
                "counts": np.concatenate(cells).astype(int),
                "edges": np.array(self.scheme.edges),
            }
        times, censored = _by_unit(sample.failures), _by_unit(sample.right)
        removed = (censored == times[:, None]).sum(1)
        return {**offered, "x": times, "t": times, "r": times.size, "censored": censored, "removed": removed}


def _units(structure: Structure, data: tuple[Group, ...]) -> Arguments:
    """A value for each unit: its time, whether it failed by then, its group, its covariates and its cause."""
    causes, levels = structure.causes.names if structure.causes else (), dict(structure.levels)
    blocks = []
    for index, group in enumerate(data):
        for kind, rows in group.sample.kinds.items():
            known = group.causes.get(kind, np.zeros((len(causes), len(rows.time))))
            time = rows.time if rows.upper is None else rows.upper
            columns = {"t": time, "lower": rows.time * (kind != "left"), "failed": kind != "right"}
            columns |= {structure.by: structure.groups[index]} if structure.by else {}
            for name, values in zip(structure.columns, group.covariates.get(kind, ()), strict=True):
                columns[name] = np.array(levels[name])[values.astype(int)] if name in levels else values
            for cause, count in zip((*causes, ""), (*known, counts_of(rows) - known.sum(0)), strict=True):
                named = columns | ({"cause": cause} if causes else {})
                each = lambda values, count=count: np.repeat(
                    np.broadcast_to(values, len(count)), count.astype(int)
                )
                blocks.append({_as_argument(name): each(values) for name, values in named.items()})
    units = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return {"r": int(units["failed"].sum()), **units}


def _by_unit(rows: Rows | None) -> np.ndarray:
    if rows is None:
        return np.empty(0)
    return np.sort(np.repeat(rows.time, 1 if rows.count is None else np.asarray(rows.count, int)))


def spans(model: Model, ranges: Mapping[str, Any] | None) -> dict[str, tuple[float, float]]:
    """Where each free parameter is drawn from: as given, or a moderate range inside its prior's support."""
    if not isinstance(ranges or {}, Mapping):
        raise InputError(f'ranges is a dict by parameter, as in {{"{model.free[0]}": (0.5, 2)}}')
    chosen = {name: _moderate(model, name) for name in model.free}
    for name, ends in (ranges or {}).items():
        if name not in model.free:
            raise unknown("free parameter", name, model.free)
        if not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
            raise InputError(f"ranges: give {name} a low and a high end, as in (0.5, 2)")
        low, high = (model.source.ranges[name].checked("ranges", name, end) for end in ends)
        if low >= high:
            raise InputError(f"ranges: {name} runs from {low:g} to {high:g}; give the low end first")
        chosen[name] = low, high
    return chosen


def _moderate(model: Model, name: str) -> tuple[float, float]:
    whole, allowed = model.source.ranges[name], support(model, name)
    real = whole.signed
    low, high = (
        map(float, whole.value(np.array((-1.0, 1.5)))) if not whole.is_open else _REAL if real else _POSITIVE
    )
    floor, ceiling = float(allowed.floor), float(allowed.ceiling)
    if floor >= high:
        return floor, min(ceiling, floor + (high - low) if real else floor * high / low)
    if ceiling <= low:
        return max(floor, ceiling - (high - low) if real else ceiling * low / high), ceiling
    return max(low, floor), min(high, ceiling)


def draw_cases(
    model: Model,
    known: Sequence[str],
    ranges: Mapping[str, tuple[float, float]],
    scheme: Scheme,
    count: int,
    seed: int,
) -> Iterator[Case]:
    """A Latin hypercube, so that every part of each parameter's range is visited."""
    random = np.random.default_rng(seed)
    strata = lambda: (random.permutation(count) + random.uniform(0.05, 0.95, count)) / count
    places = {name: strata() for name in ranges}
    probabilities = 0.01 + 0.98 * strata()

    def value(name: str, place: float) -> float:
        low, high = ranges[name]
        return float(
            low + (high - low) * place if model.source.ranges[name].signed else low * (high / low) ** place
        )

    for index in range(count):
        params, nearby = dict(model.fixed), dict(model.fixed)
        for name in ranges:
            place = places[name][index]
            params[name] = value(name, place)
            step = 0.0 if name in known else random.uniform(0.05, 0.25) * (1 if place < 0.5 else -1)
            nearby[name] = value(name, place + step)
        given = with_known(model, {name: params[name] for name in known})
        yield Case(given, params, nearby, float(probabilities[index]), scheme, int(random.integers(2**31)))


def _as_argument(name: str) -> str:
    """A parameter's name as Python can write it: `first_shape` for `first.shape`."""
    return re.sub(r"\W", "_", name)


class Formula:
    """A user's function, called with the arguments that it names."""

    def __init__(self, function: Callable[..., Any], parameters: Sequence[str]) -> None:
        try:
            listed = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError(
                f"give the formula first, as a Python function such as lambda x, "
                f"{_as_argument(parameters[0])}: ..."
            ) from None
        if any(one.kind is one.VAR_POSITIONAL for one in listed):
            raise InputError("the formula takes *arguments; name each one, since they are filled by name")
        names = set(map(_as_argument, parameters))
        asked = [
            one
            for one in listed
            if one.kind is not one.VAR_KEYWORD and (one.default is one.empty or one.name in names)
        ]
        self.function = function
        self.names = [one.name for one in asked]
        self._positional = [one.name for one in asked if one.kind is one.POSITIONAL_ONLY]

    def pick(self, data: Arguments, params: Values) -> Arguments:
        """The formula's arguments. A parameter's name wins over any other meaning."""
        # NumPy's scalars give NaN or infinity where Python's raise or turn complex.
        scalars = {name: np.float64(value) for name, value in params.items()}
        named = {_as_argument(name): value for name, value in scalars.items()}
        offered = {**data, "params": scalars, "p": scalars, **named}
        if missing := [name for name in self.names if name not in offered]:
            raise InputError(
                f'the formula asks for "{missing[0]}", which this claim does not supply; '
                f"name its arguments from {', '.join(dict.fromkeys([*named, 'params', *data]))}"
            )
        return {name: offered[name] for name in self.names}

    def __call__(self, arguments: Arguments, free: Sequence[str]) -> np.ndarray:
        # The formula may change its arrays in place.
        named = {
            name: value.copy() if isinstance(value, np.ndarray | dict) else value
            for name, value in arguments.items()
        }
        with in_core(False):
            return _as_array(self.function(*[named.pop(name) for name in self._positional], **named), free)


def _as_array(value: Any, free: Sequence[str]) -> np.ndarray:
    if isinstance(value, Mapping):
        if missing := [name for name in free if name not in value]:
            raise InputError(
                f"the formula's dict has no {missing[0]}; add it, or check one entry with entry="
            )
        value = [_as_array(value[name], free) for name in free]
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            return np.where(array.imag == 0, array.real, np.nan)
        if value is not None and array.dtype.kind in "iufO":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"the formula returned {' '.join(repr(value).split())[:40]}; return a number or an array"
    )
