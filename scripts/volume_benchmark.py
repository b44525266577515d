"""Measure an offline analysis of real size, and print the table of docs/performance.md.

    python scripts/volume_benchmark.py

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
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from volume_problem import make_problem, radius_of, run_peer

VERTICAL_RADIUS = 3.0
# The stored analysis is in single precision, which at 280 K is 3e-5 of the spread.
MOST_DIFFERENCE = 1e-4
LETKF, VERTICAL = "`letkf`", f"`letkf`, `vertical_radius={VERTICAL_RADIUS:g}`"
THREADS, LARGE = "`letkf`, `threads=2`", "`letkf`, ten times the columns and observations"
VERTICAL_THREADS = f"{VERTICAL}, `threads=2`"
LOOP, VERTICAL_LOOP = "NumPy loop", "NumPy loop with that vertical radius"
NEDAS = "NEDAS 1.3.2, the transforms alone"
CASES = {
    LETKF: ["filter=letkf"],
    THREADS: ["filter=letkf", "threads=2"],
    "`etpf_letkf`": ["filter=etpf_letkf"],
    "`adaptive`": ["filter=adaptive"],
    VERTICAL: ["filter=letkf", f"vertical_radius={VERTICAL_RADIUS}"],
    VERTICAL_THREADS: ["filter=letkf", f"vertical_radius={VERTICAL_RADIUS}", "threads=2"],
    LARGE: ["filter=letkf"],
}
# The peers that follow a case: label, name, the number of columns that are timed, vertical radius.
PEERS: dict[str, list[tuple[str, str, int, float | None]]] = {
    LETKF: [(LOOP, "NumPy", 2000, None), (NEDAS, "NEDAS", 2000, None)],
    VERTICAL: [(VERTICAL_LOOP, "NumPy", 200, VERTICAL_RADIUS)],
}


def run_hetpf(problem: Path, rows: int, keys: list[str]) -> tuple[float, float]:
    """The `seconds` of result.json, and the process's peak memory in GB."""
    shutil.rmtree(problem / "run", ignore_errors=True)
    inputs = ["offline.forecast=forecast.nc", "observations.file=observations.csv"]
    command = [sys.executable, "-m", "hetpf", "experiment=offline", "hydra.run.dir=run", *inputs]
    with tempfile.TemporaryFile("w+") as log:
        command += [f"loc_radius={radius_of(rows)}", *keys]
        process = subprocess.Popen(command, cwd=problem, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read())
    result = json.loads((problem / "run/result.json").read_text())
    return result["seconds"], usage.ru_maxrss / 1e6 * 1.024  # Linux counts in KiB


def measure(
    folder: Path, rows: int, rounds: int
) -> tuple[dict[str, list[float]], dict[str, float]]:
    """Each case's seconds in each round, and its peak memory."""
    seconds: dict[str, list[float]] = defaultdict(list)
    peaks: dict[str, float] = defaultdict(float)
    tiny, large = 30, round(rows * 10**0.5)
    has_nedas = importlib.util.find_spec("NEDAS") is not None
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # In a process of their own, because a child's peak memory starts at its parent's.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for size in {tiny, rows, large}:
            pool.submit(make_problem, folder / str(size), size).result()
        for case, keys in CASES.items():
            if case not in (THREADS, VERTICAL_THREADS, LARGE):
                run_hetpf(folder / str(tiny), tiny, keys)  # compiles the kernels
        for _ in range(rounds):
            for case, keys in CASES.items():
                size = large if case == LARGE else rows
                problem = folder / str(size)
                os.sync()  # or the disk would still be busy with the case before
                spent, peak = run_hetpf(problem, size, keys)
                seconds[case].append(spent)
                peaks[case] = max(peaks[case], peak)
                for label, peer, columns, vertical in PEERS.get(case, []):
                    if label == NEDAS and not has_nedas:
                        continue
                    analysis = problem / "run/analysis/forecast.nc"
                    result = pool.submit(
                        run_peer, problem, analysis, peer, columns, vertical
                    ).result()
                    if not result.difference < MOST_DIFFERENCE:
                        sys.exit(f"{case} differs from {label} by {result.difference:.1e} spreads")
                    if label == NEDAS:
                        seconds[label].append(result.transform_seconds)
                    else:
                        seconds[label].append(result.loop_seconds)
                shutil.rmtree(problem / "run")
                print(f"{case}: {spent:.2f} s, {peak:.2f} GB", file=sys.stderr)
    return seconds, peaks


def print_table(seconds: dict[str, list[float]], peaks: dict[str, float]) -> None:
    def ratio(slow: str, fast: str) -> str:
        ratios = [one / other for one, other in zip(seconds[slow], seconds[fast], strict=True)]
        return f"{median(ratios):.2f} × ({min(ratios):.2f} to {max(ratios):.2f})"

    comparisons = {case: f"{ratio(case, LETKF)} the time of `letkf`" for case in seconds}
    comparisons |= {
        LOOP: "",
        VERTICAL_LOOP: "",
        LETKF: f"{ratio(LOOP, LETKF)} as fast as the loop",
        THREADS: f"{ratio(LETKF, THREADS)} as fast as one thread",
        VERTICAL: f"{ratio(VERTICAL_LOOP, VERTICAL)} as fast as that loop",
        VERTICAL_THREADS: f"{ratio(VERTICAL, VERTICAL_THREADS)} as fast as one thread",
    }
    print("| case | seconds | peak memory, GB | ratio (range over rounds) |")
    print("| --- | --- | --- | --- |")
    for case, times in seconds.items():
        peak = f"{peaks[case]:.2f}" if case in peaks else ""
        print(f"| {case} | {median(times):.1f} | {peak} | {comparisons[case]} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=90, help="of the grid, with twice the columns")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(*measure(Path(folder), arguments.rows, arguments.rounds))


if __name__ == "__main__":
    main()
