import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxlife as jl
from jaxlife.core.boundary import public
from jaxlife.inference.bayes.quadrature.trapezoid import integrate as with_effort

TIMES = np.array([0.3, 0.9, 1.1, 1.7, 2.4, 3.6])
SAMPLE = jl.Sample.exact(TIMES)
EXPONENTIAL = jl.Model("exponential", {"rate": jl.priors.gamma(2, 4)})
GAMMA = stats.gamma(2 + len(TIMES), scale=1 / (4 + TIMES.sum()))


def assert_ok(found, expected, rtol):
    assert found.status == "ok"
    got = found.value if isinstance(found, jl.Estimate) else (found.lower, found.upper)
    np.testing.assert_allclose(got, expected, rtol=rtol)


def shortest(law, level=0.95):
    gap = lambda a: law.logpdf(law.ppf(a)) - law.logpdf(law.ppf(a + level))
    return law.ppf(optimize.brentq(gap, 1e-9, 1 - level - 1e-9, xtol=1e-14) + np.array([0, level]))


@pytest.mark.parametrize("c", [1e-12, 1e-3, 1.0, 25.0, 1e7, -5.0, -13.9])
def test_linex_however_faint_or_sharp(c):
    found = jl.quadrature(EXPONENTIAL, SAMPLE).estimate("rate", jl.losses.linex(c))
    assert_ok(found, 8 * np.log1p(c / 14) / c, 1e-7)


def test_an_infinite_expectation_is_never_ok():
    assert jl.quadrature(EXPONENTIAL, SAMPLE).estimate("rate", "linex(-15)").status != "ok"


@pytest.mark.parametrize("method", [jl.quadrature, jl.conjugate])
def test_the_distribution_of_a_rate(method):
    posterior = method(EXPONENTIAL, SAMPLE)
    assert_ok(posterior.estimate("rate", "absolute"), GAMMA.median(), 1e-7)
    assert_ok(posterior.interval("rate", "equal_tailed", 0.9), GAMMA.ppf([0.05, 0.95]), 1e-7)
    assert_ok(posterior.interval("rate", "hpd"), shortest(GAMMA), 1e-5)
    points = np.array([-1.0, 0.2, 0.6, 1.2])
    np.testing.assert_allclose(posterior.density("rate", points), GAMMA.pdf(points), rtol=1e-4)


def test_a_falling_density_has_its_shortest_interval_at_zero():
    found = jl.quadrature(EXPONENTIAL, SAMPLE).interval("reliability(30)", "hpd")
    assert found.status == "ok"
    assert found.lower < 1e-15
    np.testing.assert_allclose(found.upper, np.exp(-30 * GAMMA.ppf(0.05)), rtol=1e-5)


def test_own_losses_smooth_and_kinked():
    posterior = jl.quadrature(EXPONENTIAL, SAMPLE)
    assert_ok(
        posterior.estimate("rate", lambda d, g: jnp.log(d / g) ** 2), np.exp(special.digamma(8)) / 14, 1e-6
    )
    pinball = lambda d, g: jnp.maximum(0.8 * (g - d), 0.2 * (d - g))
    assert_ok(posterior.estimate("rate", pinball), GAMMA.ppf(0.8), 1e-4)


def test_the_lognormal_against_students_t():
    logs, n = np.log(TIMES), len(TIMES)
    mu = stats.t(n - 1, logs.mean(), stats.sem(logs))
    variance = stats.invgamma((n - 1) / 2, scale=n * logs.var() / 2)
    posterior = jl.quadrature(jl.Model("lognormal"), SAMPLE)
    assert_ok(posterior.estimate("mu"), mu.mean(), 1e-7)
    assert_ok(posterior.interval("mu", "hpd"), mu.interval(0.95), 1e-5)
    assert_ok(posterior.estimate("sigma", "precautionary"), variance.mean() ** 0.5, 1e-7)
    assert_ok(posterior.interval("sigma"), np.sqrt(variance.interval(0.95)), 1e-6)
    # A quantile of the lifetimes has a noncentral t posterior.
    pivot = stats.nct(n - 1, stats.norm.ppf(0.1) * n**0.5, logs.mean(), stats.sem(logs))
    # Every second node cannot follow this target across the lines, so the status may be over-cautious.
    found = posterior.interval("quantile(0.1)")
    np.testing.assert_allclose((found.lower, found.upper), np.exp(pivot.interval(0.95)), rtol=1e-5)


