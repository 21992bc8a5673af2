"""The best ways to withdraw units from a progressive test."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.analysis.frames import Frame
from jaxlife.analysis.plans import search
from jaxlife.analysis.plans.criteria import Judge, by_rank
from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError
from jaxlife.core.spelling import whole
from jaxlife.families.family import Family
from jaxlife.files.family_modules import load_family
from jaxlife.models.causes import Causes
from jaxlife.models.model import Model
from jaxlife.models.terms import Terms
from jaxlife.numerics.arrays import on_host
from jaxlife.numerics.compiler.notice import waiting
from jaxlife.schemes import as_scheme, progressive

if TYPE_CHECKING:
    import pandas as pd

_MOST_UNITS, _MOST_LISTED = 1000, 1_000_000
# The plans that are listed and sorted at a time.
_BATCH = 1 << 17
# How far a rule of half the nodes may differ. The whole rule's error is about the square of that.
_TOLERANCE = 1e-4
_WARNINGS = {
    "invalid": "the information is singular or not finite at this truth; fix a parameter, or choose a "
    "simpler family",
    "inaccurate": "the integrals have not settled, as where a density is very steep or a mean barely exists",
}


def plan(
    family: Any,
    truth: Mapping[str, float],
    units: int,
    failures: int,
    criterion: Any = "determinant",
    *,
    fixed: Mapping[str, float] | None = None,
    removed: Sequence[Sequence[int]] | None = None,
    top: int = 10,
) -> "pd.DataFrame":
    r"""Rank the ways to withdraw units from a progressive type II test, as `jaxlife plan` does.

    The criterion comes from $V$, the inverse of the expected information at a guess of the parameters. With
    $h$ for the hazard, each failure adds $E[\nabla \ln h \, \nabla \ln h^\top]$ to that information. A
    progressive order statistic is a mixture of the $n$ ordinary ones, with positive weights that depend on
    the plan alone. So the family is integrated once for each rank, and a plan of $m$ failures costs $n m$
    multiplications, with none of the cancellation of the usual closed form.

    Every plan is tried while their number times $n m$ is at most 3e9, which covers any test of up to 26
    units. Beyond that, a local search starts from the even plan and from the best of those that withdraw all
    at one failure.

    Args:
        family: A family or an expression, as for `fit`. It may be `competing(...)`, whose causes are then
            taken as known.
        truth: A guess of each parameter that is not fixed.
        units: The number of units on test, at most 1,000.
        failures: The number of failures.
        criterion: What is made small: the `"determinant"` or the `"trace"` of $V$ in the named parameters, or
            for a target $g$ its variance, $\nabla g^\top V \, \nabla g$.
        fixed: The value of each known parameter, by name.
        removed: The plans to rank, each a list of removals. Without it, plans are searched for.
        top: How many of the plans searched are listed.

    Returns:
        A data frame with a row for each plan, best first. Of plans that are equally good, as all are for the
            exponential, the shorter comes first. A row has the units `removed` at each failure, the
            `criterion`, the `duration` (the mean time of the last failure, which a heavy tail may make
            infinite), a `status` and a `warning`. The status is `invalid` where the information is singular,
            and `inaccurate` where a rule of half the nodes differs by more than 1e-4. The frame's `attrs` say
            how many plans are `possible`, how many were `searched`, and whether that was `exhaustive`.

    Raises:
        InputError: If the family has a cured share, a law of censoring or a free parameter that moves its
            support; if the truth is incomplete or out of range; or if a plan in `removed` has other numbers
            of units or failures.

    Examples:
        >>> table = jl.plan("weibull", {"shape": 2, "scale": 1}, units=10, failures=4, top=2)
        >>> print(table[["removed", "criterion", "duration"]].round(5))
                removed  criterion  duration
        0  [6, 0, 0, 0]    0.02625   1.33174
        1  [5, 1, 0, 0]    0.02683   1.30020
    """
    return ranked_plans(
        load_family(family), truth, units, failures, criterion, fixed, removed, top
    ).to_pandas()


@in_core()
def ranked_plans(
    family: Any, truth: Any, units: Any, failures: Any, criterion: Any, fixed: Any, removed: Any, top: Any
) -> Frame:
    units = whole("plan", "units", units, 1, _MOST_UNITS)
    failures, top = whole("plan", "failures", failures, 1, units), whole("plan", "top", top, 1, _MOST_LISTED)
    given = None if removed is None else _given(removed, units, failures)
    model = on_host(Model(family, fixed=fixed))
    law, params = _law_of(model), _checked_truth(model, truth)
    exhaustive = given is None and search.is_exhaustible(units, failures)
    with waiting("Ranking the plans"):
        judge = Judge(model, params, criterion, units, failures)
        fine, coarse = by_rank(law, model.free, params, units)
        if exhaustive:
            searched, best = search.count_of(units, failures), np.zeros((failures, 0), int)
            for plans in search.every_plan(units, failures, max(_BATCH, 4 * top)):
                best = judge.best(np.hstack([best, plans]), fine, top)
        else:
            score = lambda plans: judge.order(plans, fine)[0]
            plans = search.local_search(units, failures, score) if given is None else given
            searched = plans.shape[1]
            best = judge.best(plans, fine, top if given is None else searched)
        rows = _rows(best, judge.measured(best, fine), judge.measured(best, coarse))
    attrs = {
        "family": model.source.name,
        "truth": {name: float(params[name]) for name in model.free},
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "units": units,
        "failures": failures,
        "criterion": judge.name,
        "possible": (possible := search.count_of(units, failures)),
        "searched": searched,
        "exhaustive": searched == possible,
    }
    types = {"removed": object, "criterion": float, "duration": float, "status": object, "warning": object}
    return Frame(types, rows, attrs)


def _given(removed: Any, units: int, failures: int) -> np.ndarray:
    if not isinstance(removed, list | tuple | np.ndarray) or not len(removed):
        raise InputError("plan: removed is a list of plans, such as [[6, 0, 0, 0], [0, 0, 0, 6]]")
    plans = []
    for one in removed:
        scheme = as_scheme(f"progressive({one})") if isinstance(one, str) else progressive(one)
        if scheme._removals is None:
            raise InputError(
                f"plan: {scheme.label:.60} withdraws at random; list the removals, as in [5, 0*9]"
            )
        plans.append(np.asarray(scheme._removals, int))
        if (scheme.n, len(plans[-1])) != (units, failures):
            raise InputError(
                f"plan: {scheme.label:.60} has {scheme.n} units and {len(plans[-1])} failures, not {units} "
                f"and {failures}; list {failures} removals that add up to {units - failures}"
            )
    return np.unique(plans, axis=0).T


def _law_of(model: Model) -> Family | Causes:
    law = model.source.structure.law if isinstance(model.source, Terms) else model.family
    if not isinstance(law, Family | Causes):
        raise InputError(
            f"plan needs a lifetime distribution, and {model.source.name} has none; give a family"
        )
    family = law.system if isinstance(law, Causes) else law
    for own in family.own:
        own.watch()
    if family.censoring is not None:
        raise InputError(f"a plan withdraws units at failures, and {family.name} at random; give the base")
    if family.form.endless:
        raise InputError(f"a progressive test may never end under {family.name}, where some units never fail")
    if moving := [end for end in family.support if end in model.free]:
        raise InputError(
            f"{family.name} has no expected information, since {moving[0]} moves its support; fix {moving[0]}"
        )
    return law


def _checked_truth(model: Model, truth: Any) -> dict[str, Any]:
    if not isinstance(truth, Mapping):
        raise InputError(f'plan: truth is a dict by parameter, as in {{"{model.free[0]}": 1.5}}')
    if both := [name for name in truth if name in model.fixed]:
        raise InputError(f"plan: {both[0]} is both fixed and in the truth; drop one of the two")
    source, params = model.source, {**model.fixed, **truth}
    source.checked(dict.fromkeys(params, 1.0))
    return source.checked({name: source.ranges[name].checked("plan", name, params[name]) for name in params})


def _rows(plans: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> list[dict[str, Any]]:
    criteria, durations = np.exp(fine[0]), fine[1]
    same_length = (durations == np.inf) | (np.abs(coarse[1] / durations - 1) < _TOLERANCE)
    settled = (np.abs(coarse[0] - fine[0]) < _TOLERANCE) & same_length
    statuses = np.where(
        (criteria > 0) & (criteria < np.inf), np.where(settled, "ok", "inaccurate"), "invalid"
    )
    rows = []
    for removed, criterion, duration, status in zip(plans.T, criteria, durations, statuses, strict=True):
        endless = "the last failure's time has an infinite mean" if duration == np.inf else None
        rows.append(
            {
                "removed": removed.tolist(),
                "criterion": np.nan if status == "invalid" else float(criterion),
                "duration": float(duration),
                "status": str(status),
                "warning": _WARNINGS.get(status, endless),
            }
        )
    return rows
