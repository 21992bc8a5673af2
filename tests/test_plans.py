"""Optimal plans, and the expected information of progressive tests."""

import itertools
import json

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl
from jaxlife.analysis.plans import search
from jaxlife.cli import main

WEIBULL = {"shape": 2.0, "scale": 3.0}


def on_test(removed):
    return np.cumsum(np.array(removed)[::-1] + 1)[::-1]


def all_plans(units, failures):
    every = itertools.product(range(units - failures + 1), repeat=failures)
    return [list(plan) for plan in every if sum(plan) == units - failures]


@mpmath.workdps(120)
def weibull_by_partial_fractions(removed, shape, scale):
    """The information and the duration. The ith cumulative hazard is a signed mixture of exponentials."""
    rates = [mpmath.mpf(int(rate)) for rate in on_test(removed)]
    first = second = 0
    for i in range(1, len(rates) + 1):
        shares = [mpmath.fprod(b / (b - a) for b in rates[:i] if b != a) for a in rates[:i]]
        mixed = lambda moment, shares=shares: mpmath.fdot(shares, map(moment, rates[: len(shares)]))
        first += mixed(lambda rate: 1 - mpmath.euler - mpmath.log(rate))
        second += mixed(lambda rate: (1 - mpmath.euler - mpmath.log(rate)) ** 2 + mpmath.pi**2 / 6)
    duration = scale * mixed(lambda rate: rate ** (-1 / mpmath.mpf(shape))) * mpmath.gamma(1 + 1 / shape)
    information = [[second / shape**2, -first / scale], [-first / scale, len(rates) * (shape / scale) ** 2]]
    return np.array(information, float), float(duration)


def test_the_exponential_has_one_information_and_closed_form_durations():
    table = jl.plan("exponential", {"rate": 0.5}, 8, 3, top=100)
    assert sorted(table.removed) == all_plans(8, 3)
    assert_allclose(table.criterion, 0.5**2 / 3, 1e-11)
    assert_allclose(table.duration, [(2 / on_test(plan)).sum() for plan in table.removed], 1e-11)
    assert table.removed[0] == [0, 0, 5] and table.duration.is_monotonic_increasing
    assert table.attrs["exhaustive"] and set(table.status) == {"ok"}


@pytest.mark.parametrize("criterion", ["determinant", "trace", "quantile(0.1)", "shape"])
def test_weibull_plans_are_ranked_as_by_the_closed_form(criterion):
    log_hazard = np.log(-np.log(0.9))
    slopes = {"quantile(0.1)": np.exp(log_hazard / 2) * np.array([-3 * log_hazard / 4, 1]), "shape": [1, 0]}
    summary = {"determinant": np.linalg.det, "trace": np.trace}.get(
        criterion, lambda covariance: slopes[criterion] @ covariance @ slopes[criterion]
    )
    exact = [(plan, *weibull_by_partial_fractions(plan, 2, 3)) for plan in all_plans(8, 3)]
    wanted = sorted((summary(np.linalg.inv(matrix)), duration, plan) for plan, matrix, duration in exact)[:7]
    table = jl.plan("weibull", WEIBULL, 8, 3, criterion, top=7)
    assert list(table.removed) == [plan for *_, plan in wanted]
    assert_allclose(table[["criterion", "duration"]], [row[:2] for row in wanted], 1e-10)


def test_a_large_test_keeps_the_digits_that_the_closed_form_loses_in_floats():
    removed = [0, 3] * 30
    matrix, duration = weibull_by_partial_fractions(removed, 2, 3)
    found = jl.expected_information(jl.Model("weibull"), WEIBULL, jl.schemes.progressive(removed))
    assert_allclose(found, matrix, 1e-10)
    table = jl.plan("weibull", WEIBULL, 150, 60, removed=[removed])
    assert_allclose(table.loc[0, ["criterion", "duration"]].tolist(), [1 / np.linalg.det(matrix), duration])


def test_the_information_is_the_variance_of_the_score_in_simulated_tests():
    removed, tests, rng = [2, 0, 3], 200_000, np.random.default_rng(1)
    power, rate = 2.5, 0.7
    lives, scores = -np.log1p(-(rng.random((tests, 8)) ** (1 / power))) / rate, 0.0
    for count in removed:
        # The units are in random order, so the last of those left are a random choice.
        first = lives.argmin(1)
        time = lives[np.arange(tests), first]
        lives = lives[np.arange(lives.shape[1]) != first[:, None]].reshape(tests, -1)
        lives = lives[:, : lives.shape[1] - count]
        base = -np.expm1(-rate * time)
        of_cdf = np.array([np.log(base), power * time * (1 - base) / base])
        of_density = of_cdf * [[1], [1 - 1 / power]] + [np.full(tests, 1 / power), 1 / rate - time]
        scores = scores + of_density - count * of_cdf * base**power / (1 - base**power)
    truth = {"power": power, "rate": rate}
    model, scheme = jl.Model("generalized_exponential"), jl.schemes.progressive(removed)
    assert_allclose(jl.expected_information(model, truth, scheme), np.cov(scores), 0.015)
    row = jl.plan("generalized_exponential", truth, 8, 3, "trace", removed=[removed]).iloc[0]
    assert_allclose(
        [row.criterion, row.duration], [np.trace(np.linalg.inv(np.cov(scores))), time.mean()], 0.02
    )


