"""Groups, regression and competing causes, against SciPy and closed forms."""

import json
import re

import numpy as np
import pytest
from scipy import integrate, special, stats
from terms_support import assert_is_the_maximum, estimates, log_likelihood, observed

import jaxlife as jl
from jaxlife.cli import main
from jaxlife.numerics.compiler.programs import ledger

N = 60
RANDOM = np.random.default_rng(7)
VOLTS, SIDE = RANDOM.uniform(10, 40, N), np.array(["a", "b"] * (N // 2))
LIFE = 500 / VOLTS * np.where(SIDE == "a", 1, 0.6) * RANDOM.weibull(2, N)
CAUSE = np.where(RANDOM.random(N) < LIFE / (LIFE + 12), "wear", "shock")
EVERY_KIND = ("right", "left", "interval")


def table_of(kinds=("right",), truncated=False, masked=False):
    data = observed(LIFE, 1, kinds, truncated)
    hidden = np.isinf(data["upper"]) | (masked & (np.arange(N) % 4 == 0))
    return data | {"volts": VOLTS, "side": SIDE, "cause": np.where(hidden, "", CAUSE)}


DATA = table_of()
FAILED = DATA["count"] * np.isfinite(DATA["upper"])
EXPOSURE = DATA["count"] * DATA["lower"]


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def by_side(p, name):
    return np.where(SIDE == "a", p[f"a.{name}"], p[f"b.{name}"])


def test_groups_with_a_shared_shape_under_every_kind_of_censoring_and_truncation():
    data = table_of(EVERY_KIND, truncated=True)
    table = jl.fit(data, "weibull", by="side", share="shape")
    assert_is_the_maximum(table, lambda p: log_likelihood(weibull(p["shape"], by_side(p, "scale")), data))
    assert table.attrs["n"] == data["count"].sum()


def test_lognormal_regression_on_both_parameters_with_text_and_an_interaction():
    data = table_of(("right", "interval"))
    formula = ["mu ~ log(volts) + side + log(volts):side", "sigma ~ inverse(volts)"]

    def function(p):
        slope = p["mu.log(volts)"] + p["mu.log(volts):side.b"] * (SIDE == "b")
        mu = p["mu.intercept"] + p["mu.side.b"] * (SIDE == "b") + slope * np.log(VOLTS)
        sigma = np.exp(p["sigma.intercept"] + p["sigma.inverse(volts)"] / VOLTS)
        return log_likelihood(stats.lognorm(sigma, scale=np.exp(mu)), data)

    assert_is_the_maximum(jl.fit(data, "lognormal", formula=formula), function)


def test_groups_that_share_a_slope():
    def function(p):
        link = by_side(p, "scale.intercept") + p["scale.arrhenius(volts)"] * 11605 / (VOLTS + 273.15)
        return log_likelihood(weibull(p["shape"], np.exp(link)), DATA)

    options = {"by": "side", "share": ["shape", "scale.arrhenius(volts)"]}
    assert_is_the_maximum(jl.fit(DATA, "weibull", formula="scale ~ arrhenius(volts)", **options), function)


def test_targets_are_given_at_the_covariates():
    names = ["shape", "scale.intercept", "scale.volts^2", "reliability(9)"]
    p = estimates(jl.fit(DATA, "weibull", formula="scale ~ volts^2", at={"volts": 25}, targets=names))
    law = weibull(p["shape"], np.exp(p["scale.intercept"] + 625 * p["scale.volts^2"]))
    assert p["reliability(9)"] == pytest.approx(law.sf(9), rel=1e-12)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e7)])
def test_a_covariates_unit_and_origin_change_nothing(unit, origin):
    def fitted(unit, origin):
        return jl.fit(
            DATA | {"volts": origin + unit * VOLTS},
            "exponential",
            formula="rate ~ volts",
            methods=["mle", "lindley", "quadrature"],
            targets="rate.volts",
            intervals=["wald", "equal_tailed"],
        )

    plain, moved = fitted(1.0, 0.0), fitted(unit, origin)
    assert set(moved["status"]) == {"ok"}
    for column in ("value", "se", "lower", "upper"):
        np.testing.assert_allclose(moved[column] * unit, plain[column], rtol=1e-6)


