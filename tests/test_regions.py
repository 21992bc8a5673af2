"""Joint confidence and credible regions, against closed forms and plain sums."""

import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.cli import main

TIMES = np.exp([0.3, 1.9, 1.1, 0.8, 1.6, 2.4, 1.2, 0.1, 1.4, 1.0])
N, MEAN, SD = len(TIMES), np.log(TIMES).mean(), np.log(TIMES).std()
SAMPLE, MODEL, CUT = jl.Sample.exact(TIMES), jl.Model("lognormal"), stats.chi2.ppf(0.9, 2)
MU, SIGMA = np.meshgrid(np.linspace(-0.5, 2.8, 1500), np.linspace(0.2, 2.5, 1500))
CELL = (MU[0, 1] - MU[0, 0]) * (SIGMA[1, 0] - SIGMA[0, 0])


def log_likelihood(mu, sigma):
    return -N * np.log(sigma) - N * (SD**2 + (mu - MEAN) ** 2) / (2 * sigma**2)


def density(mu, sigma):
    """Under the default priors the variance is an inverse gamma, and mu is normal given it."""
    of_sigma = 2 * sigma * stats.invgamma.pdf(sigma**2, (N - 1) / 2, scale=N * SD**2 / 2)
    return of_sigma * stats.norm.pdf(mu, MEAN, sigma / np.sqrt(N))


def test_wald_regions_are_the_normal_theory_ellipses():
    fit = jl.mle(MODEL, SAMPLE)
    plain, logged = (jl.region(fit, kind, level=0.9) for kind in ("wald", "log_wald"))
    assert_allclose(plain.area, np.pi * CUT * SD**2 / (N * np.sqrt(2)), 1e-8)
    mu, sigma = np.asarray(logged.boundary)
    assert_allclose(N * ((mu - MEAN) / SD) ** 2 + 2 * N * np.log(sigma / SD) ** 2, CUT, 1e-8)
    inside = N * ((MU - MEAN) / SD) ** 2 + 2 * N * np.log(SIGMA / SD) ** 2 < CUT
    assert_allclose(logged.area, inside.sum() * CELL, 5e-4)
    assert plain.status == "ok" and logged.status == "ok"


def test_the_likelihood_ratio_region():
    region = jl.region(jl.mle(MODEL, SAMPLE), "profile", ["sigma", "mu"], 0.9)
    fall = lambda mu, sigma: 2 * (log_likelihood(MEAN, SD) - log_likelihood(mu, sigma))
    assert_allclose(fall(*np.asarray(region.boundary)[::-1]), CUT, 1e-7)
    assert_allclose(region.area, (fall(MU, SIGMA) < CUT).sum() * CELL, 5e-4)
    mu, sigma = MU[::50, ::50], SIGMA[::50, ::50]
    assert (region.contains({"mu": mu, "sigma": sigma}) == (fall(mu, sigma) < CUT)).all()
    assert region.status == "ok" and not region.contains({"mu": MEAN, "sigma": -SD})


def test_other_parameters_are_maximised_over():
    """Two groups share sigma, so the region of their two means is a disc."""
    logs, side = np.log(TIMES), np.arange(N) % 2
    table = jl.fit(
        {"time": TIMES, "side": np.where(side, "b", "a")},
        "lognormal",
        by="side",
        share="sigma",
        intervals="region(profile, a.mu, b.mu)",
        level=0.9,
    )
    within = sum(((logs[side == one] - logs[side == one].mean()) ** 2).sum() for one in (0, 1))
    assert_allclose(table.area.iloc[-1], np.pi * within * np.expm1(CUT / N) / (N / 2), 1e-6)


def test_credible_regions_hold_their_probability():
    posterior, mass = jl.quadrature(MODEL, SAMPLE), density(MU, SIGMA) * CELL
    densest, ellipse = (jl.region(posterior, kind, level=0.9) for kind in ("hpd", "ellipse"))
    height = optimize.brentq(lambda height: mass[mass > height * CELL].sum() - 0.9, 0.01, 5)
    assert_allclose(density(*np.asarray(densest.boundary)), height, 2e-3)
    assert_allclose(densest.area, (mass > height * CELL).sum() * CELL, 1e-3)
    inside = np.asarray(ellipse.contains({"mu": MU, "sigma": SIGMA}))
    assert_allclose([mass[inside].sum(), ellipse.area], [0.9, inside.sum() * CELL], 5e-4)
    assert densest.status == "ok" and ellipse.status == "ok" and densest.area < ellipse.area


