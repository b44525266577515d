"""Bridging rules, particle stages and error distributions."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from hetpf import Grid, Observations, analyse
from hetpf.observations.distributions import distribution_of
from hetpf.settings.observation_keys import ObservationsConfig

# The mathematics is tried on extreme inputs, which are rightly warned of.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LINE = {"grid": Grid(np.arange(8)), "loc_radius": 1.5}


def precision_at(point, variance=1.0):
    return np.diag([literal.taper(abs(point - site) / 1.5) for site in range(8)]) / variance


def everywhere(rng, variance=1.0):
    return Observations(rng.normal(size=8), np.eye(8), variance, np.arange(8))


@given(st.integers(2, 70), st.floats(0, 1), st.floats(-8, 3), st.booleans())
def test_the_threshold_rules_meet_their_targets(members, level, log_variance, by_size):
    rng = np.random.default_rng(members)
    ensemble, observations = rng.normal(size=(members, 8)), everywhere(rng, 10**log_variance)
    rule = {"theta": level} if by_size else {"kl_limit": 3 * level}
    alphas = analyse(ensemble, observations, "letkf_etpf", **rule, **LINE).alpha
    for point, alpha in enumerate(alphas):
        precision = alpha * precision_at(point, 10**log_variance)
        weights = literal.weights(ensemble, observations.values, precision)
        if by_size:
            slack = 1 / (weights @ weights) / members - level
        else:
            slack = 3 * level - stats.entropy(weights, np.ones(members))
        assert 0 <= alpha <= 1
        assert slack > -1e-9 if alpha == 1 else abs(slack) < 1e-9


def test_theta_of_one_is_the_kalman_filter(rng):
    assert not analyse(rng.normal(size=(9, 8)), everywhere(rng), theta=1, **LINE).alpha.any()


def test_a_shared_alpha_is_the_mean_of_the_local_ones(rng):
    ensemble, observations = rng.normal(size=(9, 8)), everywhere(rng)
    mean = analyse(ensemble, observations, theta=0.8, **LINE).alpha.mean()
    shared = analyse(ensemble, observations, theta=0.8, shared_alpha=True, **LINE)
    assert_allclose(shared.alpha, mean)
    assert_allclose(shared.ensemble, analyse(ensemble, observations, alpha=mean, **LINE).ensemble)


@pytest.mark.parametrize("variance", [100, 1e-4])
def test_the_moments_rule(rng, variance):
    ensemble = rng.gamma(0.5, size=(25, 1))
    weights = literal.weights(ensemble, [1.0], [[1 / variance]])
    shape = max(abs(stats.skew(ensemble)[0]) / 5, abs(stats.kurtosis(ensemble)[0]) / 25)
    alpha = analyse(ensemble, Observations([1.0], [[1]], variance), alpha="moments").alpha
    assert alpha == pytest.approx(min(shape, 1 / (weights @ weights) / 25))


@pytest.mark.parametrize("stage", ["second_order", "sinkhorn", "netf"])
@given(st.integers(2, 20), st.integers(1, 25), st.sampled_from([1e-4, 0.3, 1e4]))
def test_second_order_stages_have_the_weighted_moments(stage, members, size, variance):
    ensemble = np.random.default_rng(size).normal(size=(members, size))
    observations = Observations([0.4], np.eye(size)[:1], variance)
    analysis = analyse(ensemble, observations, "etpf", particle_stage=stage).ensemble
    weights = literal.weights(ensemble[:, :1], [0.4], [[1 / variance]])
    mean, covariance = literal.weighted_moments(ensemble, weights)
    assert_allclose(analysis.mean(axis=0), mean, atol=1e-9)
    assert_allclose(np.atleast_2d(np.cov(analysis.T, ddof=0)), covariance, atol=1e-8)


def test_the_second_order_correction_is_the_smallest(rng):
    ensemble, observations = rng.normal(size=(15, 8)), everywhere(rng)
    plain = analyse(ensemble, observations, "letpf", **LINE).ensemble
    corrected = analyse(ensemble, observations, "letpf", particle_stage="second_order", **LINE)
    # On one entry, the nearest ensemble with another variance is a stretched copy.
    assert_allclose(stats.zscore(corrected.ensemble), stats.zscore(plain), atol=1e-9)


def test_sinkhorn_tends_to_the_exact_transport(rng):
    ensemble, observations = rng.normal(size=(8, 2)), Observations([0.4], [[1, 0]], 1.0)
    exact = analyse(ensemble, observations, "etpf", particle_stage="second_order").ensemble
    coarse, fine = (
        analyse(ensemble, observations, "etpf", particle_stage="sinkhorn", sinkhorn_epsilon=epsilon)
        for epsilon in (1.0, 0.05)
    )
    assert 0 < np.abs(fine.ensemble - exact).max() < 0.3 * np.abs(coarse.ensemble - exact).max()


def test_the_netf_is_the_symmetric_square_root(rng):
    ensemble, observations = rng.normal(size=(11, 8)), everywhere(rng)
    found = analyse(ensemble, observations, "letpf", particle_stage="netf", **LINE).ensemble
    for point in range(8):
        weights = literal.weights(ensemble, observations.values, precision_at(point))
        # The constant vector is its null space: lift it, to keep the root well conditioned.
        root = linalg.sqrtm(np.diag(weights) - np.outer(weights, weights) + 1 / 11) - 1 / 11
        expected = (weights + 11**0.5 * root) @ ensemble[:, point]
        assert_allclose(found[:, point], expected, atol=1e-8)


def test_the_neighbourhood_cost_is_tapered(rng):
    ensemble, observations = rng.normal(size=(11, 8)), everywhere(rng)
    found = analyse(ensemble, observations, "letpf", cost_radius=1.2, **LINE).ensemble
    for point in range(8):
        factors = np.sqrt([literal.taper(abs(point - other) / 1.2) for other in range(8)])
        weights = literal.weights(ensemble, observations.values, precision_at(point))
        transform = literal.particle_transform(ensemble * factors, weights)
        assert_allclose(found[:, point], transform.T @ ensemble[:, point], atol=1e-10)


def skewed(errors, variances):
    return stats.gumbel_r.logpdf(errors, scale=np.sqrt(variances))


DENSITIES = {
    "laplace": stats.laplace(scale=1.0),
    "student_t": stats.t(4, scale=1.0),
    skewed: stats.gumbel_r(scale=2**0.5),
}


@pytest.mark.parametrize("distribution", DENSITIES)
@pytest.mark.parametrize("alpha", [0.3, 0.6, 1])
def test_the_two_factors_multiply_to_the_true_likelihood(distribution, alpha):
    """Against quadrature. The errors' variance is 2."""
    ensemble = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    observations = Observations([2.5], [[1.0]], 2.0, distribution=distribution)
    analysis = analyse(ensemble, observations, "esrf_etpf", alpha=alpha).ensemble
    line = np.linspace(-8, 8, 4001)
    density = stats.norm.pdf(line) * DENSITIES[distribution].pdf(2.5 - line)
    mean, variance = literal.weighted_moments(line[:, None], density / density.sum())
    assert analysis.mean() == pytest.approx(mean.item(), abs=2e-3)
    assert analysis.var() == pytest.approx(variance.item(), abs=2e-3)


