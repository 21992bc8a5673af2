"""No column that matters is lost: a sheet is read right, or refused by the column and the option."""

import contextlib
import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxlife as jl
from jaxlife.cli import main

INF = np.inf
HOURS = [310, 1200, 95, 770, 540, 1460, 880, 205]
FAILED = [True, False, True, True, False, False, True, True]
COUNTS = [2, 40, 1, 3, 17, 260, 4, 2]
ENTRIES = [250, 1100, 0, 700, 480, 1300, 850, 120]


def text(columns, order=1):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row[::order])) + "\n" for row in rows)


def read(sheet, **options):
    """The rows as sorted tuples (lower, upper, count, entry). A / in a text ends a line."""
    source = io.StringIO(sheet.replace(" / ", "\n")) if isinstance(sheet, str) else sheet
    return sorted(zip(*jl.read(source, **options).to_rows().values(), strict=True))


def truth(failed=FAILED, counts=(1,) * 8, entries=(0,) * 8):
    rows = zip(HOURS, failed, counts, entries, strict=True)
    return sorted((time, time if fail else INF, count, entry) for time, fail, count, entry in rows)


def statuses(yes="F", no="S"):
    return [yes if failed else no for failed in FAILED]


def forms(columns):
    """A sheet as text in either order of columns, and as a data frame."""
    return text(columns), text(columns, -1), pd.read_csv(io.StringIO(text(columns)))


def refusal(sheet, **options):
    with pytest.raises(jl.InputError) as caught:
        read(sheet, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("Result", "fracture", "run-out"),
        ("Test outcome", "F", "P"),
        ("Verdict", "FAIL", "PASS"),
        ("status", "NG", "OK"),
        ("How it ended", "ruptured", "still running"),
        ("Condition", "Failed", "In service"),
        ("Zustand", "ausgefallen", "intakt"),
        ("Ergebnis", "Bruch", "Durchläufer"),
        ("État", "défaillant", "en service"),
        ("Estado", "fallo", "suspendido"),
        ("状態", "故障", "打ち切り"),
        ("State F or S", "F", "S"),
        ("Censoring type", "exact", "right"),
        ("CNSR", 0, 2),
        ("event", "WAHR", "FALSCH"),
    ],
)
def test_statuses_in_plain_words_are_read(name, yes, no):
    for sheet in forms({"Hours": HOURS, name: statuses(yes, no)}):
        assert read(sheet) == truth()


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("Result", "leak", "tight"),
        ("Outcome code", 2, 1),
        ("Disposition", "scrapped", "refitted"),
        ("Failure mode", "wear", ""),
        ("Failure mode", "wear", "none"),
        ("Mode", 3, 0),
        ("Cause", "seal", "-"),
        ("Date failed", "2021-03-04", ""),
        ("Failure load", 12.5, ""),
        ("What gave way", "shaft", ""),
        ("Ausfallart", "Riss", ""),
        ("Ausgefallen", "x", ""),
        ("Runout", "", "x"),
        ("Mark", "", "+"),
        ("Remarks", "", "test stopped; no failure"),
        ("Seal", "leaking", "OK"),
        ("Check", "P", "F"),
        ("X-ray result", "fail", "pass"),
        ("Kaputt", "ja", "nein"),
        ("Unit replaced", "Y", "N"),
        ("Zensiert", 0, 1),
        ("fustat", 1, 0),
        ("Prüfergebnis", "undicht", "dicht"),
    ],
)
def test_a_possible_status_is_refused_with_no_guess(name, yes, no):
    for sheet in forms({"Hours": HOURS, name: statuses(yes, no)}):
        message = refusal(sheet)
        assert f'"{name}"' in message and "--event" in message
        assert set(re.findall(r"--failed (\w+)", message)) <= {"STATUS"}
        assert (
            read(sheet, event=name, failed="blank" if yes == "" else "filled" if no == "" else yes) == truth()
        )
        assert read(sheet, event="none") == truth(failed=[True] * 8)


def test_an_unknown_word_at_the_end_of_the_test_is_refused_however_far_down():
    sheet = {"Cycles": [*range(500, 0, -1), 900, 900], "Tulos": ["murtui"] * 500 + ["kesti"] * 2}
    assert '"Tulos"' in refusal(text(sheet))


@pytest.mark.parametrize(
    "name", ["Vehicles", "Fleet size", "No. of pumps", "No.", "Anzahl", "Effectif", "Lukumäärä", "Weight"]
)
def test_counts_under_any_name(name):
    for sheet in forms({"Hours": HOURS, "Status": statuses(), name: COUNTS}):
        assert f'"{name}"' in refusal(sheet) and "--count" in refusal(sheet)
        assert read(sheet, count=name) == truth(counts=COUNTS)
        assert read(sheet, count="none") == truth()


