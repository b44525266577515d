"""Sweeps on a pretended Slurm, whose jobs are run by the test when it chooses."""

import itertools
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from submitit.core.utils import FailedJobError, UncompletedJobError

import hetpf
from hetpf.runs.sweeps import cluster

pytestmark = pytest.mark.filterwarnings(
    "ignore:the filter lost", "ignore:its job", "ignore:this run needs"
)


class Slurm:
    """Each second, `turn` is called with the id of the job that has waited longest."""

    def __init__(self):
        self.queue, self.arrays, self.cancelled = {}, [], []
        self.largest_array = self.most_jobs = 1000
        self.turn, self._ids = self.finish, itertools.count()

    def finish(self, name):
        task, job = self.queue[name]
        usual = signal.getsignal(signal.SIGUSR2)
        try:
            task(job)
        finally:
            signal.signal(signal.SIGUSR2, usual)
        del self.queue[name]

    def update_parameters(self, **_):
        pass

    def map_array(self, task, jobs):
        if len(jobs) > min(self.largest_array, self.most_jobs - len(self.queue)):
            raise FailedJobError("sbatch: error: over a limit")
        self.arrays.append(len(jobs))
        added = {str(next(self._ids)): (task, job) for job in jobs}
        self.queue |= added
        log = {
            "stderr": lambda: "error: node lost\nsrun --error log\n",
            "paths": SimpleNamespace(stderr="log"),
        }
        return [SimpleNamespace(job_id=name, **log) for name in added]

    def ask(self, command, *arguments):
        self.cancelled += arguments if command == "scancel" else ()
        return "\n".join(self.queue)

    def sleep(self, _):
        if self.queue:
            self.turn(next(iter(self.queue)))


@pytest.fixture
def slurm(monkeypatch):
    slurm = Slurm()
    clock = SimpleNamespace(sleep=slurm.sleep, monotonic=itertools.count(step=60).__next__)
    monkeypatch.setattr(cluster, "time", clock)
    monkeypatch.setattr(cluster, "_ask", slurm.ask)
    monkeypatch.setattr(cluster.shutil, "which", bool)
    monkeypatch.setattr(cluster.submitit, "AutoExecutor", lambda *_, **__: slurm)
    monkeypatch.setattr("hetpf.reports.sweep_report.report_sweep", lambda folder: "")
    return slurm


@pytest.fixture
def sweep(tmp_path):
    keys = {"hydra/launcher": "submitit_slurm", "filter": "esrf", "cycles": 20, "spinup": 0}
    return lambda **more: hetpf.run_sweep(folder=tmp_path, **keys | more)


def test_the_limits_of_arrays_and_of_the_queue_are_kept(slurm, sweep):
    slurm.largest_array, slurm.most_jobs = 3, 4
    assert sweep(seed=range(9))["status"].tolist() == ["ok"] * 9
    assert sum(slurm.arrays) == 9 and max(slurm.arrays) == 2


def test_a_refused_job_is_one_line(slurm, sweep):
    slurm.most_jobs = 0
    with pytest.raises(ValueError, match="Slurm refuses the job: sbatch: error: over a limit"):
        sweep(seed=range(9))


def test_a_dead_job_fails_alone(slurm, sweep):
    slurm.turn = lambda name: slurm.queue.pop(name) if name == "0" else slurm.finish(name)
    table = sweep(seed=range(4))
    assert table["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert "node lost" in table["reason"][0]


def test_a_job_that_finished_as_it_was_requeued_does_not_run_again(slurm, sweep, tmp_path):
    def turn(name):
        again = slurm.queue[name]
        slurm.finish(name)
        (result,) = tmp_path.glob("runs/*/result.json")
        first = result.read_text()
        slurm.queue[name] = again
        slurm.finish(name)
        assert result.read_text() == first  # which holds the seconds that it took

    slurm.turn = turn
    assert sweep()["status"].tolist() == ["ok"]


def test_ctrl_c_cancels_and_a_repeat_submits_only_what_left_the_queue(slurm, sweep):
    slurm.turn = lambda _: signal.default_int_handler(signal.SIGINT, None)
    with pytest.raises(KeyboardInterrupt):
        sweep(seed=range(3))
    assert slurm.cancelled == ["0", "1", "2"]
    # One is gone, one is on its way out, and the last was missed.
    del slurm.queue["0"]
    slurm.turn = lambda name: slurm.queue.pop(name) if name == "1" else slurm.finish(name)
    assert sweep(seed=range(3))["status"].tolist() == ["ok"] * 3 and slurm.arrays == [3, 1, 1]


@pytest.mark.parametrize("answer", [SystemExit(-1), UncompletedJobError("timed out")])
def test_a_warned_job_resumes_to_the_same_numbers(slurm, sweep, tmp_path, answer):
    warn = str(tmp_path / "warn")  # a file, since any value that changed would make a new run

    def step(state, time, rng):
        if time == 9 and len(state) > 1 and Path(warn).exists():
            Path(warn).unlink()
            signal.raise_signal(signal.SIGUSR2)
        return state + rng.normal(size=state.shape)

    def submitits_handler(*_):
        raise answer

    def turn(name):
        usual = signal.signal(signal.SIGUSR2, submitits_handler)
        try:
            slurm.finish(name)
        except SystemExit:  # requeued
            assert not any(tmp_path.glob("runs/*/result.json"))
            assert any(tmp_path.glob("runs/*/checkpoint-*"))
        signal.signal(signal.SIGUSR2, usual)

    keys = {"model": {"step": step, "size": 1, "dt": 1}}
    keys["observations"] = {"interval": 1, "variance": 1}
    expected = hetpf.run_experiment(**keys, filter="esrf", cycles=20).rmse
    Path(warn).touch()
    slurm.turn = turn
    table = sweep(**keys)
    if isinstance(answer, UncompletedJobError):
        assert "time limit" in table["reason"][0] and any(tmp_path.glob("runs/*/checkpoint-*"))
        table = sweep(**keys)
    assert table["rmse"][0] == expected and not Path(warn).exists()
    assert len(list(tmp_path.glob("runs/*"))) == 1


@pytest.mark.parametrize("command", ["squeue", "scancel"])
def test_filters_in_the_users_environment_do_not_reach_slurm(command, tmp_path, monkeypatch):
    (tmp_path / command).write_text('#!/bin/sh\necho "$SQUEUE_PARTITION$SCANCEL_STATE$SLURM_CONF"')
    (tmp_path / command).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv({"squeue": "SQUEUE_PARTITION", "scancel": "SCANCEL_STATE"}[command], "x")
    monkeypatch.setenv("SLURM_CONF", "needed")
    assert cluster._ask(command) == "needed\n"


def test_memory_is_judged_on_the_node(slurm, sweep):
    huge = {"model": "lorenz96", "model.size": 10**10}
    assert "GB of memory" in sweep(**huge)["reason"][0] and slurm.arrays == [1]
    with pytest.raises(ValueError, match="GB of memory"):
        hetpf.run_sweep(**huge)
