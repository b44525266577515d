import os
import signal
import subprocess
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

import hetpf
import hetpf.run
from hetpf.runs.online.setup import set_up
from hetpf.store.checkpoint import Checkpoint

# No deadline: a first example may wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def own(tmp_path):
    """Write a file into the user's config folder."""

    def own(name, text):
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text(text, encoding="utf-8")
        return tmp_path / "own"

    own("still.py", "def step(state):\n    return state\n")
    return own


@pytest.fixture
def whole_and_resumed(tmp_path):
    """A config's cycles run to their end twice: in one go, and from a checkpoint on the way."""

    def both(config, stop):
        whole, resumed = set_up(config).assimilation, set_up(config).assimilation
        checkpoint = Checkpoint(tmp_path / "checkpoint.npz", "run")
        for done in whole:
            if done == stop:
                checkpoint.save(whole.snapshot())
        resumed.restore(checkpoint.load())
        list(resumed)
        return whole, resumed

    return both


@pytest.fixture
def run():
    """`run_experiment`, short and quiet."""

    def run(**keys):
        defaults = {} if "observations.file" in keys else {"cycles": 20, "spinup": 0}
        return hetpf.run_experiment(**defaults | {"output.progress": False} | keys)

    return run


@pytest.fixture
def command(tmp_path):
    """Run hetpf-run, or hetpf-plot, in an empty folder."""

    def command(*arguments, program="run", code=0, **environment):
        words = [word for item in arguments for word in _words(item)]
        done = subprocess.run(
            [sys.executable, "-m", "hetpf" if program == "run" else f"hetpf.{program}", *words],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        return done

    return command


@pytest.fixture
def inline(tmp_path, monkeypatch, capsys):
    """Like `command`, but hetpf-run in this process, which saves seconds."""

    def inline(*arguments, code=0):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["hetpf-run", *(w for a in arguments for w in _words(a))])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
        handler, returned = signal.getsignal(signal.SIGTERM), 0
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            try:
                hetpf.run.main()
            except SystemExit as stop:
                returned = stop.code
        signal.signal(signal.SIGTERM, handler)
        stdout, stderr = capsys.readouterr()
        stderr += "".join(f"warning: {w.message}\n" for w in caught if w.category is UserWarning)
        assert returned == code, stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return inline


def _words(item):
    return item.split() if isinstance(item, str) else [str(item)]
