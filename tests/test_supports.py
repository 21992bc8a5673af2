"""A NumPyro prior keeps its support, however it was put together."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.distributions.transforms import AffineTransform, ExpTransform, PowerTransform, SigmoidTransform
from scipy.integrate import quad

import jaxlife as jl
from jaxlife.priors.supports import ends

TIMES = np.array([0.4, 1.3, 0.2, 0.9, 2.2, 0.6, 0.8, 1.6])
HALVES = dist.Categorical(np.array([0.5, 0.5]))
Transformed = dist.TransformedDistribution


@pytest.mark.parametrize(
    ("prior", "density", "low", "high"),
    [
        (dist.ImproperUniform(dist.constraints.greater_than(1.0), (), ()), lambda r: 1, 1, np.inf),
        (Transformed(dist.Uniform(0.0, 1.0), ExpTransform()), lambda r: 1 / r, 1, np.e),
        (Transformed(dist.Exponential(1.0), AffineTransform(1.0, 1.0)), lambda r: np.exp(-r), 1, np.inf),
    ],
)
def test_the_posterior_mean_against_scipy(prior, density, low, high):
    moment = lambda k: quad(lambda r: density(r) * r ** (8 + k) * np.exp(-r * TIMES.sum()), low, high)[0]
    found = jl.quadrature(jl.Model("exponential", {"rate": prior}), jl.Sample.exact(TIMES)).estimate("rate")
    assert found.status == "ok"
    assert found.value == pytest.approx(moment(1) / moment(0), rel=1e-5)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        (Transformed(dist.Normal(), SigmoidTransform()), (0, 1)),
        (Transformed(dist.Normal(), [ExpTransform(), AffineTransform(2.0, -1.0)]), (None, 2)),
        (Transformed(dist.Uniform(2.0, 4.0), PowerTransform(-1.0)), (0.25, 0.5)),
        (Transformed(dist.Uniform(0.0, 1.0), AffineTransform(1.0, 2.0)).mask(True), (1, 3)),
        (dist.Mixture(HALVES, dist.Beta(np.array([1.0, 3.0]), 2.0)), (0, 1)),
        (dist.Mixture(HALVES, [dist.LogNormal(), dist.Gamma(2.0)]), (0, None)),
        (dist.FoldedDistribution(dist.Normal()), (0, None)),
        (dist.Normal(), (None, None)),
    ],
)
def test_ends(prior, expected):
    assert ends(prior) == expected
    assert jax.jit(lambda: ends(prior))() == expected


def test_traced_hyperparameters_keep_their_ends():
    assert jax.jit(lambda a: ends(dist.Gamma(a)))(2.0) == (0, None)
    assert jax.jit(lambda a: ends(dist.Uniform(1.0, a)))(2.0) == (1, 2)
    assert jax.jit(lambda a: ends(Transformed(dist.Normal(a), ExpTransform())))(2.0) == (0, None)
    with pytest.raises(jl.InputError, match="outside jit"):
        jax.jit(lambda a: ends(Transformed(dist.Exponential(), AffineTransform(a, 1.0))))(2.0)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (dist.Mixture(HALVES, [dist.Uniform(0.2, 1.0), dist.Uniform(0.8, 3.0)]), "share one known support"),
        (dist.FoldedDistribution(dist.Uniform(1.0, 2.0)), "from the whole line"),
    ],
)
def test_a_support_that_cannot_be_kept_is_refused(prior, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Model("exponential", {"rate": prior})
