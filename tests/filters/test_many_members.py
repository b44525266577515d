"""`adaptive` with many members: it transports, and tends to the exact posterior."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hetpf import Grid, Observations, analyse
from hetpf.filters.rotation import stir

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIRST_ADAPTIVE = {
    "particle_stage": "netf",
    "alpha": "skewness",
    "inflation": "auto",
    "recovery": 0.5,
    "rotation": True,
}


def test_with_few_members_nothing_has_changed(run):
    keys = {"model": "lorenz96", "filter": "adaptive", "ensemble_size": 20}
    assert_array_equal(run(**keys).ensemble, run(**keys, **FIRST_ADAPTIVE).ensemble)


def distance_from_exact(members, grid=None):
    """Between the distributions, after |x| of a symmetric forecast has been observed."""
    ensemble = stats.norm.ppf((np.arange(members) + 0.5) / members)[:, None]
    observations = Observations([1.5], np.abs, 0.04, [0])
    result = analyse(ensemble, observations, "adaptive", grid=grid, loc_radius=1)
    line = np.linspace(-4, 4, 4001)
    exact = np.cumsum(stats.norm.pdf(line) * stats.norm.pdf(1.5, np.abs(line), 0.2))
    found = np.searchsorted(np.sort(result.ensemble[:, 0]), line) / members
    return np.abs(found - exact / exact[-1]).max(), result.alpha.item()


@pytest.mark.parametrize("grid", [None, Grid([0])])
def test_the_particle_stage_finds_two_modes_that_no_kalman_stage_can(grid):
    (some, _), (many, alpha) = distance_from_exact(200, grid), distance_from_exact(5000, grid)
    assert many < 0.002 < some < 0.04 and alpha == 1


@pytest.mark.parametrize("members", [9, 40, 400, 4000])
@pytest.mark.parametrize("variance", [10, 1e-4])
def test_the_growing_rule(members, variance):
    ensemble = stats.norm.ppf((np.arange(members) + 0.5) / members)[:, None]
    alpha = analyse(ensemble, Observations([0.3], [[1]], variance), alpha="growing").alpha.item()
    weights = literal.weights(ensemble, [0.3], [[alpha / variance]])
    slacks = (
        members / (members + 50) - alpha,
        1 / (weights @ weights) - 16 * members / (members + 8),
    )
    assert min(slacks) == pytest.approx(0, abs=1e-6)


def test_transport_ends_with_the_weighted_moments_whatever_the_units(rng):
    ensemble = rng.gamma(2, size=(60, 3))
    ensemble = np.column_stack([ensemble, ensemble[:, 0] - ensemble[:, 1], np.full(60, 7.0)])
    observations, keys = Observations([3], np.eye(5)[:1], 1), {"particle_stage": "auto"}
    found = analyse(ensemble, observations, "etpf", **keys).ensemble
    mean, covariance = literal.weighted_moments(
        ensemble, literal.weights(ensemble[:, :1], [3], [[1]])
    )
    assert_allclose(found.mean(axis=0), mean)
    assert_allclose(np.cov(found.T, ddof=0), covariance, atol=1e-12)
    units = np.array([1, 1e6, 1e-6, 1, 1])
    assert_allclose(analyse(ensemble * units, observations, "etpf", **keys).ensemble, found * units)
    assert not np.allclose(
        found, analyse(ensemble, observations, "etpf", particle_stage="netf").ensemble
    )


def test_each_domain_chooses_for_itself(rng):
    # The first point sees one observation and the last five, so 24 members are plenty for one.
    ensemble, sites = rng.gamma(2, size=(24, 2)), [0, 9, 9, 9, 9, 9]
    observations = Observations(np.full(6, 2), np.eye(2)[[0, 1, 1, 1, 1, 1]], 4, sites)
    auto, transport, netf = (
        analyse(
            ensemble, observations, "letpf", grid=Grid([0, 9]), loc_radius=1, particle_stage=name
        ).ensemble
        for name in ("auto", "second_order", "netf")
    )
    assert_allclose(auto, np.column_stack([transport[:, 0], netf[:, 1]]))


def test_stirring_keeps_both_moments_and_exchanges_its_share(rng):
    before = rng.gamma(2, size=(3, 3001))
    stir(after := before.copy(), 0.01, rng)
    assert_allclose(after.mean(axis=1), before.mean(axis=1))
    assert_allclose(np.cov(after), np.cov(before))
    assert_allclose((after - before).var(axis=1) / before.var(axis=1), 0.01, rtol=0.15)


def test_a_whole_rotation_of_many_members_keeps_both_moments_and_nothing_else(rng):
    ensemble, observations = rng.gamma(1, size=(2000, 3)), Observations([1], np.eye(3)[:1], 1)
    plain = analyse(ensemble, observations, "esrf").ensemble
    turned = analyse(ensemble, observations, "esrf", rotation=True, rng=rng).ensemble
    assert_allclose(turned.mean(axis=0), plain.mean(axis=0))
    assert_allclose(np.cov(turned.T), np.cov(plain.T), atol=1e-12)
    assert np.abs(stats.skew(turned)).max() < 0.2 < 1 < stats.skew(plain).min()


def test_chance_sets_off_no_inflation_or_recovery_but_a_wrong_model_does(run, rng):
    ensemble, surprising = stats.zscore(rng.normal(size=(5000, 1))), Observations([4], [[1]], 1)
    fading = analyse(ensemble, surprising, "esrf", inflation="fading", recovery="fading", rng=0)
    plain = analyse(ensemble, surprising, "esrf", inflation="auto", recovery=0.5, rng=0)
    assert fading.ensemble.var() == pytest.approx(0.5, rel=1e-3) != plain.ensemble.var()
    assert plain.ensemble.var() > 0.51

    result = run(
        model={"step": lambda states: states, "size": 1, "dt": 1},
        truth={"model": {"noise": 0.1}},
        observations={"interval": 1, "variance": 1},
        filter="adaptive",
        ensemble_size=300,
        spinup=2000,
        cycles=1000,
    )
    # The steady variance of the exact Kalman filter solves P² + QP − QR = 0.
    assert np.sqrt(np.mean(result.series["rmse"][2000:] ** 2)) < 1.15 * np.sqrt(
        (-0.1 + 0.41**0.5) / 2
    )
