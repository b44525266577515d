"""Compare filters with the exact posterior of examples/influenza, for docs/evidence/studies.md.

python scripts/influenza_reference.py

The reference is a Metropolis sampler with its own model, priors and likelihood. It shares only the
counts with hetpf.
"""

import sys
import warnings
from typing import Any

import numpy as np
from doc_tables import ROOT, update_page
from scipy import stats
from scipy.special import softmax

import hetpf
from hetpf.arrays import Floats

EXAMPLE = ROOT / "examples/influenza"
COUNTS = np.loadtxt(EXAMPLE / "in_bed.csv", delimiter=",", skiprows=1)[:, 1]
NAMES = ("contact_rate", "days_in_bed")
PUPILS, DISPERSION, STEPS_A_DAY = 763, 10, 8
SEEDS = range(20)
FILTERS: dict[str, dict[str, Any]] = {
    "esrf": {"filter": "esrf"},
    "esrf lag=14 iterations=4": {"filter": "esrf", "lag": 14, "iterations": 4},
    "etpf_esrf alpha=0.3": {"filter": "etpf_esrf", "alpha": 0.3},
    "etpf": {"filter": "etpf"},
    "adaptive": {"filter": "adaptive"},
}


def log_normal(mean: float, spread: float) -> Any:
    ratio = 1 + (spread / mean) ** 2
    return stats.lognorm(np.sqrt(np.log(ratio)), scale=mean / np.sqrt(ratio))


# Of the contact rate, the days in bed, and the number in bed on day 0.
PRIORS = log_normal(2, 1), log_normal(3, 1.5), stats.norm(1, 0.3)


def in_bed(points: Floats) -> Floats:
    """The number (days, points) for `points` (3, points), by Runge-Kutta steps in logarithms."""
    rate, days, first = points

    def slope(logs: Floats) -> Floats:
        susceptible, ill = np.exp(logs) * rate / PUPILS
        return np.array([-ill, susceptible - 1 / days])

    logs, path, dt = np.log([np.full(first.size, PUPILS - 1), first]), [], 1 / STEPS_A_DAY
    for step in range(1, COUNTS.size * STEPS_A_DAY + 1):
        one = slope(logs)
        two = slope(logs + dt / 2 * one)
        three = slope(logs + dt / 2 * two)
        logs = logs + dt / 6 * (one + 2 * two + 2 * three + slope(logs + dt * three))
        if step % STEPS_A_DAY == 0:
            path.append(logs[1])
    return np.exp(path)


def log_likelihood(points: Floats) -> Floats:
    with np.errstate(all="ignore"):
        chances = DISPERSION / (DISPERSION + in_bed(points))
        logs = stats.nbinom.logpmf(COUNTS[:, None], DISPERSION, chances).sum(axis=0)
    return np.where((points > 0).all(axis=0) & np.isfinite(logs), logs, -np.inf)


def log_posterior(points: Floats) -> Floats:
    priors = (prior.logpdf(values) for prior, values in zip(PRIORS, points, strict=True))
    return log_likelihood(points) + sum(priors)


def metropolis(chains: int = 400, steps: int = 1000) -> Floats:
    """Samples (3, steps, chains), after a warm-up of half as many steps.

    The chains start from draws of the prior, picked by their likelihood. From arbitrary draws,
    one would get stuck in a local maximum that has next to no probability.
    """
    rng = np.random.default_rng(0)
    draws = np.abs([prior.rvs(500 * chains, random_state=rng) for prior in PRIORS])
    points = rng.choice(draws, chains, p=softmax(log_likelihood(draws)), axis=1)
    logs, samples, factor = log_posterior(points), [], np.eye(3)
    for step in range(-steps // 2, steps):
        if step < 0 and step % 50 == 0:  # the proposal adapts only while the chains warm up
            factor = np.linalg.cholesky(np.cov(points))
        proposed = points + 1.3 * factor @ rng.standard_normal(points.shape)
        new = log_posterior(proposed)
        accepted = new - logs > np.log(rng.random(chains))
        points, logs = np.where(accepted, proposed, points), np.where(accepted, new, logs)
        samples.append(points)
    return np.stack(samples[-steps:], axis=1)


def compare(reference: Floats, members: int, keys: dict[str, Any]) -> list[str]:
    """The error of the mean and the ratio of the spreads, for each parameter, over the seeds."""
    runs = [
        hetpf.run_experiment(
            config_dir=EXAMPLE,
            **{"model": "influenza", "ensemble_size": members, "seed": seed} | keys,
            output={"progress": False},
        )
        for seed in SEEDS
    ]
    assert all(run.status == "ok" for run in runs)
    cells = []
    for name, exact in zip(NAMES, reference, strict=False):
        values = np.array([run.parameters[name] for run in runs])
        error = np.sqrt(np.mean((values.mean(axis=1) - exact.mean()) ** 2)) / exact.std()
        cells += [f"{error:.2f}", f"{values.std(axis=1, ddof=1).mean() / exact.std():.2f}"]
    return cells


def main() -> None:
    warnings.simplefilter("ignore")
    samples = metropolis()
    exact = [["parameter", "mean", "spread", "5 %", "95 %", "standard error of the mean", "R̂"]]
    for name, chains in zip(NAMES, samples, strict=False):
        means = chains.mean(axis=0)
        numbers = chains.mean(), chains.std(), *np.quantile(chains, [0.05, 0.95])
        mixing = np.sqrt(1 + means.var(ddof=1) / chains.var(axis=0, ddof=1).mean())
        if mixing > 1.05:
            sys.exit(f"the chains disagree on {name}: run them for longer")
        error = means.std(ddof=1) / means.size**0.5
        exact.append([name, *(f"{x:.3f}" for x in numbers), f"{error:.4f}", f"{mixing:.3f}"])
    header = ["M", "filter", *(f"{name}: {what}" for name in NAMES for what in ("error", "spread"))]
    rows = [
        [str(members), label, *compare(samples, members, keys)]
        for members in (50, 500)
        for label, keys in FILTERS.items()
    ]
    update_page("studies.md", {"reference": exact, "filters": [header, *rows]}, check=False)


if __name__ == "__main__":
    main()
