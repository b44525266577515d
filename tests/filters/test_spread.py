"""Inflation, recovery, relaxation and rotation."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetpf import Grid, Observations, analyse

LINE = {"grid": Grid(np.arange(12)), "loc_radius": 1.5, "filter": "letkf"}


def at(sites, values, variance=1.0):
    return Observations(values, np.eye(12)[sites], variance, sites)


def test_relaxation_gives_back_its_share_of_the_lost_spread(rng):
    ensemble, observations = rng.normal(size=(9, 12)), at([1, 2], [0.5, 1.0], 0.1)
    ensemble[:, 0] = 3.0
    plain = analyse(ensemble, observations, **LINE).ensemble
    relaxed = analyse(ensemble, observations, relaxation=0.7, **LINE).ensemble
    assert_allclose(relaxed.mean(axis=0), plain.mean(axis=0))
    assert_allclose(relaxed.std(axis=0), 0.3 * plain.std(axis=0) + 0.7 * ensemble.std(axis=0))
    assert_array_equal(relaxed[:, 5:], ensemble[:, 5:])


def test_a_rotation_keeps_the_mean_and_covariance_and_favours_no_member(rng):
    ensemble, observations = rng.normal(size=(5, 12)), at([1], [0.5])
    plain = analyse(ensemble, observations, **LINE).ensemble
    turned = np.array(
        [
            analyse(ensemble, observations, rotation=True, rng=rng, **LINE).ensemble
            for _ in range(200)
        ]
    )
    assert_allclose(turned[0].mean(axis=0), plain.mean(axis=0), atol=1e-12)
    assert_allclose(np.cov(turned[0].T), np.cov(plain.T), atol=1e-12)
    assert (np.abs(turned.mean(axis=0) - plain.mean(axis=0)) < 0.3 * plain.std(axis=0)).all()


def test_the_first_automatic_inflation_follows_its_formula(rng):
    ensemble, sites = rng.normal(size=(9, 12)), [1, 2]
    observations = at(sites, [3.0, -2.0], 0.5)
    found = analyse(ensemble, observations, inflation="auto", **LINE).ensemble
    variance = ensemble[:, sites].var(axis=0, ddof=1)
    share = variance / (variance + 0.5)
    ratio = (observations.values - ensemble[:, sites].mean(axis=0)) ** 2 / (variance + 0.5)
    taper = np.array([[literal.taper(abs(point - s) / 1.5) for s in sites] for point in range(12)])
    learned = 0.003 * (taper @ (share * (ratio - 1))) / (1 + taper @ share**2)
    factors = np.sqrt(1 + taper @ (share * (0.4 + 0.3 * ratio)) / 8 + learned)
    inflated = ensemble.mean(axis=0) + factors * (ensemble - ensemble.mean(axis=0))
    assert_allclose(found, analyse(inflated, observations, **LINE).ensemble, atol=1e-9)


def test_automatic_inflation_learns_a_models_error(run):
    """The truth takes random steps that the ensemble's model lacks."""
    keys = {
        "model": {"step": lambda states: states, "size": 4, "dt": 1},
        "truth": {"model": {"noise": 0.1}},
        "observations": {"interval": 1, "variance": 1},
    }
    result = run(**keys, filter="esrf", inflation="auto", spinup=500, cycles=500)
    # The steady variance of the exact Kalman filter solves P² + QP − QR = 0.
    best = np.sqrt((-0.1 + np.sqrt(0.01 + 0.4)) / 2)
    assert result.rmse < 1.1 * best and result.scores["spread"] == pytest.approx(best, rel=0.15)


def test_recovery_acts_only_where_the_innovations_are_too_large(rng):
    ensemble = rng.normal(size=(400, 12))
    observations = at([1, 9], [6.0, 0.0])
    plain = analyse(ensemble, observations, **LINE).ensemble
    added = analyse(ensemble, observations, recovery=0.5, rng=rng, **LINE).ensemble - plain
    ratio = (6 - ensemble[:, 1].mean()) ** 2 / (1 + ensemble[:, 1].var(ddof=1))
    beta = 0.5 * (0.9 + 0.1 * ratio - 1.5)
    assert added[:, 1].std() == pytest.approx(beta * ensemble[:, 1].std(), rel=0.12)
    assert not added[:, 4:].any() and abs(added[:, 1].mean()) < 1e-12


@pytest.mark.filterwarnings("ignore:the filter lost")
@pytest.mark.parametrize("model, name", [("lorenz63", "etpf_esrf"), ("lorenz96", "etpf_letkf")])
def test_recovery_saves_a_small_ensemble_that_keeps_losing_track(run, model, name):
    keys = {"model": model, "filter": name, "alpha": 0.5, "ensemble_size": 8, "beta": 0.1}
    plain, helped = (run(**keys, cycles=1000, recovery=recovery) for recovery in (0, 0.5))
    assert plain.rmse - helped.rmse > 2 * np.hypot(plain.rmse_stderr, helped.rmse_stderr)


def after_a_gross_outlier(rng, **keys):
    """The analysis of one observation that is off by 1000 spreads, and then that of a sound one."""
    ensemble = rng.normal(size=(200, 1))
    with pytest.warns(UserWarning, match="miss the forecast"):
        first = analyse(ensemble, Observations([1e3], [[1]], 1), "esrf", rng=rng, **keys)
    sound = Observations([ensemble.mean()], [[1]], 1)
    later = analyse(ensemble, sound, "esrf", rng=rng, previous=first, **keys)
    plain = analyse(ensemble, sound, "esrf").ensemble.std()
    return first.ensemble.std() / plain, later.ensemble.std() / plain


def test_one_gross_outlier_does_not_inflate_the_analyses_after_it(rng):
    assert after_a_gross_outlier(rng, inflation="auto")[1] < 1.02


def test_recovery_neither_blows_the_ensemble_up_nor_goes_on_once_the_misses_have_ended(rng):
    at_once, later = after_a_gross_outlier(rng, recovery=0.5)
    assert 1.2 < at_once < 2 and later == pytest.approx(1)
