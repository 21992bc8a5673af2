"""Run folders: resuming, extending, repairing and refusing."""

import errno
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study_support import STUDY, TOML, TOTAL, assert_same, contents

import jaxlife as jl
from jaxlife.cli import main
from jaxlife.study import atomic, kernel, load_run, store

FORMAT_1 = Path(__file__).parent / "run_format_1"


@pytest.fixture(scope="module")
def expected():
    return jl.run_study(STUDY)


def test_a_finished_run_is_read_back_and_not_repeated(tmp_path, expected):
    assert jl.run_study(STUDY, tmp_path).attrs["computed"] == TOTAL
    again = jl.run_study(STUDY, tmp_path)
    assert again.attrs["computed"] == 0
    assert_same(again, expected)
    run = load_run(tmp_path)
    assert_same(run.summary, expected)
    assert (run.study["seed"], run.study["replications"], run.summary.attrs["computed"]) == (7, 3000, TOTAL)
    manifest = json.loads((tmp_path / "study.json").read_text())
    assert (manifest["format"], manifest["versions"]["jaxlife"]) == (1, jl.__version__)


def test_more_replications_extend_a_run_and_fewer_lose_nothing(tmp_path, expected):
    jl.run_study(STUDY, tmp_path, replications=1001)
    extended = jl.run_study(STUDY, tmp_path)
    assert extended.attrs["computed"] == 4 * 1999
    assert_same(extended, expected)
    assert_same(jl.run_study(STUDY, tmp_path, replications=1500), jl.run_study(STUDY, replications=1500))
    assert load_run(tmp_path).study["replications"] == 1500
    restored = jl.run_study(STUDY, tmp_path)
    assert restored.attrs["computed"] == 0
    assert_same(restored, expected)


def test_parts_that_overlap_count_no_replication_twice(tmp_path, expected):
    for name, part in {"a": "1/2", "b": "2/3", "c": (7, 7)}.items():
        assert jl.run_study(STUDY, tmp_path / name, part=part).empty
    for name in "bc":
        shutil.copytree(tmp_path / name / "pieces", tmp_path / "a/pieces", dirs_exist_ok=True)
    with pytest.raises(jl.InputError, match="not finished"):
        load_run(tmp_path / "a")
    summary = jl.run_study(STUDY, tmp_path / "a")
    assert summary.attrs["computed"] == 4 * (3000 * 6 // 7 - 1500)
    assert_same(summary, expected)


def altered(content):
    """A well-formed archive with one number changed."""
    arrays, file = dict(np.load(io.BytesIO(content))), io.BytesIO()
    arrays["moments"][0, 0, 0, 2] += 1e-3
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:900] + b"?" + b[901:], altered]
)
def test_a_damaged_piece_is_run_again(tmp_path, expected, caplog, damage):
    jl.run_study(STUDY, tmp_path, part="1/3")
    (piece,) = (tmp_path / "pieces").iterdir()
    jl.run_study(STUDY, tmp_path)
    piece.write_bytes(damage(piece.read_bytes()))
    summary = jl.run_study(STUDY, tmp_path)
    assert summary.attrs["computed"] == TOTAL // 3
    assert f"{piece} is damaged" in caplog.text
    assert_same(summary, expected)


def test_a_piece_of_another_study_is_not_counted(tmp_path, expected):
    jl.run_study(STUDY, tmp_path / "other", seed=8)
    jl.run_study(STUDY, tmp_path / "own", part="1/2")
    shutil.copytree(tmp_path / "other/pieces", tmp_path / "own/pieces", dirs_exist_ok=True)
    assert_same(jl.run_study(STUDY, tmp_path / "own"), expected)


def test_damaged_tables_and_a_damaged_description_are_written_anew(tmp_path, expected):
    jl.run_study(STUDY, tmp_path)
    for name in ("summary.csv", "run.json", "study.json"):
        (tmp_path / name).write_text("{")
        with pytest.raises(jl.InputError, match=r"damaged|no readable"):
            load_run(tmp_path)
    with pytest.raises(jl.InputError, match="not empty"):
        jl.run_study(STUDY, tmp_path, seed=8)
    assert jl.run_study(STUDY, tmp_path).attrs["computed"] == 0
    assert_same(load_run(tmp_path).summary, expected)


def failing_after(calls, function, error):
    left = iter(range(calls))

    def failing(*arguments):
        if next(left, None) is None:
            raise error
        return function(*arguments)

    return failing


def test_ctrl_c_saves_what_is_done(tmp_path, expected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "add", failing_after(2, store.Store.add, KeyboardInterrupt()))
        with pytest.raises(KeyboardInterrupt):
            jl.run_study(STUDY, tmp_path)
    summary = jl.run_study(STUDY, tmp_path)
    assert 0 < summary.attrs["computed"] < TOTAL
    assert_same(summary, expected)


