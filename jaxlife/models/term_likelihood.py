"""The log-likelihood of groups, covariates and causes: a sum of terms, each in a few parameters."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlife.core.frames import combined, orthonormal
from jaxlife.core.lifetime import Form, log_probability_between
from jaxlife.core.model import Likelihood
from jaxlife.core.ranges import Params
from jaxlife.core.sample import counts_of
from jaxlife.families.guesses import clipped
from jaxlife.models.expansion import taylor
from jaxlife.models.formulas import value_of
from jaxlife.models.groups import Group
from jaxlife.models.irregular import explain, unobserved
from jaxlife.models.one_sample import OneSample
from jaxlife.models.sample_likelihood import MAX_ENTRY_HAZARD, SampleLikelihood, censored_curves
from jaxlife.models.structure import Structure
from jaxlife.models.term_starts import LOCATIONS, guess, regressed
from jaxlife.numerics.arrays import as_float, tracing, xp
from jaxlife.numerics.elementary import log
from jaxlife.numerics.records import static

# With more rows a survey would take hundreds of passes over them, to find what so much data rule out.
_MOST_SURVEYED = 20_000


class Basis(NamedTuple):
    """A formula's design as Rᵀ·Q, where Q is orthonormal, so that a far origin cancels only once."""

    q: Array
    r: Array


class _Term(NamedTuple):
    """What some of the family's parameters add to ln L: by kind of row, from their values in such rows."""

    parameters: tuple[str, ...]
    kinds: tuple[str, ...]
    rows: Callable[[str, Params], Array]


