"""How a model's parameters map to its family's: by cause, by formula, and by group."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.ranges import REAL, Params, Range
from jaxlife.families.family import Family
from jaxlife.models.causes import Causes
from jaxlife.models.formulas import Formula, Term, Variable, parse_formula, value_of

MAX_PARAMETERS = 200
Levels = tuple[str, ...]


@dataclass(frozen=True)
class Structure:
    """A `law`, the `formulas` of its parameters, and the groups `by` a column, which may `share` some.

    The data give the `groups`, and the `levels` of the formulas' text columns.
    """

    law: Family | Causes
    by: str | None = None
    share: tuple[str, ...] = ()
    formulas: tuple[Formula, ...] = ()
    groups: Levels = ()
    levels: tuple[tuple[str, Levels], ...] = ()

    @classmethod
    def of(cls, law: Family | Causes, by: Any, share: Any, formula: Any) -> "Structure":
        """The options, checked as far as they can be without the data."""
        share, formulas = tuple(dict.fromkeys(_listed(share))), tuple(map(parse_formula, _listed(formula)))
        if by is not None and (isinstance(by, bool) or not isinstance(by, str | int) or not str(by).strip()):
            raise InputError(f'by takes the name of one column, such as "batch", not {by!r:.60}')
        if isinstance(law, Causes):
            common = law.common
            law = replace(law, shared=tuple(name for name in common if name in share))
            if by is None and (stray := [name for name in share if name not in common]):
                way_out = f"choose from {', '.join(common)}" if common else "they have none in common"
                raise InputError(f"share: {stray[0]} is not a parameter of two causes; {way_out}")
        elif share and by is None:
            raise InputError("share needs groups or causes; add --by COLUMN (by= in Python), or leave it out")
        structure = cls(law, None if by is None else str(by).strip(), share, formulas)
        family, varied = structure.family, [formula.parameter for formula in formulas]
        for name in varied:
            if name not in family.parameters:
                raise unknown(f"{family.name} parameter in a formula", name, family.parameters)
            if varied.count(name) > 1:
                raise InputError(f"{name} has two formulas; join their terms with +")
            if name in family.support:
                raise InputError(
                    f"{name} is where the support of {family.name} ends, so a formula for it has no regular "
                    "maximum; give another parameter the formula, or use groups"
                )
        if structure.by in structure.columns:
            raise InputError(f"{by} is constant within each of its groups; take it out of the formula")
        return structure

    def with_levels(self, groups: Levels, levels: dict[str, Levels]) -> "Structure":
        """The structure for some data, refused if its parameters are not well defined."""
        whole = replace(self, groups=groups, levels=tuple(sorted(levels.items())))
        if self.by is not None and len(groups) < 2:
            raise InputError(f'{self.by} is always "{groups[0]}", so there is only one group; leave out by')
        count = sum(map(len, whole.coefficients.values()))
        for name in self.share:
            choices = dict.fromkeys([*whole.coefficients, *sum(whole.coefficients.values(), ())])
            if name not in choices:
                raise unknown("parameter to share", name, choices)
        count += (count - len(whole.shared)) * max(len(groups) - 1, 0)
        if count > MAX_PARAMETERS:
            widest = max([(self.by, groups), *whole.levels], key=lambda pair: len(pair[1]))
            raise InputError(
                f"the model has {count:,} parameters, and the limit is {MAX_PARAMETERS}; "
                + (f"{widest[0]} has {len(widest[1]):,} levels, so merge some" if widest[1] else "drop terms")
            )
        if len(whole.ranges) < count:
            raise InputError(f"two parameters would have one name; rename the levels of {self.by}")
        return whole

    @property
    def causes(self) -> Causes | None:
        return self.law if isinstance(self.law, Causes) else None

    @cached_property
    def family(self) -> Family:
        """The law of one unit's life."""
        return self.law.system if isinstance(self.law, Causes) else self.law

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns that the formulas read."""
        terms = [term for formula in self.formulas for term in formula.terms]
        return tuple(dict.fromkeys(variable.column for term in terms for variable in term))

    @cached_property
    def designs(self) -> dict[str, dict[str, Term]]:
        return {formula.parameter: formula.design(dict(self.levels)) for formula in self.formulas}

    @property
    def variables(self) -> list[Variable]:
        terms = [term for design in self.designs.values() for term in design.values()]
        return list(dict.fromkeys(variable for term in terms for variable in term))

    @cached_property
    def coefficients(self) -> dict[str, tuple[str, ...]]:
        """Within a group, what stands for each of the family's parameters: itself, or its coefficients."""
        return {
            name: (f"{name}.intercept", *self.designs[name]) if name in self.designs else (name,)
            for name in self.family.parameters
        }

    @cached_property
    def shared(self) -> set[str]:
        """The coefficients that are common to the groups."""
        pairs = [(name, one) for name, names in self.coefficients.items() for one in names]
        return {one for name, one in pairs if self.by and (name in self.share or one in self.share)}

    def naming(self, group: int) -> dict[str, str]:
        """What the model calls each coefficient of one group."""
        return {
            name: name if self.by is None or name in self.shared else f"{self.groups[group]}.{name}"
            for names in self.coefficients.values()
            for name in names
        }

    @cached_property
    def ranges(self) -> dict[str, Range]:
        return {
            outer: self.family.ranges.get(name, REAL)
            for group in range(len(self.groups) or 1)
            for name, outer in self.naming(group).items()
        }

    def own(self, group: int, params: Params) -> dict[str, Any]:
        return {name: params[outer] for name, outer in self.naming(group).items()}

    def family_params(self, group: int, params: Params, columns: Params) -> dict[str, Any]:
        """The family's parameters in one group, at these values of the covariates."""
        own, found = self.own(group, params), {}
        for name, whole in self.family.ranges.items():
            if name in self.designs:
                slopes = (own[one] * value_of(term, columns) for one, term in self.designs[name].items())
                own[name] = whole.value(sum(slopes, own[f"{name}.intercept"]))
            found[name] = own[name]
        return found

    @property
    def options(self) -> dict[str, Any]:
        """The options that give it, without those that are empty."""
        options = {"by": self.by, "share": list(self.share), "formula": list(map(str, self.formulas))}
        return {name: value for name, value in options.items() if value}


def _listed(value: Any) -> list[Any]:
    values = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    return [one.strip() if isinstance(one, str) else repr(one) for one in values]
