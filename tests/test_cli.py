import csv
import inspect
import io
import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest

import jaxlife as jl
from jaxlife.cli import main
from jaxlife.cli.app import app
from jaxlife.inference import methods, plan

EXPONENTIAL = ("--family", "exponential")
COMMANDS = [command.name for command in app.registered_commands]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds life.csv: 3 failures and 20 units of time on test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    (tmp_path / "life.csv").write_text("time,event\n2,1\n3,1\n5,1\n4,0\n6,0\n")
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_and_version_import_nothing_slow():
    lines = [[], ["--help"], ["--version"], *([name, "--help"] for name in COMMANDS)]
    script = (
        "import sys; from jaxlife.cli import main\n"
        f"assert not any(main(line) for line in {lines})\n"
        "sys.exit(' '.join({'jax', 'numpy', 'pandas', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"jaxlife {jl.__version__}" in done.stdout and "Usage: jaxlife fit" in done.stdout


def test_a_plain_fit_imports_nothing_that_it_does_not_need():
    script = (
        "import sys; from jaxlife.cli import main\n"
        "assert main(['fit', 'ball_bearings', '--family', 'exponential']) == 0\n"
        "unneeded = {'matplotlib', 'numpyro', 'optax', 'scipy.stats', 'openpyxl', 'rich.console'}\n"
        "sys.exit(' '.join(unneeded & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_json_has_the_documented_fields_and_the_closed_forms(run):
    bayes = ["--method", "mle", "--method", "conjugate", "--prior", "rate=gamma(shape=2, rate=5)"]
    code, out, err = run("fit", "life.csv", *EXPONENTIAL, *bayes, "--level", "0.9", "--format", "json")
    result = strict(out)
    assert (code, err) == (0, "")
    assert (result["family"], result["n"], result["failed"], result["right_censored"]) == (
        "exponential",
        5,
        3,
        2,
    )
    assert result["priors"] == {"rate": "gamma(2, 5)"}
    assert result["log_likelihood"] == pytest.approx(3 * math.log(0.15) - 3)
    shared = {"target": "rate", "status": "ok", "warning": None}
    mle, conjugate = result["estimates"]
    expected = {"method": "mle", "loss": None, "value": 0.15, "se": 0.15 / math.sqrt(3), "distance": None}
    assert mle == pytest.approx(shared | expected)
    assert (conjugate["loss"], conjugate["value"], conjugate["se"]) == ("squared", pytest.approx(0.2), None)
    reach = math.exp(1.6448536269514722 / math.sqrt(3))
    ends = {"interval": "log_wald", "level": 0.9, "lower": 0.15 / reach, "upper": 0.15 * reach}
    assert result["intervals"] == [pytest.approx({"method": "mle", **shared, **ends})]


@pytest.mark.parametrize("format", ["table", "markdown", "latex"])
def test_a_table_names_the_priors_and_counts_the_units(run, format):
    code, out, err = run("fit", "life.csv", *EXPONENTIAL, "--method", "conjugate", "--format", format)
    assert (code, err) == (0, "")
    assert all(
        text in out.replace("\\", "") for text in ("3 failed, 2 right-censored", "log_uniform", "0.15000")
    )


def test_csv_keeps_every_digit_and_a_file_name_stays_text(run):
    os.rename("life.csv", "=life.csv")
    row = next(csv.DictReader(io.StringIO(run("fit", "=life.csv", *EXPONENTIAL, "--format", "csv")[1])))
    assert float(row["se"]) == pytest.approx(0.15 / math.sqrt(3), rel=1e-9)
    assert (row["failed"], row["right_censored"], row["lower"], row["data"]) == ("3", "2", "", "'=life.csv")


def test_a_status_other_than_ok_gives_the_result_a_warning_and_exit_1(run):
    code, out, err = run("fit", "life.csv", *EXPONENTIAL, "--method", "conjugate", "--loss", "linex(-30)",
                         "--format", "json")  # fmt: skip
    (row,) = strict(out)["estimates"]
    assert (code, row["status"], row["value"]) == (1, "diverges", None)
    assert err == f"warning: conjugate: {row['warning']}\n"


def test_every_option_of_read_is_a_flag_of_fit_and_compare(run, monkeypatch):
    for command in ("fit", "compare"):
        text = run(command, "--help")[1]
        assert all(f"--{name} " in text for name in list(inspect.signature(jl.read).parameters)[1:])
    monkeypatch.setattr(sys, "stdin", io.StringIO("km;status\n2,0;2\n3,0;2\n5,0;2\n4,0;1\n6,0;1\n"))
    flags = ["--time", "km", "--failed", "2", "--decimal", "comma", "--format", "json"]
    assert strict(run("fit", "-", *EXPONENTIAL, *flags)[1])["estimates"][0]["value"] == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fitt", "'fit'? See"),
        ("fit life.csv", "--family"),
        ("fit life.csv --family weibul", 'did you mean "weibull"'),
        ("fit live.csv --family weibull", "live.csv"),
        ("fit . --family weibull", "."),
        ("fit life.csv --family weibull --format xml", "xml"),
        ("fit life.csv --family weibull --level 95", "level"),
        ("fit life.csv --family weibull --seed -1", "seed"),
        ("fit life.csv --family weibull --fix shape", "name the parameter"),
        ("fit life.csv --family weibull --fix shape=a", "not a number"),
        ("fit life.csv --family weibull --fix shape=nan", "shape"),
        ("fit life.csv --family weibull --fix shape=1 --fix shape=2", "twice"),
        ("fit life.csv --family weibull --prior gamma(shape=2,rate=1)", "name the parameter"),
        ("fit life.csv --family weibull --method lindly", 'did you mean "lindley"'),
        ("fit life.csv --family weibull --plot a.doc", ".png"),
        ("fit life.csv --family weibull --plot nowhere/a.png", "no folder"),
        ("compare life.csv --by r2", "r2"),
        ("report .", "study.json"),
        ("report . --measure mes", "mse"),
        ("list prior", 'did you mean "priors"'),
        ("new study.csv", ".toml"),
        ("new nowhere/study.toml", "nowhere"),
    ],
)
def test_bad_input_gives_one_line_and_exit_2(run, line, words):
    code, out, err = run(*line.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and words in err


def test_a_prior_that_no_method_uses_is_pointed_out(run):
    code, _, err = run("fit", "life.csv", *EXPONENTIAL, "--prior", "rate=flat")
    assert code == 0 and err.startswith("warning: no Bayes method was chosen to use --prior;")


def interrupt(*arguments):
    signal.raise_signal(signal.SIGINT)


def interrupt_an_import(*arguments):
    try:
        interrupt()
    except KeyboardInterrupt:
        sys.excepthook(*sys.exc_info())
        raise ImportError from None


def interrupt_a_finaliser(*arguments):
    type("Dropped", (), {"__del__": interrupt})()
    for _ in range(3000):
        time.sleep(0.01)
    print("the work went on")


@pytest.mark.parametrize("work", [interrupt, interrupt_an_import, interrupt_a_finaliser])
def test_an_interrupt_ends_quietly_wherever_it_lands(run, monkeypatch, work):
    monkeypatch.setattr("jaxlife.analysis.fitting.analyse", work)
    # A test run in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("fit", "life.csv", *EXPONENTIAL) == (130, "", "")
    finally:
        signal.signal(signal.SIGINT, inherited)


def test_a_broken_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "jaxlife", "--version"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_compare_ranks_by_the_closed_form_likelihoods(run):
    families = ["--family", "exponential", "--family", "rayleigh"]
    code, out, err = run("compare", "life.csv", *families, "--format", "json")
    rayleigh, exponential = strict(out)["families"]
    assert (code, err, rayleigh["rank"], exponential["family"]) == (0, "", 1, "exponential")
    assert rayleigh["estimates"] == {"scale": pytest.approx(math.sqrt(15))}
    assert exponential["aic"] == pytest.approx(8 - 6 * math.log(0.15))
    table = run("compare", "life.csv", *families)[1]
    assert all(text in table for text in ("3 failed, 2 right-censored", "19.38", "scale=3.8730"))


def test_list_shows_every_registered_part_within_the_terminal(run):
    code, out, _ = run("list")
    starts = {line.split()[0].partition("(")[0] for line in out.splitlines() if line[:1].isalpha()}
    for module in (jl.families, jl.schemes, jl.priors, jl.losses, jl.targets, methods):
        assert set(module.BUILT_IN) <= starts
    assert {*jl.families.NAMED, *jl.families.COMBINATORS, "competing"} <= starts
    assert code == 0 and set(plan.INTERVALS) <= starts and max(map(len, out.splitlines())) <= 80
    assert jl.families.weibull.formula in run("list", "families")[1]


def test_new_never_overwrites(run, tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    assert run("new", "mine.toml")[0] == 2
    assert (tmp_path / "mine.toml").read_text() == "mine"


def test_fit_draws_its_figure(run, tmp_path):
    assert run("fit", "life.csv", *EXPONENTIAL, "--plot", "fit.svg")[::2] == (0, "")
    drawn = (tmp_path / "fit.svg").read_text()
    assert all(
        title in drawn for title in ("Survival", "Density", "Hazard", "Probability plot", "Profile of rate")
    )


def test_a_new_study_runs_as_it_is_and_report_remakes_its_output(run, tmp_path):
    assert run("new", "first.toml")[0] == 0
    code, printed, _ = run("study", "first.toml", "--out", "first", "--replications", "40")
    assert code == 0 and "(MSE)" in printed and "coverage" in printed
    assert run("report", "first") == (0, printed, "")

    with (tmp_path / "first" / "summary.csv").open() as file:
        risks = [float(row["value"]) for row in csv.DictReader(file) if row["measure"] == "risk"]
    choice = ["report", "first", "--measure", "risk"]
    assert [row["value"] for row in strict(run(*choice, "--format", "json")[1])["figures"]] == risks
    latex = run(*choice, "--format", "latex", "--decimals", "6", "--plot", "risk.pdf")[1]
    assert r"\toprule" in latex and all(f"${risk:.6f}$" in latex for risk in risks)
    assert (tmp_path / "risk.pdf").read_bytes().startswith(b"%PDF")
    page = run(*choice, "--format", "html")[1]
    assert page.startswith("<!DOCTYPE html>") and page.count("<img") == 2 and "Failures" in page
