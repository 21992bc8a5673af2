import csv
import io
import json
import math
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.cells import cell_len

from jaxlife import report
from jaxlife.core.errors import InputError
from jaxlife.report import Cell, Section, Table
from jaxlife.report.rounding import rounded

AWKWARD = [
    "<b>R&D</b>",
    "[bold red]x[/]",
    "a|b *c* _d_ `e` \\",
    "50% of $x_1$ #2 {~^}",
    "=1+1",
    "[a](http://example.org) 寿命",
]


def summary(sizes=(15, 25), estimators=3, prior="vague"):
    """A study's summary in which each figure can be told from its labels."""
    rows = []
    for power in (0.75, 1.5):
        for n in sizes:
            for column in range(estimators):
                bayes = {"method": "lindley", "loss": f"linex({column})", "prior": prior}
                labels = {
                    "scheme": f"complete({n})",
                    "true_power": power,
                    "true_rate": 1.0,
                    "target": "power",
                }
                labels |= bayes if column else {"method": "mle", "loss": None, "prior": None}
                for measure, sign in (("bias", -1), ("mse", 1), ("mean", 2)):
                    figure = {"measure": measure, "value": sign * (n + power + column / 1000), "mcse": 0.003}
                    rows.append(
                        {**labels, "interval": None, **figure, "used": 1000, "failed": 0, "warning": None}
                    )
    return pd.DataFrame(rows)


class Reading(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def everywhere(text):
    return Table(
        text, [text, (text, "b")], [[text, Cell(1, notes=[text])]], facts={"fact": text}, notes=[text]
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.123456, 0.004, "0.123"),
        (0.123456, 0.0097, "0.12"),
        (-0.0003, 0.003, "0.000"),
        (0.9996, 0.002, "1.000"),
        (1234.5, 30, "1230"),
        (3.21e12, 4e11, "3.2e12"),
        (-1.234e-9, 2e-11, "-1.23e-9"),
        (3.0, 400.0, "0"),
        (1.0, 0.0, "1.0000"),
        (0.5, math.nan, "0.50000"),
        (0.1, 1e-300, "0.100000000000000"),
        (math.inf, 1.0, "inf"),
        (math.nan, 1.0, ""),
    ],
)
def test_a_number_is_rounded_at_the_first_digit_of_its_error(value, error, text):
    assert rounded(value, error) == text


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_moves_a_number_by_less_than_its_error(value, error):
    assert abs(float(rounded(value, error)) - value) <= 0.53 * error + 1e-14 * abs(value)


def test_a_study_has_conditions_down_and_the_mse_in_brackets_under_the_bias():
    lines = [line.split() for line in report.render(summary(), width=80).splitlines()]
    first = lines.index(["0.75", "complete(15)", "bias", "-15.750", "-15.751", "-15.752"])
    assert lines[first - 2] == ["power", "scheme", "measure", "mle", "linex(1)", "linex(2)"]
    assert lines[first + 1] == ["(MSE)", "(15.750)", "(15.751)", "(15.752)"]
    assert lines[first + 2][:3] == ["complete(25)", "bias", "-25.750"]
    assert ["truth:", "rate", "=", "1"] in lines and ["prior:", "vague"] in lines


def test_measures_and_decimals_are_chosen():
    text = repr(report.tables(summary(), measures=["mean"], decimals=1))
    assert "31.5" in text and "31.50" not in text and "bias" not in text
    with pytest.raises(InputError, match='did you mean "bias"'):
        report.tables(summary(), measures=["bais"])
    with pytest.raises(InputError, match="has no coverage"):
        report.tables(summary(), measures=["coverage"])


def test_priors_that_are_compared_stand_side_by_side():
    both = pd.concat([summary(prior="vague"), summary(prior="sharp").dropna(subset="prior")])
    (table,) = report.tables(both)
    assert [path[1:] for path in table.columns[table.stub + 1 :]] == [
        (prior, f"linex({c})") for prior in ("vague", "sharp") for c in (1, 2)
    ]


@pytest.mark.parametrize("width", [60, 80, 120])
def test_a_wide_table_is_split_and_keeps_every_number(width):
    wide = summary(estimators=14, prior="a rather long name for a prior, such as someone might well type")
    text = report.render(wide, width=width)
    assert max(map(cell_len, text.splitlines())) <= width
    expected = sorted(f"{value:.3f}" for value in wide["value"][wide["measure"] != "mean"])
    assert sorted(re.findall(r"-?\d+\.\d{3}", text)) == expected


def test_a_long_wide_table_is_cut_into_latex_pages_that_keep_every_number():
    large = summary(sizes=range(10, 200, 10), estimators=9)
    text = report.render(large, "latex")
    pages = text.split(r"\begin{table}")[1:]
    assert len(pages) > 2 and all(page.count("\\\\\n") < 45 for page in pages)
    assert all(page.count("bias &") == page.count("(MSE) &") for page in pages)
    assert len(re.findall(r"\d+\.\d{3}", text)) == (large["measure"] != "mean").sum()


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv", "html"])
def test_failures_and_warnings_are_footnoted(format):
    table = summary().astype({"warning": object})
    table.loc[0:2, ["used", "failed", "warning"]] = 997, 3, "heavy_tail"
    table.loc[3:5, ["value", "mcse", "warning"]] = np.nan, np.nan, "improper"
    text = " ".join(report.render(table, format).split())
    for words in ("3 of 1,000 replications gave no value", "heavy tail", "posterior is improper"):
        assert words in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_many_counts_of_failures_share_a_few_footnotes():
    table = summary()
    table["failed"] = np.repeat([1, 2, 9, 10, 11, 50, 99, 100, 300, 500, 999, 1000], 3)
    table["used"] = 1000 - table["failed"]
    notes = re.findall(r"^\[\w\] (\d+ to \d+|No)", report.render(table), re.MULTILINE)
    assert notes == ["1 to 9", "10 to 99", "100 to 300", "500 to 999", "No"]


