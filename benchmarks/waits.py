"""How long a user waits: whole processes, in units of I, the time of `python -c "import jax, pandas"`.

Cold is an empty cache. Warm is the next process, and a warm fit is of another data set.
"""

import compileall
import functools
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlife as jl
from benchmarks.commands import JAXLIFE, PEERS_PYTHON, cost, output, study_cost
from benchmarks.sheet import Sheet
from benchmarks.studies import LINDLEY

ROOT = Path(__file__).parents[1]
# The first fit is of these 23 failures, and the next of 27 units, some of them censored.
FIRST = "ball_bearings"
# A job is timed again, and its best time kept, until it has run three times or taken this long.
_PATIENCE_SECONDS = 30

Job = Callable[[Path], float]

_SECOND_FIT = """
import sys, time, pandas, jaxlife as jl
first, second = sys.argv[1], pandas.read_csv(sys.argv[2])
jl.fit(first, "weibull")
start = time.perf_counter()
jl.fit(second, "weibull")
print(time.perf_counter() - start)
"""
_PEER_FITS = {
    "scipy": """
import sys, numpy, scipy.stats as stats
time, event = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
print(stats.weibull_min.fit(stats.CensoredData.right_censored(time, event == 0), floc=0))
""",
    "lifelines": """
import sys, pandas, lifelines
data = pandas.read_csv(sys.argv[1])
print(lifelines.WeibullFitter().fit(data.time, data.event).summary)
""",
}
_NUMPY_STUDY = """
import numpy
from benchmarks.by_hand import draw, estimate
errors = estimate(draw(numpy.random.default_rng(1), 1000, 50)) - [2, 1, 2, 1]
print(errors.mean(0), (errors**2).mean(0))
"""


def waits(sheet: Sheet) -> None:
    other = _right_censored(sheet.cache, 27)
    _commands(sheet, other)
    _fits(sheet, other)
    _peers(sheet, other)


def papers(sheet: Sheet) -> None:
    def run(cache: Path) -> float:
        with tempfile.TemporaryDirectory() as out:
            return cost([sys.executable, "-m", "experiments", "--out", out], cache, ROOT).seconds

    # The targets are a third of what jaxlife 0.1.0 took: 465 s and 256 s, with I = 0.46 s.
    cold_and_warm(sheet, "The five papers at 1,000 replications", {"`make reproduce`": (run, run, 337, 186)})


def _commands(sheet: Sheet, other: str) -> None:
    readme, paper = _script("README.md"), _python(_script("docs/your-own-paper.md"))
    if FIRST not in readme:
        sys.exit(f"the README's first script must fit {FIRST}, for other data to take its place")
    four = [_python(readme.replace(FIRST, data)) for data in (FIRST, other)]
    compare = [process(*JAXLIFE, "compare", data) for data in (FIRST, other)]
    test = "plan --family weibull --truth scale=1 --units 20 --failures 10 --truth".split()  # noqa: SIM905
    plans = [process(*JAXLIFE, *test, shape) for shape in ("shape=2", "shape=3")]
    jobs = {
        "`jaxlife fit`, Weibull MLE": (_fit(FIRST, "weibull"), _fit(other, "weibull"), 2.5, 1.5),
        "the README's four-method fit": (four[0], four[1], 6, 2),
        "the script in `docs/your-own-paper.md`": (paper, paper, 13, 6),
        "`jaxlife compare`, every family": (compare[0], compare[1], 20, 3),
        "`jaxlife plan`, all 92,378 plans": (plans[0], plans[1], 10, 10),
    }
    cold_and_warm(sheet, "Waits", jobs)


def cold_and_warm(sheet: Sheet, title: str, jobs: dict[str, tuple[Job, Job, float, float]]) -> None:
    columns = [f"{state}{what}" for state in ("cold", "warm") for what in (", s", ", in I", " target")]
    sheet.table(f"{title}, I = {_imports():.2f} s", "job", *columns)
    for name in filter(sheet.wants, jobs):
        cold, warm, *targets = jobs[name]
        cells = []
        for state, seconds, target in zip(("cold", "warm"), _best(cold, warm), targets, strict=True):
            cells += [*_times(seconds), sheet.at_most(f"{name}, {state}", seconds / _imports(), target)]
        sheet.row(name, *cells)


