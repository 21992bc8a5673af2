"""Every Bayes method, under every loss, on every kind of sample, against losses minimised on a dense NumPy
grid.
"""

from functools import cache

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife import losses
from jaxlife.inference import methods
from jaxlife.inference.plan import Plan

MODEL = jl.Model("exponential", {"rate": "gamma(3, 2)"})
TIMES = -np.log1p(-(np.arange(8) + 0.5) / 8)
# lower, upper, count, entry
ROWS = {
    "complete": (TIMES, TIMES, 12, 0),
    "censored and truncated": (TIMES, np.where(TIMES < 1.5, TIMES, np.inf), 15, TIMES / 4),
    "grouped": ([0, 0.5, 1, 2], [0.5, 1, 2, np.inf], [40, 22, 25, 13], 0),
}
SOME_LATE = (*ROWS["censored and truncated"][:2], 30, np.where(TIMES > 0.8, 0.1, 0))
LAWS = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "generalized_exponential": lambda power, rate: stats.exponweib(power, 1, scale=1 / rate),
}
linex = lambda x: np.exp(x) - x - 1
LOSSES = {
    "squared": lambda d, g, mle: (d - g) ** 2,
    "absolute": lambda d, g, mle: abs(d - g),
    "relative": lambda d, g, mle: (d / g - 1) ** 2,
    "linex(2)": lambda d, g, mle: linex(2 * (d - g)),
    "modified_linex(-2)": lambda d, g, mle: linex(-2 * (d / g - 1)),
    "precautionary(1)": lambda d, g, mle: (d - g) ** 2 / (d * g),
    "entropy(2)": lambda d, g, mle: (d / g) ** 2 - 2 * np.log(d / g) - 1,
    "k_loss": lambda d, g, mle: (np.sqrt(d / g) - np.sqrt(g / d)) ** 2,
    "weighted_squared": lambda d, g, mle: (d - g) ** 2 / g,
    "balanced(relative, 0.4)": lambda d, g, mle: 0.4 * (d / mle - 1) ** 2 + 0.6 * (d / g - 1) ** 2,
    "balanced_squared(0.3)": lambda d, g, mle: 0.3 * (d - mle) ** 2 + 0.7 * (d - g) ** 2,
    "balanced_linex(0.3, -2)": lambda d, g, mle: 0.3 * linex(-2 * (d - mle)) + 0.7 * linex(-2 * (d - g)),
}
# The expansions err by about 1/n², and the samplers by about 1/√(n·draws), where n is near 100.
TOLERANCES = {
    "lindley": 1e-3,
    "tierney_kadane": 1e-3,
    "tierney_kadane(space=unconstrained)": 1e-3,
    "quadrature": 1e-5,
    "conjugate": 1e-5,
    "gibbs": 1e-2,
    "nuts": 1e-2,
}


@cache
def by_brute_force(kind):
    lower, upper, count, entry = np.broadcast_arrays(*ROWS[kind])
    rate = np.linspace(0.2, 2.5, 400_001)
    r = rate[:, None]
    rows = np.where(lower == upper, r * np.exp(-r * lower), np.exp(-r * lower) - np.exp(-r * upper))
    log_likelihood = (count * (np.log(rows) + r * entry)).sum(1)
    weight = np.exp(log_likelihood - log_likelihood.max()) * rate**2 * np.exp(-2 * rate)
    mle = rate[log_likelihood.argmax()]
    best = lambda loss: optimize.minimize_scalar(lambda d: weight @ loss(d, rate, mle), (0.5, 1.0, 2.0)).x
    return {name: best(loss) for name, loss in LOSSES.items()}


def test_the_tables_here_are_complete():
    assert {name.partition("(")[0] for name in LOSSES} == set(losses.BUILT_IN)
    bayes = {name for name, maker in methods.BUILT_IN.items() if maker().bayes}
    assert {name.partition("(")[0] for name in TOLERANCES} | {"e_bayes"} == bayes


@pytest.mark.parametrize("method", TOLERANCES)
@pytest.mark.parametrize("kind", ROWS)
def test_every_loss(kind, method):
    sample = jl.Sample.from_rows(*ROWS[kind])
    served = [name for name in LOSSES if name != "absolute" or not method.startswith(("lindley", "tierney"))]
    plan = Plan.of(MODEL, [method], served)
    if (kind, method) == ("grouped", "conjugate"):
        with pytest.raises(jl.InputError, match="use quadrature"):
            plan.check(MODEL, sample)
        return
    found = plan.run(MODEL, sample, jax.random.key(1), thorough=False).estimates
    assert (found.status == "ok").all()
    np.testing.assert_allclose(
        found.value, [by_brute_force(kind)[name] for name in served], rtol=TOLERANCES[method]
    )


@cache
def on_a_plane(family):
    """The estimates of R(1) from the censored and truncated rows, for two parameters with gamma priors."""
    time, upper, count, entry = np.broadcast_arrays(*SOME_LATE)
    a, b = np.meshgrid(*[np.geomspace(0.2, 6, 301)] * 2, indexing="ij")
    law = lambda a, b: LAWS[family](a[..., None], b[..., None])
    rows = lambda law: np.where(time == upper, law.logpdf(time), law.logsf(time)) - law.logsf(entry)
    log_likelihood = lambda a, b: (count * rows(law(a, b))).sum(-1)
    best = optimize.minimize(lambda x: -log_likelihood(*np.exp(x)), [0, 0], method="Nelder-Mead", tol=1e-10).x
    mle, g = law(*np.exp(best)).sf(1.0)[0], law(a, b).sf(1.0)[..., 0]
    weight = (
        np.exp(log_likelihood(a, b) - log_likelihood(*np.exp(best))) * (a * b) ** 3 * np.exp(-2 * (a + b))
    )
    g, weight = g[weight > 1e-20], weight[weight > 1e-20]
    least = lambda loss: optimize.minimize_scalar(lambda d: weight @ loss(d, g, mle), (mle, 1.01 * mle)).x
    return {name: least(loss) for name, loss in LOSSES.items() if name != "absolute"}


@pytest.mark.parametrize("method", [name for name in TOLERANCES if name != "conjugate"])
@pytest.mark.parametrize("family", LAWS)
def test_every_smooth_loss_with_two_parameters(family, method):
    expected, sample = on_a_plane(family), jl.Sample.from_rows(*SOME_LATE)
    prior = dict.fromkeys(jl.families.BUILT_IN[family].parameters, "gamma(3, 2)")
    table = jl.fit(
        sample, family, prior=prior, methods=method, losses=list(expected), targets="reliability(1)"
    )
    assert set(table.status) == {"ok"}
    np.testing.assert_allclose(table.value, list(expected.values()), rtol=TOLERANCES[method])


@pytest.mark.parametrize("name", LOSSES)
def test_the_loss_incurred(name):
    np.testing.assert_allclose(
        losses.as_loss(name).value(1.3, 0.9, 1.1), LOSSES[name](1.3, 0.9, 1.1), rtol=1e-13
    )
