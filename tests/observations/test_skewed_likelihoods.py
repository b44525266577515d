"""What the particle stage takes of a likelihood whose variance depends on the value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetpf import Observations, analyse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RATES = stats.gamma(3, scale=4).ppf((np.arange(300) + 0.5) / 300)[:, None]
# The keys, each member's likelihood of a 7, and the variance that it expects.
CASES = [
    ({"distribution": "poisson"}, stats.poisson(RATES).pmf(7), RATES),
    (
        {"distribution": "negative_binomial", "dispersion": 5},
        stats.nbinom(5, 5 / (5 + RATES)).pmf(7),
        RATES + RATES**2 / 5,
    ),
    (
        {"distribution": "proportional", "relative_error": 0.3},
        stats.norm(RATES, np.hypot(1, 0.3 * RATES)).pdf(7),
        1 + 0.09 * RATES**2,
    ),
]


@pytest.mark.parametrize("alpha", [0, 0.4, 1])
@pytest.mark.parametrize(("keys", "likelihood", "variances"), CASES)
def test_the_particles_take_a_power_and_the_kalman_stage_the_rest(
    keys, likelihood, variances, alpha
):
    seven = Observations([7.0], np.eye(1), 1.0, **keys)
    found = analyse(RATES, seven, alpha=alpha, particle_stage="netf").ensemble.mean()
    mean = np.average(RATES, weights=likelihood**alpha)
    spread = np.average((RATES - mean) ** 2, weights=likelihood**alpha) * 300 / 299
    ratio = (1 - alpha) * spread / variances.mean()
    assert_allclose(found, mean + ratio / (1 + ratio) * (7 - mean))


def half_are_reported(observed, predicted):
    return stats.binom.logpmf(observed, predicted, 0.5)


@pytest.mark.parametrize("count", [3, 7, 11])
def test_an_own_likelihood_gets_the_members_own_values(rng, count):
    cases = rng.poisson(rng.gamma(2, 10, size=(300, 1))).astype(float)
    cases[:30] = 0
    observations = Observations([count], [[1]], count, distribution=half_are_reported)
    weights = stats.binom.pmf(count, cases[:, 0], 0.5)
    mean = analyse(cases, observations, "etpf").ensemble.mean()
    assert mean == pytest.approx(weights @ cases[:, 0] / weights.sum())


@pytest.mark.parametrize("distribution", [half_are_reported, "poisson"])
def test_an_observation_that_no_member_allows_does_not_count_as_used(rng, distribution):
    cases = np.column_stack([np.zeros(200), rng.poisson(20, 200)])
    both = Observations([4, 10], np.eye(2), 5, distribution=distribution)
    with pytest.warns(
        UserWarning, match=r"impossible for every member .the first is observation 0"
    ):
        result = analyse(cases, both, "etpf")
    assert result.observations.status.tolist() == ["rejected", "used"]
    alone = analyse(cases, Observations([10], [[0, 1]], 5, distribution=distribution), "etpf")
    np.testing.assert_array_equal(result.ensemble, alone.ensemble)
