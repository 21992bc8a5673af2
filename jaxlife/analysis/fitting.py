"""One data set, many estimators."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxlife.analysis.advice import advice
from jaxlife.core.sample import Sample, padded, unit_counts
from jaxlife.core.spelling import MAX_SEED, whole
from jaxlife.core.status import NAMES
from jaxlife.files.data import read_with_columns
from jaxlife.files.family_modules import load_family
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.plan import Cell, Plan
from jaxlife.models.model import Model

_COLUMNS = "target method loss interval level value se lower upper status warning distance".split()  # noqa: SIM905


class Analysis(NamedTuple):
    """The table of a fit, with the MLE and each method's own fit or posterior, by label."""

    table: pd.DataFrame
    mle: Fit
    results: dict[str, Any]


def fit(
    data: Any,
    family: Any,
    *,
    fixed: Mapping[str, float] | None = None,
    prior: Any = None,
    methods: Any = None,
    losses: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Estimate every target by every method under every loss, as `jaxlife fit` does.

    `data` is a `Sample` or anything that `read` takes, and `family` a `Family` or what `--family` takes. The
    table has a row per estimate, then a row per interval. `distance` is an estimate's relative distance from
    that of `quadrature`, and `attrs` describes the data, the priors and the maximum of the likelihood. By
    default the method is `mle` with `log_wald` intervals, the loss is `squared`, and the targets are the free
    parameters.

    >>> table = jl.fit("ball_bearings", "generalized_exponential", targets=["power"])
    >>> print(table[["target", "method", "value", "lower", "upper", "status"]].round(3))
      target method  value  lower   upper status
    0  power    mle  5.283    NaN     NaN     ok
    1  power    mle    NaN   2.47  11.299     ok
    """
    model = Model(load_family(family), prior, fixed)
    sample, columns = read_with_columns(data)
    table = analyse(sample, model, methods, losses, targets, intervals, level, seed).table
    table.attrs |= columns
    return table


def analyse(
    data: Sample,
    model: Model,
    methods: Any = None,
    losses: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    seed: int = 0,
) -> Analysis:
    """`fit`, keeping what the plots need."""
    sample = padded(data)
    plan = Plan.of(model, methods, losses, targets, intervals, level, sample)
    if intervals is None and any(not method.bayes and method.has_intervals for method in plan.methods):
        plan = Plan.of(model, methods, losses, targets, ["log_wald"], level, sample)
    plan.check(model, sample)
    context = plan.context(model, sample, jax.random.key(whole("fit", "seed", seed, 0, MAX_SEED)), "wide")
    assert context.mle is not None
    results = [method(context) for method in plan.methods]
    outcome = jax.device_get(plan.read(context, results))
    verdicts = plan.verdicts(model, sample, outcome)

    def row(cell: Cell, code: int, **numbers: float) -> dict[str, Any]:
        result, verdict = results[cell.at[1]], verdicts.get(cell)
        warning = advice(cell, NAMES[code], result, plan, context.key)
        if verdict is not None and int(verdict.status.code):
            code, warning = max(code, int(verdict.status.code)), verdict.sentence
            numbers = dict.fromkeys(numbers, np.nan) if cell.exact else numbers
        labels = {name: getattr(cell, name) for name in _COLUMNS[:4]}
        return {**labels, **numbers, "status": NAMES[code], "warning": warning, **_diagnostics(result)}

    found, spans = outcome.estimates, outcome.intervals
    rows = [
        row(cell, int(found.status.code[i]), value=float(found.value[i]), se=float(found.se[i]))
        for i, cell in enumerate(plan.estimates)
    ]
    _add_distances(plan, rows)
    rows += [
        row(cell, int(spans.status.code[i]), lower=float(spans.lower[i]), upper=float(spans.upper[i]))
        | {"level": plan.level}
        for i, cell in enumerate(plan.intervals)
    ]
    table = _table(rows)
    table.attrs = _description(data, model, context.mle, any(method.bayes for method in plan.methods))
    by_label = {cell.method: results[cell.at[1]] for cell in plan.estimates}
    return Analysis(table, context.mle, by_label)


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    sampled = ["r_hat", "effective_size"] * any("r_hat" in row for row in rows)
    text = {*_COLUMNS[:4], "status", "warning"}
    return pd.DataFrame(
        {
            name: pd.Series([row.get(name) for row in rows], dtype=object if name in text else float)
            for name in _COLUMNS + sampled
        }
    )


def _add_distances(plan: Plan, rows: list[dict[str, Any]]) -> None:
    """Each approximate Bayes estimate's distance from quadrature's, as a share of that."""
    pairs = list(zip(plan.estimates, rows, strict=True))
    exact = {cell.at[::2]: row for cell, row in pairs if plan.methods[cell.at[1]].name == "quadrature"}
    for cell, row in pairs:
        reference = exact.get(cell.at[::2])
        if reference is not None and reference is not row and reference["value"]:
            row["distance"] = (row["value"] - reference["value"]) / abs(reference["value"])


def _diagnostics(result: Any) -> dict[str, float]:
    """A sampler's worst R-hat and effective size."""
    if not hasattr(result, "r_hat"):
        return {}
    return {
        "r_hat": float(np.max(list(result.r_hat.values()))),
        "effective_size": float(np.min(list(result.effective_size.values()))),
    }


def _description(data: Sample, model: Model, mle: Fit, bayes: bool) -> dict[str, Any]:
    priors = {name: "joint" if model.joint_prior else str(model.prior[name]) for name in model.free}
    return {
        "family": model.family.name,
        **unit_counts(data),
        **{name: float(getattr(mle, name)) for name in ("log_likelihood", "aic", "aicc", "bic")},
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "priors": priors if bayes else {},
    }
