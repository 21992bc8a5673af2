"""One data set, many estimators."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxlife.analysis.advice import advice, verdict_advice
from jaxlife.analysis.frames import Frame
from jaxlife.core.boundary import in_core
from jaxlife.core.errors import InputError
from jaxlife.core.sample import Sample, unit_counts
from jaxlife.core.spelling import MAX_SEED, whole
from jaxlife.core.status import NAMES
from jaxlife.files.covariates import Dataset
from jaxlife.files.data import read_with_columns
from jaxlife.files.family_modules import load_family
from jaxlife.files.options import check_keywords
from jaxlife.inference.bayes.likelihoods import data_for
from jaxlife.inference.bayes.probe.existence import probe
from jaxlife.inference.classical.fit import Fit
from jaxlife.inference.classical.intervals import log_wald
from jaxlife.inference.plan import Cell, Outcome, Plan
from jaxlife.models.as_run import as_run
from jaxlife.models.model import Model
from jaxlife.models.one_sample import OneSample
from jaxlife.models.terms import Terms, structure_of
from jaxlife.numerics.arrays import on_host
from jaxlife.numerics.compiler.notice import waiting
from jaxlife.numerics.compiler.threads import compiler_threads
from jaxlife.numerics.random import random_key

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = "target method loss interval level value se lower upper status warning distance".split()  # noqa: SIM905


class Analysis(NamedTuple):
    """The table of a fit, with the MLE and each method's own fit or posterior, by label."""

    frame: Frame
    mle: Fit
    results: dict[str, Any]
    # Each joint region, with its row.
    regions: Sequence[tuple[dict[str, Any], Any]] = ()

    @property
    def table(self) -> "pd.DataFrame":
        return self.frame.to_pandas()


def fit(
    data: Any,
    family: Any,
    *,
    by: str | None = None,
    share: str | Sequence[str] | None = None,
    formula: str | Sequence[str] | None = None,
    at: str | Mapping[str, Any] | None = None,
    scheme: Any = None,
    fixed: Mapping[str, float] | None = None,
    prior: Any = None,
    methods: Any = None,
    losses: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    seed: int = 0,
    **reading: Any,
) -> "pd.DataFrame":
    """Estimate every target by every method under every loss, as `jaxlife fit` does.

    It searches from many starts, and runs `existence` on each Bayes estimate, so read `status` and `warning`
    before the numbers. Each method, loss, target, prior, interval and scheme may be an object or its spelling
    as text.

    Args:
        data: A `Sample`, or anything that `read` takes. For a `custom_model`, the data that its likelihood
            takes.
        family: A `Family`, its name or expression as text, `"FILE.py:NAME"`, or a `custom_model`.
        by: A column, each of whose levels gets its own parameters, named as in `LEVEL.shape`.
        share: The parameters, or single coefficients, that all groups and causes have in common.
        formula: One formula or several, such as `"scale ~ log(volts)"`, each of which makes a parameter
            depend on columns.
        at: The covariates and the group at which targets of the lifetime are given, such as `"volts=20"`.
        scheme: The test that gave the data, or a dict of one for each group. If the data are the failure
            times alone, a type I, type II, hybrid, progressive, adaptive or first-failure scheme adds the
            units that it censored. A bootstrap repeats the test, and `upper_records` or `lower_records` makes
            the times records. Data are refused if the scheme cannot give their number of units, their number
            of failures or their kinds of row, or if an adaptive test withdraws units too late. Censoring
            times that you give are not otherwise checked against it.
        fixed: The value of each known parameter, by name. A study lists such names under `known`.
        prior: A dict of priors by parameter, or a joint log density, as for `Model`.
        methods: The estimators, by default `mle`. The classical ones are `mle`, `spacings` and the five of
            `minimum_distance`. The Bayes ones are `lindley`, `tierney_kadane`, `quadrature`, `conjugate`,
            `e_bayes`, `gibbs` and `nuts`. A spelling may give options, as in `"gibbs(draws=5000)"` or
            `"quadrature(likelihood=spacings)"`.
        losses: The losses under which each Bayes method runs, by default `squared`.
        targets: What to estimate, by default every free parameter.
        intervals: The intervals and regions, each from every method that can give it. By default the
            classical methods get `log_wald`.
        level: The level of the intervals.
        seed: The seed of the samplers and the bootstraps.
        reading: Any options of `read`, such as `time="hours"` or `failed=2`.

    Returns:
        A data frame with a row for each estimate, and then a row for each interval. `target`, `method`,
            `loss`, `interval` and `level` label a row. `value` and `se`, or `lower` and `upper`, are its
            numbers, and `status` and `warning` say whether to trust them. `distance` is a Bayes estimate's
            relative distance from that of `quadrature`, if that was run on the same likelihood. A sampler
            adds `r_hat` and `effective_size`, the worst over the parameters, and a region adds `area` and
            `boundary`. The frame's `attrs` describe the data, the priors and the maximum of the likelihood.

    Raises:
        InputError: If the data cannot be read, a name is unknown, or a method cannot serve the model, a loss
            or an interval. All this is refused before any work starts.

    Examples:
        >>> table = jl.fit("ball_bearings", "weibull", targets=["quantile(0.1)"])
        >>> print(table[["target", "method", "value", "lower", "upper", "status"]].round(2))
                  target method  value  lower  upper status
        0  quantile(0.1)    mle  28.09    NaN    NaN     ok
        1  quantile(0.1)    mle    NaN  18.07  43.64     ok
    """
    check_keywords(fit, reading)
    options = by, share, formula, at
    model, sample, columns = read_model(data, load_family(family), prior, fixed, options, **reading)
    table = analyse(sample, model, methods, losses, targets, intervals, level, seed, scheme).table
    table.attrs |= columns
    return table


