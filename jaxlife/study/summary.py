"""From tallies to the tables of a study: its measures with their Monte Carlo errors, and its failures."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxlife.core.status import NAMES, code_of
from jaxlife.study.columns import FAILURE_COLUMNS, SUMMARY_COLUMNS, table
from jaxlife.study.design import Condition, Design
from jaxlife.study.tallies import (
    ABSOLUTE_ERROR,
    COVERED,
    ERROR,
    LARGEST,
    LENGTH,
    LOSS,
    PREDICTED,
    SQUARED_ERROR,
    Tally,
)


def summarise(design: Design, tallies: Sequence[Tally]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the failures by status, from one tally a condition. With no tallies, both are empty."""
    figures, failures = [], []
    for condition in design.conditions[: len(tallies)]:
        for index, cell in enumerate(design.cells):
            # The classical estimators ignore the prior, so their rows under every prior are those of the
            # first.
            source = condition.index if cell.bayes else condition.index - condition.prior_index
            tally = Tally(*(part[index] for part in tallies[source]))
            warning, void = _probe_warning(tally.probes) if cell.bayes else (None, False)
            if void and cell.exact:
                tally = _without_values(tally, code_of(str(warning)))
            is_estimate = cell.interval is None
            if is_estimate and not warning and not condition.enumerated and _heavy_tail(tally):
                warning = "heavy_tail"
            labels = (*condition.labels, cell.target, cell.method, cell.loss, cell.interval)
            with np.errstate(all="ignore"):
                for measure, value, mcse, used in _measures(condition, index, tally, is_estimate, cell.bayes):
                    figures.append((*labels, measure, value, mcse, used, condition.size - used, warning))
            failures += [(*labels, *row) for row in _failures(tally.statuses)]
    parameters = design.family.parameters
    return table(figures, parameters, SUMMARY_COLUMNS), table(failures, parameters, FAILURE_COLUMNS)


def warn_of_inaccuracy(failures: pd.DataFrame) -> None:
    """Such replications are used, so the summary shows no sign of them."""
    rows = failures[failures["status"] == "inaccurate"]
    if len(rows):
        worst = rows.loc[rows["share"].idxmax()]
        logging.getLogger("jaxlife").warning(
            "the figures include replications with the status inaccurate: up to %s (%.3g%%), for %s under %s",
            f"{worst['count']:,}",
            100 * worst["share"],
            worst["method"],
            worst["scheme"],
        )


def _measures(
    condition: Condition, index: int, tally: Tally, is_estimate: bool, bayes: bool
) -> Iterator[tuple[str, float, float, int]]:
    def mean_of(series: int) -> tuple[Any, Any, int]:
        count, weight, mean, sd = tally.moments[series]
        if not weight:
            return np.nan, np.nan, int(count)
        mcse = 0.0 if condition.enumerated else sd / np.sqrt(count - 1) if count > 1 else np.nan
        return mean, mcse if np.isfinite(mean) else np.nan, int(count)

    if not is_estimate:
        yield "coverage", *mean_of(COVERED)
        yield "area" if condition.inputs.plan.cells[index].joint else "length", *mean_of(LENGTH)
        return
    truth = condition.true_values[index]
    unit = truth or np.nan
    (bias, bias_error, used), (mse, mse_error, _) = mean_of(ERROR), mean_of(SQUARED_ERROR)
    absolute, absolute_error, _ = mean_of(ABSOLUTE_ERROR)
    rmse = np.sqrt(mse)
    rmse_error = mse_error / (2 * rmse) if rmse else mse_error
    predicts = condition.predicted[index]
    yield "mean", *(mean_of(PREDICTED) if predicts else (truth + bias, bias_error, used))
    yield "bias", bias, bias_error, used
    yield "mse", mse, mse_error, used
    yield "rmse", rmse, rmse_error, used
    if not predicts:
        yield "relative_mean", 1 + bias / unit, bias_error / abs(unit), used
        yield "relative_rmse", rmse / abs(unit), rmse_error / abs(unit), used
        yield "relative_absolute_bias", absolute / abs(unit), absolute_error / abs(unit), used
    if bayes:
        yield "risk", *mean_of(LOSS)


def _probe_warning(probes: np.ndarray) -> tuple[str | None, bool]:
    """The gravest finding of the probe, and whether every probed replication has one."""
    found = {name: probes[code_of(name)] for name in ("improper", "diverges")}
    warning = next((name for name, count in found.items() if count), None)
    return warning, warning is not None and sum(found.values()) == probes.sum()


def _without_values(tally: Tally, code: int) -> Tally:
    statuses = np.zeros_like(tally.statuses)
    statuses[0, code] = tally.statuses.sum((0, 1))
    return tally._replace(moments=np.zeros_like(tally.moments), statuses=statuses)


def _heavy_tail(tally: Tally) -> bool:
    """Whether the squared errors seem to have no variance: a Pareto index below 2, by Hill's estimator.

    It uses the k = √R largest. With so few it reads too heavy a tail into normal errors, which 6/k allows
    for.
    """
    used = int(tally.moments[ERROR, 0])
    k = min(math.isqrt(used), LARGEST - 1)
    threshold, *beyond = tally.largest[-k - 1 :]
    if k < 2 or threshold == 0:
        return False
    reciprocal_index = 2 * (np.log(beyond).mean() - np.log(threshold))
    return bool(reciprocal_index > 0.5 * (1 + 6 / k))


def _failures(statuses: np.ndarray) -> Iterator[tuple[str, int, float, bool]]:
    total = statuses[..., 1].sum()
    for has_value, code in np.argwhere(statuses[..., 0]):
        if code:
            count, weight = statuses[has_value, code]
            yield NAMES[code], int(count), weight / total, not has_value
