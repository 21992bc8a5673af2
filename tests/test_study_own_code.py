"""A run folder knows the user's own code by what it computes."""

import json
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from stored_runs.studies import own_code
from study_support import assert_same, contents

import jaxlife as jl
from jaxlife.study import runner
from jaxlife.study.design import read_design
from jaxlife.study.own_code import Reading, _is_own, read_own_code
from jaxlife.study.recheck import _agree

PLAIN = {"family": "exponential", "schemes": ["complete(5)"], "truth": {"rate": 2}, "replications": 40}
SETTINGS = {"age": 1.0}


def readings(study):
    return read_own_code(read_design({**PLAIN, **study}))


def changed(before, after):
    assert before.keys() == after.keys()
    return [part for part in before if not after[part].matches(before[part].text)]


def test_each_kind_of_part_is_read_and_a_small_change_shows_in_it():
    study, more = own_code(), 1 + 1e-4
    before = readings(study)
    other = own_code(shape=3 * more, age=0.5 * more, weight=more, offset=more)
    kinds = lambda study: [part.split()[1] for part in changed(before, readings(study))]
    assert kinds(other) == ["prior", "target", "loss", "estimator"]
    # What a scheme draws, and so what an estimator gives, depends on the family.
    assert kinds(own_code(power=2 * more)) == ["family", "scheme", "estimator"]
    assert kinds(own_code(end=1.0)) == ["scheme", "estimator"]


def bounded(high):
    return lambda rate: jnp.where(rate < high, 0.0, -jnp.inf)


PRIORS = {
    "joint": lambda c: lambda params: -c * params["rate"],
    "NumPyro": lambda c: {"rate": dist.Gamma(c, 1.0)},
    "NumPyro's bound": lambda c: {"rate": dist.ImproperUniform(dist.constraints.less_than(5 * c), (), ())},
    "a function's bound": lambda c: {"rate": bounded(5 * c)},
    "a library's function": lambda c: {"rate": partial(jax.scipy.stats.gamma.logpdf, a=c)},
    "the second of two": lambda c: [{"name": "a", "rate": bounded(9)}, {"name": "b", "rate": bounded(c)}],
}


@pytest.mark.parametrize("way", PRIORS)
def test_a_prior_counts_however_it_is_given(way):
    first, other = (readings({"prior": PRIORS[way](c), "methods": ["lindley"]}) for c in (2.0, 2.05))
    assert len(changed(first, other)) == 1


def test_a_family_of_the_user_counts_inside_a_combinator():
    base = lambda c: jl.families.from_cdf("mine", ["rate"], lambda t, p: jnp.tanh(c * p["rate"] * t))
    study = lambda c: {"family": jl.families.exponentiate(base(c)), "truth": {"power": 2, "rate": 1e-4}}
    assert len(changed(readings(study(1.0)), readings(study(1 + 1e-6)))) == 1


def test_a_loss_counts_when_the_true_value_is_zero():
    zero = {"targets": [jl.targets.custom("zero", lambda p: p["rate"] - 2)], "methods": ["quadrature"]}
    first, other = (
        readings({**zero, "losses": [loss]})
        for loss in (lambda d, g: (d - g) ** 2, lambda d, g: (d - g) ** 4)
    )
    assert len(changed(first, other)) == 1


def test_built_in_parts_given_as_objects_are_not_read():
    study = {
        "family": jl.families.exponentiate(jl.families.weibull),
        "truth": {"power": 1, "shape": 2, "scale": 3},
        "schemes": [jl.schemes.type2(5, 4)],
        "prior": {"shape": jl.priors.weibull(2, 3)},
        "targets": [jl.targets.reliability(1)],
        "methods": [jl.mle, "quadrature", "gibbs"],
        "losses": [jl.losses.linex(1)],
    }
    assert readings(study) == {}


def test_no_built_in_family_is_taken_for_the_users():
    assert [name for name, family in jl.families.BUILT_IN.items() if _is_own(family)] == []


