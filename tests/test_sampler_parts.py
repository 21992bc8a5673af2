"""The steps, the diagnostics and the estimates of the samplers, each apart from any chain."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiling import optimised
from scipy import integrate, optimize, signal, special, stats

import jaxlife as jl
from jaxlife.core.status import OK
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.minimiser import minimise_expected_loss
from jaxlife.inference.bayes.sampling.diagnostics import diagnose
from jaxlife.inference.bayes.sampling.draws import summarise_chains
from jaxlife.inference.bayes.sampling.sorting import in_order, ranks
from jaxlife.inference.bayes.sampling.steps import Lines, gamma_draw, log_concave_draw, slice_sweeps

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz

KEYS = jax.random.split(jax.random.key(0), 20_000)
TIMES = np.array([0.02, 0.4, 1.1, 3.0])


@jax.jit
def rate_draws(model, sample, current):
    density = LogPosterior.of(model, model.source.bind(sample))
    return jax.vmap(lambda key: log_concave_draw(key, lambda y: density((y,)), current))(KEYS)


@pytest.mark.parametrize(
    ("power", "current"), [(0.02, 0.0), (0.5, 9.0), (1.0, 0.0), (5.0, -20.0), (400.0, 0.0)]
)
def test_rate_draws_follow_kundu_and_guptas_conditional(power, current):
    model = jl.Model("generalized_exponential", {"rate": jl.priors.gamma(0.1, 0.5)}, {"power": power})
    found = rate_draws(model, jl.Sample.exact(TIMES), current)
    y = np.linspace(-120, 8, 200_001)
    rate = np.exp(y)
    log_cdfs = np.log(-np.expm1(-rate[:, None] * TIMES)).sum(1)
    log_density = (4 + 0.1) * y - rate * (0.5 + TIMES.sum()) + (power - 1) * log_cdfs
    cdf = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), y, initial=0)
    assert not found.failed.any()
    assert stats.kstest(found.x, lambda x: np.interp(x, y, cdf / cdf[-1])).pvalue > 0.001


@pytest.mark.parametrize(
    "family", [family for family in jl.families.BUILT_IN.values() if family.log_concave], ids=str
)
def test_a_declared_log_concave_parameter_is_so(family):
    for name in family.log_concave:
        others = {other: np.array([[0.02], [0.7], [1.0], [30.0]]) for other in family.parameters}
        params = {**others, name: np.exp(np.linspace(-8, 4, 200))}
        for curve in family.log_pdf, family.log_cdf, family.log_sf:
            assert np.diff(jax.jit(curve)(1.0, params), 2).max() < 1e-12


gamma_draws = jax.jit(jax.vmap(gamma_draw, (0, None, None, None)))


@pytest.mark.parametrize("shape", [0.02, 0.6, 23.0, 1e9])
def test_gamma_draws(shape):
    found = gamma_draws(KEYS, shape, float(np.log(3.0)), 0.0)
    assert not found.failed.any()
    assert stats.kstest(np.exp(found.x), stats.gamma(shape, scale=1 / 3).cdf).pvalue > 0.001


@pytest.mark.parametrize("shape", [0.0, -1.0])
def test_a_draw_from_no_distribution_fails_and_stays(shape):
    found = gamma_draws(KEYS, shape, 0.0, 1.5)
    assert found.failed.all() and (found.x == 1.5).all()


@optimised
@jax.vmap
def slid(key, x, stride, height):
    """A step on a mixture of two normals, raised by `height` at the start alone."""
    log_density = lambda x: jnp.logaddexp(-(x**2) / 2, -((x - 3) ** 2) * 8 + jnp.log(4.0))
    line = Lines(jnp.full(1, 0.5), stride[None, None], 1 / stride[None, None])
    raised = lambda point: log_density(point) + jnp.where(point == x, height, 0.0)
    step, _ = slice_sweeps(key, raised, x[None], line, 1)
    return step.x[0, 0], step.failed[0]


@pytest.mark.parametrize("stride", [0.003, 1.0, 300.0])
def test_a_slice_step_keeps_its_distribution_whatever_the_stride(stride):
    rng, size = np.random.default_rng(1), len(KEYS)
    start = np.where(rng.random(size) < 0.5, rng.normal(0, 1, size), rng.normal(3, 0.25, size))
    x, failed = slid(KEYS, start, np.full(size, stride), np.zeros(size))
    assert (x != start).all()
    assert stats.kstest(x, lambda x: (special.ndtr(x) + special.ndtr(4 * (x - 3))) / 2).pvalue > 0.001
    assert failed.any() == (stride == 0.003)


def test_a_slice_step_that_finds_no_point_fails_and_stays():
    ones = np.ones(len(KEYS))
    x, failed = slid(KEYS, ones, ones, 100 * ones)
    assert failed.all() and (x == 1).all()


def test_sweeps_along_any_lines_keep_a_curved_distribution_and_return_its_values():
    def evaluate(x):
        residual = x[1] - x[0] ** 2
        return jnp.stack([-(x[0] ** 2 + residual**2) / 2, residual])

    directions = jnp.array([[1.0, 0.0], [0.0, 0.3], [2.0, 3.0]])
    lines = Lines(np.array([0.7, -1.0]), directions, directions / (directions**2).sum(1, keepdims=True))
    first, second = np.random.default_rng(2).normal(size=(2, len(KEYS)))
    run = optimised(jax.vmap(lambda key, x: slice_sweeps(key, evaluate, x, lines, 3)))
    step, values = run(KEYS, np.column_stack([first, second + first**2]))
    assert not step.failed.any() and (np.diff(step.x, axis=1) != 0).all()
    np.testing.assert_allclose(values[..., 1], step.x[..., 1] - step.x[..., 0] ** 2, atol=1e-12)
    for normal in step.x[:, -1, 0], values[:, -1, 1]:
        assert stats.kstest(normal, special.ndtr).pvalue > 0.001


@pytest.mark.parametrize("more", [[], [2.0, 2.0, -3.5]], ids=["pairs", "longer ties"])
def test_sorting_and_ranking_agree_with_scipy(more):
    values = np.array([2.0, -0.0, np.inf, -3.5, 0.0, 1e-300, -np.inf, -1e-300, 2.0, *more])
    with_nan = np.append(-np.nan, values)
    np.testing.assert_array_equal(jax.jit(in_order)(with_nan), np.sort(with_nan))
    np.testing.assert_array_equal(jax.jit(ranks)(values, np.sort(values)), stats.rankdata(values))


def autoregression(correlation, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 300))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[..., 300:]


CHAINS = {
    "independent": autoregression(0.0, (4, 301)),
    "sticky": autoregression(0.95, (4, 301)),
    "antithetic": autoregression(-0.8, (4, 301)),
    "tied": np.round(autoregression(0.5, (4, 301))),
    "heavy": autoregression(0.5, (4, 301)) ** -3,
    "apart": autoregression(0.3, (4, 301)) + np.arange(4)[:, None],
    "unequal spreads": autoregression(0.3, (4, 301)) * np.arange(1, 5)[:, None],
}


@pytest.mark.parametrize("kind", CHAINS)
def test_diagnostics_agree_with_arviz(kind):
    expected = arviz.rhat(CHAINS[kind]), arviz.ess(CHAINS[kind])
    np.testing.assert_allclose(diagnose(CHAINS[kind]), expected, rtol=1e-9)


def posterior_of(values, failed=False):
    model, sample = jl.Model("exponential"), jl.Sample.exact(TIMES)
    return summarise_chains("gibbs", model, sample, None, {"rate": values}, np.full(values.shape, failed), OK)


def gamma_chains(correlation=0.0, seed=0):
    """Chains whose marginal is gamma(5, 2)."""
    return posterior_of(GAMMA.ppf(special.ndtr(autoregression(correlation, (4, 2000), seed))))


GAMMA = stats.gamma(5, scale=0.5)


def pinball(d, g):
    return jnp.where(g > d, 0.8, -0.2) * (g - d)


EXACT = {
    "squared": 2.5,
    "absolute": GAMMA.median(),
    "linex(0.5)": 5 * np.log(1.25) / 0.5,
    "precautionary": np.sqrt(30) / 2,
    "modified_linex(-1)": optimize.brentq(
        lambda d: GAMMA.expect(lambda g: np.exp(-d / g) / g) - np.exp(-1) / 2, 1, 3
    ),
    "balanced_squared(0.3)": 0.3 * 4 / TIMES.sum() + 0.7 * 2.5,
    pinball: GAMMA.ppf(0.8),
}


@pytest.fixture(scope="module")
def repeats():
    return [gamma_chains(0.6, seed) for seed in range(60)]


@pytest.mark.parametrize("loss", EXACT)
def test_the_monte_carlo_error_of_any_loss_is_its_real_error(loss, repeats):
    found = [posterior.estimate("rate", loss) for posterior in repeats]
    errors = np.array([(float(one.value) - EXACT[loss]) / float(one.se) for one in found])
    assert all(str(one.status) == "ok" for one in found)
    assert abs(errors.mean()) < 0.45 and 0.75 < errors.std() < 1.35


def test_status_follows_the_diagnostics():
    good = np.asarray(gamma_chains().draws["rate"])
    sticky = posterior_of(np.tile(np.exp(autoregression(0.95, (1, 1000))), (4, 2)))
    apart = posterior_of(good ** np.array([[1], [1], [1], [1.6]]) / np.array([[1], [1], [1], [1.65]]))
    assert sticky.r_hat["rate"] < 1.01 and apart.effective_size["rate"] > 400
    assert posterior_of(good).status == "ok"
    for posterior in sticky, apart, posterior_of(good, failed=True), posterior_of(np.ones_like(good)):
        found = posterior.estimate("rate")
        assert found.status == "inaccurate" and np.isfinite(found.value)


@pytest.mark.parametrize("c", [25.0, -1.7, -3.0])
def test_a_tilt_that_rests_on_few_draws_is_inaccurate(c, repeats):
    assert all(str(one.estimate("rate", jl.losses.linex(c)).status) == "inaccurate" for one in repeats)


def test_a_mean_with_a_heavy_tail_is_inaccurate_even_when_many_draws_carry_it():
    levels = (np.random.default_rng(0).permutation(8000).reshape(4, -1) + 0.5) / 8000
    light, heavy = levels**-0.6, levels**-0.75
    assert heavy.sum() ** 2 / (heavy**2).sum() > 200
    assert posterior_of(light).estimate("rate").status == "ok"
    assert posterior_of(heavy).status == "ok" and posterior_of(heavy).estimate("rate").status == "inaccurate"


@pytest.mark.parametrize("size", [64, 75])
def test_the_jackknife_leaves_out_each_block_in_turn(size):
    values = np.random.default_rng(3).gamma(2.0, size=size)
    posterior, block = posterior_of(values[None]), np.arange(size) * 32 // size
    for found, rule in [
        (posterior.estimate("rate", "linex(3)"), lambda x: -np.log(np.exp(-3 * x).mean()) / 3),
        (posterior.estimate(lambda params: params["rate"] - 2), lambda x: x.mean() - 2),
    ]:
        se = np.sqrt(31 * np.var([rule(values[block != index]) for index in range(32)]))
        np.testing.assert_allclose([found.value, found.se], [rule(values), se], rtol=1e-10)


def test_a_slight_tilt_keeps_its_digits():
    posterior = gamma_chains()
    found = posterior.estimate("rate", jl.losses.linex(1e-13))
    assert float(found.value) == pytest.approx(posterior.draws["rate"].mean(), rel=1e-10)


def test_a_real_target_and_one_that_is_undefined_at_some_draws():
    posterior, shifted = gamma_chains(), lambda params: jnp.log(params["rate"] - 1)
    found = posterior.estimate(lambda params: -jnp.log(params["rate"]))
    assert abs(found.value - (np.log(2) - special.digamma(5))) < 4 * found.se
    assert posterior.estimate(shifted).status == "invalid"
    assert posterior.interval(shifted).status == "invalid"


def test_intervals():
    posterior = gamma_chains()
    draws = posterior.draws["rate"].ravel()
    equal, shortest = posterior.interval("rate", level=0.9), posterior.interval("rate", "hpd", 0.9)
    np.testing.assert_allclose([equal.lower, equal.upper], np.quantile(draws, [0.05, 0.95]), rtol=1e-12)
    np.testing.assert_allclose([shortest.lower, shortest.upper], arviz.hdi(draws, 0.9), rtol=1e-12)
    assert equal.status == "ok" and shortest.status == "ok"
    for kind in "equal_tailed", "hpd":
        assert posterior.interval("rate", kind, 0.9999).status == "inaccurate"


def test_marginal_densities():
    at = np.array([-1.0, 1.0, 2.0, 4.0])
    np.testing.assert_allclose(gamma_chains().density("rate", at), GAMMA.pdf(at), rtol=0.1)
    at = np.array([0.03, 0.1, 0.3, 1.5])
    found = gamma_chains().density(jl.targets.reliability(1.0), at)
    np.testing.assert_allclose(found, GAMMA.pdf(-np.log(at)) / at, rtol=0.1)
    bounded = posterior_of(np.random.default_rng(0).uniform(1, 2, (4, 2000)))
    np.testing.assert_allclose(bounded.density("rate", [0.99, 1.005, 1.99, 2.01]), [0, 1, 1, 0], rtol=0.12)


def test_to_arviz():
    posterior = gamma_chains(0.6)
    data = posterior.to_arviz()
    assert float(arviz.ess(data)["rate"]) == pytest.approx(float(posterior.effective_size["rate"]))
    assert data.sample_stats["diverging"].shape == (4, 2000)


VALUES = np.linspace(0.002, 20, 5000)
WEIGHTS = GAMMA.pdf(VALUES) / GAMMA.pdf(VALUES).sum()


@pytest.mark.parametrize(
    ("loss", "expected", "tolerance"),
    [
        (lambda d, g: (d - g) ** 2 / d, np.sqrt(30) / 2, 1e-6),
        (lambda d, g: jnp.log(d / g) ** 2, np.exp(special.digamma(5)) / 2, 1e-6),
        (pinball, GAMMA.ppf(0.8), 2e-3),
        (lambda d, g: 1.0 * (jnp.abs(d - g) > 0.5), 0.5 / np.tanh(0.25), 1e-2),
    ],
    ids=["unbounded below zero", "undefined below zero", "kinked", "stepped"],
)
def test_the_minimiser_finds_known_rules(loss, expected, tolerance):
    found = minimise_expected_loss(loss, VALUES, WEIGHTS, 2.5, 1.1)
    assert found.status == "ok" and float(found.value) == pytest.approx(expected, rel=tolerance)
    if loss is pinball:
        scaled = minimise_expected_loss(loss, 1e-30 * VALUES, WEIGHTS, 2.5e-30, 1.1e-30)
        assert 1e30 * float(scaled.value) == pytest.approx(float(found.value))


@pytest.mark.parametrize("loss", [lambda d, g: g - d, lambda d, g: d + g, lambda d, g: jnp.log(-d * g)])
def test_a_loss_with_no_minimum_is_invalid(loss):
    assert minimise_expected_loss(loss, VALUES, WEIGHTS, 2.5, 1.1).status == "invalid"