def test_exponential_groups_have_the_closed_forms():
    shape, rate = (
        np.array([k + (x * (one == SIDE)).sum() for one in "ab"]) for k, x in ((2, FAILED), (3, EXPOSURE))
    )
    table = jl.fit(
        DATA,
        "exponential",
        by="side",
        prior=dict.fromkeys(["a.rate", "b.rate"], "gamma(2, 3)"),
        methods=["mle", "quadrature"],
        targets=["a.rate", "stress_strength(a, b)"],
    )
    a, b = (shape - 2) / (rate - 3)
    assert list(estimates(table).values()) == pytest.approx([a, b / (a + b)], rel=1e-9)
    # The mean of B / (A + B) for independent gammas.
    ratio = rate[1] / rate[0]
    mean = shape[1] / shape.sum() * special.hyp2f1(1, shape[0], shape.sum() + 1, 1 - ratio)
    assert list(estimates(table, "quadrature").values()) == pytest.approx(
        [shape[0] / rate[0], mean], rel=1e-6
    )


@pytest.mark.parametrize(("s", "k"), [(1, 1), (2, 4)])
def test_stress_strength_of_a_system_is_its_integral(s, k):
    target = f"stress_strength(a, b, s={s}, k={k})"
    for shape, scale in (2.0, 1.0), (40.0, 1.2), (0.3, 0.01), (3.0, 60.0):
        life = np.where(SIDE == "a", scale * np.random.default_rng(2).weibull(shape, N), LIFE / 15)
        names = ["a.shape", "a.scale", "b.shape", "b.scale", target]
        p = estimates(jl.fit({"time": life, "side": SIDE}, "weibull", by="side", targets=names))
        strength, stress = weibull(p["a.shape"], p["a.scale"]), weibull(p["b.shape"], p["b.scale"])
        breaks = lambda y, strength=strength, stress=stress: (
            stress.pdf(y) * stats.binom.sf(k - s, k, strength.cdf(y))
        )
        fails = integrate.quad(breaks, 0, 30, points=[0.5, 1.2, 2], epsabs=0, epsrel=1e-10)[0]
        assert 1 - p[target] == pytest.approx(fails, rel=1e-7, abs=1e-15)


def causes_likelihood(wear, shock, data):
    """Row by row, with the causes' sub-densities integrated over any interval."""
    total = 0.0
    nodes, weights = special.roots_legendre(40)
    for name in ("wear", "shock", ""):
        lower, upper, count, entry = (
            data[key][data["cause"] == name] for key in ("lower", "upper", "count", "entry")
        )
        sf = lambda t: wear.sf(t) * shock.sf(t)
        density = lambda t, name=name: (
            (name != "shock") * wear.pdf(t) * shock.sf(t) + (name != "wear") * shock.pdf(t) * wear.sf(t)
        )
        u, width = (nodes[:, None] + 1) / 2, np.where(np.isfinite(upper), upper - lower, 0.0)
        between = weights @ (density(lower + width * u**4) * 2 * u**3) * width
        rows = np.select(
            [lower == upper, np.isinf(upper)], [density(np.where(lower > 0, lower, 1)), sf(lower)], between
        )
        total += count @ np.log(rows / sf(entry))
    return total


@pytest.mark.parametrize(
    "data",
    [table_of(truncated=True), table_of(EVERY_KIND, masked=True)],
    ids=["known", "masked and intervals"],
)
def test_competing_causes(data):
    laws = lambda p: (weibull(p["wear.shape"], p["wear.scale"]), stats.expon(scale=1 / p["shock.rate"]))
    table = jl.fit(data, "competing(wear=weibull, shock=exponential)")
    assert_is_the_maximum(table, lambda p: causes_likelihood(*laws(p), data))


def test_causes_with_a_shared_shape_are_one_weibull():
    targets = ["shape", "quantile(0.1)", "mean", "hazard(5)"]
    system = jl.fit(DATA, "competing(wear=weibull, shock=weibull)", share="shape", targets=targets)
    alone = jl.fit(DATA, "weibull", targets=targets)
    for column in ("value", "se", "lower"):
        np.testing.assert_allclose(system[column], alone[column], rtol=1e-6)


def test_a_formula_with_no_terms_is_its_base():
    table, base = jl.fit(DATA, "weibull", formula="scale ~ 1"), jl.fit(DATA, "weibull")
    assert np.exp(estimates(table)["scale.intercept"]) == pytest.approx(estimates(base)["scale"], rel=1e-8)
    assert table.attrs["bic"] == pytest.approx(base.attrs["bic"], rel=1e-12)


