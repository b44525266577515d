"""rmse.csv: one row for each run. It holds all that a sweep's tables and figures need.

Its columns are the settings, `status`, the scores, `reason`, and then what places the run in its
sweep. The last of these are the same in every row: the experiment and the sweep's design.
"""

import io
import json
import math
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from hetpf.errors import InputError
from hetpf.files import write_text
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.fingerprint import COSMETIC_KEYS
from hetpf.store.csv_cells import TEXT_MARK, csv_cell, marked_cell, original_text
from hetpf.store.results import check_version
from hetpf.store.stored_settings import (
    KINDS,
    MAIN_KEYS,
    changed_options,
    changed_set_up,
    flatten,
    settings_in,
)
from hetpf.store.sweeps import Design, StoredSweep, SweepKind

FORMAT_VERSION = 1
# Such a column tells apart the runs before and after an edit of the user's file.
VERSION_OF = "version of "
# Runs with the same text in this column were scored on the same observations.
DIGEST = "observations_digest"

# Every table has these. Any other real number of a result follows, unless it is left out here.
_SCORES = (
    "rmse",
    "rmse_stderr",
    "forecast_rmse",
    "spread",
    "crps",
    "crps_stderr",
    "mean_alpha",
    "effective_size",
    "innovation_rmse",
    "innovation_rmse_stderr",
    "lost_track",
    "seconds",
)
_LEFT_OUT = ("innovation_mean", "innovation_ratio", "lost_share")
_COUNTS = ("observations_used", "observations_rejected", "observations_withheld")
_BY_LEAD = ("lead_rmse", "lead_crps", "persistence_rmse")
_COLUMN_NAMES = {"model.name": "model", "filter.name": "filter"}
# An empty cell of these is empty text. Of any other column it is a missing value.
_LABEL_COLUMNS = ("model", "filter", "status", "reason", "experiment", "group", "folder", DIGEST)
# How result.json spells an infinite number.
_INFINITIES = ("inf", "-inf")


def column_of(key: str) -> str:
    return _COLUMN_NAMES.get(key, key)


def settings_of(table: pd.DataFrame) -> list[str]:
    """Return the names of the settings, which are the columns before `status`."""
    return list(table.columns[: table.columns.get_loc("status")])


def scores_of(table: pd.DataFrame) -> list[str]:
    """The scores that some run has."""
    columns = table.loc[:, "status":"reason"].select_dtypes(float).dropna(axis=1, how="all")
    return [name for name in columns if not name.endswith("_stderr")]


def recorded_design(table: pd.DataFrame) -> Design | None:
    """Return the sweep's design, or None if the table has none, or one from a later release."""
    first = table.iloc[0]
    if first.get("sweep_kind") not in get_args(SweepKind):
        return None
    return Design(first["sweep_kind"], json.loads(first["sweep_axes"]))


def score_table(sweep: StoredSweep) -> pd.DataFrame:
    """The rows and columns of rmse.csv."""
    runs = [_with_records_apart(_with_a_score_for_each_lead(run)) for run in sweep.results]
    table = pd.concat([_setting_columns(runs), _result_columns(runs)], axis=1)
    table["experiment"] = sweep.experiment
    if sweep.design:
        table["sweep_kind"] = sweep.design.kind
        table["sweep_axes"] = json.dumps(sweep.design.axes, ensure_ascii=False)
    table["format_version"] = FORMAT_VERSION
    table["batch_means"] = [_in_one_cell(run.get("batch_means", []), 6) for run in runs]
    for name in dict.fromkeys(name for run in runs for name in run if name.endswith("_batches")):
        # More digits, since a log-likelihood is large beside its differences.
        table[name] = [_in_one_cell(run.get(name, []), 9) for run in runs]
    return table


def _with_a_score_for_each_lead(result: dict[str, Any]) -> dict[str, Any]:
    """The list lead_rmse becomes lead_rmse_1, lead_rmse_3 and so on, and so do its errors."""
    run = dict(result)
    leads = run.pop("forecast_leads", ())
    for score in _BY_LEAD:
        for ending in ("", "_stderr", "_batches"):
            for lead, value in zip(leads, run.pop(score + ending, ()), strict=False):
                run[f"{score}_{lead}{ending}"] = value
    return run


def _with_records_apart(run: dict[str, Any]) -> dict[str, Any]:
    """Rename a record such as `inflation`, whose name is that of a key's column."""
    for name in set(run.get("records", ())) & KINDS.keys():
        for ending in ("", "_stderr", "_batches"):
            run[f"recorded_{name}{ending}"] = run.pop(name + ending)
    return run


def _setting_columns(results: list[dict[str, Any]]) -> pd.DataFrame:
    settings = [settings_in(run["config"]) for run in results]
    every_key = pd.DataFrame(settings, dtype=object)
    shown = every_key[[*MAIN_KEYS, *_further_keys(settings)]].rename(columns=_COLUMN_NAMES)
    return shown.assign(**_version_columns(results, every_key))


