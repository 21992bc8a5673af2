"""A sum of terms: the source of data in groups, with covariates, or with competing causes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.lifetime import Form
from jaxlife.core.model import Likelihood, Padding, Source
from jaxlife.core.ranges import Params, Range
from jaxlife.families.building import check_base
from jaxlife.families.family import Family
from jaxlife.families.forms import restated_form
from jaxlife.models import trials
from jaxlife.models.causes import Causes
from jaxlife.models.formulas import as_number, parse_conditions, place_of
from jaxlife.models.groups import Group
from jaxlife.models.one_sample import OneSample
from jaxlife.models.structure import Structure
from jaxlife.models.term_likelihood import TermLikelihood
from jaxlife.numerics.arrays import as_float, xp

Data = tuple[Group, ...]
# The rows of each kind that a group is padded to, so that all small data sets share their programs.
_ROWS = 128


@dataclass(frozen=True, repr=False)
class Terms(Source):
    """The data are a `Group` for each level. `at` holds the covariates at which targets are given."""

    structure: Structure
    at: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, structure: Structure, at: Any) -> "Terms":
        """`at` is a text such as "volts=20, batch=b", or a dict."""
        levels = dict(structure.levels) | ({structure.by: structure.groups} if structure.by else {})
        names, values = [*filter(None, [structure.by]), *structure.columns], {}
        for name, given in ({} if at is None else parse_conditions("at", at)).items():
            if not names:
                raise InputError("at needs covariates or groups; add a formula or by, or leave it out")
            if name not in names:
                raise unknown("column in at", name, names)
            value = place_of(given, levels[name], name) if name in levels else as_number(given)
            if value is None:
                raise InputError(f"at: {name} must be a number, not {given!r:.40}")
            values[name] = float(value)
        for variable in (one for one in structure.variables if one.column in values):
            with np.errstate(all="ignore"):
                if not np.isfinite(variable(np.float64(values[variable.column]))):
                    raise InputError(f"at: {variable} has no value at {values[variable.column]:g}")
        return cls(structure, tuple(sorted(values.items())))

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.structure.family.name

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.structure.ranges)

    @property
    def ranges(self) -> dict[str, Range]:
        return self.structure.ranges

    @property
    def options(self) -> dict[str, Any]:
        """`by`, `share`, `formula` and `at`, as far as they are given."""
        levels = dict(self.structure.levels) | {self.structure.by: self.structure.groups}
        at = {name: levels[name][int(value)] if name in levels else value for name, value in self.at}
        return self.structure.options | ({"at": at} if at else {})

    @property
    def _one(self) -> OneSample:
        return OneSample(self.structure.family)

    def checked_data(self, data: Any) -> Data:
        if not isinstance(data, tuple) or not data or not all(isinstance(group, Group) for group in data):
            raise InputError(
                f"{self.name} needs the columns of its data; give the file or the table to jl.fit"
            )
        for group in data:
            self._one.checked_data(group.sample)
        return data

    def bind(self, data: Data) -> Likelihood:
        # The likelihood knows nothing of `at`, so its programs serve every value.
        return TermLikelihood.of(Terms(self.structure), self.structure, data)

    def draw(self, key: Array, scheme: Any, params: Params) -> Data:
        return trials.draw(self.structure, key, scheme, params)

    def shape(self, scheme: Any) -> Data:
        return trials.shape(self.structure, scheme)

    def repeat(self, data: Data, scheme: Any) -> Any:
        return trials.trial_behind(data, self.structure.family) if scheme is None else scheme

    def units(self, data: Data) -> Any:
        return sum(group.sample.n for group in data)

    def padded(self, data: Data, padding: Padding) -> Data:
        costly = self.structure.family.costly_tails or any(
            group.causes.keys() - {"failures"} for group in data
        )
        least = 8 if padding == "tight" else 32 if costly else _ROWS
        return tuple(group.padded(least, least == _ROWS) for group in data)

    @property
    def has_order(self) -> bool:
        """A mixture's components can change places only within a group that shares none of them."""
        return self._one.has_order and not self.structure.formulas and not self.structure.shared

    def ordered(self, params: Params) -> Params:
        structure, found = self.structure, dict(params)
        for index in range(len(structure.groups or [None])) if self.has_order else ():
            own = self._one.ordered(structure.own(index, params))
            found |= {outer: own[name] for name, outer in structure.naming(index).items()}
        return found

    def lifetime(self, wanted_by: str) -> Form:
        self._need(wanted_by, *filter(None, [self.structure.by]), *self.structure.columns)
        return restated_form(self.structure.family.form, self.family_params)

    def censored(self, data: Data, wanted_by: str) -> tuple[Array, Array] | None:
        structure, at = self.structure, dict(self.at)
        group = data[int(at[structure.by]) if structure.by else 0]
        if (rows := self._one.censored(group.sample, wanted_by)) is None or not structure.columns:
            return rows
        wanted = np.array([[at[name]] for name in structure.columns])
        there = (xp.abs(group.covariates["right"] - wanted) <= 1e-9 * np.abs(wanted)).all(0)
        return rows[0], xp.where(there, rows[1], 0.0)

    def family_params(self, params: Params) -> Params:
        """The family's parameters under the conditions `at`."""
        structure, at = self.structure, dict(self.at)
        return structure.family_params(int(at[structure.by]) if structure.by else 0, params, at)

    def group(self, level: str, params: Params) -> tuple[Form, Params]:
        structure = self.structure
        if structure.by is None:
            return super().group(level, params)
        if structure.family.form.endless:
            raise InputError(f"stress_strength needs finite lifetimes, and under {self.name} some never end")
        self._need("stress_strength", *structure.columns)
        own = structure.family_params(place_of(level, structure.groups, structure.by), params, dict(self.at))
        return structure.family.form, {name: as_float(value) for name, value in own.items()}

    @property
    def has_threshold(self) -> bool:
        return isinstance(self.structure.family.support.start, str)

    def _need(self, wanted_by: str, *columns: str) -> None:
        if missing := [name for name in columns if name not in dict(self.at)]:
            example = ", ".join(f"{name}=..." for name in columns)
            raise InputError(
                f'{wanted_by} depends on {" and ".join(missing)}; give --at "{example}" '
                "(at= in Python or a study)"
            )

    def check_spacings(self) -> None:
        self._only_groups("spacings", "use mle")
        self._one.check_spacings()

    def spaced(self, data: Data) -> Data:
        self.check_spacings()
        return tuple(Group(self._one.spaced(group.sample), {}, {}) for group in data)

    def complete_samples(self, data: Data, wanted_by: str) -> list[tuple[Array, Array | None]]:
        self._only_groups(wanted_by, "use mle")
        return [rows for group in data for rows in self._one.complete_samples(group.sample, wanted_by)]

    def laws(self, params: Params) -> list[tuple[Form, Params]]:
        structure, count = self.structure, len(self.structure.groups or [None])
        return [(structure.family.form, structure.own(index, params)) for index in range(count)]

    @property
    def is_endless(self) -> bool:
        return self._one.is_endless

    def information(self, data: Data, scheme: Any) -> Callable[[tuple[str, ...], Params, Any], Array]:
        self._only_groups("the expected information", "use information=observed")
        structure, names = self.structure, self.structure.family.parameters
        schemes = [None] * len(data) if scheme is None else trials.schemes_of(scheme)
        each = [self._one.information(group.sample, one) for group, one in zip(data, schemes, strict=True)]

        def information(free: tuple[str, ...], params: Params, _: Any) -> Array:
            total: Any = 0.0
            units = [(one or group.sample).n for group, one in zip(data, schemes, strict=True)]
            for index, one in enumerate(each):
                naming = structure.naming(index)
                if own := tuple(name for name in names if naming[name] in free):
                    places = np.array([[naming[name] == outer for name in own] for outer in free], float)
                    total = total + places @ one(own, structure.own(index, params), units[index]) @ places.T
            return total

        return information

    def _only_groups(self, wanted_by: str, way_out: str) -> None:
        if self.structure.formulas or self.structure.causes:
            fault = "covariates" if self.structure.formulas else "competing causes"
            raise InputError(f"{wanted_by} does not apply to a model with {fault}; {way_out}")


def competing(*unnamed: Any, **causes: Any) -> Source:
    """The first of independent causes, each with a family of its own."""
    if unnamed or len(causes) < 2:
        raise InputError(
            "competing: name two causes or more, as in competing(wear=weibull, shock=exponential)"
        )
    for name, family in causes.items():
        if not isinstance(family, Family):
            raise InputError(f"competing: {name} must be a family, not {family!r:.60}")
        check_base(family)
    return Terms(Structure(Causes(tuple(causes), tuple(causes.values()))))


def structure_of(family: Any, by: Any = None, share: Any = None, formula: Any = None, at: Any = None) -> Any:
    """The `Structure` that the options ask for, or None for one sample or a `custom_model`."""
    if isinstance(family, Terms):
        return Structure.of(family.structure.law, by, share, formula)
    if by is None and not share and not formula and at is None:
        return None
    if not isinstance(family, Family):
        raise InputError(f"{family.name} is a custom_model, so by, share, formula and at do not apply to it")
    if by is None and not share and not formula:
        raise InputError("at needs covariates or groups; add a formula or by, or leave it out")
    return Structure.of(family, by, share, formula)
