"""A command, a sweep and a call from Python compose the same config, from the same files."""

import json
import subprocess
import sys

import hydra
import pytest
import yaml
from hydra.core.config_store import ConfigStore

import hetpf
from hetpf.runs.sweeps.plan import grids_of, plan_grids
from hetpf.settings.checks import check_config
from hetpf.settings.compose import Composer, make_config
from hetpf.settings.overrides import Values, parse_overrides, quote_text

pytestmark = pytest.mark.filterwarnings("ignore:the filter lost")
TABLE = "time,index,value\n0.12,0,1\n0.24,0,2\n"
STILL = "model: {name: mine, step: 'still.py:step', size: 2, dt: 1}\n"
STILL += "observations: {interval: 1, variance: 1}\ncycles: 3\n"


def stored(tmp_path):
    return [json.loads(path.read_text()) for path in sorted(tmp_path.rglob("result.json"))]


def test_all_ways_agree_with_hydra(inline, own, tmp_path):
    folder = own("experiment/mine.yaml", "model: lorenz96_traditional\ncost_radius: ${lag}\n")
    words = "experiment=mine lag=1 cycles=2 spinup=0 model.parameters.forcing=9 inflation=${lag}"
    shown = yaml.safe_load(inline("--config-dir own --cfg job --resolve", words).stdout)
    del shown["filter"]["tune"]  # which is no part of a run
    expected = check_config(shown)
    assert (expected.cost_radius, expected.observations.interval) == (1, 0.05)
    inline("--config-dir own", words)
    inline("--config-dir own -m hydra/launcher=basic hydra/sweeper=basic", words)
    assert [check_config(result["config"]) for result in stored(tmp_path)] == [expected] * 2
    result = hetpf.run_experiment(config_dir=folder, **parse_overrides(words.split()))
    assert check_config(result.config) == expected


def test_a_plan_needs_no_command_line():
    composer = Composer()
    sweeper = {
        "params": {"model": "lorenz96", "theta": "0.8,0.9"},
        "grids": {"a": {"seed": [3, 4]}},
    }
    runs = plan_grids(composer, grids_of(composer, sweeper, {"alpha": Values((0, 0.5))}))
    found = [(run.group, run.config.seed, run.config.alpha, run.config.theta) for run in runs]
    assert found == [("a", seed, alpha, None) for seed in (3, 4) for alpha in (0, 0.5)]
    assert runs[0].config == make_config(model="lorenz96", seed=3, alpha=0)


def test_filters_that_need_no_alpha_join_a_sweep_once():
    def planned(*filters):
        grid = {"filter": Values(filters), "alpha": Values((0.2, 0.4))}
        return [run.config.filter.name for run in plan_grids(Composer(), {"": grid})]

    assert planned("esrf", "adaptive", "etpf_esrf") == ["esrf", "adaptive", *["etpf_esrf"] * 2]
    assert planned("esrf", "adaptive") == ["esrf", "adaptive", "adaptive"]


def test_the_adaptive_filter_keeps_its_own_tuning_beside_others():
    def planned(filters, inflation):
        grid = {"filter": Values(filters), "beta": Values((0.1, 0.2)), "inflation": inflation}
        configs = [run.config for run in plan_grids(Composer(), {"": grid})]
        return [(one.beta, one.inflation) for one in configs if one.filter.name == "adaptive"]

    assert planned(("esrf", "adaptive"), Values((1.0, 1.1))) == [(0, "fading")]
    assert planned(("adaptive", "etpf_esrf"), 1.1) == [(0, 1.1)]
    assert planned(("adaptive",), 1.1) == [(0.1, 1.1), (0.2, 1.1)]


def test_an_experiment_may_choose_the_launcher(own):
    folder = own("experiment/e.yaml", "defaults:\n  - override /hydra/launcher: basic\n")
    for chosen, name in [([], "JoblibLauncher"), (["experiment=e"], "BasicLauncher")]:
        assert Composer(folder).load(chosen).hydra.launcher["_target_"].endswith(name)


def test_the_callers_own_hydra_is_left_alone(tmp_path):
    (tmp_path / "app.yaml").write_text("NO: 010\n")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        groups = set(ConfigStore.instance().repo)
        assert Composer().config({"filter": "esrf"}).alpha == 0
        assert hydra.compose("app") == {False: 8} and set(ConfigStore.instance().repo) == groups


def test_an_own_file_may_end_in_yml_and_take_a_shipped_name(inline, own, tmp_path):
    folder = own("model/lorenz96.yml", STILL)
    assert "mine" in inline("--config-dir own model=lorenz96").stdout
    assert Composer(folder).config({"model": "lorenz96"}).model.size == (2,)
    own("model/lorenz63.yaml", "defaults: [lorenz63]\n")
    assert "rename the file" in inline("--config-dir own", code=2).stderr


def test_names_in_yaml_stay_names(own):
    text = "observations:\n  stations: {NO: 0, 06610: 1, 1.10: 2, on: 2, 1e3: 0, St. Gallen: 1}\n"
    text += "model: {name: 007, fields: [NO]}\n"
    config = Composer(own("experiment/e.yaml", text)).config({"experiment": "e"})
    assert list(config.observations.stations) == ["NO", "06610", "1.10", "on", "1e3", "St. Gallen"]
    assert (config.model.name, config.model.fields) == ("007", ("NO",))


