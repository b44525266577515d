"""Runs that release 92b0fa5 stopped halfway go on, and end with the numbers of that release."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import hetpf
from hetpf.cycle.updates import Update
from hetpf.fit.sampler import Sampler
from hetpf.reports.run_report import report_run
from hetpf.runs.offline.program.member import MemberTask
from hetpf.runs.offline.tiles.task import TileWork

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = Path(__file__).parents[1] / "data/format2"
RUNS = json.loads((STORED / "runs.json").read_text())


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.fixture
def calls_of(monkeypatch):
    """A list that grows by the object at each call of its method."""

    def watch(kind, name):
        calls, method = [], getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given: calls.append(given[0]) or method(*given))
        return calls

    return watch


def finish(name):
    result = hetpf.run_experiment(**RUNS[name]["keys"], folder=name, output={"progress": False})
    expected = RUNS[name]["expected"]
    assert {score: result.scores[score] for score in expected} == pytest.approx(expected, rel=1e-5)
    return result


@pytest.mark.parametrize(("name", "ensembles"), [("adaptive", 1), ("tuned", 3)])
def test_a_checkpoint_resumes(name, ensembles, calls_of):
    forecasts = calls_of(Update, "begin")
    finish(name)
    assert len(forecasts) == 5 * ensembles


def test_a_last_ensemble_hands_on_its_memory():
    finish("continued")


def test_a_stopped_fit_resumes_and_a_finished_one_plots(calls_of):
    steps = calls_of(Sampler, "step")
    passes = finish("fit").scores["passes"]
    assert 0 < len(steps) <= passes - 3
    assert "fit.png" in report_run(Path("finished_fit"))


def test_a_cycled_program_goes_on(calls_of):
    assert "maps.png" in report_run(Path("program"))
    members = calls_of(MemberTask, "run")
    finish("program")
    assert len(members) == 2 * 10
    report = pd.read_csv("program/observation_report.csv")
    assert report["time"].nunique() == 4 and report["status"].notna().all()


def test_tiles_resume_after_their_first_stage_with_an_earlier_memory(calls_of):
    tiles = calls_of(TileWork, "run")
    finish("tiles")
    assert [work.task.round for work in tiles] == ["observe", "inflate", "last"]
    analysis = xr.load_dataset("tiles/analysis/m0.nc").u.to_numpy()
    assert analysis == pytest.approx(RUNS["tiles"]["analysis"])
