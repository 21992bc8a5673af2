import io
import math

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxlife as jl
from jaxlife.core.sample import padded

MODEL = jl.Model("exponential")
# 3 failures in 20 units of time on test: the MLE of the rate is 0.15, and its posterior gamma(3, 20).
SAMPLE = padded(jl.Sample.from_rows([2, 3, 5, 4, 6], [2, 3, 5, None, None]))
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def fit():
    return jl.mle(MODEL, SAMPLE, search="wide")


@pytest.fixture
def ax():
    """Axes that must draw without a warning once the test is done with them."""
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="svg")


def line(ax, label):
    (found,) = [one for one in ax.lines if one.get_label() == label]
    return found.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_survival_shows_the_closed_forms(fit, ax):
    assert jl.plots.survival(fit, ax) is ax
    times, values = line(ax, "exponential, mle")
    np.testing.assert_allclose(values, np.exp(-0.15 * times))
    corners = [[0, 2, 2, 3, 3, 5, 5, 6], [1, 1, 0.8, 0.8, 0.6, 0.6, 0.3, 0.3]]
    np.testing.assert_allclose(line(ax, "Kaplan-Meier"), corners)
    np.testing.assert_allclose(line(ax, "censored"), [[4, 6], [0.6, 0.3]])
    band, end = ax.collections[0].get_paths()[0].vertices, values[-1]
    reach = Z * times[-1] * 0.15 / math.sqrt(3) / (1 - end)
    expected = stats.logistic.cdf(stats.logistic.ppf(end) + np.array([-reach, reach]))
    np.testing.assert_allclose(np.unique(band[band[:, 0] == times[-1], 1]), expected)


def test_a_second_fit_gets_its_own_style_and_the_data_are_drawn_once(fit, ax):
    jl.plots.survival(fit, jl.plots.survival(fit, ax))
    first, second = (one for one in ax.lines if one.get_label() == "exponential, mle")
    assert first.get_color() != second.get_color() and first.get_linestyle() != second.get_linestyle()
    assert legend(ax).count("Kaplan-Meier") == 1


def test_under_truncation_the_curves_start_at_the_earliest_entry(fit, ax):
    late = jl.Sample.from_rows([12, 13, 15], [12, 14, None], entry=[10, 11, 10])
    times, values = line(jl.plots.survival(fit.replace(sample=late), ax), "exponential, mle")
    np.testing.assert_allclose(values, np.exp(-0.15 * (times - 10)))
    assert "Turnbull" in legend(ax) and "given survival to 10" in ax.get_title()


def test_the_bars_under_a_density_hold_the_share_that_failed(fit, ax):
    times, values = line(jl.plots.density(fit, ax), "exponential, mle")
    np.testing.assert_allclose(values, stats.expon.pdf(times, scale=1 / 0.15))
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(0.7)


def test_the_exponential_hazard_is_level(fit, ax):
    np.testing.assert_allclose(line(jl.plots.hazard(fit, ax), "exponential, mle")[1], 0.15)


def test_a_probability_plot_puts_points_and_ticks_at_the_fitted_quantiles(fit, ax):
    quantile = stats.expon(scale=1 / 0.15).ppf
    points = line(jl.plots.probability(fit, ax), "Kaplan-Meier")
    np.testing.assert_allclose(points, [[2, 3, 5], quantile([0.1, 0.3, 0.55])])
    percents = [float(text.get_text()) for text in ax.get_yticklabels()]
    assert len(percents) > 1 and ax.get_yticks() == pytest.approx(quantile(np.array(percents) / 100))


def test_a_profile_is_the_closed_form_with_the_chi_squared_cut(fit, ax):
    rates, heights = line(jl.plots.profile(fit, "rate", ax, level=0.9), "exponential")
    in_view = rates <= ax.get_xlim()[1]
    np.testing.assert_allclose(
        heights[in_view], (3 * np.log(rates / 0.15) - 20 * rates + 3)[in_view], atol=1e-6
    )
    assert heights[in_view][-1] < ax.get_ylim()[0]
    assert line(ax, "90% cut")[1][0] == pytest.approx(-stats.chi2.ppf(0.9, 1) / 2)


