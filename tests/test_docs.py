"""The docs' Python runs, their links lead somewhere, and their tables are up to date."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import hetpf
from hetpf.settings.declaring import walk
from hetpf.settings.key_groups import keys_by_job
from hetpf.settings.schema import Config

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_python_blocks_run():
    blocks = re.findall(r"(?s)```python\n(.*?)```", "".join(page.read_text() for page in PAGES))
    assert len(blocks) >= 3
    for block in blocks:
        exec(block, {})


def test_the_function_that_wraps_an_executable_is_a_model(tmp_path, monkeypatch):
    page = (ROOT / "docs/how-to/python-model.md").read_text()
    (tmp_path / "wrap.py").write_text(re.search(r"(?s)```python\n(import subpro.*?)```", page)[1])
    halve = """{for (i = 1; i <= NF; i++) printf "%.17g ", $i / 2 + dt}"""
    (tmp_path / "my_model").write_text(f"#!/bin/sh\nawk -v dt=$1 '{halve}'")
    (tmp_path / "my_model").chmod(0o755)
    monkeypatch.chdir(tmp_path)
    keys = {"observations": {"interval": 1, "variance": 1}, "cycles": 3, "ensemble_size": 5}
    model = {"size": 3, "dt": 1, "vectorized": False}
    wrapped = hetpf.run_experiment(model=model | {"step": "wrap.py:step", "workers": 2}, **keys)
    direct = hetpf.run_experiment(model=model | {"step": lambda state: state / 2 + 1}, **keys)
    assert wrapped.ensemble == pytest.approx(direct.ensemble)


def test_every_key_is_listed_once():
    listed = [key for fields in keys_by_job().values() for key in fields]
    assert sorted(listed) == sorted(key for key, _ in walk(Config))


def test_the_third_tutorial_shows_the_example():
    page, example = (ROOT / "docs/tutorials/program.md").read_text(), ROOT / "examples/veros"
    assert (
        re.search(r"(?s)```yaml\n(.*?)```", page)[1]
        in (example / "experiment/veros.yaml").read_text()
    )
    assert (
        textwrap.indent(re.search(r"(?s)```py\n(.*?)```", page)[1], "    ")
        in (example / "acc.py").read_text()
    )


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor and target.name != "keys.md":  # whose headings only the site has
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("script", ["paper_claims.py", "option_tables.py"])
def test_the_tables_follow_from_the_tracked_results(script):
    subprocess.run([sys.executable, ROOT / "scripts" / script, "--check"], check=True)


@pytest.mark.parametrize("name, tables", [("first.md", 4), ("develop.md", 3)])
def test_a_tutorial_runs_in_short_and_prints_what_it_shows(tmp_path, name, tables):
    page = (ROOT / "docs/tutorials" / name).read_text()
    (tmp_path / "filter").mkdir()
    for language, file in {"py": "parts.py", "yaml": "filter/mine.yaml", "sh": "script"}.items():
        blocks = re.findall(rf"(?s)```{language}\n(.*?)```", page)
        assert all(block.count("\n") < 25 for block in blocks)
        (tmp_path / file).write_text("".join(blocks))
    script = re.sub(r"cycles=\d+", "cycles=30 spinup=0", (tmp_path / "script").read_text())
    script = script.replace(" -m ", " -m hydra/launcher=basic ").replace(
        "=leaderboard ",
        "=leaderboard hydra/launcher=basic cycles=30 spinup=0 hydra.sweeper.n_trials=2 "
        "hydra.sweeper.fresh_seeds=1 hydra.sweeper.baselines=[letkf] ",
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    printed = " ".join(done.stdout.split())
    headers = re.findall(r"(?m)^(lorenz\d\d .*|filter .*|share .*)$", page)
    assert len(headers) == tables and all(" ".join(line.split()) in printed for line in headers)
    named = re.findall(r"`(outputs/\S+)`", page)
    assert named and all((tmp_path / name).is_file() for name in named)
