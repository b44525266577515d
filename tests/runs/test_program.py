"""A model that is a program must cycle as the same model does in memory, whatever befalls it."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hetpf
from hetpf.parallel.environment import thread_variables
from hetpf.runs.offline.program.process import run_program
from hetpf.runs.offline.tiles import cutting
from hetpf.settings.command import code_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MEMBERS, SIZE = 5, 12
# It notes each call, and misbehaves as the file "member-end" in faults/ says, a word for each call.
PROGRAM = """
import os, shutil, subprocess, sys, time
from pathlib import Path
import netCDF4, numpy as np

source, target, start, end, member = sys.argv[1:]
home = Path(__file__).resolve().parent
plan = home / "faults" / f"{member}-{end}"
fault, *later = plan.read_text().split() or [""] if plan.exists() else [""]
if fault:
    plan.write_text(" ".join(later))
print("the last words of member", member, flush=True)
if fault == "hang":
    child = subprocess.Popen(["sleep", "60"], start_new_session=True, env={})
    (home / "hanging").write_text(f"{os.getpid()} {child.pid} ")
    child.wait()
if fault == "edit":
    code = Path(__file__).read_text()
    Path(__file__).write_text(code + "# edited")
    Path(__file__).write_text(code)
if fault in ("exit", "missing"):
    sys.exit(fault == "exit")
shutil.move(source, target)
with netCDF4.Dataset(target, "r+") as file:
    x = np.array(file["q"][:])
    rate = float(file["rate"][...])
    wrong = {"nan": np.nan, "huge": 1e200, "still": 1, "edit": 2}
    file["q"][:] = wrong[fault] * x if fault in wrong else 0.8 * np.roll(x, 1) + rate * np.sin(x)
    if fault != "early":
        file["time"][...] = float(end[11:13] or end)  # the hour of a date
if fault == "short":
    os.truncate(target, 900)
(home / "threads").write_text(" ".join(n + v for n, v in os.environ.items() if "THREADS" in n))
with open(home / "calls", "a") as calls:
    print(member, start, end, file=calls)