def _fits(sheet: Sheet, other: str) -> None:
    sheet.table("Later fits, and the incomplete gamma", "job", "time", "target")
    if sheet.wants(name := "the second Weibull MLE in one process"):
        command = [sys.executable, "-c", _SECOND_FIT, FIRST, other]
        (milliseconds,) = 1e3 * _best(lambda cache: float(output(command, cache)))
        sheet.row(name, f"{milliseconds:,.0f} ms", sheet.at_most(name, milliseconds, 50))
    cases = {
        "gamma, 30 interval-censored units, cold": ("gamma", _interval_censored(sheet.cache, 30)),
        "generalized gamma, 20,000 right-censored rows, cold": (
            "generalized_gamma",
            _right_censored(sheet.cache, 20_000),
        ),
    }
    for name in filter(sheet.wants, cases):
        family, data = cases[name]
        (seconds,), (weibull,) = _best(_fit(data, family)), _best(_fit(data, "weibull"))
        time = f"{seconds:.1f} s, {seconds / weibull:.1f} × the Weibull's"
        sheet.row(name, time, sheet.at_most(name, seconds / weibull, 3))


def _peers(sheet: Sheet, other: str) -> None:
    sheet.table("Whole processes, for comparison", "job", "seconds", "in I")
    for package, script in _PEER_FITS.items():
        if sheet.wants(name := f"`{package}`, Weibull MLE"):
            if subprocess.run([PEERS_PYTHON, "-c", f"import {package}"], capture_output=True).returncode:
                sheet.row(name, "not installed", "")
            else:
                sheet.row(name, *_times(*_best(process(PEERS_PYTHON, "-c", script, other))))
    if sheet.wants(name := "the NumPy program, a study of 1,000 replications"):
        sheet.row(name, *_times(*_best(process(sys.executable, "-c", _NUMPY_STUDY, cwd=ROOT))))
    if sheet.wants(name := "`jaxlife study`, the same study"):
        study = lambda cache: study_cost(LINDLEY, 1000, cache).seconds
        for state, seconds in zip(("cold", "warm"), _best(study, study), strict=True):
            sheet.row(f"{name}, {state}", *_times(seconds))
    if sheet.wants(name := "`jaxlife --help`"):
        sheet.row(name, *_times(*_best(process(*JAXLIFE, "--help"))))


def _best(*jobs: Job) -> np.ndarray:
    """The seconds of jobs that run one after another on a cache that starts empty."""
    rounds: list[list[float]] = []
    while len(rounds) < 3 and np.sum(rounds) < _PATIENCE_SECONDS:
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([job(Path(cache)) for job in jobs])
    return np.min(rounds, axis=0)


@functools.cache
def _imports() -> float:
    # An installed package has its bytecode, as JAX and pandas do, but a checkout may not.
    compileall.compile_dir(Path(jl.__file__).parent, quiet=1)
    return min(_best(_python("import jax, pandas"))[0] for _ in range(2))


def _times(seconds: float) -> tuple[str, str]:
    return f"{seconds:.2f}", f"{seconds / _imports():.1f}"


def process(*command: str, cwd: Path | None = None) -> Job:
    """A command. Unless it needs `cwd` it runs in the cache's folder, so the files it writes go with that."""
    return lambda cache: cost(list(command), cache, cwd or cache).seconds


def _python(script: str) -> Job:
    return process(sys.executable, "-c", script)


def _fit(data: str, family: str) -> Job:
    return process(*JAXLIFE, "fit", data, "--family", family)


def _script(page: str) -> str:
    """The first Python block of a page of the manual."""
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[0]


def _lifetimes(n: int) -> np.ndarray:
    return np.random.default_rng(n).gamma(3, 15, n)


def _right_censored(folder: Path, n: int) -> str:
    """A file of units that are withdrawn at random times, about a quarter of them before they fail."""
    times, withdrawn = _lifetimes(n), np.random.default_rng(0).uniform(20, 130, n)
    table = {"time": np.minimum(times, withdrawn), "event": (times <= withdrawn).astype(int)}
    pd.DataFrame(table).to_csv(file := folder / f"right_{n}.csv", index=False)
    return file.as_posix()


def _interval_censored(folder: Path, n: int) -> str:
    """A file of units that are each inspected shortly before and after they fail."""
    before, after = np.random.default_rng(0).uniform(1.05, 1.4, (2, n))
    table = {"lower": _lifetimes(n) / before, "upper": _lifetimes(n) * after}
    pd.DataFrame(table).to_csv(file := folder / f"intervals_{n}.csv", index=False)
    return file.as_posix()
