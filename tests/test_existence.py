"""The tail probe against verdicts derived by hand. The derivation stands beside each."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.core.sample import Rows
from jaxlife.inference.bayes.probe.existence import existence, probe
from jaxlife.inference.bayes.probe.sections import Section, cross_section
from jaxlife.losses import as_loss
from jaxlife.models.thinning import thinned
from jaxlife.targets import as_target

TIMES = np.asarray(jl.read("ball_bearings").failures.time)
N, TOTAL = len(TIMES), TIMES.sum()


def sample(failed, survivors=0, until=5.0):
    """Every sample has one shape, so that a family compiles once."""
    times = np.concatenate([failed, np.full(32 - len(failed), until)])
    return jl.Sample(
        Rows(times, 1.0 * (np.arange(32) < len(failed))), Rows(np.array([until]), np.array([1.0 * survivors]))
    )


def model(family, *hyperparameters):
    """Gamma priors, by default with zeros: the log-uniform prior, in the same program."""
    names = jl.Model(family).free
    pairs = hyperparameters or [(0, 0)] * len(names)
    return jl.Model(family, {name: jl.priors.gamma(*pair) for name, pair in zip(names, pairs, strict=True)})


def status(*arguments):
    return str(existence(*arguments).status)


BEARINGS = sample(TIMES)


@pytest.mark.parametrize(
    ("target", "loss", "expected"),
    [
        # The rate's posterior is gamma(N, TOTAL).
        ("rate", jl.losses.linex(-0.9999 * TOTAL), "ok"),
        ("rate", jl.losses.linex(-TOTAL), "diverges"),
        ("rate", jl.losses.linex(-1.0001 * TOTAL), "diverges"),
        ("rate", "linex(1e9)", "ok"),
        ("rate", jl.losses.entropy(N - 0.001), "ok"),
        ("rate", jl.losses.entropy(N), "diverges"),
        ("rate", jl.losses.entropy(N + 0.001), "diverges"),
        ("rate", jl.losses.precautionary(N + 0.5), "diverges"),
        ("rate", "modified_linex(0.01)", "diverges"),
        ("rate", "modified_linex(-1)", "ok"),
        # 1/R² = exp(2·rate·t), and the mean is 1/rate.
        (jl.targets.reliability(0.499 * TOTAL), "relative", "ok"),
        (jl.targets.reliability(0.501 * TOTAL), "relative", "diverges"),
        ("mean", "linex(-1e-6)", "diverges"),
        ("mean", "modified_linex(1)", "ok"),
        ("mean", "absolute", "ok"),
    ],
    ids=str,
)
def test_the_thresholds_of_a_gamma_posterior(target, loss, expected):
    assert status(model("exponential"), BEARINGS, target, loss) == expected


def test_no_failures_need_a_prior_that_is_proper_near_zero():
    # The posterior is gamma(a, b + 50).
    none = sample([], 10)
    verdict = existence(model("exponential"), none)
    assert (str(verdict.status), verdict.parameter, verdict.direction) == ("improper", "rate", "shrinks")
    assert status(model("exponential", (0.001, 0)), none) == "ok"
    assert status(model("exponential"), none, "rate", "absolute") == "improper"
    assert status(model("exponential"), none, "reliability(1)") == "improper"


def test_a_target_and_a_loss_of_ones_own():
    exponential, log_rate = model("exponential"), lambda params: jnp.log(params["rate"])
    assert status(exponential, BEARINGS, log_rate) == "ok"
    assert status(exponential, BEARINGS, log_rate, jl.losses.linex(N + 1)) == "diverges"
    # This loss overflows long before the posterior underflows.
    steep = jl.losses.custom("steep", lambda d, g: jnp.cosh(3000 * (g - d)))
    assert status(exponential, BEARINGS, "rate", steep) == "diverges"
    assert status(model("exponential", (0, 1800)), BEARINGS, "rate", steep) == "ok"


@pytest.mark.parametrize(
    ("target", "loss", "expected"),
    [
        # Given the rate, the power is gamma(N, E) with E = −Σ ln(1 − exp(−rate·t)). The rate's marginal
        # falls as exp(−rate·(TOTAL − N·min t)) while E tends to 0. With u = −ln rate large, E is N·u and
        # the marginal of u falls as u^−N.
        ("power", "squared", "ok"),
        ("power", "linex(-1e-6)", "diverges"),
        ("power", "linex(25)", "ok"),
        ("power", jl.losses.entropy(N - 1.5), "ok"),
        ("power", jl.losses.entropy(N - 1), "diverges"),
        ("power", "modified_linex(1)", "diverges"),
        ("power", "modified_linex(-1)", "ok"),
        ("rate", "squared", "ok"),
        ("rate", "entropy(0.1)", "diverges"),
        ("rate", jl.losses.linex(-0.98 * (TOTAL - N * TIMES.min())), "ok"),
        ("rate", jl.losses.linex(-1.02 * (TOTAL - N * TIMES.min())), "diverges"),
        # The mean is about power/rate there, and the median exp(u − ln 2/power).
        ("mean", "squared", "diverges"),
        ("quantile(0.5)", "squared", "diverges"),
        ("reliability(50)", "relative", "ok"),
    ],
    ids=str,
)
def test_the_ball_bearings_under_log_uniform_priors(target, loss, expected):
    assert status(model("generalized_exponential"), BEARINGS, target, loss) == expected


@pytest.mark.parametrize("family", ["generalized_exponential", "weibull"])
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        # With r failures the log of the rate or scale falls as u^−r. On ties the law closes in on a point.
        (sample([3.0, 5.0]), "ok"),
        (sample([3.0]), "improper"),
        (sample([3.0], 9), "improper"),
        (sample([3.0, 3.0, 3.0]), "improper"),
        (sample([], 10), "improper"),
    ],
    ids=["two", "one", "one of ten", "ties", "none"],
)
def test_the_least_data_for_a_proper_posterior(family, data, expected):
    assert status(model(family), data) == expected


def test_vague_but_proper_priors_raise_no_alarm():
    vague = model("weibull", (0.001, 0.001), (0.001, 0.001))
    assert [status(vague, data) for data in (sample([], 10), sample([3.0]))] == ["ok", "ok"]


SPREAD = np.log(TIMES.max() / TIMES).sum()


@pytest.mark.parametrize(
    ("priors", "target", "loss", "expected"),
    [
        # Given the shape k, scale^−k is gamma(N, Σ t^k), so E[scale] needs k > 1/N. The shape's marginal
        # falls as exp(−k·SPREAD), and E[1/R(t)] needs t^k < Σ t^k for every k.
        ((), "scale", "squared", "diverges"),
        ((), "shape", "relative", "ok"),
        ((), "shape", jl.losses.linex(-0.99 * SPREAD), "ok"),
        ((), "shape", jl.losses.linex(-1.01 * SPREAD), "diverges"),
        ((), "reliability(150)", "entropy(1)", "ok"),
        ((), "reliability(200)", "entropy(1)", "diverges"),
        # As k falls to 0 the likelihood is only k^N, against scale·(−ln(1 − p))^(1/k) or scale·Γ(1 + 1/k).
        (((2, 1), (2, 0.02)), "scale", "squared", "ok"),
        (((2, 1), (2, 0.02)), "scale", "linex(-0.019)", "ok"),
        (((2, 1), (2, 0.02)), "scale", "linex(-0.021)", "diverges"),
        (((2, 1), (2, 0.02)), "quantile(0.1)", "squared", "ok"),
        (((2, 1), (2, 0.02)), "quantile(0.9)", "squared", "diverges"),
        (((2, 1), (2, 0.02)), "mean", "squared", "diverges"),
    ],
    ids=str,
)
def test_the_weibull(priors, target, loss, expected):
    assert status(model("weibull", *priors), BEARINGS, target, loss) == expected


@pytest.mark.parametrize("n", [64, 3200, 3_200_000])
def test_a_valley_of_any_depth(n):
    # With u = ln(scale) and k·u held, the marginal falls as u^−n, and ln quantile(p) is
    # u·(1 + ln(−ln(1 − p)) / (k·u)). A prior scale^a adds a·u.
    data = BEARINGS.replace(
        failures=Rows(stats.weibull_min(1.5).ppf(np.arange(1, 33) / 33), np.full(32, n / 32))
    )
    for target in "scale", "quantile(0.1)", "quantile(1e-6)":
        assert status(model("weibull"), data, target) == "diverges"
        assert status(model("weibull", (2, 1), (2, 0.02)), data, target) == "ok"
    assert status(model("weibull"), data, "hazard(0.5)", "relative") == "ok"
    assert status(model("weibull", (0, 0), (1, 0)), data) == "improper"
    # The prior gamma(a, b) gives ln(scale) the tail exp(a·u) at −∞, which E[scale^−q] needs to outrun.
    proper = model("weibull", (2, 1), (2, 0.02))
    assert [status(proper, data, "scale", f"entropy({q})") for q in (1.5, 3)] == ["ok", "diverges"]


def test_a_quantile_that_underflows_in_the_valley():
    # As the power a falls, the likelihood is a^n, and 1/quantile(p) grows as p^(−1/a).
    data = BEARINGS.replace(failures=Rows(BEARINGS.failures.time, 8 * BEARINGS.failures.count))
    ours = model("generalized_exponential", (2, 1), (2, 50))
    assert status(ours, data, "quantile(0.5)", "entropy(0.3)") == "diverges"
    assert status(ours, data, "quantile(0.5)", "squared") == "ok"


def test_a_fit_that_diverges_says_what_exists():
    table = jl.fit(BEARINGS, "weibull", methods=["quadrature", "lindley"], targets="scale")
    assert list(table.status) == ["diverges"] * 2
    assert "do exist: ask for them with --loss absolute --interval equal_tailed" in table.warning[0]
    assert "with --method quadrature --loss absolute" in table.warning[1]


def test_the_lognormal_has_a_real_parameter():
    # mu is Student's t on n − 1 degrees of freedom, and the density of sigma falls as sigma^−n.
    lognormal = jl.Model("lognormal")
    assert status(lognormal, sample([3.0])) == "improper"
    assert status(lognormal, sample([3.0, 5.0])) == "ok"
    assert status(lognormal, sample([3.0, 5.0]), "mu") == "diverges"
    assert status(lognormal, sample([3.0, 5.0, 9.0]), "mu") == "ok"
    assert status(lognormal, BEARINGS, "mu", "linex(1)") == "diverges"
    assert status(lognormal, BEARINGS, "mean") == "diverges"
    assert existence(lognormal, BEARINGS, "quantile(0.1)").direction == "grows"


def test_a_mean_that_is_infinite_for_some_shapes():
    # The log-logistic's mean is infinite up to shape 1, and has a simple pole there.
    above = lambda low: jl.Model(
        "loglogistic", {"shape": jl.priors.uniform(low, 5), "scale": "gamma(2, 0.02)"}
    )
    assert "target becomes infinite as shape shrinks" in existence(above(0.9), BEARINGS, "mean").sentence
    assert "as shape nears 1." in existence(above(1.0), BEARINGS, "mean").sentence
    assert status(above(1.1), BEARINGS, "mean") == "ok"
    assert status(above(0.9), BEARINGS, "mean", "relative") == "ok"


@pytest.mark.parametrize("family", ["exponentiated_frechet", "exponentiated_weibull"])
def test_a_limit_with_a_cliff_makes_three_log_uniform_priors_improper(family):
    # As the shape grows with power × shape held, the law tends to a Pareto or a power function.
    rng = np.random.default_rng(0)
    for size, unit in ((5, 1e-9), (12, 1.0), (32, 1e9)):
        assert status(model(family), sample(unit * rng.lognormal(size=size), until=unit)) == "improper"
    assert "as shape grows while power shrinks" in existence(model(family), BEARINGS).sentence
    assert status(model(family, (2, 1), (2, 1), (2, 0.02)), BEARINGS, "power", "linex(-0.5)") == "ok"


def test_a_closed_box_needs_no_walk_and_one_that_reaches_zero_does():
    box = jl.Model("exponentiated_frechet", dict.fromkeys(("power", "shape", "scale"), "uniform(1, 5)"))
    assert status(box, BEARINGS, "scale", "modified_linex(1)") == "ok"
    assert (
        status(jl.Model("exponential", {"rate": "uniform(0, 5)"}), sample([], 3), "rate", "entropy(1)")
        == "diverges"
    )


def test_a_cdf_that_rounds_far_out_raises_no_alarm():
    naive = jl.families.from_cdf(
        "naive", ["power", "rate"], lambda t, p: (1 - jnp.exp(-p["rate"] * t)) ** p["power"]
    )
    assert status(jl.Model(naive), BEARINGS, "power") == "ok"
    assert status(jl.Model(naive), BEARINGS, "power", "linex(-0.5)") == "diverges"


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_time_changes_no_verdict(unit):
    data, ours = sample(TIMES * unit, until=unit), model("generalized_exponential")
    threshold = (TOTAL - N * TIMES.min()) * unit
    assert status(ours, data, "rate", jl.losses.linex(-0.98 * threshold)) == "ok"
    assert status(ours, data, "rate", jl.losses.linex(-1.02 * threshold)) == "diverges"
    assert status(ours, data, "power", "linex(-0.5)") == "diverges"


def test_a_batch_gets_a_verdict_for_each_sample_and_lowers_for_cuda():
    ours = model("generalized_exponential")
    asks = [(as_target("power", ours), as_loss(loss), np.nan) for loss in ("squared", "linex(1)", "absolute")]

    @jax.jit
    @jax.vmap
    def batched(times):
        whole, each = probe(ours, jl.Sample.exact(times), asks)
        return [whole, *each]

    # E[power] is finite when Σ t − n·min t exceeds min t.
    times = jnp.array([[3.0, 6.3], [3.0, 5.7], [3.0, 3.0]])
    whole, squared, linex, absolute = batched(times)
    assert repr(whole) == repr(linex) == repr(absolute) == "Verdict(['ok' 'ok' 'improper'])"
    assert repr(squared) == "Verdict(['ok' 'diverges' 'improper'])"
    assert jax.tree.map(lambda leaf: leaf[1], squared).parameter == "power"
    with pytest.raises(jl.InputError, match="only one verdict"):
        _ = squared.sentence
    assert "custom_call" not in batched.trace(times).lower(lowering_platforms=("cuda",)).as_text()


def test_the_estimate_matters_to_modified_linex():
    # exp(d/mean) = exp(d·rate).
    ours = model("exponential")
    asks = [(as_target("mean", ours), jl.losses.modified_linex(1), d) for d in (0.9 * TOTAL, 1.1 * TOTAL)]
    assert [str(verdict.status) for verdict in probe(ours, BEARINGS, asks)[1]] == ["ok", "diverges"]


def test_a_verdict_in_words():
    ours = model("generalized_exponential")
    fine = existence(ours, BEARINGS)
    assert (repr(fine), fine.sentence, fine.parameter, fine.direction) == ("ok", None, None, None)
    assert repr(existence(ours, BEARINGS, "power", "linex(-0.5)")) == (
        "diverges: The expectation that the loss needs is infinite: the posterior does not fall off fast "
        "enough as power grows while rate grows. Give power a prior with a lighter tail or an upper bound, "
        "or use the loss absolute."
    )


def test_bad_input_is_refused():
    with pytest.raises(jl.InputError, match="a model and a sample"):
        existence("weibull", BEARINGS)
    with pytest.raises(jl.InputError, match="needs a positive target"):
        existence(jl.Model("lognormal"), BEARINGS, "mu", "relative")


def test_the_lines_measure_a_narrow_slanted_ridge_with_a_cliff():
    def density(points):
        along, across = points[:, 0], points[:, 1] - 3 * points[:, 0]
        return jnp.where(along < 2, along - 2 - (across / 1e-3) ** 2 / 2, -jnp.inf)

    guess = Section.guess(jnp.array([-4.0, 7.0]), jnp.eye(2)[::-1], jnp.ones(2))
    found = jax.jit(lambda guess: cross_section(density, guess))(guess)
    assert found.settled
    mass = jnp.exp(found.heights[-1].max()) * found.widths.prod()
    assert mass == pytest.approx(np.sqrt(2 * np.pi) * 1e-3, rel=0.15)


def test_thinning_keeps_the_units_the_extremes_and_the_sums():
    rng = np.random.default_rng(1)
    times, counts = rng.weibull(1.5, 200_000), 1.0 * (rng.random(200_000) < 0.9)
    rows = jax.jit(thinned)(jl.Sample(Rows(times, counts))).failures
    kept, held = rows.time[rows.count > 0], times[counts > 0]
    assert len(rows.time) < 1000
    assert (rows.units, kept.min(), kept.max()) == (len(held), held.min(), held.max())
    assert rows.total(rows.time) == pytest.approx(held.sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_an_exponential_tilt_beats_a_power_law_on_every_sample(seed):
    # With the rate integrated out, the power's density falls only as a power of it.
    times = -np.log1p(-(np.random.default_rng(seed).random(20) ** (2 / (1 + seed))))
    assert status(model("generalized_exponential"), sample(times), "power", "linex(-0.01)") == "diverges"


def test_a_moment_that_explodes_beside_the_ridge():
    """As power goes to 0 at any one rate, 1 / quantile(0.9) grows as exp(0.105 / power).

    The likelihood falls only as power^140, but by e^−1300 before it is overtaken.
    """
    times = -np.log1p(-(((np.arange(70) + 0.5) / 140) ** (1 / 3)))
    sample = jl.Sample.from_rows([*times, times[-1]], [*times, None], [1] * 70 + [70])
    model = jl.Model(jl.families.generalized_exponential, {"power": jl.priors.gamma(0.2, 0.07)})
    verdict = jl.existence(model, sample, "quantile(0.9)", "entropy(1)")
    assert (str(verdict.status), verdict.parameter) == ("diverges", "power")
    assert jl.existence(model, sample, "power", "entropy(1)").status == "ok"
