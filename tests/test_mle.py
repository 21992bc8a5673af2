"""Maximum likelihood and the maximum product of spacings."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from classical_support import (
    EXPONENTIAL,
    INF,
    TIMES,
    WEIBULL,
    exact,
    scipy_maximum,
    table,
    uniform,
    values,
    weibull_log_likelihood,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.analysis.irregularities import fit_warning
from jaxlife.core.sample import padded
from jaxlife.inference.classical import search as mle_module
from jaxlife.numerics.maximise import second_try, survey
from jaxlife.numerics.newton import newton

KINDS_OF_ROW = {
    "exact": exact(TIMES),
    "right": table((1, 1), (2, 2), (4, 4), (3, INF, 2), (5, INF, 3)),
    "left": table((0, 1, 2), (2, 2), (3, 3), (0, 2.5), (6, 6)),
    "intervals only": table((1, 2, 3), (2, 4, 9), (4, 8, 2)),
    "narrow intervals": table((1, 1 + 1e-7), (2, 2 + 1e-7), (4, 4 + 1e-7)),
    "current status": table((0, 1, 1), (1, INF, 5), (0, 3, 4), (3, INF, 3), (0, 6, 5), (6, INF, 1)),
    "censored and truncated": table((0, 3, 1, 1), (3, 3, 1, 2), (5, INF, 1, 2), (4, 4), (6, 9, 1, 7)),
    "heavy ties": table((1, 1, 5000), (2, 2, 1)),
    "99.9% censored": table((12, 12), (340, 340), (910, 910), (2000, INF, 3997)),
}
NO_MAXIMUM = {
    "one observation": table((3, 3)),
    "all tied": table((3, 3, 10)),
    "no failures": table((500, INF, 12)),
    "all left-censored": table((0, 2), (0, 3)),
    "the only failure is last": table((80, INF), (95, INF), (120, 120)),
    "one interval": table((1, 2, 9)),
    "two adjacent intervals": table((1, 2, 4), (2, 3, 5)),
    "one inspection, a ridge": table((0, 2, 3), (2, INF, 7)),
    "separated": table((1, INF), (2, INF), (0, 3), (0, 4)),
    "fewer failed later": table((3, INF), (4, INF), (0, 1), (0, 2)),
}


def weibull_fit(columns):
    return jl.mle(WEIBULL, uniform(columns), search="wide")


@pytest.mark.parametrize("name", KINDS_OF_ROW)
def test_every_kind_of_row_agrees_with_scipy(name):
    columns = KINDS_OF_ROW[name]
    fit = weibull_fit(columns)
    params, top = scipy_maximum(lambda *p: weibull_log_likelihood(columns, *p), 1.2 * values(fit))
    assert fit.status == "ok"
    assert fit_warning(fit) is None
    assert_allclose(values(fit), params, rtol=2e-4)
    assert_allclose(fit.log_likelihood, top, atol=1e-7)


@pytest.mark.parametrize("name", NO_MAXIMUM)
def test_a_likelihood_with_no_maximum_gives_boundary_and_no_number(name):
    fit = weibull_fit(NO_MAXIMUM[name])
    assert fit.status == "boundary"
    assert np.isnan([*values(fit), fit.log_likelihood, fit.aic, fit.estimate("mean").value]).all()
    causes = {"no failures": "no unit failed", "all left-censored": "every unit is left-censored"}
    assert causes.get(name, "no interior maximum") in fit_warning(fit)


@pytest.mark.parametrize("search", ["quick", "auto"])
def test_covariance_is_the_inverse_of_the_observed_information(search):
    fit = jl.mle(WEIBULL, jl.Sample.exact(TIMES), search=search)
    (shape, scale), n = values(fit), len(TIMES)
    z = np.log(TIMES / scale)
    cross = -shape / scale * (z * np.exp(shape * z)).sum()
    information = [
        [n / shape**2 + (z**2 * np.exp(shape * z)).sum(), cross],
        [cross, n * (shape / scale) ** 2],
    ]
    assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-7)


def test_exponential_closed_form_and_criteria():
    fit = jl.mle(EXPONENTIAL, jl.Sample.from_rows([2, 5, 6], [2, 5, None], [1, 2, 4], [1, 0, 2]))
    rate = 3 / (1 + 10 + 16)
    top = 3 * np.log(rate) - 3
    assert_allclose([fit.params["rate"], fit.estimate("rate").se], [rate, rate / np.sqrt(3)], rtol=1e-12)
    assert_allclose([fit.aic, fit.aicc, fit.bic], np.array([2, 2 + 4 / 5, np.log(7)]) - 2 * top, rtol=1e-12)


def test_one_observation_is_enough_for_one_parameter():
    fit = jl.mle(EXPONENTIAL, jl.Sample.exact([4.0]))
    assert_allclose(fit.params["rate"], 0.25)
    assert np.isnan(fit.aicc)


def test_a_likelihood_that_is_infinite_at_the_start():
    assert (
        jl.mle(jl.Model("inverse_gaussian"), jl.Sample.exact([1.0] * 8), search="quick").status == "boundary"
    )


def test_a_fixed_parameter():
    model = jl.Model("weibull", fixed={"shape": 2.0})
    fit = jl.mle(model, uniform(KINDS_OF_ROW["right"]))
    scale = np.sqrt((1 + 4 + 16 + 2 * 9 + 3 * 25) / 3)
    assert fit.params["shape"] == 2
    assert_allclose(
        [fit.params["scale"], fit.estimate("scale").se], [scale, scale / 2 / np.sqrt(3)], rtol=1e-8
    )
    assert jl.mle(model, uniform(NO_MAXIMUM["no failures"])).status == "boundary"


def test_a_local_maximum_that_the_boundary_beats_is_warned_of():
    times = np.array([0.21, 0.48, 0.52, 0.77, 0.93, 1.02, 1.3, 1.36, 1.62, 1.9, 2.2, 2.7])
    fit = jl.mle(jl.Model("exponentiated_weibull"), jl.Sample.exact(times))
    power, shape, scale = values(fit)
    assert fit.status == "ok"
    assert_allclose(fit.log_likelihood, stats.exponweib(power, shape, scale=scale).logpdf(times).sum())
    # As the shape grows and the power shrinks, the family tends to a power law that ends at the largest time.
    limit = stats.powerlaw(-1 / np.log(times / times[-1]).mean(), scale=times[-1]).logpdf(times).sum()
    assert fit.log_likelihood < limit
    assert_allclose(fit.highest, limit, atol=0.01)
    assert "local maximum" in fit_warning(fit)


def test_rounding_error_far_out_does_not_pass_for_a_higher_likelihood():
    # On these data both limits of the family, the lognormal and a power law, fit worse than its maximum.
    fit = jl.mle(jl.Model("generalized_gamma_type"), padded(jl.read("ball_bearings")))
    assert fit.status == "ok"
    assert fit_warning(fit) is None


def test_the_survey_finds_the_higher_of_two_maxima():
    bumps = lambda x: jnp.logaddexp(-8 * x[0] ** 2, 1 - 8 * (x[0] - 4) ** 2)
    best, highest, _ = jax.jit(
        lambda: survey(jax.tree_util.Partial(bumps), jnp.array([[0.1]]), (False,), True)
    )()
    assert_allclose([best.x[0], best.value, highest], [4, 1, 1], atol=1e-8)


def test_the_second_try_finishes_a_search_that_ran_out_of_steps():
    valley = jax.tree_util.Partial(lambda x: -((1 - x[0]) ** 2) - 100 * (x[1] - x[0] ** 2) ** 2)
    first = newton(valley, jnp.array([-1.2, 1.0]), (True, True), max_steps=1)
    found = second_try(valley, first, linear=(True, True))
    assert not first.converged
    assert found.converged
    assert_allclose(found.x, [1, 1], atol=1e-8)


def test_mle_uses_the_second_try_where_newton_stalls(monkeypatch):
    # Newton's method stalls too seldom to find a sample for it, so its result is spoiled here.
    sample, search = jl.Sample.exact(TIMES), mle_module._search
    expected = jl.mle(WEIBULL, sample)

    def stalled(*arguments, **named):
        fit, objective, best = search(*arguments, **named)
        spoiled = fit.replace(
            params=dict.fromkeys(fit.params, jnp.nan), status=jl.Status.when(True, "not_converged")
        )
        return spoiled, objective, best._replace(x=best.x + 1.0, converged=~best.converged)

    monkeypatch.setattr(mle_module, "_search", stalled)
    fit = jl.mle(WEIBULL, sample)
    assert fit.status == "ok"
    assert_allclose(values(fit), values(expected), rtol=1e-8)
    assert_allclose(fit.covariance, expected.covariance, rtol=1e-7)


def test_a_bad_sample_does_not_spoil_its_batch():
    batch = jnp.array([TIMES, np.full(8, 3.0), np.full(8, np.nan), 2 * TIMES])
    fits = jax.jit(jax.vmap(lambda times: jl.mle(WEIBULL, jl.Sample.exact(times), search="quick")))(batch)
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    assert list(fits.status == "ok") == [True, False, False, True]
    assert_allclose(values(fits)[:, [0, 3]], [[shape, shape], [scale, 2 * scale]], rtol=1e-4)


def test_bad_arguments():
    with pytest.raises(jl.InputError, match='did you mean "wide"'):
        jl.mle(WEIBULL, jl.Sample.exact(TIMES), search="wid")
    with pytest.raises(jl.InputError, match=r"jl\.spacings\(jl\.Model"):
        jl.spacings("weibull", TIMES)
    with pytest.raises(jl.InputError, match="left-censored"):
        jl.Sample.exact([0.0, 1.0])


@st.composite
def tables(draw):
    """Two distinct failures, which ensure a maximum, and rows of any kind."""
    rows = [(1.0, 1.0), (2.5, 2.5)]
    for _ in range(draw(st.integers(0, 3))):
        time = draw(st.integers(1, 40)) / 8
        lower, upper = draw(st.sampled_from([(time, time), (time, INF), (0, time), (time, 2 * time)]))
        rows.append((lower, upper, draw(st.integers(1, 2)), draw(st.sampled_from([0, 0, time / 2]))))
    return table(*rows)


METHODS = pytest.mark.parametrize("method", [jl.mle, jl.spacings])


def estimates(method, columns):
    fit = method(WEIBULL, uniform(columns), search="wide")
    assert fit.status == "ok"
    return np.r_[values(fit), fit.estimate("shape").se, fit.estimate("scale").se]


@METHODS
@given(tables(), st.sampled_from([1e-100, 1e-9, 60.0, 1e12, 1e100]))
def test_the_unit_of_time_does_not_matter(method, columns, unit):
    rescaled = estimates(method, columns * np.array([[unit], [unit], [1], [unit]]))
    assert_allclose(rescaled / [1, unit, 1, unit], estimates(method, columns), rtol=1e-7)


@METHODS
@given(tables(), st.randoms())
def test_row_order_does_not_matter_nor_counts_against_repeated_rows(method, columns, random):
    order = np.repeat(np.arange(columns.shape[1]), columns[2].astype(int)).tolist()
    random.shuffle(order)
    repeated = columns[:, order]
    repeated[2] = 1
    assert_allclose(estimates(method, repeated), estimates(method, columns), rtol=1e-7)


def test_spacings_agrees_with_scipy_on_tied_data():
    times = np.r_[TIMES[:6], 1.9, 1.9]

    def log_product(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return np.log(np.diff(law.cdf(np.r_[0, TIMES[:6], INF]))).sum() + 2 * law.logpdf(1.9)

    fit = jl.spacings(WEIBULL, uniform(exact(times)), search="wide")
    assert_allclose(values(fit), scipy_maximum(log_product, [1, 3])[0], rtol=1e-6)
    assert_allclose(fit.log_likelihood, weibull_log_likelihood(exact(times), *values(fit)))


def test_spacings_with_censoring_and_truncation():
    def log_product(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        gaps = np.log(np.diff(law.cdf([0.5, 1, 2, 4, INF]))).sum()
        return gaps + 2 * law.logsf(3) - 5 * law.logsf(0.5) - law.logsf(1.5)

    columns = table((2, 2, 1, 1.5), (1, 1, 1, 0.5), (4, 4, 1, 0.5), (3, INF, 2, 0.5))
    fit = jl.spacings(WEIBULL, uniform(columns), search="wide")
    assert_allclose(values(fit), scipy_maximum(log_product, [1, 3])[0], rtol=1e-6)


def test_spacings_of_a_padded_complete_sample():
    log_product = lambda rate: -np.log(np.diff(stats.expon.cdf(rate * np.r_[0, TIMES[:5], INF]))).sum()
    expected = optimize.minimize_scalar(log_product, bounds=(0.05, 3), options={"xatol": 1e-10}).x
    fit = jl.spacings(EXPONENTIAL, padded(jl.Sample.exact(TIMES[:5][::-1])), search="quick")
    assert_allclose(fit.params["rate"], expected, rtol=1e-6)
