"""Two options of one analysis at once: each must see the ensemble that the other has left."""

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hetpf import Grid, Observations, analyse

LINE = {"grid": Grid(np.arange(8)), "loc_radius": 1.5}
TAPERS = np.array([[literal.taper(abs(i - j) / 1.5) for j in range(8)] for i in range(8)])


def everywhere(values, variance=1.0, **settings):
    return Observations(values, np.eye(8), variance, np.arange(8), **settings)


def inflated(ensemble, factors):
    return ensemble.mean(axis=0) + factors * (ensemble - ensemble.mean(axis=0))


def adaptive_factors(ensemble, values, learnt=0.0):
    """The manual's factors (state,) for errors of variance 1, and the μ that goes on."""
    variances = ensemble.var(axis=0, ddof=1)
    shares = variances / (1 + variances)
    ratios = (values - ensemble.mean(axis=0)) ** 2 / (1 + variances)
    slopes = TAPERS @ (shares * (ratios - 1))
    learnt = np.maximum(learnt + 0.003 * slopes / (1 + TAPERS @ shares**2), 0)
    sampling = TAPERS @ (shares * (0.4 + 0.3 * ratios)) / (len(ensemble) - 1)
    return np.sqrt(1 + sampling + learnt), learnt


@pytest.mark.parametrize("inflation", [1.4, "auto"])
def test_rtps_relaxes_towards_the_inflated_spread(rng, inflation):
    ensemble, values = rng.normal(size=(12, 8)), rng.normal(size=8)
    factors = adaptive_factors(ensemble, values)[0] if inflation == "auto" else inflation
    plain, relaxed = (
        analyse(ensemble, everywhere(values), inflation=inflation, relaxation=share, **LINE)
        for share in (0, 0.7)
    )
    spread = 0.3 * plain.ensemble.std(axis=0) + 0.7 * factors * ensemble.std(axis=0)
    assert_allclose(relaxed.ensemble, inflated(plain.ensemble, spread / plain.ensemble.std(axis=0)))


@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        ({"beta": 0.3}, {}),
        ({"recovery": 0.5}, {}),
        ({"filter": "letkf_etpf", "theta": 0.8}, {}),
        ({}, {"distribution": "student_t"}),
    ],
    ids=["rejuvenation", "recovery", "theta", "student_t"],
)
def test_inflation_is_the_same_as_handing_over_a_wider_forecast(rng, keys, settings):
    ensemble = rng.normal(size=(12, 8))
    # Far enough off at one end to start the recovery.
    observations = everywhere([6.0, 6.0, 3.0, 0, 0, 0, 0, 0], **settings)
    found = analyse(ensemble, observations, inflation=1.4, rng=1, **keys, **LINE)
    wider = analyse(inflated(ensemble, 1.4), observations, rng=1, **keys, **LINE)
    assert_allclose(found.ensemble, wider.ensemble, atol=1e-8)
    assert not np.allclose(found.ensemble, analyse(ensemble, observations, **LINE).ensemble)


def test_rejuvenation_comes_on_top_of_rtps(rng):
    ensemble, observations = rng.normal(size=(12, 8)), everywhere(rng.normal(size=8))

    def added(**keys):
        with_it, without = (
            analyse(ensemble, observations, beta=beta, rng=1, **keys, **LINE) for beta in (0.3, 0)
        )
        return with_it.ensemble - without.ensemble

    assert added().std() > 0.1
    assert_allclose(added(relaxation=0.7), added(), atol=1e-12)


def test_adaptive_inflation_goes_on_from_what_it_has_learnt(rng):
    learnt, result = 0.0, None
    for _ in range(3):
        ensemble, values = rng.normal(size=(12, 8)), rng.uniform(-3, 3, 8)
        factors, learnt = adaptive_factors(ensemble, values, learnt)
        result = analyse(ensemble, everywhere(values), inflation="auto", previous=result, **LINE)
        expected = analyse(inflated(ensemble, factors), everywhere(values), **LINE)
        assert_allclose(result.ensemble, expected.ensemble, atol=1e-8)
    assert learnt.max() > 1e-3


