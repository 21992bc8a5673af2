"""The spelling of families, and names with dots."""

import json
import pickle

import numpy as np
import pytest

import jaxlife as jl
from jaxlife.files.family_modules import load_family

OWN = """
import jaxlife as jl
mine = jl.families.from_log_sf("mine", ["rate"], lambda t, p: -p["rate"] * t)
"""


def test_an_expression_is_one_family_however_it_is_written():
    family = jl.families.exponentiated(jl.families.exponentiated(jl.families.lomax))
    assert family.parameters == ("power", "base.power", "base.base.power", "scale")
    assert family.name == "exponentiated(exponentiated(lomax))"
    assert jl.Model(" exponentiated( exponentiated(base=lomax) )").family is family
    assert load_family(family.name) is family
    assert pickle.loads(pickle.dumps(family)) is family


@pytest.mark.parametrize(
    "written", ["my files/own.py:mine", '"my files/own.py:mine"', "base=my files/own.py:mine"]
)
def test_an_expression_takes_a_family_from_a_file(written, tmp_path):
    (tmp_path / "my files").mkdir()
    (tmp_path / "my files" / "own.py").write_text(OWN)
    family = load_family(f"exponentiated({written})", tmp_path)
    assert family.log_cdf(2.0, {"power": 3.0, "rate": 0.5}) == pytest.approx(3 * np.log1p(-np.exp(-1.0)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponentiated(weibul)", 'unknown family "weibul"; did you mean "weibull"'),
        ("exponentiatd(weibull)", 'did you mean "exponentiated"'),
        ("exponentiated", r"write exponentiated\(base\)"),
        ("exponentiated(weibull", "cannot read the family"),
        ("exponentiated(2)", "2 is not a family"),
        ("exponentiated(base=weibull, base=gamma)", "named twice"),
        ("weibull(2, 1)", "write weibull"),
        ("exponentiated(print('ran'))", 'unknown family "print"'),
        ("exponentiated(own.py:mine)", "import your own family"),
    ],
)
def test_a_bad_expression_is_refused_with_the_way_out(text, message):
    with pytest.raises(jl.InputError, match=message):
        jl.Model(text)


def test_dotted_names_serve_in_a_study_file_and_its_run_folder(tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        family = "exponentiated(generalized_exponential)"
        schemes = ["complete(400)"]
        replications = 20
        known = ["power", "rate"]
        targets = ["base.power"]
        [truth]
        power = 2
        base.power = [1, 3]
        rate = 1
        [prior]
        base.power = "gamma(2, 1)"
        """
    )
    jl.run_study(tmp_path / "study.toml", out=tmp_path / "run")
    summary = jl.load_run(tmp_path / "run").summary
    means = summary[summary["measure"] == "mean"]
    np.testing.assert_allclose(means["value"], means["true_base.power"], rtol=0.05)
    assert means["true_base.power"].tolist() == [1, 3]
    assert '"base.power": "gamma(2, 1)"' in json.dumps(
        json.loads((tmp_path / "run" / "study.json").read_text())
    )


def test_a_formula_names_a_dotted_parameter_with_an_underscore():
    cdf = lambda t, power, base_power, scale: (1 - (1 + t / scale) ** -base_power) ** power
    assert jl.derivations.check(cdf, "cdf", "exponentiated(lomax)")
    swapped = lambda t, power, base_power, scale: cdf(t, base_power, power, scale)
    assert not jl.derivations.check(swapped, "cdf", "exponentiated(lomax)")


def test_a_mistyped_dotted_target_gets_the_nearest_name():
    with pytest.raises(jl.InputError, match=r'did you mean "base\.power"'):
        jl.fit("ball_bearings", "exponentiated(lomax)", targets=["base.powr"])
