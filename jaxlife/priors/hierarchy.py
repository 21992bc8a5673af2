"""Priors whose hyperparameters have priors of their own.

The hyperparameters are integrated out once, on the host, into a table. So every method sees a prior on one
parameter, as cheap as any other, and has no more dimensions to cover.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np
from jax import Array

from jaxlife.core.errors import InputError
from jaxlife.core.ranges import Range
from jaxlife.core.spelling import spell
from jaxlife.numerics.arrays import is_traced, xp
from jaxlife.numerics.compiler.programs import remembered
from jaxlife.numerics.elementary import log
from jaxlife.numerics.gauss import Rules, gauss_rules
from jaxlife.numerics.peaks import find_peak, log_sum, nodes_about
from jaxlife.numerics.records import Record, static
from jaxlife.numerics.tables import tabulate
from jaxlife.priors.prior import Place, Prior, log_distance

F = TypeVar("F", bound=Callable[..., Prior])
# The log of the factor that makes a kernel a density, from the arguments and their logs, each by name.
Constant = Callable[[Any, Any], Any]

_MOST_HYPERPRIORS = 2
# The nodes of an integral over one hyperparameter, tried in turn: where it is the only one, or one of two.
_NODES = {1: (129, 513, 4097), 2: (65, 129, 257, 513)}
_AT_ONCE, _TOLERANCE = 1 << 17, 1e-8
# A little beyond the largest logarithm at which the tails are probed.
_REACH = 630.0
_DECLARED: dict[Any, tuple[Constant, dict[str, Range]]] = {}


class Unchecked(NamedTuple):
    """Values of a hyperparameter that are known to lie in its range."""

    values: Any


class _Point(NamedTuple):
    """A value, its logarithm even if the value has left float64, and ln(d value / dy) up to a constant."""

    value: Any
    log: Any
    log_slope: Any
    place: Place | None

    def log_density(self, prior: Prior) -> np.ndarray:
        """Of the coordinate y, up to a constant."""
        power = 0.0 if prior.exponent is None else prior.exponent * self.log
        rest = prior.replace(exponent=None).log_kernel(self.value, self.place)
        return np.asarray(rest) + (power + self.log_slope)


class _Line(Record):
    """A coordinate y for a range: the range's own, or on the whole line the asinh of a standardised value."""

    range: Range
    centre: Any = 0.0
    width: Any = 1.0

    @classmethod
    def of(cls, prior: Prior, range: Range) -> "_Line":
        if not range.linear:
            return cls(range)
        height = lambda x: np.asarray(prior.log_kernel(x))
        mode = np.sinh(find_peak(lambda y: height(np.sinh(y))).at[0])
        widths = 2.0 ** np.arange(-100, 100)
        return cls(range, mode, widths[height(mode + widths) > height(mode) - 1].max())

    def log_slope(self, y: Any) -> Array:
        return xp.logaddexp(y, -y) if self.range.linear else self.range.log_slope(y)

    def at(self, y: Any) -> _Point:
        range = self.range
        if range.linear:
            return _Point(self.centre + self.width * np.sinh(y), None, self.log_slope(y), None)
        lower, upper = cast(Any, range.log_gaps(y))
        value = range.ceiling - np.exp(upper) if lower is None else range.floor + np.exp(lower)
        slope = sum(gap for gap in (lower, upper) if gap is not None)
        return _Point(value, lower if range.floor == 0 else log(value), slope, (range, y))


class _Hyper(NamedTuple):
    """A hyperparameter, its prior, and the coordinate of that prior's mode."""

    name: str
    prior: Prior
    line: _Line
    mode: float

    @classmethod
    def of(cls, name: str, prior: Prior, range: Range) -> "_Hyper":
        line = _Line.of(prior, range)
        return cls(name, prior, line, find_peak(lambda y: line.at(y).log_density(prior)).at[0])

    def rules(self) -> Rules:
        density = lambda y: self.line.at(y).log_density(self.prior)
        points, log_weights = nodes_about(density, find_peak(density), 1025)
        mass = np.nan_to_num(np.exp((log_mass := density(points) + log_weights) - log_sum(log_mass)[0]))
        origin = 0.0 if self.line.range.is_bounded else self.mode + 1.0
        found = gauss_rules(points - origin, mass / mass.sum())
        return found._replace(nodes=self.line.at(found.nodes + origin).value)


