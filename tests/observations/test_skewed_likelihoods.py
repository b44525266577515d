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
