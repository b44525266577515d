from dataclasses import asdict

import numpy as np
import pytest

from hetpf.reports import run_report, sweep_report
from hetpf.settings.compose import make_config
from hetpf.store.results import RESULT, write_json
from hetpf.store.sweeps import MANIFEST


@pytest.fixture
def figures(monkeypatch):
    """The figures that a report draws, by name. They are not rendered, which is slow."""
    drawn = {}
    for module in (sweep_report, run_report):
        monkeypatch.setattr(module, "save", lambda canvas, stem: drawn.update({stem.name: canvas}))
    return drawn


@pytest.fixture
def stored_sweep(tmp_path):
    """Write made-up runs, each (keys, RMSE or its batch means, further entries of the result).

    Without a `design`, the folder is as from a release that recorded none.
    """

    def write(runs, **design):
        groups = {}
        for number, (keys, means, *extra) in enumerate(runs):
            means = np.resize(means, max(np.size(means), 2)).tolist()
            result = {"status": "ok", "rmse": np.mean(means), "rmse_stderr": 0.3}
            result |= {"batch_means": means, "config": asdict(make_config(**keys))}
            result.update(*extra)
            groups[f"runs/{number}"] = result.pop("group", "")
            write_json(tmp_path / f"runs/{number}/{RESULT}", result)
        write_json(tmp_path / MANIFEST, {"experiment": "", "runs": groups} | design)
        return tmp_path

    return write
