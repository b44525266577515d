"""Work belongs to the inputs that it was made from."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from offline_sea import sea_in_small_tiles

from hetpf.errors import InputError
from hetpf.runs.offline.tiles import task
from hetpf.runs.user_files import UserCode, with_absolute_functions
from hetpf.user_code.calling import UserFunction


@pytest.fixture
def sea(tmp_path, monkeypatch):
    return sea_in_small_tiles(tmp_path, monkeypatch)


def stop_at(share):
    def interrupt(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    return interrupt


@pytest.mark.parametrize("is_corrected", [False, True])
def test_a_worker_that_outlives_its_command_cannot_reach_the_next(sea, monkeypatch, is_corrected):
    tasks, run = [], task.TileWork.run
    monkeypatch.setattr(task.TileWork, "run", lambda work: tasks.append(work) or run(work))
    with pytest.raises(KeyboardInterrupt):
        sea.offline(filter="letkf", progress=stop_at(0.3))
    late = tasks[-1].task
    assert late.round == "last"
    outcome = late.files.kept_outcome("last")
    stored = (late.files.scratch.folder / late.files.analysis.name).read_bytes()
    if is_corrected:
        sea.table.assign(value=sea.table.value + 5).to_csv("observations.csv", index=False)

    def deliver(*_):
        late.files.analysis.write_whole([np.frombuffer(stored, np.uint8)])
        late.files.keep_outcome("last", outcome)
        late.files.drop_inputs()

    state, _ = sea.offline(filter="letkf", progress=deliver)
    np.testing.assert_array_equal(state, sea.offline("fresh", filter="letkf")[0])


@pytest.mark.parametrize("name", ["forecast.nc", "observations.csv"])
@pytest.mark.parametrize("share", [0.01, 0.5])
def test_an_input_that_changes_under_an_offline_run_stops_it(sea, name, share):
    def edit_and_undo(done, total):
        if done > share * total:
            os.utime(name, ns=(0, Path(name).stat().st_mtime_ns + 1000))

    with pytest.raises(InputError, match=f"{name}. changed while the run was using it"):
        sea.offline(progress=edit_and_undo)
    assert not list(Path().glob("run/analysis/*"))
    # Only work that began after a sound reading is kept.
    assert bool(list(Path().glob("run/**/*.npz"))) == (share == 0.5)
    np.testing.assert_array_equal(sea.offline()[0], sea.offline("fresh")[0])


def test_a_record_that_changes_while_a_cycling_run_reads_its_inputs_stops_it(run, in_empty_folder):
    def step(states):
        with Path("seen.csv").open("a") as file:
            file.write("\n")
        return states

    Path("seen.csv").write_text("time,value,variance\n1,0,1\n")
    keys = {"model": {"step": step, "size": 1, "dt": 1}, "initial.mean": 0}
    with pytest.raises(InputError, match="changed while the run was using it"):
        run(**keys, **{"observations.file": "seen.csv"}, folder="run")


@pytest.mark.parametrize("reference", ["own_errors.py:log", "own_errors:log"])
def test_a_worker_in_another_folder_runs_the_users_own_files(sea, monkeypatch, tmp_path, reference):
    for folder, weight in (tmp_path, 1), (tmp_path / "worker", 2):
        folder.mkdir(exist_ok=True)
        (folder / "own_weight.py").write_text(f"WEIGHT = {weight}\n")
        function = "from own_weight import WEIGHT\ndef log(*_):\n    return WEIGHT\n"
        (folder / "own_errors.py").write_text(function)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    config = sea.config(observations={"distribution": reference})
    code, sent = UserCode.of(config), with_absolute_functions(config)

    monkeypatch.chdir("worker")
    sys.path[0] = str(tmp_path / "worker")
    try:
        assert __import__("own_errors").log() == 2
        code.prefer()
        assert UserFunction("", sent.observations.distribution)() == 1
    finally:
        for name in "own_errors", "own_weight":
            sys.modules.pop(name, None)
    (tmp_path / "own_weight.py").write_text("WEIGHT = 30\n")
    with pytest.raises(InputError, match=r"does not see .*own_weight.py as the command read it"):
        code.prefer()