@pytest.mark.parametrize("name", ["tstart", "t0", "_t0", "Hours at entry", "left_trunc"])
def test_entries_in_known_names_are_read(name):
    for sheet in forms({name: ENTRIES, "Hours": HOURS, "Status": statuses()}):
        assert read(sheet) == truth(entries=ENTRIES)


@pytest.mark.parametrize("name", ["Start", "Age when bought", "Hours at install", "Eintritt", "Alku", "T0"])
def test_entries_under_any_name(name):
    for sheet in forms({name: ENTRIES, "time": HOURS, "Status": statuses()}):
        assert f'"{name}"' in refusal(sheet) and "--entry" in refusal(sheet)
        assert read(sheet, entry=name) == truth(entries=ENTRIES)
        assert read(sheet, entry="none") == truth()


@pytest.mark.parametrize(
    ("first", "last", "span", "unit"),
    [
        ("entry", "exit", "time", 1),
        ("entry_age", "final", "days", 365),
        ("Age in", "Age out", "Duration", 1),
        ("t0", "t1", "futime", 12),
    ],
)
def test_the_span_from_entry_to_exit_is_not_taken_for_the_life(first, last, span, unit):
    spans = (np.array(HOURS) - ENTRIES) * unit
    for sheet in forms({first: ENTRIES, last: HOURS, span: spans, "event": statuses(1, 0)}):
        assert f'"{last}"' in refusal(sheet) and "--entry" in refusal(sheet, time=span)
        assert read(sheet, entry=first, time=last) == truth(entries=ENTRIES)


@pytest.mark.parametrize("failed", [[1, 0, 1], [2, 0, 5]])
@pytest.mark.parametrize(
    ("dead", "alive"),
    [
        ("Failed", "Survived"),
        ("Failures", "Suspensions"),
        ("n.event", "n.censor"),
        ("failed", "censored"),
        ("Deaths", "Withdrawn"),
        ("No. failed", "No. OK"),
        ("Failed", "Removed"),
        ("Ausfälle", "Überlebende"),
    ],
)
def test_numbers_failed_beside_numbers_survived(dead, alive, failed):
    rows = [(1, 1, failed[0], 0), (1, INF, 4, 0), (2, INF, 6, 0), (3, 3, failed[2], 0), (3, INF, 30, 0)]
    for sheet in forms({"Hours": [1, 2, 3], dead: failed, alive: [4, 6, 30]}):
        assert all(part in refusal(sheet) for part in (dead, alive, "--count", "--removed"))
        assert read(sheet, count=dead, removed=alive) == rows


INSPECTED = [(0, 50, 3, 0), (50, 80, 2, 0), (70, 70, 1, 0), (90, INF, 7, 0)]
SINGLY = [(lower, upper, 1, 0) for lower, upper, *_ in INSPECTED]
LATE = [(5, 5, 1, 2), (7, INF, 1, 0), (9, 9, 1, 6)]
PLAIN = [(lower, upper, 1, 0) for lower, upper, *_ in LATE]


@pytest.mark.parametrize(
    ("sheet", "rows"),
    [
        (
            "Number in State,Last Inspected,State F or S,State End Time,Subset ID"
            " / 3,0,F,50,A / 2,50,F,80,A / 1,70,F,70,B / 7,,S,90,B",
            INSPECTED,
        ),
        ("Qty,Last OK (h),Status,Time (h) / 3,0,F,50 / 2,50,F,80 / 1,70,F,70 / 7,80,S,90", INSPECTED),
        ("Last inspection time,Time failed / 0,50 / 50,80 / 70,70 / 90,90+", SINGLY),
        ("Start,End,Frequency / *,50,3 / 50,80,2 / 70,70,1 / 90,*,7", INSPECTED),
        ("Time Left,Time Right,Freq / .,50,3 / 50,80,2 / 70,70,1 / 90,.,7", INSPECTED),
        ("lower,upper,Kind / 0,50,left / 50,80,interval / 70,70,exact / 90,90,right", SINGLY),
        ("lower,upper,censoring / 50,50,L / 50,80,I / 70,70,E / 90,90,R", SINGLY),
        ("lower,upper,status / 0,50,1 / 50,80,1 / 70,70,1 / 90,90,0", SINGLY),
        ("lower,upper,mode / 0,50,wear / 50,80,wear / 70,70,crack / 90,,censored", SINGLY),
        ("time1,time2,status / 50,1,2 / 50,80,3 / 70,1,1 / 90,1,0", SINGLY),
        ("time,time2,event / 50,NA,2 / 50,80,3 / 70,NA,1 / 90,NA,0", SINGLY),
        ("time,status / 50,left censored / 70,failed", [SINGLY[0], SINGLY[2]]),
        ("id,tstart,tstop,status / 1,2,5,1 / 2,0,7,0 / 3,6,9,1", LATE),
        ("enter,exit,event / -,-,- / 2,5,1 / 0,7,0 / 6,9,1", LATE),
        ("start stop event / 2 5 1 / 0 7 0 / 6 9 1", LATE),
        ("studytime,died,_st,_d,_t,_t0 / 50,1,1,1,5,2 / 70,0,1,0,7,0 / 90,1,1,1,9,6", LATE),
        (
            "USUBJID,PARAMCD,AGE,STARTDT,AVAL,AVALU,CNSR,EVNTDESC"
            " / 01,OS,61,19001,5,DAYS,0,Death / 02,OS,70,19040,7,DAYS,2,Lost / 03,OS,55,19007,9,DAYS,0,Death",
            PLAIN,
        ),
    ],
)
def test_the_layouts_of_other_programs(sheet, rows):
    assert read(sheet) == rows


