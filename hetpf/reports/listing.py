"""List the runs and sweeps in a folder."""

import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from hetpf.errors import InputError
from hetpf.reports.ranking.scores import usual_score
from hetpf.reports.run_text import run_title, with_error
from hetpf.reports.tables.formats import as_text
from hetpf.store.cycles import CYCLES, set_up_in
from hetpf.store.results import RESULT, read_json
from hetpf.store.score_table import read_score_table, settings_of
from hetpf.store.sweeps import MANIFEST, TABLE

_DEEPEST = 3


def _found(folder: Path) -> Iterator[Path]:
    """Yield the file that marks each run or sweep, but not those of the runs inside a sweep."""
    for root, folders, files in os.walk(folder):
        marks = [name for name in (TABLE, MANIFEST, RESULT) if name in files]
        marks += [name for name in files if name.startswith("checkpoint-")]
        marks += [CYCLES] if set_up_in(Path(root)) else []
        is_last = bool(marks) or len(Path(root).relative_to(folder).parts) == _DEEPEST
        folders[:] = [] if is_last else [name for name in folders if not name.startswith(".")]
        if marks:
            yield Path(root, marks[0])


def _content(mark: Path) -> str:
    if mark.name == TABLE:
        table = read_score_table(mark)
        swept = [key for key in settings_of(table) if table[key].nunique(dropna=False) > 1]
        models = ", ".join(table["model"].unique())
        over = f" over {', '.join(swept)}" if swept else ""
        return f"sweep of {len(table)} runs on {models}{over}"
    if mark.name == MANIFEST:
        return "sweep, not finished"
    if mark.name != RESULT:
        return "run, not finished"
    result = read_json(mark)
    if result is None or "config" not in result:
        raise InputError("damaged")
    outcome = result["status"]
    if outcome == "ok":
        name = usual_score(result)
        value = None if result.get(name) is None else float(result[name])  # -inf is text
        outcome = f"{name} {with_error(value, result.get(f'{name}_stderr'))}"
    return f"{run_title(result['config'])}: {outcome}"


def list_results(folder: Path) -> str:
    """Return a table of the runs and sweeps, newest last, or "" if there are none."""
    rows = []
    for mark in sorted(_found(folder), key=lambda path: path.stat().st_mtime):
        if mark.parent == folder and mark.name not in (TABLE, MANIFEST, RESULT):
            raise InputError(f"the run in {folder} is not finished: give its command again")
        try:
            content = _content(mark)
        except InputError:
            content = f"its {mark.name} cannot be read"
        written = datetime.fromtimestamp(mark.stat().st_mtime)
        rows.append([str(mark.parent), f"{written:%Y-%m-%d %H:%M}", content])
    if not rows:
        return ""
    table = as_text([["folder", "written", "content"], *rows])
    return f"{table}\n\nhetpf-plot FOLDER writes the tables and figures of one of them."
