"""rmse.csv: one row for each run. It holds all that a sweep's tables and figures need."""

import io
import json
from pathlib import Path
from typing import Any

import pandas as pd

from hetpf.atomic import write_text
from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.fingerprint import COSMETIC_KEYS
from hetpf.store.results import check_version
from hetpf.store.sweeps import StoredSweep

FORMAT_VERSION = 1

# The settings stand first, and end where `status` begins.
_MAIN_KEYS = (
    *("model.name", "filter.name", "alpha", "theta", "ensemble_size", "loc_radius"),
    *("beta", "inflation", "cycles", "spinup", "seed"),
)
_SCORES = (
    *("rmse", "rmse_stderr", "forecast_rmse", "spread", "crps", "crps_stderr", "mean_alpha"),
    *("effective_size", "innovation_rmse", "innovation_rmse_stderr", "lost_track", "seconds"),
)
_OCCASIONAL_SCORES = ("smoother_rmse", "rmse_h", "imbalance", "imbalance_stderr")
_TEXT_COLUMNS = ("model", "filter", "status", "reason", "experiment", "group", "folder")
# A spreadsheet would run a cell that starts with one of these.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "'")


def settings_of(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("status")])


def _flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            flat[prefix + name] = value[0] if len(value) == 1 else json.dumps(value)
        else:
            flat[prefix + name] = value
    return flat


def _further_keys(configs: pd.DataFrame) -> list[str]:
    """The keys that tell runs apart, other than by following from the model or the filter."""
    texts, keys = configs.map(repr), []
    for key in configs.columns.difference([*_MAIN_KEYS, *COSMETIC_KEYS], sort=False):
        owner = "filter.name" if key.startswith("filter.") else "model.name"
        describes_prior = key.startswith("single_step.") or key == "observations.variance"
        if texts.groupby(owner)[key].nunique().max() > 1 or (
            describes_prior and (configs["task"] == "single_step").any()
        ):
            keys.append(key)
    return keys


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_MARKS):
        return f"'{value}"
    return value


def write_score_table(path: Path, sweep: StoredSweep) -> None:
    configs = pd.DataFrame([_flatten(run["config"]) for run in sweep.results], dtype=object)
    settings = configs[[*_MAIN_KEYS, *_further_keys(configs)]]
    results = pd.DataFrame(sweep.results, dtype=object)
    scores = [*_SCORES, *(name for name in _OCCASIONAL_SCORES if name in results)]
    table = pd.concat(
        [
            settings.rename(columns={"model.name": "model", "filter.name": "filter"}),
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
            if column in _TEXT_COLUMNS:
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
