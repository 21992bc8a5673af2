"""Families that users make: from a formula, by a combinator, in other parameters, in their own modules."""

import math
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.families import exponentiate, exponentiate_survival, from_cdf, from_log_sf, reparametrize
from jaxlife.files.family_modules import load_family

TIMES = np.array([17.88, 28.92, 33.0, 41.52, 45.6, 51.84, 54.12, 67.8, 68.88, 84.12, 98.64, 127.92, 173.4])
own_weibull = from_log_sf("own", ["shape", "scale"], lambda t, p: -((t / p["scale"]) ** p["shape"]))
own_loglogistic = from_cdf("own", ["shape", "scale"], lambda t, p: 1 / (1 + (p["scale"] / t) ** p["shape"]))


def curves(family, times, params):
    keys = ("log_pdf", "log_cdf", "log_sf", "log_hazard")
    return np.array(jax.jit(lambda: [getattr(family, key)(times, params) for key in keys])())


def scipy_curves(law, times):
    return [law.logpdf(times), law.logcdf(times), law.logsf(times), law.logpdf(times) - law.logsf(times)]


def weibull_mle(times):
    x = times / times.max()
    shape = optimize.brentq(lambda k: 1 / k + np.log(x).mean() - x**k @ np.log(x) / (x**k).sum(), 0.1, 20)
    return shape, times.max() * (x**shape).mean() ** (1 / shape)


@pytest.mark.parametrize(("family", "law"), [(own_weibull, stats.weibull_min), (own_loglogistic, stats.fisk)])
def test_one_formula_gives_the_density_and_the_quantile_in_any_unit(family, law):
    scale, p = np.array([[1e-9], [3.0], [1e12]]), np.array([1e-30, 1e-3, 0.5, 0.999])
    params, times = {"shape": 2.5, "scale": scale}, law(2.5, scale=scale).ppf(p)
    assert_allclose(curves(family, times, params), scipy_curves(law(2.5, scale=scale), times), 1e-10, 1e-14)
    assert_allclose(jax.jit(family.quantile)(p, params), times, 1e-10)


def test_draws_follow_the_formula():
    draw = jax.jit(
        lambda key: jl.schemes.complete(2000).draw(key, own_weibull, {"shape": 0.7, "scale": 50.0})
    )
    times = draw(jax.random.key(0)).failures.time
    assert stats.kstest(times, stats.weibull_min(0.7, scale=50).cdf).pvalue > 0.01


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_the_maximum_is_found_with_no_starting_values(unit):
    fit = jl.mle(jl.Model(own_weibull), jl.Sample.exact(unit * TIMES))
    assert fit.status == "ok"
    assert_allclose([fit.params["shape"], fit.params["scale"]], weibull_mle(unit * TIMES), 1e-7)


def test_a_cdf_with_no_digits_left_gives_no_finite_mean_to_a_heavy_tail():
    params = {"shape": np.array([3.0, 0.9]), "scale": 2.0}
    means = jax.jit(lambda: jl.targets.mean().value(own_loglogistic, params))()
    assert_allclose(means[0], stats.fisk(3, scale=2).mean(), 1e-6)
    assert not np.isfinite(means[1])


@pytest.mark.parametrize(
    ("make", "formula", "message"),
    [
        (from_cdf, lambda t, p: jnp.exp(-p["a"] * t), "falls as t grows"),
        (from_log_sf, lambda t, p: p["a"] * t, "falls as t grows"),
        (from_cdf, lambda t, p: p["a"] * t, "leaves the range"),
        (from_log_sf, lambda t, p: -0.5 * jnp.exp(p["a"] * t), "starts from 0.393 instead of 0"),
        (from_cdf, lambda t, p: jnp.tanh(p["a"] * t) / 2, "ends at 0.5 instead of 1"),
        (from_cdf, lambda t, p: jnp.log(-p["a"] * t), "has no value"),
        (from_cdf, lambda t, p: 1 - math.exp(-p["a"] * t), "write it with jax.numpy"),
        (from_cdf, lambda t, p: 1 - np.exp(-p["a"] * t), "write it with jax.numpy"),
        (from_log_sf, lambda t, p: -p["b"] * t, "reads 'b', which is not among its parameters"),
        (from_log_sf, lambda t: -t, "must map a time and a dict"),
        (from_cdf, lambda t, p: jax.scipy.special.gammainc(p["a"], t), "cannot differentiate"),
        (from_cdf, "1 - exp(-a*t)", "must be a function"),
    ],
)
def test_a_formula_that_is_no_distribution_is_refused(make, formula, message):
    with pytest.raises(jl.InputError, match=message) as caught:
        make("mine", ["a"], formula)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("parameters", ["rate", [], ["a", "a"], ["two words"]])
