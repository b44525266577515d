"""Every example and every shipped experiment runs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from hetpf.settings.compose import options

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/*/run.sh")), ids=lambda p: p.parent.name
)
def test_example(script, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "RMSE" in done.stdout
    assert all(json.loads(p.read_text())["status"] == "ok" for p in tmp_path.rglob("result.json"))


@pytest.mark.parametrize("name", sorted(set(options("experiment")) - {"offline"}))
def test_experiment_at_a_tiny_length(name, command, tmp_path):
    # Two sizes where an experiment has many: a job's start takes longer than these cycles.
    sizes = "ensemble_size=4,8" if name in ("figure4", "study_sizes") else "ensemble_size=8"
    keys = f"experiment={name} cycles=4 spinup=1 hydra/launcher=basic"
    command(keys, sizes * (name != "compare"))
    folder = tmp_path / f"outputs/{name}_cycles4"
    table = pd.read_csv(folder / "rmse.csv")
    assert (table["status"] == "ok").all() and table["rmse"].between(0, 10).all()
    assert (folder / f"{name}.png").is_file() and (folder / f"{name}.pdf").is_file()
    assert not (tmp_path / "outputs" / name).exists()
