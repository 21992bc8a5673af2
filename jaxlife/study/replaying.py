"""One replication of a study again, by its index."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxlife.core.spelling import whole
from jaxlife.study.design import MAX_REPLICATIONS, Study, read_design
from jaxlife.study.estimates import estimates_table
from jaxlife.study.hardware import Hardware
from jaxlife.study.scheduler import engine_for


@dataclass(frozen=True, eq=False)
class Replication:
    """One replication of one condition of a study, as `replay` returns it.

    Attributes:
        scheme: The condition's scheme, as it was typed.
        truth: The true value of each parameter.
        prior: The name of the condition's prior; None in a study with no prior and no Bayes method.
        sample: The `Sample` that was drawn. With groups, covariates or causes it is a tuple of groups. Each
            has a `sample`, and by kind of row its `covariates` (a row for each column) and its `causes` (a
            row of counts for each cause).
        estimates: A data frame with a row for each estimate and interval, as in estimates.csv.

    Examples:
        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> again = jl.replay(study, 417)
        >>> again.scheme, again.truth
        ('complete(10)', {'rate': 2.0})
    """

    scheme: str
    truth: dict[str, float]
    prior: str | None
    sample: Any
    estimates: pd.DataFrame


def replay(study: Study, index: int, *, condition: int = 0, seed: int | None = None) -> Replication:
    """One replication of a study again, just as the study computes it. No run folder is needed.

    Args:
        study: The path of a study file, or a dict with its keys.
        index: The number of the replication, from 0. In an enumerated condition it picks a table.
        condition: The number of the condition, from 0, in the order of the summary: by scheme, then truth,
            then prior.
        seed: The seed of the run, if that was not the study's own.

    Returns:
        A `Replication`, with the `sample` and the `estimates`.

    Raises:
        InputError: If the study is faulty, or has no such condition or replication.

    Examples:
        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> again = jl.replay(study, 417)
        >>> again.sample
        Sample(10 units: 10 failed)
        >>> bool(np.isclose(again.estimates.value[0], 1 / again.sample.failures.time.mean()))
        True
    """
    design = read_design(study, MAX_REPLICATIONS, seed)
    chosen = design.conditions[whole("replay", "condition", condition, 0, len(design.conditions) - 1)]
    index = whole("replay", "the replication", index, 0, chosen.size - 1)
    # Compiled for the one replication that it will run.
    engine = engine_for(replace(design, conditions=[replace(chosen, size=1)]), Hardware.local())
    results, sample = engine.replication(chosen, index)
    values = np.concatenate([results.estimates, results.lower, results.upper])
    estimates = estimates_table(design, chosen, index, values, results.codes)
    return Replication(chosen.labels[0], dict(chosen.truth), chosen.labels[-1], sample, estimates)
