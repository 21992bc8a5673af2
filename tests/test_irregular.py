"""Models that the usual theory does not cover get their true status, and a sentence that names the cause."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxlife as jl

SHARES = (np.arange(30) + 0.5) / 30
PARETO = 2 * (1 - SHARES) ** (-1 / 3)


def pareto_log_sf(t, p):
    return p["shape"] * jnp.log(p["scale"] / t)


OWN_PARETO = jl.families.from_log_sf("own_pareto", ["shape", "scale"], pareto_log_sf, support=("scale", None))


def test_a_scale_that_starts_the_support_is_the_first_failure_and_has_no_wald_interval():
    table = jl.fit(PARETO, OWN_PARETO, methods=["mle", "lindley"], intervals="wald")
    assert_allclose(table.value[[0, 2]], [1 / np.log(PARETO / PARETO[0]).mean(), PARETO[0]], 1e-9)
    assert list(table.status) == ["ok", "invalid", "ok", "invalid", "ok", "invalid"]
    assert_allclose(table.upper[4], table.value[0] * (1 + stats.norm.ppf(0.975) / np.sqrt(30)), 1e-8)
    assert all("scale lies at the limit that the data set" in text for text in table.warning)


def test_quadrature_respects_the_limit_that_the_data_set():
    """Under 1 / (shape·scale), the shape is gamma(n − 1, Σ ln(t / t₁))."""
    posterior, total = (
        jl.quadrature(jl.Model("pareto"), jl.Sample.exact(PARETO)),
        np.log(PARETO / PARETO[0]).sum(),
    )
    share = stats.gamma(29, scale=1 / total).expect(lambda shape: 30 * shape / (30 * shape + 1))
    found = [posterior.estimate(name) for name in ("shape", "scale")]
    assert_allclose([one.value for one in found], [29 / total, PARETO[0] * share], 1e-6)
    assert all(one.status == "ok" for one in found)


def test_a_study_of_an_own_pareto_never_fails():
    study = {"family": OWN_PARETO, "truth": {"shape": 3, "scale": 2}, "schemes": ["complete(10)"]}
    means = jl.run_study(study, replications=200).query("measure == 'mean'")
    assert not means.failed.any()
    assert (abs(means.value - [3 * 10 / 8, 2 * 30 / 29]) < 3.5 * means.mcse).all()


def test_a_family_declares_a_bounded_support_and_a_bounded_parameter():
    """The density 1 + mix·(1 − 2t) on (0, 1)."""
    cdf = lambda t, p: t + p["mix"] * t * (1 - t)
    family, times = jl.families.from_cdf("tilted", {"mix": (-1, 1)}, cdf, support=(0, 1)), SHARES**1.3
    likelihood = lambda mix: np.prod(1 + mix * (1 - 2 * times))
    top = optimize.brentq(lambda mix: ((1 - 2 * times) / (1 + mix * (1 - 2 * times))).sum(), -1, 1)
    mean = integrate.quad(lambda mix: mix * likelihood(mix), -1, 1)[0] / integrate.quad(likelihood, -1, 1)[0]
    table = jl.fit(times, family, methods=["mle", "quadrature"], intervals=["wald", "log_wald"], level=0.99)
    assert_allclose(table.value[:2], [top, mean], 1e-6)
    assert list(table.status[2:]) == ["inaccurate", "ok"] and table.upper[2] > 1 > table.upper[3]
    with pytest.raises(jl.InputError, match=r"lives between 0 and 1, and the data have the time 1\.5"):
        jl.fit([0.5, 1.5], family)


@pytest.mark.parametrize(
    ("make", "names", "formula"),
    [
        (jl.families.from_log_sf, ["shape", "scale"], pareto_log_sf),
        (jl.families.from_cdf, ["a"], lambda t, p: t ** p["a"]),
        (jl.families.from_cdf, ["end"], lambda t, p: jnp.minimum(t / p["end"], 1.0)),
    ],
)
def test_a_support_that_is_not_declared_is_refused(make, names, formula):
    with pytest.raises(jl.InputError, match="support="):
        make("early", names, formula)


def test_a_threshold_is_the_interior_maximum_or_has_none():
    times = 5 + stats.weibull_min.ppf(SHARES, 2.5)
    shape, location, scale = stats.weibull_min.fit(times, 2.5, loc=5, scale=1)
    found = jl.fit(times, "threshold(weibull)", intervals=[]).set_index("target")
    assert_allclose(found.value[["location", "shape", "scale"]], [location, shape, scale], 2e-4)
    found = jl.fit(5 + stats.weibull_min.ppf(SHARES, 0.7), "threshold(weibull)", intervals=[])
    assert set(found.status) == {"boundary"} and "the limit that the data set" in found.warning[0]


def test_a_mixture_is_ordered_and_one_with_nothing_to_mix_has_no_maximum():
    times = np.append(stats.expon.ppf(SHARES, scale=20), stats.expon.ppf(SHARES[::2]))
    minus = lambda x: (
        -np.log(x[0] * x[1] * np.exp(-x[1] * times) + (1 - x[0]) * x[2] * np.exp(-x[2] * times)).sum()
    )
    wanted = optimize.minimize(minus, [0.3, 1, 0.05], method="Nelder-Mead", tol=1e-11).x
    assert_allclose(jl.fit(times, "mixture(exponential, exponential)", intervals=[]).value, wanted, 1e-6)
    found = jl.fit(stats.weibull_min.ppf(SHARES, 3), "mixture(exponential, exponential)", intervals=[])
    assert set(found.status) == {"boundary"} and found.value.isna().all()


def test_parameters_that_no_data_can_tell_apart_are_named():
    found = jl.fit("ball_bearings", "exponentiated(generalized_exponential)", intervals=[])
    assert set(found.status) == {"boundary"} and "not identified: power and base.power" in found.warning[0]
