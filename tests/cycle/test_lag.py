"""The lag, with its iterations, its drift and a stochastic model's noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

STORED = {"output.trajectories": True}
ROTATION = 0.98 * np.array([[0.8, 0.6], [-0.6, 0.8]])
LINEAR = {
    "model": {"step": lambda states: states @ ROTATION.T, "size": 2, "dt": 1},
    "observations": {"interval": 1, "variance": 0.5, "indices": [0]},
    "filter": "esrf",
}


@pytest.mark.parametrize("lag", [1, 3])
def test_on_a_linear_model_lag_uses_each_observation_once(run, lag):
    """The Kalman transform commutes with a linear model, so any other use would show."""
    plain, lagged = run(**LINEAR, **STORED), run(**LINEAR, **STORED, lag=lag)
    assert_allclose(lagged.ensemble, plain.ensemble, atol=1e-9)
    means, smoothed = plain.trajectories["analysis_mean"], lagged.trajectories["smoothed_mean"]
    assert_allclose(lagged.trajectories["analysis_mean"], means, atol=1e-9)
    back = np.linalg.matrix_power(ROTATION, -lag)
    assert_allclose(smoothed[:-lag], means.values[lag:] @ back.T, atol=1e-9)
    errors = np.sqrt(((smoothed - lagged.trajectories["truth"])[:-lag] ** 2).mean("state"))
    assert lagged.scores["smoother_rmse"] == pytest.approx(errors.mean().item())


def test_lag_helps_on_lorenz63(run):
    plain, lagged = (run(ensemble_size=35, cycles=3000, lag=lag) for lag in (0, 3))
    assert lagged.scores["smoother_rmse"] < lagged.rmse < 0.85 * plain.rmse


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_the_earlier_state_in_the_cost_repairs_the_localized_lag(run):
    present, earlier = (
        run(model="lorenz96", cycles=400, lag=2, cost_lag=share) for share in (0, 1)
    )
    assert earlier.rmse < 0.8 * present.rmse


@pytest.mark.parametrize("iterations", [2, 5])
def test_on_a_linear_model_the_shares_add_up_to_one_kalman_update(run, iterations):
    plain = run(**LINEAR, inflation=1.1).ensemble
    shared = run(**LINEAR, inflation=1.1, lag=2, iterations=iterations).ensemble
    assert_allclose(shared.mean(axis=0), plain.mean(axis=0), atol=1e-9)
    assert_allclose(np.cov(shared.T), np.cov(plain.T), atol=1e-9)


def test_the_shares_of_a_heavy_tailed_likelihood_add_up_too(run):
    keys = LINEAR | {"model": {"step": lambda states: states, "size": 1, "dt": 1}, "cycles": 1}
    keys |= {"filter": "etpf", "ensemble_size": 1500}
    keys |= {"observations.distribution": "student_t"}
    whole, shared = (run(**keys, lag=1, iterations=count).ensemble for count in (1, 3))
    assert (shared.mean(), shared.std()) == pytest.approx((whole.mean(), whole.std()), abs=2e-3)


def test_iterations_help_where_a_cycle_is_far_from_linear(run):
    keys = {"model": "lorenz63_sakov2012", "filter": "esrf", "cycles": 600, "spinup": 20, "lag": 2}
    keys |= {"inflation": 1.02, "rotation": True, "recovery": 0.5}
    assert run(**keys, iterations=4).rmse < 0.36 < run(**keys | {"lag": 0}).rmse


@pytest.mark.parametrize("speed", [3, -2])
def test_domains_that_drift_with_the_flow_make_a_lag_exact(run, speed):
    def carry(states):
        return np.roll(states.reshape(-1, 2, 12, 3), speed, axis=2).reshape(states.shape)

    grid = {"size": [12, 3], "fields": ["u", "v"], "grid": ["periodic", "bounded"], "spacing": 2.0}
    keys = {"model": {"step": carry, "dt": 0.5} | grid, "loc_radius": 3, "filter": "letkf"}
    keys |= {"observations": {"interval": 0.5, "variance": 1, "stride": 2}, "cycles": 6}
    plain = run(**keys).ensemble
    assert_allclose(run(**keys, lag=2, drift=4 * speed).ensemble, plain, atol=1e-9)
    assert np.abs(run(**keys, lag=2).ensemble - plain).max() > 0.1


@pytest.mark.parametrize(
    "model",
    [{"noise": 0.3}, {"step": lambda states, rng: rng.normal(states @ ROTATION.T, 0.5)}],
    ids=["model.noise", "rng"],
)
@pytest.mark.parametrize("lag", [1, 3])
def test_a_linear_model_with_noise_gives_the_same_analysis_with_a_lag(run, model, lag):
    """It would not if the replayed noise missed the transform, or were drawn anew."""
    keys = LINEAR | {"model": LINEAR["model"] | model, "ensemble_size": 8}
    assert_allclose(run(**keys, lag=lag).ensemble, run(**keys).ensemble, atol=1e-9)


def test_noise_gets_its_own_domains_transform(run):
    model = {"step": lambda states: 0.9 * states, "size": 9, "dt": 1, "grid": "bounded"}
    keys = {"model": model | {"noise": 0.3}, "loc_radius": 1.2, "filter": "letkf"}
    keys |= {"observations": {"interval": 1, "variance": 0.5, "indices": [1, 2]}}
    assert_allclose(run(**keys, lag=2).ensemble, run(**keys).ensemble, atol=1e-9)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"iterations": 2}, "set lag=1"),
        ({"drift": 1}, "set lag=1"),
        ({"lag": 1, "iterations": 2000}, "at most 30"),
        ({"model": "lorenz96", "model.grid": "bounded", "lag": 1, "drift": 1}, "periodic"),
    ],
)
def test_keys_that_do_not_fit_are_refused(run, keys, message):
    with pytest.raises(ValueError, match=message):
        run(**keys)
