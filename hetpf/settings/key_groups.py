"""The keys in the order in which `--help` and the manual list them."""

import dataclasses
from typing import Any

from hetpf.settings.declaring import walk
from hetpf.settings.schema import Config

FIRST_RUN = "For a first run"
# A name that ends in a dot stands for all keys of that section which no group names itself.
_GROUPS = {
    FIRST_RUN: (
        "alpha theta ensemble_size loc_radius beta inflation cycles seed output.trajectories"
    ),
    "The filter's stages and their shares": (
        "kl_limit shared_alpha particle_stage sinkhorn_epsilon second_stage filter. scores"
    ),
    "Its spread and its transport cost": "recovery relaxation rotation cost_radius cost_fields",
    "Smoothing and balance": "lag iterations drift cost_lag update_window",
    "A model of your own": "model. replace_failed bounds",
    "The truth and the first ensemble": "spinup truth. initial.",
    "Simulated observations": (
        "observations.interval observations.stride observations.indices observations.moving "
        "observations.operator observations.locations"
    ),
    "Errors of the observations, and quality control": (
        "observations.variance observations.distribution observations.degrees_of_freedom "
        "observations.dispersion observations.relative_error observations.outlier_limit "
        "observations.withhold"
    ),
    "Observations from a file": "observations.",
    "Parameters and forecasts": "estimate fit. forecast_time forecast_leads",
    "A model's NetCDF files (experiment=offline)": "offline. vertical_radius",
    "Cycling a program (experiment=offline)": (
        "offline.advance offline.interval offline.time_limit offline.keep_ensembles"
    ),
    "The single Bayesian step (experiment=figure4)": "single_step.",
    "Running": "threads output. task format_version",
}


def keys_by_job() -> dict[str, dict[str, dataclasses.Field[Any]]]:
    fields = dict(walk(Config))
    named = {name for names in _GROUPS.values() for name in names.split()}
    groups: dict[str, dict[str, dataclasses.Field[Any]]] = {}
    for job, names in _GROUPS.items():
        keys = []
        for name in names.split():
            rest = [key for key in fields if key.startswith(name) and key not in named]
            keys += rest if name.endswith(".") else [name]
        groups[job] = {key: fields[key] for key in keys}
    return groups


def default_of(field: dataclasses.Field[Any]) -> str:
    """Return a key's default as the user would type it, or "" if it has none."""
    return _shown(field.default) if isinstance(field.default, str | int | float | tuple) else ""


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ",".join(map(_shown, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)
