"""Every example beats its run without assimilation, and every shipped experiment runs."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hetpf
from hetpf.settings.compose import options

ROOT = Path(__file__).parent.parent
# Observations so uncertain that the filter leaves the ensemble alone.
USELESS = {"variance": 1e12}
# Below, and in fit/. Veros takes too long.
TESTED_APART = {"notebook", "offline", "program", "influenza", "nile", "runoff", "veros"}


def run_example(name, folder):
    """The results that it leaves."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", ROOT / "examples" / name / "run.sh"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    results = [json.loads(path.read_text()) for path in sorted(folder.rglob("result.json"))]
    assert all(result["status"] == "ok" for result in results)
    return results


@pytest.mark.filterwarnings("ignore:the filter lost")
@pytest.mark.parametrize(
    "name", sorted({path.parent.name for path in ROOT.glob("examples/*/run.sh")} - TESTED_APART)
)
def test_an_example_beats_its_run_without_assimilation(name, tmp_path):
    results = run_example(name, tmp_path)
    # A record that has its own variances is the export of a twin run, which is among the rest.
    results = [result for result in results if not result["config"]["truth"]["file"]]
    assert results
    for result in results:
        config, score = result["config"], "innovation_rmse" if result["rmse"] is None else "rmse"
        blind = {"observations": config["observations"] | USELESS, "beta": 0, "output": {}}
        free = hetpf.run_experiment(**config | blind).scores[score]
        assert result[score] < (0.5 if score == "rmse" else 0.9) * free


@pytest.mark.filterwarnings("ignore:the filter lost")
def test_the_notebook_example_beats_its_run_without_assimilation():
    names = runpy.run_path(ROOT / "examples/notebook/pendulum.py")
    settings = names["settings"]
    free = hetpf.run_experiment(**settings | {"observations": settings["observations"] | USELESS})
    assert names["result"].rmse < 0.5 * free.rmse


def test_the_offline_example_moves_the_forecast_towards_the_truth(tmp_path):
    run_example("offline", tmp_path)
    errors = []
    for path in ("forecast.nc", "offline_run/analysis/forecast.nc"):
        mean = xr.load_dataset(tmp_path / path).mean("member")
        wave = np.sin(mean["lon"] / 6 + mean["lat"] / 9 + 1)
        truth = xr.Dataset(
            {"temperature": 35 - 0.45 * mean["lat"] + wave, "salinity": 35 + 0.2 * wave}
        )
        errors.append(np.sqrt(((mean - truth) ** 2).mean()).to_array())
    # The salinity too, which no buoy observes.
    assert (errors[1] < 0.5 * errors[0]).all()


def test_the_program_example_agrees_with_its_model_in_memory(tmp_path):
    program, in_memory, _ = run_example("program", tmp_path)
    assert program["config"]["offline"]["advance"] and program["scored_cycles"] == 8
    for score in "rmse", "spread", "crps", "log_likelihood":
        assert program[score] == pytest.approx(in_memory[score], rel=1e-9)
    drawn = {path.stem for path in tmp_path.glob("as_program/*.png")}
    assert drawn == {"run", "maps", "stations"}


@pytest.mark.parametrize("name", sorted(set(options("experiment")) - {"offline", "fit"}))
def test_experiment_at_a_tiny_length(name, command, tmp_path):
    # Two sizes where an experiment has many: a job's start takes longer than these cycles.
    sizes = "ensemble_size=4,8" if name in ("figure4", "study_sizes") else "ensemble_size=8"
    keys = f"experiment={name} cycles=4 spinup=1 hydra/launcher=basic"
    # The ocean's spin-up alone would take a minute.
    if name == "benchmarks":
        keys += " truth.settle_time=5 initial.free_run_interval=null"
    if name == "tune":
        keys += " hydra.sweeper.n_trials=4"
    if name == "leaderboard":
        keys += " hydra.sweeper.n_trials=2 hydra.sweeper.fresh_seeds=1"
    command(keys if name == "compare" else f"{keys} {sizes}")
    folder = tmp_path / f"outputs/{name}_cycles4"
    table = pd.read_csv(folder / "rmse.csv")
    assert (table["status"] == "ok").all() and table["rmse"].between(0, 10).all()
    assert (folder / f"{name}.png").is_file() and (folder / f"{name}.pdf").is_file()
    assert not (tmp_path / "outputs" / name).exists()