def test_csv_has_one_header_every_label_and_no_brackets():
    intervals = (
        summary(estimators=1).assign(interval="wald", measure="coverage", value=0.95).drop_duplicates()
    )
    rows = list(csv.DictReader(io.StringIO(report.render(pd.concat([summary(), intervals]), "csv"))))
    chosen = {row["measure"]: row for row in rows if (row["power"], row["scheme"]) == ("1.5", "complete(25)")}
    assert (chosen["bias"]["mle"], chosen["MSE"]["lindley, linex(2)"]) == ("-26.500", "26.502")
    assert chosen["coverage"]["mle, wald"] == "0.950"


@pytest.mark.parametrize("text", AWKWARD)
def test_a_users_text_stays_text_in_html_markdown_and_the_terminal(text):
    table = everywhere(text)
    assert report.render(table, width=200).count(text) == 7
    markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for render in (lambda one: report.page(one.title, [Section(one.title, [one.title, one])]),
                   lambda one: markdown.render(report.render(one, "markdown"))):  # fmt: skip
        reading, plain = Reading(render(table)), Reading(render(everywhere("plain")))
        assert (reading.tags, reading.links) == (plain.tags, plain.links)
        assert reading.texts == [piece.replace("plain", text) for piece in plain.texts]


def test_a_users_text_stays_text_in_latex():
    text = report.render(Table("", ["name"], [[r"[50% of $x_1$ & \input{a} #2 <~^> θ--]"]]), "latex")
    assert r"{[}50\% of \$x\_1\$ \& \textbackslash{}input\{a\}" in text.replace("\\\\", " ")
    assert r"\#2 $<$$\sim$\textasciicircum{}$>$ $\theta$-{}-{]}" in text.replace("\\\\", " ")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_no_cell_of_a_csv_file_is_a_formula(text):
    cells = [cell for row in csv.reader(io.StringIO(report.render(everywhere(text), "csv"))) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)
    assert report.render(Table("", ["x"], [[-1.5]]), "csv") == "x\n-1.5000\n"


def test_control_characters_do_not_reach_the_terminal():
    text = report.render(everywhere("a\x1b[31m\rb\nc"))
    assert "\x1b" not in text and "\r" not in text and r"a\x1b[31m b c" in text


def test_a_mark_shows_without_colour():
    table = Table("", ["a", "b", "c"], [["x", Cell("0.050", mark="bad"), Cell(2, mark="good")]])
    assert report.render(table).split()[-2:] == ["0.050!", "2"]
    assert 'class="number bad"' in table._repr_html_()


def test_json_is_strict():
    table = summary()
    table.loc[0:1, "value"] = np.nan, np.inf
    figures = json.loads(report.render(table, "json"), parse_constant=pytest.fail)["figures"]
    assert [row["value"] for row in figures[:3]] == [None, None, 31.5]


def test_a_page_is_self_contained_and_the_same_each_time():
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    ax.plot([1, 2])
    parts = [Section(name, [report.tables(summary()), ax]) for name in "abc"]
    reading = Reading(report.page("Study", parts))
    assert not reading.tags & {"script", "link"}
    assert [link[:5] for link in reading.links] == ["#part"] * 3 + ["data:"] * 3
    assert len(set(reading.links[3:])) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Table("t", ["a", "b"], [[1]]), "row 1: 1 cells for 2 columns"),
        (lambda: Cell(1, mark="god"), 'did you mean "good"'),
        (lambda: report.render(summary(), "tex"), 'did you mean "latex"'),
        (lambda: report.render(pd.DataFrame({"a": [1]})), "needs the data frame from"),
        (lambda: report.render(everywhere("a"), "json"), "needs the result itself"),
        (lambda: report.page("t", [summary()]), "not a DataFrame"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_classical_estimator_stands_once_whatever_the_priors():
    both = pd.concat([summary().assign(prior=name) for name in ("vague", "sharp")])
    assert [path[0] for path in report.tables(both)[0].columns[3:]] == ["mle", *["lindley"] * 4]


def test_a_scheme_that_is_summed_over_has_no_replications():
    exact = summary(sizes=[5]).assign(scheme="grouped(5, [1, 2])", mcse=0.0, used=19, failed=2)
    text = report.render(exact)
    assert "replications" not in text and "exact" in text and "Some possible samples give no value" in text


def test_a_long_label_does_not_part_a_bias_from_its_mse():
    scheme = f"progressive([5{', 0' * 12}])"
    lines = report.render(summary(sizes=[15]).assign(scheme=scheme), width=80).splitlines()
    first = next(index for index, line in enumerate(lines) if "progressive" in line)
    assert "bias" in lines[first] and "0])" in lines[first + 1] and "(MSE)" in lines[first + 1]


def test_a_table_says_which_parameters_were_known():
    result = summary()
    assert "known" not in report.tables(result)[0].facts
    result.attrs["known"] = ["rate"]
    assert "known: rate" in report.render(result)
