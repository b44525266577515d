"""Files that format version 1 wrote must open in every later release."""

import json
import shutil
from pathlib import Path

import pytest

import hetpf
from hetpf.reports.run_report import report_run
from hetpf.reports.sweep_report import report_sweep
from hetpf.runs.cycling.run import run_cycles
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
