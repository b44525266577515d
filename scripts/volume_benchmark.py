"""Measure offline analyses of real size, and print the tables of docs/evidence/performance.md.

    python scripts/volume_benchmark.py [filters] [size] [files]

NEDAS is a peer if it is installed (pip install NEDAS==1.3.2). The script needs 7 GB in the
temporary folder, and an idle Linux machine. Cases alternate over rounds, and medians are reported.
"""

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import timings
from volume_problem import make_problem, radius_of, run_peer, split_by_member

VERTICAL_RADIUS = 3.0
# The stored analysis is in single precision, which at 280 K is 3e-5 of the spread.
MOST_DIFFERENCE = 1e-4
LETKF, VERTICAL = "`letkf`", f"`letkf`, `vertical_radius={VERTICAL_RADIUS:g}`"
LOOP, VERTICAL_LOOP = "NumPy loop", "NumPy loop with that vertical radius"
NEDAS = "NEDAS 1.3.2, the transforms alone"
FILTERS = {
    LETKF: ["filter=letkf"],
    "`etpf_letkf`": ["filter=etpf_letkf"],
    "`adaptive`": ["filter=adaptive"],
    VERTICAL: ["filter=letkf", f"vertical_radius={VERTICAL_RADIUS}"],
}
# The peers that follow a case: label, name, the number of columns that are timed, vertical radius.
PEERS: dict[str, list[tuple[str, str, int, float | None]]] = {
    LETKF: [(LOOP, "NumPy", 2000, None), (NEDAS, "NEDAS", 2000, None)],
    VERTICAL: [(VERTICAL_LOOP, "NumPy", 200, VERTICAL_RADIUS)],
}
TINY_ROWS = 30
# As docs/how-to/offline.md advises.
QUIET_CLUSTER = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
}
# Runs the command, and prints the processor time and the peak memory of that one process.
COMMAND = """
import resource, sys
from hetpf.run import main
if __name__ == "__main__":
    main()
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)
"""


class Measured(NamedTuple):
    seconds: float  # those of result.json
    gigabytes: float = 0.0
    # Of all the processor time that the machine spent meanwhile.
    own_share: float = 1.0


Rounds = dict[str, list[Measured]]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a process of its own, because a child's peak memory starts at its parent's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def problem_in(folder: Path, rows: int) -> Path:
    if not (folder / str(rows)).exists():
        apart(make_problem, folder / str(rows), rows)
    return folder / str(rows)