def test_a_formula_may_be_written_another_way_even_one_that_cancels():
    careless = lambda p: (1 - jnp.exp(-p["rate"])) / p["rate"]
    careful = lambda params: -jnp.expm1(-params["rate"]) / params["rate"]
    first, second = (readings({"targets": [jl.targets.custom("g", f)]}) for f in (careless, careful))
    assert not np.array_equal(first["the target g"].values, second["the target g"].values)
    assert changed(first, second) == []


def test_an_estimator_that_magnifies_rounding_is_allowed_its_noise():
    def study(rounding, factor):
        def noisy(model, sample):
            mean = sample.failures.time.mean() * (1 + rounding)
            return {"rate": factor * (1 + 0.01 * jnp.sin(1e15 * mean)) / mean}

        return {"methods": [noisy]}

    before = readings(study(0, 1))
    assert changed(before, readings(study(1e-15, 1))) == []
    assert changed(before, readings(study(0, 1.3))) != []


@pytest.mark.parametrize(
    ("stored", "gappy", "match"),
    [
        ("1 nan -inf 4", False, True),
        ("1 2 -inf 4", False, False),
        ("1 2 -inf 4", True, True),
        ("1 nan -1e300 4", False, False),
        ("1 nan -inf 4.0000001", False, False),
        ("1 nan -inf", False, None),
        ("1 nan -inf four", False, None),
        (None, False, None),
    ],
)
def test_how_stored_values_are_compared(stored, gappy, match):
    assert Reading(np.array([1, np.nan, -np.inf, 4]), gappy=gappy).matches(stored) is match


def test_only_a_sampler_may_move_a_stored_mean_and_by_no_more_than_its_error():
    stored = np.tile([100, 100, 0.0, 1.0], (4, 1))
    moved = lambda by: stored + np.array([0, 0, by, 0])
    assert [_agree(stored, moved(by), sampled=True) for by in (0.1, 0.3)] == [True, False]
    assert [_agree(stored, moved(by), sampled=False) for by in (1e-8, 1e-4)] == [True, False]


def helper(rate):
    return rate * SETTINGS["age"]


def wear(params):
    return helper(params["rate"])


WEAR = {**PLAIN, "targets": [wear]}


def test_a_changed_global_is_refused_and_nothing_changes(tmp_path, monkeypatch):
    jl.run_study(WEAR, tmp_path)
    before = contents(tmp_path)
    monkeypatch.setitem(SETTINGS, "age", 1.000001)
    with pytest.raises(jl.InputError, match="your own code for the target wear has changed"):
        jl.run_study(WEAR, tmp_path)
    assert contents(tmp_path) == before
    # Without its description, the folder is still not taken for this study's.
    (tmp_path / "study.json").unlink()
    monkeypatch.setitem(SETTINGS, "age", 1.01)
    with pytest.raises(jl.InputError, match="is not empty"):
        jl.run_study(WEAR, tmp_path)
    monkeypatch.undo()
    assert jl.run_study(WEAR, tmp_path).attrs["computed"] == 0


def test_a_folder_from_a_machine_that_rounds_otherwise_goes_on_under_its_description(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(Reading, "digest", "other")
        elsewhere.setattr(Reading, "text", property(lambda r: " ".join(map(str, r.values * (1 + 1e-12)))))
        jl.run_study(WEAR, tmp_path, part="1/2")
    description = (tmp_path / "study.json").read_bytes()
    monkeypatch.setattr(runner, "recheck", lambda *_: pytest.fail("the readings were not enough"))
    assert [jl.run_study(WEAR, tmp_path).attrs["computed"] for _ in range(2)] == [20, 0]
    assert_same(jl.load_run(tmp_path).summary, jl.run_study(WEAR))
    assert (tmp_path / "study.json").read_bytes() == description


def test_damaged_readings_are_written_anew(tmp_path):
    jl.run_study(WEAR, tmp_path)
    manifest = json.loads((file := tmp_path / "study.json").read_bytes())
    file.write_text(json.dumps({**manifest, "readings": {"the target wear": "1 2"}}))
    assert jl.run_study(WEAR, tmp_path).attrs["computed"] == 0
    assert json.loads(file.read_bytes()) == manifest