class TermLikelihood(Likelihood):
    """`parts` has each group's likelihood as if it had no covariates and no causes."""

    structure: Structure = static()
    parts: tuple[SampleLikelihood, ...]
    bases: tuple[dict[str, Basis], ...]
    order: int | None = static(default=None)

    @classmethod
    def of(cls, source: Any, structure: Structure, data: tuple[Group, ...]) -> "TermLikelihood":
        family = structure.family
        parts = tuple(SampleLikelihood.of(OneSample(family), family, group.sample) for group in data)
        return cls(source, data, structure, parts, tuple(_bases(structure, group) for group in data))

    def __call__(self, params: Params) -> Array:
        order = None if any(map(jnp.ndim, params.values())) else self.order
        return sum(  # type: ignore[return-value]
            self._total(index, term, self.structure.own(index, params), order)
            for index in range(len(self.data))
            for term in self._terms(index)
        )

    def to_order(self, order: int) -> Likelihood:
        several = len(self.source.parameters) > max(len(term.parameters) for term in self._terms(0))
        return self.replace(order=order) if several and len(self.source.parameters) > 2 else self

    def _terms(self, index: int) -> Iterator[_Term]:
        family, causes, group = self.structure.family, self.structure.causes, self.data[index]
        kinds = tuple(group.sample.kinds)
        if causes is None:
            yield _Term(family.parameters, kinds, functools.partial(self._rows, index, family.form))
            return
        # Survivors, and failures of known causes, give each cause a term of its own.
        apart = tuple(kind for kind in kinds if kind == "right" or (kind == "failures" and not group.masked))
        for cause in range(len(causes.names)) if apart else ():
            names = tuple(causes.naming(cause).values())
            yield _Term(names, apart, functools.partial(self._rows_of_cause, index, cause))
        if joint := tuple(kind for kind in kinds if kind not in apart):
            yield _Term(family.parameters, joint, functools.partial(self._rows_of_system, index))

    def _rows(self, index: int, form: Form, kind: str, params: Params, curve: Any = None) -> Array:
        part, rows = self.parts[index], self.data[index].sample.kinds[kind]
        if kind == "intervals":
            values = log_probability_between(form, part.times[kind], part.upper, params)  # type: ignore[arg-type]
        elif (law := self.structure.family.censoring) is not None:
            values = censored_curves(form, law)[kind](part.times[kind], params)
        else:
            curve = curve or {"failures": form.log_pdf, "right": form.log_sf, "left": form.log_cdf}[kind]
            values = curve(part.times[kind], params)
        if rows.entry is not None:
            values -= jnp.where(rows.entry > 0, form.log_sf(part.entries[kind], params), 0.0)
        if rows.cutoff is not None:
            values -= jnp.where(rows.cutoff > 0, form.log_cdf(part.cutoffs[kind], params), 0.0)
        return values if rows.count is None else _counted(rows.count, values)

    def _rows_of_cause(self, index: int, cause: int, kind: str, params: Params) -> Array:
        causes: Any = self.structure.causes
        form, own = causes.families[cause].form, causes.own(cause, params)
        values = self._rows(index, form, kind, own, form.log_sf)
        if kind == "right":
            return values
        hazard = form.log_hazard(self.parts[index].times[kind], own)
        return values + _counted(self.data[index].causes[kind][cause], hazard)

    def _rows_of_system(self, index: int, kind: str, params: Params) -> Array:
        """The system's own likelihood, times the probability of each known cause given the failure."""
        causes: Any = self.structure.causes
        part, group = self.parts[index], self.data[index]
        values, time = self._rows(index, causes.system.form, kind, params), part.times[kind]
        if kind not in group.causes:
            return values
        if kind == "failures":
            total = causes.system.form.log_hazard(time, params)
            shares = [hazard - total for hazard in causes.each("log_hazard", time, params)]
        else:
            ends = (None, time) if kind == "left" else (time, part.upper)
            shares = list(map(log, causes.shares_between(*ends, params)))
        return values + sum(map(_counted, group.causes[kind], shares))

    def _coordinates(self, index: int, name: str, own: Params) -> Array:
        """A parameter itself, or if it has a formula, its predictor in the orthonormal basis."""
        if name not in self.bases[index]:
            return jnp.asarray(own[name])
        return combined(self.bases[index][name].r, [own[one] for one in self.structure.coefficients[name]])

    def _in_rows(self, index: int, kind: str, at: Params, steps: Params | None = None) -> dict[str, Array]:
        """The family's parameters in the rows of one kind, from their `_coordinates`, moved by `steps`."""
        ranges, span, params = self.structure.family.ranges, self.data[index].spans[kind], {}
        for name, value in at.items():
            if name in self.bases[index]:
                link = (value @ self.bases[index][name].q)[..., span]
                params[name] = ranges[name].value(link + steps[name] if steps else link)
            else:
                moved = value + steps[name] * ranges[name].unit(value) if steps else value
                params[name] = moved[..., None] if jnp.ndim(moved) else moved
        return params

    def _total(self, index: int, term: _Term, own: Params, order: int | None) -> Array:
        group, bases, ranges = self.data[index], self.bases[index], self.structure.family.ranges
        at = {name: self._coordinates(index, name, own) for name in term.parameters}
        plain = not bases and self.structure.causes is None

        def rows(at: Params, steps: Params | None = None) -> dict[str, Array]:
            return {kind: term.rows(kind, self._in_rows(index, kind, at, steps)) for kind in term.kinds}

        if order is None:
            total: Any = self.parts[index](at) if plain else sum(one.sum(-1) for one in rows(at).values())
            return total
        held = lax.stop_gradient(at)

        def moved(steps: Sequence[Array]) -> Any:
            found = rows(held, dict(zip(at, steps, strict=True)))
            if bases.keys().isdisjoint(at):
                return sum(values.sum() for values in found.values())
            none = {kind: jnp.zeros(one.time.shape) for kind, one in group.sample.kinds.items()}
            return group.joined(none | found)

        units = {name: 1.0 if name in bases else ranges[name].unit(held[name]) for name in at}
        moves = [(at[name] - held[name]) / units[name] for name in at]
        return taylor(moved, moves, [bases[name].q if name in bases else None for name in at], order)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def magnitudes(self) -> tuple[Array, Array]:
        log_mean = sum(part.magnitudes()[1] for part in self.parts) / len(self.parts)
        return xp.exp(log_mean), log_mean  # type: ignore[return-value]

    def guess(self) -> Params:
        if tracing() or self.size <= _MOST_SURVEYED or len(self.data) > 1:
            return guess(self.structure, self.data)
        return regressed(self.structure, self.data[0], self.bases[0])

    @property
    def has_guess(self) -> bool:
        return True

    @property
    def attempts(self) -> int:
        causes = self.structure.causes
        return max(one.quirks.attempts for one in (causes.families if causes else [self.structure.family]))

    def attempt(self, index: Any) -> Params:
        return guess(self.structure, self.data, index)

    def guess_within(self, spans: Sequence[tuple[Array, Array]]) -> Params:
        pairs = zip(self.data, spans, strict=True)
        groups = tuple(group.replace(sample=clipped(group.sample, *span)) for group, span in pairs)
        return guess(self.structure, groups)

    @property
    def may_be_spurious(self) -> bool:
        return self.parts[0].may_be_spurious

    def is_spurious(self, params: Params) -> Array:
        found = [part.is_spurious(self._typical(index, params)) for index, part in enumerate(self.parts)]
        return functools.reduce(jnp.logical_or, found)

    @property
    def reaches_limits(self) -> bool:
        return self.parts[0].reaches_limits

    def edge_orders(self, params: Params) -> dict[str, Array]:
        orders: dict[str, Array] = {}
        for index, part in enumerate(self.parts) if self.structure.family.support.moving else ():
            for name, order in part.edge_orders(self._typical(index, params)).items():
                outer = self.structure.naming(index)[name]
                orders[outer] = xp.fmin(order, orders.get(outer, np.inf))
        return orders

    def _typical(self, index: int, params: Params) -> Params:
        """The family's parameters in a group's first row."""
        rows = next(iter(self.data[index].covariates.values()), np.zeros((0, 1)))
        return self.structure.family_params(
            index, params, dict(zip(self.structure.columns, rows[:, 0], strict=True))
        )

    @property
    def effects(self) -> dict[str, Array]:
        structure, blocks = self.structure, []
        for index, bases in enumerate(self.bases):
            for parameter, basis in bases.items():
                names = [structure.naming(index)[one] for one in structure.coefficients[parameter]]
                blocks.append((names, basis.r))
        column = lambda name, names, r: r[:, names.index(name)] if name in names else xp.zeros(len(r))
        return {
            name: xp.concatenate([column(name, *block) for block in blocks])
            for name in self.source.parameters
            if any(name in names for names, _ in blocks)
        }

    @property
    def limits(self) -> dict[str, tuple[Any, Any]]:
        limits: dict[str, tuple[Any, Any]] = {}
        for index, part in enumerate(self.parts):
            for name, (low, high) in part.limits.items():
                before = limits.get(outer := self.structure.naming(index)[name], (low, high))
                limits[outer] = (
                    (None, xp.fmin(high, before[1])) if low is None else (xp.fmax(low, before[0]), None)
                )
        return limits

    @property
    def is_surveyed(self) -> bool:
        structure = self.structure
        causes, shared = structure.causes, structure.shared
        if causes is None:
            locations = [LOCATIONS.get(structure.family)]
        else:
            locations = [
                causes.naming(i).get(LOCATIONS.get(one, "")) for i, one in enumerate(causes.families)
            ]
        common = shared | set(causes.shared if causes else ())
        tied = any(
            one in common for name in locations if name for one in (name, *structure.coefficients[name])
        )
        joint = causes and any(
            one.masked or one.sample.kinds.keys() - {"failures", "right"} for one in self.data
        )
        concave = (
            None not in locations and not tied and not joint and set(structure.designs) <= set(locations)
        )
        return self.size <= _MOST_SURVEYED and (not concave or any(one.sample.truncated for one in self.data))

    def runs_off(self) -> tuple[Any, Any]:
        found = [lacking for lacking, _ in unobserved(self.structure, self.data)]
        return functools.reduce(xp.logical_or, found, np.False_), np.False_

    def irregularity(self, free: tuple[str, ...]) -> str | None:
        if (cause := explain(self.structure, self.data, self.bases, free)) or self.structure.causes:
            return cause
        own = tuple(
            name
            for name, (first, *_) in self.structure.coefficients.items()
            if self.structure.naming(0)[first] in free
        )
        return (
            self.parts[0].irregularity(own)
            if len(self.parts) == 1 or not self.structure.family.quirks.lacks
            else None
        )

    def resolved(self, params: Params, value: Array) -> Array:
        family = self.structure.family
        for index, part in enumerate(self.parts):
            for kind, entry in part.entries.items():
                own = self.structure.own(index, params)
                at = {name: self._coordinates(index, name, own) for name in family.parameters}
                small = -family.form.log_sf(entry, self._in_rows(index, kind, at)) < MAX_ENTRY_HAZARD
                value = jnp.where((small | (part.data.kinds[kind].entry == 0)).all(), value, jnp.nan)
        return value

    def is_consistent(self, params: Params) -> Array | None:
        if self.structure.formulas:
            return None
        each = [part.is_consistent(self.structure.own(i, params)) for i, part in enumerate(self.parts)]
        found = [one for one in each if one is not None]
        return functools.reduce(jnp.logical_and, found) if found else None

    def thinned(self) -> Likelihood:
        if self.structure.formulas or self.structure.causes:
            return self
        data = tuple(Group(part.thinned().data, {}, {}) for part in self.parts)
        return self.of(self.source, self.structure, data)


def _counted(count: Array, values: Array) -> Array:
    """An empty row adds nothing, whatever its value."""
    return jnp.where(count > 0, count * values, 0.0)


def _bases(structure: Structure, group: Group) -> dict[str, Basis]:
    if not structure.formulas:
        return {}
    used = group.joined({kind: counts_of(rows) > 0 for kind, rows in group.sample.kinds.items()})
    columns = dict(
        zip(structure.columns, group.joined(group.covariates) if group.covariates else (), strict=True)
    )
    bases = {}
    for name, design in structure.designs.items():
        rows = xp.stack([xp.ones(len(used)), *(value_of(term, columns) for term in design.values())])
        bases[name] = _basis(rows, used)
    return bases


def _basis(rows: Array, used: Array) -> Basis:
    if not tracing() and len(used) > _MOST_SURVEYED:
        # Q need only be nearly orthonormal, so a few thousand rows can give R, if they span the rest.
        some = np.flatnonzero(used)[:: len(used) // 4096]
        r = orthonormal(rows[:, some], 1 / len(some))[1]
        if np.diagonal(r).all():
            return Basis(as_float(np.linalg.inv(r).T @ rows), r)
    return Basis(*orthonormal(rows, used / used.sum()))
