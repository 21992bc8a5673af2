"""Several families fitted to one data set, and ranked."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.analysis.frames import Frame
from jaxlife.analysis.goodness import STATISTICS, distances, goodness_of_fit
from jaxlife.analysis.irregularities import fit_warning
from jaxlife.analysis.ratio_tests import Candidate, as_structure, is_nested, simpler, tested
from jaxlife.core.boundary import check_float64, in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample, unit_counts
from jaxlife.core.spelling import whole
from jaxlife.core.status import Status
from jaxlife.families import BUILT_IN, Family
from jaxlife.files.covariates import Dataset
from jaxlife.files.family_modules import load_family
from jaxlife.files.options import check_keywords
from jaxlife.inference.classical.bootstrap import MAX_RESAMPLES, failure_warning
from jaxlife.inference.classical.optimum import Optimum
from jaxlife.models.structure import Structure
from jaxlife.numerics.arrays import on_host
from jaxlife.numerics.compiler.threads import compiler_threads
from jaxlife.numerics.random import random_key

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "aicc", "bic")
_P_VALUES = tuple(f"{name}_p" for name in STATISTICS)


def compare(
    data: Any,
    families: Iterable[Family | str] | None = None,
    *,
    by: str = "aic",
    groups: str | None = None,
    share: str | Sequence[str] | None = None,
    formula: str | Sequence[str] | None = None,
    tests: bool = False,
    resamples: int = 0,
    seed: int = 0,
    progress: Callable[[int, int, str | None], None] | None = None,
    **reading: Any,
) -> "pd.DataFrame":
    """Fit several families by maximum likelihood, and rank them, as `jaxlife compare` does.

    A first comparison spends most of its time compiling each family.

    Args:
        data: A `Sample`, or anything that `read` takes.
        families: The families, as objects or as text. By default they are the twenty built-in ones that live
            on all the positive times.
        by: What ranks them: `"aic"`, `"aicc"`, `"bic"`, or one of the `distances` `"ks"`, `"cvm"` and `"ad"`.
        groups: The column that `fit` calls `by`.
        share: As for `fit`.
        formula: As for `fit`.
        tests: Whether to list `likelihood_ratio` tests in `attrs["tests"]`: of each nested pair of families,
            of each term of a formula, of each parameter's being shared, and of the groups as a whole.
        resamples: The number of bootstrap resamples for the p-values of the distances, or 0 for none.
        seed: The seed of those resamples.
        progress: A function that is called with the number of families done, their total, and the name of the
            next.
        reading: Any options of `read`.

    Returns:
        A data frame with a row for each family, best first. It has the `rank`, the `family`, its number of
            `parameters`, their `estimates`, the `log_likelihood`, the three criteria, the three distances,
            and `delta`, the gap to the best. `resamples` adds `ks_p`, `cvm_p` and `ad_p`. A family with no
            fit comes last, with its `status` and a `warning`.

    Raises:
        InputError: If the data cannot be read, a name is unknown, or distances are asked for where they are
            not defined, as with groups, covariates or causes. Families that differ in their causes, or in
            having a law of censoring, are refused together.

    Examples:
        >>> table = jl.compare("ball_bearings", ["exponential", "weibull"])
        >>> print(table[["family", "aic", "ks"]].round(3))
                family      aic     ks
        0      weibull  231.377  0.151
        1  exponential  244.879  0.307
    """
    check_keywords(compare, reading)
    options = groups, share, formula
    return ranking(data, families, by, resamples, seed, progress, options, tests, **reading).to_pandas()


def ranking(
    data: Any,
    families: Any,
    by: str,
    resamples: int,
    seed: int,
    progress: Any,
    options: tuple[Any, Any, Any],
    tests: bool,
    **reading: Any,
) -> Frame:
    """`compare`, where `options` are groups, share and formula."""
    check_float64()
    if by not in (*_CRITERIA, *STATISTICS):
        raise unknown("criterion", by, (*_CRITERIA, *STATISTICS))
    resamples = whole("compare", "resamples", resamples, 0, MAX_RESAMPLES)
    seed = whole("compare", "seed", seed, 0, 2**32 - 1)
    structures = _structures(families, options)
    plain = not structures[0].options and structures[0].causes is None
    if not plain and (resamples or by in STATISTICS):
        raise InputError(
            "compare: distances are for one sample with no causes; rank by aic, without resamples"
        )
    dataset = Dataset.read(data, structures, **reading)
    dataset = dataset._replace(sample=(sample := on_host(dataset.sample)))
    if by in STATISTICS and np.isnan(distances("exponential", {"rate": 1.0}, sample)[by]):
        raise InputError(f"compare: {by} is not defined for this mixture of censoring; rank by aic")
    chosen = [Candidate.of(dataset, structure) for structure in structures]

    def assessed(one: Candidate) -> tuple[dict[str, Any], Optimum | None]:
        row = {"family": one.model.source.name, "parameters": len(one.model.free), "estimates": {}}
        try:
            return row | _assess(fit := one.fit(), resamples, seed), fit
        except Exception as error:  # A user's family may raise anything, and must not stop the others.
            reason = "".join(str(error).splitlines()[:1])
            warning = f"the fit raised {type(error).__name__}: {reason}"
            return row | {"status": "invalid", "warning": warning}, None

    found: list[tuple[dict[str, Any], Optimum | None]] = []
    with compiler_threads() as pool:
        # The slowest start first, so that no core is left with one of them at the end.
        size = lambda place: (chosen[place].model.source.is_costly, len(chosen[place].model.free))
        order = sorted(range(len(chosen)), key=size, reverse=True)
        jobs = {place: pool.submit(assessed, chosen[place]) for place in order}
        for place, one in enumerate(chosen):
            if progress is not None:
                progress(len(found), len(chosen), one.model.source.name)
            found.append(jobs[place].result())
    attrs = {**unit_counts(sample), "by": by, "resamples": resamples}
    attrs |= {"groups" if name == "by" else name: value for name, value in structures[0].options.items()}
    if tests:
        attrs["tests"] = _tests(
            dataset, [(one, fit) for one, (_, fit) in zip(chosen, found, strict=True) if fit]
        )
    if progress is not None:
        progress(len(chosen), len(chosen), None)
    return Frame(*_ranked([row for row, _ in found], by, resamples > 0), attrs | dataset.attrs)


def _structures(families: Any, options: tuple[Any, Any, Any]) -> list[Structure]:
    if families is None:
        # By default, every built-in family that has the parameters that the options name.
        found, errors = [], []
        for family in BUILT_IN.values():
            try:
                one = as_structure(family, *options)
                if all(name.partition(".")[0] in family.parameters for name in one.share):
                    found.append(one)
            except InputError as error:
                errors.append(error)
        if not found:
            raise errors[0] if errors else InputError("compare: no built-in family has what share names")
        return found
    given = [families] if isinstance(families, str | Family) else families
    structures = [as_structure(family, *options) for family in dict.fromkeys(map(load_family, given))]
    if not structures:
        raise InputError("compare: the list of families is empty; name some, or leave it out for all")
    if len({one.family.censoring is None for one in structures}) > 1:
        raise InputError(
            "compare: likelihoods with and without a law of censoring cannot be ranked together; give every "
            "family as koziol_green(...) or censored_by(...), or none"
        )
    if len({one.causes and frozenset(one.causes.names) for one in structures}) > 1:
        raise InputError(
            "compare: likelihoods that count the causes differently cannot be ranked together; give every "
            "family as competing(...) with the same causes"
        )
    return structures


@in_core()
def _tests(dataset: Dataset, fitted: list[tuple[Candidate, Optimum]]) -> list[dict[str, Any]]:
    rows = []
    for full, large in fitted:
        rows += [tested(null, full, small, large) for null, small in fitted if is_nested(null, full)]
        nulls = (Candidate.of(dataset, structure) for structure in simpler(full.structure))
        rows += [tested(null, full, null.fit(), large) for null in nulls if is_nested(null, full)]
    return rows


@in_core()
def _assess(fit: Optimum, resamples: int, seed: int) -> dict[str, Any]:
    status, warnings, row = fit.status, [fit_warning(fit)], {}
    if status.has_value:
        row = {name: float(getattr(fit, name)) for name in ("log_likelihood", *_CRITERIA)}
    if status.has_value and isinstance(fit.sample, Sample):
        goodness = goodness_of_fit(fit)
        if resamples and goodness.status.has_value:
            goodness = goodness_of_fit(fit, random_key(seed), resamples=resamples)
        row |= {name: float(goodness.statistics[name]) for name in STATISTICS}
        row |= {f"{name}_p": float(goodness.p_values[name]) for name in STATISTICS}
        if goodness.failed:
            status |= Status.when(True, "inaccurate")
            warnings.append(failure_warning(int(goodness.failed), resamples))
        elif resamples and not goodness.status.has_value:
            warnings.append("there are no p-values for this mixture of censoring")
    return {
        **row,
        "estimates": {name: float(fit.params[name]) for name in fit.model.free if status.has_value},
        "status": str(status),
        "warning": "; ".join(filter(None, warnings)) or None,
    }


def _ranked(
    rows: list[dict[str, Any]], by: str, resampled: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The columns, and the rows in order. Families that agree to eight decimals share a rank."""
    values = np.array([row.get(by, np.nan) for row in rows])
    for row, value in zip(rows, values, strict=True):
        row["delta"] = float(value - np.fmin.reduce(values))
        row["rank"] = np.nan if np.isnan(value) else 1.0 + int((values.round(8) < value.round(8)).sum())
    rows.sort(key=lambda row: [np.nan_to_num(row.get(name, np.nan), nan=np.inf) for name in ("rank", "aic")])
    numbers = dict.fromkeys(
        ["log_likelihood", *_CRITERIA, "delta", *STATISTICS, *(_P_VALUES if resampled else ())], float
    )
    return {
        "rank": float,
        "family": None,
        "parameters": int,
        "estimates": object,
        **numbers,
        "status": None,
        "warning": object,
    }, rows
