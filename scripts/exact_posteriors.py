"""Problems whose posterior and evidence are known by quadrature, for checking experiment=fit.

They share no code with hetpf. The tests and scripts/fit_validation.py both use them.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


class Exact(NamedTuple):
    # The keys of the fit.
    keys: dict[str, Any]
    # Each parameter's mean and spread.
    moments: dict[str, tuple[float, float]]
    log_evidence: float

    def errors(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """Of the samples' means, in exact spreads."""
        return np.array([(values[name].mean() - m) / s for name, (m, s) in self.moments.items()])

    def ratios(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """The samples' spreads over the exact ones."""
        return np.array([values[name].std(ddof=1) / s for name, (_, s) in self.moments.items()])


def _mesh(*axes: np.ndarray) -> tuple[list[np.ndarray], float]:
    """All combinations of evenly spaced values, and the logarithm of a cell's volume."""
    columns = [column.ravel() for column in np.meshgrid(*axes)]
    return columns, sum(np.log(axis[1] - axis[0]) for axis in axes)


def _exact(keys: dict[str, Any], values: dict[str, np.ndarray], logs: np.ndarray) -> Exact:
    """`logs` are those of each cell's prior probability times its likelihood."""
    weights, moments = np.exp(logs - logsumexp(logs)), {}
    for name, column in values.items():
        mean = weights @ column
        moments[name] = mean, np.sqrt(weights @ (column - mean) ** 2)
    return Exact(keys, moments, logsumexp(logs))


def kalman(
    observed: np.ndarray, first: tuple[float, float], keep: Any, drift: Any, noise: Any, error: Any
) -> np.ndarray:
    """The log-likelihood of x ← keep × x + drift + noise, observed after each step.

    `first` is the mean and variance of the first x. `noise` and `error` are variances.
    """
    (mean, variance), logs = first, np.zeros(1)
    for value in observed:
        mean, variance = keep * mean + drift, keep**2 * variance + noise
        total = variance + error
        logs = logs - ((value - mean) ** 2 / total + np.log(2 * np.pi * total)) / 2
        mean, variance = mean + variance / total * (value - mean), variance * error / total
    return logs


def _linear_step(state: np.ndarray, keep: Any, drift: Any) -> np.ndarray:
    return keep * state + drift


def linear(cycles: int, noise: float = 0.5, first_spread: float = 1.0, seed: int = 0) -> Exact:
    """x ← 0.7x + 1 + noise, from x = 0, with errors of variance 1. Both numbers are fitted."""
    rng, state, observed = np.random.default_rng(seed), 0.0, np.empty(cycles)
    for cycle in range(cycles):
        state = 0.7 * state + 1 + noise**0.5 * rng.standard_normal()
        observed[cycle] = state + rng.standard_normal()
    table = pd.DataFrame({"time": np.arange(1, cycles + 1), "value": observed})
    keys = {
        "model": {"step": _linear_step, "size": 1, "dt": 1, "noise": noise},
        "observations": {"file": table, "variance": 1},
        "initial": {"mean": 0, "spread": first_spread},
        "estimate": {
            "keep": {"prior": "uniform", "low": 0, "high": 1},
            "drift": {"mean": 0, "spread": 2},
        },
    }
    (keep, drift), log_cell = _mesh((np.arange(200) + 0.5) / 200, np.linspace(-1, 4, 400))
    logs = kalman(observed, (0, first_spread**2), keep, drift, noise, 1)
    logs += stats.norm.logpdf(drift, 0, 2) + log_cell
    return _exact(keys, {"keep": keep, "drift": drift}, logs)


def nile() -> Exact:
    """examples/nile: a level that wanders, and the two variances."""
    observed = pd.read_csv(EXAMPLES / "nile/nile.csv")["volume"].to_numpy()
    shares = (np.arange(200) + 0.5) / 200
    (first, second), log_cell = _mesh(shares, shares)
    error, noise = 1e3 * 100**first, 10 * 1e4**second
    logs = kalman(observed, (1100, 200**2), 1, 0, noise, error) + log_cell
    keys = {"config_dir": EXAMPLES / "nile", "model": "nile"}
    return _exact(keys, {"observation_variance": error, "model_noise": noise}, logs)


def influenza() -> Exact:
    """examples/influenza, with the number in bed on day 0 as a third unknown."""
    from scipy.integrate import solve_ivp

    counts = pd.read_csv(EXAMPLES / "influenza/in_bed.csv")["in_bed"].to_numpy()
    axes = np.linspace(1.4, 2.6, 31), np.linspace(1.3, 2.8, 21), np.linspace(0.025, 2.175, 44)
    (rate, days, first), log_cell = _mesh(*axes)

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        susceptible, ill = state.reshape(2, -1)
        new = rate * susceptible * ill / 763
        return np.append(-new, new - ill / days)

    start = np.append(np.full(first.size, 762), first)
    ill = solve_ivp(slope, (0, 14), start, t_eval=np.arange(1, 15), rtol=1e-6).y[first.size :]
    logs = stats.nbinom.logpmf(counts, 10, 10 / (10 + ill)).sum(axis=1) + log_cell
    for values, mean in (rate, 2), (days, 3):
        logs += stats.lognorm.logpdf(values, np.log(1.25) ** 0.5, scale=mean / 1.25**0.5)
    logs += stats.norm.logpdf(first, 1, 0.3)
    keys = {"config_dir": EXAMPLES / "influenza", "model": "influenza"}
    return _exact(keys, {"contact_rate": rate, "days_in_bed": days}, logs)
