"""Edits, signals, full disks and rivals cost no work, and bring no stale result."""

import contextlib
import errno
import fcntl
import json
import resource
import signal
import sys

import pytest

import hetpf
from hetpf.errors import StorageError
from hetpf.files import locked, owning
from hetpf.settings.compose import make_config
from hetpf.settings.fingerprint import fingerprint
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.sweeps import read_sweep
from hetpf.user_code.source_files import source_files

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost")
HERE = {"hydra/launcher": "basic"}


def own(step, **keys):
    model = {"step": step, "size": 2, "dt": 1}
    keys = {"cycles": 20, "filter": "esrf", "output.progress": False} | keys
    return {"model": model, "observations": {"interval": 1, "variance": 1}, **keys}


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A package on the path, whose model takes its rate from a second module."""
    monkeypatch.syspath_prepend(tmp_path / "path")
    home = tmp_path / "path/my_models"
    (home / "inner").mkdir(parents=True)
    (home / "__init__.py").touch()
    (home / "rates.py").write_text("RATE = 0.5")
    (home / "inner/decay.py").write_text("from ..rates import RATE\ndef step(x): return RATE * x")
    (tmp_path / "thin.py").write_text("from my_models.inner.decay import step")
    yield home
    for name in [name for name in sys.modules if name.startswith("my_models")]:
        del sys.modules[name]


@pytest.mark.parametrize("step", ["my_models.inner.decay:step", "{}/thin.py:step"])
def test_an_edit_of_an_imported_module_is_a_new_run(package, tmp_path, step):
    keys = own(step.format(tmp_path))
    before = fingerprint(make_config(**keys))
    assert hetpf.run_experiment(**keys).rmse == hetpf.run_experiment(**own(lambda x: x / 2)).rmse
    (package / "rates.py").write_text("RATE = 1.0")
    assert fingerprint(make_config(**keys)) != before
    assert hetpf.run_experiment(**keys).rmse == hetpf.run_experiment(**own(lambda x: x)).rmse


def test_an_edit_of_the_truths_model_is_a_new_run(package):
    config = make_config(**own(abs), truth={"model": {"step": "my_models.inner.decay:step"}})
    before = fingerprint(config)
    (package / "rates.py").write_text("RATE = 1.0")
    assert fingerprint(config) != before


@pytest.mark.parametrize("place", ["other/lib/site-packages", "target"])
def test_libraries_of_another_environment_are_not_followed(tmp_path, monkeypatch, place):
    home = tmp_path / place
    (home / "tool-1.dist-info").mkdir(parents=True)
    if place == "target":
        (home / "tool-1.dist-info/RECORD").write_text("far_tool.py,sha256=0,0\n")
    (home / "far_tool.py").touch()
    (tmp_path / "near").mkdir()
    (tmp_path / "near/near_tool.py").touch()
    (tmp_path / "mine.py").write_text("import far_tool, near_tool, json")
    monkeypatch.syspath_prepend(home)
    monkeypatch.syspath_prepend(tmp_path / "near")
    found = source_files(f"{tmp_path}/mine.py")
    assert [file.name for file in found] == ["mine.py", "near_tool.py"]


@pytest.mark.parametrize(
    ("folder", "is_followed"), [("'..', 'lib'", True), ("'..', 'l' + 'ib'", False)]
)
def test_a_model_may_extend_the_path(tmp_path, monkeypatch, folder, is_followed):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "lib").mkdir()
    (tmp_path / "models").mkdir()
    (tmp_path / "lib/far_step.py").write_text("def step(x): return x / 2")
    (tmp_path / "models/mine.py").write_text(
        f"import os, sys\nsys.path.insert(0, os.path.join(os.path.dirname(__file__), {folder}))\n"
        "from far_step import step"
    )
    assert (
        tmp_path / "lib/far_step.py" in source_files(f"{tmp_path}/models/mine.py")
    ) == is_followed
    table = hetpf.run_sweep(**own(f"{tmp_path}/models/mine.py:step", seed=[0, 1]), **HERE)
    del sys.modules["far_step"]
    assert table["status"].tolist() == ["ok", "ok"]


def test_an_edit_during_a_sweep_does_not_enter_its_table(tmp_path):
    """The first run has loaded the file for good before the edit, and so counts."""
    code = "def step(x, time):\n    if time > 0: open(__file__, 'a').write('#')\n    return x\n"
    (tmp_path / "mine.py").write_text(code)
    with pytest.warns(match=r"mine\.py\) was edited during the sweep"):
        table = hetpf.run_sweep(**own(f"{tmp_path}/mine.py:step", seed=[0, 1]), **HERE)
    assert table["status"].tolist() == ["ok", "failed"]


def test_results_say_which_version_of_a_file_they_are_of(tmp_path):
    for rate in (0.5, 0.9):
        (tmp_path / "mine.py").write_text(f"def step(x): return {rate} * x")
        hetpf.run_sweep(**own(f"{tmp_path}/mine.py:step"), **HERE, folder=tmp_path / "out")
    (tmp_path / "out/sweep.json").write_text('{"format_version": 1, "ru')
    with pytest.warns(match=r"sweep\.json is damaged"):
        results = read_sweep(tmp_path / "out", everything=False).results
    assert len({result["code"]["model.step"] for result in results}) == 2


def test_a_model_that_exits_fails_its_run():
    with pytest.warns(match=r"called sys\.exit\(\)"):
        result = hetpf.run_experiment(**own(lambda x, time: sys.exit() if time > 9 else x))
    assert result.status == "failed" and result.scores["scored_cycles"] > 5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR2])
def test_a_signal_waits_for_a_checkpoint(tmp_path, number):
    send = tmp_path / "send"  # a file, since any value that changed would make a new run

    def step(state, time, rng):
        if time == 12 and len(state) > 1 and send.exists():
            send.unlink()
            signal.raise_signal(number)
        return state + rng.normal(size=state.shape)

    whole = hetpf.run_experiment(**own(step))
    send.touch()
    usual = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hetpf.run_experiment(**own(step), folder=tmp_path)
    finally:
        signal.signal(number, usual)
    (checkpoint,) = tmp_path.glob("checkpoint-*")
    assert Checkpoint(checkpoint, checkpoint.stem[11:]).load()["done"] == 13
    assert hetpf.run_experiment(**own(step), folder=tmp_path).rmse == whole.rmse
    assert not checkpoint.exists()


@contextlib.contextmanager
def room_for(size):
    """No file may grow beyond this many bytes, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_run_goes_on_without_room_for_checkpoints(run, tmp_path):
    keys = {"ensemble_size": 2000, "filter": "esrf", "cycles": 3}
    expected = run(**keys).rmse
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hetpf.runs.online.run._SECONDS_BETWEEN_REPORTS", -1)
        with pytest.warns(match="no room for .*checkpoint"), room_for(30_000):
            result = run(**keys, folder=tmp_path, output={"checkpoint_seconds": 0})
    assert (result.status, result.rmse) == ("ok", expected)


