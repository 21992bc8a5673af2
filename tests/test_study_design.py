"""Reading a study, and refusing a bad one before anything is written."""

import re

import pytest
from study_support import STUDY, TOML

import jaxlife as jl
from jaxlife.study.design import read_design
from jaxlife.study.identity import describe
from jaxlife.study.own_code import read_own_code

WEIBULL = {"family": "weibull", "schemes": "type1(10, 3)", "truth": {"shape": 1, "scale": 1}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": ["mle"]}, 'unknown key "method"; did you mean "methods"?'),
        ({"family": "exponentail"}, 'did you mean "exponential"?'),
        ({"replications": 0}, "replications must be a whole number from 1 to 1,000,000,000"),
        ({"replications": "many"}, "replications must be a number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"level": 95}, "level must be between 0 and 1"),
        ({"schemes": []}, "schemes is empty"),
        ({"schemes": ["type1(10, 3)", "type1(n=10, time=3)"]}, '"type1(10, 3)" is listed twice'),
        ({"truth": {"rat": 1}}, 'did you mean "rate"?'),
        ({"truth": {}}, "truth has no value for rate"),
        ({"truth": 3}, "truth must be a table"),
        ({"truth": {"rate": [1, -2]}}, "rate must be positive, not -2"),
        ({"truth": {"rate": [[1], [1, 2]]}}, "a number or a list of numbers"),
        ({"truth": [{"rate": 1}, {"rate": [1.0, 2]}]}, "truth(rate=1) is listed twice"),
        ({"truth": {"rate": 1, "methods": ["mle"]}}, "methods stands inside [truth]; move it above"),
        ({"truth": {"rate": list(range(1, 6000))}}, "11,998 conditions"),
        ({"known": ["rate"]}, "every parameter of exponential is fixed"),
        ({"known": ["rates"]}, 'did you mean "rate"?'),
        ({"prior": "flat"}, "prior must be a table"),
        ({"prior": [{"rate": "flat"}, {"rate": "gamma(1, 1)"}]}, "give each [[prior]] one"),
        ({"prior": [{"name": "a"}, {"name": "a", "rate": "flat"}]}, 'the prior "a" is listed twice'),
        ({"prior": {"name": "=1+1"}}, "starts with none of = + - @"),
        ({"enumerate": "yes"}, "enumerate must be true or false"),
        ({"enumerate": True}, "enumerate is for grouped schemes"),
        ({"enumerate": True, "schemes": "grouped(900, [1, 2, 3])"}, "tables that can be listed"),
        ({"enumerate": True, "schemes": "grouped(5, [1])", "methods": ["mle", "gibbs"]}, "gibbs is random"),
        ({"family": "frechet", "truth": {"shape": 0.5, "scale": 1}, "targets": "mean"}, "mean is inf at"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(jl.InputError, match=re.escape(message)) as caught:
        jl.run_study({**STUDY, **change}, tmp_path / "out")
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"part": "0/4"}, "I from 1 to N"),
        ({"part": (5, 4)}, "I from 1 to N"),
        ({"part": "1/2", "distributed": True}, "choose one"),
        ({"coordinator": "127.0.0.1:1234"}, "belong to --distributed"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"keep_estimates": True, "replications": 10**8}, "800,000,000 rows"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(jl.InputError, match=re.escape(message)):
        jl.run_study(STUDY, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_conditions_run_by_scheme_then_truth_then_prior():
    truth = [{"scale": [1, 2], "shape": [3, 4]}, {"shape": 5, "scale": 6}]
    priors = [{"name": "a"}, {"name": "b", "scale": "flat"}]
    design = read_design({**WEIBULL, "truth": truth, "prior": priors, "known": ["shape"]})
    pairs = [(3, 1), (3, 2), (4, 1), (4, 2), (5, 6)]
    assert [c.labels[1:] for c in design.conditions] == [(*pair, name) for pair in pairs for name in "ab"]
    assert [c.inputs.model.fixed["shape"] for c in design.conditions[::2]] == [3, 3, 4, 4, 5]


def test_a_scheme_is_labelled_as_typed_and_its_spelling_changes_nothing_else():
    spellings = ["progressive([2, 0*3])", "progressive(removed=[2, 0, 0, 0])"]
    short, long = designs = [read_design({**STUDY, "schemes": text}) for text in spellings]
    assert [design.conditions[0].labels[0] for design in designs] == spellings
    assert describe(short) == describe(long)
    assert (short.conditions[0].inputs.keys == long.conditions[0].inputs.keys).all()


def test_an_unnamed_prior_is_spelled_out_as_typed():
    design = read_design({**WEIBULL, "methods": "lindley", "prior": {"scale": "gamma(shape=3, rate=3)"}})
    assert design.conditions[0].labels[-1] == "shape=log_uniform; scale=gamma(shape=3, rate=3)"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_as_the_dict_however_it_was_saved(tmp_path, encoding, line_end):
    text = "# Étude de fiabilité\n" + TOML.replace("seed = ", "seed\u00a0= ")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert describe(read_design(tmp_path / "s.toml")) == describe(read_design(STUDY))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"exponential"', "exponential", 'line 1: .* text in "quotes"'),
        ('"exponential"', "“exponential”", "line 1: .* straight quotation marks"),
        ("3000", "3,000", "line 2: .* no commas"),
        ("[1, 2]", "[1, .5]", "line 8: .* digit before a decimal point"),
        ("[1, 2]", "1\n[truth]\nrate = 2", r"line 9: .* \[\[truth\]\]"),
        ("[1, 2]", "[1, 2", "close every bracket"),
        ("seed", "sead", 's.toml: unknown key "sead"; did you mean "seed"'),
        ("seed", "#" * 1_000_000, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_explained(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TOML.replace(old, new), encoding="utf-8")
    with pytest.raises(jl.InputError, match=message):
        read_design(tmp_path / "s.toml")


def test_a_family_file_is_found_beside_the_study_and_known_by_its_formula(tmp_path):
    def reading(name, formula):
        (folder := tmp_path / name).mkdir()
        (folder / "mine.py").write_text(
            "import jaxlife as jl\n"
            f'mine = jl.families.from_log_sf("mine", ["rate"], lambda t, p: {formula})\n'
        )
        (folder / "s.toml").write_text(TOML.replace('"exponential"', '"mine.py:mine"'))
        return read_own_code(read_design(folder / "s.toml"))["the family mine"]

    stored = reading("first", "-p['rate'] * t").text
    assert reading("moved", "-t * p['rate']").matches(stored)
    assert reading("edited", "-p['rate'] * t**2").matches(stored) is False
