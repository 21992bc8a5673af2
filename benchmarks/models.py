"""Groups, covariates and causes: a large regression against lifelines, studies, and the first fit."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.commands import JAXLIFE, PEERS_PYTHON, cost, marginal_microseconds, output
from benchmarks.sheet import Sheet
from benchmarks.waits import cold_and_warm, process

COVARIATES = [f"x{place}" for place in range(1, 11)]
_LIFELINES = """
import json, sys, pandas, lifelines
fit = lifelines.WeibullAFTFitter().fit(pandas.read_csv(sys.argv[1]), "time", "event")
with open(sys.argv[2], "w") as file:
    json.dump(fit.params_["lambda_"].to_dict(), file)
"""
_TRUTHS = {
    "exponential": {"a.rate": 1, "b.rate": 1.5},
    "weibull": {"a.shape": 2, "a.scale": 1, "b.shape": 1.2, "b.scale": 1.3},
}
_CAUSES = "competing(a={0}, b={0})".format


def studies() -> dict[str, dict[str, Any]]:
    """Each has 50 units in all."""
    found = {}
    for family, truth in _TRUTHS.items():
        common = {"methods": ["mle", "lindley"], "truth": truth}
        found[f"two groups, {family}"] = {
            "family": family,
            "by": "side",
            "schemes": ["complete(25)"],
            **common,
        }
        found[f"two causes, {family}"] = {"family": _CAUSES(family), "schemes": ["complete(50)"], **common}
    return found


def models(sheet: Sheet) -> None:
    sheet.table("Models: time per replication, 50 units, MLE and Lindley", "cell", "µs", "in B", "target")
    for name in filter(sheet.wants, cells := studies()):
        microseconds = marginal_microseconds(cells[name], 4_000_000, sheet.cache)
        ratio = microseconds / sheet.yardstick
        sheet.row(name, f"{microseconds:.2f}", f"{ratio:.2f}", sheet.at_most(name, ratio, 2))

    files = [data_file(sheet.cache, rows, labelled=True) for rows in (50, 70)]
    options = {
        "two groups": ["--family", "weibull", "--by", "side"],
        "two causes": ["--family", _CAUSES("weibull")],
        "regression": ["--family", "weibull", "--formula", "scale ~ x1 + side"],
    }
    fits = {name: [process(*JAXLIFE, "fit", file, *line) for file in files] for name, line in options.items()}
    cold_and_warm(sheet, "Models: a Weibull MLE", {name: (*jobs, 5, 2) for name, jobs in fits.items()})
    if sheet.wants("a million rows"):
        _regression(sheet)


def _regression(sheet: Sheet) -> None:
    sheet.table("Weibull regression on ten covariates, 30% censored, cold", "job", "result", "target")
    files = [data_file(sheet.cache, rows) for rows in (100_000, 1_000_000)]
    formula = ["--family", "weibull", "--formula", f"scale ~ {' + '.join(COVARIATES)}", "--format", "json"]
    small, large = (cost([*JAXLIFE, "fit", file, *formula], sheet.cache / "regression") for file in files)
    sheet.row("a million rows", f"{large.seconds:.1f} s, {large.megabytes:,.0f} MB", "")
    for name, ratio in zip(("time", "peak memory"), np.divide(large, small), strict=True):
        sheet.row(name := f"ten times the rows: {name}", f"{ratio:.1f}", sheet.at_most(name, ratio, 12))
    if subprocess.run([PEERS_PYTHON, "-c", "import lifelines"], capture_output=True).returncode:
        sheet.row("lifelines", "not installed", "")
        return
    peer = cost(
        [PEERS_PYTHON, "-c", _LIFELINES, files[1], str(saved := sheet.cache / "lifelines.json")], sheet.cache
    )
    sheet.row("lifelines, a million rows", f"{peer.seconds:.1f} s, {peer.megabytes:,.0f} MB", "")
    ratio = large.seconds / peer.seconds
    sheet.row(
        name := "a million rows, as a share of lifelines' time",
        f"{ratio:.2f}",
        sheet.at_most(name, ratio, 1 / 3),
    )
    rows = json.loads(output([*JAXLIFE, "fit", files[1], *formula], sheet.cache))["estimates"]
    ours, theirs = {row["target"]: row["value"] for row in rows}, json.loads(saved.read_text())
    pairs = np.array([(theirs[name], ours[f"scale.{name}"]) for name in COVARIATES])
    sheet.row(name := "largest difference in a slope", sheet.agrees(name, pairs[:, 0], pairs[:, 1], 2e-3), "")


def data_file(folder: Path, rows: int, labelled: bool = False) -> str:
    """Weibull lives that depend on the covariates, with a group and a cause if `labelled`."""
    random = np.random.default_rng(rows)
    x = random.normal(size=(rows, len(COVARIATES)))
    life = 100 * np.exp(x @ np.linspace(0.1, 0.3, len(COVARIATES))) * random.weibull(1.5, rows)
    withdrawn = random.exponential(270, rows)
    table = pd.DataFrame(x, columns=COVARIATES)
    table = table.assign(time=np.minimum(life, withdrawn), event=(life <= withdrawn).astype(int))
    if labelled:
        side, cause = random.choice(["a", "b"], (2, rows))
        table = table.assign(side=side, cause=np.where(table["event"], cause, ""))
    table.to_csv(file := folder / f"covariates_{rows}.csv", index=False, float_format="%.6g")
    return file.as_posix()
