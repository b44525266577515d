"""Files that an earlier release wrote must open in every later release."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import hetpf
from hetpf.reports.run_report import report_run
from hetpf.reports.sweep_report import report_sweep
from hetpf.runs.offline.tiles import cutting, task
from hetpf.runs.online.run import run_cycles
from hetpf.settings.checks import check_config
from hetpf.settings.compose import make_config
from hetpf.settings.fingerprint import fingerprint
from hetpf.store.checkpoint import Checkpoint


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).parents[1] / "data/format1", tmp_path / "format1"))


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_a_run_plots_and_repeats(stored, run):
    result = json.loads((stored / "run/result.json").read_text())
    assert "Wrote run.png" in report_run(stored / "run")
    assert fingerprint(check_config(result["config"])) == result["fingerprint"]
    keys = {"observations.file": stored / "run/observations.csv", "filter": "esrf"}
    again = run(**keys, ensemble_size=4, **{"truth.file": stored / "run/truth.nc"})
    assert again.rmse == pytest.approx(result["rmse"], rel=1e-6)
    onward = hetpf.run_experiment(cycles=1, spinup=0, initial={"file": stored / "run/ensemble.nc"})
    assert onward.series["time"] == pytest.approx([8 * 0.12]) and len(onward.ensemble) == 4


def test_a_sweep_gives_its_table_from_the_runs_or_from_the_table_alone(stored):
    expected = (stored / "sweep/rmse.csv").read_text()
    printed = report_sweep(stored / "sweep")
    assert (stored / "sweep/rmse.csv").read_text() == expected
    shutil.rmtree(stored / "sweep/runs")
    (stored / "sweep/sweep.json").unlink()
    assert report_sweep(stored / "sweep") == printed


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_a_checkpoint_resumes(stored):
    keys = {"ensemble_size": 5, "cycles": 12, "spinup": 0, "alpha": "auto", "lag": 2}
    config, reports = make_config(**keys, output={"trajectories": True}), []
    checkpoint = Checkpoint(stored / "checkpoint.npz", fingerprint(config))
    resumed = run_cycles(config, lambda done, total: reports.append(done), checkpoint)
    assert reports[0] == 6 and resumed.summary["scored_cycles"] == 12
    # Only the stored cycles can be compared: on another processor the truth's path differs.
    table = resumed.setup.assimilation.scores.table
    assert (table[:6, 0] == checkpoint.load()["scores"]["table"][:6, 0]).all()
    assert 0 < table[6:, 0].max() < 20


def test_a_later_format_is_refused(stored):
    path = stored / "run/result.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2', 1))
    with pytest.raises(ValueError, match="upgrade hetpf"):
        report_run(stored / "run")


# These files are from the release that added estimates, screening and tiles.
FIT = {
    "model": "lorenz96",
    "model.size": 8,
    "filter": {"name": "adaptive"},
    "second_stage": "local",
    "inflation": "auto",
    "beta": 0,
    "recovery": 0.5,
    "ensemble_size": 10,
    "loc_radius": 2,
    "observations": {"file": "observations.csv", "outlier_limit": 4, "withhold": 0.2},
    "estimate": {"forcing": {"mean": 7, "spread": 1}},
    "bounds": {"x": [-4, None]},
    "replace_failed": 0.2,
    "forecast_time": 0.11,
    "initial": {"mean": 2, "spread": 2},
}


@pytest.fixture
def additions(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "data/format1_additions", tmp_path / "stored")
    monkeypatch.chdir(tmp_path / "stored")


def test_a_fit_plots_and_repeats_from_its_config(additions):
    result = json.loads(Path("run/result.json").read_text())
    assert "parameters.png" in report_run(Path("run"))
    again = hetpf.run_experiment(**result["config"])
    assert again.scores["parameters"]["forcing"] == pytest.approx(result["parameters"]["forcing"])


def test_a_checkpoint_with_all_that_learns_resumes_to_the_same_numbers(additions):
    result, reports = json.loads(Path("run/result.json").read_text()), []
    config = make_config(**FIT)
    checkpoint = Checkpoint(Path("checkpoint.npz"), fingerprint(config))
    resumed = run_cycles(config, lambda done, total: reports.append(done), checkpoint).summary
    assert reports[0] == 5
    for name in "spread", "withheld_rmse", "observations_used", "bounds_acted":
        assert resumed[name] == pytest.approx(result[name])
    assert resumed["parameters"]["forcing"] == pytest.approx(result["parameters"]["forcing"])


def test_an_ensemble_without_priors_or_memory_is_taken_up(additions):
    keys = FIT | {"initial": {"file": "run/ensemble.nc"}, "cycles": 0}
    stored = xr.load_dataset("run/ensemble.nc")["parameters.forcing"].to_numpy()
    assert hetpf.run_experiment(**keys).parameters["forcing"] == pytest.approx(stored)
    with pytest.warns(UserWarning, match="estimate of forcing .* is not used"):
        hetpf.run_experiment(**keys | {"estimate": {}})


def test_an_offline_run_plots_and_its_unfinished_tiles_resume(additions, monkeypatch):
    assert "maps.png" in report_run(Path("offline"))
    worked, run = set(), task.TileWork.run

    def noting(work):
        worked.add((work.tile.number, work.task.round))
        return run(work)

    monkeypatch.setattr(task.TileWork, "run", noting)
    monkeypatch.setattr(cutting, "TILE_NUMBERS", 1700)
    keys = {"offline.forecast": "forecast.nc", "observations.file": "buoys.csv", "loc_radius": 2}
    hetpf.run_experiment(experiment="offline", filter="etpf_letkf", **keys, folder="interrupted")
    assert worked == {(0, "observe"), (1, "observe"), (1, "last")}
    resumed, whole = (
        xr.load_dataset(f"{n}/analysis/forecast.nc") for n in ("interrupted", "offline")
    )
    xr.testing.assert_allclose(resumed, whole)