@pytest.mark.parametrize(
    ("sheet", "named", "options", "rows"),
    [
        ("Start,End / *,50 / 50,80 / 70,70 / 90,*", "--lower", {"lower": 1, "upper": 2}, SINGLY),
        (
            "Previous check,Hours,Status / 0,50,F / 50,80,F / 70,70,F / 80,90,S",
            '--lower "Previous check"',
            {"lower": "Previous check"},
            SINGLY,
        ),
        (
            "lower,upper,Art / 0,50,links / 50,80,Intervall / 70,70,exakt / 90,90,zensiert",
            "--event Art",
            {"event": "Art", "failed": "links,Intervall,exakt"},
            SINGLY,
        ),
        ("time,time2,event / 2,5,1 / 0,7,0 / 6,9,1", "--entry time", {"entry": 1, "time": 2}, LATE),
        ("left,right,event / 2,5,1 / 0,7,0 / 6,9,1", "--entry left", {"entry": 1, "time": 2}, LATE),
        ("Time,Censor / 5,0 / 7,1 / 9,0", "--censored Censor", {"censored": "Censor"}, PLAIN),
        (
            "lower,upper,Failed,Survived / 0,50,3,0 / 50,90,0,7",
            "--removed Survived",
            {"count": "Failed", "removed": "Survived"},
            [INSPECTED[0], INSPECTED[3]],
        ),
    ],
)
def test_layouts_with_two_readings(sheet, named, options, rows):
    assert named in refusal(sheet)
    assert read(sheet, **options) == rows


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        ("PARAMCD,AVAL,CNSR / OS,5,0 / PFS,3,0", {}, '"PARAMCD" holds the end points "OS", "PFS"'),
        ("Hours,Failed,Surviving / 1,2,18 / 2,3,15 / 3,1,14", {"count": 2, "removed": 3}, "still on test"),
        ("Hours,Quantity,Failures / 1,20,2 / 2,30,5", {}, '"Failures"'),
        ("Hours,Tested,Failures / 1,20,2 / 2,30,5", {"count": "Failures"}, '"Tested"'),
        ("Failure time,Suspension time / 1,20 / 2,30", {"time": 1}, '"Suspension time"'),
        ("time,event,Type / 1,1,left censored / 2,1,exact", {}, '"Type"'),
        ("time,status / 1,interval / 2,exact", {}, "--lower"),
        ("time,status / 1,wear / 2,censored / 3,", {"failed": "wear"}, 'line 4: "status" is empty'),
        ("Last inspected,time / 0,5 / 9,7 / 3,8", {}, 'line 3: "Last inspected" is later'),
        ("_t0,_t,_d,_st / 0,83,1,1 / 3,50,0,0", {}, '"_st" is 0'),
        ("days,died,_t,_t0 / 730,1,2,1 / 365,0,1,0", {"time": "days"}, '"_t0"'),
        ("time,status / 5,removed / 9,in service", {}, "--failed STATUS"),
        ("lower,upper,Art / 5,5,rechts / 3,7,Intervall", {}, '"Art"'),
        ("Vorher,Hours / 0,500 / 500,1000 / 1000,2000", {}, "--lower Vorher"),
        ("Hours,Found / 100,500 / 300,1000", {}, "--upper Found"),
        ("Hours,Failed,Rest / 100,1,3 / 500,0,5 / 630,1,29", {}, "--removed Rest"),
        ("km,Status,Autot / 12,F,1 / 34,F,1 / 50,S,4 / 71,F,2 / 90,S,3", {}, "--count Autot"),
        ("km,Status,Power supplies / 12,F, / 34,F,3 / 50,S,140", {}, '"Power supplies"'),
        ("time,status / 0,S / 0,S", {}, "every unit is censored at time 0"),
    ],
)
def test_sheets_that_cannot_be_read(sheet, options, message):
    assert message in refusal(sheet, **options)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Serial number", [1041, 1007, 1100, 1012, 1033, 1090, 1068, 1002]),
        ("Part no.", [7, 3, 8, 1, 2, 6, 4, 5]),
        ("Pump", [f"P-{i}" for i in range(8)]),
        ("", range(8)),
        ("Temperature", [150, 120, 180, 150, 120, 120, 150, 180]),
        ("Volts", [5, 12, 5, 24, 12, 5, 24, 12]),
        ("Load (N)", [200, 100, 300, 200, 100, 100, 200, 300]),
        ("Weight (kg)", [70, 82, 65, 90, 77, 58, 61, 73]),
        ("Stress ratio", [0.1, -1] * 4),
        ("age", [61, 70, 55, 48, 66, 59, 72, 80]),
        ("Batch", [1, 2, 3, 1, 2, 3, 1, 2]),
        ("sex", ["F", "M"] * 4),
        ("treated", [0, 1] * 4),
        ("Supplier", ["Acme", "Borg", "", "Acme"] * 2),
        ("Side", ["Left", "Right"] * 4),
        ("Notes", ["", "", "door dented", ""] * 2),
        ("Start date", [f"2020-01-0{i + 1}" for i in range(8)]),
        ("log_t", np.log(HOURS)),
    ],
)
def test_a_covariate_or_a_serial_number_needs_no_option_and_gives_no_warning(name, cells):
    with warnings.catch_warnings(action="error"):
        assert read(text({name: cells, "Hours": HOURS})) == truth(failed=[True] * 8)
        assert read(text({name: cells, "Hours": HOURS, "Status": statuses()})) == truth()


