"""Running a study from start to finish."""

import contextlib
import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from jaxlife.core.errors import InputError
from jaxlife.core.spelling import whole
from jaxlife.numerics.compiler.notice import progress_bar
from jaxlife.numerics.compiler.programs import ledger
from jaxlife.study import cluster, estimates, scheduler
from jaxlife.study.design import Design, Study, model_keys, read_design
from jaxlife.study.engine import Work
from jaxlife.study.folder import Folder
from jaxlife.study.hardware import Hardware
from jaxlife.study.identity import describe
from jaxlife.study.own_code import read_own_code
from jaxlife.study.pooling import pooled
from jaxlife.study.recheck import recheck
from jaxlife.study.store import Store
from jaxlife.study.summary import summarise, warn_of_inaccuracy

_MAX_THREADS = 1024


def run_study(
    study: Study,
    out: str | os.PathLike[str] | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    keep_estimates: bool = False,
    part: str | tuple[int, int] | None = None,
    distributed: bool = False,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    r"""Run a simulation study, and return its summary, in which every figure has its Monte Carlo error.

    A study draws many samples from a known truth, and runs every estimator on each. A condition is one
    scheme, one truth and one prior. A replication's sample depends only on the seed, the family, the scheme,
    the truth and its own number, so all estimators and priors see the same samples. A replication with no
    value is counted, left out and never redrawn.

    Args:
        study: The path of a TOML file, or a dict with the same keys. It needs `family`, `schemes` and
            `truth`, and may have `replications`, `seed`, `known`, `targets`, `methods`, `losses`,
            `intervals`, `level`, `prior`, `by`, `share`, `formula`, `at`, `masked` and `enumerate`. In a
            dict, an object or an estimator function may stand wherever a name does.
        out: A run folder. Progress is saved there every few seconds, and the same call resumes or extends the
            run. Without it nothing is stored.
        replications: The number of samples for each condition, in place of the study's own.
        seed: A seed, in place of the study's own.
        keep_estimates: Whether to write every estimate to estimates.csv in the run folder.
        part: The share of the work that this process does, as in `"2/8"` or `(2, 8)`, for a job array.
        distributed: Whether this is one of several processes that run the study together.
        coordinator: The `HOST:PORT` of the first distributed process, where the cluster does not give it.
        processes: The number of distributed processes, where the cluster does not give it.
        process_id: The number of this distributed process, from 0, where the cluster does not give it.
        threads: How many threads run replications on a CPU. By default there is one for each usable core.
        progress: Whether to show progress on standard error.

    Returns:
        A data frame with a row for each figure. The columns `scheme`, `true_<parameter>` and `prior` name the
            condition, and `target`, `method`, `loss` and `interval` the estimator. `measure`, `value` and
            `mcse` give the figure and its Monte Carlo standard error. `used` and `failed` count the
            replications with a value and without, and `warning` is `improper`, `diverges`, `heavy_tail` or
            empty. Its `attrs` hold `compile_seconds` and `run_seconds`. A `part`, or a distributed process
            other than the first, gets a frame with no rows.

    Raises:
        InputError: If the study is faulty, the options conflict or need a folder, or the folder holds
            something else or cannot be written to.

    Examples:
        The MLE of an exponential rate has the mean $\mathrm{rate} \cdot n / (n - 1)$, here 2.22.

        >>> study = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
        >>> mean = jl.run_study(study).set_index("measure").loc["mean"]
        >>> print(f"{mean.value:.2f} ± {mean.mcse:.2f}")
        2.19 ± 0.02
    """
    if not distributed and (coordinator, processes, process_id) != (None, None, None):
        raise InputError("--coordinator, --processes and --process-id belong to --distributed; add it")
    if distributed and part is not None:
        raise InputError("--part and --distributed are two ways to share a study; choose one")
    if out is None and (keep_estimates or distributed or part is not None):
        raise InputError("--keep-estimates, --part and --distributed need a run folder; give --out")
    if out is not None and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out must be the path of a folder, not {out!r:.60}")
    threads = None if threads is None else whole("the study", "threads", threads, 1, _MAX_THREADS)
    share = None if part is None else cluster.read_part(part)
    if distributed:
        share = cluster.join(coordinator, processes, process_id)

    hardware = Hardware.local(threads)
    began = time.perf_counter(), ledger.seconds
    with ledger.timed():
        design = read_design(study, replications, seed)
    if keep_estimates:
        estimates.check_size(design)
    with _explaining_disk_errors(out):
        path = None if out is None else Path(out)
        session = _Session(design, path, keep_estimates, hardware, began, progress)
        if share is None:
            return session.finish()
        if distributed:
            return _run_together(session, share)
        session.do(*share)
        return session.tables(finished=False)[0]


def _run_together(session: "_Session", share: tuple[int, int]) -> pd.DataFrame:
    session.do(*share)
    cluster.wait_for_all()
    if share[0] == 1:
        session.store.load()
        if session.work(1, 1):
            logging.getLogger("jaxlife").warning(
                "some shares are missing from the folder, so the first process runs them; do all "
                "processes see it?"
            )
    summary = session.finish() if share[0] == 1 else session.tables(finished=False)[0]
    # The runtime gives up on a process that is still at work long after the others have left.
    cluster.wait_for_all()
    return summary


@contextlib.contextmanager
def _explaining_disk_errors(out: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if out is None:
            raise
        raise InputError(
            f"cannot use the run folder {out}: {error.strerror or error}; mend that, and the same "
            "command goes on "
            "from what was saved"
        ) from error


class _Session:
    """One process's work on a study."""

    def __init__(
        self,
        design: Design,
        out: Path | None,
        keep: bool,
        hardware: Hardware,
        began: tuple[float, float],
        progress: bool,
    ) -> None:
        self.design, self.hardware, self.progress = design, hardware, progress
        # The clock, and the seconds that this process had spent compiling.
        self.began = began
        self.computed = 0
        self.folder = None
        if out is not None:
            with ledger.timed():
                readings = read_own_code(design)
            self.folder = Folder(out, describe(design, readings), readings)
            if self.folder.unconfirmed:
                recheck(self.folder, scheduler.engine_for(pooled(design), hardware), progress)
        self.store = Store(design, self.folder, keep)
        self.store.load()

    def work(self, part: int, parts: int) -> list[Work]:
        """What is missing of a share, which is the same fraction of every condition."""
        return [
            (condition, start, stop)
            for condition in self.design.conditions
            for start, stop in self.store.missing(
                condition.index, condition.size * (part - 1) // parts, condition.size * part // parts
            )
        ]

    def do(self, part: int, parts: int) -> None:
        """Run and save what is missing of a share."""
        design = pooled(self.design)
        work = [(design.conditions[old.index], start, stop) for old, start, stop in self.work(part, parts)]
        if not work:
            return
        engine = scheduler.engine_for(design, self.hardware)
        with progress_bar("Compiling", self.progress) as report:
            scheduler.prepare(engine, work, report)
        # Compiling finds the last faults of a study, so the folder is written to only now.
        if self.folder is not None:
            self.folder.claim()
        total = self.computed + sum(stop - start for _, start, stop in work)
        blocks = scheduler.blocks(engine, work)
        try:
            with progress_bar("Replications", self.progress) as report, contextlib.closing(blocks):
                report(self.computed, total)
                for block in blocks:
                    if block is not None:
                        self.store.add(block)
                        self.computed += block.stop - block.start
                        report(self.computed, total)
                    self.store.save_if_due()
        finally:
            self.store.save()

    def finish(self) -> pd.DataFrame:
        """Run all that is missing, and summarise."""
        self.do(1, 1)
        summary, failures = self.tables(finished=True)
        warn_of_inaccuracy(failures)
        if self.folder is not None:
            self.folder.claim()
            if self.store.keep_estimates:
                estimates.write_estimates(self.folder.path / "estimates.csv", self.design, self.store.kept)
            self.folder.finish(summary, failures)
        return summary

    def tables(self, finished: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The summary and the failures, which have no rows unless the study is `finished`."""
        design = self.design
        tallies = [self.store.done[condition.index].tally for condition in design.conditions if finished]
        summary, failures = summarise(design, tallies)
        compiling = ledger.seconds - self.began[1]
        summary.attrs = {
            "family": design.family.name,
            **{key: value for key, value in model_keys(design).items() if value},
            "known": list(design.parts["known"]),
            "replications": design.replications,
            "seed": design.seed,
            "level": design.level,
            "computed": self.computed,
            "compile_seconds": compiling,
            "run_seconds": time.perf_counter() - self.began[0] - compiling,
            "hardware": str(self.hardware),
        }
        return summary, failures
