"""The user's own code, known by the numbers that it computes at fixed points around the study's truths.

Run folders store those numbers. Whoever moves a point must also change how many are stored, for then
older folders are checked by their replications instead of being refused.
"""

import dataclasses
import functools
import gc
import hashlib
import inspect
import sys
from collections import OrderedDict
from collections.abc import Callable, Iterator
from types import MethodType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlife.core.pointwise import Own
from jaxlife.core.ranges import POSITIVE, REAL, Range
from jaxlife.inference.plan import Plan
from jaxlife.models.custom import CustomModel
from jaxlife.models.terms import Terms
from jaxlife.numerics.arrays import as_float
from jaxlife.numerics.compiler.effort import SOME
from jaxlife.numerics.compiler.programs import Program
from jaxlife.study.design import Condition, Design

_LIBRARIES = {"jaxlife", "jax", "jaxlib", "numpy", *sys.stdlib_module_names}
# A formula is evaluated at _POINTS points, and the value at each _STRIDE-th is stored.
_POINTS, _STRIDE = 4096, 64
_TIMES = np.geomspace(1e-9, 1e12, 1024)
_DRAWS, _MOST_UNITS = 32, 200_000
# Formulas agree to rounding. An estimator may search or integrate, which a later release does differently.
_FORMULA, _ESTIMATOR = 1e-9, 1e-6
# A formula that cancels loses digits at a few far points, so up to a tenth of the values may be off by this.
_CANCELLED = 1e-4


class Reading(NamedTuple):
    """What one part computes. If `gappy`, a NaN is jaxlife's verdict on a point and not the part's."""

    values: np.ndarray
    tolerance: float = _FORMULA
    gappy: bool = False

    @property
    def text(self) -> str:
        return " ".join(f"{value:.13g}" for value in self.values)

    @property
    def digest(self) -> str:
        """Of so few digits that other machines nearly always give the same."""
        rounded = " ".join(f"{value:.6g}" for value in self.values)
        return hashlib.sha256(rounded.encode()).hexdigest()[:16]

    def matches(self, text: Any) -> bool | None:
        """Whether a stored `text` holds these values. None if it cannot be compared with them."""
        try:
            stored = np.array(text.split(), float).reshape(self.values.shape)
        except (AttributeError, ValueError):
            return None
        gaps = _gaps(self.values, stored)[~(np.isnan(stored) | np.isnan(self.values)) | (not self.gappy)]
        few = (gaps > self.tolerance).sum() <= len(np.unique(stored)) / 10
        return bool(few and (gaps <= max(self.tolerance, _CANCELLED)).all()) if gaps.size else None


def read_own_code(design: Design) -> dict[str, Reading]:
    """A reading of each part that is the user's own, by its name in messages. It takes one compilation."""
    parts = dict(_own_parts(design))
    if not parts:
        return {}
    evaluate = lambda inputs: [part.compute(x) for part, x in zip(parts.values(), inputs, strict=True)]
    found = Program(evaluate, "a reading of your own code", effort=SOME)(
        [part.points for part in parts.values()]
    )
    return {
        name: part.read(np.asarray(values, float))
        for (name, part), values in zip(parts.items(), found, strict=True)
    }


def _formula(values: np.ndarray) -> Reading:
    """Some of the values, and a bounded mean of them all, which moves when a bound or a threshold does."""
    return Reading(np.append(values[::_STRIDE], np.nan_to_num(np.arctan(values), nan=2.0).mean()))


def _estimator(values: np.ndarray) -> Reading:
    """A sampler magnifies rounding, by as much as its estimates from twin samples differ."""
    first, twin = (half.ravel() for half in np.split(values, 2))
    gaps = _gaps(first, twin)
    return Reading(first, max(_ESTIMATOR, 4 * gaps[gaps < np.inf].max(initial=0.0)))


class _Part(NamedTuple):
    compute: Callable[[Any], Array]
    points: Any
    read: Callable[[np.ndarray], Reading] = _formula