"""


def step(states):
    return 0.8 * np.roll(states, 1, axis=1) + 0.5 * np.sin(states)


class Pond:
    """In a folder with an awkward name. Observations are at the times 1 to 4."""

    def __init__(self):
        rng = np.random.default_rng(0)
        self.home = Path("my pond's {end}")
        (self.home / "faults").mkdir(parents=True)
        (self.home / "pond.py").write_text(PROGRAM)
        self.first, truth = rng.normal(size=(MEMBERS, SIZE)), [rng.normal(size=(1, SIZE))]
        self.write_members(1.0)
        for _ in range(3):
            truth.append(step(truth[-1]))
        truth = np.vstack(truth)
        xr.Dataset({"truth": (("time", "x"), truth)}, {"time": [1.0, 2, 3, 4]}).to_netcdf(
            "truth.nc"
        )
        times, indices = np.repeat([1, 2, 3, 4], 6), np.tile(np.arange(0, SIZE, 2), 4)
        values = truth[times - 1, indices] + 0.3 * rng.normal(size=24)
        self.table = pd.DataFrame(
            {"time": times, "index": indices, "value": values, "variance": 0.09}
        )
        self.table.to_csv("observations.csv", index=False)
        Path("pond.py").symlink_to(self.home / "pond.py")

    def write_members(self, time, unit="", rates=(0.5,) * MEMBERS):
        for member, (state, rate) in enumerate(zip(self.first, rates, strict=True)):
            stated = {
                "time": ((), time, {"units": unit} if unit else {}),
                "x": np.arange(1.0 * SIZE),
            }
            xr.Dataset({"q": ("x", state), "rate": rate}, stated).to_netcdf(f"m{member}.nc")

    def keys(self, folder="run", **keys):
        return {
            "experiment": "offline",
            "loc_radius": 2,
            "beta": 0.2,
            "threads": 2,
            "hydra.run.dir": str(self.home / folder),
            "output.progress": False,
            "observations.file": "observations.csv",
            "offline.forecast": "m?.nc",
            "offline.period": {"x": SIZE},
            "offline.advance": sys.executable + " pond.py {input} {output} {start} {end} {member}",
        } | keys

    def run(self, folder="run", **keys):
        return hetpf.run_experiment(**self.keys(folder, **keys))

    def command(self):
        keys = self.keys()
        keys["offline.period.x"] = keys.pop("offline.period")["x"]
        words = [f"{key}={value}" for key, value in keys.items()]
        return subprocess.Popen(
            [sys.executable, "-m", "hetpf", *words], stderr=subprocess.PIPE, text=True
        )

    def in_memory(self, **keys):
        model = {"step": step, "size": SIZE, "dt": 1, "grid": "periodic"}
        np.save("first.npy", self.first)
        given = {
            "initial.file": "first.npy",
            "initial.time": 1,
            "observations.file": "observations.csv",
        }
        return hetpf.run_experiment(model=model, **{"loc_radius": 2, "beta": 0.2} | given | keys)

    def last(self, folder="run", name="q"):
        paths = sorted((self.home / folder / "analysis").iterdir())
        return np.array([xr.load_dataset(path)[name] for path in paths])

    def fault(self, member, end, words):
        (self.home / "faults" / f"{member}-{end}").write_text(words)

    def calls(self):
        return [tuple(line.split()) for line in (self.home / "calls").read_text().splitlines()]

    def hanging(self):
        """The numbers of a hanging program and its child, once it has one."""
        path, deadline = self.home / "hanging", time.monotonic() + 120
        while not (path.exists() and path.read_text().endswith(" ")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return list(map(int, path.read_text().split()))


@pytest.fixture
def pond(in_empty_folder):
    return Pond()


def are_gone(numbers):
    def is_running(number):
        try:
            return Path(f"/proc/{number}/stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    deadline = time.monotonic() + 10
    while any(map(is_running, numbers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(is_running, numbers))


@pytest.mark.parametrize(
    "keys",
    [
        {"filter": "etpf_letkf", "spinup": 1, "observations.withhold": 0.3, "inflation": "auto"},
        {"filter": "enkf_etpf", "observations.outlier_limit": 1.0, "rotation": True},
    ],
    ids=str,
)
def test_it_agrees_with_the_same_model_in_memory(pond, keys, monkeypatch):
    monkeypatch.setattr(cutting, "TILE_NUMBERS", 300)
    keys |= {"truth.file": "truth.nc"}
    found, expected = pond.run(**keys), pond.in_memory(**keys, folder="memory")
    assert_allclose(pond.last(), expected.ensemble, atol=1e-9)
    for name, values in expected.series.items():
        assert_allclose(found.series[name], values, atol=1e-9, err_msg=name)
    for name in expected.scores.keys() - {"seconds", "warnings", "outputs", "fingerprint"}:
        if name not in ("config", "code", "observations_digest", "versions"):
            assert found.scores[name] == pytest.approx(expected.scores[name], abs=1e-9), name
    reports = [pd.read_csv(each.folder / "observation_report.csv") for each in (found, expected)]
    pd.testing.assert_frame_equal(*reports)
    assert [path.name for path in found.folder.glob("cycles/0*")] == ["0004"]
    assert_array_equal(xr.load_dataset("m2.nc").q, pond.first[2])
    assert found.plot("run").axes and found.plot("maps").axes


@pytest.mark.parametrize(
    "fault, told",
    [
        ("exit", "exited with the code 1"),
        ("missing", "wrote no output.nc"),
        ("short", "cut short"),
        ("nan", "not finite in 'q'"),
        ("huge", "or beyond 1e+150"),
        ("early", "states the time 1, and not 2"),
        ("hang", "overran offline.time_limit=3"),
    ],
)
def test_a_member_that_fails_twice_ends_the_run_with_its_log(pond, fault, told):
    pond.fault(1, 2, f"{fault} {fault}")
    result = pond.run(cycles=2, **{"offline.time_limit": 3 if fault == "hang" else 300})
    reason = result.scores["reason"]
    assert result.status == "failed" and result.scores["scored_cycles"] == 1
    assert told in reason and "member 1 (m1.nc)" in reason and "last words of member 1" in reason
    if fault == "hang":
        assert are_gone(pond.hanging())


def test_a_program_that_lacks_a_file_is_told_of_its_new_folder(pond):
    result = pond.run(**{"offline.advance": "cat namelist {input} {output}"})
    assert "runs in a new folder" in result.scores["reason"]


def test_a_second_try_changes_no_number_and_a_second_failure_is_replaced(pond):
    pond.fault(0, 2, "exit")
    pond.fault(3, 3, "nan exit")
    assert pond.run(cycles=2).scores["warnings"][0].endswith("It worked on a second try")
    assert_allclose(pond.last(), pond.in_memory(cycles=2).ensemble, atol=1e-9)
    result = pond.run(cycles=3, replace_failed=0.2)
    assert result.scores["replaced"] == [{"time": 3, "member": 3}]
    assert np.isfinite(pond.last()).all() and len(np.unique(pond.last(), axis=0)) == MEMBERS


def test_after_an_outage_that_ended_the_run_no_member_stays_failed(pond):
    for member in 0, 1:
        pond.fault(member, 2, "exit exit")
    keys = {"cycles": 2, "replace_failed": 0.2, "threads": 1}
    assert pond.run(**keys).status == "failed"
    assert pond.run(**keys).scores["members_replaced"] == 0
    assert_allclose(pond.last(), pond.in_memory(cycles=2).ensemble, atol=1e-9)


def test_what_an_edited_program_made_is_not_kept(pond):
    pond.fault(2, 2, "edit")
    assert "changed while the run was using it" in pond.run(cycles=2).scores["reason"]
    assert pond.run(cycles=2).status == "ok"
    assert_allclose(pond.last(), pond.in_memory(cycles=2).ensemble, atol=1e-9)


def test_a_state_that_comes_back_unchanged_is_warned_of(pond):
    assert "unchanged" not in str(pond.run(cycles=2).scores["warnings"])
    pond.fault(1, 3, "still")
    [warning] = pond.run(cycles=3).scores["warnings"]
    assert warning.startswith("in cycle 3, offline.advance returned q unchanged for member 1")


@pytest.mark.parametrize("ending", ["exit 0", "exit 3"])
def test_a_daemon_that_ignores_the_request_to_end_does_not_outlive_its_member(tmp_path, ending):
    daemon = "setsid sh -c \"trap '' TERM; echo \\$\\$ > pid; exec sleep 60\""
    words = ["sh", "-c", f"({daemon} &); until [ -s pid ]; do sleep 0.05; done; {ending}"]
    fault = run_program(words, tmp_path / "log.txt", None, lambda: True)
    assert fault == (None if ending == "exit 0" else "it exited with the code 3")
    assert are_gone([int((tmp_path / "pid").read_text())])


@pytest.mark.parametrize(
    "command, found",
    [
        ("env A=1 nice ./model growing.log", ["model"]),
        ("env --chdir=. model_on_path", ["bin/model_on_path"]),
        ("sh -c 'exec {here}/model {{input}}'", ["model"]),
        ("env python -m lake_model", ["lake_model.py"]),
        ("sh job.sh --program=model", ["job.sh", "model"]),
    ],
)
def test_the_users_code_is_found_behind_launchers(command, found, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:/usr/bin:/bin")
    Path("bin").mkdir()
    for name in "model", "bin/model_on_path":
        shutil.copy("/bin/sh", name)
    for name in "growing.log", "job.sh", "lake_model.py":
        Path(name).touch(0o755)
    words = shlex.split(command.format(here=tmp_path))
    assert code_files(words) == [tmp_path / name for name in found]


@pytest.mark.parametrize("way", ["sweep", "dask"])
def test_a_member_has_the_users_thread_variables(pond, way, monkeypatch):
    for name in thread_variables():
        monkeypatch.delenv(name)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    if way == "dask":
        pytest.importorskip("distributed")
        pond.run(cycles=2, threads=1, **{"offline.scheduler": "local"})
    else:
        keys = pond.keys(cycles=2)
        del keys["hydra.run.dir"]
        hetpf.run_sweep(**keys, n_jobs=1)
    assert (pond.home / "threads").read_text() == "OMP_NUM_THREADS3"
    assert thread_variables() == {"OMP_NUM_THREADS": "3"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_child_and_repeats_no_finished_member(pond, number):
    pond.fault(MEMBERS - 1, 3, "hang")
    with pond.command() as process:
        hanging, finished = pond.hanging(), pond.home / "run/cycles/0003/forecast"
        while len(list(finished.glob("*.nc"))) < MEMBERS - 1:
            time.sleep(0.05)
        os.kill(process.pid, number)
        assert "Traceback" not in process.communicate()[1]
    assert are_gone(hanging)
    assert pond.run().status == "ok"
    assert len(pond.calls()) == len(set(pond.calls())) == 3 * MEMBERS
    assert_allclose(pond.last(), pond.in_memory().ensemble, atol=1e-9)


def test_later_observations_extend_the_run(pond):
    for rows in 9, 24:  # the first stops within the second time
        pond.table[:rows].to_csv("observations.csv", index=False)
        result = pond.run()
    assert len(pond.calls()) == 3 * MEMBERS and not (result.folder / "earlier").exists()
    assert_allclose(pond.last(), pond.in_memory().ensemble, atol=1e-9)
    assert len(pd.read_csv(result.folder / "observation_report.csv")) == 24


def test_the_cycles_of_other_settings_are_kept_and_come_back(pond):
    first = pond.run(cycles=2).scores["innovation_rmse"]
    assert pond.run(cycles=1, alpha=0.1).scores["innovation_rmse"] != first
    assert pond.run(cycles=2).scores["innovation_rmse"] == first
    assert len(pond.calls()) == MEMBERS


def test_dates_an_interval_a_parameter_and_kept_ensembles(pond):
    pond.write_members(0.0, "hours since 2024-03-01", rates=np.linspace(0.1, 0.9, MEMBERS))
    # The first is too early. The second cycle has none, and the third has the end of its window.
    hours = np.repeat([-4, 0, 10, 15], 6)
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h")
    pond.table.assign(time=dates).to_csv("observations.csv", index=False)
    keys = {"interval": "6h", "keep_ensembles": True, "variables": ["q", "rate"]}
    result = pond.run(**{f"offline.{key}": value for key, value in keys.items()})
    times = {call[1:] for call in pond.calls()}
    assert times == {
        ("2024-03-01T00:00:00", "2024-03-01T06:00:00"),
        ("2024-03-01T06:00:00", "2024-03-01T12:00:00"),
    }
    assert result.scores["observations_unused_by_reason"] == {"before the first analysis": 6}
    assert np.isnan(result.series["innovation_rmse"]).tolist() == [False, True, False]
    assert result.scores["parameters"]["rate"]["mean"] == pytest.approx(
        pond.last(name="rate").mean()
    )
    assert len(list(result.folder.glob("cycles/*/analysis/*.nc"))) == 3 * MEMBERS
    assert result.plot("parameters").axes


def test_a_sweep_ranks_by_withheld_observations(pond):
    keys = pond.keys(cycles=2, **{"observations.withhold": 0.4, "hydra/launcher": "basic"})
    del keys["hydra.run.dir"], keys["loc_radius"]
    table = hetpf.run_sweep(**keys, loc_radius=[1, 3], folder="sweep")
    assert (table["status"] == "ok").all() and table["withheld_rmse"].nunique() == 2


def test_dask_gives_the_same_numbers(pond):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    pond.fault(2, 2, "exit")
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **place) as cluster:
        pond.run(cycles=3, **{"offline.scheduler": cluster.scheduler_address})
    assert_allclose(pond.last(), pond.in_memory(cycles=3).ensemble, atol=1e-9)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"lag": 1}, "lag does not go with offline.advance"),
        ({"alpha": "auto"}, "alpha=auto does not go"),
        ({"offline.advance": "sh {input}"}, "which to write"),
        ({"offline.advance": "sh {input} {output} {stop}"}, "no placeholder"),
        ({"offline.advance": "sh {input} > {output}"}, "without a shell"),
        ({"offline.advance": "./absent {input} {output}"}, "is not found"),
        ({"offline.advance": "sh 'open {input} {output}"}, "must be a command"),
        ({"observations.window": 1}, "set offline.interval"),
        ({"offline.interval": 1, "observations.window": 0.7}, "two analyses"),
        ({"offline.interval": "6h"}, "a span of model time"),
        ({"offline.time": "2024-01-01"}, "must be a number"),
        ({"offline.time": 9}, "belongs to an analysis"),
        ({"cycles": 5}, "only 4 cycles"),
    ],
    ids=str,
)
def test_what_cannot_work_gets_one_line(pond, keys, message):
    with pytest.raises(ValueError, match=message):
        pond.run(**keys)
