"""A file's extension in another letter case is read, or the message names the file."""

import pytest

from hetpf.errors import InputError
from hetpf.settings.compose import Composer
from hetpf.user_code.calling import UserFunction


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "experiment").mkdir()
    return tmp_path


def cycles_of(folder, option):
    return Composer(folder).config({"experiment": option}).cycles


@pytest.mark.parametrize("name", ["mine.YAML", "mine.Yaml", "mine.YML", "mine.yMl", "mine.v2.YAML"])
def test_yaml_in_any_letter_case(folder, name):
    (folder / "experiment" / name).write_text("cycles: 777\n")
    (folder / "experiment/child.yaml").write_text(f"defaults: [{name.rpartition('.')[0]}]\n")
    for option in (name, name.rpartition(".")[0], "child"):
        assert cycles_of(folder, option) == 777


def test_a_typed_extension_chooses_among_namesakes(folder):
    (folder / "experiment/mine.yaml").write_text("cycles: 701\n")
    (folder / "experiment/mine.yml").write_text("cycles: 702\n")
    found = [cycles_of(folder, option) for option in ("mine", "mine.yaml", "mine.yml")]
    assert found == [701, 701, 702]


@pytest.mark.parametrize("name", ["mine.yaml.txt", "mine.txt", "mine"])
def test_a_misnamed_file_is_pointed_at(folder, name):
    (folder / "experiment" / name).write_text("cycles: 777\n")
    with pytest.raises(InputError, match=f"{name} is not found .* rename it to mine.yaml"):
        cycles_of(folder, "mine")


def test_a_python_file_in_capitals_is_named(tmp_path):
    (tmp_path / "MODEL.PY").write_text("def step(state):\n    return state\n")
    with pytest.raises(InputError, match=r"in lower case: rename .*MODEL\.PY"):
        UserFunction("model.step", f"{tmp_path}/MODEL.PY:step")
