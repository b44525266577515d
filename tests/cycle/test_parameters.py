"""Estimated parameters, against exact posteriors and known truths."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hetpf
from hetpf.cycle.calibration import Calibration
from hetpf.cycle.parameter_limits import ParameterLimits
from hetpf.models.build import build_model
from hetpf.models.priors import Prior
from hetpf.reports.run_text import run_text
from hetpf.runs.online.setup import set_up
from hetpf.settings.compose import make_config

RHO = {"rho": {"mean": 20, "spread": 5}}
FORCING = {"forcing": {"mean": 6, "spread": 1.25}}
LOG_NORMAL = stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)
RECORD = pd.DataFrame({"time": [1, 2, 3, 4], "value": [1.2, 1.7, 3.4, 3.9], "variance": 0.5})


def fit_line(**keys):
    """x = rate × time."""
    settings = {
        "model": {"step": lambda state, rate: state + rate, "size": 1, "dt": 1},
        "initial": {"mean": 0, "spread": 0},
        "estimate": {"rate": {"mean": 0.5, "spread": 2}},
        "observations": RECORD,
        "filter": "esrf",
        "output.progress": False,
    }
    return hetpf.run_experiment(**settings | keys)


@pytest.mark.parametrize(
    ("keys", "bounds", "exact"),
    [
        ({"mean": 2, "spread": 3}, {}, stats.norm(2, 3)),
        ({"mean": 2, "spread": 4}, {"p": [0, 5]}, stats.truncnorm(-0.5, 0.75, 2, 4)),
        ({"prior": "lognormal", "mean": 2, "spread": 1}, {}, LOG_NORMAL),
        ({"prior": "uniform", "low": 1, "high": 4}, {}, stats.uniform(1, 3)),
    ],
)
def test_a_prior_has_its_quantiles(keys, bounds, exact):
    prior, normal = Prior("p", keys, bounds), np.linspace(-4, 4, 9)
    np.testing.assert_allclose(prior.values(normal), exact.ppf(stats.norm.cdf(normal)))
    np.testing.assert_allclose(prior.normal(prior.values(normal)), normal, atol=1e-8)
    assert (LOG_NORMAL.mean(), LOG_NORMAL.std()) == pytest.approx((2, 1))


@pytest.mark.parametrize("keys", [{}, {"lag": 2}, {"lag": 4, "iterations": 3}])
def test_a_linear_fit_and_its_forecast_are_exact(keys):
    result = fit_line(forecast_time=3, **keys)
    variance = 1 / (1 / 4 + (RECORD["time"] ** 2).sum() / 0.5)
    mean = variance * (0.5 / 4 + RECORD["time"] @ RECORD["value"] / 0.5)
    found = result.scores["parameters"]["rate"]
    assert (found["mean"], found["spread"]) == pytest.approx((mean, variance**0.5))
    assert found["quantile_95"] == pytest.approx(np.quantile(result.parameters["rate"], 0.95))
    times = result.forecast["time"].to_numpy()
    assert times.tolist() == [4, 5, 6, 7] and result.ensemble.shape == (30, 1)
    np.testing.assert_allclose(result.forecast["mean"][:, 0], mean * times)
    np.testing.assert_allclose(result.forecast["spread"][:, 0], variance**0.5 * times)


def test_a_run_goes_on_from_the_parameters_of_another(tmp_path):
    estimate = {"rate": {"prior": "lognormal", "mean": 1, "spread": 1}}
    whole = fit_line(estimate=estimate)
    fit_line(estimate=estimate, cycles=2, folder=tmp_path)
    with pytest.warns(UserWarning, match="first 2 times"):
        second = fit_line(estimate=estimate, initial={"file": str(tmp_path / "ensemble.nc")})
    np.testing.assert_allclose(second.parameters["rate"], whole.parameters["rate"])


def test_a_walk_has_its_variance_and_follows_a_change():
    blind = RECORD.assign(variance=1e12)
    estimate = {"rate": {"mean": 0, "spread": 0.3, "walk": 0.2}}
    free = fit_line(estimate=estimate, observations=blind, ensemble_size=1000)
    assert free.parameters["rate"].std() == pytest.approx((0.3**2 + 4 * 0.2**2) ** 0.5, rel=0.08)
    rates = np.repeat([0.0, 1.0], 20)
    record = pd.DataFrame({"time": np.arange(1, 41), "value": rates.cumsum(), "variance": 0.1})
    means = fit_line(estimate=estimate, observations=record).series["parameters.rate.mean"]
    np.testing.assert_allclose(means[[19, 39]], [0, 1], atol=0.15)


@pytest.mark.parametrize(
    ("model", "name", "keys"),
    [
        ("lorenz63", "rho", {}),
        ("lorenz96", "forcing", {}),
        ("kuramoto_sivashinsky_bocquet2019", "length", {}),
        ({"rhs": lambda state, rate: rate - state, "size": 3, "dt": 0.1}, "rate", {"rate": 1}),
        ({"rhs": lambda s, rate: (rate * s.T).T, "size": 3, "dt": 0.1}, "rate", {"rate": 1}),
        ({"rhs": lambda s, rate: s * max(rate, 0), "size": 3, "dt": 0.1}, "rate", {"rate": 1}),
    ],
)
def test_each_member_runs_with_its_own_value(model, name, keys, rng):
    given = {"observations.interval": 1.0, "observations.variance": 1} if keys else {}
    config = make_config(model=model, **given).model
    plain = build_model(config, keys)
    values, start = plain.stated[name] * rng.uniform(0.9, 1.1, 3), rng.normal(size=(plain.size, 3))
    plain.prepare_estimates([name], start[:, 0], 0.0)
    together = plain.for_members({name: values}).integrate(start, 0, 3, plain.dt, rng)
    for member, value in enumerate(values):
        alone = build_model(config, {name: value}).integrate(start, 0, 3, plain.dt, rng)
        np.testing.assert_allclose(together[:, member], alone[:, member], atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        ({"model": "lorenz63_sakov2012", "filter": "adaptive", "estimate": RHO}, 28),
        ({"model": "lorenz63", "filter": "adaptive", "lag": 2, "estimate": RHO}, 28),
        ({"model": "lorenz96", "filter": "etpf_letkf", "estimate": FORCING}, 8),
        ({"model": "lorenz96", "filter": "adaptive", "lag": 1, "estimate": FORCING}, 8),
    ],
)
def test_a_wrong_start_finds_the_truth_and_keeps_a_spread(run, keys, truth):
    [(name, prior)] = keys["estimate"].items()
    found = run(cycles=300, **keys).scores["parameters"][name]
    assert abs(found["mean"] - truth) < min(3 * found["spread"], prior["spread"] / 2)
    assert found["spread"] < prior["spread"] / 2


def test_a_global_parameter_sees_observations_beyond_the_radius():
    model = {"step": lambda state, rate: state + rate, "size": 9, "dt": 1, "grid": "bounded"}
    local = fit_line(
        model=model, observations=RECORD[:1].assign(index=8), filter="etpf_letkf", loc_radius=0.5
    )
    np.testing.assert_allclose(local.parameters["rate"], fit_line(cycles=1).parameters["rate"])


def test_calibration_revives_a_spread_that_is_far_below_the_wandering(rng):
    shape = Prior("p", {"mean": 0, "spread": 1}, {}).draw(10, rng)[None]
    calibration, means = Calibration(shape, np.zeros(1), 0.0), []
    for cycle in range(20):
        rows = rng.normal(0, 0.1) + (0.1 if cycle < 10 else 1e-9) * shape
        calibration(rows, cycle + 1.0, 1)
        means.append(rows.mean())
    weights = np.arange(1, 21)
    assert rows.var(ddof=1) == pytest.approx(3 * np.cov(means, aweights=weights, ddof=0))


def fit_level(values, prior, **keys):
    """The state is the parameter itself, and is observed with an error of 0.1."""
    record = pd.DataFrame({"time": np.arange(values.size) + 1, "value": values, "variance": 0.01})
    settings = {
        "model": {"step": lambda state, level: 0 * state + level, "size": 1, "dt": 1},
        "estimate": {"level": prior},
        "observations": record,
        "ensemble_size": 50,
    }
    with warnings.catch_warnings(action="ignore"):
        return fit_line(**settings | keys)


UNIFORM = {"prior": "uniform", "low": 0, "high": 1}
SKEWED = {"prior": "lognormal", "mean": 0.5, "spread": 0.3}


@pytest.mark.parametrize(
    ("prior", "keys"),
    [
        (UNIFORM, {"filter": "adaptive"}),
        (UNIFORM, {"filter": "esrf", "lag": 2}),
        (UNIFORM, {"filter": "etpf_esrf"}),
        (UNIFORM | {"walk": 0.005}, {"filter": "esrf"}),
        (SKEWED, {"filter": "esrf"}),
        ({"mean": 0.5, "spread": 0.3}, {"filter": "enkf", "bounds": {"level": [0, None]}}),
        ({"mean": 0.5, "spread": 0.3}, {"filter": "etpf"}),
    ],
)
@pytest.mark.parametrize(("days", "excess"), [(1, 12), (1, -12), (6, -3)])
def test_a_flood_does_not_pin_an_estimate(prior, keys, days, excess, rng):
    values = rng.normal(0.5, 0.1, 300)
    values[3 : 3 + days] += excess
    found = fit_level(values, prior, **keys).parameters["level"]
    # The exact posterior believes the flood, which moves it by up to 0.06.
    assert abs(found.mean() - 0.5) < 0.08 and 1e-3 < found.std() < 0.15


def test_a_long_step_is_shortened_for_the_state_too():
    forecast = np.array([[9.0, 10, 11], [-0.1, 0, 0.1]])
    analysis = np.array([[29.5, 30, 30.5], [1.95, 2, 2.05]])
    assert not ParameterLimits([Prior("p", RHO["rho"], {})], 1).shorten_step(forecast, analysis)
    assert ParameterLimits([Prior("p", UNIFORM, {})], 1).shorten_step(forecast, analysis)
    np.testing.assert_allclose(analysis, [[12.5, 13, 13.5], [0.25, 0.3, 0.35]])


@pytest.mark.parametrize(("level", "end"), [(1.2, "upper"), (-0.2, "lower"), (0.9, None)])
def test_an_estimate_at_an_end_is_warned_of_and_a_band_called_rough(level, end, rng):
    result = fit_level(rng.normal(level, 0.1, 80), UNIFORM)
    stuck = [text for text in result.scores["warnings"] if "stuck" in text]
    assert [f"level is stuck at the {end} end" in text for text in stuck] == ([True] if end else [])
    assert result.parameters["level"].mean() == pytest.approx(np.clip(level, 0, 1), abs=0.03)
    assert "is rough. experiment=fit" in run_text(result._as_stored())


def test_a_collapsed_spread_is_named():
    with pytest.warns(UserWarning) as caught:
        fit_line(observations=RECORD.assign(variance=1e-14))
    assert any("all but agree on rate" in str(warning.message) for warning in caught)


def test_inflation_does_not_blow_up_what_is_not_observed():
    model = {"step": lambda state, rate: state, "size": 1, "dt": 1}
    result = fit_line(model=model, initial={"mean": 0}, inflation=2)
    assert result.scores["parameters"]["rate"]["spread"] == pytest.approx(2)


@pytest.mark.parametrize("keys", [{"filter": "adaptive", "lag": 2}, {"alpha": "auto"}])
def test_everything_resumes_from_a_checkpoint(keys, whole_and_resumed):
    estimate = {"forcing": FORCING["forcing"] | {"walk": 0.1 * ("lag" in keys)}}
    options = {"estimate": estimate, "bounds": {"x": [-4, None]}, "replace_failed": 0.1}
    config = make_config(model="lorenz96", cycles=8, spinup=0, **options, **keys)
    whole, resumed = whole_and_resumed(config, 4)
    assert resumed.summary(1.0) == whole.summary(1.0) and whole.summary(1.0)["bounds_acted"]["x"]
    np.testing.assert_equal(resumed.series(), whole.series())


def test_the_first_spread_may_differ_by_entry():
    config = make_config(initial={"mean": [1, 2, 3], "spread": [0, 1, 10]}, ensemble_size=2000)
    ensemble = set_up(config).assimilation.update.ensemble
    np.testing.assert_allclose(ensemble.std(axis=1), [0, 1, 10], rtol=0.06)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimate.rh": RHO["rho"]}, "estimate.rho"),
        ({"estimate.rho": 20}, "estimate.rho"),
        ({"estimate.rho": {"mean": 20}}, "needs a mean and a spread"),
        ({"estimate.rho": {"mean": 20, "sprad": 1}}, "estimate.rho.spread"),
        ({"estimate.rho": {"prior": "uniform", "low": 3, "high": 2}}, "must lie below"),
        ({"estimate.rho": {"prior": "lognormal", "mean": -1, "spread": 1}}, "above 0"),
        ({"estimate": RHO, "bounds.rho": [25, 30]}, "prior at 20, outside bounds.rho"),
        ({"estimate.x": RHO["rho"]}, "that is a field"),
        ({"forecast_time": 1e12}, "check its unit"),
        ({"initial.spread": [1, 2]}, "give 1, or the state's 3"),
        ({"initial.spread": [1, 2, -1]}, "initial.spread"),
    ],
)
def test_bad_settings_are_refused_in_one_line(run, keys, message):
    with pytest.raises(ValueError, match=message) as caught:
        run(**keys)
    assert "\n" not in str(caught.value)


def test_an_own_function_must_take_the_parameter_and_reach_the_forecast_time():
    with pytest.raises(ValueError, match=r"does not fit.*estimate"):
        fit_line(estimate={"speed": {"mean": 0, "spread": 1}})
    with pytest.raises(ValueError, match="forecast_time"):
        fit_line(forecast_time=2.5)


@pytest.mark.filterwarnings("ignore:.*first 30 times", "ignore:the filter lost")
def test_a_run_that_goes_on_keeps_the_band_of_the_unbroken_one(tmp_path, rng):
    times = np.arange(1, 61)
    record = pd.DataFrame({"time": times, "value": rng.normal(times, 3), "variance": 1.0})
    keys = {"estimate": {"rate": {"mean": 0, "spread": 1}}, "observations": record}
    whole = fit_line(**keys, ensemble_size=10)
    fit_line(**keys, ensemble_size=10, cycles=30, folder=tmp_path)
    second = fit_line(**keys, ensemble_size=10, initial={"file": str(tmp_path / "ensemble.nc")})
    np.testing.assert_allclose(second.parameters["rate"], whole.parameters["rate"])


def test_a_few_far_members_are_warned_of(tmp_path):
    keys = {"estimate": {"rate": {"mean": 0, "spread": 1}}, "ensemble_size": 100}
    fit_line(**keys, cycles=1, folder=tmp_path)
    stored = xr.load_dataset(tmp_path / "ensemble.nc")
    stored["parameters.rate"][:] = np.append(np.linspace(0.9, 1.1, 99), 9)
    stored.to_netcdf(tmp_path / "odd.nc")
    blind = {"observations": RECORD[1:].assign(variance=1e12)}
    with pytest.warns(UserWarning, match="a few far members hold most of the spread of rate"):
        fit_line(**keys, **blind, initial={"file": str(tmp_path / "odd.nc")})