def read_model(
    data: Any, family: Any, prior: Any, fixed: Any, options: tuple[Any, ...], **reading: Any
) -> tuple[Model, Any, dict[str, Any]]:
    """The model, its data, and what the columns were taken for. `options` are by, share, formula and at."""
    if (structure := structure_of(family, *options)) is not None:
        dataset = Dataset.read(data, [structure], **reading)
        structure, groups = dataset.groups(structure)
        return Model(Terms.of(structure, options[-1]), prior, fixed), groups, dataset.attrs
    model = Model(family, prior, fixed)
    if isinstance(model.source, OneSample):
        return model, *read_with_columns(data, **reading)
    for name in reading:
        raise InputError(f"a custom_model takes its data as they are; leave out the option {name}")
    return model, data, {}


@in_core()
def analyse(
    data: Any,
    model: Model,
    methods: Any = None,
    losses: Any = None,
    targets: Any = None,
    intervals: Any = None,
    level: float = 0.95,
    seed: int = 0,
    scheme: Any = None,
) -> Analysis:
    """`fit`, keeping what the plots need."""
    model, sample = on_host(model), on_host(model.source.checked_data(data))
    sample, scheme = as_run(model.source, sample, scheme)
    plan = Plan.of(model, methods, losses, targets, intervals, level, sample)
    fixed_targets = not all(target.is_random for target in plan.targets)
    if intervals is None and fixed_targets and any(method.gives(log_wald()) for method in plan.methods):
        plan = Plan.of(model, methods, losses, targets, ["log_wald"], level, sample)
    plan.check(model, sample, scheme)
    plan = plan.given(sample)
    seed = whole("fit", "seed", seed, 0, MAX_SEED)
    with waiting("Fitting"):
        context, results, outcome, verdicts = _run(
            on_host(plan), model, sample, random_key(seed) if plan.random else None, scheme
        )

    def row(cell: Cell, code: int, **numbers: Any) -> dict[str, Any]:
        result, verdict = results[cell.at[1]], verdicts.get(cell)
        warning = advice(cell, NAMES[code], result, plan, context.key, scheme)
        if verdict is not None and int(verdict.status.code):
            code, warning = (
                max(code, int(verdict.status.code)),
                verdict_advice(verdict, plan.methods[cell.at[1]], plan.targets[cell.at[0]]),
            )
            if verdict.status == "improper" and (cause := _fault_of_covariates(context.mle)):
                warning = f"The posterior is improper: {cause}."
            numbers = dict.fromkeys(numbers, np.nan) if cell.exact else numbers
        labels = {name: getattr(cell, name) for name in _COLUMNS[:4]}
        return {**labels, **numbers, "status": NAMES[code], "warning": warning, **_diagnostics(result)}

    def extent(place: int) -> dict[str, Any]:
        if (region := regions.get(place)) is None:
            return {"lower": float(spans.lower[place]), "upper": float(spans.upper[place])}
        boundary = np.asarray(region.boundary).tolist() if region.status.has_value else None
        return {"area": float(region.area), "boundary": boundary}

    regions = outcome.regions or {}
    found, spans = outcome.estimates, outcome.intervals
    rows = [
        row(cell, int(found.status.code[i]), value=float(found.value[i]), se=float(found.se[i]))
        for i, cell in enumerate(plan.estimates)
    ]
    _add_distances(plan, rows)
    rows += [
        row(cell, int(spans.status.code[i]), **extent(i)) | {"level": float(plan.level)}
        for i, cell in enumerate(plan.intervals)
    ]
    attrs = _description(sample, model, context.mle, any(method.bayes for method in plan.methods))
    attrs |= {} if scheme is None else {"scheme": scheme.label}
    by_label = {cell.method: results[cell.at[1]] for cell in plan.estimates}
    drawn = [
        (row, regions[place]) for place, row in enumerate(rows[len(plan.estimates) :]) if place in regions
    ]
    return Analysis(Frame(_types(rows), rows, attrs), context.mle, by_label, drawn)