def test_competing_causes_share_the_failures():
    table = jl.plan(
        "competing(a=exponential, b=exponential)", {"a.rate": 1, "b.rate": 3}, 8, 3, "trace", top=1
    )
    assert_allclose(table.loc[0, ["criterion", "duration"]].tolist(), [16 / 3, (1 / 8 + 1 / 7 + 1 / 6) / 4])


def test_an_infinite_duration_and_a_singular_information_are_said():
    table = jl.plan("pareto", {"shape": 0.8}, 8, 3, fixed={"scale": 2}, top=100)
    exact = [2 * np.prod(1 / (1 - 1.25 / on_test(plan))) if plan[-1] else np.inf for plan in table.removed]
    assert_allclose(table.duration, exact, 1e-9)
    assert "infinite mean" in table.warning.iloc[-1] and set(table.status) == {"ok"}
    product = jl.families.from_log_sf("product", ["a", "b"], lambda t, p: -p["a"] * p["b"] * jnp.asarray(t))
    table = jl.plan(product, {"a": 1, "b": 2}, 8, 3)
    assert set(table.status) == {"invalid"} and table.criterion.isna().all()


def test_a_search_that_is_not_exhaustive_says_so(monkeypatch, capsys):
    command = "plan --family weibull --truth shape=2 --truth scale=3 --units 20 --failures 10 --format json"
    assert main(command.split()) == 0
    whole = json.loads(capsys.readouterr().out)
    assert (whole["searched"], whole["exhaustive"], len(whole["plans"])) == (92_378, True, 10)
    monkeypatch.setattr(search, "MOST_STEPS", 1e6)
    assert main(command.split()) == 0
    output = capsys.readouterr()
    part = json.loads(output.out)
    assert not part["exhaustive"] and part["searched"] <= 5000 and "local search" in output.err
    assert part["plans"][0]["removed"] == whole["plans"][0]["removed"]
    assert "not exhaustive" in str(jl.report.tables(jl.plan("weibull", WEIBULL, 20, 10)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"failures": 9}, "failures must be a whole number from 1 to 8"),
        ({"truth": {"shape": 2}}, "needs a value for scale"),
        ({"truth": {"shape": -2, "scale": 1}}, "shape must be positive"),
        ({"fixed": {"shape": 2}}, "both fixed and in the truth"),
        ({"criterion": "determinent"}, "determinant, trace or a target"),
        ({"criterion": "reliability(0)"}, "does not depend on the parameters"),
        ({"removed": [[1, 1, 1]]}, "add up to 5"),
        ({"removed": ["binomial(8, 3, 0.5)"]}, "withdraws at random"),
        ({"family": "pareto"}, "fix scale"),
        ({"family": "cure(weibull)"}, "may never end"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(jl.InputError, match=message):
        jl.plan(**{"family": "weibull", "truth": WEIBULL, "units": 8, "failures": 3, **changes})


def test_wald_intervals_read_the_plan_from_progressive_data():
    times, removed = np.array([0.7, 1.9, 2.4]), [2, 0, 3]
    sample = jl.Sample.from_rows([*times, *times], [*times, *[None] * 3], [1, 1, 1, *removed])
    fit = jl.mle(jl.Model("weibull"), sample)
    shape, scale = (float(fit.params[name]) for name in WEIBULL)
    se = np.sqrt(np.linalg.inv(weibull_by_partial_fractions(removed, shape, scale)[0])[0, 0])
    interval = fit.interval("shape", "wald(information=expected)")
    assert_allclose(
        [interval.lower, interval.upper], shape + 1.959963984540054 * se * np.array([-1, 1]), 1e-9
    )


def test_a_study_of_the_exponential_finds_the_expected_information_equal_to_the_observed():
    intervals = ["wald", "wald(information=expected)"]
    study = {"family": "exponential", "truth": {"rate": 2}, "intervals": intervals, "replications": 50}
    summary = jl.run_study({**study, "schemes": ["progressive([2, 0, 3])"], "methods": ["mle"]})
    assert_allclose(*summary[summary.measure == "length"].value, 1e-10)
