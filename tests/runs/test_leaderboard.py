"""A leaderboard: the ranges under `tune`, the rows, the report, and resuming it."""

import shutil
import sys

import pandas as pd
import pytest

import hetpf
from hetpf.reports.sweep_report import report_sweep
from hetpf.settings.compose import Composer
from hetpf.settings.fingerprint import fingerprint
from hetpf.store.sweeps import TRIAL, WINNER

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost", "ignore:.*weights")
TINY = (
    "experiment=leaderboard hydra/launcher=basic hydra.sweep.dir=out cycles=20 spinup=0 "
    "ensemble_size=8 hydra.sweeper.n_trials=3 hydra.sweeper.fresh_seeds=2"
)
STAGE = "def pull(ensemble, context, rate=0.1):\n    return ensemble * (1 - rate)\n"
MINE = "stages: ['parts.py:pull']\ntune: {filter.parameters.rate: [0, 0.1]}\n"


def runs_of(folder, role, row):
    table = pd.read_csv(folder / "out/rmse.csv")
    return table[table["group"] == f"{role}: {row}"]


def line_of(text, start):
    return next(line for line in text.splitlines() if line.startswith(start))


@pytest.mark.parametrize(
    "text",
    [
        "stages: [esrf]\ntune: {inflation: [1, 2]}\n",
        "# @package _global_\nfilter: {stages: [esrf]}\ntune: {inflation: [1, 2]}\n",
        "filter: {stages: [esrf], tune: {inflation: [1, 2]}}\n",
    ],
)
def test_tune_is_found_in_any_filter_file_and_is_no_part_of_a_run(own, text):
    own("filter/plain.yaml", "stages: [esrf]\n")
    composer = Composer(own("filter/mine.yaml", text))
    assert composer.tune({"filter": "mine"}) == {"inflation": [1, 2]}
    configs = [composer.config({"filter": name}) for name in ("mine", "plain")]
    assert fingerprint(configs[0]) == fingerprint(configs[1])


def test_each_kind_of_range_is_searched_unless_its_key_is_given(inline, own, tmp_path):
    own(
        "filter/mine.yaml",
        "stages: [esrf]\nlocalized: auto\ntune:\n  lag: [1, 3]\n  rotation: [false, true]\n"
        "  relaxation: tag(log,interval(0.001,0.1))\n  loc_radius: {times: [2, 3]}\n"
        "  beta: 0\n  inflation: [1.2, 1.3]\n",
    )
    keys = "filter=mine model=lorenz63,lorenz96 inflation=1.01 hydra.sweeper.baselines=[]"
    inline("--config-dir own", TINY.replace("n_trials=3", "n_trials=6"), keys)
    trials = runs_of(tmp_path, TRIAL, "Lorenz-96: mine (yours)")
    assert len(trials) == 6 and set(trials["rotation"]) == {False, True}
    assert set(trials["lag"]) <= {1, 2, 3} and trials["lag"].nunique() > 1
    assert trials["relaxation"].between(0.001, 0.1).all()
    assert trials["loc_radius"].between(8, 12).all() and trials["loc_radius"].nunique() == 6
    assert set(trials["beta"]) == {0} and set(trials["inflation"]) == {1.01}
    assert runs_of(tmp_path, TRIAL, "Lorenz-63: mine (yours)")["loc_radius"].isna().all()


def test_the_winners_are_paired_on_fresh_seeds_and_redrawn_from_the_table(inline, own, tmp_path):
    own("parts.py", STAGE)
    own("filter/mine.yaml", MINE)
    keys = "filter=mine hydra.sweeper.baselines=[[letkf,esrf],letpf,auto]"
    done = inline("--config-dir own", TINY, keys)
    assert "letpf is left out for lorenz63" in done.stderr and "letkf is" not in done.stderr
    scores = {}
    for name in ("mine (yours)", "esrf", "etpf_esrf"):
        trials, fresh = (runs_of(tmp_path, role, f"Lorenz-63: {name}") for role in (TRIAL, WINNER))
        assert trials["seed"].tolist() == [0, 0, 0] and fresh["seed"].tolist() == [1, 2]
        assert set(fresh["inflation"]) == {trials.loc[trials["rmse"].idxmin(), "inflation"]}
        scores[name] = fresh["rmse"].mean()
    assert "reference" in line_of(done.stdout, "mine") and "rate = " in line_of(done.stdout, "mine")
    shown = float(line_of(done.stdout, "esrf").split()[4])
    assert shown == pytest.approx(scores["esrf"] - scores["mine (yours)"], abs=0.051)

    (tmp_path / "kept").mkdir()
    shutil.copy(tmp_path / "out/rmse.csv", tmp_path / "kept")
    report_sweep(tmp_path / "kept")
    assert (tmp_path / "kept/rmse.md").read_text() == (tmp_path / "out/rmse.md").read_text()
    assert [path.name for path in tmp_path.glob("kept/*.png")] == ["leaderboard.png"]


