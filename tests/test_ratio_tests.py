"""Likelihood-ratio tests, against closed forms and SciPy."""

import json

import numpy as np
import pytest
from scipy import stats

import jaxlife as jl
from jaxlife.analysis.nesting import nesting
from jaxlife.analysis.ratio_tests import as_structure
from jaxlife.cli import main
from jaxlife.files.family_modules import load_family

RANDOM = np.random.default_rng(3)
SIDE = np.array(["a", "b"] * 20)
TIME = RANDOM.weibull(1.4, 40) * np.where(SIDE == "a", 1, 1.6)
DATA = {"time": TIME, "side": SIDE}


def top(times):
    """The highest exponential log-likelihood."""
    return -len(times) * (np.log(times.mean()) + 1)


GROUPS = 2 * (top(TIME[::2]) + top(TIME[1::2]) - top(TIME))


def test_a_family_within_another():
    shape, _, scale = stats.weibull_min.fit(TIME, floc=0)
    statistic = 2 * (stats.weibull_min.logpdf(TIME, shape, scale=scale).sum() - top(TIME))
    for null in ("exponential", {"family": "weibull", "fixed": {"shape": 1}}):
        test = jl.likelihood_ratio(TIME, null, "weibull").iloc[0]
        assert (test["law"], test["status"]) == ("chi2(1)", "ok")
        assert [test["statistic"], test["p"]] == pytest.approx(
            [statistic, stats.chi2(1).sf(statistic)], rel=1e-5
        )


def test_a_null_on_the_edge_has_half_the_tail():
    heavy = stats.lomax(2.5).rvs(40, random_state=1)
    power, _, scale = stats.lomax.fit(heavy, floc=0)
    statistic = 2 * (stats.lomax.logpdf(heavy, power, scale=scale).sum() - top(heavy))
    test = jl.likelihood_ratio(heavy, "exponential", "lomax").iloc[0]
    assert test["p"] == pytest.approx(stats.chi2(1).sf(statistic) / 2, rel=1e-4)
    # With a light tail the maximum is the null itself.
    test = jl.likelihood_ratio(TIME, "exponential", "lomax").iloc[0]
    assert (test["statistic"], test["p"], test["status"]) == (0, 1, "ok")


def test_compare_tests_groups_and_terms(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("time,side\n" + "".join(map("{},{}\n".format, TIME, SIDE)))
    for option in (["--groups", "side"], ["--formula", "rate ~ side"]):
        line = ["compare", str(path), "--family", "exponential", "--tests", *option]
        assert main([*line, "--format", "json"]) == 0
        (test,) = json.loads(capsys.readouterr().out)["tests"]
        assert [test["statistic"], test["p"]] == pytest.approx([GROUPS, stats.chi2(1).sf(GROUPS)])
        assert main(line) == 0
        assert f"{GROUPS:.3f}" in capsys.readouterr().out


def test_models_that_are_not_nested_are_refused():
    with pytest.raises(jl.InputError, match="not known to be a special case"):
        jl.likelihood_ratio(DATA, "lognormal", {"family": "weibull", "by": "side"})
    with pytest.raises(jl.InputError, match="give the null first"):
        jl.likelihood_ratio(DATA, "weibull", "exponential")
    with pytest.raises(jl.InputError, match="count the causes differently"):
        jl.compare(DATA, ["weibull", "competing(a=weibull, b=weibull)"])


def structure(family, by=None, share=None, formula=None):
    found = as_structure(load_family(family), by, share, formula)
    return found.with_levels(("1", "2") if by else (), {"g": ("1", "2")} if "g" in found.columns else {})


@pytest.mark.parametrize(
    ("null", "full", "edges"),
    [
        (["exponential", None, None, "rate ~ v"], ["weibull", None, None, "scale ~ v + w"], 0),
        (["exponential", None, None, "rate ~ v"], ["weibull", None, None, "shape ~ v"], None),
        (["weibull", None, None, "scale ~ v"], ["weibull", None, None, "scale ~ log(v) + w"], None),
        (["weibull", None, None, "scale ~ log(v)"], ["weibull", "v", "shape"], 0),
        (["weibull", "v", "shape"], ["weibull", None, None, "scale ~ v + v^2"], None),
        (["weibull", "g", "shape"], ["weibull", None, None, "scale ~ g + v"], 0),
        (["weibull", "g", "shape"], ["generalized_gamma", "g", "mu"], None),
        (["exponential", "g"], ["lomax", "g"], 2),
        (["exponential", "g"], ["lomax", "g", "power"], 1),
        (["exponential"], ["burr12"], 1),
        (["exponential"], ["exponentiated(gamma)"], 0),
        (["competing(a=exponential, b=exponential)"], ["competing(b=weibull, a=weibull)", None, "shape"], 0),
        (["competing(a=exponential, b=rayleigh)"], ["competing(a=weibull, b=weibull)", None, "shape"], None),
        (["competing(a=weibull, b=weibull)", None, "scale"], ["competing(a=weibull, b=weibull)"], 0),
        (["weibull"], ["competing(a=weibull, b=weibull)"], None),
    ],
)
def test_what_lies_in_what(null, full, edges):
    assert nesting(structure(*null), structure(*full)) == (None if edges is None else (edges, None))
