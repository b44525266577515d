"""The baselines against Kalman's formulas, and against their own equations written out."""

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import hetpf
from hetpf import Grid, Observations, analyse
from hetpf.settings.compose import make_config

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LINE = {"grid": Grid(np.arange(7)), "loc_radius": 1.5}
SITES, VARIANCES = np.array([0, 1, 3, 6]), np.array([0.5, 1.0, 2.0, 0.7])
TAPERS = np.array([[literal.taper(abs(i - j) / 1.5) for j in SITES] for i in range(7)])


@pytest.fixture
def problem(rng):
    """A skewed forecast with correlated entries, and its observations."""
    forecast = rng.gamma(2, size=(9, 7)) @ np.triu(np.ones((7, 7))) / 2
    values = forecast.mean(axis=0)[SITES] + 2 * rng.normal(size=4)
    return forecast, Observations(values, np.eye(7)[SITES], VARIANCES, SITES)


def kalman(mean, covariance, operator, errors, values):
    gain = covariance @ operator.T @ np.linalg.inv(operator @ covariance @ operator.T + errors)
    return mean + gain @ (values - operator @ mean), covariance - gain @ operator @ covariance


def test_the_eakf_has_kalmans_mean_and_covariance(problem):
    forecast, observations = problem
    found = analyse(forecast, observations, "eakf").ensemble
    mean, covariance = kalman(
        forecast.mean(axis=0),
        np.cov(forecast.T),
        np.eye(7)[SITES],
        np.diag(VARIANCES),
        observations.values,
    )
    assert_allclose(found.mean(axis=0), mean)
    assert_allclose(np.cov(found.T), covariance, atol=1e-10)


def adjusted(predicted, value, variance, power=1.0):
    prior = predicted.var(ddof=1)
    posterior = 1 / (1 / prior + power / variance)
    mean = posterior * (predicted.mean() / prior + power * value / variance)
    return mean + np.sqrt(posterior / prior) * (predicted - predicted.mean())


def by_ranks(predicted, value, variance, power=1.0, freedom=None):
    """The posterior's quantiles, from its density on a fine grid in each gap and tail."""
    count, ordered, spread = len(predicted), np.sort(predicted), predicted.std(ddof=1)
    scale = np.sqrt(variance if freedom is None else variance * (1 - 2 / freedom))
    errors = stats.norm(value, scale) if freedom is None else stats.t(freedom, value, scale)
    edge, heights = spread * stats.norm.ppf(1 / (count + 1)), errors.pdf(ordered) ** power
    ends = [ordered[0] - 12 * spread, *ordered, ordered[-1] + 12 * spread]
    points = np.linspace(ends[:-1], ends[1:], 20001, axis=1)
    density = np.interp(points, ordered, heights) / np.diff(ends)[:, None] / (count + 1)
    for row, centre in (0, ordered[0] - edge), (-1, ordered[-1] + edge):
        likelihood = errors.pdf(points[row]) ** power if freedom is None else heights[row]
        density[row] = stats.norm.pdf(points[row], centre, spread) * likelihood
    mass = integrate.cumulative_trapezoid(density.ravel(), points.ravel(), initial=0)
    return np.interp(stats.rankdata(predicted) / (count + 1), mass / mass[-1], points.ravel())


def serially(update, ensemble, values, tapers, **keys):
    for site, value, variance, taper in zip(SITES, values, VARIANCES, tapers.T, strict=True):
        predicted = ensemble[:, site]
        slopes = np.cov(ensemble.T)[site] / predicted.var(ddof=1)
        increments = update(predicted, value, variance, **keys) - predicted
        ensemble = ensemble + np.outer(increments, taper * slopes)
    return ensemble


@pytest.mark.parametrize(("name", "update"), [("eakf", adjusted), ("rhf", by_ranks)])
@pytest.mark.parametrize("alpha", [0, 0.3])
@pytest.mark.parametrize("keys", [{}, LINE], ids=["global", "local"])
def test_a_serial_filter_follows_its_equations_alone_and_in_a_hybrid(
    problem, name, update, alpha, keys
):
    forecast, observations = problem
    halfway, tapers = forecast, TAPERS if keys else np.ones((7, 4))
    if alpha:
        weaker = Observations(observations.values, np.eye(7)[SITES], VARIANCES / alpha, SITES)
        halfway = analyse(forecast, weaker, "letpf" if keys else "etpf", **keys).ensemble
    found = analyse(forecast, observations, f"etpf_{name}" if alpha else name, alpha=alpha, **keys)
    expected = serially(update, halfway, observations.values, tapers, power=1 - alpha)
    assert_allclose(found.ensemble, expected, atol=1e-4)