def test_an_edit_of_the_users_filter_computes_only_that_row_again(command, own, tmp_path):
    own("filter/mine.yaml", MINE)
    stamps = []
    for code in (STAGE, STAGE.replace("- rate", "- rate / 2")):
        own("parts.py", code)
        command(f"--config-dir own {TINY} filter=mine hydra.sweeper.baselines=[esrf]")
        stamps.append({(path, path.stat().st_mtime_ns) for path in tmp_path.rglob("result.json")})
    assert stamps[0] < stamps[1]
    assert [path.parent.name[:4] for path, _ in stamps[1] - stamps[0]] == ["own-"] * 5


def test_a_filter_without_tune_runs_once_and_one_that_diverges_keeps_its_row(inline, own, tmp_path):
    own("parts.py", "def blow_up(ensemble, context):\n    return ensemble * 1e200\n")
    own("filter/mine.yaml", "stages: ['parts.py:blow_up']\n")
    done = inline("--config-dir own", TINY, "filter=mine hydra.sweeper.baselines=[esrf]")
    assert "filter=mine has no tune" in done.stderr
    assert len(runs_of(tmp_path, TRIAL, "Lorenz-63: mine (yours)")) == 1
    assert "diverged" in line_of(done.stdout, "mine") and "reference" in line_of(
        done.stdout, "esrf"
    )


def test_python_gives_its_own_model_and_filter():
    table = hetpf.run_sweep(
        experiment="leaderboard",
        model={"name": "decay", "step": lambda state: 0.9 * state, "size": 2, "dt": 1},
        observations={"interval": 1, "variance": 1},
        filter={"name": "mine", "stages": ["enkf"], "tune": {"inflation": "interval(1.5,2)"}},
        cycles=5,
        alpha=0,
        **{"hydra/launcher": "basic", "output.progress": False},
        **{"hydra.sweeper.n_trials": 2, "hydra.sweeper.baselines": ["esrf"]},
    )
    winners = table[table["group"].str.startswith(WINNER)].groupby("filter")["inflation"]
    assert winners.size().to_dict() == {"esrf": 5, "mine": 5}
    assert winners.max()["esrf"] < 1.5 <= winners.min()["mine"]


@pytest.mark.parametrize(
    "tune, keys, message",
    [
        ("[1, 2]", "", "tune must be a mapping"),
        ("{inflaton: [1, 2]}", "", "Did you mean inflation"),
        ("{inflation: [2, 1]}", "", "lower end first"),
        ("{inflation: []}", "", "tune.inflation is no range"),
        ("{relaxation: [0, 2]}", "", "relaxation must be"),
        ("{parameters: {rate: [0, 1]}}", "", "write keys with dots"),
        ("{beta: [0, 1]}", "hydra.sweeper.baselines=[esfr]", "unknown filter 'esfr'"),
    ],
)
def test_a_bad_leaderboard_is_refused_before_any_run(inline, own, tmp_path, tune, keys, message):
    own("filter/mine.yaml", f"stages: [esrf]\ntune: {tune}\n")
    assert message in inline("--config-dir own", TINY, "filter=mine", keys, code=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_key_that_no_row_takes_is_one_error(inline):
    assert len(inline(TINY, "relaxation=2", code=2).stderr.splitlines()) == 1


def test_without_optuna_it_names_the_cure(inline, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert "extra [tune]" in inline(TINY, code=2).stderr