def test_four_parameters_against_independent_gammas():
    edges = np.array([0.0, 1.0, 2.0, 3.0])
    spent = lambda t, k: jnp.clip(t - edges[k], 0, 1 if k < 3 else None)
    steps = jl.families.from_log_sf(
        "steps", list("abcd"), lambda t, p: -sum(p[x] * spent(t, k) for k, x in enumerate("abcd"))
    )
    posterior = jl.quadrature(jl.Model(steps, dict.fromkeys("abcd", jl.priors.gamma(4, 1))), SAMPLE)
    for k, (name, failures) in enumerate(zip("abcd", [2, 2, 1, 1], strict=True)):
        assert_ok(posterior.estimate(name), (4 + failures) / (1 + spent(TIMES, k).sum()), 1e-5)


def test_where_there_is_no_mle():
    survivors = jl.Sample.from_rows([5.0], [None], [12])
    assert jl.mle(EXPONENTIAL, survivors).status == "boundary"
    assert_ok(jl.quadrature(EXPONENTIAL, survivors).estimate("rate"), 2 / 64, 1e-8)


@pytest.mark.parametrize("fine", [True, False])
def test_a_box_that_cuts_the_likelihood(fine):
    likelihood = lambda scale, shape: np.prod(shape / TIMES * (z := (TIMES / scale) ** shape) * np.exp(-z))
    moment = lambda h: integrate.dblquad(lambda s, k: h(s, k) * likelihood(s, k), 2, 5, 1, 4, epsabs=0)[0]
    model = jl.Model("weibull", {"shape": "uniform(2, 5)", "scale": "uniform(1, 4)"})
    posterior = public(with_effort)(model, SAMPLE, 1e-5, None, fine=fine, thorough=False)
    total = moment(lambda s, k: 1.0)
    assert_ok(posterior.estimate("shape"), moment(lambda s, k: k) / total, 1e-7)
    assert_ok(posterior.estimate("scale"), moment(lambda s, k: s) / total, 1e-7)
    linex = -np.log(moment(lambda s, k: np.exp(-2 * np.exp(-((1 / s) ** k)))) / total) / 2
    assert_ok(posterior.estimate("reliability(1)", "linex(2)"), linex, 1e-7)


def test_a_box_far_wider_than_the_posterior_is_not_trusted():
    model = jl.Model("weibull", {"shape": "uniform(0, 5000)", "scale": "uniform(0, 40000)"})
    assert with_effort(model, SAMPLE, 1e-5, None, fine=False, thorough=False).estimate("shape").status != "ok"


def test_a_step_in_the_prior_is_reported():
    step = lambda p: jnp.where(p["rate"] < 0.6, 0.0, -2.0)
    assert jl.quadrature(jl.Model("exponential", step), SAMPLE).estimate("rate").status == "inaccurate"


def test_the_quick_grid_is_right_wherever_it_says_so():
    family = jl.families.generalized_exponential

    def means(key, power, fine):
        sample = jl.schemes.complete(8).draw(key, family, {"power": power, "rate": 1e-9})
        found = with_effort(jl.Model(family), sample, 1e-5, None, fine=fine, thorough=False).estimate("rate")
        return found.value, found.status == "ok"

    keys, powers = jax.random.split(jax.random.key(0), 200), np.geomspace(0.2, 20, 200)
    batched = jax.jit(jax.vmap(means, (0, 0, None)), static_argnums=2)
    (quick, trusted), (fine, ok) = batched(keys, powers, False), batched(keys, powers, True)
    assert ok.all()
    assert 0 < trusted.mean() < 1
    np.testing.assert_allclose(quick[trusted], fine[trusted], rtol=1e-5)


def test_five_parameters_are_refused():
    five = jl.families.exponentiate(jl.families.exponentiate(jl.families.burr12, power="a"), power="b")
    with pytest.raises(jl.InputError, match=r"at most 4 free parameters.*nuts"):
        jl.quadrature(jl.Model(five), SAMPLE)