@pytest.mark.parametrize(
    "name", ["données.csv", "y (1).csv", "y[2].csv", "a,b.csv", "it's.csv", "a=b&c#.csv", "1.10"]
)
def test_a_file_is_named_as_it_is(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).touch()
    key = "observations.file"
    assert parse_overrides([f"{key}={quote_text(key, name)}"]) == {key: name}


@pytest.mark.parametrize(
    "key, typed, meant",
    [
        ("observations.file", "été.csv,hiver.csv", Values(("été.csv", "hiver.csv"))),
        ("offline.forecast", "m[0-9]*.nc", "m[0-9]*.nc"),
        ("offline.forecast", "[~/é.nc,b.nc]", ["~/é.nc", "b.nc"]),
        ("filter.stages", "[etpf,esrf],[esrf]", Values((["etpf", "esrf"], ["esrf"]))),
        ("model.step", "modèle.py:step", "modèle.py:step"),
        ("model.name", "Größe", "Größe"),
        ("observations.columns", "{time: day, value: débit}", {"time": "day", "value": "débit"}),
        ("observations.columns.value", "débit", "débit"),
        ("observations.variable", "{T: temp}", {"T": "temp"}),
        ("truth.model.step", "~/truth.py:step", "~/truth.py:step"),
        ("observations.file", "null", None),
        ("hydra.run.dir", "résultats (2), b/${seed}", "résultats (2), b/${seed}"),
    ],
)
def test_text_needs_no_quotes(key, typed, meant):
    assert parse_overrides([f"{key}={quote_text(key, typed)}"]) == {key: meant}


def test_files_with_apostrophes_may_be_swept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("l'été.csv", "b.csv")
    for name in names:
        (tmp_path / name).touch()
    typed = "observations.file=" + quote_text("observations.file", ",".join(names))
    assert parse_overrides([typed]) == {"observations.file": Values(names)}


def test_two_of_hydras_actions_are_refused_in_one_line(inline):
    assert "-m and --cfg do not go together" in inline("-m --cfg hydra", code=2).stderr


def test_a_tilde_is_the_home_folder(inline, own, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(own("y.csv", TABLE)))
    own("experiment/e.yaml", "observations: {file: ~/y.csv}\nhydra: {run: {dir: ~/first}}\n")
    inline("--config-dir=~ experiment=e")
    inline("observations.file=~/y.csv hydra.run.dir=~/second")
    assert {path.name for path in tmp_path.iterdir()} == {"own"} and len(stored(tmp_path)) == 2


def test_an_experiments_grid_names_files_beside_it(inline, own, tmp_path):
    own("été, 1.csv", TABLE)
    text = (
        "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      observations.file: été, 1.csv\n"
    )
    own("experiment/e.yaml", text)
    inline("--config-dir own experiment=e hydra/launcher=basic")
    assert [result["status"] for result in stored(tmp_path)] == ["ok"]


@pytest.mark.parametrize("mode", ["", "-m hydra/launcher=basic"])
def test_a_run_may_work_in_its_own_folder(inline, own, tmp_path, mode):
    own("writer.py", "def step(state):\n    open('scratch', 'w').close()\n    return state\n")
    own("y.csv", TABLE)
    model = "model.equations=null ~model.parameters model.step=own/writer.py:step"
    inline(mode, model, "observations.file=own/y.csv hydra.job.chdir=true")
    (scratch,) = tmp_path.rglob("scratch")
    assert json.loads(scratch.with_name("result.json").read_text())["status"] == "ok"


def test_a_sweeps_folder_may_name_its_keys(inline, tmp_path):
    folder = "hydra.sweep.dir=${model.name}-M${ensemble_size}/${hydra.job.override_dirname}"
    inline("-m hydra/launcher=basic cycles=2 ensemble_size=4,5", folder)
    assert (tmp_path / "lorenz63-M4,5/cycles=2,ensemble_size=4,5/rmse.csv").is_file()


def test_a_callback_sees_each_job(inline, own, tmp_path, monkeypatch):
    code = "from hydra.experimental.callback import Callback\nclass Tell(Callback):\n"
    code += "    def on_job_end(self, config, job_return, **_):\n"
    code += "        print('told', config.seed, job_return.return_value)\n"
    monkeypatch.syspath_prepend(own("telling.py", code))
    callback = "+hydra.callbacks.tell._target_=telling.Tell"
    printed = inline("-m hydra/launcher=basic cycles=2 seed=3,4", callback).stdout
    assert all(f"told {r['config']['seed']} {r['rmse']}" in printed for r in stored(tmp_path))
    assert printed.count("told") == 2


def test_ignored_keys_in_own_files_are_warned_of(inline, own):
    own("model/mine.yaml", STILL + "sinkhorn_epsilon: 0.1\ncost_radius: 0\ncost_lag: 0\n")
    own("experiment/e.yaml", "model: mine\nfilter: esrf\nobservations: {degrees_of_freedom: 5}\n")
    warned = inline("--config-dir own experiment=e model=mine").stderr
    assert "observations.degrees_of_freedom has no" in warned and "sinkhorn_epsilon has" in warned
    # Another filter has a use for it.
    assert "cost_lag" not in warned


def test_help_and_a_mistyped_key_load_no_large_library(tmp_path):
    code = """
import sys, hetpf.run
cases = (["--help"], "hydra"), (["alhpa=1"], "hydra"), (["alpha=2"], "numpy")
for sys.argv[1:], unwanted in cases:
    try:
        hetpf.run.main()
    except SystemExit:
        pass
    assert unwanted not in sys.modules, sys.argv
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
