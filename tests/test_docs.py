"""The docs' Python runs, their links lead somewhere, and their tables are up to date."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_python_blocks_run():
    blocks = re.findall(r"(?s)```python\n(.*?)```", "".join(page.read_text() for page in PAGES))
    assert len(blocks) >= 3
    for block in blocks:
        exec(block, {})


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("script", ["paper_claims.py", "option_tables.py"])
def test_the_tables_follow_from_the_tracked_results(script):
    subprocess.run([sys.executable, ROOT / "scripts" / script, "--check"], check=True)


def test_the_tutorial_runs_in_short_and_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    script = "".join(re.findall(r"(?s)```sh\n(.*?)```", page))
    script = re.sub(r"cycles=\d+", "cycles=30 spinup=0", script)
    script = script.replace(" -m ", " -m hydra/launcher=basic ")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    printed = " ".join(done.stdout.split())
    headers = re.findall(r"(?m)^(lorenz63 .*|filter .*)$", page)
    assert len(headers) == 4 and all(" ".join(line.split()) in printed for line in headers)
    named = re.findall(r"`(outputs/\S+)`", page)
    assert named and all((tmp_path / name).is_file() for name in named)
