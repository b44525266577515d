"""Runs and sweeps from the command line: what they store, and how they resume."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import hetpf
from hetpf.reports.sweep_report import report_sweep
from hetpf.store.sweeps import keep_table_without_runs, longest_run

SWEEP = "-m filter=esrf_etpf cycles=40 spinup=0 hydra.sweep.dir=out"
SLOW = """\
import os, time

def step(state, rng):
    time.sleep(0.2 * (len(state) > 1 and os.path.exists("slow")))
    return state / 2 + rng.normal(size=state.shape)
"""
FRAGILE = """\
import os

def step(state, time, fault="none"):
    if time > 2 and fault == "raise":
        raise KeyError("boom")
    if time > 2 and fault == "crash":
        os._exit(9)
    return state * (1e200 if time > 2 and fault == "blow" else 0.9)
"""


@pytest.fixture
def here(inline):
    """A command that starts no other process."""
    return lambda *arguments, code=0: inline(*arguments, "hydra/launcher=basic", code=code)


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def table_in(folder):
    return pd.read_csv(folder / "rmse.csv").drop(columns="seconds")


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/result.json")}


def stop_when(tmp_path, arguments, pattern, number):
    """Start a command, and signal it once a file of this pattern exists. Returns its exit code."""
    process = subprocess.Popen(
        [sys.executable, "-m", "hetpf", *arguments.split()],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test runner in the background hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not any(tmp_path.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    # Ctrl-C reaches the workers too, and kill -9 does not.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    # This waits for all that hold the pipe, so it also shows that the workers end.
    assert b"Traceback" not in process.communicate(timeout=120)[1]
    return process.returncode


def test_a_run_stores_its_result_and_a_config_that_repeats_it(command, tmp_path):
    done = command("model=lorenz96 theta=0.9 cycles=30 output.trajectories=true hydra.run.dir=out")
    result = result_in(tmp_path / "out")
    assert (result["format_version"], result["status"]) == (1, "ok") and result["seconds"] > 0
    assert "RMSE" in done.stdout and "±" in done.stdout and "left" in done.stderr
    assert result["config"]["filter"]["name"] == "etpf_letkf" and "numba" in result["versions"]
    assert hetpf.run_experiment(**result["config"]).rmse == result["rmse"]
    command("out", program="plot")
    assert (tmp_path / "out/run.png").stat().st_size and (tmp_path / "out/run.pdf").stat().st_size

    command("model=lorenz96 theta=0.8 cycles=30 hydra.run.dir=out")
    assert result_in(tmp_path / "out")["config"]["theta"] == 0.8
    earlier = tmp_path / "out/earlier" / result["fingerprint"]
    assert result_in(earlier) == result and (earlier / "analysis.nc").is_file()


def test_a_run_that_diverges_says_so(command, tmp_path):
    done = command(
        "model=lorenz96 filter=letpf beta=3 cycles=500 spinup=0 hydra.run.dir=out", code=1
    )
    assert (
        "diverged in cycle" in done.stderr and result_in(tmp_path / "out")["status"] == "diverged"
    )
    command("out", program="plot")


def test_a_run_does_not_overwrite_its_input(here, tmp_path):
    here("filter=esrf cycles=5 output.export=true hydra.run.dir=out")
    done = here("filter=esrf observations.file=out/observations.csv hydra.run.dir=out", code=2)
    assert "another hydra.run.dir" in done.stderr and (tmp_path / "out/observations.csv").exists()


@pytest.mark.parametrize(
    "keys, number",
    [
        ("alpha=auto lag=2 cycles=1500", signal.SIGKILL),
        ("model=lorenz96 cycles=6000", signal.SIGINT),
    ],
)
def test_a_stopped_run_resumes_to_the_same_numbers(command, tmp_path, keys, number):
    command(keys, "hydra.run.dir=whole")
    arguments = f"{keys} output.checkpoint_seconds=0 hydra.run.dir=out"
    assert stop_when(tmp_path, arguments, "out/checkpoint-*", number) in (130, -9)
    assert not (tmp_path / "out/result.json").exists()
    assert "| 0/" not in command(arguments).stderr  # the bar starts at the checkpoint
    resumed, whole = result_in(tmp_path / "out"), result_in(tmp_path / "whole")
    for name in ("rmse", "rmse_stderr", "crps", "rank_histogram", "mean_alpha"):
        assert resumed[name] == whole[name]
    assert not any(tmp_path.glob("out/checkpoint-*"))


def test_all_launchers_give_the_same_numbers(command, run, tmp_path):
    tables = []
    for launcher in ("joblib", "basic", "submitit_local"):
        command(SWEEP, f"alpha=0,0.2 hydra/launcher={launcher}")
        tables.append(table_in(tmp_path / "out"))
        shutil.rmtree(tmp_path / "out")
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])
    alone = run(filter="esrf_etpf", cycles=40, alpha=0.2).rmse
    assert tables[0]["rmse"][1] == pytest.approx(alone, rel=1e-14)


def test_a_sweep_reuses_only_what_has_not_changed(command, here, tmp_path):
    out = tmp_path / "out"
    here(SWEEP, "alpha=0,0.2")
    first, before = table_in(out), stamps(out)
    assert "best" in here(SWEEP, "alpha=0,0.2,0.4").stdout
    assert before.items() < stamps(out).items() and table_in(out)["rmse"][:2].equals(first["rmse"])

    assert "Earlier runs kept here: 3" in here(SWEEP, "alpha=0,0.2 observations.variance=1").stdout
    assert len(table_in(out)) == 2 and (table_in(out)["rmse"] != first["rmse"]).all()
    command("--all out", program="plot")
    assert sorted(table_in(out)["observations.variance"]) == [1, 1, 8, 8, 8]
    assert all(
        (out / f"rmse{end}").is_file() for end in (".md", ".tex", ".png", ".pdf", "_map.png")
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_reaches_the_same_table(here, tmp_path, number):
    (tmp_path / "slow.py").write_text(SLOW)
    model = "model.equations=null ~model.parameters model.step=slow.py:step model.dt=0.12"
    arguments = f"-m {model} filter=esrf cycles=300 seed=0,1 hydra.sweep.dir="
    here(arguments + "whole")
    (tmp_path / "slow").touch()
    stopped = f"{arguments}out hydra.launcher.n_jobs=1"
    assert stop_when(tmp_path, stopped, "out/runs/*/progress", number) in (128 + number, -9)
    (tmp_path / "slow").unlink()
    assert len(list(tmp_path.glob("out/runs/*/checkpoint-*"))) == 1
    with pytest.raises(ValueError, match="has finished yet"):
        report_sweep(tmp_path / "out")
    here(arguments + "out")
    assert table_in(tmp_path / "out").equals(table_in(tmp_path / "whole"))


def test_runs_that_go_wrong_are_rows(command, tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    model = "model.equations=null model.step=fragile.py:step model.dt=1 observations.interval=1"
    arguments = "~model.parameters model.parameters.fault=none,raise,blow,crash filter=esrf"
    done = command("-m cycles=9 spinup=0 hydra.sweep.dir=out", model, arguments, code=1)
    table = table_in(tmp_path / "out")
    assert table["status"].tolist() == ["ok", "failed", "diverged", "failed"]
    assert "KeyError at fragile.py line 5" in table["reason"][1] and "died" in table["reason"][3]
    assert "blow – diverged" in " ".join(done.stdout.split())


def test_plain_filters_join_a_sweep_once(here, tmp_path):
    here("-m filter=esrf,etpf_esrf alpha=range(0.6,0.75,0.1) cycles=5 hydra.sweep.dir=out")
    assert table_in(tmp_path / "out")["alpha"].tolist() == [0, 0.6, 0.7]


def test_a_sweep_without_a_truth_ranks_by_the_likelihood(here, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n0.1,0,1\n0.25,0,2\n0.3,1,3\n")
    done = here("-m observations.file=y.csv alpha=0,0.5 hydra.sweep.dir=out")
    assert "Log-likelihood" in done.stdout and "best" in done.stdout
    assert table_in(tmp_path / "out")["rmse"].isna().all()


def test_a_draft_cannot_replace_a_longer_table(here, tmp_path):
    arguments = "experiment=figure4 ensemble_size=2 alpha=0 hydra.sweep.dir=out"
    here(arguments, "cycles=50")
    assert "draft" in here(arguments, "cycles=5", code=2).stderr
    assert table_in(tmp_path / "out")["cycles"].tolist() == [50]


def test_a_table_without_its_runs_is_kept(here, tmp_path):
    tracked = Path(__file__).parents[2] / "outputs/figure2"
    (tmp_path / "out").mkdir()
    for name in ("rmse.csv", "figure2.png"):
        shutil.copy(tracked / name, tmp_path / "out")
    assert "former table" in here(SWEEP, "alpha=0").stdout
    assert "former table" not in here(SWEEP, "alpha=0.1").stdout
    (kept,) = (tmp_path / "out/earlier").iterdir()
    for name in ("rmse.csv", "figure2.png"):
        assert (kept / name).read_bytes() == (tracked / name).read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_is_protected_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "rmse.csv").write_text("cycles,folder,group\n50,runs/a,Größe\n", encoding=encoding)
    assert longest_run(tmp_path) == 50
    assert (keep_table_without_runs(tmp_path) / "rmse.csv").is_file()


def test_a_swept_key_without_effect_is_warned_of(here, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value,variance\n0.1,0,1,2\n0.2,0,2,2\n")
    printed = here("-m observations.file=y.csv alpha=0,0.5 observations.variance=1,9").stdout
    assert "every value of observations.variance" in printed and "value of alpha" not in printed


def test_the_header_names_the_options_in_use(here):
    header = here("cycles=5 spinup=0 lag=1 particle_stage=netf").stdout.splitlines()[0]
    assert header.endswith("seed=0 particle_stage=netf lag=1")


def test_a_run_needs_no_writable_home(command, tmp_path):
    nowhere = "/dev/null/nowhere"
    code = "from hetpf.kernels.compiling import compiler; print(compiler.folder)"
    environment = {"XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere, "TMPDIR": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)
    assert Path(found.decode().strip()).is_relative_to(tmp_path)
