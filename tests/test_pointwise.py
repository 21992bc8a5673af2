"""A user's prior, target or loss is written for one point, whatever grid it is used on."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import logsumexp
from jax.scipy.stats import gamma
from scipy import special, stats

import jaxlife as jl

TIMES = np.array([0.3, 1.1, 0.7, 2.4, 0.2, 1.5])
SAMPLE, FAMILY = jl.Sample.exact(TIMES), jl.families.exponential


@pytest.mark.parametrize("joint", [False, True])
def test_a_mixture_prior_gives_the_mixture_of_conjugate_posteriors(joint):
    shapes, rate = np.array([20.0, 30.0]), 10.0
    mixture = lambda x: logsumexp(jnp.array([gamma.logpdf(x, shape, scale=1 / rate) for shape in shapes]))
    model = jl.Model(FAMILY, (lambda params: mixture(params["rate"])) if joint else {"rate": mixture})
    after, exposure = shapes + len(TIMES), rate + TIMES.sum()
    weights = special.softmax(
        special.gammaln(after) - special.gammaln(shapes) + shapes * np.log(rate / exposure)
    )
    found = jl.quadrature(model, SAMPLE).estimate("rate")
    assert found.status == "ok"
    assert found.value == pytest.approx(weights @ after / exposure, rel=1e-5)


def test_a_loss_that_takes_a_maximum_gives_its_quantile():
    pinball = lambda d, g: jnp.max(jnp.array([0.9 * (g - d), 0.1 * (d - g)]))
    table = jl.fit(TIMES, FAMILY, methods=["quadrature"], losses=[pinball])
    exact = stats.gamma.ppf(0.9, len(TIMES), scale=1 / TIMES.sum())
    assert table["value"][0] == pytest.approx(exact, rel=1e-3)


def test_a_target_sees_the_parameters_in_the_order_of_the_family():
    first = jl.targets.custom("first", lambda params: next(iter(params.values())))
    assert first.value(jl.families.weibull, {"scale": 3.0, "shape": 2.0}) == 2.0


@pytest.mark.parametrize("wrong", [lambda x: jnp.array([x, x]), lambda x: None, lambda x: x + 1j])
def test_anything_but_one_real_number_is_refused(wrong):
    with pytest.raises(jl.InputError, match="the prior must return one number"):
        jl.Model(FAMILY, {"rate": wrong})
    with pytest.raises(jl.InputError, match="the loss odd must return one number"):
        jl.losses.custom("odd", lambda d, g: wrong(d))
    with pytest.raises(jl.InputError, match="the estimator <lambda> must return one number"):
        jl.fit(TIMES, FAMILY, methods=[lambda model, sample: {"rate": wrong(sample.failures.time[0])}])


def test_an_estimator_may_return_an_array_of_one():
    by_first = lambda model, sample: {"rate": 1 / sample.failures.time[:1]}
    assert jl.fit(TIMES, FAMILY, methods=[by_first])["value"][0] == pytest.approx(1 / TIMES[0])