class Hierarchical(Prior):
    """p(x) = ∫ p(x | h)·π(h) dh. The `arguments` are those of the `maker`: numbers, and hyperpriors."""

    maker: Callable[..., Prior] = static(default=None)
    keys: tuple[str, ...] = static(default=())
    line: Any = None
    table: Any = None
    # For the hyperpriors, in the order of the arguments: a typical value, and a row of Gauss rules.
    typical: Any = None
    rules: Any = None

    def log_kernel(self, x: Array, place: Place | None = None) -> Array:
        line = self.line
        if line.range.linear:
            y = xp.arcsinh((x - line.centre) / line.width)
        else:
            y = log_distance(x, line.range.floor, place)
            y = y if self.high is None else y - log_distance(x, self.high, place, upper=True)
        return self.table(y) - line.log_slope(y)

    @property
    def positive(self) -> bool:
        return not self.line.range.signed

    @property
    def reads_place(self) -> bool:
        return True

    @property
    def hyperpriors(self) -> tuple[Prior, ...]:
        return tuple(one for one in self.arguments if isinstance(one, Prior))

    def given(self, values: Sequence[Any]) -> Prior:
        """The prior at these values of the hyperparameters that have priors."""
        rest = iter(values)
        filled = [next(rest) if isinstance(one, Prior) else one for one in self.arguments]
        return self.maker(**dict(zip(self.keys, map(Unchecked, filled), strict=True)))

    def __repr__(self) -> str:
        texts = [repr(one) if isinstance(one, Prior) else one for one in self.arguments]
        return spell(self.name, **dict(zip(self.keys, texts, strict=True)))


def takes_hyperpriors(read: Callable[[Any], Any], constant: Any, **ranges: Range) -> Callable[[F], F]:
    """Let the arguments with these `ranges` be priors. `read` gives the prior that an argument is, if any."""

    def decorate(maker: Any) -> Any:
        signature = inspect.signature(maker)

        @functools.wraps(maker)
        def make(*arguments: Any, **named: Any) -> Prior:
            if not any(map(read, (*arguments, *named.values()))):
                return maker(*arguments, **named)
            bound = signature.bind(*arguments, **named)
            bound.apply_defaults()
            given = {key: read(one) or one for key, one in bound.arguments.items() if one is not None}
            if is_traced(given):
                raise InputError(f"{maker.__name__}: build a prior with hyperpriors outside jit and vmap")
            leaves, structure = jax.tree.flatten(given)
            with jax.core.eval_context(), np.errstate(all="ignore"):
                if all(type(leaf) in (bool, int, float) for leaf in leaves):
                    return remembered(_from_leaves, maker=make, structure=structure, leaves=tuple(leaves))
                return _hierarchical(make, given)

        _DECLARED[make] = constant, ranges
        return make

    return decorate


def _range_of(owner: str, name: str, prior: Prior, ranges: dict[str, Range]) -> Range:
    """Where a hyperparameter lives under its prior."""
    if name not in ranges:
        raise InputError(
            f"{owner}: {name} sets the support, so it must be a number and not the prior {prior}"
        )
    if not prior.proper:
        raise InputError(
            f"{owner}: the prior of {name} must be proper, and {prior} is not known to be; "
            "use one such as uniform(0, 10)"
        )
    allowed = ranges[name]
    low = 0.0 if prior.low is None and prior.positive else prior.low
    if (low is not None and low < allowed.floor) or (prior.high is not None and prior.high <= allowed.floor):
        raise InputError(
            f"{owner}: {name} must be {allowed}, and its prior {prior} allows other values; narrow that"
        )
    return Range(allowed.signed and not prior.positive, allowed.low).within(prior.low, prior.high)


def _from_leaves(*, maker: Any, structure: Any, leaves: tuple[Any, ...]) -> Prior:
    """The prior from arguments that can be a key in the cache, which saves building its table again."""
    return _hierarchical(maker, structure.unflatten(leaves))


