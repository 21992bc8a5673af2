"""Hierarchical priors and E-Bayes, against closed forms, SciPy's integrals and dense sums."""

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl
from jaxlife.priors import as_prior

# 3 failures in a total time of 1, so that gamma(a, b) becomes gamma(a + 3, b + 1).
SAMPLE = jl.Sample.exact([0.1, 0.2, 0.7])
BOTH = "gamma(shape=beta(0.5, 0.5), rate=uniform(0, 10))"
# The conditional distribution, and the hyperprior.
MARGINALS = {
    "gamma(2, scale=gamma(2, 1))": (lambda h: stats.gamma(2, scale=h), stats.gamma(2)),
    "gamma(uniform(0, 3), 2)": (lambda h: stats.gamma(h, scale=0.5), stats.uniform(0, 3)),
    "inverse_gamma(2, beta(0.3, 0.4, 0, 5))": (
        lambda h: stats.invgamma(2, scale=h),
        stats.beta(0.3, 0.4, 0, 5),
    ),
    "inverse_gamma(uniform(1, 4), 2)": (lambda h: stats.invgamma(h, scale=2), stats.uniform(1, 3)),
    "normal(1, uniform(0, 2))": (lambda h: stats.norm(1, h), stats.uniform(0, 2)),
    "normal(normal(1, 3), 0.5)": (lambda h: stats.norm(h, 0.5), stats.norm(1, 3)),
    "exponential(inverse_gamma(2, 1))": (lambda h: stats.expon(scale=1 / h), stats.invgamma(2)),
    "beta(uniform(0.2, 3), 2, -1, 4)": (lambda h: stats.beta(h, 2, -1, 5), stats.uniform(0.2, 2.8)),
    "mukherjee_islam(uniform(0, 2), 4)": (lambda h: stats.powerlaw(h, scale=4), stats.uniform(0, 2)),
    "power(uniform(1, 3), 0.2)": (lambda h: stats.pareto(h - 1, scale=0.2), stats.uniform(1, 2)),
    "weibull(uniform(1, 3), 2)": (lambda h: stats.weibull_min(h, scale=2 ** (1 / h)), stats.uniform(1, 2)),
    "generalized_gamma(uniform(1, 3), 2, 9)": (lambda h: stats.gengamma(h, 2, scale=3), stats.uniform(1, 2)),
}


def nodes_of(law, count=200):
    """A rule for a distribution, through quantiles that crowd towards both ends."""
    t, weights = np.polynomial.legendre.leggauss(count)
    return law.ppf(np.sin(np.pi * (t + 1) / 4) ** 2), weights * np.pi / 4 * np.sin(np.pi * (t + 1) / 2)


@pytest.mark.parametrize("text", MARGINALS)
def test_the_hyperparameter_is_integrated_out(text):
    (given, law), x = MARGINALS[text], np.array([0.3, 0.9, 1.7, 3.5])
    h, weights = nodes_of(law, 400)
    gap = as_prior(text).log_kernel(x) - np.log(weights @ given(h[:, None]).pdf(x))
    assert np.ptp(gap) < 1e-7


def test_the_tails_of_a_marginal_prior():
    x = np.exp(np.linspace(-600, 600, 241))
    assert np.ptp(as_prior("exponential(gamma(3, 2))").log_kernel(x) + 4 * np.log(2 + x)) < 1e-6
    vague = as_prior("gamma(2, gamma(0.001, 0.001))").log_kernel(x)
    assert np.ptp(vague - np.log(x) + 2.001 * np.log(0.001 + x)) < 1e-6


def test_one_parameter_by_every_method():
    (a, first), (b, second) = nodes_of(stats.beta(0.5, 0.5)), nodes_of(stats.uniform(0, 10))
    a, weights = a[:, None], np.outer(first, second)
    evidence = (
        weights * np.exp(a * np.log(b) + special.gammaln(a + 3) - special.gammaln(a)) / (b + 1) ** (a + 3)
    )
    evidence /= evidence.sum()
    mean, tilted, survival = (a + 3) / (b + 1), (1 + 2 / (b + 1)) ** -(a + 3), (1 + 1 / (b + 1)) ** -(a + 3)
    expected = {
        ("e_bayes", "rate", "squared"): (weights * mean).sum(),
        ("e_bayes", "rate", "linex(2)"): (weights * -np.log(tilted) / 2).sum(),
        ("e_bayes", "reliability(1)", "squared"): (weights * survival).sum(),
        ("quadrature", "rate", "squared"): (evidence * mean).sum(),
        ("quadrature", "rate", "linex(2)"): -np.log((evidence * tilted).sum()) / 2,
        ("quadrature", "reliability(1)", "squared"): (evidence * survival).sum(),
    }
    model = jl.Model("exponential", {"rate": BOTH})
    for (method, target, loss), value in expected.items():
        found = getattr(jl, method)(model, SAMPLE).estimate(target, loss)
        assert found.status == "ok"
        np.testing.assert_allclose(found.value, value, rtol=3e-6)


def test_quantiles_are_averaged():
    # The posterior is gamma(5, b + 1), and the average of 1 / (b + 1) is ln 2.
    posterior = jl.e_bayes(jl.Model("exponential", {"rate": "gamma(2, uniform(0, 1))"}), SAMPLE)
    interval = posterior.interval("rate")
    found = interval.lower, posterior.estimate("rate", "absolute").value, interval.upper
    np.testing.assert_allclose(found, stats.gamma(5).ppf([0.025, 0.5, 0.975]) * np.log(2), rtol=1e-5)