@pytest.mark.parametrize(
    ("cells", "role"),
    [(statuses(2, 1), "event"), ([2, 4, 1, 3, 7, 2, 4, 9], "count"), ([0, 80, 0, 300, 0, 0, 60, 0], "entry")],
)
def test_python_warns_of_a_column_that_could_matter(cells, role):
    frame = pd.DataFrame({"Hours": HOURS, "Q7": cells})
    with pytest.warns(UserWarning, match=f'"Q7".*--{role} Q7') as caught:
        assert read(frame) == truth(failed=[True] * 8)
    assert caught[0].filename == __file__


NAMES = (
    "time,lower,upper,status,Failed,Survived,censored,removed,count,entry,exit,start,stop,time2,t0,"
    "Last inspected,Result,Mode,Type,Pumps,No.,Notes,Q7,"
)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(NAMES.split(",")), max_size=4, unique=True), st.integers(1, 6), st.data())
def test_any_sheet_gives_a_sample_or_an_input_error(names, size, data):
    kinds = ["0 1", "0 1 2 3 40", "0 5 12.5 300 inf -1 NA 1e308", "F S", "Left Right Interval wear NA"]
    cells = lambda kind: data.draw(st.lists(st.sampled_from(kind.split()), min_size=size, max_size=size))
    sheet = {name: cells(data.draw(st.sampled_from(kinds))) for name in names}
    sheet |= {} if "upper" in names else {"Hours": cells("0 5 40 300 300 inf")}
    with warnings.catch_warnings(action="ignore", category=UserWarning), contextlib.suppress(jl.InputError):
        assert jl.read(sheet).n >= 1


def test_units_censored_at_time_zero_are_counted_and_change_no_estimate():
    sheet = {"time": [0, 2, 0, 6], "status": ["S", "F", "S", "S"], "count": [2, 1, 3, 1]}
    assert repr(jl.read(sheet, n=7)) == "Sample(7 units: 1 failed, 6 right-censored)"
    table = jl.fit(sheet, "exponential", intervals=[])
    assert (table.attrs["n"], table.attrs["right_censored"]) == (7, 6)
    assert table.value[0] == pytest.approx(1 / 8)


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_every_output_says_what_became_of_each_column(command, tmp_path, capsys):
    columns = {"Hours": HOURS, "Verdict": statuses(), "Q7": [2, 4, 1, 3, 7, 2, 4, 3]}
    uses = {"Hours": "time", "Verdict": "event", "Q7": "passed over"}
    (path := tmp_path / "life.csv").write_text(text(columns))
    with pytest.warns(UserWarning, match="Q7"):
        assert getattr(jl, command)(path, "exponential").attrs["columns"] == uses
    for format in ("table", "markdown", "latex", "csv", "json"):
        assert main([command, str(path), "--family", "exponential", "--format", format]) == 0
        out, err = capsys.readouterr()
        assert err.startswith("warning: ") and "--count Q7" in err
        assert re.search("Verdict.{1,4}event", out) and re.search("passed over: Q7|Q7.{1,4}passed over", out)
    assert json.loads(out)["columns"] == uses