@pytest.mark.parametrize("name", ["etpf_letkf", "letkf_etpf"])
def test_an_own_gaussian_likelihood_equals_the_built_in_one(rng, name):
    ensemble, plain = rng.normal(size=(12, 8)), everywhere(rng, 2.0)
    own = Observations(
        plain.values,
        np.eye(8),
        2.0,
        np.arange(8),
        distribution=lambda errors, variances: -(errors**2) / (2 * variances),
    )
    found, expected = (analyse(ensemble, each, name, **LINE).ensemble for each in (own, plain))
    assert_allclose(found, expected, atol=1e-10)


def test_heavy_tails_shrug_off_an_outlier(rng):
    ensemble = rng.normal(size=(30, 8))
    values = np.where(np.arange(8) == 3, 60.0, 0.0)
    for distribution, holds in [("gaussian", lambda x: x > 10), ("student_t", lambda x: x < 1)]:
        observations = Observations(values, np.eye(8), 1.0, np.arange(8), distribution=distribution)
        analysis = analyse(ensemble, observations, "letkf_etpf", **LINE).ensemble
        assert holds(np.abs(analysis.mean(axis=0)).max())


@pytest.mark.parametrize("name", ["laplace", "student_t"])
def test_drawn_errors_follow_their_density(rng, name):
    draws = distribution_of(ObservationsConfig(distribution=name)).draw(rng, (20_000, 1)).ravel()
    assert stats.kstest(2**0.5 * draws, DENSITIES[name].cdf).statistic < 0.015
