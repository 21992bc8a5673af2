"""The command that runs the papers, prints the main comparisons, and writes the page and the CSV files."""

import argparse
import importlib
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import jaxlife as jl
from experiments.layout import LEGEND, PRINTED_REPLICATIONS, Reproduction
from jaxlife.report import Cell, Section, Table

PAPERS = ("kundu_gupta", "shawky_bakoban", "pazira_nasiri", "abd_el_monem", "shukla_kumar")
# Starting with the longest keeps every worker busy to the end.
LONGEST_FIRST = ("abd_el_monem", "shawky_bakoban", "kundu_gupta", "pazira_nasiri", "shukla_kumar")
MARKS = {"agrees": "good", "differs": "bad", "inconclusive": "doubt"}


def options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m experiments", description="Reproduce five papers with jaxlife."
    )
    parser.add_argument(
        "--paper", action="append", choices=PAPERS, help="run this paper alone; may be repeated"
    )
    parser.add_argument(
        "--replications",
        type=int,
        default=PRINTED_REPLICATIONS,
        metavar="N",
        help="default: the papers' %(default)s",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("results"), metavar="FOLDER", help="default: %(default)s"
    )
    parser.add_argument(
        "--workers",
        type=int,
        default=min(os.cpu_count() or 1, 2),
        metavar="N",
        help="papers at once; default: %(default)s",
    )
    chosen = parser.parse_args(arguments)
    for name, least in (("replications", 2), ("workers", 1)):
        if getattr(chosen, name) < least:
            parser.error(f"--{name} must be at least {least}")
    return chosen


def run(job: tuple[str, int]) -> tuple[str, Reproduction, pd.DataFrame]:
    """One paper's page and errata."""
    paper, replications = job
    reproduction = importlib.import_module(f"experiments.{paper}.page").reproduce(replications)
    checks = importlib.import_module(f"experiments.{paper}.formulas").CHECKS
    rows = [(paper, name, (found := check()).verdict, found.detail) for name, check in checks.items()]
    return paper, reproduction, pd.DataFrame(rows, columns=["paper", "formula", "verdict", "detail"])


def run_all(
    papers: Sequence[str], replications: int, workers: int
) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Each paper as it finishes. Processes, not threads: much of the time goes on tracing, in Python."""
    jobs = [(paper, replications) for paper in LONGEST_FIRST if paper in papers]
    if min(workers, len(jobs)) == 1:
        yield from map(run, jobs)
        return
    # Ctrl-C is for the parent, which then ends its workers.
    with multiprocessing.get_context("spawn").Pool(
        workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        yield from pool.imap_unordered(run, jobs)


def errata_section(errata: pd.DataFrame) -> Section:
    wrong = errata[errata["verdict"] != "agrees"]
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in errata["verdict"].value_counts().items())
    findings = [
        f"{row.formula}. Verdict on the text that we had: {row.verdict}. Claim: {row.detail}"
        for row in wrong.itertuples()
    ]
    rows = [[row.formula, Cell(row.verdict, mark=MARKS[row.verdict])] for row in errata.itertuples()]
    table = Table("Every formula checked", ["formula", "verdict"], rows)
    return Section(
        "Errata", [f"{len(errata)} formulas were typed as printed and checked ({counts}).", *findings, table]
    )


def write_page(path: Path, results: Sequence[tuple[Reproduction, pd.DataFrame]], replications: int) -> None:
    parts = [
        f"Computed by jaxlife {jl.__version__} with {replications:,} replications. {LEGEND}",
        "The errata rest on texts that were converted by machine, and we have not seen the typeset papers. "
        "A fault found here may be the conversion's and not the authors'.",
        *(Section(one.title, [*one.parts, errata_section(errata)]) for one, errata in results),
    ]
    path.write_text(jl.report.page("Papers on lifetime estimation, reproduced", parts), encoding="utf-8")


def reproduce(chosen: argparse.Namespace) -> None:
    papers = [paper for paper in PAPERS if paper in (chosen.paper or PAPERS)]
    chosen.out.mkdir(parents=True, exist_ok=True)
    print(f"Running {', '.join(papers)}. This takes a few minutes.", file=sys.stderr, flush=True)
    done, began = {}, time.monotonic()
    for paper, reproduction, errata in run_all(papers, chosen.replications, chosen.workers):
        done[paper] = reproduction, errata
        if reproduction.summary is not None:
            (chosen.out / paper).mkdir(exist_ok=True)
            reproduction.summary.to_csv(chosen.out / paper / "summary.csv", index=False, lineterminator="\n")
        elapsed = time.monotonic() - began
        print(
            f"{paper} finished after {elapsed:.0f} s ({len(done)} of {len(papers)})",
            file=sys.stderr,
            flush=True,
        )

    results = [done[paper] for paper in papers]
    errata = pd.concat([errata for _, errata in results])
    errata.to_csv(chosen.out / "errata.csv", index=False, lineterminator="\n")
    write_page(chosen.out / "index.html", results, chosen.replications)

    wrong = errata.loc[errata["verdict"] != "agrees", ["paper", "formula", "verdict"]]
    title = f"In the texts that we had, {len(errata) - len(wrong)} of {len(errata)} formulas agree"
    closing = (
        Table(f"{title}; the rest", list(wrong), wrong.to_numpy().tolist(), stub=2) if len(wrong) else title
    )
    tables = [table for reproduction, _ in results for table in reproduction.headline]
    print(*tables, LEGEND, closing, f"All tables and figures: {chosen.out / 'index.html'}", sep="\n\n")


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        reproduce(options(arguments))
    except (jl.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