def test_the_exact_posterior_lies_over_a_samplers_draws(ax):
    sampled, exact = jl.gibbs(MODEL, SAMPLE, jax.random.key(0)), stats.gamma(3, scale=1 / 20)
    jl.plots.posterior(jl.conjugate(MODEL, SAMPLE), "rate", jl.plots.posterior(sampled, "rate", ax))
    rates, density = line(ax, "conjugate")
    np.testing.assert_allclose(rates[[0, -1]], exact.ppf([0.001, 0.999]), rtol=1e-4)
    np.testing.assert_array_equal(density, jl.conjugate(MODEL, SAMPLE).density("rate", rates))
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges), np.diff(exact.cdf(edges)), atol=0.012)

    draws, values = line(jl.plots.trace(sampled, "reliability(2)", Figure().subplots()), "chain 2")
    np.testing.assert_allclose(
        values, np.exp(-2 * np.asarray(sampled.draws["rate"])[1, draws.astype(int) - 1])
    )


def test_a_posteriors_survival_is_its_mean(ax):
    times, values = line(jl.plots.survival(jl.conjugate(MODEL, SAMPLE), ax), "exponential, conjugate")
    np.testing.assert_allclose(values, (20 / (20 + times)) ** 3, rtol=1e-6)


@pytest.mark.parametrize("plot", ["survival", "density", "hazard", "probability", "profile"])
def test_a_fit_with_no_estimate_says_so(fit, ax, plot):
    survivors = jl.Sample.from_rows([5.0], [None], count=4)
    failed = fit.replace(status=jl.Status.when(True, "boundary"), sample=survivors)
    getattr(jl.plots, plot)(failed, *["rate"] * (plot == "profile"), ax=ax)
    assert any("no estimate (boundary)" in text for text in legend(ax))


def study(schemes):
    rows = [
        {"scheme": scheme, "true_rate": 1.0, "prior": prior, "target": "rate", "method": method, "loss": loss,
         "interval": None, "measure": "mse", "value": 1 / (1 + index), "mcse": 0.01, "used": 9, "failed": 0,
         "warning": None}
        for index, scheme in enumerate(schemes)
        for prior in (r"$\no{formula$", "other")
        for method, loss in (("mle", None), ("conjugate", "squared"))
    ]  # fmt: skip
    return pd.DataFrame(rows)


def test_a_studys_measure_is_drawn_against_n_and_a_name_stays_text(ax):
    jl.plots.study(study(["complete(40)", "complete(10)"]), "rate", ax=ax)
    assert legend(ax) == ["mle", r"conjugate, \$\no{formula\$, squared", "conjugate, other, squared"]
    sizes, values = line(ax, "mle")
    assert list(np.round(sizes, -1)) == [10, 40] and list(values) == [0.5, 1]
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx([0.48, 0.52])


def test_schemes_of_one_size_stand_along_the_axis_by_name(ax):
    schemes = ["type2(20, 10)", "type2(20, 15)"]
    assert [
        text.get_text() for text in jl.plots.study(study(schemes), "rate", ax=ax).get_xticklabels()
    ] == schemes


def test_misuse_is_refused(fit):
    for call, message in [
        (lambda: jl.plots.survival(study([])), "needs a fit from jl.mle"),
        (lambda: jl.plots.hazard(fit, level=95), "between 0 and 1"),
        (lambda: jl.plots.trace(jl.conjugate(MODEL, SAMPLE), "rate"), "needs draws"),
        (lambda: jl.plots.study(study(["complete(5)"]), "rat"), 'did you mean "rate"'),
        (lambda: jl.plots.study(study(["complete(5)"]), "rate", "coverage"), "no coverage"),
    ]:
        with pytest.raises(jl.InputError, match=message):
            call()
