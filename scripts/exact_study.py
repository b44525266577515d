"""Measure how near the filters come to exact ones, for docs/evidence/benchmarks.md.

The problems have one entry, so their exact filters can be computed on a fine grid.
"""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from doc_tables import update_page
from scipy import stats

import hetpf
from hetpf.arrays import Floats

CYCLES, POINTS, SIZES = 400, 801, (100, 1000)
# The filter was tuned with seeds from 100 to 199.
SEEDS = range(200, 210)
FILTERS = ("adaptive", "esrf")


@dataclass(frozen=True)
class Problem:
    """x ← drift(x, t) + noise, and an observation that is normal with this mean and deviation."""

    drift: Callable[[Floats, float], Floats]
    noise: float
    first_spread: float
    half_width: float
    mean: Callable[[Floats], Floats] = lambda x: x
    deviation: Callable[[Floats], Floats] = np.ones_like
    observation_keys: dict[str, Any] = field(default_factory=dict)


def growth(x: Floats, time: float) -> Floats:
    return x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * time)


def scaled_square(x: Floats) -> Floats:
    return x * x / 20


def volatility(x: Floats) -> Floats:
    return np.exp(x / 2)


def log_density_of_returns(observed: Floats, predicted: Floats) -> Floats:
    return -((observed / volatility(predicted)) ** 2 + predicted + np.log(2 * np.pi)) / 2


PROBLEMS = {
    "growth": Problem(
        growth, 10**0.5, 2.0, 35.0, mean=scaled_square, observation_keys={"operator": scaled_square}
    ),
    "volatility": Problem(
        lambda x, _: 0.95 * x,
        0.35,
        1.1,
        7.0,
        mean=np.zeros_like,
        deviation=volatility,
        observation_keys={"distribution": log_density_of_returns},
    ),
    "two wells": Problem(lambda x, _: x + x * (1 - x * x) / (2 + 0.6 * x * x), 0.35, 1.0, 4.0),
    "linear": Problem(lambda x, _: 0.9 * x, 0.5, 1.0, 8.0),
}


def exact_filter(problem: Problem, seed: int) -> pd.DataFrame:
    """For each cycle: a simulated observation, the posterior's moments, and the log-likelihood."""
    rng = np.random.default_rng(seed)
    line = np.linspace(-problem.half_width, problem.half_width, POINTS)
    truth = problem.first_spread * rng.standard_normal(1)
    masses, rows = stats.norm.pdf(line, scale=problem.first_spread), []
    for time in range(CYCLES):
        truth = rng.normal(problem.drift(truth, time), problem.noise)
        value = rng.normal(problem.mean(truth), problem.deviation(truth)).item()
        steps = (line[:, None] - problem.drift(line, time)) / problem.noise
        forecast = np.exp(-steps * steps / 2) @ masses
        likelihood = stats.norm.pdf(value, problem.mean(line), problem.deviation(line))
        density = forecast @ likelihood / forecast.sum()
        masses = forecast * likelihood / (forecast @ likelihood)
        mean = masses @ line
        rows.append((time + 1.0, value, mean, masses @ (line - mean) ** 2, np.log(density)))
    return pd.DataFrame(rows, columns=["time", "value", "mean", "spread2", "log_likelihood"])


def errors(problem: Problem, exact: pd.DataFrame, **keys: Any) -> tuple[float, float]:
    """The distance of the mean in exact spreads, and the error of the log-likelihood."""

    def step(state: Floats, time: float, rng: np.random.Generator) -> Floats:
        return rng.normal(problem.drift(state, time), problem.noise)

    result = hetpf.run_experiment(
        model={"step": step, "size": 1, "dt": 1},
        initial={"mean": 0, "spread": problem.first_spread},
        observations={"file": exact[["time", "value"]], "variance": 1, **problem.observation_keys},
        output={"progress": False},
        **keys,
    )
    assert result.trajectories is not None
    misses = result.trajectories["analysis_mean"].to_numpy()[:, 0] - exact["mean"]
    distance = np.sqrt((misses**2).mean() / exact["spread2"].mean())
    return distance, result.scores["log_likelihood"] - exact["log_likelihood"].sum()


def main() -> None:
    warnings.simplefilter("ignore")  # of the Kalman filter's lost track, which the table shows
    rows = [["problem", "M", *FILTERS, "log-likelihood of adaptive, less the exact one"]]
    for name, problem in PROBLEMS.items():
        exact = {seed: exact_filter(problem, seed) for seed in SEEDS}
        for size in SIZES:
            runs = itertools.product(FILTERS, SEEDS)
            found = np.reshape(
                [errors(problem, exact[s], filter=f, seed=s, ensemble_size=size) for f, s in runs],
                (len(FILTERS), len(SEEDS), 2),
            )
            cells = [f"{each.mean():.3f} ± {stats.sem(each):.3f}" for each in found[..., 0]]
            gaps = found[0, :, 1]
            span = f"{gaps.mean():+.1f} ({gaps.min():+.1f} to {gaps.max():+.1f})"
            rows.append([name, str(size), *cells, span])
            print(*rows[-1], sep=" | ", flush=True)
    update_page("benchmarks.md", {"exact": rows}, check=False)


if __name__ == "__main__":
    main()
