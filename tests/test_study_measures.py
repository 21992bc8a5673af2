"""The figures of a study, against closed forms and against plain NumPy on the kept estimates."""

import itertools

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from study_support import STUDY, assert_same

import jaxlife as jl
from jaxlife.core.status import code_of
from jaxlife.inference.plan import Plan
from jaxlife.study import kernel, load_run, replay
from jaxlife.study.tallies import ABSOLUTE_ERROR, LARGEST, SQUARED_ERROR, tally

COMPLETE = {"family": "exponential", "schemes": ["complete(10)"], "truth": {"rate": 2}}
BAYES = {
    **COMPLETE,
    "replications": 4000,
    "methods": ["mle", "conjugate"],
    "losses": ["squared", "linex(-1e6)", "linex(0.5)"],
    "prior": [{"name": "NA", "rate": "gamma(3, 2)"}, {"name": "strong", "rate": "gamma(40, 20)"}],
}


def figures(summary, **labels):
    for column, label in labels.items():
        summary = summary[summary[column] == label]
    return summary.set_index("measure")


def test_the_columns_are_the_contract():
    summary = jl.run_study(COMPLETE)
    assert ",".join(summary.columns) == (
        "scheme,true_rate,prior,target,method,loss,interval,measure,value,mcse,used,failed,warning"
    )
    assert (
        " ".join(summary.measure) == "mean bias mse rmse relative_mean relative_rmse relative_absolute_bias"
    )
    assert summary.iloc[0, :7].tolist() == ["complete(10)", 2.0, None, "rate", "mle", None, None]


@pytest.mark.parametrize("rate", [2.0, 1e9, 1e-12, 1e-100])
def test_the_exponential_mle_has_its_known_distribution(rate):
    # The error of the MSE's `mcse` rests on the eighth moment, which n = 30 keeps small.
    n, count, z = 30, 200_000, stats.norm.ppf(0.95)
    study = {**COMPLETE, "schemes": f"complete({n})", "truth": {"rate": rate}}
    study |= {"intervals": ["log_wald"], "level": 0.9}
    found = figures(jl.run_study(study, replications=count))
    ratio = stats.invgamma(n, scale=n)
    expect = lambda f: sum(
        integrate.quad(lambda x: f(x) * ratio.pdf(x), *ends)[0] for ends in ((0, 1), (1, np.inf))
    )
    mse, fourth = expect(lambda x: (x - 1) ** 2), expect(lambda x: (x - 1) ** 4)
    absolute, width = expect(lambda x: abs(x - 1)), 2 * np.sinh(z / np.sqrt(n))
    covered = ratio.cdf(np.exp(z / np.sqrt(n))) - ratio.cdf(np.exp(-z / np.sqrt(n)))
    sd_of_rmse = np.sqrt((fourth - mse**2) / (4 * mse))
    expected = {
        "mean": (ratio.mean(), ratio.std(), rate),
        "bias": (1 / (n - 1), ratio.std(), rate),
        "mse": (mse, np.sqrt(fourth - mse**2), rate**2),
        "rmse": (np.sqrt(mse), sd_of_rmse, rate),
        "relative_mean": (ratio.mean(), ratio.std(), 1),
        "relative_rmse": (np.sqrt(mse), sd_of_rmse, 1),
        "relative_absolute_bias": (absolute, np.sqrt(mse - absolute**2), 1),
        "coverage": (covered, np.sqrt(covered * (1 - covered)), 1),
        "length": (width * ratio.mean(), width * ratio.std(), rate),
    }
    assert list(found.index) == list(expected)
    for measure, (value, sd, unit) in expected.items():
        assert found.value[measure] / unit == pytest.approx(value, abs=4 * sd / np.sqrt(count)), measure
        assert found.mcse[measure] / unit == pytest.approx(sd / np.sqrt(count), rel=0.05), measure
    assert found.warning.isna().all()


