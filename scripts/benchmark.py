"""Measure hetpf's speed, and print the tables of docs/evidence/performance.md.

    python scripts/benchmark.py --dapper PATH/TO/python      # all parts
    python scripts/benchmark.py shares scale                 # some parts

Run it on an idle machine. Cases alternate over several rounds, and medians are reported, so that
a machine whose speed drifts treats all cases alike.
"""

import argparse
import cProfile
import json
import os
import pstats
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from timings import print_table, ratio

import hetpf

ROUNDS = 7
# Label, keys, and the DAPPER case to compare with.
Case = tuple[str, dict[str, Any], str]
L63, L96 = "lorenz63 esrf", "lorenz96 letkf"
CASES: list[Case] = [
    ("lorenz96, α = 0.3", {"model": "lorenz96", "alpha": 0.3, "cycles": 4000}, L96),
    ("lorenz96, θ = 0.9", {"model": "lorenz96", "theta": 0.9, "cycles": 4000}, L96),
    ("lorenz96_wave, α = 0.3", {"model": "lorenz96_wave", "cycles": 2000}, L96),
    ("lorenz63, α = 0.3", {"model": "lorenz63", "alpha": 0.3, "cycles": 6000}, L63),
    ("lorenz63, esrf", {"model": "lorenz63", "filter": "esrf", "cycles": 25000}, L63),
]
BASELINES: list[Case] = [
    (f"{model}, {name}", {"model": model, "filter": name, "cycles": cycles}, f"{model} {peer}")
    for model, name, cycles, peer in [
        ("lorenz63", "climatology", 20000, "climatology"),
        ("lorenz63", "var3d", 10000, "var3d"),
        ("lorenz63", "enkf", 6000, "enkf"),
        ("lorenz63", "enkf_n", 6000, "enkf_n"),
        ("lorenz63", "rhf", 6000, "rhf"),
        ("lorenz63", "ienks", 2000, "ienks"),
        ("lorenz96", "var3d", 6000, "var3d"),
        ("lorenz96", "lenkf", 2000, "letkf"),
        ("lorenz96", "enkf_n", 2000, "local_enkf_n"),
        ("lorenz96", "eakf", 4000, "eakf"),
        ("lorenz96", "rhf", 2000, "rhf"),
    ]
]
DAPPER_CYCLES = {"lorenz63": 400, "lorenz96": 80}
# Each part of a cycle, by the file and name of its function.
PARTS = {
    "truth": ("sources.py", "batch"),
    "forecast": ("updates.py", "_forecast"),
    "analysis": ("filter.py", "analyse"),
    "θ rule": ("theta.py", "alpha"),
    "weights": ("split.py", "weights"),
    "sorting": ("etpf.py", "by_sorting"),
    "solver": ("etpf.py", "by_network_simplex"),
    "Kalman stage": ("esrf.py", "transform"),
    "scores": ("scores.py", "record"),
}
# Its position in an entry of pstats.
CUMULATIVE_SECONDS = 3


def seconds_per_cycle(**keys: Any) -> float:
    result = hetpf.run_experiment(**{"spinup": 0, "output.progress": False} | keys)
    if result.status != "ok":
        raise RuntimeError(result.scores["reason"])
    return result.scores["seconds"] / keys["cycles"]