def test_parameters_must_be_different_names(parameters):
    with pytest.raises(jl.InputError, match="list of different names"):
        from_log_sf("mine", parameters, lambda t, p: -t)


def test_a_valid_formula_with_a_slow_tail_or_rounding_noise_is_kept():
    log_cauchy = from_cdf("slow", ["s"], lambda t, p: 0.5 + jnp.arctan(jnp.log(t / p["s"])) / jnp.pi)
    assert_allclose(log_cauchy.log_cdf(2.0, {"s": 2.0}), np.log(0.5))
    noisy = from_cdf(
        "noisy", ["a", "r"], lambda t, p: (1 - (1 + p["r"] * t) * jnp.exp(-p["r"] * t)) ** p["a"]
    )
    params = {"a": np.array([[0.05], [0.5], [30.0]]), "r": np.geomspace(1e-9, 1e9, 200)}
    found = jax.jit(noisy.log_cdf)(1 / params["r"], params)
    assert_allclose(found, np.broadcast_to(params["a"] * np.log(1 - 2 / np.e), found.shape), 1e-12)


def test_a_maximum_where_the_formula_is_no_distribution_is_not_ok():
    # The likelihood peaks at an a for which the hazard a + t is positive at these times but negative near 0.
    family = from_log_sf("linear_hazard", ["a"], lambda t, p: -p["a"] * t - t**2 / 2, real=["a"])
    times = np.array([2.0, 2.5, 3.0])
    assert optimize.brentq(lambda a: (1 / (a + times)).sum() - times.sum(), -1.999, 5) < 0
    assert np.isnan(curves(family, 2.0, {"a": -1.0})).all()
    assert not jl.mle(jl.Model(family), jl.Sample.exact(times), search="quick").status.has_value


@pytest.mark.parametrize("tail", ["cdf", "sf"])
def test_a_power_of_either_tail_of_any_family(tail):
    family = (exponentiate if tail == "cdf" else exponentiate_survival)(own_loglogistic, power="a")
    law = stats.burr(2.5, 0.4, scale=60) if tail == "cdf" else stats.burr12(2.5, 0.4, scale=60)
    params = {"a": 0.4, "shape": 2.5, "scale": 60.0}
    assert (family.factor.parameter, family.factor.tail) == ("a", tail)
    assert_allclose(curves(family, TIMES, params), scipy_curves(law, TIMES), 1e-11)
    assert_allclose(jax.jit(family.quantile)(law.cdf(TIMES), params), TIMES, 1e-11)


def test_combinators_refuse_a_clash_of_names_and_what_is_no_family():
    with pytest.raises(jl.InputError, match='already has a parameter "power"'):
        exponentiate(jl.families.lomax)
    with pytest.raises(jl.InputError, match="is not a family"):
        exponentiate_survival("weibull")


def test_a_restated_family_has_the_same_maximum():
    family = reparametrize(
        jl.families.weibull,
        "weibull_by_coefficient",
        ["shape", "c"],
        lambda p: {"scale": p["c"] ** (-1 / p["shape"])},
        lambda p: {"c": p["scale"] ** -p["shape"]},
    )
    shape, scale = weibull_mle(TIMES)
    fit = jl.mle(jl.Model(family), jl.Sample.exact(TIMES), search="quick")
    assert_allclose([fit.params["shape"], fit.params["c"]], [shape, scale**-shape], 1e-7)
    law = stats.weibull_min(2, scale=50)
    assert_allclose(curves(family, TIMES, {"shape": 2.0, "c": 4e-4}), scipy_curves(law, TIMES), 1e-12)


def test_a_gamma_factor_survives_restating_only_if_nothing_is_mixed_with_it():
    base = jl.families.gamma
    by_cv = reparametrize(
        base,
        "by_cv",
        ["cv", "rate"],
        lambda p: {"shape": p["cv"] ** -2},
        lambda p: {"cv": p["shape"] ** -0.5},
    )
    sample = jl.Sample.exact(TIMES)
    found = jax.jit(jl.Model(by_cv).log_likelihood)({"cv": 0.5, "rate": 0.05}, sample)
    assert by_cv.factor.parameter == "rate"
    assert_allclose(found, stats.gamma(4, scale=20).logpdf(TIMES).sum(), 1e-12)
    by_mean = reparametrize(
        base,
        "by_mean",
        ["m", "rate"],
        lambda p: {"shape": p["m"] * p["rate"]},
        lambda p: {"m": p["shape"] / p["rate"]},
    )
    assert by_mean.factor is None


@pytest.mark.parametrize(
    ("to_base", "message"),
    [
        (lambda p: {"rate": p["m"]}, "inverses"),
        (lambda p: {}, "no value for rate"),
        (lambda p: {"rate": p["n"]}, "reads 'n'"),
    ],
)
def test_restating_refuses_maps_that_do_not_match(to_base, message):
    with pytest.raises(jl.InputError, match=message):
        reparametrize(jl.families.exponential, "by_mean", ["m"], to_base, lambda p: {"m": 1 / p["rate"]})


