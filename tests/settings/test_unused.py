"""A key is warned of if, and only if, it leaves the run as it is."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hetpf

VALUES = pd.DataFrame({"time": [0.12, 0.24], "value": 1.0})
PLACED = VALUES.assign(index=1)
TWIN = {"cycles": 2, "spinup": 0, "truth.settle_time": 0.1}
ONLY_FORECASTS = {"cycles": 0, "forecast_time": 0.1, "initial.mean": 1}


def beside(table, **keys):
    return {"observations.file": table, "initial.mean": 1} | keys


@pytest.mark.parametrize(
    ("key", "one", "other", "keys"),
    [
        ("observations.indices", [1], [2], beside(PLACED)),
        ("observations.indices", [1], [2], beside(VALUES)),
        ("observations.stride", 1, 2, beside(PLACED)),
        ("observations.variance", 1, 2, beside(PLACED.assign(variance=3.0))),
        ("observations.variance", 1, 2, beside(PLACED.assign(variance=[3.0, None]))),
        ("observations.stations.a", 0, 2, beside(PLACED.assign(station="a"))),
        ("observations.stations.a", 0, 2, beside(VALUES.assign(station="a"))),
        ("observations.stations.a", 0, 2, beside(VALUES.rename(columns={"value": "a"}))),
        ("observations.window", 1, 2, beside(PLACED)),
        ("observations.columns.value", "a", "b", TWIN),
        ("truth.cycles", 1, 2, beside(PLACED)),
        ("truth.cycles", 3, 4, TWIN),
        ("truth.cycles", 3, 4, TWIN | {"cycles": None}),
        ("truth.spread", 1, 2, beside(PLACED)),
        ("truth.spread", 1, 2, beside(PLACED) | {"initial.mean": None}),
        ("initial.spread", 1, 2, beside(PLACED) | {"initial.mean": None}),
        ("initial.spread", 1, 2, beside(PLACED)),
        ("initial.mean", 1, 2, TWIN | {"initial.free_run_interval": 0.1}),
        ("model.spacing", 1, 2, TWIN),
        ("inflation", 1, 2, ONLY_FORECASTS),
        ("observations.variance", 1, 2, ONLY_FORECASTS),
        ("model.noise", 1, 2, ONLY_FORECASTS),
    ],
)
def test_a_key_acts_or_is_called_idle(key, one, other, keys):
    def outcome(value):
        result = hetpf.run_experiment(
            model="lorenz63", filter="esrf", output={"progress": False}, **keys, **{key: value}
        )
        return result.ensemble if result.forecast is None else result.forecast["spread"]

    with warnings.catch_warnings(record=True, action="always") as caught:
        is_same = np.array_equal(outcome(one), outcome(other))
    assert is_same == any(f"{key} has no effect" in str(each.message) for each in caught)
