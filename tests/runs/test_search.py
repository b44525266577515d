"""A search with Optuna: its trials, its winner, and resuming it."""

import pytest

import hetpf
from hetpf.store.sweeps import TRIAL, WINNER

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.*weights")
QUIET = {"hydra/launcher": "basic", "output.progress": False}


def search(trials, **keys):
    table = hetpf.run_sweep(**QUIET, **{"hydra.sweeper.n_trials": trials}, **keys)
    return table[table["group"] == TRIAL], table[table["group"] == WINNER]


def linear(step, **parameters):
    return {
        "model": {"step": step, "size": 1, "dt": 1, "parameters": parameters},
        "observations": {"interval": 1, "variance": 0.01},
        "filter": "esrf",
        "cycles": 30,
    }


def drift(state, rate):
    return state + rate


def test_it_finds_the_true_parameter_and_scores_it_on_a_fresh_seed():
    keys = linear(drift, rate="interval(0,1)") | {"truth.parameters.rate": 0.37, "seed": 4}
    trials, winner = search(32, **keys)
    best = trials.loc[trials["rmse"].idxmin()]
    assert set(trials["seed"]) == {4} and winner["seed"].tolist() == [5]
    assert winner["model.parameters.rate"].item() == best["model.parameters.rate"]
    assert best["model.parameters.rate"] == pytest.approx(0.37, abs=0.03)
    assert winner["rmse"].item() != best["rmse"]


def test_a_diverged_trial_is_the_worst_whatever_it_scored():
    def step(state, time, rate):
        return state + (float("inf") if 0 < rate < 0.5 and time > 20 else rate)

    trials, winner = search(
        8, **linear(step, rate="interval(0.01,1)"), **{"truth.parameters.rate": 0}
    )
    assert trials.loc[trials["rmse"].idxmin(), "status"] == "diverged"
    assert winner["status"].item() == "ok" and winner["model.parameters.rate"].item() >= 0.5


def test_a_longer_search_goes_on_from_the_shorter(inline, tmp_path):
    command = "-m hydra/sweeper=optuna hydra/launcher=basic cycles=10 spinup=0 hydra.sweep.dir=out"
    keys = "alpha=interval(0,0.5) beta=0.1,0.2 hydra.sweeper.n_trials="
    inline(command, keys + "12")
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*/result.json")}
    assert "fresh" in inline(command, keys + "16").stdout
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    # Four more trials, and perhaps another winner.
    assert len(list(tmp_path.glob("out/runs/*"))) - len(stamps) in (4, 5)


def test_each_filter_has_its_own_search_and_no_truth_is_needed(tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n0.1,0,1\n0.2,0,2\n0.3,1,3\n")
    keys = {"alpha": "interval(0,0.5)", "inflation": "tag(log,interval(1,2))"}
    trials, winners = search(
        3, filter=["esrf", "etpf_esrf"], observations={"file": tmp_path / "y.csv"}, **keys
    )
    best = trials.loc[trials.groupby("filter")["log_likelihood"].idxmax()]
    assert winners["inflation"].tolist() == best["inflation"].tolist() and len(trials) == 6
    assert winners["alpha"].iloc[0] == 0 < winners["alpha"].iloc[1]


def test_the_shipped_search_takes_a_plain_filter():
    trials, winner = search(3, experiment="tune", filter="letkf", cycles=5, spinup=0)
    assert set(trials["alpha"]) == {0} and trials["loc_radius"].nunique() == 3 and len(winner) == 1


@pytest.mark.parametrize(
    "keys, message",
    [
        ("alpha=interval(0,2)", "alpha must be"),
        ("alpha=interval(1,0)", "lower end first"),
        ("beta=tag(log,interval(0,1))", "above 0"),
        ("alpha=interval(0,1) hydra.sweeper.storage=x", "not among Hydra's keys"),
        ("alpha=interval(0,1) model.name=${typo}", "which is no key"),
        ("alpha=0.2", "nothing to search"),
        ("alpha=interval(0,1) hydra.sweeper.n_trials=0", "n_trials must be"),
        ("alpha=interval(0,1) hydra.sweeper.direction=maximize", "must be minimize"),
    ],
)
def test_a_bad_search_is_refused_before_any_run(inline, tmp_path, keys, message):
    assert message in inline("-m hydra/sweeper=optuna", keys, code=2).stderr
    assert not any(tmp_path.iterdir())
