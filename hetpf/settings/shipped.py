"""The options that come with hetpf. Listing them needs no Hydra, so --help answers at once."""

import functools
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent.parent
# Inside the package once installed, and beside it in a clone.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = ("model", "filter", "experiment")
# The option of a model or filter that Python gives as a whole dictionary.
EMPTY = "_empty_"

_GRID = {"_target_": "hydra_plugins.hetpf_plugins.sweeper.HetpfSweeper", "params": {}, "grids": {}}
# One sweeper does all, so that every sweep is checked first, resumes and ends with its table. It
# also answers to the names of Hydra's own, and takes their usual keys.
SWEEPERS: dict[str, dict[str, Any]] = {
    "hetpf": _GRID,
    "basic": _GRID | {"max_batch_size": None},
    "optuna": _GRID
    | {"n_trials": 60, "n_jobs": 4, "direction": "minimize", "sampler": {"seed": 0}}
    | {"fresh_seeds": None},
}


@functools.cache
def options(group: str) -> dict[str, Path]:
    """The YAML files of a config group, by name."""
    return {path.stem: path for path in (CONF / group).glob("*.yaml")}