def test_a_full_disk_leaves_a_run_that_resumes(tmp_path, expected, monkeypatch):
    with monkeypatch.context() as patch:
        full = OSError(errno.ENOSPC, "No space left on device")
        patch.setattr(kernel, "SAVE_SECONDS", -1.0)
        patch.setattr(atomic.os, "fsync", failing_after(3, atomic.os.fsync, full))
        with pytest.raises(jl.InputError, match="No space left on device; mend that"):
            jl.run_study(STUDY, tmp_path)
    assert not list(tmp_path.rglob("*.tmp"))
    summary = jl.run_study(STUDY, tmp_path)
    assert 0 < summary.attrs["computed"] < TOTAL
    assert_same(summary, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 8}, "seed is 7 there and 8 here"),
        ({"truth": {"rate": [1, 3]}}, 'entry 2 of truth is {"rate": 2.0} there and {"rate": 3.0} here'),
        ({"intervals": ["log_wald", "wald"]}, 'entry 2 of intervals is absent there and "wald" here'),
        ({"level": 0.9}, "level is 0.95 there and 0.9 here"),
        ({"prior": {"rate": "flat"}}, "entry 1 of prior is absent there"),
    ],
)
def test_a_different_study_is_refused_and_nothing_changes(tmp_path, change, message):
    jl.run_study(STUDY, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jl.InputError) as caught:
        jl.run_study({**STUDY, **change}, tmp_path)
    assert message in str(caught.value)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.csv", "mine", "is not empty"),
        ("study.json", '["mine"]', "is not empty"),
        ("study.json", '{"format": 2}', "is in format 2, .* upgrade jaxlife"),
    ],
)
def test_a_foreign_or_newer_folder_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(jl.InputError, match=message):
        jl.run_study(STUDY, tmp_path)
    with pytest.raises(jl.InputError, match="is a file"):
        jl.run_study(STUDY, tmp_path / name / "out")
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_estimates_are_kept_across_parts_and_made_up_where_they_were_not(tmp_path):
    jl.run_study(STUDY, tmp_path / "whole", replications=90, keep_estimates=True)
    jl.run_study(STUDY, tmp_path / "parts", replications=90, part="3/3", keep_estimates=True)
    jl.run_study(STUDY, tmp_path / "parts", replications=90, part="1/3")
    assert (
        jl.run_study(STUDY, tmp_path / "parts", replications=90, keep_estimates=True).attrs["computed"] == 240
    )
    whole, parts = (pd.read_csv(tmp_path / name / "estimates.csv") for name in ("whole", "parts"))
    assert len(whole) == 4 * 90 * 2
    assert_same(whole, parts)


def test_a_folder_of_format_1_opens_and_extends(tmp_path):
    """The folder was written by jaxlife 0.1.0. It stands for users' runs, so it is never written again."""
    out = shutil.copytree(FORMAT_1, tmp_path / "run")
    study = {**STUDY, "schemes": "type1(10, 0.2)", "truth": {"rate": 1}}
    stored, kept = load_run(out).summary, pd.read_csv(out / "estimates.csv")
    again = jl.run_study(study, out, replications=20)
    assert again.attrs["computed"] == 0
    assert_same(again, stored)
    extended = jl.run_study(study, out, replications=50, keep_estimates=True)
    assert extended.attrs["computed"] == 30
    estimates = pd.read_csv(out / "estimates.csv")
    assert_same(estimates[: len(kept)], kept)
    assert extended.value[0] == pytest.approx(estimates.value.mean(), rel=1e-12)
    # The stored replications are those that would be drawn today, so an extension mixes no streams.
    assert_same(jl.run_study(study, replications=20), stored)


def test_the_command_runs_a_study_and_replays_a_replication(tmp_path, expected, capsys):
    (file := tmp_path / "s.toml").write_text(TOML)
    assert main(["study", str(file), "--out", str(tmp_path / "out")]) == 0
    out, err = capsys.readouterr()
    assert "type1(10, 0.2)" in out
    assert "failures.csv" in err
    assert_same(load_run(tmp_path / "out").summary, expected)

    assert main(["study", str(file), "--replay", "12", "--condition", "3"]) == 0
    sample, estimates = capsys.readouterr().out.split("\n\n")
    (tmp_path / "sample.csv").write_text(sample)
    rows, first = jl.read(tmp_path / "sample.csv").to_rows(), pd.read_csv(io.StringIO(estimates)).iloc[0]
    assert (first.scheme, first.true_rate, first.replication) == ("type1(10, 3)", 2, 12)
    assert first.value == pytest.approx(np.isfinite(rows["upper"]).sum() / (rows["count"] @ rows["lower"]))

    assert main(["study", str(file), "--replay", "0", "--condition", "4"]) == 2
    assert "condition must be a whole number from 0 to 3" in capsys.readouterr().err


def test_inaccurate_replications_are_told_of_by_the_run_and_by_its_report(tmp_path, caplog):
    short = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 1}}
    jl.run_study({**short, "methods": ["mle", "gibbs(chains=2, draws=20)"]}, tmp_path, replications=8)
    assert main(["report", str(tmp_path)]) == 0
    told = "inaccurate: up to 8 (100%), for gibbs(chains=2, draws=20) under complete(10)"
    assert sum(told in message for message in caplog.messages) == 2
