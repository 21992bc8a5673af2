"""The targets that are integrals over the lifetime, against closed forms and SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxlife as jl
from jaxlife import families, targets

OWN = families.from_log_sf("own_lomax", ["power"], lambda t, p: -p["power"] * jnp.log1p(t))


def test_estimates_and_standard_errors_of_the_weibull():
    fit = jl.mle(jl.Model("weibull"), jl.read("ball_bearings"))

    def closed(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        residual = law.mean() * special.gammaincc(1 / shape, (50 / scale) ** shape) / law.sf(50)
        return {
            "median": law.median(),
            "reversed_hazard(50)": law.pdf(50) / law.cdf(50),
            "mean_residual_life(50)": residual,
            "performance_index(50)": (law.mean() - 50) / law.std(),
            "shannon_entropy": law.entropy(),
        }

    point = np.array([fit.params["shape"], fit.params["scale"]])
    for name, value in closed(*point).items():
        steps = np.diag(1e-5 * point)
        slopes = [
            (closed(*point + step)[name] - closed(*point - step)[name]) / (2 * step.sum()) for step in steps
        ]
        found = fit.estimate(name)
        assert found.status == "ok"
        np.testing.assert_allclose(found.value, value, rtol=1e-9)
        np.testing.assert_allclose(found.se, np.sqrt(slopes @ np.asarray(fit.covariance) @ slopes), rtol=1e-6)


def test_a_power_tail_is_followed_to_the_edge_of_finiteness():
    power = np.array([9.0, 2.01, 2.0, 1.5, 0.5])
    found = targets.variance().value(OWN, {"power": power})
    np.testing.assert_allclose(found[:2], stats.lomax(power[:2]).var(), rtol=1e-7)
    assert (found[2:] == np.inf).all()


def test_a_renyi_integral_diverges_at_zero():
    shape = np.array([3.0, 0.51, 0.5, 0.3])
    found = targets.renyi_entropy(2).value(families.weibull, {"shape": shape, "scale": 1.0})
    k = shape[:2]
    np.testing.assert_allclose(found[:2], -np.log(k * special.gamma(2 - 1 / k) / 2 ** (2 - 1 / k)), rtol=1e-8)
    assert (found[2:] == -np.inf).all()


def test_an_integral_is_taken_in_pieces_where_the_density_jumps_or_has_two_humps():
    steps = families.step_stress(families.exponential, [1.0])
    late = np.exp(-0.5)
    found = targets.shannon_entropy().value(steps, {"rate": 0.5, "acceleration": 4.0})
    np.testing.assert_allclose(found, 1 - np.log(0.5) - late * np.log(4), rtol=1e-8)
    humps = families.mixture(families.exponential, families.rayleigh)
    params = {"weight": 0.3, "first.rate": 5.0, "second.scale": 9.0}
    sf = lambda t: 0.3 * np.exp(-5 * t) + 0.7 * np.exp(-(t**2) / 162)
    wanted = integrate.quad(sf, 0.1, 200, points=[1, 9], epsabs=1e-12)[0] / sf(0.1)
    np.testing.assert_allclose(targets.mean_residual_life(0.1).value(humps, params), wanted, rtol=1e-8)


def test_bayes_estimates_and_a_posterior_with_weight_where_the_target_is_infinite():
    times = [0.1, 0.2, 0.3, 0.1, 0.5, 0.2]
    table = jl.fit(
        jl.Sample.exact(times), OWN, prior={"power": "gamma(2, 1)"}, methods="quadrature", targets="variance"
    )
    assert list(table.status) == ["diverges"]
    model = jl.Model("exponential", {"rate": "gamma(2, 1)"})
    found = jl.quadrature(model, jl.Sample.exact(times)).estimate("shannon_entropy")
    assert found.status == "ok"
    np.testing.assert_allclose(found.value, 1 - special.digamma(8) + np.log(1 + sum(times)), rtol=1e-7)


def test_a_cured_share_makes_them_infinite():
    cured, params = families.cure(families.exponential), {"cured": 0.2, "rate": 1.0}
    for target in (
        targets.coefficient_of_variation(),
        targets.mean_residual_life(1),
        targets.shannon_entropy(),
    ):
        assert target.value(cured, params) == np.inf


def test_the_renyi_entropy_of_order_one_is_refused():
    with pytest.raises(jl.InputError, match="shannon_entropy"):
        targets.renyi_entropy(1)
