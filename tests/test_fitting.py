import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl

TIMES = [1.0, 2.0, 3.0, 6.0]


def test_the_ball_bearings_of_kundu_and_gupta():
    table = jl.fit("ball_bearings", "generalized_exponential", methods=["mle", "lindley", "quadrature"])
    estimates = table[table.interval.isna()].set_index(["target", "method"])
    np.testing.assert_allclose(estimates.value["power"], [5.283211, 5.347775, 5.345965], atol=5e-7)
    np.testing.assert_allclose(estimates.value["rate"], [0.0322961, 0.0317782, 0.0317653], atol=5e-8)
    np.testing.assert_allclose(estimates.distance["power"], [np.nan, 0.001810 / 5.345965, np.nan], rtol=1e-3)
    assert list(table.interval.dropna()) == ["log_wald"] * 2
    assert set(table.status) == {"ok"}
    assert table.attrs["priors"] == {"power": "log_uniform", "rate": "log_uniform"}
    assert table.attrs["log_likelihood"] == pytest.approx(-112.976, abs=5e-4)


def test_a_family_is_named_as_on_the_command_line():
    table = jl.fit(TIMES, "jaxlife.families:exponential", intervals=[], seed=2**63 - 1)
    assert table.value[0] == pytest.approx(4 / 12)


def test_an_estimate_that_does_not_exist():
    table = jl.fit(TIMES, "exponential", methods=["lindley", "quadrature"], losses=["squared", "linex(-13)"])
    assert list(table.status) == ["ok", "diverges"] * 2
    assert list(table.value.notna()) == [True, True, True, False]
    assert "rate" in table.warning[3]


def test_a_failure_says_why():
    table = jl.fit(
        TIMES, "exponential", prior={"rate": "uniform(1, 5)"}, methods=["lindley", "tierney_kadane"]
    )
    assert list(table.status) == ["invalid", "boundary"]
    assert "support" in table.warning[0]
    assert "space=unconstrained" in table.warning[1]


def test_estimators_of_ones_own():
    def unbiased(model, sample):
        return {"rate": (sample.n - 1) / sample.failures.total(sample.failures.time)}

    def negative(model, sample, key):
        return {"rate": -jnp.ones(())}

    def sceptical(model, sample):
        return jl.conjugate(jl.Model(model.family, {"rate": "gamma(1, 8)"}), sample)

    table = jl.fit(TIMES, "exponential", methods=[unbiased, negative, sceptical, jl.mle], intervals=[])
    assert list(table.method) == ["unbiased", "negative", "sceptical", "mle"]
    np.testing.assert_allclose(table.value, [3 / 12, np.nan, 5 / 20, 4 / 12])
    assert table.status[1] == "invalid"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["lindley"], "losses": ["absolute"]}, "cannot serve the loss absolute"),
        ({"methods": ["quadrature"], "losses": ["relative"]}, "mu may be negative"),
        ({"methods": ["conjugate"]}, "use quadrature"),
        ({"methods": ["lindly"]}, 'did you mean "lindley"'),
        ({"methods": ["tierney_kadane(space=log)"]}, "unknown space"),
        ({"methods": [lambda model, sample: 3.0]}, "must return a dict"),
        ({"methods": [lambda model, sample: {"mu": np.mean(np.asarray(sample.failures.time))}]}, "jax.numpy"),
        ({"methods": [lambda sample: {}]}, "must take"),
        ({"methods": np.array(["lindly"])}, 'did you mean "lindley"'),
        ({"targets": [lambda params: np.exp(params["mu"])]}, "the target <lambda> must be written with jax"),
        ({"targets": [lambda params: params["scale"]]}, 'unknown lognormal parameter "scale"'),
        ({"targets": ["B10"]}, r"write quantile\(0.1\)"),
        ({"targets": ["hazard(inf)"]}, "zero or more and finite"),
        ({"losses": [lambda d, g: max(d, g)]}, "jnp.where in place of if"),
        ({"seed": 2**63}, "775,807, not 9223372036854775808"),
        ({"intervals": ["hpd"]}, "add the method quadrature"),
        ({"targets": ["sigma"], "fixed": {"sigma": 1}}, "is fixed"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(TIMES, "lognormal", **options)


def test_options_of_reading_combine_with_groups():
    data = {"Laufzeit": TIMES, "status": [2, 1, 2, 2], "line": list("aabb")}
    reading = {"time": "Laufzeit", "failed": 2}
    table = jl.fit(data, "exponential", by="line", intervals=[], **reading)
    assert list(table.value) == pytest.approx([1 / 3, 2 / 9])
    apart, pooled = np.log(1 / 3) + 2 * np.log(2 / 9) - 3, 3 * np.log(3 / 12) - 3
    ranked = jl.compare(data, ["exponential"], groups="line", **reading)
    assert ranked.log_likelihood[0] == pytest.approx(apart)
    test = jl.likelihood_ratio(data, "exponential", {"family": "exponential", "by": "line"}, **reading)
    assert test.statistic[0] == pytest.approx(2 * (apart - pooled))
    with pytest.raises(jl.InputError, match='none of "Laufzeit", "status" is known'):
        jl.fit(data, "exponential", by="line")


@pytest.mark.parametrize(
    ("options", "way_out"),
    [
        ({"known": ["rate"]}, "fixed="),
        ({"method": "mle"}, 'did you mean "methods"'),
        ({"methods": "MCMC"}, "samplers are gibbs and nuts"),
        ({"targets": "survival(1)"}, r"reliability\(t\)"),
        ({"family": "inverse_lomax"}, r"inverse\(lomax\)"),
        ({"removed": np.ones(4)}, r'as in \{"time": \[...\], "removed"'),
        ({"family": jl.custom_model("own", ["a"], lambda t, p: -p["a"] * t.sum()), "n": 5}, "option n"),
    ],
)
def test_a_word_from_elsewhere_leads_to_ours(options, way_out):
    with pytest.raises(jl.InputError, match=way_out):
        jl.fit(TIMES, **{"family": "exponential", **options})


def test_a_study_says_how_to_fix_a_parameter():
    study = {"family": "weibull", "schemes": ["complete(5)"], "truth": {"shape": 1, "scale": 1}}
    for key, way_out in (("fixed", "as in known = "), ("known", "list only names")):
        with pytest.raises(jl.InputError, match=way_out):
            jl.run_study({**study, key: {"shape": 1}})
