"""Keys, filters, models and scores as the field writes them: ETPF-LETKF, M, α."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from hetpf.settings.declaring import is_function
from hetpf.store.stored_settings import DEFAULTS

_SYMBOLS = {
    "alpha": "α",
    "theta": "θ",
    "beta": "β",
    "ensemble_size": "M",
    "loc_radius": "radius",
    "kl_limit": "KL limit",
    "spinup": "spin-up",
}
_AXIS_LABELS = {
    "alpha": "Particle share α",
    "theta": "Target θ of effective sample size / M",
    "kl_limit": "Limit of the Kullback-Leibler divergence",
    "beta": "Rejuvenation β",
    "ensemble_size": "Ensemble size M",
    "loc_radius": "Localization radius",
}
_SHOWN_KEYS = {"model", "filter", "trial"} | {_SYMBOLS.get(key, key) for key in DEFAULTS}
_SCORES = {
    "rmse_h": "RMSE of h",
    "mean_alpha": "mean α",
    "effective_size": "effective sample size",
    "log_likelihood": "log-likelihood",
    "innovation_mean": "mean innovation",
    "innovation_ratio": "squared innovation over its expectation",
}
_ACRONYMS = {
    name.lower(): name
    for name in (
        "ESRF",
        "ETPF",
        "LETKF",
        "LETPF",
        "NETF",
        "SIR",
        "EnKF",
        "EnKPF",
        "LEnKF",
        "EAKF",
        "RHF",
        "iEnKS",
        "RMSE",
        "CRPS",
    )
}
_FILTERS = {"enkf_n": "EnKF-N", "var3d": "3D-Var"}
_ONE_STAGE = {
    "letkf",
    "letpf",
    "esrf",
    "enkf",
    "etpf",
    "netf",
    "sir",
    "lenkf",
    "enkf_n",
    "eakf",
    "rhf",
    "ienks",
    "climatology",
    "var3d",
}


def show(value: Any) -> str:
    """A setting as the user would type it."""
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool):
        return str(value)
    return "" if value is None or math.isnan(value) else f"{value:.12g}"


def key_name(key: str) -> str:
    if key in _SYMBOLS:
        return _SYMBOLS[key]
    if key.startswith(("model.parameters.", "filter.parameters.")):
        name = key.split(".", 2)[2]
        # A parameter such as M or drift must not pass for the key that is shown by that name.
        return key if name in _SHOWN_KEYS else name
    return key.replace("observations.", "obs. ")


def axis_label(key: str) -> str:
    name = key_name(key)
    return _AXIS_LABELS.get(key) or (capitalized(name) if key.isalpha() else name)


def score_name(score: str) -> str:
    if "." in score:  # it holds a name of the user's, as parameters.rho.mean does
        return score
    if by_lead := re.fullmatch(r"(lead_rmse|lead_crps|persistence_rmse)_(\d+)", score):
        return f"{score_name(by_lead[1].removeprefix('lead_'))} at lead {by_lead[2]}"
    return _SCORES.get(score) or " ".join(_ACRONYMS.get(word, word) for word in score.split("_"))


def innovation_name(runs: Iterable[Mapping[str, Any]]) -> str:
    """Name the score `innovation_rmse`, the mean over the cycles of each one's root mean square.

    For one observation that is its absolute value. Each run has its `cycles`, `spinup` and counts.
    """
    are_single = [_has_single_observations(run) for run in runs]
    if are_single and all(are_single):
        return "mean absolute innovation"
    return score_name("innovation_rmse")


def _has_single_observations(run: Mapping[str, Any]) -> bool:
    if not show(run.get("observations_used")) or not show(run.get("cycles")):
        return False
    counts = [run.get(f"observations_{fate}", 0) for fate in ("used", "rejected", "withheld")]
    return sum(count for count in counts if show(count)) <= run["cycles"] + run["spinup"]


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:] if text and text[0].isascii() else text


def value_name(key: str, value: Any) -> str:
    """Names that the user chose stay as they are."""
    text = show(without_folder(value) if is_function(value) else value)
    parts = text.split("_")
    if key == "filter" and text in _FILTERS:
        return _FILTERS[text]
    if key in ("filter", "particle_stage") and set(parts) <= set(_ACRONYMS):
        return "-".join(_ACRONYMS[part] for part in parts)
    lorenz = re.fullmatch(r"lorenz(\d\d)(?:_(\w+))?", text)
    if key == "model" and lorenz:
        variant = f" ({lorenz[2].replace('_', ' ')})" if lorenz[2] else ""
        return f"Lorenz-{lorenz[1]}{variant}"
    return text


def describe(point: Any, keys: Iterable[str]) -> str:
    """Word the values of these `keys` at a point, as in "Lorenz-63, M = 15"."""
    named = ((key, value_name(key, point[key])) for key in keys)
    return ", ".join(
        text if key in ("model", "filter") else f"{key_name(key)} = {text}"
        for key, text in named
        if text
    )


def title(subject: str, settings: Mapping[str, Any]) -> str:
    """Word a title such as "RMSE: Lorenz-63, ETPF-ESRF", from `subject` and the `settings`."""
    unnamed = (None, "own", "offline", "single step")
    keys = [key for key in ("model", "filter") if settings.get(key) not in unnamed]
    return ": ".join(filter(None, [subject, describe(settings, keys)]))


def caption(settings: Mapping[str, Any], seeds: Iterable[Any] = ()) -> str:
    """The settings that hold for a whole table or figure, in a line."""
    unsaid = {"cycles", "spinup"}
    unsaid |= {key for key in ("model", "filter") if settings.get(key) == "own"}
    if settings.get("filter") in _ONE_STAGE:
        unsaid.add("alpha")
    if settings.get("inflation") == 1:
        unsaid.add("inflation")
    short = {key: without_folder(value) for key, value in settings.items() if key not in unsaid}
    parts = [describe(short, short)]
    cycles = settings.get("cycles")
    if show(cycles):
        spinup = settings.get("spinup") or 0
        after = f" after {spinup:,.0f} of spin-up" if spinup > 0 else ""
        parts.append(f"{cycles:,.0f} cycle{'' if cycles == 1 else 's'}{after}")
    seeds = list(dict.fromkeys(map(show, seeds)))
    if seeds:
        parts.append(f"seed {seeds[0]}" if len(seeds) == 1 else f"{len(seeds)} seeds")
    return ", ".join(filter(None, parts))


def without_folder(value: Any) -> Any:
    is_path = isinstance(value, str) and PurePath(value).is_absolute()
    return PurePath(value).name if is_path else value