def test_the_rhf_takes_the_true_likelihood(problem):
    forecast, gaussian = problem
    observations = Observations(
        gaussian.values,
        np.eye(7)[SITES],
        VARIANCES,
        SITES,
        distribution="student_t",
        degrees_of_freedom=3,
    )
    expected = serially(by_ranks, forecast, gaussian.values, TAPERS, freedom=3)
    assert_allclose(analyse(forecast, observations, "rhf", **LINE).ensemble, expected, atol=1e-4)


@pytest.mark.parametrize("value", [1.0, -40.0, 1e4])
def test_the_rhf_tends_to_kalmans_answer_even_far_outside_the_ensemble(value):
    forecast = stats.norm.ppf(np.arange(1, 2001) / 2001)[:, None]
    found = analyse(forecast, Observations([value], [[1]], 1.0), "rhf").ensemble
    assert (found.mean(), found.var()) == pytest.approx((value / 2, 0.5), rel=0.01)


@pytest.mark.parametrize("name", ["eakf", "rhf", "enkf_n", "lenkf"])
def test_a_hybrid_gives_a_parameter_the_kalman_stage_alone(run, name):
    keys = {
        "model": "lorenz96",
        "cycles": 1,
        "beta": 0,
        "estimate.forcing": {"mean": 7, "spread": 1},
    }
    stage = name.removeprefix("l")
    alone, hybrid = (
        run(**keys, filter={"stages": stages, "localized": True})
        for stages in ([stage], ["etpf", stage])
    )
    assert_allclose(hybrid.parameters["forcing"], alone.parameters["forcing"])
    assert not np.allclose(hybrid.ensemble, alone.ensemble)


def finite_size(forecast, values, precisions, confidence):
    """The mean from the primal cost function, and the anomalies from its ζ."""
    count, anomalies = len(forecast), forecast - forecast.mean(axis=0)

    def cost(w):
        misfit = values - (forecast.mean(axis=0) + w @ anomalies)[SITES]
        return misfit @ (precisions * misfit) + count * confidence * np.log(
            1 + 1 / count + w @ w / confidence
        )

    w = optimize.minimize(cost, np.zeros(count), method="Powell", tol=1e-14).x
    zeta = min(count / (1 + 1 / count + w @ w / confidence), count - 1)
    wider = forecast.mean(axis=0) + np.sqrt((count - 1) / zeta) * anomalies
    return literal.kalman_transform(wider[:, SITES], values, np.diag(precisions)).T @ wider


@pytest.mark.parametrize(("members", "confidence"), [(9, 1), (9, 2), (3, 1)])
def test_the_enkf_n_minimizes_its_cost_function_in_each_domain(problem, members, confidence):
    # Too narrow, so that it needs inflation.
    forecast, observations = problem[0][:members] / 2, problem[1]
    keys, values = {"filter.parameters.confidence": confidence}, observations.values
    whole = analyse(forecast, observations, "enkf_n", **keys).ensemble
    assert_allclose(whole, finite_size(forecast, values, 1 / VARIANCES, confidence), atol=1e-5)
    assert not np.allclose(whole, analyse(forecast, observations, "esrf").ensemble, atol=1e-3)
    local = analyse(forecast, observations, "enkf_n", **keys, **LINE).ensemble
    for entry in 0, 2, 6:
        expected = finite_size(forecast, values, TAPERS[entry] / VARIANCES, confidence)
        assert_allclose(local[:, entry], expected[:, entry], atol=1e-5)


def test_with_many_members_the_enkf_n_is_the_kalman_filter(problem, rng):
    forecast = rng.normal(3, 1, size=(3000, 7))
    found, expected = (analyse(forecast, problem[1], name).ensemble for name in ("enkf_n", "esrf"))
    assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize("members", [9, 3])
def test_the_local_enkf_has_kalmans_gain_and_shares_its_perturbations(problem, members):
    forecast, observations = problem[0][:members], problem[1]
    found = analyse(forecast, observations, "lenkf", rng=np.random.default_rng(1), **LINE).ensemble
    draws, covariance = np.random.default_rng(1).standard_normal((4, members)).T, np.cov(forecast.T)
    for entry, taper in enumerate(TAPERS):
        near = taper > 0
        sites, errors = SITES[near], VARIANCES[near] / taper[near]
        gain = covariance[entry, sites] @ np.linalg.inv(
            covariance[np.ix_(sites, sites)] + np.diag(errors)
        )
        perturbed = observations.values[near] + draws[:, near] * errors**0.5
        assert_allclose(
            found[:, entry], forecast[:, entry] + (perturbed - forecast[:, sites]) @ gain
        )


def recorded(values, variance=0.5):
    times, indices = np.indices(np.shape(values)).reshape(2, -1)
    rows = {"time": times + 1.0, "index": indices, "value": np.ravel(values), "variance": variance}
    return {"observations.file": pd.DataFrame(rows)}


