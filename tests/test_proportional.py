"""A gamma factor that is read off a user's formula gives what the formula gives without one."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxlife as jl

TIMES = np.array([0.3, 0.7, 1.1, 1.6, 2.4, 3.9])
LOG_SF, CDF = jl.families.from_log_sf, jl.families.from_cdf


@pytest.mark.parametrize(
    ("maker", "formula", "expected"),
    [
        (LOG_SF, lambda t, p: -p["b"] * jnp.log1p(t) ** p["a"], ("b", False)),
        (LOG_SF, lambda t, p: -jnp.where(t < 1, t / p["a"], (1 + p["b"] * (t - 1)) / p["a"]), ("a", True)),
        (LOG_SF, lambda t, p: -p["a"] * t - p["b"] * t**2, None),
        (LOG_SF, lambda t, p: -jnp.where(p["a"] > 1e30, 2, 1) * p["a"] * (t + t ** (1 + p["b"])), None),
        (LOG_SF, lambda t, p: -p["a"] * p["a"] * t ** p["b"], None),
        (CDF, lambda t, p: jnp.tanh(p["a"] * t) ** (1 / p["b"]), ("b", True)),
        (CDF, lambda t, p: jnp.tanh(p["a"] * p["b"] * t) ** p["b"], None),
    ],
)
def test_only_a_true_factor_is_found(maker, formula, expected):
    family = maker("own", ["a", "b"], formula)
    factor, params = family.factor, {"a": 0.8, "b": 1.7}
    assert (factor and (factor.parameter, factor.inverse)) == expected
    if factor:
        sample = jl.Sample.exact(TIMES)
        by_factor = jl.Model(family).source.bind(sample)(params)
        assert_allclose(
            by_factor, jl.Model(replace(family, factor=None)).source.bind(sample)(params), rtol=1e-13
        )


def test_the_posterior_of_a_factor_is_the_closed_form():
    family = LOG_SF("own", ["a"], lambda t, p: -p["a"] * jnp.log1p(t))
    model = jl.Model(family, prior={"a": jl.priors.gamma(2, 3)})
    sample = jl.read({"time": TIMES, "event": [1, 1, 0, 1, 1, 0]})
    for method in jl.conjugate, jl.quadrature:
        assert_allclose(method(model, sample).estimate("a").value, 6 / (3 + np.log1p(TIMES).sum()), rtol=1e-9)


def test_a_formula_that_loses_its_factor_is_refused():
    squared = []
    family = LOG_SF("own", ["a"], lambda t, p: -p["a"] * t * (p["a"] if squared else 1.0))
    squared.append(True)
    with pytest.raises(jl.InputError, match="define the family again"):
        jl.fit(TIMES, family)