def test_a_region_from_draws_is_close_to_the_exact_one():
    model, sample = jl.Model(jl.families.generalized_exponential), jl.read("ball_bearings")
    posteriors = jl.gibbs(model, sample, jax.random.key(0)), jl.quadrature(model, sample)
    assert_allclose(*(jl.region(posterior, "ellipse", level=0.8).area for posterior in posteriors), 0.05)


def test_a_region_with_no_end_or_no_estimate_says_so():
    """The Lomax tends to the exponential along a ridge, which fits these times almost as well."""
    times = stats.lomax.ppf((np.arange(30) + 0.5) / 30, 4)
    fit = jl.mle(jl.Model("lomax"), jl.Sample.exact(times))
    region = jl.region(fit, "profile")
    assert fit.status == "ok" and region.status == "inaccurate"
    assert region.contains({"power": 1e6, "scale": 1e6 * times.mean()})
    region = jl.region(jl.mle(MODEL, jl.Sample.exact([2.0, 2.0])), "wald")
    assert region.status == "boundary" and np.isnan(region.area)


def test_a_study_gives_coverage_and_area():
    intervals = ["region(wald)", "log_wald", "region(profile)"]
    study = {"family": "lognormal", "truth": {"mu": 1, "sigma": 2}, "schemes": ["complete(10)"]}
    summary = jl.run_study({**study, "intervals": intervals, "level": 0.9}, replications=1500)
    found = summary[summary.target == "mu, sigma"].set_index(["interval", "measure"])
    rng = np.random.default_rng(0)
    z, ratio = rng.normal(size=10**6), rng.chisquare(N - 1, 10**6) / N
    wanted = {
        ("region(wald)", "coverage"): np.mean(z**2 / ratio + 2 * N * (1 - ratio**-0.5) ** 2 < CUT),
        ("region(wald)", "area"): np.pi * CUT * 4 * (N - 1) / N / (N * np.sqrt(2)),
        ("region(profile)", "coverage"): np.mean(z**2 + N * (ratio - 1 - np.log(ratio)) < CUT),
    }
    for key, value in wanted.items():
        assert abs(found.value[key] - value) < 3.5 * found.mcse[key]
    assert "area" in str(jl.report.tables(summary))


def test_the_command_gives_the_outline_and_draws_it(tmp_path, capsys):
    (file := tmp_path / "times.csv").write_text("time\n" + "\n".join(map(str, TIMES)))
    options = [
        "--family",
        "lognormal",
        "--method",
        "mle",
        "--method",
        "quadrature",
        "--level",
        "0.9",
        "--format",
        "json",
    ]
    regions = ["--interval", "region(profile)", "--interval", "region(hpd, mu, sigma)"]
    assert main(["fit", str(file), *options, *regions, "--plot", str(tmp_path / "fit.svg")]) == 0
    ratio, densest = json.loads(capsys.readouterr().out)["intervals"]
    assert (ratio["target"], ratio["method"], densest["method"]) == ("mu, sigma", "mle", "quadrature")
    assert_allclose(log_likelihood(MEAN, SD) - log_likelihood(*np.array(ratio["boundary"])), CUT / 2, 1e-7)
    assert "Joint region of mu and sigma" in (tmp_path / "fit.svg").read_text()


@pytest.mark.parametrize(
    ("family", "methods", "region", "message"),
    [
        ("exponential", "mle", "region(wald)", "needs two free parameters"),
        ("exponentiated_weibull", "mle", "region(wald)", "name the region's two parameters"),
        ("exponentiated_weibull", "quadrature", "region(hpd, power, shape)", "use the region ellipse"),
        ("weibull", "mle", "region(wald, shape, rate)", 'unknown free parameter "rate"'),
        ("weibull", "mle", "region(bootstrap)", "unknown region"),
        ("weibull", "lindley", "region(hpd)", "add the method quadrature, gibbs or nuts"),
        ("weibull", "least_squares", "region(wald)", "add the method mle"),
    ],
)
def test_refusals(family, methods, region, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(TIMES, family, methods=methods, intervals=region)
