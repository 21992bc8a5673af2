"""jaxlife inside another program: its cache on disk, its notices, float64, and results that travel."""

import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl
from jaxlife.numerics import linear
from jaxlife.numerics.compiler import cache, keys, notice
from jaxlife.numerics.compiler.programs import Program, ledger


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_wanted", lambda: tmp_path / "compiled")
    # On a slow machine even this small program would come from JAX's own cache, and so not be kept in ours.
    setting = "jax_persistent_cache_min_compile_time_secs"
    usual = jax.config.values[setting]
    jax.config.update(setting, 1e9)
    yield tmp_path / "compiled"
    jax.config.update(setting, usual)


def afresh():
    """Whether a program that is not in memory has to be compiled. Its result is checked."""
    program, before = Program(linear.length, "a length"), ledger.counts["compiled"]
    for name in [name for name in keys.in_memory if name[0] is linear.length]:
        del keys.in_memory[name]
    assert program(np.array([3.0, 4.0])) == 5
    return ledger.counts["compiled"] > before


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:-9] + bytes(9)]
)
def test_a_damaged_entry_is_repaired(folder, damage):
    assert [afresh(), afresh()] == [True, False]
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [afresh(), afresh()] == [True, False]


def test_an_entry_under_another_key_is_not_taken(folder):
    cache.write("one", b"content")
    (folder / "one.program").rename(folder / "other.program")
    assert cache.read("other") is None


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.write_text("a file is in the way")
    assert [afresh(), afresh()] == [True, True]


def test_the_folder_is_private_and_one_that_others_can_write_is_not_used(folder):
    assert afresh()
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0]
    folder.chmod(0o777)
    assert afresh()


def test_the_entries_unused_for_longest_go_first(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.program", (age, age))
    (abandoned := folder / "old.unfinished").touch()
    os.utime(abandoned, (0, 0))
    assert cache.read("a")
    cache.write("d", bytes(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d"]


def test_a_reader_among_writers_sees_a_whole_entry(folder):
    contents = [bytes([byte]) * 300_000 for byte in range(4)]
    cache.write("key", contents[0])
    with ThreadPoolExecutor(4) as pool:
        seen = pool.map(lambda i: cache.write("key", contents[i % 4]) or cache.read("key"), range(100))
        assert all(content in contents for content in seen)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(keys, "_SOURCE", "other code"),
        lambda patch: patch.setattr(keys, "_processor", lambda: "another processor"),
        lambda patch: patch.setattr(jax, "__version__", "99"),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"),
    ],
)
def test_a_key_covers_what_a_program_depends_on(change, monkeypatch):
    before = keys.key("program")
    change(monkeypatch)
    assert keys.key("program") != before


def test_a_changed_global_changes_a_prior_a_target_a_loss_and_a_likelihood():
    k = {"value": 1.0}
    prior = lambda x: k["value"] * jnp.log(x)
    target = jl.targets.custom("scaled", lambda p: k["value"] * p["rate"])
    loss = jl.losses.custom("shifted", lambda d, g: (d - g - k["value"]) ** 2)
    model = jl.custom_model(
        "mine", {"rate": "positive"}, lambda t, p: jnp.log(p["rate"]) - k["value"] * p["rate"] * t.sum()
    )
    for k["value"] in (1.0, 2.0):
        table = jl.fit(
            [1.0, 3.0], model, prior={"rate": prior}, methods="quadrature", targets=target, losses=loss
        )
        # The posterior is gamma(2 + k, 4·k).
        np.testing.assert_allclose(table.value[0], (2 + k["value"]) / 4 + k["value"], rtol=1e-6)


def test_a_terminal_is_told_of_a_long_wait_and_of_no_short_one(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(notice, "PATIENCE", 600)
    with notice.waiting("Compiling a little"):
        pass
    assert terminal.getvalue() == ""
    monkeypatch.setattr(notice, "PATIENCE", 0)
    with notice.waiting("Compiling a lot"):
        notice._timer.join()
    assert terminal.getvalue().split("\r") == ["", "Compiling a lot ...", "", " " * 19, ""]


@pytest.mark.parametrize(
    "call",
    [
        lambda: jl.fit([1.0, 2.0], "weibull"),
        lambda: jl.compare([1.0, 2.0]),
        lambda: jl.mle(jl.Model("weibull"), jl.Sample.exact([1.0, 2.0])),
        lambda: jl.families.weibull.log_pdf(1.0, {"shape": 1, "scale": 1}),
        lambda: jl.families.from_log_sf("mine", ["a"], lambda t, p: -p["a"] * t),
        lambda: jl.derivations.check(lambda n, rate: n, "score", "exponential"),
        lambda: jl.run_study({"family": "exponential", "schemes": "complete(5)", "truth": {"rate": 1}}),
    ],
)
def test_without_float64_there_is_a_clear_error(call):
    with jax.enable_x64(False), pytest.raises(jl.InputError, match="float64"):
        call()


@pytest.mark.parametrize(
    "family",
    [
        lambda: jl.families.gamma,
        lambda: jl.families.exponentiate(jl.families.rayleigh),
        lambda: jl.families.from_log_sf("mine", ["a"], lambda t, p: -p["a"] * t**2),
    ],
)
def test_a_fit_and_a_posterior_come_back_from_a_pickle(family):
    model, sample = jl.Model(family()), jl.Sample.exact([1.0, 2.0, 4.0, 4.5, 3.0])
    for result in (jl.mle(model, sample), jl.lindley(model, sample)):
        again = pickle.loads(pickle.dumps(result))
        assert repr(again.estimate("reliability(2)")) == repr(result.estimate("reliability(2)"))
