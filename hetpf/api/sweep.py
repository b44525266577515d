"""Run a sweep from Python."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hetpf.api.experiment import Folder, advise_once, composer_for, data_files
from hetpf.errors import InputError
from hetpf.files import owning
from hetpf.runs.sweeps.launch import Sweep
from hetpf.runs.sweeps.plan import Keys
from hetpf.runs.user_files import warn_if_never_resumed
from hetpf.settings.compose import choices, dotted
from hetpf.settings.overrides import SWEEP_CALL, Interval, Values, parse_overrides, quoted
from hetpf.settings.shipped import GROUPS
from hetpf.store.stored_settings import KINDS
from hetpf.store.sweeps import read_sweep
from hetpf.user_code.object_digest import fixed_names

if TYPE_CHECKING:
    import pandas

_MOST_WARNINGS = 8


def run_sweep(
    *, folder: Folder = None, config_dir: Folder = None, n_jobs: int | None = None, **keys: Any
) -> "pandas.DataFrame":
    """Run what `hetpf-run -m` runs.

    Args:
        folder: Where to keep the runs, their tables and their figures. The same call then resumes.
        config_dir: The folder of your own YAML files, as `--config-dir`.
        n_jobs: How many runs go at once. Default: one for each core.
        **keys: Those of `run_experiment`, and Hydra's, such as "hydra/launcher". Lists, ranges and
            arrays are swept, and text such as "interval(0,1)" is searched. In a group's dictionary,
            the list of a key that takes a list is one value: write the key dotted to sweep it.

    Returns:
        A row for each run, with the columns of rmse.csv. After a search or a leaderboard, `group`
            tells the trials from the winners.
    """
    folder = keys.pop("hydra.sweep.dir", folder)
    place = None if folder is None else Path(folder).expanduser()
    settings = {key: keys.pop(key) for key in list(keys) if key.startswith(("hydra.", "hydra/"))}
    if n_jobs is not None:
        settings["hydra.launcher.n_jobs"] = n_jobs
    composer = composer_for(config_dir)
    with (
        data_files(place) as files,
        tempfile.TemporaryDirectory(prefix="hetpf-") as scratch,
        fixed_names([]),
    ):
        given = _swept(files.replace(keys))
        if any(isinstance(value, Interval) for value in given.values()):
            settings.setdefault("hydra/sweeper", "optuna")
        groups = [f"{key}={quoted(name)}" for key, name in settings.items() if "/" in key]
        config = composer.load([*choices(given), *groups], RunMode.MULTIRUN)
        for key, value in settings.items():
            if "/" not in key:
                _set(config, key, value)
        sweep = Sweep(composer, config, given)
        if sweep.launcher == "SlurmLauncher" and place is None:
            raise InputError(
                "a sweep on Slurm needs a folder on a file system that the nodes share"
            )
        if place is not None:
            warn_if_never_resumed([run.config for run in sweep.planned])
        home = (place or Path(scratch)).absolute()
        with owning(home):
            is_announced = place is not None and sweep.planned[0].config.output.progress
            sweep.run(home, announce_as=place if is_announced else None)
            return _table(home, is_kept=place is not None)


def _set(config: Any, key: str, value: Any) -> None:
    try:
        OmegaConf.update(config, key, value, force_add=".additional_parameters." in key)
    except OmegaConfBaseException as error:
        raise InputError(f"cannot set {key}: {str(error).splitlines()[0]}") from None


def _swept(keys: Mapping[str, Any]) -> Keys:
    """Dotted keys, with `Values` in place of what is swept.

    A key that takes a list itself, such as observations.indices, keeps a list that stands in its
    group's dictionary, so that a stored config means the same here. Written dotted, it is swept.
    """
    given: Keys = {}
    for name, value in keys.items():
        if name in GROUPS and isinstance(value, Mapping):
            given[name] = {}  # which stands on its own, in place of a shipped file
        for key, item in dotted({name: value}).items():
            if _is_sweep_text(item):
                given |= parse_overrides([f"{key}={item}"])
            elif isinstance(item, Mapping):
                given[key] = item
                for inner, text in item.items():
                    if _is_sweep_text(text) and key not in ("tune", "filter.tune"):
                        given |= parse_overrides([f"{key}.{inner}={text}"])
            else:
                given[key] = _swept_if_several(key, item, written_as=name)
    return given


def _is_sweep_text(value: Any) -> bool:
    """Whether the value is text in Hydra's grammar for sweeps, such as "interval(0,1)"."""
    return isinstance(value, str) and SWEEP_CALL.fullmatch(value) is not None


def _swept_if_several(key: str, value: Any, written_as: str) -> Any:
    """Turn a list into `Values` if it means a sweep. `written_as` is the key or its group."""
    kind = KINDS.get(key)
    takes_many = kind is not None and (kind.is_list or kind.is_mapping)
    takes_one = (key in GROUPS or kind is not None) and not takes_many
    if not (_is_series(value) or (takes_one and isinstance(value, tuple))):
        return value
    items = value.tolist() if hasattr(value, "tolist") else list(value)
    is_list_of_lists = written_as == key and all(isinstance(one, list | tuple) for one in items)
    if not takes_many or "." in written_as or is_list_of_lists:
        return Values(tuple(items))
    return value


def _is_series(value: Any) -> bool:
    """A list or the like: `tolist` marks NumPy's arrays, and pandas' series and indexes."""
    is_array = hasattr(value, "tolist") and getattr(value, "ndim", 0) > 0
    return is_array or isinstance(value, list | range | set | Iterator)


def _table(folder: Path, is_kept: bool) -> "pandas.DataFrame":
    from hetpf.store.score_table import score_table

    stored = read_sweep(folder, everything=False)
    if is_kept:
        from hetpf.reports.sweep_report import report_sweep

        report_sweep(folder)
    troubles = [run["reason"] for run in stored.results if run["status"] == "failed"]
    troubles += [note for run in stored.results for note in run.get("warnings", [])]
    for message in list(dict.fromkeys(troubles))[:_MOST_WARNINGS]:
        warnings.warn(message, stacklevel=3)
    for run in stored.results:
        if "advice" in run:
            advise_once(run["advice"])
    return score_table(stored).infer_objects()
