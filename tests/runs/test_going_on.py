"""A run from an ensemble.nc goes on with its truth and its window, or warns that it cannot."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings(
        "error:.*holds no", "ignore:.* are skipped", "ignore:the filter lost"
    ),
]
STORED = {"output.trajectories": True}


@pytest.mark.parametrize("model", ["lorenz63", "two_scale_lorenz_wilks2005"])
def test_a_twin_run_goes_on_with_its_truth_and_new_errors(run, model):
    keys = STORED | {"model": model, "output.export": True}
    whole = run(**keys, cycles=8, folder="whole")
    run(**keys, cycles=4, folder="start")
    onward = run(**keys, cycles=4, initial="start/ensemble.nc", folder="onward")
    assert_allclose(onward.trajectories["truth"], whole.trajectories["truth"][4:], atol=1e-6)

    def first_error(folder, result):
        truth = result.trajectories["truth"].to_numpy().flat[0]
        return pd.read_csv(f"{folder}/observations.csv")["value"][0] - truth

    assert first_error("onward", onward) != pytest.approx(first_error("whole", whole))


@pytest.fixture
def record(rng):
    times = np.arange(1.0, 11)
    pd.DataFrame({"time": times, "index": 0, "value": rng.normal(size=10)}).to_csv("seen.csv")

    def step(states, rate=0.7):
        return rate * states + np.sin(states[:, ::-1])

    model = {"step": step, "size": 2, "dt": 1, "parameters": {"rate": 0.7}}
    return {
        "model": model,
        "observations.file": "seen.csv",
        "observations.variance": 1,
        "filter": "esrf",
    }


def test_a_twin_run_warns_of_an_ensemble_that_has_followed_no_truth(run, record, rng):
    run(**record, initial=rng.normal(size=(6, 2)), folder="start")
    with pytest.warns(UserWarning, match="holds no truth"):
        run(
            model=record["model"],
            observations={"interval": 1, "variance": 1},
            initial="start/ensemble.nc",
        )


@pytest.mark.parametrize("stop", [1, 6])
@pytest.mark.parametrize("keys", [{"iterations": 2}, {"estimate.rate": {"spread": 0.1}}], ids=str)
def test_a_lag_goes_on_with_its_window(run, record, rng, keys, stop):
    keys, first = record | keys | {"lag": 3}, rng.normal(size=(12, 2))
    whole = run(**keys, initial=first)
    run(**keys, initial=first, cycles=stop, folder="start")
    assert_allclose(run(**keys, initial="start/ensemble.nc").ensemble, whole.ensemble, atol=1e-9)


@pytest.mark.parametrize(
    "change", [{"lag": 1}, {"ensemble_size": 4}, {"model.noise": 0.1}], ids=str
)
def test_a_window_that_does_not_fit_is_warned_of(run, record, rng, change):
    run(**record, lag=3, initial=rng.normal(size=(6, 2)), cycles=5, folder="start")
    with pytest.warns(UserWarning, match="holds no window"):
        assert run(**record | {"lag": 3} | change, initial="start/ensemble.nc").status == "ok"
