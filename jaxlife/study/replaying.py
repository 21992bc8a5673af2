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
    """One replication of one condition: its `sample`, and its `estimates` as rows of estimates.csv."""

    scheme: str
    truth: dict[str, float]
    prior: str | None
    sample: Any
    estimates: pd.DataFrame


def replay(study: Study, index: int, *, condition: int = 0, seed: int | None = None) -> Replication:
    """Replication `index` of a study, just as the study computes it. No run folder is needed.

    Replications and conditions count from 0, conditions in the order of the summary: by scheme, then truth,
    then prior. In an enumerated condition `index` picks a table.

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
