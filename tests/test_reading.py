"""Files as people save them give the sample that was written, or a message that names the cause."""

import gzip
import io
import re
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxlife as jl
from jaxlife.files import decoding, table, workbooks

INF = np.inf


def units(sample):
    """A sorted (lower, upper, entry) for each unit."""
    rows = sample.to_rows()
    listed = zip(rows["lower"], rows["upper"], rows["entry"], rows["count"], strict=True)
    return sorted((float(a), float(b), float(e)) for a, b, e, count in listed for _ in range(int(count)))


def expected(failed=(), right=(), others=()):
    return sorted([*((t, t, 0) for t in failed), *((t, INF, 0) for t in right), *others])


def read(content, **options):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = "tests.csv"
    return jl.read(stream, **options)


def refusal(call, *arguments, **options):
    with pytest.raises(jl.InputError) as caught:
        call(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rewritten(content, old, new):
    """A workbook with a change to the XML of its first sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            xml = source.read(name)
            if name.endswith("sheet1.xml"):
                xml, changes = re.subn(old, new, xml)
                assert changes
            copy.writestr(name, xml)
    return stream.getvalue()


TIMES = st.integers(1, 10**7).map(lambda hundredths: hundredths / 100)
STATUSES = [
    ("event", "1", "0"),
    ("status", "F", "S"),
    ("status", "failed", "Censored"),
    ("event", "TRUE", "FALSE"),
    ("censored", "0", "1"),
    ("censored", "no", "yes"),
    ("censored", "F", "T"),
]


@st.composite
def tables(draw):
    """Names, rows of values, and the units that they stand for."""
    size = draw(st.integers(2, 12))
    column = lambda values: draw(st.lists(values, min_size=size, max_size=size))
    times, counts, flags = (
        column(TIMES),
        column(st.integers(1, 4)),
        [True, False, *column(st.booleans())][:size],
    )
    layout = draw(st.sampled_from(["status", "removed", "general"]))
    if layout == "removed":
        rows = [[t, c - 1] for t, c in zip(times, counts, strict=True)]
        return ["time", "removed"], rows, expected(times, [t for t, r in rows for _ in range(r)])
    if layout == "status":
        name, yes, no = draw(st.sampled_from(STATUSES))
        rows = [[t, yes if f else no, c] for t, f, c in zip(times, flags, counts, strict=True)]
        truth = [(t, t if status == yes else INF, 0) for t, status, c in rows for _ in range(c)]
        return ["time", name, "count"], rows, sorted(truth)
    rows = []
    for t, kind, c in zip(times, column(st.integers(0, 4)), counts, strict=True):
        lower, upper, entry = [(t, t, 0), (t, None, 0), (0, t, 0), (t, 2 * t, 0), (2 * t, 2 * t, t)][kind]
        rows.append([lower, upper, c, entry])
    truth = [(a, b or INF, e) for a, b, c, e in rows for _ in range(c)]
    return ["lower", "upper", "count", "entry"], rows, sorted(truth)


def rearranged(data, names, rows):
    """The same table in another order and letter case, perhaps with columns that mean nothing."""
    grid = [[data.draw(st.sampled_from([str, str.upper, str.title]))(name) for name in names]]
    grid += data.draw(st.permutations(rows))
    if data.draw(st.booleans()):
        grid = [[*row, *((f"Bü{i}", 20.25 + i) if i else ("Prüfling", "load"))] for i, row in enumerate(grid)]
    order = data.draw(st.permutations(range(len(grid[0]))))
    return [[row[i] for i in order] for row in grid]


def encoded(data, lines):
    lines = list(lines)
    for _ in range(data.draw(st.integers(0, 2))):
        lines.insert(data.draw(st.integers(0, len(lines))), data.draw(st.sampled_from(["", "  "])))
    end = data.draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
    return (end.join(lines) + end * data.draw(st.integers(0, 2))).encode(
        data.draw(st.sampled_from(encodings))
    )


TITLES = [
    [],
    ["Time to failure"],
    ["Life test of 23 bearings, May", ""],
    ["Operator: Zoë", "Time: 12:30"],
    ["# a note"],
]


@settings(max_examples=150)
@given(tables(), st.data())
def test_every_way_of_saving_a_table_gives_its_units(written, data):
    names, rows, truth = written
    separator = data.draw(st.sampled_from([",", ", ", ";", "\t", "|", "   "]))
    quote = data.draw(st.sampled_from(["", '"']))
    mark = data.draw(st.sampled_from(".," if quote or "," not in separator else "."))
    empty = data.draw(st.sampled_from(["NA", "inf"] + [""] * bool(separator.strip(" "))))

    def cell(value):
        text = empty if value is None else str(value).replace(".", mark)
        return quote + text + quote

    trailing = data.draw(st.sampled_from(["", separator]))
    lines = [separator.join(map(cell, row)) + trailing for row in rearranged(data, names, rows)]
    lines = [*data.draw(st.sampled_from(TITLES)), *lines, *[separator * 2] * data.draw(st.integers(0, 1))]
    assert units(read(encoded(data, lines))) == truth


@given(tables(), st.data())
def test_workbooks_and_frames_give_their_units(written, data):
    names, rows, truth = written
    header, *body = rearranged(data, names, rows)
    titles = [[title] for title in data.draw(st.sampled_from(TITLES))]
    assert units(read(workbook(notes=[["About"]], data=[*titles, header, *body]))) == truth
    frame = pd.DataFrame(body, columns=header)
    for source in (
        frame,
        frame.convert_dtypes(),
        frame.to_dict("list"),
        frame.to_dict("records"),
        frame.to_records(False),
    ):
        assert units(jl.read(source)) == truth


@settings(max_examples=100)
@given(st.lists(st.tuples(TIMES, st.booleans()), min_size=1, max_size=30), st.data())
def test_every_way_of_pasting_a_list_gives_its_units(times, data):
    separator = data.draw(st.sampled_from([", ", ",", " ", "; ", "\t", " & "]))
    mark = data.draw(st.sampled_from("." if separator == "," else ".,"))
    sign = data.draw(st.sampled_from(["+", "*", " +"]))
    width = data.draw(st.sampled_from([1, 6, 100]))
    cells = [f"{t:.2f}".replace(".", mark) + sign * censored for t, censored in sorted(times)]
    lines = [separator.join(cells[i : i + width]) for i in range(0, len(cells), width)]
    # One to a line, 17,88 is a single number only under the name of a column.
    titles = [["time"], ["Time to failure"]] + [[], ["Table 2: lives of 23 bearings", ""]] * (mark == ".")
    title = data.draw(st.sampled_from(titles))
    truth = expected([t for t, censored in times if not censored], [t for t, censored in times if censored])
    assert units(read(encoded(data, title + lines))) == truth


@settings(max_examples=60)
@given(
    tables(),
    st.sampled_from(["l7.5", "12..5", "#N/A", "-3", "ca. 12", "1_0", "10²", "2024-01-02"]),
    st.data(),
)
def test_a_spoilt_cell_is_refused_by_its_line(written, slip, data):
    names, rows, _ = written
    row = data.draw(st.integers(0, len(rows) - 1))
    rows[row][0] = slip
    separator = data.draw(st.sampled_from(",;\t"))
    lines = [
        separator.join("" if value is None else str(value) for value in cells) for cells in (names, *rows)
    ]
    assert refusal(read, "\n".join(["A title", "", *lines])).startswith(f"tests.csv, line {row + 4}: ")


PIECES = [
    "time",
    "status",
    "lower",
    "upper",
    "n",
    "removed",
    "1",
    "0",
    "2.5",
    "234",
    "F",
    "NA",
    "é",
    "e",
    "and",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*PIECES, *',,;\t\n\n\n  ."+*<#|-()']), max_size=25).map("".join),
    st.sampled_from(
        [{}, {}, {"time": 1}, {"time": 2, "event": 1}, {"time": "all"}, {"separator": ","}, {"n": 9}]
    ),
)
def test_any_text_gives_a_sample_or_an_input_error(text, options):
    try:
        assert read(text, **options).n >= 1
    except jl.InputError as error:
        assert str(error).startswith(("tests.csv", "the option")) and "\n" not in str(error)


TWO = expected([17.5], [28])


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("17.88, 28.92,\n\n33.00 and 173.40.", expected([17.88, 28.92, 33, 173.4])),
        ("c(3, 1, 2)", expected([1, 2, 3])),
        ("[3.5, 1,\n 2, 4, 5, 6, 7]\n", expected([3.5, 1, 2, 4, 5, 6, 7])),
        ("6 7\n9+ 10+", expected([6, 7], [9, 10])),
        ("5.5 3.5 8.5\n4", expected([5.5, 3.5, 8.5, 4])),
        ("My data;;\n17,5;;\n28+;;", TWO),
        ("1\u00a0234,5\n987", expected([1234.5, 987])),
        ("120\u00a0150\u00a0180", expected([120, 150, 180])),
        ("time,weight\n17.5,70.2\n28+,80", TWO),
        ("100,200,300", expected([100, 200, 300])),
        ("17,88\n33,00\n", expected([17.88, 33])),
        ("17.88\n1,028.5\n", expected([17.88, 1028.5])),
        ("1.312\n1.314\n", expected([1.312, 1.314])),
        ("<2 3.3 >5 6∗ ７⁺", expected([3.3], [5, 6, 7], [(0, 2, 0)])),
        ("1e-9\n2E+12+", expected([1e-9], [2e12])),
        ("Time, hours\n1,5\n2,25", expected([1.5, 2.25])),
        ("Failure time data\n1.5 2 3\n4 5 6", expected([1.5, 2, 3, 4, 5, 6])),
        ("Lebensdauer\n17.5\n28+\n", TWO),
        ("34 kV fluid\ntime\n17.5\n28+", TWO),
        (",time\n0,17.5\n1,28+\n2,3", expected([3, 17.5], [28])),
        ("# time status\n17.5 1\n# 3 1\n28 0", TWO),
        ("Time (h)  Status\n17.5  F\n28  S", TWO),
        ('"Time\n(h)",Status (1 = failed),note\n17.5,1,"two\nlines"\n28,0', TWO),
        ("time,status\nh,\n17.5,Failed.\n28,suspended", TWO),
        ("sep=;\ntime;event\n17,5;1,0\n28;0,0", TWO),
        ("```\n| time | event |\n|---|---|\n| 17.5 | T |\n| 28 | F |\n```", TWO),
        ("Time,12:30\nUnits,2\nid,time_hours,isCensored\n#1,17.5,false\n#2,28,true", TWO),
        ("age,time,sex,cens\n60,17.5,0,dead\n70,28,1,alive", TWO),
        ("time,failed,censored\n17.5,1,0\n28,0,1", TWO),
        ("x_i,removed\n2,0\n3,2", expected([2, 3], [3, 3])),
        ("time;event\n1.234,5;1\n2\u00a0000;0", expected([1234.5], [2000])),
        ("left,right\nNA,2\n3,NA", expected([], [3], [(0, 2, 0)])),
        ("lower,upper,entry\n0,5,2\n3,3,", expected([3], [], [(2, 5, 2)])),
    ],
)
def test_forms_that_need_no_option(text, truth):
    assert units(read(text)) == truth


@pytest.mark.parametrize(
    ("text", "flag", "options", "truth"),
    [
        ("time,status\n17.5,2\n28,1", "--failed STATUS", {"failed": 2}, TWO),
        ("time,status\n17.5,2\n28,1", "--failed", {"failed": "1"}, expected([28], [17.5])),
        ("time,status\n1,wear\n2,crack\n3,ok", "--failed", {"failed": "wear, Crack"}, expected([1, 2], [3])),
        ("time,event\n1,F\n2,F", "--failed STATUS", {"failed": "F"}, expected([1, 2])),
        ("time,cens\n17.5,1\n28,0", "--event cens", {"event": "cens"}, TWO),
        ("time,status (1=censored)\n17.5,0\n28,1", "--censored", {"censored": "status"}, TWO),
        ("time,Ausfall\n17.5,1\n28,0", "--event Ausfall", {"event": "ausfall"}, TWO),
        ("time,oiled\n17.5,1\n28,0", "--event none", {"event": "none"}, expected([17.5, 28])),
        ("time,R\n2,0\n3,2", "--removed R", {"removed": "R"}, expected([2, 3], [3, 3])),
        ("time,n\n2,2\n3,1", "--count n", {"count": "n"}, expected([2, 2, 3])),
        ("Dauer,event\n17.5,1\n28,0", "--time", {"time": "Dauer"}, TWO),
        ("T,hours\n300,17.5\n300,28+", "--time", {"time": "hours"}, TWO),
        ("time,time\n300,17.5\n300,28+", "--time", {"time": 2}, TWO),
        ("time,lower,upper\n5,1,2", "--time none", {"time": "none"}, [(1, 2, 0)]),
        (
            "start stop event\n1 5 F\n0 7 S",
            "--entry start",
            {"time": "stop", "entry": "start"},
            [(5, 5, 1), (7, INF, 0)],
        ),
        ("17.5,1\n28,0", "--time 1 --event 2", {"time": 1, "event": 2}, TWO),
        ("Bearings\n17,5 1\n28 0", "--time 1 --event 2", {"time": 1, "event": 2}, TWO),
        ("3 1\n2 5", "--time all", {"time": "all"}, expected([1, 2, 3, 5])),
        ("time\n1,234\n2,500", "--decimal point", {"decimal": "point"}, expected([1234, 2500])),
        ("time\n1,234\n2,500", "--decimal comma", {"decimal": "comma"}, expected([1.234, 2.5])),
        ("1,234", "--decimal", {"decimal": "point"}, expected([1234])),
        ('time,event\n"1,234",1\n2.5,1', "--decimal", {"decimal": "."}, expected([1234, 2.5])),
        ("time;event\n1.234;1\n987;1", "--decimal", {"decimal": "comma"}, expected([1234, 987])),
        ("17,88\n28,92", "--decimal comma", {"decimal": "comma"}, expected([17.88, 28.92])),
        ("Bearings\n17,1\n28,0", "--time 1 --event 2", {"time": 1, "event": 2}, expected([17], [28])),
        ("time\tremoved\n1.200\t0\n980\t0", "--decimal", {"decimal": "comma"}, expected([1200, 980])),
        ("time,mode\n17.5,wear\n28,censored", "--event mode", {"event": "mode", "failed": "wear"}, TWO),
        ("Dauer,Art\n17.5,A\n28+,first time", "--time", {"time": 1}, TWO),
        ("time\n1 234\n987", "or line", {"separator": "line"}, expected([1234, 987])),
        ("time,censored\n2,0\n3,2", "--removed", {"removed": "censored"}, expected([2, 3], [3, 3])),
        ("time,time2\n1,5\n2,7", "--upper time2", {"lower": 1, "upper": 2}, [(1, 5, 0), (2, 7, 0)]),
        ("17, 28,33, 41", "--separator comma", {"separator": "comma"}, expected([17, 28, 33, 41])),
        ("1 234, 2 500", "--separator comma", {"separator": "comma"}, expected([1234, 2500])),
        ("120, 150 180", "--separator space", {"separator": "space"}, expected([120, 150, 180])),
        ("34 kV fluid\n17.5\n28+", "--skip 1", {"skip": 1}, TWO),
        ("2\ntime,event\n17.5,1\n28,0", "--skip 1", {"skip": 1}, TWO),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(text, flag, options, truth):
    assert flag in refusal(read, text)
    assert units(read(text, **options)) == truth


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "tests.csv has no rows"),
        ("time,event\n", {}, "tests.csv has no rows"),
        ("1\n\n-3", {}, "tests.csv, line 3: time -3 is negative"),
        ("1\n0", {}, "line 2: a failure at time 0"),
        ("l7.88\n28.92", {}, "line 1"),
        ("NA\n28.92", {}, "line 1"),
        ("time\nNA\n28.92", {}, "line 2: time is missing"),
        ("time\nbroken\n28.92\n30", {}, "line 2"),
        ("Data: 17.88, 28.92,\n33, 41", {}, "line 1"),
        ("Censored times\n5\n6", {}, "the only column is"),
        ("1, 2,, 3", {}, "an empty place"),
        ("time\n1,5\n2,5x\n3,5", {}, "line 3"),
        ("time,event\n,1", {}, "line 2: time is missing"),
        ("time,event\n1,1\n2,", {}, 'line 3: "event" is empty'),
        ("time,event\n1+,1", {}, "line 2: the time's mark contradicts"),
        ("time,status\n1,left", {"failed": "F"}, "line 2: a status cannot say"),
        ("time,status\n1,1\n2,0", {"failed": 2}, "but never"),
        ("time,event,censored\n1,1,1", {}, "disagree"),
        ("time,event\n17,88,1", {}, "line 2: 3 cells, but line 1 has 2"),
        ("time;event\n1.5;1\n2,5;1", {}, "line 3"),
        ("time;event\n1.5;1", {"decimal": "comma"}, "line 2"),
        ("time,removed\n1,0\n2,-1", {}, "line 3: removed must be"),
        ("time,count\n1,1.5", {}, "line 2: count 1.5"),
        ("lower,upper\n1,1\n5", {}, "line 3: 1 cell,"),
        ("lower,upper\n,5", {}, "line 2: lower is missing"),
        ("lower,upper\n5+,6", {}, "line 2: lower has a mark"),
        ("lower,upper,status\n5,,1", {}, "--event none"),
        ("lower,count\n5,5", {}, "needs a column upper"),
        ("id,time\nA,1\nB,2\nTotal,3", {}, 'line 4: "Total" is a summary'),
        ("id,time\nA,1\n#B,2", {}, "line 3: this could be a comment"),
        ('time,note\n1,"a\n2,b\n3,c"\n4,d', {}, "line 2: a cell runs on"),
        ("time,event\n1,1", {"event": "evnt"}, 'did you mean "event"?'),
        ("time,event\n1,1", {"event": 3}, "no column 3"),
        ("time,event\n1,1", {"time": 1, "event": 1}, "one column twice"),
        ("1 2 3", {"failed": 2}, "failed does not apply"),
        ("1 2 3", {"sheet": 2}, "sheet does not apply"),
        ("1 2 3", {"n": 2}, "lists 3 units, more than n = 2"),
        ("1 2+ 3", {"n": 5}, "not a plain list of failures"),
        ("1 2 3", {"n": 4.5}, "n must be a whole number"),
        ("1 2 3", {"decimal": "coma"}, 'did you mean "comma"?'),
        ("1 2 3", {"encoding": "klingon"}, "unknown encoding"),
        ("1 2 3".encode("utf-16")[:-1], {}, "not valid utf-16"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "save it as plain xlsx"),
        (b"PK\x03\x04 cut short", {}, "is damaged"),
        (bytes(range(256)), {}, "not a text file"),
    ],
)
def test_faults_are_named(content, options, message):
    assert message in refusal(read, content, **options)


def test_type2_sample_from_n():
    assert units(read("3\n1\n2", n=5)) == expected([1, 2, 3], [3, 3])
    assert units(read("time,removed\n1,2", n="3")) == expected([1], [1, 1])


def test_a_code_page_can_be_named():
    content = "Время;Отказ\n17,5;1\n28;0".encode("cp1251")
    names = {"time": "время", "event": "отказ"}
    assert "--encoding" in refusal(read, content, **names)
    assert units(read(content, encoding="cp1251", **names)) == TWO


def test_a_stray_byte_spoils_nothing_else():
    assert decoding.decode("Zoë ".encode() + "café".encode("cp1252"), "notes") == "Zoë café"


def test_paths_standard_input_and_bundled_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tests.csv").write_text("17.5\n28+")
    assert units(jl.read("tests.csv")) == units(jl.read(tmp_path / "tests.csv")) == TWO
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("17.5 28+".encode("utf-16"))))
    assert units(jl.read("-")) == units(jl.read(io.StringIO("17.5 28+"))) == TWO
    assert 'did you mean "tests.csv"?' in refusal(jl.read, "test.csv")
    assert 'did you mean "ball_bearings"?' in refusal(jl.read, "ball_bearing")
    assert "folder" in refusal(jl.read, tmp_path)

    # Kundu and Gupta's estimates satisfy the likelihood equation for the power.
    times = jl.read("ball_bearings").failures.time
    assert times.size == 23
    assert -23 / np.log1p(-np.exp(-0.0323 * times)).sum() == pytest.approx(5.283, abs=2e-3)


def test_workbooks():
    two_sheets = workbook(first=[["time"], [1]], second=[["time"], [2]])
    assert "--sheet" in refusal(read, two_sheets)
    assert units(read(two_sheets, sheet="Second")) == units(read(two_sheets, sheet=2)) == expected([2])
    assert units(read(workbook(a=[["Times"], [1, 2, 3], [4, 5, 6]]))) == expected([1, 2, 3, 4, 5, 6])
    assert 'sheet "a", row 4' in refusal(read, workbook(a=[["time"], [1], [], [datetime(2024, 1, 2)]]))

    formula = workbook(a=[["lower", "upper"], [1, "=A2*2"]])
    assert "row 2" in refusal(read, formula)
    assert units(read(rewritten(formula, rb"<v\s*/>|<v></v>", b"<v>2</v>"))) == [(1, 2, 0)]
    assert units(read(rewritten(formula, rb'r="B2"', b'r="B2" t="str"'))) == expected([], [1])
    too_small = rewritten(workbook(a=[["time"], [1], [2]]), rb"A1:A3", b"A1:A2")
    assert units(read(too_small)) == expected([1, 2])


def ods(**sheets):
    """An OpenDocument spreadsheet. A cell or a row that begins with < is taken as XML."""

    def cell(value):
        if isinstance(value, str):
            text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
            return value if value.startswith("<") else text
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    row = lambda cells: (
        cells if isinstance(cells, str) else f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"
    )
    tables = "".join(
        f'<table:table table:name="{title}">{"".join(map(row, rows))}</table:table>'
        for title, rows in sheets.items()
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{body}</office:document-content>")
    return stream.getvalue()


def test_ods():
    repeated = lambda rows, cell: (
        f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    )
    padding = repeated(1_048_000, '<table:table-cell table:number-columns-repeated="1024"/>')
    life = [["Fans"], ["hours", "status"], [17.5, 1], [28, 0], padding]
    assert units(read(ods(about=[["Notes"]], life=life))) == TWO
    assert units(read(ods(a=[[1]], life=life), sheet="life")) == TWO
    error = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    for cell in (f"{error}><text:p>#DIV/0!</text:p></table:table-cell>", "/>"):
        faulty = [["lower", "upper"], [1, 2], [3, f'<table:table-cell table:formula="of:=1/0" {cell}']]
        assert 'row 3: upper "#VALUE!" is not a number' in refusal(read, ods(a=faulty))
    ones = (
        '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    )
    assert "limit of 20,000,000 cells" in refusal(read, ods(a=[repeated(50_000, ones)]))


def test_xls():
    path = Path(__file__).with_name("fans.xls")
    assert "--sheet" in refusal(jl.read, path)
    assert units(jl.read(path, sheet="life")) == TWO
    assert 'row 3: upper "#VALUE!" is not a number' in refusal(jl.read, path, sheet="error")


def test_gzip(monkeypatch):
    packed = gzip.compress("time;event\r\n17,5;1\r\n28;0".encode("utf-16"))
    assert units(read(packed)) == TWO
    assert "damaged" in refusal(read, packed[:-9])
    monkeypatch.setattr(decoding, "MAX_BYTES", 1000)
    assert read(gzip.compress(b"1\n" * 500)).n == 500
    assert "unpacked, is larger than the limit" in refusal(read, gzip.compress(b"1\n" * 501))


def test_python_objects():
    from scipy.stats import CensoredData

    for source in ([2, 1], (2.0, 1.0), np.array([[2], [1]]), pd.Series([2, 1]), iter([2, 1]), {"km": [2, 1]}):
        assert units(jl.read(source)) == expected([1, 2])
    assert units(jl.read([17.5, "28+"])) == TWO
    assert units(jl.read([(17.5, True), (28, False)], time=1, event=2)) == TWO
    censored = CensoredData([1], left=[2], right=[3], interval=[[4, 5]])
    assert units(jl.read(censored)) == expected([1], [3], [(0, 2, 0), (4, 5, 0)])
    assert jl.read(sample := jl.Sample.exact([1.0])) is sample

    for source, message in [
        ([], "no rows"),
        (None, "NoneType"),
        ([1, None], "row 2: time is missing"),
        (np.ma.masked_greater([1.0, 9.0], 5), "row 2: time is missing"),
        ([True, False], "not a number"),
        ([[1, 1], [2, 0]], "--time 1 --event 2"),
        ([[1, 1], [2]], "different lengths"),
        ({"time": [1, 2], "event": [1]}, "one length"),
        (pd.DataFrame({"time": [1, np.nan]}, index=["a", "b"]), "row 2 (index b)"),
        (pd.Series(pd.to_timedelta([1, 2], unit="h")), "dates or durations"),
        (pd.read_csv(io.StringIO("17.5\n28")), "may be its first time"),
        (pd.DataFrame({"time": [1, 2], "broke": [True, False]}), "--event broke"),
        (CensoredData([1], right=[2, -3]), "right[1]: time -3 is negative"),
    ]:
        assert message in refusal(jl.read, source)


def test_limits(tmp_path, monkeypatch):
    with open(path := tmp_path / "huge.csv", "wb") as file:
        file.truncate(decoding.MAX_BYTES + 1)
    assert "limit of 256 MiB" in refusal(jl.read, path)
    assert "limit" in refusal(decoding.read_stream, io.BytesIO(b"1\n" * 100), "the pipe", 100)
    assert "limit of 5,000,000 rows" in refusal(jl.read, range(1, 10**12))

    monkeypatch.setattr(table, "MAX_ROWS", 3)
    assert read("time,event\n" + "1,1\n" * 3).n == 3
    for source in (
        io.StringIO("time,event\n" + "1,1\n" * 4),
        io.StringIO("1 2 3 4"),
        np.ones(4),
        iter(int, 1),
    ):
        assert "limit of 3 rows" in refusal(jl.read, source)
    monkeypatch.setattr(workbooks, "MAX_CELLS", 3)
    assert "limit of 3 cells" in refusal(read, workbook(a=[[1, 2, 3, 4]]))
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 100)
    assert "unpacks" in refusal(read, workbook(a=[[1]]))


def test_a_long_file_keeps_every_digit_and_its_line_numbers():
    times = np.random.default_rng(0).weibull(0.5, 30_000)
    text = "time,event\n" + "".join(f"{t!r},{i % 2}\n" for i, t in enumerate(times.tolist()))
    sample = read(text)
    assert np.array_equal(sample.failures.time, times[1::2]) and np.array_equal(sample.right.time, times[::2])
    assert "line 30002:" in refusal(read, text + "x,1")


def test_reading_text_imports_nothing_slow_and_starts_no_backend():
    script = (
        "import io, sys, jaxlife; jaxlife.read(io.StringIO('time,event\\n1,1'), n=3);"
        # JAX refuses this setting once a backend has started.
        "import jax; jax.config.update('jax_num_cpu_devices', 3);"
        "print({'pandas', 'openpyxl', 'python_calamine', 'scipy.stats'} & set(sys.modules),"
        " len(jax.devices('cpu')))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set() 3\n"
    )
