"""One run's result in a few lines."""

import math
from typing import Any

from hetpf.settings.schema import RULE_KEYS, Config

_SETTINGS = (*RULE_KEYS, "ensemble_size", "loc_radius", "beta", "seed")
# Shown only where they are not at their default.
_OPTIONS = (
    *("inflation", "particle_stage", "shared_alpha"),
    *("lag", "cost_lag", "cost_radius", "update_window"),
)
_SCORES = {
    "forecast_rmse": "forecast RMSE",
    "smoother_rmse": "smoother RMSE",
    "rmse_h": "RMSE of h",
    "imbalance": "imbalance",
    "spread": "spread",
    "crps": "CRPS",
    "mean_alpha": "mean α",
    "effective_size": "effective sample size",
    "innovation_mean": "mean innovation",
    "innovation_ratio": "squared innovation over its expectation",
    "observations_used": "observations used",
}


def with_error(value: float | None, error: float | None) -> str:
    """To the second digit of the error."""
    if value is None or math.isnan(value):
        return "–"
    if error is None or not 0 < error < math.inf:
        return f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if decimals > 8 or abs(value) > 1e8:
        return f"{value:.3g} ± {error:.2g}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def run_title(config: dict[str, Any]) -> str:
    model = "offline" if config["task"] == "offline" else config["model"]["name"]
    settings = [f"{key}={config[key]}" for key in _SETTINGS if config[key] is not None]
    settings += [f"{key}={config[key]}" for key in _OPTIONS if config[key] != getattr(Config, key)]
    return " ".join([model, config["filter"]["name"], *settings])


def run_text(result: dict[str, Any]) -> str:
    has_truth = result["rmse"] is not None
    name, label = ("rmse", "RMSE") if has_truth else ("innovation_rmse", "Innovation RMSE")
    lines = [run_title(result["config"])]
    if result.get(name) is not None:
        cycles = f"{result['scored_cycles']:,} cycles, " if "scored_cycles" in result else ""
        score = with_error(result[name], result.get(f"{name}_stderr"))
        lines.append(f"{label} {score}   ({cycles}{result['seconds']:.1f} s, {result['status']})")
    for key, label in _SCORES.items():
        if result.get(key) is not None and not (has_truth and key.startswith("innovation")):
            lines.append(f"  {label:<22} {result[key]:.4g}")
    return "\n".join(lines)