@pytest.mark.parametrize("keys", [{"inflation": "auto"}, {"theta": 0.8}, {"alpha": "skewness"}])
def test_the_filter_adapts_to_neither_withheld_nor_rejected_observations(rng, keys):
    ensemble, values = rng.normal(size=(12, 8)), np.append(rng.normal(size=7), 50)
    doubted = everywhere(values, withhold=0.25, outlier_limit=4)
    result = analyse(ensemble, doubted, rng=1, **keys, **LINE)
    status = result.observations["status"]
    assert set(status) == {"used", "withheld", "rejected"}
    rest = everywhere(np.where(status == "used", values, np.nan))
    assert_allclose(result.ensemble, analyse(ensemble, rest, **keys, **LINE).ensemble, atol=1e-9)


def test_a_shared_alpha_averages_only_the_observed_domains(rng):
    ensemble, observation = rng.normal(size=(12, 8)), Observations([1.0], np.eye(8)[:1], 0.2, [0])
    own, shared = (
        analyse(ensemble, observation, theta=0.8, shared_alpha=flag, **LINE).alpha
        for flag in (False, True)
    )
    assert_allclose(shared[:3], own[:3].mean())
    assert own[:3].mean() != pytest.approx(own.mean())


def test_the_effective_size_is_that_of_the_particle_stage_even_if_it_comes_second(rng):
    ensemble, values = rng.normal(size=(12, 8)), rng.normal(size=8)
    result = analyse(ensemble, everywhere(values, 4.0), "esrf_etpf", alpha=0.4)
    halfway = literal.kalman_transform(ensemble, values, 0.6 * np.eye(8) / 4).T @ ensemble
    weights = literal.weights(halfway, values, 0.4 * np.eye(8) / 4)
    assert result.scores["effective_size"] == pytest.approx(1 / (weights @ weights))


def non_negative(ensemble):
    """Cut off at 0, and scaled back to its mean."""
    cut = np.maximum(ensemble, 0)
    return cut * ensemble.mean(axis=0) / cut.mean(axis=0)


@pytest.mark.parametrize("name", ["esrf_etpf", "etpf_esrf"])
def test_bounds_are_enforced_after_the_inflation_each_stage_and_rtps(rng, name):
    forecast, values = np.maximum(rng.normal(0.5, 1, (20, 3)), 0), np.array([0.1, 0.2])
    keys = {"alpha": 0.3, "inflation": 1.3, "relaxation": 0.5, "bounds": (0, None)}
    found = analyse(forecast, Observations(values, np.eye(3)[:2], 0.5), name, **keys).ensemble

    def kalman(members):
        return literal.kalman_transform(members[:, :2], values, 0.7 * np.eye(2) / 0.5)

    def particle(members):
        weights = literal.weights(members[:, :2], values, 0.3 * np.eye(2) / 0.5)
        return literal.particle_transform(members, weights)

    expected = non_negative(inflated(forecast, 1.3))
    for stage in (kalman, particle) if name == "esrf_etpf" else (particle, kalman):
        expected = non_negative(stage(expected).T @ expected)
    factors = 0.5 + 0.5 * 1.3 * forecast.std(axis=0) / expected.std(axis=0)
    assert_allclose(found, non_negative(inflated(expected, factors)), atol=1e-8)


def test_rejuvenation_and_inflation_leave_unobserved_domains_alone(rng):
    ensemble, observation = rng.normal(size=(12, 8)), Observations([1.0], np.eye(8)[:1], 1, [0])
    found = analyse(ensemble, observation, inflation=1.4, beta=0.3, rng=1, **LINE).ensemble
    assert_array_equal(found[:, 3:], ensemble[:, 3:])