PLAIN_IENKS = {"filter": "ienks", "inflation": 1, "recovery": 0}


@pytest.mark.parametrize("lag", [1, 3])
def test_on_a_linear_model_the_ienks_is_the_kalman_filter_after_one_step(run, rng, lag):
    matrix, first, values = (
        rng.normal(size=(3, 3)) / 2,
        rng.normal(size=(6, 3)),
        rng.normal(size=(5, 2)),
    )
    model = {"step": lambda states: states @ matrix.T, "size": 3, "dt": 1}
    result = run(model=model, initial=first, lag=lag, **recorded(values), **PLAIN_IENKS)
    mean, covariance = first.mean(axis=0), np.cov(first.T)
    for observed in values:
        forecast = matrix @ mean, matrix @ covariance @ matrix.T
        mean, covariance = kalman(*forecast, np.eye(3)[:2], 0.5 * np.eye(2), observed)
    assert_allclose(result.ensemble.mean(axis=0), mean, atol=1e-9)
    assert_allclose(np.cov(result.ensemble.T), covariance, atol=1e-9)
    assert result.scores["forecasts"] == pytest.approx(1 + np.minimum(np.arange(1, 6), lag).mean())


def test_on_a_grid_the_ienks_of_a_model_that_stands_still_is_the_letkf(run, rng):
    model = {"step": lambda states: states, "size": 7, "dt": 1, "grid": "periodic"}
    keys = {"model": model, "initial": rng.normal(size=(5, 7)), "loc_radius": 1, "iterations": 1}
    keys |= recorded(rng.normal(size=(3, 4)))
    assert_allclose(
        run(**keys, **PLAIN_IENKS).ensemble, run(**keys, filter="letkf").ensemble, atol=1e-9
    )


@pytest.mark.parametrize("members", [3, 5, 12])
@pytest.mark.parametrize("variance", [0.5, 1e-8])
def test_the_ienks_is_the_esrf_with_fewer_members_than_observations_or_more(
    run, rng, members, variance
):
    model = {"step": lambda states: 0.9 * states, "size": 6, "dt": 1}
    keys = {"model": model, "initial": rng.normal(size=(members, 6))}
    keys |= recorded(rng.normal(size=(2, 5)), variance)
    assert_allclose(
        run(**keys, **PLAIN_IENKS).ensemble, run(**keys, filter="esrf").ensemble, atol=1e-6
    )


def bend(states):
    return states + 0.4 * states[:, ::-1] ** 3


@pytest.mark.parametrize("iterations", [1, 2, 3])
def test_the_ienks_makes_gauss_newton_steps(run, rng, monkeypatch, iterations):
    monkeypatch.setattr("hetpf.filters.stages.ienks._CONVERGED", 0)
    first, values = 1 + 0.4 * rng.normal(size=(5, 2)), np.array([2.6, 2.2])
    keys = {"model": {"step": bend, "size": 2, "dt": 1}, "initial": first, "iterations": iterations}
    found = run(**keys, **recorded([values], 0.05), **PLAIN_IENKS).ensemble
    mean, w, transform = first.mean(axis=0), np.zeros(5), np.eye(5)
    for _ in range(iterations):
        predicted = bend(mean + (w + transform) @ (first - mean))
        slopes = np.linalg.solve(transform, predicted - predicted.mean(axis=0))
        hessian = 4 * np.eye(5) + slopes @ slopes.T / 0.05
        w = w + np.linalg.solve(hessian, slopes @ (values - predicted.mean(axis=0)) / 0.05 - 4 * w)
        roots, vectors = np.linalg.eigh(hessian / 4)
        transform = vectors / np.sqrt(roots) @ vectors.T
    assert_allclose(found, bend(mean + (w + transform) @ (first - mean)), atol=1e-9)


@pytest.mark.parametrize("limit", [np.inf, 3.0])
def test_the_ienks_takes_back_a_step_that_overshoots_or_fails(run, rng, limit):
    """From the flat part of the arctangent, plain Gauss-Newton steps swing ever further out."""

    def saturate(states):
        return np.where(np.abs(states) < limit, np.arctan(3 * states), np.nan)

    first = 1.5 + 0.3 * stats.norm.ppf([[0.2], [0.4], [0.6], [0.8]])
    keys = {"model": {"step": saturate, "size": 1, "dt": 1}, "initial": first, "iterations": 20}
    result = run(**keys, **recorded([[0.0]], 1e-6), **PLAIN_IENKS)
    assert result.status == "ok" and abs(result.ensemble.mean()) < 0.01
    assert result.scores["forecasts"] < 20


