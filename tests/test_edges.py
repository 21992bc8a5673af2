"""Users' losses and targets with jumps and kinks, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxlife as jl
from jaxlife.core.boundary import public
from jaxlife.inference.bayes.quadrature.trapezoid import integrate

TIMES = np.array([0.3, 0.9, 1.1, 1.7, 2.4, 3.6])
SAMPLE = jl.Sample.exact(TIMES)
EXPONENTIAL = jl.Model("exponential", {"rate": jl.priors.gamma(2, 4)})
GAMMA = stats.gamma(8, scale=1 / 14)


def assert_ok(found, expected, rtol):
    assert (str(found.status), float(found.value)) == ("ok", pytest.approx(expected, rel=rtol))


def with_penalty(law, cost):
    """The minimum of E[(d − g)² + cost·(d < g)]."""
    return optimize.brentq(lambda d: 2 * (d - law.mean()) - cost * law.pdf(d), law.mean(), law.ppf(0.999))


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        # The best window has the same density at both ends.
        (lambda d, g: 1.0 * (jnp.abs(d - g) > 0.1), 0.1 / np.tanh(0.2)),
        (lambda d, g: 1.0 * (jnp.abs(d - g) > 0.001), 0.001 / np.tanh(0.002)),
        (lambda d, g: (d - g) ** 2 + 0.1 * (d < g), with_penalty(GAMMA, 0.1)),
        (lambda d, g: (d - g) ** 2 + 1e-4 * (d < g), with_penalty(GAMMA, 1e-4)),
    ],
    ids=["window", "narrow window", "penalty", "slight penalty"],
)
def test_a_loss_with_a_jump(loss, expected):
    assert_ok(jl.quadrature(EXPONENTIAL, SAMPLE).estimate("rate", loss), expected, 1e-5)


def test_a_loss_with_a_jump_on_each_of_two_axes():
    logs = np.log(TIMES)
    posterior = jl.quadrature(jl.Model("lognormal"), SAMPLE)
    window = jl.losses.custom("window", lambda d, g: 1.0 * (jnp.abs(d - g) > 0.2))
    assert_ok(posterior.estimate("mu", window), logs.mean(), 1e-5)
    log_density = lambda sigma: -6 * np.log(sigma) - 3 * logs.var() / sigma**2
    best = optimize.brentq(lambda d: log_density(d + 0.2) - log_density(d - 0.2), 0.3, 3)
    assert_ok(posterior.estimate("sigma", window), best, 1e-5)


def test_a_smooth_loss_keeps_eleven_digits():
    found = jl.quadrature(EXPONENTIAL, SAMPLE).estimate("rate", lambda d, g: jnp.log(d / g) ** 2 + 3)
    assert_ok(found, np.exp(special.digamma(8)) / 14, 1e-11)


def test_a_sampler_owns_up_to_a_jump():
    posterior = jl.gibbs(EXPONENTIAL, SAMPLE, jax.random.key(0))
    assert posterior.estimate("rate", lambda d, g: 1.0 * (jnp.abs(d - g) > 0.1)).status == "inaccurate"
    assert posterior.estimate("rate", lambda d, g: jnp.abs(d - g)).status == "ok"


STEPS = {
    "step": lambda p: 1.0 * (p["rate"] > 0.9),
    "slight step": lambda p: p["rate"] + 1e-4 * (p["rate"] > 0.4),
    "kink": lambda p: jnp.maximum(p["rate"], 0.45),
}


@pytest.mark.parametrize("method", [jl.lindley, jl.tierney_kadane])
def test_an_expansion_owns_up_to_a_step_in_the_target(method):
    posterior = method(EXPONENTIAL, SAMPLE)
    for target in STEPS.values():
        assert posterior.estimate(target).status == "inaccurate"
    # Branches that meet smoothly, or far from the posterior, do no harm.
    harmless = lambda p: jnp.exp(EXPONENTIAL.family.log_sf(2.0, p)) * (p["rate"] < 1e6)
    assert_ok(posterior.estimate(harmless), float(posterior.estimate("reliability(2)").value), 0.02)


def test_a_step_across_two_parameters_in_a_batch():
    model = jl.Model("weibull", {"shape": "uniform(0.5, 5)", "scale": "uniform(0.5, 5)"})
    corner = lambda p: 1.0 * ((p["shape"] > 2.5) & (p["scale"] > 2.5))
    statuses = jax.jit(jax.vmap(lambda t: jl.lindley(model, jl.Sample.exact(t)).estimate(corner).status))
    assert (statuses(np.array([TIMES, 1.1 * TIMES])) == "inaccurate").all()
    # Any two rules can agree on a step by chance, as they must at this tolerance.
    box = public(integrate)(model, SAMPLE, 0.1, None, fine=False, thorough=False)
    assert (box.estimate(corner).status == "inaccurate") & (box.estimate("shape").status == "ok")