def test_failures_are_counted_by_status_and_left_out(tmp_path):
    summary = jl.run_study(STUDY, tmp_path, keep_estimates=True)
    kept = pd.read_csv(tmp_path / "estimates.csv")
    kept = kept[(kept.scheme == "type1(10, 0.2)") & (kept.true_rate == 1) & kept.interval.isna()]
    assert kept.replication.tolist() == list(range(3000))
    found, values = figures(summary, scheme="type1(10, 0.2)", true_rate=1), kept.value.dropna()
    assert found.value["mean"] == pytest.approx(values.mean(), rel=1e-12)
    assert found.mcse["mse"] == pytest.approx(stats.sem((values - 1) ** 2), rel=1e-12)
    assert (found.used == len(values)).all()
    assert (found.failed == 3000 - len(values)).all()
    assert stats.binomtest(3000 - len(values), 3000, np.exp(-2)).pvalue > 1e-4
    first = load_run(tmp_path).failures.iloc[0]
    assert (first.status, first["count"], first.left_out) == ("boundary", 3000 - len(values), True)

    for row in (kept.dropna(subset="value").iloc[1000], kept[kept.status == "boundary"].iloc[5]):
        again = replay(STUDY, row.replication)
        rows = again.sample.to_rows()
        failed = rows["count"][rows["lower"] == rows["upper"]].sum()
        assert again.estimates.status[0] == row.status
        np.testing.assert_allclose(again.estimates.value[0], row.value, rtol=1e-14)
        assert failed / (rows["count"] @ rows["lower"]) == pytest.approx(np.nan_to_num(row.value))


def test_a_condition_depends_on_no_other_and_on_no_chunk_size(monkeypatch):
    whole = jl.run_study(STUDY)
    monkeypatch.setattr(kernel, "CPU", kernel.CPU._replace(most_chunk=16, call_replications=64))
    alone = jl.run_study({**STUDY, "schemes": "type1(10, 3)", "truth": {"rate": 2}}, threads=3)
    assert_same(alone, whole[-len(alone) :].reset_index(drop=True))
    assert not np.allclose(jl.run_study(STUDY, seed=8).value, whole.value)


def test_bayes_rows_under_two_priors(tmp_path):
    summary = jl.run_study(BAYES, tmp_path)
    total = stats.gamma(10, scale=1 / 2)
    for name, (shape, rate) in {"NA": (3, 2), "strong": (40, 20)}.items():
        found = figures(summary, prior=name, loss="linex(0.5)")
        error = lambda t, shape=shape, rate=rate: (shape + 10) * np.log1p(0.5 / (rate + t)) / 0.5 - 2
        risk = total.expect(lambda t, error=error: np.expm1(0.5 * error(t)) - 0.5 * error(t))
        assert found.value["risk"] == pytest.approx(risk, abs=4 * found.mcse["risk"])
        assert found.value["bias"] == pytest.approx(total.expect(error), abs=4 * found.mcse["bias"])
    classical = [figures(summary, prior=name, method="mle") for name in ("NA", "strong")]
    assert classical[0].value.equals(classical[1].value)
    assert "risk" not in classical[0].index

    # E[exp(c·rate)] is infinite when c exceeds the posterior's rate, as 1e6 always does.
    void = summary[summary.loss == "linex(-1e6)"]
    assert set(void.warning) == {"diverges"}
    assert void[["value", "mcse"]].isna().all(axis=None)
    assert (void.failed == 4000).all()
    assert "diverges" not in set(summary.drop(void.index).warning)
    pd.testing.assert_frame_equal(load_run(tmp_path).summary, summary, check_exact=True)


def test_a_probe_that_finds_some_replications_wanting_warns_and_keeps_the_figures():
    # The posterior's rate is 2 + Σt, which is below 1e6 about half of the time.
    summary = jl.run_study({**BAYES, "prior": BAYES["prior"][0], "truth": {"rate": 1e-5}})
    found = figures(summary, loss="linex(-1e6)")
    assert set(found.warning) == {"diverges"}
    assert stats.binomtest(found.failed["mean"], 4000, stats.gamma(10, scale=1e5).cdf(1e6 - 2)).pvalue > 1e-4
    assert np.isfinite(found.value["mean"])


def test_a_heavy_tail_is_flagged():
    # The MLE from two failures has no variance.
    assert set(jl.run_study({**COMPLETE, "schemes": "complete(2)"}).warning) == {"heavy_tail"}


