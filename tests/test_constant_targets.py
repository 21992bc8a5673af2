"""Targets at time 0."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlife as jl

TIMES = [0.3, 0.9, 1.1, 1.7, 2.4, 3.6]
KNOWN = {"reliability(0)": 1.0, "cumulative_hazard(0)": 0.0}
LOSSES = ["squared", "relative", "linex(1)", "modified_linex(-1)", "precautionary", "entropy"]


def assert_known(table):
    assert set(table.status) == {"ok"}
    for row in table.itertuples():
        numbers = [row.lower, row.upper] if isinstance(row.interval, str) else [row.value]
        assert set(numbers) == {KNOWN[row.target]}


def test_every_method_loss_and_interval_gives_the_constant():
    methods = ["mle", "spacings", "lindley", "tierney_kadane", "quadrature", "conjugate"]
    intervals = ["wald", "log_wald", "profile", "bootstrap_t(50)", "equal_tailed", "hpd"]
    losses = [*LOSSES, "balanced_linex(0.5, 1)"]
    assert_known(
        jl.fit(TIMES, "exponential", methods=methods, losses=losses, intervals=intervals, targets=list(KNOWN))
    )
    assert_known(
        jl.fit(TIMES, "exponential", methods="gibbs(2, 20, 20)", intervals="hpd", targets="reliability(0)")
    )


def test_a_constant_needs_no_estimate_of_the_parameters():
    assert_known(jl.fit([2.0], "weibull", targets=list(KNOWN)))


def test_a_loss_of_ones_own_is_minimised():
    posterior = jl.conjugate(jl.Model("exponential"), jl.Sample.exact(TIMES))
    for loss, expected in (lambda d, g: jnp.log(d / g) ** 2, 1), (lambda d, g: (d - g / 2) ** 2, 0.5):
        found = posterior.estimate("reliability(0)", loss)
        assert (str(found.status), found.value) == ("ok", pytest.approx(expected, rel=1e-12))


def test_a_study_has_no_error_at_time_zero():
    study = {
        "family": "exponential",
        "truth": {"rate": 1.0},
        "schemes": ["complete(6)"],
        "methods": ["mle", "lindley", "quadrature"],
        "losses": ["squared", "entropy"],
        "intervals": ["log_wald"],
        "targets": [*KNOWN, "reliability(1)", "hazard(0)", "hazard(1)"],
    }
    summary = jl.run_study(study, replications=40)
    # Only the realised entropy loss of 0 for 0 is undefined.
    failed = summary[summary.target.isin(KNOWN) & (summary.failed > 0)]
    assert set(failed.target + failed.loss + failed.measure) == {"cumulative_hazard(0)" + "entropy" + "risk"}
    of = lambda targets, measure: summary[summary.target.isin(targets) & (summary.measure == measure)].value
    assert (set(of(KNOWN, "mse")), set(of(KNOWN, "coverage"))) == ({0.0}, {1.0})
    assert (of(["reliability(1)"], "mse") > 0).all()
    np.testing.assert_allclose(of(["hazard(0)"], "mse"), of(["hazard(1)"], "mse"), rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "fixed", "expected"),
    [
        ("lomax", {"scale": 2.0}, lambda p: p["power"] / 2),
        ("weibull", {"shape": 1.0}, lambda p: 1 / p["scale"]),
        ("weibull", {"shape": 1.5}, lambda p: 0.0),
        ("lognormal", {}, lambda p: 0.0),
    ],
)
def test_the_hazard_at_time_zero_is_its_limit(family, fixed, expected):
    fit = jl.mle(jl.Model(family, fixed=fixed), jl.Sample.exact(TIMES))
    found, interval = fit.estimate("hazard(0)"), fit.interval("hazard(0)")
    assert (found.status == "ok") & (interval.status == "ok")
    np.testing.assert_allclose(found.value, expected(fit.params), rtol=1e-12)
    assert interval.lower <= found.value <= interval.upper


@pytest.mark.parametrize("fixed", [{}, {"shape": 0.5}])
def test_a_hazard_that_may_be_infinite_at_time_zero_is_refused(fixed):
    with pytest.raises(jl.InputError, match="start the times above 0"):
        jl.fit(TIMES, "weibull", fixed=fixed, targets=["hazard(0)", "hazard(1)"])