def _own_parts(design: Design) -> Iterator[tuple[str, _Part]]:
    """How to evaluate each of the user's parts. Nothing else here knows how the core holds them."""
    family, conditions, partial = design.family, design.conditions, functools.partial
    plan = conditions[0].inputs.plan
    truths = {name: np.array([one.truth[name] for one in conditions]) for name in family.parameters}
    points = {name: _around(truths[name], axis, family.ranges[name]) for axis, name in enumerate(truths)}

    def mean_cdf(params: Any) -> Array:
        return -jnp.expm1(family.log_sf(_TIMES, params)).mean()

    def log_density(prior: Any, x: Array) -> Array:
        low, high = -np.inf if prior.low is None else prior.low, np.inf if prior.high is None else prior.high
        return jnp.where((low < x) & (x < high), prior.log_kernel(x), -np.inf)

    def drawing(condition: Condition, then: Callable[[Any, Array], Array], twins: bool) -> tuple[Any, Any]:
        def one(point: tuple[Array, Any]) -> Array:
            draw, estimate = (jax.random.key(2 * point[0] + i, impl="threefry2x32") for i in (0, 1))
            return then(design.source.draw(draw, condition.scheme, point[1]), estimate)

        seeds = np.tile(np.arange(count := np.clip(_MOST_UNITS // condition.scheme.n, 2, _DRAWS)), 1 + twins)
        nudge = 1 + 1e-12 * (np.arange(len(seeds)) >= count)
        params = {name: _spread(values, count)[seeds] * nudge for name, values in truths.items()}
        return partial(jax.lax.map, one), (seeds, params)

    def total(sample: Any, _: Array) -> Any:
        """A sum over the units, which the order and the padding of the rows leave alone."""
        weights = {"failures": 1.0, "right": 1.3, "left": 1.7, "intervals": 2.3}
        return sum(
            weights[kind] * rows.total(np.sqrt(place) * column**0.25)
            for kind, rows in sample.kinds.items()
            for place, column in enumerate((rows.time, rows.upper, rows.entry), 1)
            if column is not None
        )

    def estimates(method: Any, condition: Condition, sample: Any, key: Array) -> Array:
        model = condition.inputs.model
        return Plan.of(model, [method], sample=condition.shape).run(model, sample, key).estimates.value

    def fitted(data: Any, _: Array) -> Array:
        """Of a model that is not one sample: its ln L around the truths, and the sum of what it drew."""
        drawn = sum(jnp.arcsinh(as_float(leaf)).sum() for leaf in jax.tree.leaves(data))
        return jnp.append(design.source.bind(data)({name: values[:8] for name, values in few.items()}), drawn)

    few = {name: values[::_STRIDE] for name, values in points.items()}
    of_terms = isinstance(family, Terms)
    if isinstance(family, CustomModel) or (
        of_terms and _is_own([family, *(one.scheme for one in conditions)])
    ):
        read = conditions if of_terms else (conditions[0], conditions[-1])
        for label, condition in {one.scheme.label: one for one in read}.items():
            yield (
                f"the model {family.name} under {label}",
                _Part(*drawing(condition, fitted, False), lambda x: Reading(x.ravel())),
            )
    elif _is_own(family):
        yield f"the family {family.name}", _Part(jax.vmap(mean_cdf), few, partial(Reading, gappy=True))
    for label, model in {one.labels[-1]: one.inputs.model for one in conditions}.items():
        if model.joint_prior is not None:
            yield f"the prior {label}", _Part(model.joint_prior, OrderedDict(points))
        for name, prior in model.prior.items():
            if _is_own(prior):
                yield f"the prior {label}, on {name}", _Part(partial(log_density, prior), points[name])
    for target in (target for target in plan.targets if _is_own(target.rule)):
        yield f"the target {target}", _Part(target, points)
    for loss in filter(_is_own, plan.losses):
        # Rounded, since a true value may come from an integral.
        true = np.array([float(f"{x:.2g}") for one in conditions for x in one.true_values if x == x] or [1.0])
        arguments = [_around(true, axis, REAL if true.min() <= 0 else POSITIVE) for axis in range(3)]
        yield f"the loss {loss}", _Part(partial(lambda value, x: value(*x), loss.value), arguments)
    for label, condition in {one.scheme.label: one for one in conditions}.items():
        if _is_own(condition.scheme) and not of_terms:
            yield f"the scheme {label}", _Part(*drawing(condition, total, False), Reading)
    for method in filter(_is_own, plan.methods):
        # An estimator may be a long program, so it is compiled for the first and the last scheme only.
        for label, condition in {one.scheme.label: one for one in (conditions[0], conditions[-1])}.items():
            draws = drawing(
                condition, partial(estimates, dict(method.options)["estimator"].function, condition), True
            )
            yield f"the estimator {method.name} under {label}", _Part(*draws, _estimator)


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, count).round().astype(int)]


def _around(centres: np.ndarray, axis: int, range: Range) -> np.ndarray:
    """One coordinate of the points. They lie from 10% to a million times away, most of them near."""
    steps = np.arange(_POINTS)
    # Multiples of irrational numbers fill the cube evenly, and depend on no generator.
    share, reach = steps * np.cbrt(2.1 + axis) % 1, steps * np.sqrt(0.5) % 1
    offsets, centres = (2 * share - 1) * 0.1 * 140**reach, _spread(centres, _POINTS)
    if not range.is_open:
        return np.asarray(range.value(range.straightened(centres) + offsets))
    return centres + (np.abs(centres) + 1) * np.sinh(offsets) if range.signed else centres * np.exp(offsets)


def _gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Relative differences, in which a value near zero is judged by the size of the others."""
    sizes = np.abs(first[np.isfinite(first)])
    with np.errstate(all="ignore"):
        gaps = np.abs(first - second) / (np.abs(first) + (np.median(sizes) if sizes.size else 0.0))
    same = (first == second) | (np.isnan(first) & np.isnan(second))
    return np.where(same, 0.0, np.where(np.isnan(gaps), np.inf, gaps))


def _is_own(part: Any) -> bool:
    """Whether a part holds a function or an object from outside jaxlife."""
    waiting, seen = [part], {}
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen[id(item)] = item
        home = (item if inspect.isfunction(item) else type(item)).__module__ or ""
        if isinstance(item, Own) or home.partition(".")[0] not in _LIBRARIES:
            return True
        if inspect.isfunction(item):
            waiting += gc.get_referents(*item.__closure__ or ())
        elif dataclasses.is_dataclass(type(item)):
            waiting += vars(item).values()
        elif isinstance(item, tuple | list | dict | functools.partial | MethodType):
            waiting += gc.get_referents(item)
        elif callable(item):
            waiting.append(getattr(item, "__wrapped__", None))
    return False