def against_dapper(python: str, cases: list[Case]) -> None:
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "agg"}
    times: dict[str, list[float]] = {}
    with subprocess.Popen(
        [python, str(Path(__file__).with_name("dapper_cycle.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | one_thread,
    ) as dapper:
        assert dapper.stdin is not None and dapper.stdout is not None
        for _ in range(ROUNDS):
            for peer in dict.fromkeys(peer for *_, peer in cases):
                print(peer, DAPPER_CYCLES[peer.split()[0]], file=dapper.stdin, flush=True)
                times.setdefault(peer, []).append(json.loads(dapper.stdout.readline())["seconds"])
                for label, keys, its_peer in cases:
                    if its_peer == peer:
                        times.setdefault(label, []).append(seconds_per_cycle(**keys))
    rows = []
    for label, _, peer in cases:
        ours, theirs = (f"{statistics.median(times[name]) * 1e6:,.0f}" for name in (label, peer))
        rows.append([label, ours, theirs, ratio(times[peer], times[label])])
    print_table(["case", "hetpf, µs", "DAPPER, µs", "times faster"], rows)


def lorenz96(state: Any, forcing: float) -> Any:
    """As a user would write it for one member."""
    size, slope = state.size, np.empty_like(state)
    for i in range(size):
        slope[i] = (state[(i + 1) % size] - state[i - 2]) * state[i - 1] - state[i] + forcing
    return slope


def lorenz96_of_all(states: Any, forcing: float) -> Any:
    right, left, far = (np.roll(states, shift, axis=-1) for shift in (-1, 1, 2))
    return (right - far) * left - states + forcing


def slow_step(state: Any) -> Any:
    """Keeps a core busy for 20 ms."""
    end = time.thread_time() + 0.02
    while time.thread_time() < end:
        pass
    return 0.9 * state


def side_by_side(cases: dict[str, dict[str, Any]], rounds: int = 15) -> None:
    """Print the time of each case, and its ratio to the first."""
    times: dict[str, list[float]] = {label: [] for label in cases}
    for _ in range(rounds):
        for label, keys in cases.items():
            times[label].append(seconds_per_cycle(**keys))
    first, rows = next(iter(times.values())), []
    for label, own in times.items():
        longer = "1" if own is first else ratio(own, first)
        rows.append([label, f"{statistics.median(own) * 1e6:,.0f}", longer])
    print_table(["case", "µs a cycle", "times as long"], rows)


def own_model() -> None:
    built_in = {"model": "lorenz96", "model.integrator": "rk4", "alpha": 0.3, "cycles": 500}
    own = built_in | {"model.equations": None, "model.vectorized": False, "truth.settle_time": 5}
    side_by_side(
        {
            "built in": built_in,
            "a loop under `@numba.njit`": own | {"model.rhs": numba.njit(lorenz96)},
            "NumPy, all members at once": own
            | {"model.rhs": lorenz96_of_all, "model.vectorized": True, "cycles": 15},
            "the loop in plain Python": own | {"model.rhs": lorenz96, "cycles": 2},
        }
    )
    model = {"step": slow_step, "size": 3, "dt": 1.0, "vectorized": False, "noise": 1.0}
    slow = {"model": model, "observations": {"interval": 1, "variance": 1}, "cycles": 3}
    parallel = slow | {"model": model | {"workers": 2}}
    side_by_side({"`model.workers=2`": parallel, "without workers": slow}, rounds=3)


def adaptive() -> None:
    for members, cycles in (30, 500), (300, 50):
        keys = {"model": "lorenz96", "ensemble_size": members, "cycles": cycles}
        names = "etpf_letkf", "adaptive"
        side_by_side({f"`{name}`, M = {members}": keys | {"filter": name} for name in names})


def shares() -> None:
    rows = []
    for label, keys, _ in CASES:
        seconds_per_cycle(**keys | {"cycles": 2})  # loads the kernels
        profile = cProfile.Profile(builtins=False)
        profile.runcall(seconds_per_cycle, **keys)
        stats = pstats.Stats(profile).stats  # type: ignore[attr-defined]
        entries = {(Path(file).name, name): entry for (file, _, name), entry in stats.items()}
        spent = dict.fromkeys(PARTS, 0.0)
        for part, function in PARTS.items():
            if function in entries:
                spent[part] = entries[function][CUMULATIVE_SECONDS]
        spent["particle stage"] = spent.pop("weights") + spent.pop("sorting") + spent.pop("solver")
        stages = spent["θ rule"] + spent["particle stage"] + spent["Kalman stage"]
        spent["operator, rejuvenation"] = spent.pop("analysis") - stages
        rows.append([label, *(f"{part / sum(spent.values()):.0%}" for part in spent.values())])
    print_table(["case", *spent], rows)


def scale() -> None:
    cases = [(40, 1, 4000), (400, 1, 400), (4000, 1, 50), (40_000, 1, 8), (40_000, 2, 8)]
    times: dict[tuple[int, int], list[float]] = {}
    for _ in range(5):
        for size, threads, cycles in cases:
            keys = {"model": "lorenz96", "model.size": size, "threads": threads, "cycles": cycles}
            times.setdefault((size, threads), []).append(seconds_per_cycle(**keys) / size)
    median = {case: statistics.median(values) for case, values in times.items()}
    rows = [
        [f"{size:,}", str(threads), f"{cost * 1e6:.1f}", f"{cost / median[40, 1]:.2f}"]
        for (size, threads), cost in median.items()
    ]
    print_table(["grid points", "threads", "µs a point and cycle", "against 40 points"], rows)
    print(f"Two threads: {median[40_000, 1] / median[40_000, 2]:.2f} times faster.")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB.")
    for name in ("esrf", "etpf_esrf", "adaptive"):
        cost = seconds_per_cycle(filter=name, ensemble_size=1000, cycles=20)
        print(f"lorenz63, {name}, M = 1000: {cost * 1e3:.1f} ms a cycle.")
    print()


def start_up() -> None:
    runs = [f"model={name} cycles=10" for name in ("lorenz63", "lorenz96", "lorenz96_wave")]
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for command in ["--help", "alpha=2", *runs]:
            environment = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=cache)}
            times = []
            for _ in range(4):
                started = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "hetpf.run", *command.split()],
                    cwd=tempfile.mkdtemp(dir=cache),
                    env=environment,
                    capture_output=True,
                    check=command in runs,
                )
                times.append(time.perf_counter() - started)
            cold, warm = times[0], statistics.median(times[1:])
            rows.append([f"`hetpf-run {command}`", f"{cold:.1f}", f"{warm:.1f}"])
    print_table(["command", "empty cache, s", "warm cache, s"], rows)


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "own": own_model,
        "adaptive": adaptive,
        "shares": shares,
        "scale": scale,
        "start-up": start_up,
    }
    parser = argparse.ArgumentParser(description="Measure hetpf's speed.")
    parser.add_argument("parts", nargs="*", help=f"any of dapper, baselines, {', '.join(parts)}")
    parser.add_argument("--dapper", metavar="PYTHON", help="a Python that has DAPPER 1.8.1")
    arguments = parser.parse_args()
    available = dict(parts)
    if arguments.dapper:
        available = {
            "dapper": lambda: against_dapper(arguments.dapper, CASES),
            "baselines": lambda: against_dapper(arguments.dapper, BASELINES),
        } | parts
    chosen = arguments.parts or list(available)
    if set(chosen) - available.keys():
        parser.error(
            f"the parts are {', '.join(parts)}, and with --dapper also dapper and baselines"
        )
    for name in chosen:
        available[name]()


if __name__ == "__main__":
    main()
