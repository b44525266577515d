"""A sweep records its kind and its axes, and its report follows them."""

import json
import shutil

import pytest

import hetpf
from hetpf.reports.listing import list_results
from hetpf.reports.run_text import run_caption, run_title
from hetpf.reports.sweep_report import report_sweep
from hetpf.settings.compose import make_config
from hetpf.store.results import config_values
from hetpf.store.sweeps import TRIAL, WINNER

pytestmark = [pytest.mark.usefixtures("figures"), pytest.mark.filterwarnings("ignore:the filter")]
SHORT = {"cycles": 4, "spinup": 0, "output.progress": False, "hydra/launcher": "basic"}
PUBLISHED = "lorenz63_sakov2012"


def run_grids(tmp_path, grids):
    (tmp_path / "experiment").mkdir()
    content = json.dumps({"hydra": {"mode": "MULTIRUN", "sweeper": {"grids": grids}}})
    (tmp_path / "experiment/mine.yaml").write_text(f"# @package _global_\n{content}")
    hetpf.run_sweep(config_dir=tmp_path, experiment="mine", folder=tmp_path / "out", **SHORT)
    return tmp_path / "out"


@pytest.mark.parametrize(
    "grids, kind, axes, header",
    [
        ({"a: b": {"alpha": [0, 0.2]}}, "grid", ["alpha"], "| α | RMSE"),
        ({TRIAL: {"alpha": [0, 0.2]}}, "grid", ["alpha"], "| α | RMSE"),
        ({"a: b": {"seed": [0, 1]}, "a: c": {"seed": 2}}, "comparison", [], "| case | option"),
        ({f"{PUBLISHED}: b": {"model": PUBLISHED}}, "benchmarks", [], "| model | source"),
        ({f"{PUBLISHED}: b": {"model": "lorenz63"}}, "comparison", [], "| case | option"),
    ],
)
def test_the_kind_is_recorded_and_travels_with_the_table(tmp_path, grids, kind, axes, header):
    folder = run_grids(tmp_path, grids)
    manifest = json.loads((folder / "sweep.json").read_text())
    assert (manifest["kind"], manifest["axes"]) == (kind, axes)
    table = (folder / "rmse.md").read_text()
    rows = 2 if kind == "grid" else len(grids)
    assert table.startswith(header) and table.count("|\n") == 2 + rows
    shutil.rmtree(folder / "runs")
    (folder / "sweep.json").unlink()
    report_sweep(folder)
    assert (folder / "rmse.md").read_text() == table


def test_an_unfinished_grid_is_no_comparison(tmp_path):
    folder = run_grids(tmp_path, {"a: b": {"alpha": [0, 0.2]}})
    shutil.rmtree(next(folder.glob("runs/*")))
    assert "option" not in report_sweep(folder).partition("Wrote")[0]


def test_a_swept_key_is_not_taken_to_follow_from_the_model(stored_sweep, figures):
    runs = [({"model": "lorenz63", "beta": 0.1}, 1.0), ({"model": "lorenz96", "beta": 0.3}, 2.0)]
    report_sweep(stored_sweep(runs, kind="grid", axes=["model", "beta"]))
    assert figures["rmse"].axes[0].get_xlabel() == "Rejuvenation β"


def test_a_searched_parameter_makes_one_search(tmp_path, figures):
    pytest.importorskip("optuna")
    keys = {"model.parameters.rho": "interval(26,30)", "hydra.sweeper.n_trials": 3}
    table = hetpf.run_sweep(folder=tmp_path, filter="esrf", **keys, **SHORT)
    assert table["group"].tolist() == [TRIAL] * 3 + [WINNER]
    assert [axes.get_xlabel() for axes in figures["rmse"].axes] == ["Trial", "rho"]


def test_a_comparison_shows_every_cost(stored_sweep, figures):
    runs = [
        ({"alpha": alpha, "cycles": 1, "spinup": 0}, 1.0, {"group": f"a: {alpha}", "seconds": cost})
        for alpha, cost in [(0, 1e-6), (0.2, 2.0)]
    ]
    report_sweep(stored_sweep(runs, kind="comparison", axes=[]))
    low, high = figures["rmse"].axes[2].get_xlim()
    assert low < 1 and high > 2e6


@pytest.mark.parametrize("task, name", [("offline", "offline"), ("single_step", "single step")])
def test_a_run_without_a_model_is_not_named_after_the_default_one(task, name, stored_sweep):
    config = config_values(make_config()) | {"task": task}
    assert run_title(config).startswith(f"{name} etpf_esrf")
    caption = run_caption(config)
    assert caption.startswith(f"{name}, ETPF-ESRF") and "stride" not in caption
    assert "obs. variance = 8" in caption  # which does act
    folder = stored_sweep([({}, 1.0, {"config": config})])
    assert "orenz" not in report_sweep(folder) + list_results(folder)
    config["model"]["name"] = "my ocean"
    assert run_caption(config).startswith("my ocean")