def test_an_expansion_sees_the_curvature_of_the_marginal_prior():
    sample = jl.Sample.exact(np.linspace(0.1, 2, 10))
    priors = {"rate": "exponential(gamma(3, 2))"}, {"rate": lambda x: -4 * jax.numpy.log(2 + x)}
    tabulated, exact = (jl.tierney_kadane(jl.Model("exponential", one), sample) for one in priors)
    np.testing.assert_allclose(tabulated.estimate("rate").value, exact.estimate("rate").value, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("uniform(0, 10000)", stats.uniform(0, 10000)),
        ("beta(0.1, 0.1, 0, 10)", stats.beta(0.1, 0.1, 0, 10)),
        ("gamma(0.01, 0.01)", stats.gamma(0.01, scale=100)),
        ("inverse_gamma(0.5, 1)", stats.invgamma(0.5)),
    ],
)
def test_awkward_hyperpriors(text, law):
    by_parts = lambda u: 5 * law.cdf(np.exp(u)) * np.exp(u) / (1 + np.exp(u)) ** 2
    expected = integrate.quad(by_parts, -40, 40, points=np.log([1, 10, 10000]), limit=200)[0]
    found = jl.e_bayes(jl.Model("exponential", {"rate": f"gamma(2, {text})"}), SAMPLE).estimate("rate")
    assert found.status == "ok"
    np.testing.assert_allclose(found.value, expected, rtol=1e-6)


def test_what_is_infinite_is_not_ok():
    # E exp(c·rate) is infinite where c ≥ b + 1, which for c = 1.001 is a ten-thousandth of b's range.
    table = jl.fit(
        SAMPLE,
        "exponential",
        prior={"rate": "gamma(2, uniform(0, 10))"},
        methods=["e_bayes", "quadrature"],
        losses=["linex(-0.9)", "linex(-1.001)"],
    )
    assert list(table.status) == ["ok", "diverges"] * 2
    # The estimate is finite for every shape, and its average is not.
    model = jl.Model("exponential", {"rate": "gamma(inverse_gamma(1, 2), 1)"})
    assert jl.e_bayes(model, SAMPLE).estimate("rate").status != "ok"


def test_two_hierarchical_parameters():
    times = stats.weibull_min(1.5).ppf((np.arange(12) + 0.5) / 12)
    shape, scale = np.geomspace(0.1, 8, 161)[:, None], np.geomspace(0.05, 30, 321)
    likelihood = stats.weibull_min(shape[..., None], scale=scale[:, None]).pdf(times).prod(-1) * shape * scale
    (b, first), (a, second) = nodes_of(stats.uniform(0, 3), 40), nodes_of(stats.beta(2, 3, 1, 4), 40)
    on_shape = stats.gamma(2, scale=1 / b[:, None]).pdf(shape[:, 0])
    on_scale = stats.gamma(a[:, None], scale=0.5).pdf(scale)
    total = lambda values: on_shape @ (likelihood * values) @ on_scale.T
    squares = total(np.exp(-2 * (0.3 / scale) ** shape))
    model = jl.Model("weibull", {"shape": "gamma(2, uniform(0, 3))", "scale": "gamma(beta(2, 3, 1, 5), 2)"})
    posterior = jl.e_bayes(model, jl.Sample.exact(times))
    found = [posterior.estimate("shape"), posterior.estimate("reliability(0.3)", "entropy(-2)")]
    expected = [first @ (total(shape) / total(1)) @ second, first @ np.sqrt(squares / total(1)) @ second]
    assert [str(one.status) for one in found] == ["ok"] * 2
    np.testing.assert_allclose([one.value for one in found], expected, rtol=3e-6)


def test_a_beta_prior_with_singular_ends():
    # Nearly half of this prior's mass lies closer to an end than float64 can tell.
    found = jl.quadrature(jl.Model("exponential", {"rate": "beta(0.02, 0.02, 1, 4)"}), SAMPLE).estimate(
        "rate"
    )
    total = lambda k: integrate.quad(lambda x: x**k * np.exp(-x), 1, 4, weight="alg", wvar=(-0.98, -0.98))[0]
    assert found.status == "ok"
    np.testing.assert_allclose(found.value, total(4) / total(3), rtol=1e-6)


def test_a_study_against_the_exact_means():
    priors = [{"name": str(c), "rate": f"gamma(2, uniform(0, {c}))"} for c in (1, 20)]
    keys = {"family": "exponential", "schemes": ["type2(8, 5)"], "truth": {"rate": 1}, "replications": 2000}
    table = jl.run_study(keys | {"prior": priors, "methods": ["e_bayes"]}).query("measure == 'bias'")
    exposure, weights = nodes_of(stats.gamma(5))
    expected = [weights @ (7 * np.log1p(c / exposure) / c) - 1 for c in (1, 20)]
    assert (table.failed == 0).all()
    assert (np.abs(table.value - expected) < 3 * table.mcse).all()


@pytest.mark.parametrize(
    ("prior", "method", "message"),
    [
        ("gamma(2, log_uniform)", "quadrature", "the prior of rate must be proper"),
        ("gamma(uniform(-1, 2), 1)", "quadrature", "shape must be positive, and its prior"),
        ("gamma(0, uniform(1, 2))", "quadrature", "with a hyperprior: shape must be positive"),
        ("uniform(0, gamma(2, 1))", "quadrature", "high sets the support"),
        ("power(uniform(0, 3))", "quadrature", "c must be above 1"),
        ("generalized_gamma(exponential, exponential, exponential)", "quadrature", "at most two"),
        ("beta(0, 1)", "quadrature", "a must be positive"),
        ("gamma(2, uniform(0, 10))", "conjugate", "is not conjugate; use quadrature"),
        ("gamma(2, 1)", "e_bayes", "needs a hyperparameter with a prior"),
    ],
)
def test_refusals(prior, method, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(SAMPLE, "exponential", prior={"rate": prior}, methods=method)
