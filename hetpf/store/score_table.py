"""rmse.csv: one row for each run. It holds all that a sweep's tables and figures need."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.fingerprint import COSMETIC_KEYS
from hetpf.store.results import check_version
from hetpf.store.stored_settings import (
    MAIN_KEYS,
    changed_options,
    changed_set_up,
    flatten,
    settings_in,
)
from hetpf.store.sweeps import StoredSweep

FORMAT_VERSION = 1
# The `group` of a search's runs: its trials, and the best of them again on a fresh seed.
TRIAL, WINNER = "search trial", "search winner"
# Such a column tells apart the runs before and after an edit of the user's file.
VERSION_OF = "version of "
# Runs are ranked by the first of these that they have.
RANKING_SCORES = ("rmse", "withheld_rmse", "innovation_rmse")

# Every table has these. Any other real number of a result follows, unless it is left out here.
_SCORES = (
    *("rmse", "rmse_stderr", "forecast_rmse", "spread", "crps", "crps_stderr", "mean_alpha"),
    *("effective_size", "innovation_rmse", "innovation_rmse_stderr", "lost_track", "seconds"),
)
_LEFT_OUT = ("innovation_mean", "innovation_ratio", "lost_share")
_TEXT_COLUMNS = ("model", "filter", "status", "reason", "experiment", "group", "folder")
# A spreadsheet would run a cell that starts with one of these.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "'")


def ranking_score(result: dict[str, Any]) -> str:
    return next((name for name in RANKING_SCORES if result.get(name) is not None), "rmse")


def settings_of(table: pd.DataFrame) -> list[str]:
    """The settings stand first, and end where `status` begins."""
    return list(table.columns[: table.columns.get_loc("status")])


def scores_of(table: pd.DataFrame) -> list[str]:
    """The scores that some run has."""
    columns = table.loc[:, "status":"reason"].select_dtypes(float).dropna(axis=1, how="all")
    return [name for name in columns if not name.endswith("_stderr")]


def _further_keys(settings: list[dict[str, Any]]) -> list[str]:
    """Those that the user changed, or that tell runs of one model and filter apart."""
    changed = {key for run in settings for key in (*changed_options(run), *changed_set_up(run))}
    has_prior = any(run["task"] == "single_step" for run in settings)
    texts, keys = pd.DataFrame(settings, dtype=object).map(repr), []
    for key in texts.columns.difference([*MAIN_KEYS, *COSMETIC_KEYS], sort=False):
        owner = "filter.name" if key.startswith("filter.") else "model.name"
        describes_prior = key.startswith("single_step.") or key == "observations.variance"
        varies = texts.groupby(owner)[key].nunique().max() > 1
        if varies or key in changed or (has_prior and describes_prior):
            keys.append(key)
    return keys


def _versions(results: list[dict[str, Any]], settings: pd.DataFrame) -> dict[str, pd.Series]:
    """A column for each of the user's files that was edited between two of the runs."""
    digests = pd.DataFrame([run.get("code") or {} for run in results], index=settings.index)
    versions = {}
    for key in digests:
        paths = settings.reindex(columns=[key])[key]
        known = digests[key].where(digests[key].notna() | paths.isna(), "unrecorded")
        if known.groupby(paths.map(repr)).nunique().max() > 1:
            versions[VERSION_OF + key] = known
    # Results from before `code` was stored: only an edit gives one config two fingerprints.
    prints = pd.Series([run.get("fingerprint") for run in results])
    configs = [settings[key].map(repr) for key in settings.columns.difference(COSMETIC_KEYS)]
    if not versions and (twice := prints.groupby(configs).transform("nunique") > 1).any():
        versions[VERSION_OF + "the inputs"] = prints.where(twice)
    return versions


def score_table(sweep: StoredSweep) -> pd.DataFrame:
    """The rows and columns of rmse.csv."""
    settings = [settings_in(run["config"]) for run in sweep.results]
    configs = pd.DataFrame(settings, dtype=object)
    shown = configs[[*MAIN_KEYS, *_further_keys(settings)]]
    shown = shown.rename(columns={"model.name": "model", "filter.name": "filter"})
    runs = [flatten(run | {"config": None, "batch_means": None}) for run in sweep.results]
    reals = [name for run in runs for name, value in run.items() if isinstance(value, float)]
    reals += ["members_replaced"] * any("members_replaced" in run for run in runs)
    scores = [name for name in dict.fromkeys([*_SCORES, *reals]) if name not in _LEFT_OUT]
    results = pd.DataFrame(runs, dtype=object)
    return pd.concat(
        [
            shown.assign(**_versions(sweep.results, configs)),
            results.reindex(columns=["status", *scores, "reason", "group", "folder"]),
        ],
        axis=1,
    ).assign(
        experiment=sweep.experiment,
        format_version=FORMAT_VERSION,
        batch_means=[
            " ".join(f"{mean if mean is not None else float('nan'):.6g}" for mean in means)
            for means in (run.get("batch_means", []) for run in sweep.results)
        ],
    )


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_MARKS):
        return f"'{value}"
    return value


def write_score_table(path: Path, sweep: StoredSweep) -> None:
    table = score_table(sweep)
    cells = pd.DataFrame([map(_cell, row) for row in table.to_numpy()], dtype=object)
    write_text(path, cells.to_csv(index=False, header=list(table.columns), lineterminator="\n"))


def _value(text: str) -> Any:
    if text.startswith("'"):
        return text[1:]
    try:
        return float(text or "nan")
    except ValueError:
        return text


def read_score_table(path: Path) -> pd.DataFrame:
    """Numbers become floats, also in a column such as alpha that may hold words beside them."""
    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype=str, keep_default_na=False)
        check_version(path, int(table["format_version"].iloc[0]), FORMAT_VERSION)
        for column in table.columns.drop("batch_means"):
            if column in _TEXT_COLUMNS or column.startswith(VERSION_OF):
                table[column] = table[column].str.removeprefix("'")
            else:
                table[column] = pd.Series(list(map(_value, table[column])))
        table[["rmse", "rmse_stderr"]] = table[["rmse", "rmse_stderr"]].astype(float)
        table["lost_track"] = table["lost_track"] == "True"
        table["batch_means"] = [[float(x) for x in text.split()] for text in table["batch_means"]]
        settings_of(table)
    except InputError:
        raise
    except (KeyError, IndexError, ValueError):
        raise InputError(f"{path} is not as hetpf-run wrote it: restore it, or run again") from None
    return table