def test_restating_refuses_a_map_that_would_mix_the_points_of_a_grid():
    to_base = lambda p: {"scale": jnp.prod(jnp.array([p["m"], p["shape"]]))}
    from_base = lambda p: {"m": p["scale"] / p["shape"]}
    with pytest.raises(jl.InputError, match="to_base must work element by element"):
        jl.families.reparametrize(jl.families.weibull, "product", ["shape", "m"], to_base, from_base)


def test_a_restated_gamma_finds_its_maximum_and_gives_equal_times_none():
    flip = lambda old, new: lambda p: {new: 1 / p[old]}
    family = reparametrize(
        jl.families.gamma, "by_scale", ["shape", "scale"], flip("scale", "rate"), flip("rate", "scale")
    )
    fit = lambda times: jl.mle(jl.Model(family), jl.Sample.exact(times), search="quick")
    found = fit(TIMES).params
    assert_allclose([found["shape"], found["scale"]], stats.gamma.fit(TIMES, floc=0)[::2], 1e-8)
    for time in (4.5, 1e9 / 7, 0.3):
        assert fit(np.full_like(TIMES, time)).status == "boundary"


@pytest.mark.parametrize("fixed", [{"k": 1.5, "p": 2.0}, {"k": 1.0}, {"theta": 3000.0}])
def test_generalized_gamma_type_is_fitted_with_some_parameters_fixed(fixed):
    model = jl.Model("generalized_gamma_type", fixed=fixed)
    fit = jl.mle(model, jl.Sample.exact(TIMES), search="quick")

    def loss(x):
        p = {**fixed, **dict(zip(model.free, np.exp(x), strict=True))}
        return -stats.gengamma.logpdf(TIMES, p["k"], p["p"], scale=p["theta"] ** (1 / p["p"])).sum()

    start = np.log([{"k": 1.0, "p": 2.0, "theta": 5000.0}[key] for key in model.free])
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    assert fit.status == "ok"
    assert_allclose([fit.params[key] for key in model.free], np.exp(best.x), 1e-5)


MODULE = """import jaxlife as jl
print("hello")
mine = jl.families.exponentiate(jl.families.rayleigh, "{}")
n = 3
"""


def test_a_family_is_loaded_from_a_file_or_a_module(tmp_path, monkeypatch, capsys):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "own_sibling.py").write_text(MODULE.format("beside_the_study"))
    (tmp_path / "study" / "laws.py").write_text("from own_sibling import mine\n")
    (tmp_path / "random.py").write_text(MODULE.format("in_the_working_directory"))
    monkeypatch.chdir(tmp_path)
    path = sys.path[:]
    assert load_family("weibull") is load_family("jaxlife.families:weibull") is jl.families.weibull
    assert load_family("study/laws.py:mine").name == "beside_the_study"
    assert load_family("laws.py:mine", "study") is load_family("laws:mine", tmp_path / "study")
    assert load_family("random:mine", "study").name == "in_the_working_directory"
    assert hasattr(sys.modules["random"], "shuffle") and sys.path == path
    assert capsys.readouterr().out == ""
    (tmp_path / "random.py").write_text(MODULE.format("edited"))
    assert load_family("random:mine").name == "edited"


@pytest.mark.parametrize(
    ("code", "text", "message"),
    [
        ("", "weibul", 'did you mean "weibull"'),
        ("", "laws.py", "say which family"),
        ("", "laws.py:", "write module:name"),
        ("", "absent.py:mine", "cannot read .*absent.py"),
        ("", "absent.inner:mine", "there is no module absent.inner"),
        ("", "laws:mine", "has no mine; make one"),
        (MODULE, "laws:mien", 'did you mean "mine"'),
        (MODULE, "laws:n", "is not a family"),
        ("\nraise ValueError('first\\nsecond')", "laws:mine", "laws.py, line 2: ValueError: first;"),
        ("\n\ndef f(:", "laws.py:mine", "laws.py, line 3: SyntaxError"),
        ("import absent_library", "laws:mine", "line 1: ModuleNotFoundError: .*absent_library"),
        ("raise SystemExit(0)", "laws:mine", "line 1: SystemExit"),
        ("import jaxlife\njaxlife.families.exponentiate(3)", "laws:mine", "line 2: 3 is not a family"),
    ],
)
def test_a_family_that_cannot_be_loaded_gets_one_line(tmp_path, code, text, message):
    (tmp_path / "laws.py").write_text(code)
    with pytest.raises(jl.InputError, match=message) as caught:
        load_family(text, tmp_path)
    assert "\n" not in str(caught.value)
