"""What a part has learnt stays within its run, and travels with the filter's memory."""

import sys
import threading
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hetpf
from hetpf.filters.rules import tuned
from hetpf.reports.figures.curves import plot_curves
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.settings.compose import make_config
from hetpf.store.checkpoint import Checkpoint
from hetpf.store.score_table import read_score_table

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.* are skipped"),
]


@dataclass
class Learning:
    """An inflation with a state of every kind that can be stored."""

    rate: float = 0.1
    calls: int = 0
    recent: deque = field(default_factory=lambda: deque(maxlen=3))

    def __post_init__(self):
        self.rng, self.module = np.random.default_rng(1), np
        self.by_name = {"sum": np.zeros(1), 7: (None, True)}
        self.sum = self.by_name["sum"]

    def __call__(self, ensemble, context):
        self.calls += 1
        self.last = ensemble.std() + self.rng.random()
        self.recent.append(self.last)
        self.by_name["sum"] += self.rate * np.mean(self.recent)
        context.record("calls", self.calls)
        return 1 + 0.1 * self.module.tanh(self.sum / self.calls)


@dataclass(slots=True)
class Counting:
    count: int = 0

    def __call__(self, ensemble, context):
        self.count += 1
        return self.count


@pytest.fixture
def record(rng):
    times = np.arange(1.0, 13)
    pd.DataFrame({"time": times, "index": 0, "value": rng.normal(size=12)}).to_csv("seen.csv")
    model = {"step": lambda states: 0.9 * states, "size": 2, "dt": 1}
    return {"model": model, "observations.file": "seen.csv", "observations.variance": 1}


@pytest.mark.parametrize("part", [Learning(), Learning().__call__, Learning], ids=repr)
def test_each_run_has_a_fresh_copy(run, part):
    first, second = run(inflation=part), run(inflation=part)
    assert first.rmse == second.rmse and second.series["calls"][0] == 1


@pytest.mark.parametrize("keys", [{}, {"alpha": "auto", "lag": 1}], ids=str)
def test_a_checkpoint_holds_the_state_and_the_records(whole_and_resumed, keys):
    config = make_config(inflation=Learning, scores=[Counting], cycles=12, spinup=0, **keys)
    whole, resumed = whole_and_resumed(config, 7)
    assert_array_equal(resumed.update.ensemble, whole.update.ensemble)
    assert resumed.series()["Counting"].tolist() == list(range(1, 13))


def test_the_state_goes_on_from_the_last_ensemble_but_a_constant_is_the_new_runs(run, record, rng):
    keys, first = record | {"inflation": Learning, "filter": "esrf"}, rng.normal(size=(6, 2))
    whole = run(**keys, initial=first)
    run(**keys, initial=first, cycles=7, folder="start")
    assert_array_equal(run(**keys, initial="start/ensemble.nc").ensemble, whole.ensemble)
    other = run(**keys, initial="start/ensemble.nc", **{"filter.parameters.rate": 5.0})
    assert other.series["calls"][0] == 8 and not np.allclose(other.ensemble, whole.ensemble)


def test_the_state_goes_on_from_a_previous_analysis(rng):
    result, observations = None, hetpf.Observations([0.0], [[1, 0]], 1.0)
    for calls in 1, 2, 3:
        result = hetpf.analyse(
            rng.normal(size=(6, 2)), observations, inflation=Learning, previous=result
        )
        assert result.scores["calls"] == calls


def test_the_tuned_alpha_goes_on_from_the_last_ensemble(run, record, rng, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tuned, "first_rung", lambda members: 7)
        run(**record, alpha="auto", initial=rng.normal(size=(8, 2)), cycles=5, folder="start")
    assert run(**record, alpha="auto", initial="start/ensemble.nc").scores[
        "mean_alpha"
    ] == pytest.approx(0.7)


class WithSet(Counting):
    def __call__(self, ensemble, context):
        self.times = {context.time}
        return 1 + 1e-3 * super().__call__(ensemble, context)


class WithViews:
    def __init__(self):
        self.both = np.zeros((2, 3))
        self.first = self.both[0]

    def __call__(self, ensemble, context):
        self.first += 1
        return 1.0


def with_closure():
    times = []
    return lambda ensemble, context: times.append(context.time) or 1.0


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (WithSet, "its attribute times holds a set"),
        (with_closure(), "a closure"),
        (WithViews, "shares memory"),
    ],
)
def test_a_state_that_cannot_be_stored_is_warned_of_and_gets_no_checkpoint(
    run, monkeypatch, part, message
):
    saved = []
    monkeypatch.setattr(Checkpoint, "save", lambda _, state: saved.append(state))
    monkeypatch.setattr("hetpf.runs.online.run._SECONDS_BETWEEN_REPORTS", 0)
    with pytest.warns(UserWarning, match=message):
        run(inflation=part, folder="own", **{"output.checkpoint_seconds": 0})
    assert not saved
    run(inflation=Learning, folder="sound", **{"output.checkpoint_seconds": 0})
    assert saved


def test_state_that_leaks_into_the_next_run_is_warned_of_without_a_folder(run):
    part = with_closure()
    assert not run(inflation=part, cycles=3).scores["warnings"]
    with pytest.warns(UserWarning, match="a closure"):
        run(inflation=part, cycles=3)


def test_nothing_of_such_a_state_is_restored(run, record, rng):
    with pytest.warns(UserWarning, match="cannot be stored"):
        run(**record, scores=[WithSet], initial=rng.normal(size=(6, 2)), cycles=7, folder="start")
    with pytest.warns(UserWarning, match="starts afresh"):
        onward = run(**record, scores=[WithSet], initial="start/ensemble.nc")
    assert onward.series["WithSet"][0] == 1.001


def test_an_attribute_that_cannot_be_copied_is_shared_and_the_rest_is_not(run):
    part = Learning()
    part.lock = threading.Lock()
    assert run(inflation=part).rmse == run(inflation=part).rmse and part.calls == 0


PARTS = """
class Growing:
    def __init__(self, rate=0.01):
        self.rate, self.factor = rate, 1.0

    def __call__(self, ensemble, context):
        self.factor += self.rate
        context.record("inflation", self.factor)
        return self.factor
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_sweep_has_the_parameters_and_the_records_as_columns(inline, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("parts.py").write_text(PARTS)
    sweep = "-m hydra/launcher=basic model=lorenz63 cycles=3 spinup=0 hydra.sweep.dir=swept"
    done = inline(sweep, "inflation=parts.py:Growing,1.02 filter.parameters.rate=1e-2,0.02,0.03")
    table = pd.read_csv("swept/rmse.csv")
    assert table["inflation"].tolist() == [*["parts.py:Growing"] * 3, "1.02"]
    assert table["filter.parameters.rate"].tolist()[:3] == [0.01, 0.02, 0.03]
    assert table["recorded_inflation"].tolist()[:3] == pytest.approx([1.02, 1.04, 1.06])
    assert " rate " in done.stdout
    axes = plot_curves(summarize_sweep(read_score_table(Path("swept/rmse.csv")))).axes[0]
    assert axes.containers[0][0].get_xdata().tolist() == [0.01, 0.02, 0.03]
    assert axes.lines[-1].get_ydata() == pytest.approx([table["rmse"][3]] * 2)
