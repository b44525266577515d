"""The fixed-lag smoother and its iterations on a nonlinear model, against the dense equations."""

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

FIRST = np.random.default_rng(0).normal(size=(10, 2))
VALUES = [0.8, -0.3, 0.5, 1.1]


def step(states):
    return 0.7 * states + np.sin(states[:, ::-1])


def forecast(ensemble, cycles):
    return forecast(step(ensemble), cycles - 1) if cycles else ensemble


def smoother(lag, exponents, inflation=1.0, relaxation=0.0):
    """The last analysis, and each cycle's innovation ratio."""
    earlier, ratios = FIRST, []
    for cycle, value in enumerate(VALUES, 1):
        ahead = min(cycle, lag)
        earlier, present = (
            part.mean(axis=0) + inflation * (part - part.mean(axis=0))
            for part in (earlier, forecast(earlier, ahead))
        )
        prior_spread = earlier.std(axis=0)
        ratios.append((value - present[:, 0].mean()) ** 2 / (present[:, 0].var(ddof=1) + 0.5))
        for exponent in exponents:
            transform = literal.kalman_transform(present[:, :1], value, np.eye(1) * exponent / 0.5)
            earlier = transform.T @ earlier
            present = forecast(earlier, ahead)
        growth = relaxation * (prior_spread / earlier.std(axis=0) - 1)
        earlier = earlier + growth * (earlier - earlier.mean(axis=0))
        analysis = forecast(earlier, ahead)
        if cycle >= lag:
            earlier = step(earlier)
    return analysis, ratios


@pytest.mark.parametrize("keys", [{}, {"inflation": 1.2}, {"inflation": 1.2, "relaxation": 0.5}])
@pytest.mark.parametrize(
    ("lag", "exponents"), [(2, [1]), (1, [1 / 3, 2 / 3]), (2, [1 / 7, 2 / 7, 4 / 7])]
)
def test_the_exponents_double_and_the_spread_is_controlled_once_a_cycle(run, lag, exponents, keys):
    record = pd.DataFrame({"time": [1, 2, 3, 4], "index": 0, "value": VALUES, "variance": 0.5})
    result = run(
        model={"step": step, "size": 2, "dt": 1},
        initial=FIRST,
        filter="esrf",
        lag=lag,
        iterations=len(exponents),
        **{"observations.file": record} | keys,
    )
    analysis, ratios = smoother(lag, exponents, **keys)
    assert_allclose(result.ensemble, analysis, atol=1e-8)
    assert_allclose(result.series["innovation_ratio"], ratios, atol=1e-8)
