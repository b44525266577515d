"""Both stages under likelihoods that are not Gaussian, against exact posteriors."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hetpf import Observations, analyse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def quantiles(distribution, members):
    return distribution.ppf((np.arange(members) + 0.5) / members)[:, None]


def kalman_stage(ensemble, observations):
    """A hybrid's, with all of the likelihood."""
    return analyse(ensemble, observations, "etpf_esrf", alpha=0).ensemble


def returns(observed, predicted):
    return stats.norm.logpdf(observed, scale=np.exp(predicted / 2))


RATES = quantiles(stats.gamma(3, scale=4), 3000)
# The keys, and each member's likelihood of a 7.
CASES = [
    ({"distribution": "poisson"}, stats.poisson(RATES).pmf(7)),
    (
        {"distribution": "negative_binomial", "dispersion": 5},
        stats.nbinom(5, 5 / (5 + RATES)).pmf(7),
    ),
    (
        {"distribution": "proportional", "relative_error": 0.3},
        stats.norm(RATES, np.hypot(1, 0.3 * RATES)).pdf(7),
    ),
    ({"distribution": "laplace"}, stats.laplace(RATES, 0.5**0.5).pdf(7)),
]


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize(("keys", "likelihood"), CASES)
def test_with_many_members_either_stage_has_a_skewed_forecasts_moments(keys, likelihood, alpha):
    observations = Observations([7.0], np.eye(1), 1.0, **keys)
    found = analyse(RATES, observations, "etpf_esrf", alpha=alpha).ensemble
    mean = np.average(RATES, weights=likelihood)
    spread = np.average((RATES - mean) ** 2, weights=likelihood) ** 0.5
    assert_allclose([found.mean(), found.std()], [mean, spread], atol=0.01 * spread)


@pytest.mark.parametrize(("name", "variance"), [("laplace", 1), ("poisson", RATES.mean())])
def test_a_plain_kalman_filter_stays_the_best_linear_estimate(name, variance):
    found = analyse(RATES, Observations([7.0], np.eye(1), 1.0, distribution=name), "esrf")
    gain = RATES.var(ddof=1) / (RATES.var(ddof=1) + variance)
    assert found.ensemble.mean() == pytest.approx(RATES.mean() + gain * (7 - RATES.mean()))


def moments_by_quadrature(ensemble, log_density):
    line = np.linspace(-40, 40, 800_001)
    logs = stats.norm.logpdf(line, ensemble.mean(), ensemble.std(ddof=1)) + log_density(line)
    mean, variance = literal.weighted_moments(line[:, None], literal.normalized(logs))
    return mean.item(), variance.item() ** 0.5


def log_cosh(errors, variances):
    return -np.logaddexp(errors / 0.002, -errors / 0.002)


def far_from_stated(errors, variances):
    return -0.5 * (errors - 20) ** 2 / 0.1


@pytest.mark.parametrize(
    ("distribution", "value", "log_density"),
    [
        (returns, 3.0, lambda x: returns(3.0, x)),
        (returns, -3.0, lambda x: returns(3.0, x)),
        (returns, 0.0, lambda x: -x / 2),
        ("laplace", 1.0, lambda x: stats.laplace.logpdf(1 - x, scale=0.5**0.5)),
        ("student_t", 0.5, lambda x: stats.t.logpdf(0.5 - x, 4, scale=0.5**0.5)),
        (log_cosh, 0.37, lambda x: log_cosh(0.37 - x, None)),
        (far_from_stated, 0.0, lambda x: far_from_stated(-x, None)),
    ],
)
def test_with_few_members_the_kalman_stage_has_a_gaussian_forecasts_moments(
    distribution, value, log_density
):
    ensemble = quantiles(stats.norm, 8)
    found = kalman_stage(ensemble, Observations([value], [[1]], 1, distribution=distribution))
    mean, spread = moments_by_quadrature(ensemble, log_density)
    assert_allclose([found.mean(), found.std(ddof=1)], [mean, spread], atol=0.03 * spread)


def test_a_likelihood_that_would_widen_moves_the_mean_and_leaves_the_spread():
    ensemble = quantiles(stats.norm, 8)
    found = kalman_stage(ensemble, Observations([4], [[1]], 1, distribution="student_t"))
    mean, spread = moments_by_quadrature(
        ensemble, lambda x: stats.t.logpdf(4 - x, 4, scale=0.5**0.5)
    )
    assert spread > 1.05 * ensemble.std(ddof=1)
    assert found.mean() == pytest.approx(mean, rel=0.01)
    assert found.std() == pytest.approx(ensemble.std())


@pytest.mark.parametrize(("distribution", "value"), [("student_t", 12.0), ("poisson", 0.0)])
def test_many_pulls_that_do_not_narrow_stop_near_the_observed_value(distribution, value):
    ensemble = 8 + quantiles(stats.norm, 8)
    many = Observations(np.full(200, value), np.ones((200, 1)), 1, distribution=distribution)
    found = kalman_stage(ensemble, many).mean()
    # Each alone pulls by about one spread, so their plain sum would be off by 200.
    assert abs(found - value) < 1


@pytest.mark.parametrize("name", ["esrf", "etpf_esrf", "esrf_etpf", "adaptive"])
def test_the_sign_of_a_return_says_nothing(rng, name):
    ensemble = rng.normal(size=(200, 1))
    keys = {"inflation": "auto", "recovery": 0.5, "rng": 0}
    up, down = (
        analyse(
            ensemble,
            Observations([y], [[1]], 1, distribution=returns, outlier_limit=3),
            name,
            **keys,
        )
        for y in (3, -3)
    )
    assert_allclose(up.ensemble, down.ensemble, atol=1e-3)
    exact = np.average(ensemble, weights=np.exp(returns(3, ensemble)))
    assert up.ensemble.mean() == pytest.approx(exact, abs=0.08)


def test_a_likelihood_of_whole_numbers_serves_a_hybrid_whose_members_are_whole(rng):
    cases = rng.poisson(20, size=(400, 1)).astype(float)
    found = analyse(cases, Observations([13], [[1]], 5, distribution=half_are_reported)).ensemble
    exact = np.average(cases, weights=stats.binom.pmf(13, cases, 0.5))
    assert found.mean() == pytest.approx(exact, abs=0.1 * found.std())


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


def test_if_no_observation_is_possible_the_weights_stay_equal(rng):
    cases = rng.poisson(20, (200, 1)).astype(float)
    too_many = Observations([cases.max() + 3], [[1]], 5, distribution=half_are_reported)
    scores = analyse(cases, too_many, "etpf").scores
    assert (scores["observations_used"], scores["effective_size"]) == (0, 200)
