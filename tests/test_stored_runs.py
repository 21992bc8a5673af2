"""Run folders written by jaxlife 0.1.0 give today what they gave then."""

import json
import shutil

import pandas as pd
import pytest
from stored_runs import studies
from stored_runs.studies import EXTENDED, FINISHED, HERE, RESUMED
from study_support import contents

import jaxlife as jl
from jaxlife.study import runner

STUDIES = {"built_in": studies.built_in(), "own_code": studies.own_code()}
CONDITIONS = {"built_in": 2, "own_code": 1}
each_folder = pytest.mark.parametrize("name", STUDIES)


def assert_as_stored(table, name, what, tolerance=1e-9):
    stored = pd.read_csv(HERE / "expected" / f"{name}_{what}.csv")
    assert len(stored)
    numbers = stored.select_dtypes("number").dropna(axis=1, how="all").columns
    pd.testing.assert_frame_equal(table[numbers], stored[numbers], check_dtype=False, rtol=tolerance, atol=0)
    labels = lambda rows: rows.drop(columns=numbers).astype(object).fillna("").to_dict("list")
    assert labels(table) == labels(stored)


def manifest(folder):
    return json.loads((folder / "study.json").read_bytes())


@each_folder
def test_it_is_reported(name):
    report = jl.report.render(jl.load_run(HERE / name).summary, "markdown")
    assert report == (HERE / "expected" / f"{name}_report.txt").read_text("utf-8")


@each_folder
def test_it_is_replayed(name):
    sample, estimates = studies.replayed(STUDIES[name])
    # The same random numbers, which another processor turns into times with other rounding.
    assert_as_stored(sample, name, "sample", 1e-13)
    assert_as_stored(estimates, name, "replay")


@each_folder
def test_it_is_resumed_and_extended(name, tmp_path, monkeypatch):
    out = shutil.copytree(HERE / name, tmp_path / name)
    resumed = jl.run_study(STUDIES[name], out, replications=RESUMED)
    assert resumed.attrs["computed"] == CONDITIONS[name] * (RESUMED * 2 // 3 - FINISHED)
    assert_as_stored(resumed, name, "resumed")

    after = manifest(out)
    assert len(after.pop("readings", ())) == {"built_in": 0, "own_code": 6}[name]
    assert after == manifest(HERE / name)
    monkeypatch.setattr(runner, "recheck", lambda *_: pytest.fail("the folder was checked a second time"))
    extended = jl.run_study(STUDIES[name], out, replications=EXTENDED)
    assert extended.attrs["computed"] == CONDITIONS[name] * (EXTENDED - RESUMED)
    assert_as_stored(extended, name, "extended")


def test_a_study_of_built_in_parts_is_described_as_it_was(tmp_path):
    jl.run_study(STUDIES["built_in"], tmp_path, replications=FINISHED)
    assert {**manifest(tmp_path), "versions": None} == {**manifest(HERE / "built_in"), "versions": None}


def test_changed_code_is_refused(tmp_path):
    out = shutil.copytree(HERE / "own_code", tmp_path / "run")
    before = contents(out)
    changed = {**STUDIES["own_code"], "prior": studies.own_code(shape=3.01)["prior"]}
    with pytest.raises(jl.InputError, match="your own code has changed, for quadrature no longer gives"):
        jl.run_study(changed, out, replications=RESUMED)
    assert contents(out) == before
