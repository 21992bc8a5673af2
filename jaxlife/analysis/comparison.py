"""Several families fitted to one data set, and ranked."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlife.analysis.frames import Frame
from jaxlife.analysis.goodness import STATISTICS, distances, goodness_of_fit
from jaxlife.core.boundary import check_float64, in_core
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample, unit_counts
from jaxlife.core.spelling import whole
from jaxlife.core.status import Status
from jaxlife.families import BUILT_IN, Family
from jaxlife.files.data import read_with_columns
from jaxlife.files.family_modules import load_family
from jaxlife.inference.classical.bootstrap import MAX_RESAMPLES, failure_warning
from jaxlife.inference.classical.optimum import fit_warning
from jaxlife.inference.classical.search import maximise
from jaxlife.models.model import Model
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
    resamples: int = 0,
    seed: int = 0,
    progress: Callable[[int, int, str | None], None] | None = None,
) -> "pd.DataFrame":
    """A row for each family, all the built-in ones by default, fitted by maximum likelihood, best first.

    `by` is "aic", "aicc", "bic", or a distance: "ks", "cvm" or "ad". With `resamples` the distances get
    bootstrap p-values. A family with no fit comes last, with its `status` and a `warning`. `progress` is
    called with the number of families done, their total, and the name of the next.

    >>> table = jl.compare("ball_bearings", ["exponential", "generalized_exponential"])
    >>> print(table[["family", "aic", "ks"]].round(3))
                        family      aic     ks
    0  generalized_exponential  229.952  0.106
    1              exponential  244.879  0.307
    """
    sample, columns = read_with_columns(data)
    frame = ranking(sample, families, by, resamples, seed, progress)
    frame.attrs |= columns
    return frame.to_pandas()


def ranking(sample: Sample, families: Any, by: str, resamples: int, seed: int, progress: Any) -> Frame:
    """`compare`, for a sample."""
    check_float64()
    if by not in (*_CRITERIA, *STATISTICS):
        raise unknown("criterion", by, (*_CRITERIA, *STATISTICS))
    resamples = whole("compare", "resamples", resamples, 0, MAX_RESAMPLES)
    seed = whole("compare", "seed", seed, 0, 2**32 - 1)
    given = BUILT_IN if families is None else [families] if isinstance(families, str | Family) else families
    chosen = list(dict.fromkeys(map(load_family, given)))
    if not chosen:
        raise InputError("compare: the list of families is empty; name some, or leave it out for all")
    if not all(isinstance(family, Family) for family in chosen):
        raise InputError(
            "compare ranks families of lifetimes; fit a custom_model with jl.fit, whose attrs hold its AIC"
        )
    sample = on_host(sample)
    if by in STATISTICS and np.isnan(distances("exponential", {"rate": 1.0}, sample)[by]):
        raise InputError(f"compare: {by} is not defined for this mixture of censoring; rank by aic")

    def assessed(family: Family) -> dict[str, Any]:
        row = {"family": family.name, "parameters": len(family.parameters), "estimates": {}}
        try:
            return row | _assess(family, sample, resamples, seed)
        except Exception as error:  # A user's family may raise anything, and must not stop the others.
            reason = "".join(str(error).splitlines()[:1])
            return row | {"status": "invalid", "warning": f"the fit raised {type(error).__name__}: {reason}"}

    rows: list[dict[str, Any]] = []
    with compiler_threads() as pool:
        for family, job in [(family, pool.submit(assessed, family)) for family in chosen]:
            if progress is not None:
                progress(len(rows), len(chosen), family.name)
            rows.append(job.result())
    if progress is not None:
        progress(len(chosen), len(chosen), None)
    return Frame(*_ranked(rows, by, resamples > 0), {**unit_counts(sample), "by": by, "resamples": resamples})


@in_core()
def _assess(family: Family, sample: Sample, resamples: int, seed: int) -> dict[str, Any]:
    model = Model(family)
    fit = maximise(model, model.source.checked_data(sample), "wide", covariance=False)
    status, warnings, row = fit.status, [fit_warning(fit)], {}
    if status.has_value:
        row = {name: float(getattr(fit, name)) for name in ("log_likelihood", *_CRITERIA)}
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
        "estimates": {name: float(fit.params[name]) for name in family.parameters if status.has_value},
        "status": str(status),
        "warning": "; ".join(filter(None, warnings)) or None,
    }


def _ranked(rows: list[dict[str, Any]], by: str, tested: bool) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The columns, and the rows in order. Families that agree to eight decimals share a rank."""
    values = np.array([row.get(by, np.nan) for row in rows])
    for row, value in zip(rows, values, strict=True):
        row["delta"] = float(value - np.fmin.reduce(values))
        row["rank"] = np.nan if np.isnan(value) else 1.0 + int((values.round(8) < value.round(8)).sum())
    rows.sort(key=lambda row: [np.nan_to_num(row.get(name, np.nan), nan=np.inf) for name in ("rank", "aic")])
    numbers = dict.fromkeys(
        ["log_likelihood", *_CRITERIA, "delta", *STATISTICS, *(_P_VALUES if tested else ())], float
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