def _hierarchical(maker: Any, given: dict[str, Any]) -> Prior:
    owner, (constant, ranges) = maker.__name__, _DECLARED[maker]
    given = {name: given[name] for name in inspect.signature(maker).parameters if name in given}
    hypers = [
        _Hyper.of(name, one, _range_of(owner, name, one, ranges))
        for name, one in given.items()
        if isinstance(one, Prior)
    ]
    if len(hypers) > _MOST_HYPERPRIORS:
        raise InputError(f"{owner}: at most two hyperparameters may have priors; give a number for one")
    typical = {one.name: float(one.line.at(one.mode).value) for one in hypers}
    central = maker(**given | typical)
    numbers = {name: float(one) for name, one in given.items() if name not in typical}
    for name in numbers.keys() & ranges.keys():
        ranges[name].checked(f"{owner} with a hyperprior", name, numbers[name])
    line = _Line.of(central, Range(not central.positive, central.low, central.high))
    prior = Hierarchical(
        owner,
        tuple((given | numbers).values()),
        low=central.low,
        high=central.high,
        maker=maker,
        keys=tuple(given),
        line=line,
        typical=np.array(list(typical.values())),
        rules=Rules(*map(np.stack, zip(*(one.rules() for one in hypers), strict=True))),
    )

    def conditional(y: np.ndarray, logged: dict[str, Any]) -> np.ndarray:
        values, logs = ({name: pair[k] for name, pair in logged.items()} for k in (0, 1))
        factor = constant(SimpleNamespace(**values), SimpleNamespace(**logs))
        return line.at(y).log_density(prior.given([values[name] for name in typical])) + factor

    known = {name: (value, log(value)) for name, value in numbers.items()}
    # A location is integrated first, which smooths the integrand of a scale that reaches 0.
    ordered = sorted(hypers, key=lambda one: ranges[one.name].signed)
    bulk = find_peak(lambda y: line.at(y).log_density(central))
    marginal = functools.partial(_marginal, conditional, ordered, known)
    if (table := tabulate(marginal, bulk.at[0], bulk.width[0], _REACH)) is None:
        raise InputError(
            f"the prior {prior} cannot be integrated over its hyperpriors to eight digits; "
            "make them less diffuse"
        )
    return prior.replace(table=table)


def _marginal(conditional: Any, hypers: list[_Hyper], known: dict[str, Any], y: np.ndarray) -> np.ndarray:
    """The log density of y with the hyperparameters integrated out; NaN where that missed its tolerance."""
    found = np.full(len(y), np.nan)
    for nodes in _NODES[len(hypers)]:
        wanted, step = np.flatnonzero(np.isnan(found)), max(_AT_ONCE // nodes ** len(hypers), 1)
        for chosen in (wanted[start : start + step] for start in range(0, len(wanted), step)):
            value, error = _integrated(conditional, hypers, nodes, y[chosen], known)
            found[chosen] = np.where(error <= _TOLERANCE * (1 + np.abs(value) / 20), value, np.nan)
    return found


def _integrated(
    conditional: Any, hypers: list[_Hyper], nodes: int, y: np.ndarray, logged: dict[str, Any]
) -> tuple[np.ndarray, Any]:
    """ln ∫ p(y | h)·π(h) dh over these hyperparameters at the `logged` values of the rest, and its error.

    With no `nodes` it is only rough, which is enough to find where an outer integrand lies.
    """
    if not hypers:
        return conditional(y, logged), 0.0
    hyper, (y, outer) = hypers[0], jax.tree.map(lambda leaf: np.asarray(leaf)[..., None], (y, logged))

    def integrand(points: np.ndarray, nodes: int = 0) -> tuple[np.ndarray, Any]:
        own = hyper.line.at(points)
        value, error = _integrated(conditional, hypers[1:], nodes, y, outer | {hyper.name: own[:2]})
        return value + own.log_density(hyper.prior), error

    rough = lambda points: integrand(points)[0]
    peak = find_peak(rough, hyper.mode)
    if not nodes:
        return (peak.top + np.log(peak.width))[..., 0], 0.0
    points, log_weights = nodes_about(rough, peak, nodes)
    value, errors = integrand(points, nodes)
    return log_sum(value + log_weights, errors)
