"""Compare single analyses of random fields, and write the table into docs/evidence/benchmarks.md.

The truth and the members are drawn alike, so the forecast ensemble is as good as one can be.
"""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from doc_tables import update_page
from scipy.ndimage import gaussian_filter
from scipy.sparse import eye_array

import hetpf
from hetpf.arrays import Floats

SIDE, SMOOTHING, MEMBERS, RADIUS, ERROR = 32, 2.0, 40, 5.0, 0.3
# The filter was tuned with seeds below 2000.
SEEDS = range(2000, 2060)
FIELDS: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda normal: normal,
    "lognormal": np.exp,
    "rain-like": lambda normal: np.maximum(normal - 0.5, 0) ** 1.5,
}
STRIDES = {"all": 1, "1 in 16": 4}
# The first is the yardstick.
FILTERS: dict[str, dict[str, Any]] = {
    "letkf": {"filter": "letkf"},
    "adaptive": {"filter": "adaptive"},
    "letkf, inflation=auto": {"filter": "letkf", "inflation": "auto"},
    "etpf_letkf, α = 0.3": {"filter": "etpf_letkf"},
}


def errors(shape: Callable[[Floats], Floats], stride: int, seed: int) -> list[float]:
    """Each filter's RMSE on one draw."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((MEMBERS + 1, SIDE, SIDE))
    smooth = gaussian_filter(noise, (0, SMOOTHING, SMOOTHING), mode="wrap")
    states = shape(smooth / smooth.std()).reshape(MEMBERS + 1, -1)
    truth, ensemble = states[0], states[1:]
    points = np.indices((SIDE, SIDE)).reshape(2, -1).T
    sites = np.flatnonzero((points % stride == 0).all(axis=1))
    error = ERROR * ensemble.std()
    operator = eye_array(SIDE**2, format="csr")[sites]
    observations = hetpf.Observations(
        rng.normal(truth[sites], error), operator, error**2, points[sites]
    )
    common: dict[str, Any] = {
        "grid": hetpf.Grid(points, (SIDE, SIDE)),
        "loc_radius": RADIUS,
        "rng": seed,
    }
    analyses = [hetpf.analyse(ensemble, observations, **common | keys) for keys in FILTERS.values()]
    return [np.sqrt(np.mean((one.ensemble.mean(axis=0) - truth) ** 2)) for one in analyses]


def main() -> None:
    warnings.simplefilter("ignore")  # of collapsed weights, which the table shows
    rows = [["field", "points observed", *list(FILTERS)[1:]]]
    for (field, shape), (density, stride) in itertools.product(FIELDS.items(), STRIDES.items()):
        found = np.array([errors(shape, stride, seed) for seed in SEEDS])
        ratios = found.mean(axis=0) / found[:, 0].mean()
        # The standard error of a ratio of paired means, by the delta method.
        scatter = (found - ratios * found[:, :1]).std(axis=0, ddof=1) / found[:, 0].mean()
        cells = zip(ratios[1:], scatter[1:] / np.sqrt(len(SEEDS)), strict=True)
        rows.append([field, density, *(f"{ratio:.3f} ± {error:.3f}" for ratio, error in cells)])
        print(*rows[-1], sep=" | ", flush=True)
    update_page("benchmarks.md", {"fields": rows}, check=False)


if __name__ == "__main__":
    main()