def test_groups_that_share_nothing_are_fitted_apart():
    complete = {"time": LIFE, "side": SIDE}
    options = {"methods": ["mle", "spacings"], "intervals": ["wald(information=expected)"]}
    both = jl.fit(complete, "exponential", by="side", at="side=b", targets="mean", **options)
    alone = jl.fit(LIFE[SIDE == "b"], "exponential", targets="mean", **options)
    for column in ("value", "se", "lower", "upper"):
        np.testing.assert_allclose(both[column], alone[column], rtol=1e-7)


def test_lindleys_expansion_for_groups_is_that_of_each_group():
    both = estimates(jl.fit(DATA, "weibull", by="side", methods="lindley"), "lindley")
    part = {name: column[SIDE == "b"] for name, column in DATA.items()}
    alone = estimates(jl.fit(part, "weibull", methods="lindley"), "lindley")
    assert [both["b.shape"], both["b.scale"]] == pytest.approx(list(alone.values()), rel=1e-7)


def test_the_bootstrap_repeats_each_group():
    """Twice the exposure times the rate is χ², so the percentile interval has a closed form."""
    table = jl.fit({"time": LIFE, "side": SIDE}, "exponential", by="side", intervals="bootstrap(4000)")
    exact = table["value"][0] * N / stats.chi2(N).ppf([0.975, 0.025])
    assert table.loc[2, ["lower", "upper"]].tolist() == pytest.approx(exact, rel=0.03)


def test_other_data_compile_nothing():
    jl.fit(DATA, "weibull", formula="scale ~ volts^2")
    before = ledger.counts.copy()
    jl.fit({"time": LIFE[:25], "volts": 3 + VOLTS[:25]}, "weibull", formula="scale ~ volts^2")
    assert ledger.counts == before


SPARED = DATA | {"upper": np.where(SIDE == "b", np.inf, DATA["upper"])}


@pytest.mark.parametrize(
    ("data", "family", "options", "sentence"),
    [
        (SPARED, "weibull", {"by": "side"}, "no unit failed in the group b"),
        (SPARED, "weibull", {"formula": "scale ~ side"}, r"separate .* along scale\.side\.b;"),
        (
            DATA | {"cause": np.where(DATA["cause"] == "", "", "wear")},
            "competing(wear=weibull, shock=weibull)",
            {"share": "shape"},
            "no failure has the cause shock",
        ),
        (
            DATA | {"millivolts": 1000 * VOLTS + 3},
            "exponential",
            {"formula": "rate ~ volts + millivolts"},
            r"rate\.millivolts is collinear with rate\.intercept and rate\.volts",
        ),
        (
            DATA | {"volts": np.full(N, 0.1)},
            "exponential",
            {"formula": "rate ~ volts"},
            r"rate\.volts is constant",
        ),
    ],
)
def test_what_is_irregular_is_named(data, family, options, sentence):
    table = jl.fit(data, family, **options)
    assert set(table["status"]) == {"boundary"}
    assert table["value"].isna().all()
    assert re.search(sentence, table["warning"][0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "scale ~ volt"}, 'unknown column "volt"; did you mean "volts"'),
        ({"formula": "rate ~ volts"}, 'unknown weibull parameter in a formula "rate"'),
        ({"formula": "scale ~ volts*side"}, "cannot read the term"),
        ({"formula": "scale ~ volts - 1"}, "cannot read the term"),
        ({"formula": "scale ~ sqrt(volts)"}, 'unknown function "sqrt"'),
        ({"formula": "scale ~ log(side)"}, "side holds text"),
        ({"formula": ["scale ~ volts", "scale ~ side"]}, "two formulas"),
        ({"formula": "scale ~ volts", "targets": "mean"}, 'depends on volts; give --at "volts=..."'),
        ({"formula": "scale ~ log(volts)", "at": "volts=0"}, r"log\(volts\) has no value at 0"),
        ({"formula": "scale ~ side", "at": "side=c"}, 'unknown level of side "c"'),
        ({"formula": "scale ~ volts", "methods": "spacings"}, "does not apply .* use mle"),
        ({"formula": "scale ~ volts + side + volts:side", "methods": "quadrature"}, "use nuts"),
        ({"share": "shape"}, "share needs groups or causes"),
        ({"at": "volts=3"}, "at needs covariates"),
        ({"by": "side", "share": "shap"}, 'did you mean "shape"'),
        ({"by": "side", "targets": "stress_strength(a, c)"}, 'unknown level of side "c"'),
        ({"targets": "stress_strength(a, b)"}, "compares two groups"),
    ],
)
def test_what_does_not_apply_is_refused(options, message):
    with pytest.raises(jl.InputError, match=message):
        jl.fit(DATA, "weibull", **options)


