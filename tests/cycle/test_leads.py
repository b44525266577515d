"""forecast_leads, against a linear Gaussian model's exact answers and sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetpf
from hetpf.reports.run_text import run_text
from hetpf.reports.sweep_report import report_sweep
from hetpf.settings.compose import make_config

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.*outlier")

DECAY = {"step": lambda state: 0.8 * state, "size": 1, "dt": 1}
STILL = {"step": lambda state: state, "size": 1, "dt": 1}


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def on_record(record, leads, **keys):
    settings = {"model": STILL, "filter": "esrf", "initial.mean": 0, "output.progress": False}
    observations = {"file": record, "variance": 0.5} | keys.pop("observations", {})
    return hetpf.run_experiment(**settings | keys, observations=observations, forecast_leads=leads)


def test_the_scores_are_those_of_the_kalman_filter(rng):
    truth = np.zeros(301)
    for time in range(1, 301):
        truth[time] = 0.8 * truth[time - 1] + rng.normal()
    values = truth[1:] + 0.5**0.5 * rng.normal(size=300)
    record = pd.DataFrame({"time": np.arange(1, 301), "value": values})
    scores = on_record(
        record, [4, 1], model=DECAY | {"noise": 1}, ensemble_size=400, spinup=20, filter="enkf"
    ).scores

    mean, variance, analyses = 0.0, 1.0, []
    for value in values:
        mean, variance = 0.8 * mean, 0.64 * variance + 1
        gain = variance / (variance + 0.5)
        mean, variance = mean + gain * (value - mean), (1 - gain) * variance
        analyses.append(mean)

    def crps(errors, variance):
        z = errors / variance**0.5
        shape = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        return variance**0.5 * shape.mean()

    climate = 1 / 0.36
    for at, lead in enumerate([4, 1]):
        errors = values[20:] - 0.8**lead * np.array(analyses[20 - lead : -lead])
        expected = climate + 0.64**lead * (variance - climate) + 0.5
        assert scores["lead_rmse"][at] == pytest.approx(rms(errors), rel=0.01)
        assert scores["lead_crps"][at] == pytest.approx(crps(errors, expected), rel=0.012)
        assert scores["persistence_rmse"][at] == pytest.approx(
            rms(values[20:] - values[20 - lead : -lead])
        )
    assert scores["free_run_rmse"] == pytest.approx(rms(values[20:]), rel=0.01)
    assert scores["free_run_crps"] == pytest.approx(crps(values[20:], climate + 0.5), rel=0.012)
    assert scores["lead_cases"] == 280


@pytest.mark.parametrize("keys", [{}, {"lag": 2}, {"model.noise": 0, "update_window": 1.0}])
def test_a_twin_is_scored_against_its_truth(run, keys):
    result = run(
        model={"rhs": lambda state: -0.1 * state, "size": 2, "dt": 0.25, "integrator": "rk4"},
        observations={"interval": 1, "variance": 1},
        initial={"mean": 3},
        **{"output.trajectories": True, "filter": "esrf", "spinup": 4} | keys,
        forecast_leads=[1, 3],
    )
    means, truth = (result.trajectories[name].values for name in ("analysis_mean", "truth"))
    scores = result.scores
    for at, lead in enumerate([1, 3]):
        for name, factor in ("lead_rmse", np.exp(-0.1 * lead)), ("persistence_rmse", 1):
            errors = factor * means[4 - lead : -lead] - truth[4:]
            assert scores[name][at] == pytest.approx(np.mean(list(map(rms, errors))), rel=1e-5)
    assert scores["lead_rmse"][0] == pytest.approx(scores["forecast_rmse"])


def test_gaps_an_operator_inputs_and_an_estimate(rng):
    """The state is share × the rain so far. Two gauges see it and its double, now and then."""
    rain = rng.exponential(size=30)
    totals = np.append(0, rain.cumsum())
    record = pd.DataFrame({"time": np.arange(1, 31).repeat(2), "index": [0, 1] * 30})
    record["exposure"] = totals[record["time"]] * (1 + record["index"])
    record["value"] = 0.6 * record["exposure"] + rng.normal(size=60)
    is_late = (record["index"] == 1) & (record["time"] < 8)
    record = record[(rng.random(60) < 0.6) & ~is_late]
    scores = on_record(
        record.drop(columns="exposure"),
        [1, 2],
        model={
            "step": lambda state, rain, share: state + share * rain,
            "inputs": pd.DataFrame({"time": np.arange(1, 31), "rain": rain}),
            "size": 1,
            "dt": 1,
        },
        observations={"operator": lambda states: states * [1, 2]},
        estimate={"share": {"mean": 0, "spread": 1}},
        ensemble_size=60,
        **{"initial.spread": 0},
    ).scores

    times, errors = record["time"].unique(), []
    for _, row in record[record["time"] >= times[2]].iterrows():
        known = [record[record["time"] <= times[times < row["time"]][-lead]] for lead in (1, 2)]
        same = [part["value"][part["index"] == row["index"]] for part in known]
        if len(same[1]):
            shares = [
                p["exposure"] @ p["value"] / (0.5 + (p["exposure"] ** 2).sum()) for p in known
            ]
            guesses = [*(row["exposure"] * np.array(shares)), *(s.iloc[-1] for s in same), 0]
            errors.append(row["value"] - np.array(guesses))
    found = [*scores["lead_rmse"], *scores["persistence_rmse"], scores["free_run_rmse"]]
    assert found == pytest.approx(list(map(rms, np.transpose(errors))))
    assert scores["lead_cases"] == len(errors) < len(record) - 2


def test_places_that_never_repeat_have_no_persistence(rng):
    record = pd.DataFrame({"time": np.arange(1, 9), "x": rng.uniform(0, 3, 8), "value": 1.0})
    grid = STILL | {"size": 4, "grid": "bounded"}
    result = on_record(record, [2], model=grid)
    assert (result.scores["lead_cases"], result.scores["persistence_rmse"]) == (6, [None])
    assert [len(axes.containers) for axes in result.plot("leads").axes] == [1, 1]
    record.loc[7, "x"] = record.loc[0, "x"]
    with pytest.warns(UserWarning, match="scores only 16.7% of the observations"):
        on_record(record, [2], model=grid)


@pytest.mark.parametrize(
    "distribution", ["poisson", "student_t", lambda errors, variances: -np.abs(errors)]
)
def test_the_crps_has_the_errors_of_the_likelihood(distribution):
    record = pd.DataFrame({"time": np.arange(1, 41), "value": 3.0})
    keys = {"initial.mean": 3, "initial.spread": 0, "ensemble_size": 300, "filter": "sir"}
    with pytest.warns(UserWarning):
        scores = on_record(record, [1], observations={"distribution": distribution}, **keys).scores
    # The CRPS is the integral of the squared difference between two distribution functions.
    grid = np.linspace(-40, 40, 80_001) + 5e-4
    cdfs = {"poisson": stats.poisson(3).cdf(grid), "student_t": stats.t(4, 3, 0.5).cdf(grid)}
    exact = ((cdfs.get(distribution, 1.0 * (grid > 3)) - (grid > 3)) ** 2).sum() * 1e-3
    assert scores["lead_crps"][0] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("keys", [{"lag": 2}, {"alpha": "auto"}])
def test_no_other_number_changes_and_a_checkpoint_resumes(keys, whole_and_resumed):
    keys |= {"model": "lorenz63", "model.noise": 0.5, "cycles": 10, "spinup": 2}
    keys |= {"estimate.rho": {"mean": 25, "spread": 2, "walk": 0.1}, "replace_failed": 0.1}
    keys |= {"bounds.x": [-15, None]}
    plain, _ = whole_and_resumed(make_config(**keys), 6)
    whole, resumed = whole_and_resumed(make_config(**keys, forecast_leads=[1, 4]), 6)
    summary = whole.summary(1.0)
    assert resumed.summary(1.0) == summary and summary["lead_cases"] == 24
    assert summary.items() >= plain.summary(1.0).items()


def test_a_checkpoint_resumes_without_a_truth(whole_and_resumed, tmp_path):
    pd.DataFrame({"time": range(1, 9), "value": range(8)}).to_csv(tmp_path / "y.csv", index=False)
    keys = {"observations": {"file": str(tmp_path / "y.csv"), "variance": 1}, "initial.mean": 0}
    config = make_config(model=DECAY | {"noise": 1}, filter="esrf", forecast_leads=3, **keys)
    whole, resumed = whole_and_resumed(config, 5)
    assert resumed.summary(1.0) == whole.summary(1.0)


def test_a_failed_forecast_drops_its_cycles_and_leaves_the_run_alone():
    def step(state, time):
        """It rises by 1, and fails above 1.5 at time 5 alone. The analyses stay near 0."""
        return np.where((state > 1.5) & (time == 5), np.nan, state + 1)

    record = pd.DataFrame({"time": np.arange(1, 11), "value": 0.0})
    keys = {"model": STILL | {"step": step, "noise": 0.01}, "observations": {"variance": 1e-6}}
    with pytest.warns(UserWarning) as caught:
        result = on_record(record, [1, 3], **keys)
    said = " ".join(str(warning.message) for warning in caught)
    assert "1 forecast(s) of forecast_leads failed" in said and "without assimilation" in said
    assert (result.status, result.scores["lead_cases"]) == ("ok", 6)
    assert result.scores["lead_rmse"] == pytest.approx([1, 3], rel=0.03)
    assert result.scores["free_run_rmse"] is None and "no assimilation" in run_text(
        result._as_stored()
    )


def test_failed_members_are_replaced_in_every_forecast():
    def step(state):
        return np.where(np.arange(len(state))[:, None] == 7, np.nan, state)

    record = pd.DataFrame({"time": np.arange(1, 7), "value": 0.0})
    with pytest.warns(UserWarning, match="replaced 6 failed"):
        scores = on_record(record, [3], model=STILL | {"step": step}, replace_failed=0.05).scores
    assert scores["lead_cases"] == 3 and scores["free_run_rmse"] > 0


def test_a_sweep_ranks_by_a_lead(tmp_path, monkeypatch):
    monkeypatch.setattr("hetpf.reports.sweep_report.save", lambda canvas, stem: None)
    keys = {"cycles": 60, "spinup": 0, "hydra/launcher": "basic", "output.progress": False}
    table = hetpf.run_sweep(folder=tmp_path, alpha=[0, 0.3], forecast_leads=[1, 3], **keys)
    best = table["alpha"][table["lead_rmse_3"].idxmin()]
    lines = report_sweep(tmp_path, score="lead_rmse_3").splitlines()
    assert any("RMSE at lead 3" in line for line in lines)
    assert [float(line.split()[0]) for line in lines if line.endswith("best")] == [best]


@pytest.mark.parametrize(
    ("leads", "message"),
    [([0], "at least 1"), ([1.5], "whole number"), ([2, 2], "twice"), ([1, 20], "has only 20")],
)
def test_bad_leads_are_refused(run, leads, message):
    with pytest.raises(ValueError, match=message):
        run(forecast_leads=leads)