def _further_keys(settings: list[dict[str, Any]]) -> list[str]:
    """List the keys that the user changed, or that tell runs of one model and filter apart."""
    changed = {key for run in settings for key in changed_options(run) + changed_set_up(run)}
    has_prior = any(run["task"] == "single_step" for run in settings)
    texts = pd.DataFrame(settings, dtype=object).map(repr)
    keys = []
    for key in texts.columns.difference([*MAIN_KEYS, *COSMETIC_KEYS], sort=False):
        owner = "filter.name" if key.startswith("filter.") else "model.name"
        describes_prior = key.startswith("single_step.") or key == "observations.variance"
        varies = texts.groupby(owner)[key].nunique().max() > 1
        if varies or key in changed or (has_prior and describes_prior):
            keys.append(key)
    return keys


def _version_columns(results: list[dict[str, Any]], settings: pd.DataFrame) -> dict[str, pd.Series]:
    """A column for each of the user's files that was edited between two of the runs."""
    digests = pd.DataFrame([run.get("code") or {} for run in results], index=settings.index)
    versions = {}
    for key in digests:
        paths = settings.reindex(columns=[key])[key]
        known = digests[key].where(digests[key].notna() | paths.isna(), "unrecorded")
        if known.groupby(paths.map(repr)).nunique().max() > 1:
            versions[VERSION_OF + key] = known
    if versions:
        return versions
    # Results from before `code` was stored: only an edit gives one config two fingerprints.
    fingerprints = pd.Series([run.get("fingerprint") for run in results])
    configs = [settings[key].map(repr) for key in settings.columns.difference(COSMETIC_KEYS)]
    is_edited = fingerprints.groupby(configs).transform("nunique") > 1
    return {VERSION_OF + "the inputs": fingerprints.where(is_edited)} if is_edited.any() else {}


def _result_columns(results: list[dict[str, Any]]) -> pd.DataFrame:
    runs = [
        flatten({name: run[name] for name in run if name != "config" and not _holds_batches(name)})
        for run in results
    ]
    further = [
        name
        for run in runs
        for name, value in run.items()
        if isinstance(value, float) or (name == "log_likelihood" and value in _INFINITIES)
    ]
    has_digests = any(DIGEST in run for run in runs)
    if has_digests or any(run["status"] == "ok" and run["rmse"] is None for run in runs):
        further += [name for name in _COUNTS if any(name in run for run in runs)]
    if any("members_replaced" in run for run in runs):
        further.append("members_replaced")
    scores = [name for name in dict.fromkeys([*_SCORES, *further]) if name not in _LEFT_OUT]
    columns = ["status", *scores, "reason", "group", "folder"]
    if has_digests:
        columns.append(DIGEST)
    return pd.DataFrame(runs, dtype=object).reindex(columns=columns)


def _holds_batches(column: str) -> bool:
    """Whether a column holds a score's batch means. No setting has such a name."""
    return column == "batch_means" or (column.endswith("_batches") and "." not in column)


def _in_one_cell(means: list[Any], digits: int) -> str:
    return " ".join("nan" if mean is None else f"{float(mean):.{digits}g}" for mean in means)


def write_score_table(path: Path, sweep: StoredSweep) -> None:
    table = score_table(sweep)
    lines = [",".join(map(csv_cell, table.columns))]
    for run in table.to_dict("records"):
        lines.append(",".join(_cell(column, value) for column, value in run.items()))
    write_text(path, "\n".join(lines) + "\n")


def _cell(column: str, value: Any) -> str:
    """Format a cell. Where a column may hold numbers or text, the text 007 is marked as text."""
    if isinstance(value, str) and not _holds_only_text(column) and _is_number(value):
        return value if value in _INFINITIES else marked_cell(value)
    return csv_cell(value)


def _holds_only_text(column: str) -> bool:
    if column in _LABEL_COLUMNS or _holds_batches(column) or column.startswith(VERSION_OF):
        return True
    return column in KINDS and bool(KINDS[column].text) and not KINDS[column].takes_numbers


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _value(column: str, cell: str) -> Any:
    if _holds_batches(column):
        return [float(word) for word in original_text(cell).split()]
    if column in _LABEL_COLUMNS or column.startswith(VERSION_OF):
        return original_text(cell)
    if not cell:
        return math.nan
    if cell.startswith(TEXT_MARK) or _holds_only_text(column) or not _is_number(cell):
        return original_text(cell)
    return float(cell)


def read_score_table(path: Path) -> pd.DataFrame:
    """Read rmse.csv. Numbers become floats, also in a column such as alpha that may hold words."""
    try:
        cells = pd.read_csv(io.StringIO(read_text(path)), dtype=str, keep_default_na=False)
        check_version(path, int(cells["format_version"].iloc[0]), FORMAT_VERSION)
        table = pd.DataFrame(
            {original_text(name): [_value(name, cell) for cell in cells[name]] for name in cells}
        )
        table[["rmse", "rmse_stderr"]] = table[["rmse", "rmse_stderr"]].astype(float)
        table["lost_track"] = table["lost_track"] == "True"
        if not {"status", "group", "experiment", "batch_means"} <= set(table):
            raise KeyError
        recorded_design(table)  # which raises if it is damaged
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{path} is not as hetpf-run wrote it: restore it, or run again") from None
    return table
