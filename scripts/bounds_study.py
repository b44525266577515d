"""Compare ways to keep a field from turning negative, for docs/evidence/studies.md.

python scripts/bounds_study.py
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from doc_tables import update_page
from scipy.special import ndtri

import hetpf
from hetpf.arrays import Floats

Map = Callable[[Floats], Floats]

POINTS, MEMBERS, TRIALS, VARIANCE = 60, 30, 400, 0.25
PLACES = np.arange(POINTS, dtype=float)
GRID = hetpf.Grid(PLACES, period=POINTS)
# From a smooth Gaussian field of variance 1. Rain is dry at half of its points.
FIELDS: dict[str, Map] = {
    "rain": lambda normal: 2 * np.maximum(normal, 0) ** 1.5,
    "log-normal": np.exp,
}


def analysed(members: Floats, values: Floats, variance: Any = VARIANCE, **keys: Any) -> Floats:
    """`members` is (members, points), and every third point is observed."""
    observations = hetpf.Observations(values, np.eye(POINTS)[::3], variance, locations=PLACES[::3])
    return hetpf.analyse(members, observations, "letkf", grid=GRID, loc_radius=4, **keys).ensemble


def transformed(forecast: Floats, values: Floats, forth: Map, back: Map) -> Floats:
    """The observations are transformed too, and their errors by the slope over ± 1 deviation."""
    above = forth(np.maximum(values, 0) + VARIANCE**0.5)
    below = forth(np.maximum(values - VARIANCE**0.5, 0))
    variance = ((above - below) / 2) ** 2
    analysis = analysed(forth(forecast), forth(np.maximum(values, 0)), variance)
    return np.maximum(back(analysis), 0)


def normal_scores(forecast: Floats) -> tuple[Map, Map]:
    """From the values of all members and points to a standard normal distribution, and back."""
    levels, counts = np.unique(forecast, return_counts=True)
    normal = ndtri((np.cumsum(counts) - counts / 2) / forecast.size)
    # The last piece goes on, for observations beyond every member.
    levels, normal = np.append(levels, 11 * levels[-1]), np.append(normal, normal[-1] + 10)
    return (lambda x: np.interp(x, levels, normal)), (lambda z: np.interp(z, normal, levels))


def analyses(forecast: Floats, values: Floats) -> dict[str, Floats]:
    plain = analysed(forecast, values)
    return {
        "nothing": plain,
        "clipping": np.maximum(plain, 0),
        "log(x + 0.1)": transformed(
            forecast, values, lambda x: np.log(x + 0.1), lambda z: np.exp(z) - 0.1
        ),
        "square root": transformed(forecast, values, np.sqrt, lambda z: z * np.abs(z)),
        "normal scores": transformed(forecast, values, *normal_scores(forecast)),
        "bounds": analysed(forecast, values, bounds=(0, None)),
    }


def scores(ensemble: Floats, truth: Floats) -> list[float]:
    """The bias, the mean square error and the CRPS."""
    error = ensemble.mean(axis=0) - truth
    apart = np.abs(ensemble[:, None] - ensemble).mean()
    return [error.mean(), np.mean(error**2), np.abs(ensemble - truth).mean() - apart / 2]


def main() -> None:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    kernel = np.exp(-((np.minimum(PLACES, POINTS - PLACES) / 3) ** 2))
    spectrum = np.fft.rfft(kernel / np.linalg.norm(kernel))
    rows = [["field", "method", "bias", "RMSE", "CRPS"]]
    for name, field in FIELDS.items():
        trials: dict[str, list[list[float]]] = {}
        for _ in range(TRIALS):
            noise = rng.standard_normal((MEMBERS + 1, POINTS))
            draws = field(np.fft.irfft(np.fft.rfft(noise) * spectrum))
            values = rng.normal(draws[0, ::3], VARIANCE**0.5)
            for method, ensemble in analyses(draws[1:], values).items():
                trials.setdefault(method, []).append(scores(ensemble, draws[0]))
        for method, found in trials.items():
            bias, square, crps = np.mean(found, axis=0)
            rows.append([name, method, f"{bias:+.3f}", f"{square**0.5:.3f}", f"{crps:.3f}"])
    update_page("studies.md", {"bounds": rows}, check=False)


if __name__ == "__main__":
    main()