def _run(
    plan: Plan, model: Model, sample: Any, key: Any, scheme: Any
) -> tuple[Any, list[Any], Outcome, dict[Cell, Any]]:
    """Each method on a thread of its own, and the probe beside them, since a first fit mostly compiles."""
    with compiler_threads() as pool:
        for likelihood in plan.likelihoods:
            pool.submit(in_core()(probe), model, data_for(likelihood, model, sample), [])
        context = plan.context(model, sample, key, "wide")
        jobs = [pool.submit(in_core()(method), context) for method in plan.methods[:0:-1]]
        results = [plan.methods[0](context), *(job.result() for job in jobs[::-1])]
        outcome = plan.read(context, results, scheme)
    return context, results, outcome, plan.verdicts(model, sample, outcome)


def _fault_of_covariates(mle: Fit) -> str | None:
    """Why a regression has no maximum. The probe walks along mixtures of coefficients, and cannot say."""
    source = mle.model.source
    if mle.status.has_value or not (isinstance(source, Terms) and source.structure.formulas):
        return None
    return source.bind(mle.sample).irregularity(mle.model.free)


def _types(rows: list[dict[str, Any]]) -> dict[str, Any]:
    sampled = ["r_hat", "effective_size"] * any("r_hat" in row for row in rows)
    joint = ["area", "boundary"] * any("area" in row for row in rows)
    texts = (*_COLUMNS[:4], "status", "warning", "boundary")
    return {name: object if name in texts else float for name in _COLUMNS + sampled + joint}


def _add_distances(plan: Plan, rows: list[dict[str, Any]]) -> None:
    """Each approximate Bayes estimate's distance from quadrature's, as a share of that."""
    pairs = list(zip(plan.estimates, rows, strict=True))
    aim = lambda cell: (
        cell.at[::2],
        plan.methods[cell.at[1]].likelihood,
        plan.methods[cell.at[1]].comparable,
    )
    exact = {aim(cell): row for cell, row in pairs if plan.methods[cell.at[1]].reference}
    for cell, row in pairs:
        reference = exact.get(aim(cell))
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


def _description(data: Any, model: Model, mle: Fit, bayes: bool) -> dict[str, Any]:
    priors = {name: "joint" if model.joint_prior else str(model.prior[name]) for name in model.free}
    return {
        "family": model.family.name,
        **described(model.source, data),
        **{name: float(getattr(mle, name)) for name in ("log_likelihood", "aic", "aicc", "bic")},
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "priors": priors if bayes else {},
    }


def described(source: Any, data: Any) -> dict[str, Any]:
    """The units of each kind, and any options that give the model its groups and covariates."""
    if not isinstance(source, Terms):
        return unit_counts(data) if isinstance(data, Sample) else {"n": source.units(data)}
    counts = [unit_counts(group.sample) for group in data]
    totals = {name: (any if name == "truncated" else sum)(one[name] for one in counts) for name in counts[0]}
    return totals | source.options
