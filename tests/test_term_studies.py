"""Groups, covariates and causes in studies, in the derivation checker and in plots."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.study.design import read_design
from jaxlife.study.identity import describe

GROUPS = {
    "family": "weibull",
    "by": "side",
    "share": "shape",
    "schemes": [{"x": "type2(30, 20)", "y": "complete(15)"}],
    "truth": {"shape": 2, "x": {"scale": 1}, "y": {"scale": 3}},
    "known": ["x.scale", "y.scale"],
}
CAUSES = {
    "family": "competing(a=exponential, b=exponential)",
    "masked": 0.2,
    "schemes": ["type1(80, 1)"],
    "truth": {"a.rate": 1, "b.rate": 0.6},
    "known": ["a.rate"],
}
STRESSES = {
    "family": "exponential",
    "formula": "rate ~ log(volts)",
    "schemes": [{"volts=1": "type1(30, 1)", "volts=uniform(2, 9)": "type2(30, 25)"}],
    "truth": {"rate.intercept": 0, "rate.log(volts)": 1.5},
    "known": ["rate.intercept"],
}


@pytest.mark.parametrize("study", [GROUPS, CAUSES, STRESSES], ids=["groups", "causes", "stresses"])
def test_wald_and_credible_intervals_cover(study):
    keys = {"methods": ["mle", "quadrature"], "intervals": ["log_wald", "equal_tailed"], "level": 0.8}
    summary = jl.run_study({**study, **keys, "replications": 400})
    coverage = summary[summary["measure"] == "coverage"]["value"]
    assert len(coverage) == 2
    assert np.abs(coverage - 0.8).max() < 3 * np.sqrt(0.8 * 0.2 / 400)


def drawn(study):
    design = read_design(study)
    condition = design.conditions[0]
    return design.source.draw(jax.random.key(0), condition.scheme, condition.truth)


def test_each_cause_is_drawn_from_its_own_law():
    truth = {"a.shape": 3, "a.scale": 1, "b.rate": 0.7}
    study = {"family": "competing(a=weibull, b=exponential)", "truth": truth}
    (group,) = drawn({**study, "schemes": ["complete(3000)"]})
    wear, shock = (
        np.random.default_rng(0).weibull(3, 3000),
        np.random.default_rng(1).exponential(1 / 0.7, 3000),
    )
    signed = group.sample.failures.time * (group.causes["failures"][0] - group.causes["failures"][1])
    assert stats.ks_2samp(signed, np.where(wear < shock, wear, -shock)).pvalue > 0.01


def test_a_design_of_one_sample_is_described_without_the_keys_of_models():
    plain = describe(read_design({"family": "exponential", "schemes": ["complete(5)"], "truth": {"rate": 1}}))
    assert not plain.keys() & {"by", "share", "formula", "at", "masked"}
    assert describe(read_design(CAUSES)) != describe(read_design(CAUSES | {"masked": 0.3}))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (STRESSES | {"schemes": ["complete(5)"]}, "a table from covariates to a scheme"),
        (STRESSES | {"schemes": [{"volts=normal(3, 1)": "complete(5)"}]}, r"log\(volts\) has no value"),
        (STRESSES | {"schemes": [{"volts=uniform(1, 2)": "progressive([1, 2])"}]}, "units that are alike"),
        (STRESSES | {"schemes": [{"volt=1": "complete(5)"}]}, 'did you mean "volts"'),
        (GROUPS | {"schemes": [*GROUPS["schemes"], {"x": "complete(5)"}]}, "give the group y one scheme"),
        (GROUPS | {"masked": 0.1}, "needs competing"),
        (GROUPS | {"enumerate": True}, "enumerate is for one sample"),
    ],
)
def test_a_faulty_design_is_refused(study, message):
    with pytest.raises(jl.InputError, match=message):
        read_design(study)


def test_the_checker_judges_a_score():
    def score(t, failed, volts, params):
        rate = np.exp(params["rate.intercept"]) * volts ** params["rate.log(volts)"]
        return [(failed - rate * t).sum(), (failed - rate * t) @ np.log(volts)]

    model, scheme = {key: STRESSES[key] for key in ("family", "formula")}, STRESSES["schemes"][0]
    check = lambda formula: jl.derivations.check(formula, "score", model, scheme=scheme, cases=12)
    assert check(score)
    assert not check(lambda t, volts, params: score(t, 1, volts, params))
    of_causes = lambda t, cause, a_rate: (cause == "a").sum() / a_rate - t.sum()
    assert jl.derivations.check(of_causes, "score", CAUSES["family"], entry="a.rate", cases=12)


TIME, CAUSE = np.array([1.0, 2, 3, 4, 6, 8]), ["a", "b", "", "a", "a", "b"]
DATA = {"time": TIME, "event": [1, 1, 0, 1, 1, 1], "cause": CAUSE, "volts": [3, 3, 3, 1, 1, 1]}


def test_the_plots_of_causes():
    _, incidence, residuals = jl.plots.overview(DATA, CAUSES["family"]).axes
    (times, fitted), steps = incidence.lines[0].get_data(), incidence.lines[1].get_ydata()
    np.testing.assert_allclose(fitted, 3 / 5 * -np.expm1(-5 / 24 * times), rtol=1e-6)
    np.testing.assert_allclose(steps[1:-1], np.cumsum([1 / 6, 0, 2 / 9, 2 / 9, 0]), rtol=1e-6)
    np.testing.assert_allclose(residuals.lines[0].get_xdata(), np.delete(TIME, 2) * 5 / 24, rtol=1e-6)


def test_the_plots_of_a_regression():
    levels, life, _ = jl.plots.overview(DATA, "exponential", formula="rate ~ log(volts)").axes
    times, survival = levels.lines[0].get_data()
    np.testing.assert_allclose(survival, np.exp(-times / 6), rtol=1e-6)
    np.testing.assert_allclose(life.lines[0].get_ydata()[[0, -1]], np.log(2) * np.array([6, 3]), rtol=1e-6)
