"""Estimate ρ and the forcing from a wrong start over many seeds, for docs/evidence/studies.md.

python scripts/parameter_coverage.py
"""

import warnings
from typing import Any

import numpy as np
from doc_tables import update_page

import hetpf

SEEDS, CYCLES = range(5000, 5050), 500
# The truth, and a prior whose mean is 1.6 of its spreads away.
RHO = "rho", 28.0, {"mean": 20, "spread": 5}
FORCING = "forcing", 8.0, {"mean": 6, "spread": 1.25}
CASES: list[tuple[str, str, tuple[str, float, dict[str, Any]]]] = [
    ("lorenz63", "adaptive", RHO),
    ("lorenz63", "etpf_esrf", RHO),
    ("lorenz63", "esrf", RHO),
    ("lorenz63_sakov2012", "adaptive", RHO),
    ("lorenz96", "adaptive", FORCING),
    ("lorenz96", "etpf_letkf", FORCING),
    ("lorenz96", "letkf", FORCING),
]


def study(model: str, filter: str, name: str, truth: float, prior: dict[str, Any]) -> list[str]:
    keys = {"estimate": {name: prior}, "cycles": CYCLES, "spinup": 0, "output.progress": False}
    runs = [hetpf.run_experiment(model=model, filter=filter, seed=seed, **keys) for seed in SEEDS]
    assert all(run.status == "ok" for run in runs)
    mean, spread, low, high = (
        np.array([run.scores["parameters"][name][statistic] for run in runs])
        for statistic in ("mean", "spread", "quantile_05", "quantile_95")
    )
    error = np.sqrt(np.mean((mean - truth) ** 2))
    typical_spread = np.sqrt(np.mean(spread**2))
    covered = np.mean((low <= truth) & (truth <= high))
    return [f"{mean.mean():.2f}", f"{error:.2f}", f"{typical_spread:.2f}", f"{100 * covered:.0f} %"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = [["model", "filter", "mean estimate", "error", "spread", "covered"]]
    rows += [
        [model, filter, *study(model, filter, *parameter)] for model, filter, parameter in CASES
    ]
    update_page("studies.md", {"running coverage": rows}, check=False)
