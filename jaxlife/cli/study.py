"""`jaxlife study`: run a simulation study, or replay one of its replications."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxlife.cli.options import Decimals, Measures, Plot, StudyFormat
from jaxlife.cli.output import check_study_output, say, show_study
from jaxlife.core.errors import InputError


def study(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The study; `jaxlife new` writes one.")],
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where progress and summary.csv are saved. Without it nothing is."),
    ] = None,
    replications: Annotated[
        int | None, Option(metavar="N", help="In place of the file's. A higher number extends a run.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the file's.")] = None,
    keep_estimates: Annotated[
        bool, Option("--keep-estimates", help="Write every replication's estimates to estimates.csv.")
    ] = False,
    part: Annotated[
        str | None, Option(metavar="I/N", help="Do share I of N; the command without it finishes the run.")
    ] = None,
    distributed: Annotated[
        bool, Option("--distributed", help="Share the run among the processes of a SLURM or Open MPI job.")
    ] = False,
    coordinator: Annotated[
        str | None, Option(metavar="HOST:PORT", help="With --distributed: where process 0 listens.")
    ] = None,
    processes: Annotated[
        int | None, Option(metavar="N", help="With --distributed: how many processes there are.")
    ] = None,
    process_id: Annotated[
        int | None, Option(metavar="I", help="With --distributed: this process, from 0.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Host threads; by default one a core.")] = None,
    replay: Annotated[
        int | None, Option(metavar="I", help="Show only replication I, from 0: its sample and estimates.")
    ] = None,
    condition: Annotated[
        int | None,
        Option(metavar="C", help="With --replay: which condition, from 0, in the summary's order."),
    ] = None,
    format: StudyFormat = "table",
    measure: Measures = None,
    decimals: Decimals = None,
    plot: Plot = None,
) -> None:
    """Run a simulation study. The same command resumes a run that was stopped."""
    check_study_output(format, measure, plot)
    if replay is not None:
        if part or distributed or keep_estimates or plot or format not in ("table", "csv"):
            raise InputError("--replay writes one replication as CSV; give it only --condition and --seed")
        return _replay(file, replay, condition or 0, seed)
    if condition is not None:
        raise InputError("--condition belongs to --replay; add it, as in --replay 0")

    from jaxlife.study import run_study

    try:
        summary = run_study(
            file,
            out,
            replications=replications,
            seed=seed,
            keep_estimates=keep_estimates,
            part=part,
            distributed=distributed,
            coordinator=coordinator,
            processes=processes,
            process_id=process_id,
            threads=threads,
        )
    except KeyboardInterrupt:
        say(f"interrupted; the same command goes on from what is saved in {out}" if out else "interrupted")
        raise
    if part is not None:
        say(f"part {part} is done; run the command without --part to finish and summarise")
    elif len(summary):
        show_study(summary, format, measure, decimals, plot)
        sys.stdout.flush()
        _conclude(summary, out)


def _conclude(summary: Any, out: Path | None) -> None:
    attrs = summary.attrs
    say(
        f"{attrs['computed']:,} replication{'s' * (attrs['computed'] != 1)} run in "
        f"{attrs['run_seconds']:.2f} s, after {attrs['compile_seconds']:.1f} s of compiling"
    )
    if most := summary["failed"].max():
        where = f"; {out / 'failures.csv'} gives the statuses" if out else ""
        say(f"failed replications, left out of the figures: up to {most:,} for one estimator{where}")
    say(f"wrote {out / 'summary.csv'}" if out else "nothing was saved; give --out FOLDER to keep a run")


def _replay(file: Path, index: int, condition: int, seed: int | None) -> None:
    """Two CSV tables, an empty line apart: the sample as a general data file, then the estimates."""
    import numpy as np
    import pandas as pd

    from jaxlife.study import replay

    again = replay(file, index, condition=condition, seed=seed)
    rows = pd.DataFrame(again.sample.to_rows()).replace(np.inf, np.nan).astype({"count": int})
    tables = (table.to_csv(index=False, lineterminator="\n") for table in (rows, again.estimates))
    sys.stdout.write("\n".join(tables))
