from dataclasses import asdict

import numpy as np
import pytest

from hetpf.reports import run_report
from hetpf.reports.figures import style
from hetpf.settings.compose import make_config
from hetpf.store.results import RESULT, write_json
from hetpf.store.sweeps import write_manifest


@pytest.fixture
def figures(monkeypatch):
    """The figures that a report draws, by name. They are not rendered, which is slow."""
    drawn = {}
    for module in (style, run_report):
        monkeypatch.setattr(module, "save", lambda canvas, stem: drawn.update({stem.name: canvas}))
    return drawn


@pytest.fixture
def stored_sweep(tmp_path):
    """Write made-up runs, each (keys, RMSE or its batch means, further entries of the result)."""

    def write(runs):
        groups = {}
        for number, (keys, means, *extra) in enumerate(runs):
            means = np.resize(means, max(np.size(means), 2)).tolist()
            result = {"status": "ok", "rmse": np.mean(means), "rmse_stderr": 0.3}
            result |= {"batch_means": means, "config": asdict(make_config(**keys))}
            result.update(*extra)
            groups[f"runs/{number}"] = result.pop("group", "")
            write_json(tmp_path / f"runs/{number}/{RESULT}", result)
        write_manifest(tmp_path, "", groups)
        return tmp_path

    return write