def test_the_scores_are_kept_without_room_for_the_states(run, tmp_path):
    keys = {"model": "lorenz96", "filter": "letkf", "output.trajectories": True}
    expected = run(**keys).rmse
    with pytest.warns(match=r"cannot write .*analysis\.nc"), room_for(20_000):
        run(**keys, folder=tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["status"], stored["rmse"]) == ("failed", expected)
    assert not any(tmp_path.glob(".*"))


def test_the_cycles_are_kept_without_room_for_the_result(tmp_path, monkeypatch, capsys):
    def step(state):
        print("step")
        return state

    def refuse(*_, **__):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.write_text", refuse)
        with pytest.raises(StorageError, match=r"result\.json \(Disk quota.*The RMSE was"):
            hetpf.run_experiment(**own(step), folder=tmp_path)
    first = capsys.readouterr().out.count("step")
    assert hetpf.run_experiment(**own(step), folder=tmp_path).status == "ok"
    assert capsys.readouterr().out.count("step") <= first - 2 * 20


def test_a_folder_has_one_writer(inline, run, tmp_path):
    leftover = tmp_path / "out/.analysis.99.hetpf-partial.nc"
    with owning(tmp_path / "out"):
        leftover.touch()
        assert "another command" in inline("-m cycles=2 hydra.sweep.dir=out", code=2).stderr
        with pytest.raises(ValueError, match="another command"):
            run(folder=tmp_path / "out")
        assert leftover.exists()
    run(folder=tmp_path / "out")
    assert not any(tmp_path.glob("out/.*"))


def test_without_locks_nobody_waits(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with locked(tmp_path / "lock", 1000) as first, locked(tmp_path / "lock", 1000) as second:
        assert first and second