def run(tmp_path, capsys, text, *arguments):
    (path := tmp_path / "test.csv").write_text(text)
    code = main(["fit", str(path), *arguments, "--format", "json"])
    out, err = capsys.readouterr()
    return json.loads(out) if code < 2 else err


def test_a_column_of_the_model_is_never_a_status_or_a_count(tmp_path, capsys):
    text = "time,status,count\n1,0,2\n3,0,1\n2,1,1\n6,1,3\n"
    result = run(
        tmp_path, capsys, text, "--family", "exponential", "--by", "status", "--formula", "rate ~ count"
    )
    assert result["columns"] == {"time": "time", "status": "group", "count": "covariate"}
    assert (result["n"], result["failed"]) == (4, 4)
    assert result["estimates"][1]["target"] == "0.rate.count"
    assert result["estimates"][1]["value"] == pytest.approx(np.log(3))


def test_withdrawn_units_keep_their_rows_group_and_lose_its_cause(tmp_path, capsys):
    text = "time,removed,lot,cause\n1,2,x,a\n2,0,x,b\n3,1,y,a\n4,0,y,b\n"
    result = run(tmp_path, capsys, text, "--family", "competing(a=exponential, b=exponential)", "--by", "lot")
    assert [row["value"] for row in result["estimates"]] == pytest.approx([1 / 5, 1 / 5, 1 / 10, 1 / 10])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("time,v\n1,2\n\n2,\n3,4\n", ["--formula", "rate ~ v"], "line 4: v is missing"),
        ("time,v\n1,a\n2,NA\n3,b\n", ["--by", "v"], "line 3: v is missing"),
        ("time,v\n1,2\n2,3O\n3,4\n", ["--formula", "rate ~ v"], 'line 3: .*"3O" is not a number'),
        ("time,v\n1,2\n2,0\n3,4\n", ["--formula", "rate ~ log(v)"], r"line 3: log\(v\) has no finite value"),
        ("1\n2\n3\n", ["--by", "v"], "plain list of times"),
        ("time,cause\n1,a\n2,c\n", [], 'line 3: unknown cause "c"'),
        ("time,cause\n1,a\n2,\n3,b\n", [], "line 3: there is no cause and no status"),
        ("time,event,cause\n1,1,a\n2,0,b\n", [], "line 3: a unit that did not fail has a cause"),
    ],
)
def test_a_faulty_cell_is_an_error_with_its_line(tmp_path, capsys, text, arguments, message):
    family = "exponential" if arguments else "competing(a=exponential, b=exponential)"
    assert re.search(message, run(tmp_path, capsys, text, "--family", family, *arguments))


def test_the_cause_may_be_the_status_too(tmp_path, capsys):
    arguments = ["--family", "competing(a=exponential, b=exponential)", "--event", "cause", "--failed", "a,b"]
    result = run(tmp_path, capsys, "time,cause\n1,a\n2,running\n3,b\n4,b\n", *arguments)
    assert [row["value"] for row in result["estimates"]] == pytest.approx([0.1, 0.2])


def test_a_long_file_of_numbers(tmp_path, capsys):
    random, rows = np.random.default_rng(5), 21_000
    x = np.column_stack([np.ones(rows), random.normal(500, 3, rows), random.integers(0, 2, rows)])
    life = np.exp(x @ [-150, 0.3, 1]) * random.weibull(2, rows)
    time, failed = np.minimum(life, 3.0), life < 3
    lines = list(map("{},{:d},{},{:g}\n".format, time, failed.tolist(), x[:, 1], x[:, 2]))
    fitted = lambda: run(tmp_path, capsys, "".join(["time,event,a,b\n", *lines]), *arguments)
    arguments = ["--family", "weibull", "--formula", "scale ~ a + b"]
    value, se = np.array([(row["value"], row["se"]) for row in fitted()["estimates"]]).T
    shape, z = value[0], np.log(time) - x @ value[1:]
    hazard = np.exp(shape * z)
    score = [failed.sum() / shape + z @ (failed - hazard), *(shape * (hazard - failed) @ x)]
    slopes = np.column_stack([z, -shape * x])
    information = slopes.T * hazard @ slopes + np.diag([failed.sum() / shape**2, 0, 0, 0])
    np.testing.assert_allclose(np.linalg.solve(information, score) / se, 0, atol=1e-5)
    np.testing.assert_allclose(se, np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-5)
    lines[20_000] = "1,1,nan,0\n"
    assert "line 20002: a is missing" in fitted()
