"""Sweeps of each kind, from before kinds were recorded, give the tables that they gave then."""

import shutil
from pathlib import Path

import pytest

from hetpf.reports import sweep_report

STORED = Path(__file__).parents[1] / "data/format1_sweeps"
# The label of the last panel's horizontal axis tells which figure was drawn.
FIGURES = {
    "grid": {"rmse": "Rejuvenation β", "rmse_map": "", "rmse_best": "RMSE"},
    "labelled_grids": {"grids": "Target θ of effective sample size / M"},
    "comparison": {"options": "µs a cycle"},
    "benchmarks": {"published": "RMSE over the best recorded"},
    "search": {"rmse": "Particle share α"},
    "single_step": {"figure4": "Ensemble size M"},
}


@pytest.mark.parametrize("kept", ["everything", "the table alone"])
@pytest.mark.parametrize("kind", FIGURES)
def test_an_old_sweep_gives_the_same_tables(kind, kept, tmp_path, monkeypatch):
    if kept == "everything":
        without_tables = shutil.ignore_patterns("*.md", "*.tex")
        shutil.copytree(STORED / kind, tmp_path, ignore=without_tables, dirs_exist_ok=True)
    else:
        shutil.copy(STORED / kind / "rmse.csv", tmp_path)
    drawn = {}

    def save(canvas, stem):
        drawn[stem.name] = canvas.axes[-1].get_xlabel()

    monkeypatch.setattr(sweep_report, "save", save)
    sweep_report.report_sweep(tmp_path)
    assert drawn == FIGURES[kind]
    for table in (STORED / kind).glob("rmse*"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes(), table.name
