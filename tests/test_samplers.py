"""The Gibbs sampler and NUTS against exact posteriors, and by simulation-based calibration."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiling import optimised
from numpyro import distributions
from scipy import special, stats

import jaxlife as jl
from jaxlife.inference.bayes.density import LogPosterior
from jaxlife.inference.bayes.sampling.gibbs import _log_concave_names
from jaxlife.priors import gamma, inverse_gamma, uniform

both = pytest.mark.parametrize("sampler", [jl.gibbs, jl.nuts], ids=["gibbs", "nuts"])
KEY = jax.random.key(0)
BEARINGS = jl.read("ball_bearings")
TIMES = np.sort(BEARINGS.failures.time)


def with_gamma_priors(power=(0.0, 0.0), rate=(0.0, 0.0)):
    return jl.Model("generalized_exponential", {"power": gamma(*power), "rate": gamma(*rate)})


def assert_means(posterior, expected):
    assert posterior.status == "ok"
    for name, mean in expected.items():
        found = posterior.estimate(name)
        assert found.status == "ok"
        assert abs(found.value - mean) < 4 * found.se < 0.06 * abs(mean)


def grid_means(log_density, **axes):
    """Means by the midpoint rule, from a log density written with NumPy."""
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    values = log_density(**grids)
    weights = np.exp(values - values.max())
    return {name: (grid * weights).sum() / weights.sum() for name, grid in grids.items()}


def midpoints(low, high, count=200):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@both
@pytest.mark.parametrize("seed", range(2))
def test_ball_bearings(sampler, seed):
    posterior = sampler(with_gamma_priors(), BEARINGS, jax.random.key(seed))
    assert_means(posterior, {"power": 5.345965, "rate": 0.0317653})
    assert min(posterior.effective_size.values()) > 2000
    assert posterior.draws["power"].shape == (4, 2000)
    assert posterior.estimate("power", "linex(25)").status == "inaccurate"


@both
def test_a_key_fixes_the_draws(sampler):
    first, again, other = (
        sampler(with_gamma_priors(), BEARINGS, key).draws["rate"]
        for key in (KEY, jax.random.PRNGKey(0), jax.random.key(1))
    )
    assert (first == again).all() and not (first == other).any()


@both
def test_other_data_and_hyperparameters_compile_nothing_and_the_unit_is_immaterial(sampler, caplog):
    usual = sampler(with_gamma_priors((2.0, 1.0), (2.0, 50.0)), BEARINGS, KEY)
    with jax.log_compiles():
        tiny = sampler(with_gamma_priors((2.0, 1.0), (2.0, 50e-40)), jl.Sample.exact(1e-40 * TIMES), KEY)
    assert "Compiling" not in caplog.text
    found = usual.estimate("rate")
    assert tiny.status == "ok"
    assert abs(1e-40 * tiny.estimate("rate").value - found.value) < 6 * found.se


def test_an_improper_posterior_is_not_ok():
    posterior = jl.gibbs(with_gamma_priors(), jl.Sample.exact(np.full(23, 5.0)), KEY)
    assert posterior.status != "ok" and posterior.estimate("power").status != "ok"


def test_nuts_reports_divergences_at_a_wall_and_a_start_that_it_cannot_find():
    model = jl.Model("exponential", {"rate": lambda rate: jnp.where(abs(rate - 0.02) < 0.01, 0.0, -jnp.inf)})
    posterior = jl.nuts(model, BEARINGS, KEY)
    assert posterior.r_hat["rate"] < 1.01 and posterior.effective_size["rate"] > 400
    assert posterior.failed_steps.any() and posterior.status == "inaccurate"
    unreachable = jl.nuts(model, jl.Sample.exact(1e100 * TIMES), KEY)
    assert unreachable.estimate("rate").status == "not_converged"


def test_inverse_gamma_closed_form():
    model = jl.Model("generalized_gamma_type", {"theta": inverse_gamma(3, 500)}, {"k": 2.0, "p": 1.5})
    posterior = jl.gibbs(model, BEARINGS, KEY)
    exact = stats.invgamma(3 + 2 * 23, scale=500 + (TIMES**1.5).sum())
    assert stats.kstest(posterior.draws["theta"].ravel(), exact.cdf).pvalue > 0.001


def test_a_joint_prior_and_a_real_parameter_against_students_t():
    model = jl.Model("lognormal", lambda params: -3 * jnp.log(params["sigma"]))
    posterior = jl.gibbs(model, jl.Sample.exact(TIMES / 1000), KEY)
    logs = np.log(TIMES / 1000)
    squares, freedom = 23 * logs.var(), 24
    sigma = np.sqrt(squares / 2) * special.poch(freedom / 2, -0.5)
    assert_means(posterior, {"mu": logs.mean(), "sigma": sigma})
    found, exact = posterior.interval("mu"), stats.t(freedom, logs.mean(), np.sqrt(squares / freedom / 23))
    np.testing.assert_allclose([found.lower, found.upper], exact.interval(0.95), atol=0.015)


@both
def test_censored_data_with_bounded_priors_that_exclude_the_mle(sampler):
    prior = {"power": uniform(1, 3), "rate": distributions.TruncatedNormal(0.03, 0.01, low=0.022)}
    early = TIMES[TIMES < 100]
    sample = jl.Sample.from_rows([*early, 100], [*early, None], [*np.ones(18), 5])

    def log_density(power, rate):
        z = rate[..., None] * early
        failed = (np.log(power * rate)[..., None] - z + (power[..., None] - 1) * np.log1p(-np.exp(-z))).sum(
            -1
        )
        return (
            failed + 5 * np.log1p(-((-np.expm1(-100 * rate)) ** power)) + stats.norm.logpdf(rate, 0.03, 0.01)
        )

    posterior = sampler(jl.Model("generalized_exponential", prior), sample, KEY)
    assert_means(posterior, grid_means(log_density, power=midpoints(1, 3), rate=midpoints(0.022, 0.06)))
    assert posterior.draws["power"].max() < 3 and posterior.draws["rate"].min() > 0.022


def test_the_exponentiated_weibull():
    prior = {"power": gamma(2, 0.5), "shape": gamma(2, 1), "scale": gamma(2, 0.04)}

    def log_density(power, shape, scale):
        z = (TIMES / scale[..., None]) ** shape[..., None]
        terms = np.log(z) - z + (power[..., None] - 1) * np.log(-np.expm1(-z))
        log_prior = np.log(power * shape * scale) - 0.5 * power - shape - 0.04 * scale
        return 23 * np.log(power * shape) + terms.sum(-1) + log_prior

    axes = {"power": midpoints(0, 24, 96), "shape": midpoints(0.3, 4.3, 70), "scale": midpoints(0, 140, 60)}
    posterior = jl.gibbs(jl.Model("exponentiated_weibull", prior), BEARINGS, KEY)
    assert_means(posterior, grid_means(log_density, **axes))
    assert min(posterior.effective_size.values()) > 2000


@pytest.mark.parametrize(
    ("prior", "sample", "conjugate", "log_concave"),
    [
        (None, BEARINGS, "power", ["rate"]),
        (None, jl.Sample.from_rows([0, 2], [1, 2]), "power", ["rate"]),
        (None, jl.Sample.from_rows([1, 2], [1, None]), None, ["rate"]),
        (None, jl.Sample.from_rows([1, 2], [1, 2], entry=0.5), None, []),
        ({"power": inverse_gamma(2, 1), "rate": inverse_gamma(2, 1)}, BEARINGS, None, ["rate"]),
        ({"power": uniform(0, 9), "rate": jl.priors.normal(0, 1)}, BEARINGS, None, []),
        (lambda params: -params["rate"], BEARINGS, None, []),
    ],
)
def test_exact_draws_are_used_only_where_they_hold(prior, sample, conjugate, log_concave):
    model = jl.Model("generalized_exponential", prior)
    density = LogPosterior.of(model, model.source.bind(sample))
    factor = density.conjugate and density.conjugate.parameter
    assert (factor, _log_concave_names(density)) == (conjugate, log_concave)


REPLICATIONS, KEPT, THINNING = 400, 19, 5


@functools.cache
def batched(sampler):
    def one(model, times, key):
        posterior = sampler(model, jl.Sample.exact(times), key, chains=1, draws=KEPT * THINNING, warmup=100)
        return {name: draws[0, ::THINNING] for name, draws in posterior.draws.items()}

    return optimised(jax.vmap(one, (None, 0, 0)))


def calibration(sampler, model):
    """The least p-value that the truth's rank is uniform, for each parameter and the likelihood."""
    rng = np.random.default_rng(0)
    power, rate = rng.gamma(4, 1 / 3, (REPLICATIONS, 1)), rng.gamma(3, 1 / 2, (REPLICATIONS, 1))
    times = -np.log1p(-(rng.random((REPLICATIONS, 6)) ** (1 / power))) / rate
    draws = batched(sampler)(model, times, jax.random.split(KEY, REPLICATIONS))
    power, rate = np.hstack([power, draws["power"]]), np.hstack([rate, draws["rate"]])
    likelihood = stats.exponweib.logpdf(times.T[..., None], power, 1, scale=1 / rate).sum(0)
    ranks = [(values[:, 1:] < values[:, :1]).sum(1) for values in (power, rate, likelihood)]
    return min(stats.chisquare(np.bincount(rank // 2, minlength=10)).pvalue for rank in ranks)


@both
def test_simulation_based_calibration(sampler):
    assert calibration(sampler, with_gamma_priors((4.0, 3.0), (3.0, 2.0))) > 0.003


@both
def test_calibration_catches_a_forgotten_jacobian(sampler):
    # Sampling the logarithms without their Jacobian is the same as taking 1 from each prior's shape.
    assert calibration(sampler, with_gamma_priors((3.0, 3.0), (2.0, 2.0))) < 1e-6


@both
def test_lowers_for_cuda_with_no_custom_call(sampler):
    def run(sample, key):
        posterior = sampler(with_gamma_priors(), sample, key)
        return posterior.estimate("rate").se, posterior.interval("rate", "hpd").lower

    text = jax.export.export(jax.jit(run), platforms=["cuda"])(BEARINGS, KEY).mlir_module()
    assert "stablehlo.custom_call" not in text


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 0}, "chains must be a whole number, 1 or more, not 0"),
        ({"draws": 100.5}, "draws must be a whole number"),
        ({"draws": float("inf")}, "draws must be a whole number"),
        ({"warmup": "long"}, "warmup must be a whole number"),
        ({"key": 3}, "key must be one random key"),
        ({"key": jax.random.split(KEY)}, "batch with vmap"),
    ],
)
def test_bad_options(sampler, options, message):
    with pytest.raises(jl.InputError, match=message):
        sampler(with_gamma_priors(), BEARINGS, **{"key": KEY, **options})
