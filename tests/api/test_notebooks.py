"""run_experiment and run_sweep, as a notebook uses them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hetpf

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.*weights")
SHORT = {"cycles": 20, "spinup": 0, "output.progress": False}
HERE = {"hydra/launcher": "basic"}
TABLE = pd.DataFrame(
    {"time": [0.12, 0.24, 0.36], "index": [0, 2, 0], "value": [1.234, 2.5, -0.125]}
)


def test_a_result_repeats_shows_and_draws_itself(run):
    result = run(model="lorenz96", theta=0.9, output={"trajectories": True})
    assert hetpf.run_experiment(**result.config).rmse == result.rmse
    assert "theta=0.9" in repr(result) and "RMSE" in repr(result) and "\n" not in repr(result)
    assert any(axes.images or axes.collections for axes in result.plot().axes)
    drawn = [line.get_ydata() for axes in result.plot("run").axes for line in axes.lines]
    assert any(np.array_equal(values, result.series["rmse"]) for values in drawn)
    with pytest.raises(ValueError, match=r"output\.trajectories=true"):
        run().plot("states")


def test_a_stored_config_that_exports_is_taken(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = run(output={"export": True}, folder="out")
    stored = json.loads(Path("out/result.json").read_text())["config"]
    before = sorted(tmp_path.rglob("*"))
    assert hetpf.run_experiment(**stored).rmse == first.rmse
    assert sorted(tmp_path.rglob("*")) == before and Path("out/truth.nc").is_file()


def test_a_table_and_an_array_act_as_their_files(rng, tmp_path):
    members = rng.normal(size=(6, 3))
    (tmp_path / "y.csv").write_text("time,index,value\n0.12,0,1.234\n0.24,2,2.5\n0.36,0,-0.125\n")
    np.save(tmp_path / "x.npy", members)
    files = {"observations.file": tmp_path / "y.csv", "initial.file": tmp_path / "x.npy"}
    expected = hetpf.run_experiment(**files).ensemble
    for keys in [
        {"observations": TABLE, "initial": members},
        {"observations": {"file": TABLE.set_index("time")}, "initial.file": pd.DataFrame(members)},
    ]:
        result = hetpf.run_experiment(**keys)
        assert np.array_equal(result.ensemble, expected)
    assert np.array_equal(hetpf.run_experiment(**result.config).ensemble, expected)


def test_a_run_on_a_table_and_an_array_draws_itself(rng):
    figure = hetpf.run_experiment(observations=TABLE, initial=rng.normal(size=(6, 3))).plot("run")
    assert "DataFrame" in " ".join(text.get_text() for text in figure.texts)


def test_tables_and_arrays_may_be_swept(rng):
    tables, first = [TABLE, TABLE.assign(value=0.0)], rng.normal(size=(6, 3))
    swept = hetpf.run_sweep(observations=tables, initial=first, alpha=pd.Series([0.1]), **HERE)
    alone = [hetpf.run_experiment(observations=one, initial=first, alpha=0.1) for one in tables]
    assert swept["innovation_rmse"].tolist() == [one.scores["innovation_rmse"] for one in alone]


def test_a_wide_table_on_dates():
    wide = pd.DataFrame({"NO": [1.0, np.nan, 3.0]}, pd.date_range("2024-03-02", periods=3))
    keys = {"stations": {"NO": 1}, "time_origin": "2024-03-01", "time_unit": "10 days"}
    result = hetpf.run_experiment(observations={"file": wide, **keys})
    assert result.series["time"][[0, -1]] == pytest.approx([0.1, 0.3])
    assert np.isfinite(result.series["innovation_rmse"]).sum() == 2


def test_a_fault_in_a_table_is_named_by_its_row():
    with pytest.raises(ValueError, match="the DataFrame, row 1"):
        hetpf.run_experiment(observations=TABLE.assign(value=[1, "much", 2]))
    with pytest.raises(ValueError, match="the array"):
        hetpf.run_experiment(initial=np.ones((4, 5)))


def test_the_other_tasks_run_too(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forecast = xr.Dataset({"u": (("member", "x"), rng.normal(size=(8, 5)))}, {"x": np.arange(5.0)})
    seen = pd.DataFrame({"variable": ["u"], "x": [2.0], "value": [9.0], "variance": [1e-4]})
    keys = {"experiment": "offline", "offline.forecast": forecast, "filter": "esrf"}
    result = hetpf.run_experiment(**keys, observations=seen)
    with xr.open_dataset(next(result.folder.glob("analysis/*.nc"))) as analysis:
        assert analysis["u"].mean("member")[2] == pytest.approx(9, abs=0.01)
    with pytest.raises(ValueError, match=r"use hetpf\.run_sweep"):
        hetpf.run_experiment(experiment="figure4")
    table = hetpf.run_sweep(experiment="figure4", ensemble_size=4, alpha=[0, 1], cycles=9, **HERE)
    step = hetpf.run_experiment(task="single_step", ensemble_size=4, alpha=1, cycles=9, **UNIT)
    assert table["rmse"][1] == step.rmse


UNIT = {"observations.variance": 1.0}


def test_a_sweep_in_workers_gives_the_columns_of_its_table(run, tmp_path):
    rate = 0.9
    model = {"step": lambda state, rng: rate * state + rng.normal(size=state.shape)}
    keys = {"model": model | {"size": 2, "dt": 1}, "filter": "esrf", **SHORT}
    keys["observations"] = {"interval": 1, "variance": 1, "indices": [0, 1]}

    def sweep(**more):
        return hetpf.run_sweep(**keys, inflation=np.array([1, 1.1]), folder=tmp_path, **more)

    table = sweep(n_jobs=1)
    assert list(table) == list(pd.read_csv(tmp_path / "rmse.csv"))
    assert table["rmse"].tolist() == [run(**keys, inflation=f).rmse for f in (1, 1.1)]
    assert table["inflation"].dtype == float and "model.step" not in table
    assert sweep(**HERE)["seconds"].equals(table["seconds"])  # so nothing ran again
    rate = 0.5
    assert (sweep(**HERE)["rmse"] != table["rmse"]).all()


def test_which_lists_are_swept(run):
    stored = run(model="lorenz96", observations={"indices": [0, 5]}, cost_fields=["x"]).config
    stored = json.loads(json.dumps(stored))
    assert hetpf.run_sweep(**stored | {"seed": range(2)}, **HERE)["seed"].tolist() == [0, 1]
    table = hetpf.run_sweep(model="lorenz96", **{"model.size": [8, 12]}, **SHORT, **HERE)
    assert table["model.size"].tolist() == [8, 12]
    with pytest.raises(ValueError, match="Did you mean alpha"):
        hetpf.run_sweep(alhpa=[0, 1])
