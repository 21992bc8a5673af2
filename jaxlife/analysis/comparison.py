"""Several families fitted to one data set, and ranked."""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxlife.analysis.goodness import STATISTICS, distances, goodness_of_fit
from jaxlife.core.errors import InputError, unknown
from jaxlife.core.sample import Sample, padded, unit_counts
from jaxlife.core.spelling import whole
from jaxlife.core.status import Status
from jaxlife.families import BUILT_IN, Family
from jaxlife.files.data import read_with_columns
from jaxlife.files.family_modules import load_family
from jaxlife.inference.classical.bootstrap import MAX_RESAMPLES, failure_warning
from jaxlife.inference.classical.fit import fit_warning
from jaxlife.inference.classical.mle import mle
from jaxlife.models.model import Model
from jaxlife.numerics.threads import compiler_threads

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
) -> pd.DataFrame:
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
    if by not in (*_CRITERIA, *STATISTICS):
        raise unknown("criterion", by, (*_CRITERIA, *STATISTICS))
    resamples = whole("compare", "resamples", resamples, 0, MAX_RESAMPLES)
    seed = whole("compare", "seed", seed, 0, 2**32 - 1)
    given = BUILT_IN if families is None else [families] if isinstance(families, str | Family) else families
    chosen = list(dict.fromkeys(map(load_family, given)))
    if not chosen:
        raise InputError("compare: the list of families is empty; name some, or leave it out for all")
    sample, columns = read_with_columns(data)
    rounded = padded(sample)
    if by in STATISTICS and np.isnan(distances("exponential", {"rate": 1.0}, rounded)[by]):
        raise InputError(f"compare: {by} is not defined for this mixture of censoring; rank by aic")

    def assessed(family: Family) -> dict[str, Any]:
        row = {"family": family.name, "parameters": len(family.parameters), "estimates": {}}
        try:
            return row | _assess(family, rounded, resamples, seed)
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
    table = _ranked(rows, by, resamples > 0)
    table.attrs = {**unit_counts(sample), "by": by, "resamples": resamples, **columns}
    return table


def _assess(family: Family, sample: Sample, resamples: int, seed: int) -> dict[str, Any]:
    fit = mle(Model(family), sample, search="wide")
    status, warnings, row = fit.status, [fit_warning(fit)], {}
    if status.has_value:
        row = {name: float(getattr(fit, name)) for name in ("log_likelihood", *_CRITERIA)}
        goodness = goodness_of_fit(fit)
        if resamples and goodness.status.has_value:
            goodness = goodness_of_fit(fit, jax.random.key(seed), resamples=resamples)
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


def _ranked(rows: list[dict[str, Any]], by: str, tested: bool) -> pd.DataFrame:
    numbers = ["log_likelihood", *_CRITERIA, "delta", *STATISTICS, *(_P_VALUES if tested else ())]
    table = pd.DataFrame(rows, columns=["family", "parameters", "estimates", *numbers, "status"])
    table["warning"] = pd.Series([row["warning"] for row in rows], dtype=object)
    table["delta"] = table[by] - table[by].min()
    table.insert(0, "rank", table[by].round(8).rank(method="min"))
    return table.sort_values(["rank", "aic"], kind="stable", ignore_index=True)