def busy_seconds() -> float:
    """Of all cores since the machine started, in user and system mode."""
    ticks = Path("/proc/stat").read_text().split()[1:4]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def run_hetpf(problem: Path, keys: list[str]) -> Measured:
    shutil.rmtree(problem / "run", ignore_errors=True)
    os.sync()  # or the disk would still be busy with the case before
    command = [sys.executable, "-c", COMMAND, "experiment=offline", "hydra.run.dir=run", *keys]
    command += ["offline.forecast=*.nc", "observations.file=observations.csv"]
    command += [f"loc_radius={radius_of(int(problem.name))}"]
    before = busy_seconds()
    done = subprocess.run(command, cwd=problem, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    own, gigabytes = map(float, done.stdout.splitlines()[-1].split())
    seconds = json.loads((problem / "run/result.json").read_text())["seconds"]
    measured = Measured(seconds, gigabytes, own / (busy_seconds() - before))
    print(problem.name, *keys, measured, file=sys.stderr)
    return measured


def ratio(rounds: Rounds, slow: str, fast: str) -> str:
    return timings.ratio(*([each.seconds for each in rounds[case]] for case in (slow, fast)))


def print_table(rounds: Rounds, comparisons: dict[str, str], title: str) -> None:
    rows = []
    for case, measured in rounds.items():
        seconds, peak = median(m.seconds for m in measured), max(m.gigabytes for m in measured)
        rows.append(
            [case, f"{seconds:.2f}", f"{peak:.2f}" if peak else "", comparisons.get(case, "")]
        )
    timings.print_table(["case", "seconds", "peak memory, GB", title], rows)


def filters(folder: Path, rows: int, count: int) -> None:
    rounds: Rounds = defaultdict(list)
    problem, has_nedas = problem_in(folder, rows), importlib.util.find_spec("NEDAS") is not None
    for keys in FILTERS.values():
        run_hetpf(problem_in(folder, TINY_ROWS), keys)  # compiles the kernels
    for _ in range(count):
        for case, keys in FILTERS.items():
            rounds[case].append(run_hetpf(problem, keys))
            for label, peer, columns, vertical in PEERS.get(case, []):
                if label == NEDAS and not has_nedas:
                    continue
                analysis = problem / "run/analysis/forecast.nc"
                result = apart(run_peer, problem, analysis, peer, columns, vertical)
                if not result.difference < MOST_DIFFERENCE:
                    sys.exit(f"{case} differs from {label} by {result.difference:.1e} spreads")
                seconds = result.transform_seconds if label == NEDAS else result.loop_seconds
                rounds[label].append(Measured(seconds))
    others = rounds.keys() - {LOOP, VERTICAL_LOOP}
    comparisons = {
        case: f"{ratio(rounds, case, LETKF)} times the time of `letkf`" for case in others
    }
    comparisons[LETKF] = f"{ratio(rounds, LOOP, LETKF)} times as fast as the loop"
    comparisons[VERTICAL] = f"{ratio(rounds, VERTICAL_LOOP, VERTICAL)} times as fast as that loop"
    print_table(rounds, comparisons, "ratio")


def size(folder: Path, rows: int, count: int) -> None:
    rounds: Rounds = defaultdict(list)
    large = "ten times the columns and observations"
    problems = {LETKF: problem_in(folder, rows), large: problem_in(folder, round(rows * 10**0.5))}
    run_hetpf(problem_in(folder, TINY_ROWS), FILTERS[LETKF])
    for _ in range(count):
        for case, problem in problems.items():
            rounds[case].append(run_hetpf(problem, FILTERS[LETKF]))
    shutil.rmtree(problems[large])
    print_table(rounds, {large: ratio(rounds, large, LETKF)}, "times as long")


def files(folder: Path, rows: int, count: int) -> None:
    import dask
    from distributed import LocalCluster

    dask.config.set(QUIET_CLUSTER)
    problem, one = problem_in(folder, 2 * rows), "one thread"
    rounds: Rounds = defaultdict(list, {one: []})
    apart(split_by_member, problem)
    tiny, keys = problem_in(folder, TINY_ROWS), FILTERS[LETKF]
    on_dask, local = "a Dask scheduler with two workers", "`offline.scheduler=local threads=2`"
    run_hetpf(tiny, keys)
    for _ in range(count):
        rounds["`threads=2`"].append(run_hetpf(problem, [*keys, "threads=2"]))
        rounds[one].append(run_hetpf(problem, keys))
        # Only for its own case, since an idle cluster keeps a sixth of a core busy.
        with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
            address = f"offline.scheduler={cluster.scheduler_address}"
            run_hetpf(tiny, [*keys, address])  # its workers have run hetpf before
            rounds[on_dask].append(run_hetpf(problem, [*keys, address]))
        rounds[local].append(run_hetpf(problem, [*keys, "offline.scheduler=local", "threads=2"]))
    comparisons = {case: ratio(rounds, one, case) for case in rounds if case != one}
    for case in on_dask, local:
        share = median(each.own_share for each in rounds[case])
        comparisons[case] += f"; the command takes {share:.0%} of the processor time"
    print_table(rounds, comparisons, "times as fast as one thread")


def main() -> None:
    parts = {"filters": filters, "size": size, "files": files}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=90, help="of the grid, with twice the columns")
    arguments = parser.parse_args()
    if set(arguments.parts) - parts.keys():
        parser.error(f"the parts are {', '.join(parts)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](Path(folder), arguments.rows, arguments.rounds)


if __name__ == "__main__":
    main()
