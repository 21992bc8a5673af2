import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxlife as jl
from jaxlife.analysis.nonparametric import nonparametric_survival
from jaxlife.core.sample import padded


def survival_at(sample, times):
    steps = nonparametric_survival(sample)
    assert steps.status == "ok"
    return np.append(1.0, steps.survival)[np.searchsorted(steps.upper, times, side="right")]


@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_with_ties_and_empty_rows_is_scipys(seed):
    random = np.random.default_rng(seed)
    times, censored = random.integers(1, 15, 40).astype(float), np.arange(40) < 15
    sample = padded(jl.Sample.from_rows(times, np.where(censored, np.inf, times)))
    expected = stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf
    np.testing.assert_allclose(survival_at(sample, expected.quantiles), expected.probabilities, atol=1e-12)


def test_a_truncated_unit_is_at_risk_only_after_its_entry():
    # At risk: 2 at time 2, where the unit that enters at 2 does not count yet; 3 at time 5; 1 at time 8.
    sample = jl.Sample.from_rows([2, 5, 6, 8], [2, 5, None, 8], entry=[0, 1, 2, 4])
    np.testing.assert_allclose(survival_at(sample, [1, 2, 5, 7, 8]), [1, 1 / 2, 1 / 3, 1 / 3, 0], atol=1e-12)


def test_the_estimate_stays_at_zero_once_every_unit_at_risk_has_failed():
    sample = jl.Sample.from_rows([2, 5, 6, 8], [2, 5, None, 8], entry=[1, 3, 3, 4])
    np.testing.assert_allclose(survival_at(sample, [1.5, 2, 5, 8]), [1, 0, 0, 0], atol=1e-12)


def test_current_status_data_give_the_isotonic_regression():
    times, failed, tested = np.arange(1.0, 7), np.array([1, 4, 2, 5, 9, 6]), np.array([10, 9, 11, 8, 10, 9])
    lower, upper = np.append(0 * times, times), np.append(times, np.inf * times)
    sample = jl.Sample.from_rows(lower, upper, np.append(failed, tested - failed))
    expected = optimize.isotonic_regression(failed / tested, weights=tested).x
    np.testing.assert_allclose(1 - survival_at(sample, times), expected, atol=1e-6)


def test_truncated_intervals_reach_the_maximum_that_scipy_finds():
    random = np.random.default_rng(4)
    entry = random.integers(0, 4, 30) * (np.arange(30) > 9)
    lower = entry + random.integers(0, 4, 30)
    upper = np.where(np.arange(30) % 5 == 4, np.inf, lower + random.integers(1, 4, 30))
    lower = np.where(np.isinf(upper), lower + 1, lower)
    grid = np.arange(11)

    def deviance(survival):
        ends = np.where(np.isinf(upper), 0.0, survival[np.minimum(upper, 10).astype(int)])
        return -np.log((survival[lower] - ends) / survival[entry]).sum()

    from_hazards = lambda hazards: deviance(np.append(1.0, np.cumprod(1 - hazards)))
    best = optimize.minimize(from_hazards, np.full(10, 0.3), bounds=[(1e-9, 1 - 1e-6)] * 10, tol=1e-14)
    found = deviance(survival_at(jl.Sample.from_rows(lower, upper, entry=entry), grid))
    assert found == pytest.approx(best.fun, abs=1e-4)


def test_a_batch_of_censored_samples_ends_at_the_share_that_survived():
    scheme, family = jl.schemes.type2(10, 7), jl.families.exponential
    last = lambda key: nonparametric_survival(scheme.draw(key, family, {"rate": 1.0})).survival[-1]
    np.testing.assert_allclose(jax.jit(jax.vmap(last))(jax.random.split(jax.random.key(0), 3)), 0.3)
