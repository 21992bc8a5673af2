"""Fits to records, to joint tests and to data whose law of censoring is estimated."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.models.model import as_family
from jaxlife.schemes import as_scheme
from jaxlife.schemes.repeats import design_of
from jaxlife.study.design import read_design
from jaxlife.study.pooling import pooled

RISING = np.array([0.7, 1.1, 2.3, 2.9, 4.2])
TIMES = np.array([0.4, 0.9, 1.3, 1.7, 2.2, 2.8, 3.1, 4.5])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 1], bool)
CENSORED = {"time": TIMES, "event": FAILED}
LINES = {**CENSORED, "line": list("aaaabbbb")}


def values(table):
    assert (table["status"] == "ok").all()
    return table["value"].dropna().to_numpy()


@pytest.mark.parametrize(
    ("family", "params", "law"),
    [
        ("weibull", {"shape": 1.5, "scale": 2.0}, stats.weibull_min(1.5, scale=2)),
        ("generalized_exponential", {"power": 2.0, "rate": 0.5}, stats.exponweib(2, 1, scale=2)),
    ],
)
def test_the_likelihood_of_records(family, params, law):
    for name, times, tail in (("upper", RISING, law.logsf), ("lower", RISING[::-1], law.logcdf)):
        sample = as_scheme(f"{name}_records(5, k=3)").sample(times)
        exact = 3 * tail(times[-1]) + (law.logpdf(times) - tail(times)).sum()
        assert jl.Model(family).log_likelihood(params, sample) == pytest.approx(exact, rel=1e-12)
        assert design_of(sample).label == f"{name}_records(5, k=3)"


def test_lower_records_keep_a_conjugate_prior_and_serve_groups():
    # With F = G^power the likelihood is power^m · G(x_m)^power.
    exposure = lambda last: -np.log(-np.expm1(-last))
    known = {"family": "generalized_exponential", "fixed": {"rate": 1}}
    bayes = {"prior": {"power": "gamma(2, 1)"}, "methods": "conjugate"}
    found = jl.fit(RISING[::-1], **known, **bayes, scheme="lower_records(5)")
    assert values(found) == pytest.approx([7 / (1 + exposure(0.7))])
    data = {"time": [3.0, 2.0, 1.0, 0.9, 0.2], "line": list("aaabb")}
    table = {"a": "lower_records(3)", "b": "lower_records(2)"}
    found = jl.fit(data, **known, by="line", share="rate", scheme=table)
    assert values(found) == pytest.approx([3 / exposure(1.0), 2 / exposure(0.2)])


def test_the_bootstrap_repeats_the_scheme_that_fit_is_given():
    table = jl.fit(RISING, "exponential", scheme="upper_records(5)", intervals="bootstrap(4000)", level=0.8)
    rate = 5 / RISING[-1]
    assert values(table) == pytest.approx([rate]) and table.attrs["scheme"] == "upper_records(5)"
    # The last record of a repeat is gamma(5) over the rate.
    reached = stats.gamma(5).sf(5 * rate / table.loc[1, ["lower", "upper"]].to_numpy(float))
    assert reached == pytest.approx([0.1, 0.9], abs=4 * np.sqrt(0.09 / 4000))


def test_a_scheme_changes_what_a_bootstrap_repeats():
    # Read from its rows this is a complete sample. The test would have stopped at 4.3, often with no failure.
    scheme = "life_test([0], stop=4.3)"
    table = jl.fit([4.2], "exponential", scheme=scheme, intervals="bootstrap(1000)")
    missing = int(table["warning"][1].split()[0])
    assert missing / 1000 == pytest.approx(np.exp(-4.3 / 4.2), abs=0.06)


@pytest.mark.parametrize(
    ("scheme", "censored"),
    [
        ("type1(8, 5)", [5] * 3),
        ("type2(8, 5)", [4.2] * 3),
        ("hybrid1(8, 5, 6)", [4.2] * 3),
        ("hybrid1(8, 7, 6)", [6] * 3),
        ("hybrid2(8, 3, 6)", [6] * 3),
        ("progressive([2, 0, 1, 0, 1])", [0.7, 0.7, 2.3, 4.2]),
        ("first_failure([1, 0*4], 2)", [0.7, 0.7, *RISING]),
        ("progressive_hybrid([1*6], 5)", [*RISING, 5, 5]),
        ("progressive_hybrid([1*5], 5)", RISING),
        ("generalized_progressive_hybrid([1*6], 5, 1)", [*RISING, 4.2, 4.2]),
        ("adaptive_progressive([1*5], 2)", [0.7, 1.1, 4.2, 4.2, 4.2]),
        ("improved_adaptive_progressive([1*6], 1, 5)", [0.7] + [5] * 6),
        ("life_test([1, 1, 4], stop=5)", [0.7, 1.1, 5, 5]),
    ],
)
def test_a_scheme_adds_the_censored_units_to_the_failure_times(scheme, censored):
    table = jl.fit(RISING[::-1], "exponential", scheme=scheme, intervals=[])
    assert values(table) == pytest.approx([5 / (RISING.sum() + sum(censored))])
    assert table.attrs["right_censored"] == len(censored)


def test_the_scheme_of_each_group_adds_its_censored_units():
    data = {"time": [1.0, 2.0, 3.0], "count": [2, 1, 1], "line": list("aab")}
    schemes = {"a": "progressive([0, 1, 2])", "b": "type1(3, 4)"}
    assert values(jl.fit(data, "exponential", by="line", scheme=schemes)) == pytest.approx([3 / 9, 1 / 11])


def test_records_beyond_floating_point_are_not_passed_off_as_data():
    drawn = jl.schemes.lower_records(2000).draw(jax.random.key(0), jl.families.exponential, {"rate": 1.0})
    assert np.isnan(drawn.failures.time).all()


def test_the_likelihood_with_a_law_of_censoring():
    life, sample = stats.weibull_min(1.5, scale=2), jl.read(CENSORED)
    for family, more, law in (
        ("censored_by(weibull, exponential)", {"censoring.rate": 0.4}, stats.expon(scale=2.5)),
        ("koziol_green(weibull)", {"censoring.power": 8.0}, stats.weibull_min(1.5, scale=0.5)),
    ):
        terms = np.where(FAILED, life.logpdf(TIMES) + law.logsf(TIMES), life.logsf(TIMES) + law.logpdf(TIMES))
        found = jl.Model(family).log_likelihood({"shape": 1.5, "scale": 2.0, **more}, sample)
        assert found == pytest.approx(terms.sum(), rel=1e-12)


def test_koziol_green_has_the_closed_form_estimates_and_the_targets_of_the_life():
    found = jl.fit(CENSORED, "koziol_green(exponential)", targets=["rate", "censoring.power", "mean"])
    assert values(found) == pytest.approx([5 / TIMES.sum(), 3 / 5, TIMES.sum() / 5])
    found = jl.fit(LINES, "censored_by(exponential, exponential)", by="line", share="censoring.rate")
    assert values(found) == pytest.approx([3 / TIMES[:4].sum(), 3 / TIMES.sum(), 2 / TIMES[4:].sum()])


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (RISING, {"scheme": "lower_records(5)"}, "1.1 follows 0.7, so it is no record"),
        (RISING, {"scheme": "upper_records(4)"}, "the data have 5"),
        (CENSORED, {"scheme": "upper_records(8)"}, "plain list of the records"),
        (RISING[::-1], {"scheme": "lower_records(5)", "methods": "spacings"}, "lower records"),
        (RISING, {"scheme": "type2(9, 6)"}, "the scheme has 9 units"),
        (RISING, {"scheme": "type1(9, 4)"}, "the last at 4.2"),
        (RISING, {"scheme": "hybrid1(9, 6, 4)"}, "the last at 4.2"),
        (RISING, {"scheme": "hybrid1(9, 4, 5)"}, "after 5 failures"),
        (RISING, {"scheme": "hybrid2(9, 6, 5)"}, "after 5 failures"),
        (RISING, {"scheme": "progressive(binomial(9, 5, 0.5))"}, "list every censored unit"),
        (CENSORED, {"scheme": "type1(9, 5)"}, "or else the failure times alone"),
        ({"time": RISING, "removed": [1] * 5}, {"scheme": "adaptive_progressive([1*5], 2)"}, "in fact"),
        (RISING, {"scheme": "type2(5, 4)"}, "5 timed failures"),
        (CENSORED, {"scheme": "complete(8)"}, "right-censored units"),
        (CENSORED, {"scheme": "joint(type2(8, 5), [4, 4])"}, "add by"),
        (LINES, {"by": "line", "scheme": "joint(type2(8, 5), [3, 5])"}, "3 units in the group a"),
        (LINES, {"by": "line", "scheme": "joint(type2(8, 6), [4, 4])"}, "5 failures"),
        (["1", "<2", "3+"], {"family": "koziol_green(weibull)"}, "only failures and right-censored"),
        (CENSORED, {"family": "koziol_green(weibull)", "methods": "spacings"}, "law of censoring"),
        (CENSORED, {"family": "koziol_green(weibull)", "scheme": "type1(8, 5)"}, "use complete"),
    ],
)
def test_data_that_do_not_suit_the_scheme_are_refused(data, options, reason):
    with pytest.raises(jl.InputError, match=reason):
        jl.fit(data, **{"family": "exponential", **options})


@pytest.mark.parametrize(
    ("family", "reason"),
    [
        ("cure(koziol_green(weibull))", "outermost"),
        ("koziol_green(cure(weibull))", "some times are infinite"),
        ("censored_by(weibull, pareto)", "moves the support"),
        ("censored_by(weibull, kumaraswamy)", "covers the same times"),
    ],
)
def test_an_impossible_law_of_censoring_is_refused(family, reason):
    with pytest.raises(jl.InputError, match=reason):
        as_family(family)


def test_a_joint_scheme_needs_a_size_for_each_group():
    keys = {"family": "exponential", "by": "line", "truth": {"a.rate": 1, "b.rate": 2}}
    with pytest.raises(jl.InputError, match="a size for each of a, b"):
        read_design({**keys, "schemes": ["joint(type2(9, 5), [3, 3, 3])"]})


def test_schemes_that_end_can_share_a_kernel_under_a_cure_fraction():
    truth, schemes = {"cured": 0.3, "rate": 1.0}, ["type1(9, 4)", "life_test([2, 0, 3], stop=4)"]
    design = pooled(read_design({"family": "cure(exponential)", "truth": truth, "schemes": schemes}))
    draw = lambda key: design.source.draw(key, design.conditions[1].inputs.scheme, truth)
    assert jax.eval_shape(draw, jax.random.key(0)).failures.time.shape == (9,)
