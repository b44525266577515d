"""Bad configs get one line that names the cause."""

import json

import pytest

import hetpf
from hetpf.settings.compose import make_config
from hetpf.settings.declaring import walk
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.schema import Config


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"alpha": 1.5}, "alpha must be a number from 0 to 1"),
        ({"alpha": True}, "alpha must be"),
        ({"alpha": "nan"}, "alpha must be"),
        ({"theta": -0.1}, "theta must be a number from 0 to 1"),
        ({"alpha": 0, "theta": 1}, "alpha and theta are both set"),
        ({"ensemble_size": 1}, "at least 2"),
        ({"ensemble_size": 2.5}, "whole number"),
        ({"beta": "much"}, "beta must be a number.*'much'"),
        ({"beta": None}, "not null"),
        ({"loc_radius": -1}, "loc_radius must be a number above 0"),
        ({"observations.variance": -8}, "observations.variance must be a number above 0"),
        ({"observations.interval": 0.125}, "not a whole multiple"),
        ({"observations.indices": [3]}, "below the state's size"),
        ({"observations.file": "absent.csv"}, "no file absent.csv"),
        ({"filter": "letkf"}, "localized, but there is no grid"),
        ({"filter": "esrf", "alpha": 0.3}, "one stage"),
        ({"filter": "sir", "particle_stage": "netf"}, "does not apply"),
        ({"filter": "enkpf", "observations.distribution": "laplace"}, "Gaussian"),
        ({"model": "lorenz96", "model.size": 3}, "4 or more"),
        ({"model": "lorenz96", "model.size": 10**10}, "GB of memory.*model.size"),
        ({"ensemble_size": 10**6}, "GB of memory.*ensemble_size"),
        ({"cycles": 10**13}, "GB of memory.*cycles"),
        ({"model.parameters.rh": 1}, "Did you mean model.parameters.rho"),
        ({"truth.parameters.rho": "x"}, "truth.parameters.rho must be"),
        ({"model": "lorenz96_wave", "cost_fields": ["u"]}, "Valid: x, h, h_dot"),
        ({"format_version": 2}, "upgrade"),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(ValueError, match=message) as caught:
        make_config(**keys)
    assert "\n" not in str(caught.value)


def test_numbers_that_yaml_reads_as_text():
    config = make_config(
        model="lorenz96", loc_radius="inf", cycles="1e3", theta="None", alpha=0.1 * 7
    )
    assert (config.loc_radius, config.cycles, config.theta, config.alpha) == (
        1e999,
        1000,
        None,
        0.7,
    )


def test_the_fingerprint_follows_the_result(tmp_path):
    assert fingerprint(make_config()) == fingerprint(make_config(alpha="0.3", threads=2))
    assert fingerprint(make_config()) != fingerprint(make_config(**{"model.parameters.rho": 27}))
    (tmp_path / "operator_file.py").write_text("from constants import SCALE\n")
    config, found = make_config(observations={"operator": f"{tmp_path}/operator_file.py:h"}), set()
    for text in ("SCALE = 1", "SCALE = 22"):
        (tmp_path / "constants.py").write_text(text)
        found.add(fingerprint(config))
    assert len(found) == 2


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("alpha=2", "alpha must be"),
        ("alhpa=0.2", "Did you mean alpha? Valid keys: model, filter"),
        (
            "model=lorenz69",
            "'lorenz69'. Did you mean lorenz96? Valid ones: ",
        ),
        ("filter=kalman", "eakf, enkf,"),
        ("-m filter=esrf,kalman", "eakf, enkf,"),
        ("experiment=figure9", "Valid ones:"),
        ("model=mine", "FOLDER/model/mine.yaml, add --config-dir FOLDER"),
        ("filter=LETKF", "Did you mean letkf?"),
        ("filter=ETPF-LETKF", "Did you mean etpf_letkf?"),
        ("model=l96", "Did you mean lorenz96?"),
        ("-m model=L63,lorenz96", "Did you mean lorenz63?"),
        ("experiment=fig2", "Did you mean figure2?"),
        ("Alpha=0.2", "Did you mean alpha?"),
        ("observations.file=a,b.csv", "quotes around one name"),
        ("-m alpha=interval(0,1)", "add hydra/sweeper=optuna"),
        ("M=20", "Did you mean ensemble_size?"),
        ("alpha=0,0.2", "add -m"),
        ("alpha 0.2", "key=value"),
        ("-m alpha=0, 0.2", "cannot read '0.2'"),
        ("--ensemble-size 20", "write ensemble_size=VALUE"),
        ("beta=${nothing}", "nothing"),
        ("-m alpha=0,0.5,1.5", "alpha must be"),
        ("-m alpha=0,0.5 theta=0.9", "both set"),
        ("-m seed=range(100000000)", "20,000 runs"),
        ("--config-dir nowhere", "nowhere"),
        ("hydra.run.dir=/dev/null/run", "/dev/null/run"),
        ("experiment=offline", "offline.forecast"),
    ],
)
def test_the_command_line_answers_in_one_line_and_writes_nothing(
    inline, tmp_path, arguments, message
):
    done = inline(arguments, code=2)
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not any(tmp_path.iterdir())


