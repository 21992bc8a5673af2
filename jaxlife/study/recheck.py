"""Whether the user's code still gives a folder's replications, where the folder has no readings of it."""

import contextlib
import functools
from collections.abc import Hashable

import numpy as np

from jaxlife.numerics.compiler.notice import progress_bar
from jaxlife.study import scheduler
from jaxlife.study.design import Condition, Design
from jaxlife.study.engine import Engine
from jaxlife.study.folder import Folder
from jaxlife.study.pieces import Entry, read_piece
from jaxlife.study.ranges import length
from jaxlife.study.tallies import ERROR, LOSS, Tally

# Fewer replications than this say little, so they are chosen only for want of more.
_ENOUGH = 32
_TOLERANCE = 1e-6


def recheck(folder: Folder, engine: Engine, progress: bool) -> None:
    """Compute some stored replications again, and refuse the folder if their tally is another."""
    design = engine.design
    chosen = _smallest_entries(folder, design)
    with progress_bar("Checking the stored replications", progress) as report:
        for done, (condition, entry) in enumerate(chosen):
            report(done, len(chosen))
            work = [(condition, *span) for span in entry.ranges]
            with contextlib.closing(scheduler.blocks(engine, work)) as blocks:
                tally = functools.reduce(Tally.merged, (block.tally for block in blocks if block is not None))
            for cell, stored, found in zip(design.cells, entry.tally.moments, tally.moments, strict=True):
                method = condition.inputs.plan.methods[cell.at[1]]
                sampled = method.bayes and method.has_intervals and not method.exact
                if not (sampled and cell.interval) and not _agree(stored, found, sampled):
                    raise folder.refusal(
                        f"your own code has changed, for {cell.method} no longer gives the stored results "
                        f"for {cell.target} under {condition.labels[0]}"
                    )


def _smallest_entries(folder: Folder, design: Design) -> list[tuple[Condition, Entry]]:
    """One for each prior and each scheme. The other parts are at work in every condition."""
    cost = lambda entry: (length(entry.ranges) < _ENOUGH, length(entry.ranges))
    best: dict[Hashable, tuple[Condition, Entry]] = {}
    for path in folder.pieces():
        with contextlib.suppress(FileNotFoundError):  # Another process has just set it aside.
            for index, entry in (read_piece(path, folder.fingerprint) or {}).items():
                condition, found = design.conditions[index], entry._replace(kept={})
                for part in (condition.prior_index, condition.scheme.label):
                    if part not in best or cost(found) < cost(best[part][1]):
                        best[part] = condition, found
    return list({id(entry): (condition, entry) for condition, entry in best.values()}.values())


def _agree(stored: np.ndarray, found: np.ndarray, sampled: bool) -> bool:
    """Whether one cell's series have the same means and standard deviations.

    Other rounding sends a sampler along other paths. On the same samples that moves a mean by less than
    its standard error, so two of those are allowed.
    """
    series = [ERROR, LOSS] if sampled else slice(None)
    (count, _, mean, sd), again = stored[series].T, found[series].T
    share = 2 / np.sqrt(np.maximum(count, 1)) if sampled else _TOLERANCE
    allowed = np.nan_to_num(share * np.hypot(mean, sd), posinf=0.0)
    with np.errstate(invalid="ignore"):
        return bool(np.isclose(again[2:], [mean, sd], rtol=0, atol=allowed, equal_nan=True).all())
