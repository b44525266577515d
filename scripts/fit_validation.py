"""Check experiment=fit against exact posteriors and true values, for docs/evidence/studies.md.

python scripts/fit_validation.py           # all tables
python scripts/fit_validation.py exact     # or coverage
"""

import sys
import time
import warnings
from typing import Any

import exact_posteriors
import numpy as np
from doc_tables import update_page

import hetpf

# The sampler's constants and the default filter were chosen on seeds from 100 on.
EXACT_SEEDS = range(4)
COVERAGE_SEEDS = range(40)
COVERAGE_CYCLES = [("lorenz63_sakov2012", 30), ("lorenz63_sakov2012", 100), ("lorenz63", 60)]
LORENZ = {"fit.samples": 100, "estimate": {"rho": {"mean": 20, "spread": 5}}}


def fit(keys: dict[str, Any], seeds: range) -> tuple[list[Any], str]:
    """The results, and the processor seconds that one took."""
    started = time.process_time()
    quiet: dict[str, Any] = {"experiment": "fit", "threads": 1, "output.progress": False}
    results = [hetpf.run_experiment(**keys, **quiet, seed=seed) for seed in seeds]
    assert all(result.status == "ok" for result in results)
    return results, f"{(time.process_time() - started) / len(seeds):.1f}"


def exact() -> list[list[str]]:
    problems = {
        "linear, 100 observations": exact_posteriors.linear(100),
        "the same without noise": exact_posteriors.linear(100, noise=0),
        "and from a known start": exact_posteriors.linear(100, noise=0, first_spread=0),
        "Nile": exact_posteriors.nile(),
        "influenza": exact_posteriors.influenza(),
    }
    rows = [["problem", "largest error", "spread", "error of log evidence", "seconds"]]
    for label, problem in problems.items():
        results, seconds = fit(problem.keys, EXACT_SEEDS)
        errors = np.array([problem.errors(result.parameters) for result in results])
        ratios = np.array([problem.ratios(result.parameters) for result in results])
        misses = np.array([each.scores["log_evidence"] for each in results]) - problem.log_evidence
        spreads = f"{ratios.min():.2f} to {ratios.max():.2f}"
        evidences = f"{misses.min():+.2f} to {misses.max():+.2f}"
        rows.append([label, f"{np.abs(errors).max():.2f}", spreads, evidences, seconds])
    return rows


def coverage() -> list[list[str]]:
    rows = [["model", "cycles", "covered", "error", "spread", "warned of", "seconds"]]
    for model, cycles in COVERAGE_CYCLES:
        results, seconds = fit({"model": model, "cycles": cycles} | LORENZ, COVERAGE_SEEDS)
        values = np.array([result.parameters["rho"] for result in results])
        low, high = np.quantile(values, [0.05, 0.95], axis=1)
        is_warned = [bool(result.scores["warnings"]) for result in results]
        rows.append(
            [
                model,
                str(cycles),
                f"{100 * np.mean((low <= 28) & (high >= 28)):.1f} %",
                f"{np.sqrt(np.mean((values.mean(axis=1) - 28) ** 2)):.2f}",
                f"{np.sqrt(values.var(axis=1, ddof=1).mean()):.2f}",
                str(sum(is_warned)),
                seconds,
            ]
        )
        print(*rows[-1], sep="  ", flush=True)
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for table in (coverage, exact):
        if table.__name__ in sys.argv or len(sys.argv) == 1:
            update_page("studies.md", {table.__name__: table()}, check=False)