def test_help_lists_every_key(command):
    text = command("--help").stdout
    assert all(f" {key}=" in text for key, _ in walk(Config)) and "lorenz96_wave" in text


def test_the_version_is_ours(command):
    assert command("--version").stdout == f"hetpf {hetpf.__version__}\n"


MODEL = """\
# @package _global_
# Größe in °C
model:
  name: Größe
  step: still.py:step
  size: 2
  dt: 1
observations:
  interval: 1
  variance: 2.5e-1
cycles: 3
"""


@pytest.fixture
def with_yaml(inline, tmp_path):
    (tmp_path / "own/model").mkdir(parents=True)
    (tmp_path / "own/still.py").write_text("def step(state):\n    return state\n")

    def with_yaml(content, *arguments, code=0):
        (tmp_path / "own/model/mine.yaml").write_bytes(content)
        return inline("--config-dir own model=mine", *arguments, code=code)

    return with_yaml


def test_yaml_as_people_save_it(with_yaml):
    clean = with_yaml(MODEL.encode(), "--cfg job").stdout
    assert "variance: 0.25" in clean and "Größe" in clean
    for content in [
        MODEL.encode("utf-8-sig"),
        MODEL.encode("utf-16"),
        MODEL.replace("\n", "\r\n").encode("cp1252"),
        MODEL.replace("  ", "\t").replace("dt: ", "DT:\xa0").encode(),
        MODEL.partition("\n")[2].encode(),
    ]:
        assert with_yaml(content, "--cfg job").stdout == clean


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("2.5e-1", "0,25", "line 10: 0,25 is ambiguous"),
        ("cycles: 3", "cycles: 010", "line 11: 010 is not decimal"),
        ("  dt: 1", " dt: 1", "line 7"),
        ("  dt: 1", "  dt: 1\n  dt: 2", "line 8: found duplicate key dt"),
        ("cycles: 3", "filter: esrf", "cannot set the filter"),
        ("  dt: 1", "  dt: 1\n  parameters: {b: 8/3}", "model.parameters.b is the text '8/3'"),
        ("size", "sise", "Did you mean model.size"),
        (":step", ":stp", "has no function stp"),
    ],
)
def test_faulty_yaml_is_named(with_yaml, old, new, message):
    assert message in with_yaml(MODEL.replace(old, new).encode(), code=2).stderr


def test_a_sweep_reads_such_yaml_and_the_users_text_stays_text(with_yaml, tmp_path):
    content = MODEL.replace("name: Größe", r"name: '=a_b & $\x{$ 5%'").encode("utf-16")
    with_yaml(content, "-m seed=0,1 hydra/launcher=basic hydra.sweep.dir=out")
    assert r"'=a_b & $\x{$ 5%,etpf_esrf" in (tmp_path / "out/rmse.csv").read_text()
    assert r"=a\_b \& \$\textbackslash{}x\{\$ 5\%" in (tmp_path / "out/rmse.tex").read_text()
    stored = json.loads(next(tmp_path.glob("out/runs/*/result.json")).read_text())
    assert stored["config"]["observations"]["variance"] == 0.25
