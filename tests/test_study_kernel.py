"""How a study's kernel is compiled: as one routine where that is safe, and for CUDA."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

import jaxlife as jl
from jaxlife.numerics.compiler.routine import as_routine
from jaxlife.study import kernel
from jaxlife.study.design import read_design
from jaxlife.study.hardware import Hardware
from jaxlife.study.simulator import Simulator

COMPLETE = {
    "family": "generalized_exponential",
    "schemes": ["complete(50)"],
    "methods": ["mle", "lindley"],
    "truth": {"power": 2, "rate": 1},
}
CENSORED = {**COMPLETE, "family": "weibull", "schemes": ["type2(50, 40)"], "truth": {"shape": 2, "scale": 1}}
SMALL = {"family": "exponential", "schemes": ["complete(9)"], "truth": {"rate": 2}}


def is_routine(study):
    return kernel.layout(read_design(study).conditions[0].inputs, kernel.CPU, 10**6).routine


def test_the_first_benchmarked_cells_are_routines_and_a_wide_one_is_not():
    assert is_routine(COMPLETE)
    assert is_routine(CENSORED)
    assert not is_routine({**SMALL, "schemes": ["complete(5000)"]})


def test_an_estimator_that_sorts_is_left_to_the_scheduler():
    by_mean = lambda model, sample: {"rate": 1 / sample.failures.time.mean()}
    by_median = lambda model, sample: {"rate": np.log(2) / jnp.sort(sample.failures.time)[4]}
    assert is_routine({**SMALL, "methods": [by_mean]})
    assert not is_routine({**SMALL, "methods": [by_median]})


def test_an_update_that_batching_makes_a_scatter_still_runs():
    def trimmed(model, sample):
        time = sample.failures.time
        return {"rate": jax.lax.dynamic_update_slice(time, jnp.zeros(1), (time.argmax(),)).sum()}

    # Of nine unit exponentials, the largest has the mean 1 + 1/2 + ... + 1/9.
    mean = (
        jl.run_study({**SMALL, "methods": [trimmed]}, replications=100_000).set_index("measure").loc["mean"]
    )
    assert abs(mean.value - (9 - (1 / np.arange(1, 10)).sum()) / 2) < 4 * mean.mcse


def test_a_routine_gives_the_results_of_the_scheduled_kernel():
    design, hardware = read_design(CENSORED, 10**6), Hardware.local()
    plain = dataclasses.replace(hardware, tuning=hardware.tuning._replace(routines=False))
    ours, theirs = (
        Simulator(design, one).fast_path(design.conditions[0], 70, 400)[0] for one in (hardware, plain)
    )
    assert not ours.codes.any()
    np.testing.assert_allclose(ours.estimates, theirs.estimates, 1e-10)


def test_a_routine_takes_unread_and_empty_arguments_and_keeps_whole_numbers():
    function = lambda unread, empty, key, flag: (jnp.where(flag, key + 1, key), empty)
    key = np.array([2**32 - 2, 7], np.uint32)
    routine = jax.jit(as_routine(function))
    found, empty = routine(np.ones(3), np.zeros((0, 2)), key, np.array([True, False]))
    assert found.dtype == np.uint32
    assert found.tolist() == [2**32 - 1, 7]
    assert empty.shape == (0, 2)


def beside_a_fit(study, replications):
    """A study's estimates for its first sample, and those that `jl.fit` gives for it."""
    design = read_design(study, replications)
    results, sample = Simulator(design, Hardware.local()).replication(design.conditions[0], 0)
    assert not results.codes.any()
    asked = {key: study[key] for key in ("methods", "losses", "targets") if key in study}
    return results.estimates[:, 0], jl.fit(sample, study["family"], intervals=[], **asked).value


def test_exact_means_are_one_routine():
    study = {**COMPLETE, "methods": ["quadrature(tolerance=1e-6)"]}
    assert is_routine(study)
    np.testing.assert_allclose(*beside_a_fit(study, 10**6), 1e-6)


LOSSES = ["squared", "relative", "linex(-0.5)", "entropy(2)", "precautionary", "balanced_linex(0.3, 1)"]


def test_each_loss_gets_its_own_moments_from_the_shared_search():
    losses = [*LOSSES, "modified_linex(1)", "k_loss", "weighted_squared(2)"]
    study = {
        **SMALL,
        "methods": ["tierney_kadane"],
        "losses": losses,
        "targets": ["rate", "reliability(0.2)"],
    }
    np.testing.assert_allclose(*beside_a_fit(study, 10), 1e-7)


def test_more_losses_add_no_search_to_the_program():
    def loops(losses):
        inputs = read_design({**SMALL, "methods": ["tierney_kadane"], "losses": losses}).conditions[0].inputs
        return kernel.replicate.lower(inputs, np.int64(0)).as_text().count("stablehlo.while")

    assert loops(LOSSES[:5]) == loops(LOSSES[:2])