def test_a_grid_is_traced_once_and_own_parts_stand_for_names():
    traces = []

    def unbiased(model, sample):
        traces.append(None)
        return {"rate": (sample.n - 1) / sample.failures.time.sum()}

    twice = jl.targets.custom("twice", lambda params: 2 * params["rate"])
    study = {**COMPLETE, "schemes": [jl.schemes.complete(10)], "methods": [unbiased], "targets": [twice]}
    jl.run_study({**study, "prior": {"rate": "gamma(1, 1)"}})
    # Beyond the kernel's trace, it is traced twice for each prior: for what it returns, and for a change.
    assert len(traces) == 3
    priors = [{"name": f"g{shape}", "rate": jl.priors.gamma(shape, 1)} for shape in (2, 3)]
    summary = jl.run_study({**study, "truth": {"rate": [1, 3, 5]}, "prior": priors}, seed=3)
    assert len(traces) == 7
    bias = summary[summary.measure == "bias"]
    assert (len(bias), set(bias.method), set(bias.target)) == (6, {"unbiased"}, {"twice"})
    assert (bias.value.abs() < 4 * bias.mcse).all()


def test_doubtful_replications_are_redone_however_the_blocks_are_cut(monkeypatch):
    class Doubting(Plan):
        """Its quick run is wrong wherever the estimate is high, and says so."""

        def run(self, model, sample, key, scheme=None, thorough=True):
            outcome = super().run(model, sample, key, scheme, False)
            value = outcome.estimates.value
            spoilt = outcome.estimates.replace(value=jnp.where(value > 2.5, -1.0, value))
            return outcome if thorough else outcome._replace(estimates=spoilt)

        def needs_second_look(self, outcome):
            return (outcome.estimates.value < 0).any()

    expected = jl.run_study(COMPLETE, replications=300)
    monkeypatch.setattr("jaxlife.study.design.Plan", Doubting)
    assert_same(jl.run_study(COMPLETE, replications=300), expected)
    monkeypatch.setattr(kernel, "CALL_SECONDS", 1e-9)
    assert_same(jl.run_study(COMPLETE, replications=300), expected)


def test_enumeration_is_the_sum_over_tables(tmp_path):
    # With equal cells the count of the cell is geometric, and the MLE has a closed form.
    study = {**COMPLETE, "schemes": ["grouped(6, [0.5, 1])"], "truth": {"rate": 1}, "enumerate": True}
    found = figures(jl.run_study(study, tmp_path))
    cells = np.diff([0, *stats.expon.cdf([0.5, 1]), 1])
    tables = [(a, b, 6 - a - b) for a, b in itertools.product(range(6), range(7)) if 0 < a + b <= 6]
    weights = np.array([stats.multinomial.pmf(table, 6, cells) for table in tables])
    errors = np.array([2 * np.log1p((a + b) / (b + 2 * c)) - 1 for a, b, c in tables])
    assert found.value["bias"] == pytest.approx(np.average(errors, weights=weights), rel=1e-7)
    assert found.value["mse"] == pytest.approx(np.average(errors**2, weights=weights), rel=1e-7)
    assert (set(found.mcse), set(found.used), set(found.failed)) == ({0}, {26}, {2})
    assert load_run(tmp_path).failures.share.sum() == pytest.approx(cells[0] ** 6 + cells[2] ** 6)


def test_tallies_merge_to_the_tally_of_the_whole():
    values = 1e8 + np.random.default_rng(0).standard_t(3, 30_000)
    values[::97], values[20_000:20_010] = np.nan, np.nan

    def of(part):
        none = np.zeros((0, part.size))
        results = kernel.Results(part[None], none, none, none, np.zeros((1, part.size), np.int8), None)
        return tally(results, np.array([5.0]), [False], None, np.zeros(0))

    first, *others = map(of, np.split(values, [3, 20_000, 20_010]))
    for other in others:
        first = other.merged(first)
    errors = values[~np.isnan(values)] - 5
    for series, x in ((ABSOLUTE_ERROR, errors), (SQUARED_ERROR, errors**2)):
        np.testing.assert_allclose(first.moments[0, series], [x.size, x.size, x.mean(), x.std()], rtol=1e-7)
    np.testing.assert_array_equal(first.largest[0], np.sort(errors)[-LARGEST:])
    assert first.statuses[0, 0, code_of("invalid"), 0] == np.isnan(values).sum()
