"""The tests that a study or a check plans for groups, covariates and causes, from their spelling."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxlife.core.errors import InputError, unknown
from jaxlife.core.spelling import number, parse
from jaxlife.models.formulas import as_number, in_order, parse_conditions, place_of
from jaxlife.models.structure import Structure
from jaxlife.models.terms import Terms
from jaxlife.models.trials import LAWS, Arm, Trial
from jaxlife.schemes import as_scheme
from jaxlife.schemes.joint_tests import Joint

KEYS = ("by", "share", "formula", "at", "masked")
_MOST_ARMS = 100
Conditions = dict[str, Any]


def planned(
    structure: Structure, keys: Mapping[str, Any], schemes: Sequence[Any], parameters: Iterable[str] = ()
) -> tuple[Terms, list[Trial]]:
    """The source, and a trial for each of the `schemes`.

    Each is a table from conditions to a scheme, or one scheme for every group. The groups are those that the
    tables name, or else those that the `parameters` do.
    """
    tables = [_arms(structure, one) if isinstance(one, Mapping) else None for one in schemes]
    named = [conditions for table in tables for conditions, _ in table or ()]
    if None in tables:
        _check_plain(structure)
    texts = [name for name in structure.columns if any(_is_text(one[name]) for one in named)]
    levels = {name: in_order((str(one[name]) for one in named), numeric=False) for name in texts}
    groups: tuple[str, ...] = ()
    if (by := structure.by) is not None:
        groups = in_order([str(one[by]) for one in named if by in one] or _groups(structure, parameters))
        if not groups:
            raise InputError(
                f'name the groups of {by} in schemes, as in {{a = "complete(20)", b = "complete(9)"}}'
            )
    structure = structure.with_levels(groups, levels)
    masked = keys.get("masked", 0)
    if number("the study", "masked", masked, "from 0 to 1") and structure.causes is None:
        raise InputError("masked is the share of failures whose cause is hidden, so it needs competing(...)")
    trials = [
        _trial(structure, table or [({}, as_scheme(one))], float(masked) or None)
        for one, table in zip(schemes, tables, strict=True)
    ]
    return Terms.of(structure, keys.get("at")), trials


def trial_of(structure: Structure, given: Any, masked: float | None) -> Trial:
    """The trial that one entry of `schemes` spells, for a structure whose levels are known."""
    if isinstance(given, Mapping):
        return _trial(structure, _arms(structure, given), masked)
    _check_plain(structure)
    return _trial(structure, [({}, as_scheme(given))], masked)


def _check_plain(structure: Structure) -> None:
    if structure.columns:
        example = ", ".join(f"{name}=1" for name in structure.columns)
        raise InputError(
            "with a formula, each entry of schemes is a table from covariates to a scheme, as in "
            f'{{"{example}" = "complete(10)", ...}}'
        )


def _is_text(value: Any) -> bool:
    return as_number(value) is None and str(value).partition("(")[0].strip() not in LAWS


def _groups(structure: Structure, parameters: Iterable[str]) -> list[str]:
    """The levels that stand before the names of the family's parameters."""
    varied = [formula.parameter for formula in structure.formulas]
    ends = [f".{name}{'.intercept' * (name in varied)}" for name in structure.family.parameters]
    return [name.removesuffix(end) for name in parameters for end in ends if name.endswith(end)]


def _arms(structure: Structure, table: Mapping[str, Any]) -> list[tuple[Conditions, Any]]:
    names = [*filter(None, [structure.by]), *structure.columns]
    if not names:
        raise InputError("a table of schemes needs groups or covariates; add by or a formula")
    if not 0 < len(table) <= _MOST_ARMS:
        raise InputError(f"a table of schemes holds from 1 to {_MOST_ARMS} of them, not {len(table):,}")
    arms = []
    for key, scheme in table.items():
        # A bare key is the value of the only column.
        bare = "=" not in str(key) and len(names) == 1
        conditions = {names[0]: str(key).strip()} if bare else parse_conditions("the conditions", key)
        for name in conditions:
            if name not in names:
                raise unknown("column in schemes", name, names)
        if missing := [name for name in structure.columns if name not in conditions]:
            raise InputError(f'schemes: "{key}" has no value for {missing[0]}; add one, as in {missing[0]}=1')
        try:
            arms.append((conditions, as_scheme(scheme)))
        except InputError as error:
            raise InputError(f'schemes, "{key}": {error}') from None
    return arms


def _trial(structure: Structure, table: list[tuple[Conditions, Any]], masked: float | None) -> Trial:
    by, arms, labels = structure.by, [], []
    for conditions, scheme in table:
        if isinstance(scheme, Joint):
            return _joint_trial(structure, conditions, scheme, masked)
        groups: Sequence[int] = range(len(structure.groups) or 1)
        if by in conditions:
            groups = [place_of(conditions[by], structure.groups, by)]
        covariates = tuple(_covariate(structure, name, conditions[name]) for name in structure.columns)
        named = ("failures", "left", "intervals") if scheme._counts_failures else ("failures",)
        arms += [Arm(group, named if structure.causes else (), scheme, covariates) for group in groups]
        where = ", ".join(f"{name}={' '.join(str(value).split())}" for name, value in conditions.items())
        labels.append(f"{where}: {scheme.label}" if where else scheme.label)
    for place, group in enumerate(structure.groups):
        count = sum(arm.group == place for arm in arms)
        if not count or (count > 1 and not structure.columns):
            raise InputError(f'schemes: "{"; ".join(labels):.80}" must give the group {group} one scheme')
    return Trial(sum(arm.scheme.n for arm in arms), "; ".join(labels), tuple(arms), masked)


def _joint_trial(structure: Structure, conditions: Conditions, joint: Joint, masked: float | None) -> Trial:
    if conditions:
        raise InputError("joint(...) is one test of all the groups; give it alone, with no table or formula")
    if len(joint.sizes) != len(structure.groups):
        way_out = f"give a size for each of {', '.join(structure.groups)}" if structure.by else "add by"
        raise InputError(f"{joint.label:.60} tests {len(joint.sizes)} groups; {way_out}")
    named = ("failures",) if structure.causes else ()
    arms = tuple(Arm(group, named, member, ()) for group, member in enumerate(joint.members))
    return Trial(joint.n, joint.label, arms, masked, joint)


def _covariate(structure: Structure, name: str, given: Any) -> Any:
    if name in (levels := dict(structure.levels)):
        return float(place_of(given, levels[name], name))
    value = as_number(given)
    found: Any = parse(given, "law of a covariate", LAWS) if value is None else value
    # A drawn covariate is tried as far out as its draws go.
    values = np.array([found]) if value is not None else found.extremes
    for variable in structure.variables:
        if variable.column == name and not np.isfinite(variable(values)).all():
            raise InputError(f"schemes: {variable} has no value at {name}={given}; choose other values")
    return found
