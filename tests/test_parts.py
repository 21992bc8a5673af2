"""Priors, targets, models and the one spelling of them all."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife import losses, priors, targets
from jaxlife.numerics.derivatives import derivatives
from jaxlife.numerics.linear import inverse_root
from jaxlife.numerics.random import uniforms

PRIORS = {
    "gamma(2, 3)": stats.gamma(2, scale=1 / 3).logpdf,
    "gamma(shape=2, scale=3)": stats.gamma(2, scale=3).logpdf,
    "inverse_gamma(2, 3)": stats.invgamma(2, scale=3).logpdf,
    "uniform(1, 3)": stats.uniform(1, 2).logpdf,
    "beta(0.5, 3, 1, 3)": stats.beta(0.5, 3, 1, 2).logpdf,
    "normal(1, 2)": stats.norm(1, 2).logpdf,
    "log_uniform": lambda x: -np.log(x),
    "flat": np.zeros_like,
    "jeffreys(1, 3)": stats.loguniform(1, 3).logpdf,
    "exponential(2)": stats.expon(scale=0.5).logpdf,
    "mukherjee_islam(2.5, 3)": stats.powerlaw(2.5, scale=3).logpdf,
    "power(3)": stats.pareto(2).logpdf,
    "weibull(2, 9)": stats.weibull_min(2, scale=3).logpdf,
    "generalized_gamma(1.5, 2, 9)": stats.gengamma(1.5, 2, scale=3).logpdf,
    "kernel(power(3))": lambda x: -3 * np.log(x),
    dist.LogNormal(0.5, 2.0): stats.lognorm(2, scale=np.exp(0.5)).logpdf,
    dist.Uniform(1.0, 3.0): stats.uniform(1, 2).logpdf,
    (lambda x: -(x**3)): lambda x: -(x**3),
}
POINTS = np.array([2.0, 0.5, 1.5, 4.0])


@pytest.mark.parametrize(
    "prior", PRIORS, ids=lambda prior: prior if isinstance(prior, str) else type(prior).__name__
)
def test_priors_and_their_supports(prior):
    got, expected = (
        jl.Model("exponential", {"rate": prior}).log_prior({"rate": POINTS}),
        PRIORS[prior](POINTS),
    )
    np.testing.assert_allclose(got - got[0], expected - expected[0], rtol=1e-12)


def test_every_prior_is_tested():
    assert {name.partition("(")[0] for name in PRIORS if isinstance(name, str)} == set(priors.BUILT_IN)


def test_three_ways_to_give_one_prior():
    sample = jl.Sample.exact([1.0, 2.0, 3.0])
    ways = [
        {"rate": dist.Gamma(2.0, 4.0)},
        {"rate": "gamma(2, 4)"},
        lambda p: jnp.log(p["rate"]) - 4 * p["rate"],
    ]
    for prior in ways:
        np.testing.assert_allclose(
            jl.quadrature(jl.Model("exponential", prior), sample).estimate("rate").value, 0.5
        )


def test_default_priors():
    assert {name: str(prior) for name, prior in jl.Model("lognormal").prior.items()} == {
        "mu": "flat",
        "sigma": "log_uniform",
    }


def test_targets_against_scipy():
    model, params = jl.Model("exponentiated_weibull"), {"power": 2.0, "shape": 0.7, "scale": 3.0}
    law = stats.exponweib(2.0, 0.7, scale=3.0)
    expected = {
        "shape": 0.7,
        "reliability(4)": law.sf(4),
        "hazard(4)": law.pdf(4) / law.sf(4),
        "cumulative_hazard(4)": -law.logsf(4),
        "quantile(0.1)": law.ppf(0.1),
        "mean": law.mean(),
    }
    values = jax.jit(
        lambda: [targets.as_target(name, model).value(model.family, params) for name in expected]
    )()
    np.testing.assert_allclose(values, list(expected.values()), rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("linx(1)", 'did you mean "linex"'),
        ("linex", "write linex\\(c\\)"),
        ("linex(0)", "other than zero"),
        ("linex(k=1)", "there is no argument k"),
        ("linex(1", "cannot read"),
        ("linex(1/2)", "is not a number"),
        ("linex(1e999)", "is not a number"),
        ("__import__('os').getcwd()", "cannot read"),
        ("balanced_squared(2)", "from 0 to 1"),
    ],
)
def test_bad_spellings(text, message):
    with pytest.raises(jl.InputError, match=message):
        losses.as_loss(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("weibul",), 'did you mean "weibull"'),
        (("weibull", {"shap": "flat"}), 'did you mean "shape"'),
        (("weibull", {"shape": "flat"}, {"shape": 1}), "both fixed and given a prior"),
        (("weibull", None, {"shape": -1}), "must be positive"),
        (("exponential", None, {"rate": 1}), "leave at least one free"),
        (("exponential", {"rate": "uniform(-2, -1)"}), "no positive value"),
        (("exponential", {"rate": jl.priors.flat}), "call the prior"),
        (("exponential", jl.priors.flat), "dicts by parameter"),
        (("exponential", {"rate": lambda x: np.log(x)}), "the prior must be written with jax.numpy"),
        (("weibull", lambda params: params["shap"]), 'the prior: .* did you mean "shape"'),
        (("weibull", lambda params: jnp.zeros(2)), "must return one number"),
        ((jl.Model("weibull"),), "is not a family"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Model(*arguments)


def test_the_random_stream_is_threefry():
    key = jax.random.key(2**40 + 7)
    expected = ((np.asarray(jax.random.bits(key, (33,), jnp.uint64)) >> np.uint64(12)) + 0.5) / 2**52
    np.testing.assert_array_equal(jax.jit(uniforms, static_argnums=1)(key, 33), expected)


@pytest.mark.parametrize("size", [2, 3])
def test_small_derivatives_and_linear_algebra(size):
    x = np.linspace(0.3, 0.9, size)
    function = lambda x: sum(jnp.exp((k + 1) * x[k] * x[k - 1]) + 9 * x[k] ** 2 for k in range(size))
    _, _, hessian, third = jax.jit(lambda x: derivatives(function, x, 3))(x)
    np.testing.assert_allclose(third, jax.jit(jax.jacrev(jax.hessian(function)))(x), rtol=1e-12)
    matrix = np.asarray(hessian) @ np.asarray(hessian)
    root = jax.jit(inverse_root)(matrix)
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(matrix), rtol=1e-9)


@pytest.mark.parametrize("module", [priors, losses, targets, jl.schemes, jl.report, jl.plots])
def test_a_namespace_shows_only_its_public_names(module):
    assert dir(module) == sorted(module.__all__)


def test_results_print_plainly():
    failed = jl.Status.when(jnp.array([False, True]), "boundary")
    assert f"{jl.Status.when(False, 'invalid'):>4}" == "  ok"
    assert "shape=(2,)" in repr(jax.eval_shape(lambda: failed))
    assert repr(jl.Interval.of(jnp.array([1 / 3, 1.0]), jnp.array([2e9, 2.0]), failed)) == (
        "Interval(lower=[0.333333 nan], upper=[2e+09 nan], status=['ok' 'boundary'])"
    )
