"""The tiles on a real scheduler with two workers, all on the loopback address."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from offline_sea import sea_in_small_tiles

from hetpf.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def sea(tmp_path, monkeypatch):
    return sea_in_small_tiles(tmp_path, monkeypatch)


def test_a_killed_worker_changes_nothing(sea):
    distributed = pytest.importorskip("distributed")
    expected, summary = sea.offline("threads", beta=0.2)

    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=0, processes=True, **place) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--no-dashboard", "--no-nanny", "--nthreads=1"]
        workers = [
            subprocess.Popen([*command, f"--name={n}"], stderr=subprocess.DEVNULL) for n in "ab"
        ]

        def kill_a_busy_worker(done, total):
            """Once the stages have begun."""
            if done > 0.2 * total and all(worker.poll() is None for worker in workers):
                busy = [address for address, tasks in client.processing().items() if tasks]
                if busy:
                    victim = workers["ab".index(names[busy[0]])]
                    victim.kill()
                    victim.wait()

        try:
            client.wait_for_workers(2, timeout=120)
            names = {at: each["name"] for at, each in client.scheduler_info()["workers"].items()}
            scheduler = {"scheduler": cluster.scheduler_address}
            state, found = sea.offline(beta=0.2, offline=scheduler, progress=kill_a_busy_worker)
            assert sorted(worker.poll() is None for worker in workers) == [False, True]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    np.testing.assert_array_equal(state, expected)
    assert found == summary


def test_only_the_scheduler_needs_dask(sea, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    sea.offline("threads", filter="letkf")
    with pytest.raises(InputError, match=r"pip install distributed"):
        sea.offline(offline={"scheduler": "local"})
    assert not Path("run").exists()