# Its climate is Gaussian, with a known mean and covariance.
DAMPING, NOISE = 0.5, np.array([[1.0, 0.0], [1.0, 1.0]])
CLIMATE = np.array([2.0, -4.0]), NOISE @ NOISE.T / (1 - DAMPING**2)


def wander(states, rng):
    noise = rng.standard_normal(states.shape) @ NOISE.T
    return CLIMATE[0] + DAMPING * (states - CLIMATE[0]) + noise


WANDERING = {"model": {"step": wander, "size": 2, "dt": 1}, "initial": {"mean": 50, "spread": 1}}


def test_climatology_is_the_free_runs_mean_and_spread_whatever_is_observed(run):
    high, low = (
        run(**WANDERING, **recorded(np.full((3, 1), y)), filter="climatology") for y in (9, -9)
    )
    assert_allclose(high.ensemble, low.ensemble)
    assert_allclose(high.ensemble.mean(axis=0), CLIMATE[0], atol=0.05)
    assert_allclose(high.ensemble.var(axis=0, ddof=1), np.diag(CLIMATE[1]), rtol=0.03)
    assert high.scores["forecasts"] == 0


def test_var3d_has_kalmans_mean_for_the_scaled_climate(run):
    keys = {"filter": "var3d", "filter.parameters": {"scale": 0.5, "free_cycles": 200}}
    result = run(**WANDERING, **recorded([[9.0], [-3.0]]), **keys, ensemble_size=1000)
    states = result.trajectories
    for cycle, value in enumerate([9.0, -3.0]):
        background = states["forecast_mean"][cycle].to_numpy()
        mean, covariance = kalman(
            background, 0.5 * CLIMATE[1], np.eye(2)[:1], 0.5 * np.eye(1), value
        )
        assert_allclose(states["analysis_mean"][cycle] - background, mean - background, rtol=0.03)
        assert_allclose(states["analysis_spread"][cycle], np.sqrt(np.diag(covariance)), rtol=0.05)


def test_var3d_forecasts_one_state_and_linearizes_the_operator_there(run):
    def logistic(states):
        return 3.9 * states * (1 - states)

    keys = {"model": {"step": logistic, "size": 1, "dt": 1}, "filter": "var3d", "ensemble_size": 4}
    keys |= {"initial": {"mean": 0.3, "spread": 0.01}, "observations.operator": lambda x: x**2}
    result = run(**keys, **recorded([[0.6], [0.3]], 0.01))
    background, analysis = (
        result.trajectories[name].to_numpy()[:, 0] for name in ("forecast_mean", "analysis_mean")
    )
    assert background[1] == pytest.approx(logistic(analysis[0]))
    variance = 0.1 * run(**keys | {"filter": "climatology"}, **recorded([[0.6]])).ensemble.var(
        ddof=1
    )
    slope = 2 * background
    gain = variance * slope / (slope**2 * variance + 0.01)
    assert_allclose(analysis, background + gain * ([0.6, 0.3] - background**2), atol=1e-6)
    assert result.scores["forecasts"] == 0.25


@pytest.mark.parametrize("name", ["climatology", "var3d", "ienks"])
def test_a_baseline_that_runs_the_model_is_refused_elsewhere(run, problem, name):
    message = "runs the model by itself"
    with pytest.raises(hetpf.InputError, match=message):
        analyse(*problem, name)
    with pytest.raises(hetpf.InputError, match=message):
        run(filter=name, task="fit", **{"estimate.rho": {"spread": 1}})
    files = {"offline.forecast": __file__, "observations.file": __file__}
    for keys in {}, {"offline.advance": "cp {input} {output}"}:
        with pytest.raises(hetpf.InputError, match=message):
            run(filter=name, task="offline", loc_radius=1, **files, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"filter": "var3d", "lag": 1}, "cycles no ensemble"),
        ({"filter.stages": ["etpf", "var3d"]}, "cycles no ensemble"),
        ({"filter": "var3d", "filter.parameters.scale": -1}, "scale must be a number above 0"),
        ({"filter": "enkf_n", "filter.parameters.scale": 1}, "they take confidence"),
        ({"filter": "etpf_eakf", "second_stage": "local"}, "second_stage=global"),
    ],
)
def test_keys_that_do_not_suit_a_baseline_are_refused(run, keys, message):
    with pytest.raises(hetpf.InputError, match=message):
        run(**keys)


@pytest.mark.parametrize("name", ["var3d", "ienks"])
def test_a_baseline_resumes_from_a_checkpoint(whole_and_resumed, name):
    whole, resumed = whole_and_resumed(make_config(filter=name, cycles=8, spinup=0), 5)
    assert_allclose(resumed.update.ensemble, whole.update.ensemble)
    assert resumed.summary(1)["forecasts"] == whole.summary(1)["forecasts"]
