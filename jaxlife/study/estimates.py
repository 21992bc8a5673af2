"""The table of every replication's estimates."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxlife.core.errors import InputError
from jaxlife.core.status import NAMES
from jaxlife.study.atomic import writing
from jaxlife.study.columns import ESTIMATE_COLUMNS, table
from jaxlife.study.design import Condition, Design
from jaxlife.study.pieces import read_kept

MAX_ROWS = 100_000_000


def check_size(design: Design) -> None:
    """Refuse a study whose estimates are too many to keep."""
    rows = sum(condition.size for condition in design.conditions) * len(design.cells)
    if rows > MAX_ROWS:
        raise InputError(
            f"keeping the estimates would take {rows:,} rows, and the limit is {MAX_ROWS:,}; "
            "ask for fewer replications, or replay the ones that you need"
        )


def estimates_table(
    design: Design, condition: Condition, start: int, values: np.ndarray, codes: np.ndarray
) -> pd.DataFrame:
    """A row for each replication and cell of a block.

    `values` has the estimates, lower ends and upper ends. A region's row has its area as the value.
    """
    cells, count = codes.shape
    intervals = len(values) - cells
    estimates = cells - intervals
    numbers = np.full((3, cells, count), np.nan)
    numbers[0, :estimates] = values[:estimates]
    numbers[1:, estimates:] = values[estimates:].reshape(2, intervals, count)
    joint = [cell.joint for cell in design.cells]
    numbers[0, joint], numbers[1:, joint] = numbers[2, joint], np.nan
    labels = [
        (*condition.labels, c.target, c.method, c.loss, c.interval, 0, 0, 0, 0, None) for c in design.cells
    ]
    rows = table(labels, design.family.parameters, ESTIMATE_COLUMNS).iloc[np.tile(np.arange(cells), count)]
    value, lower, upper = numbers.transpose(0, 2, 1).reshape(3, -1)
    return rows.reset_index(drop=True).assign(
        replication=start + np.repeat(np.arange(count), cells),
        value=value,
        lower=lower,
        upper=upper,
        status=pd.Series(np.array(NAMES)[codes.T.ravel()], dtype=object),
    )


def write_estimates(path: Path, design: Design, kept: Mapping[int, Mapping[int, Path]]) -> None:
    """Write the kept estimates in order, a block at a time. `kept` gives the piece of each block."""
    with writing(path) as file:
        for condition in design.conditions:
            for start, piece in sorted(kept[condition.index].items()):
                rows = estimates_table(design, condition, start, *read_kept(piece, condition.index, start))
                rows.to_csv(file, index=False, header=condition.index == start == 0, lineterminator="\n")
