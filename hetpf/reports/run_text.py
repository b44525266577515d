"""One run's result in a few lines."""

import math
from typing import Any

from hetpf.reports.names import (
    capitalized,
    caption,
    innovation_name,
    score_name,
    title,
    without_folder,
)
from hetpf.reports.tables.formats import as_rows, as_text
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.stored_settings import MAIN_KEYS, changed_options, changed_set_up, settings_in

ROUGH_BAND = "The band of a running estimate is rough. experiment=fit samples the posterior."
_ALWAYS = (*RULE_KEYS, "ensemble_size", "loc_radius", "beta", "seed")
_SCORES = (
    "members",
    "forecast_rmse",
    "smoother_rmse",
    "withheld_rmse",
    "withheld_crps",
    "rmse_h",
    "imbalance",
    "spread",
    "crps",
    "mean_alpha",
    "effective_size",
    "innovation_mean",
    "innovation_ratio",
    "observations_used",
    "observations_rejected",
    "members_replaced",
)


def with_error(value: float | None, error: float | None) -> str:
    """Write "value ± error", both to the second digit of the error."""
    if value is None or math.isnan(value):
        return "–"
    if error is None or not 0 < float(error) < math.inf:
        return f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    if decimals > 8 or abs(value) > 1e8:
        return f"{value:.3g} ± {error:.2g}"
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _options(settings: dict[str, Any]) -> list[str]:
    """Priors would fill several lines, and the figure of the parameters shows them."""
    return [key for key in changed_options(settings) if not key.startswith("estimate.")]


def run_title(config: dict[str, Any]) -> str:
    """Describe a run in one line, in the keys of the command line."""
    settings = settings_in(config)
    inflation = [] if settings["inflation"] == 1 else ["inflation"]
    keys = dict.fromkeys([*_ALWAYS, *inflation, *_options(settings)])
    words = [f"{key}={without_folder(settings[key])}" for key in keys if settings[key] is not None]
    return " ".join([settings["model.name"], settings["filter.name"], *words])


def figure_title(subject: str, config: dict[str, Any]) -> str:
    settings = settings_in(config)
    return title(subject, {"model": settings["model.name"], "filter": settings["filter.name"]})


def run_caption(config: dict[str, Any]) -> str:
    """Describe a run in the field's terms, for a figure's footnote."""
    settings = settings_in(config)
    keys = [*MAIN_KEYS, *_options(settings), *changed_set_up(settings)]
    named = {key.removesuffix(".name"): settings[key] for key in keys if key != "seed"}
    return caption(named, [settings["seed"]])


def innovation_name_of(result: dict[str, Any]) -> str:
    lengths = {"cycles": result.get("scored_cycles"), "spinup": result["config"]["spinup"] or 0}
    return innovation_name([result | lengths])


def run_text(result: dict[str, Any]) -> str:
    """An infinite score is text in result.json."""
    has_truth = result["rmse"] is not None
    name, label = "rmse", "RMSE"
    if not has_truth:
        name, label = "innovation_rmse", capitalized(innovation_name_of(result))
    lines = [run_title(result["config"])]
    if result.get(name) is not None:
        cycles = f"{result['scored_cycles']:,} cycles, " if "scored_cycles" in result else ""
        score = with_error(float(result[name]), result.get(f"{name}_stderr"))
        lines.append(f"{label} {score}   ({cycles}{result['seconds']:.1f} s, {result['status']})")
    elif result.get("scored_cycles") == 0 and result["status"] == "ok":
        lines.append("A forecast from the first ensemble, without an analysis")
    if result.get("log_likelihood") is not None:
        score = with_error(float(result["log_likelihood"]), result.get("log_likelihood_stderr"))
        lines.append(f"  {score_name('log_likelihood'):<22} {score}")
    for key in _SCORES:
        is_idle = key == "observations_rejected" and not result.get(key)
        is_minor = has_truth and key.startswith("innovation")
        if result.get(key) is not None and not (is_idle or is_minor):
            value = result[key]
            shown = f"{value:,}" if isinstance(value, int) else f"{float(value):.4g}"
            lines.append(f"  {score_name(key):<22} {shown}")
    for name in result.get("records", []):
        mean = None if result[name] is None else float(result[name])
        lines.append(f"  {name:<22} {with_error(mean, result[f'{name}_stderr'])}")
    if result.get("model_seconds"):
        share = float(result["model_seconds"]) / float(result["seconds"])
        lines.append(f"  {'time in the model':<22} {100 * share:.1f} %")
    for name, share in result.get("bounds_acted", {}).items():
        lines.append(f"  {'bounds of ' + name:<22} acted in {100 * share:.3g} % of the cases")
    if "log_evidence" in result:
        lines += _fit_lines(result)
    for name, last in result.get("parameters", {}).items():
        estimate = with_error(float(last["mean"]), float(last["spread"]))
        band = f"{float(last['quantile_05']):.4g} to {float(last['quantile_95']):.4g}"
        lines.append(f"  {name:<22} {estimate}   (90 % from {band})")
    if result.get("parameters") and result["config"]["task"] == "cycle":
        lines.append(f"  {ROUGH_BAND}")
    if "lead_cases" in result:
        lines += _lead_lines(result)
    return "\n".join(lines)


def _fit_lines(result: dict[str, Any]) -> list[str]:
    noise = f"{float(result['likelihood_noise']):.2g}"
    if result["shared_draws"]:
        noise += ", with shared draws"
    rows = {
        "samples": f"{result['config']['fit']['samples']:,}, after {result['passes']} passes",
        "likelihood's noise": "none: no filter is needed" if result["members"] == 1 else noise,
        "log evidence": with_error(result["log_evidence"], result["log_evidence_stderr"]),
    }
    return [f"  {name:<22} {text}" for name, text in rows.items()]


def _lead_lines(result: dict[str, Any]) -> list[str]:
    def shown(value: Any, error: Any) -> str:
        return with_error(None if value is None else float(value), error)

    def by_lead(name: str) -> list[str]:
        return list(map(shown, result[name], result[f"{name}_stderr"]))

    def free_run(name: str) -> str:
        return shown(result[f"free_run_{name}"], result[f"free_run_{name}_stderr"])

    columns = {
        "lead in cycles": [*map(str, result["forecast_leads"]), "no assimilation"],
        "RMSE": [*by_lead("lead_rmse"), free_run("rmse")],
        "CRPS": [*by_lead("lead_crps"), free_run("crps")],
        "persistence RMSE": [*by_lead("persistence_rmse"), ""],
    }
    heading = f"Forecasts against the {result['leads_against']}, {result['lead_cases']:,} cases"
    return [heading, *(f"  {line}" for line in as_text(as_rows(columns)).splitlines())]
