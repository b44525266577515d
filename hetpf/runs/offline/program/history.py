"""Keep each cycle's scores, and sum them up as for any cycling run."""

import math
import re
import zlib
from collections import Counter
from typing import Any

import numpy as np

from hetpf.analysis.scores import SCORES
from hetpf.arrays import Floats
from hetpf.cycle.statistics import STATISTICS, row_statistics
from hetpf.cycle.summary import summary_of, warnings_of
from hetpf.observations.diagnostics import withheld_scores
from hetpf.runs.offline.run import Analysis
from hetpf.store.cycles import Record

_COUNTS = ("observations_used", "observations_rejected", "observations_withheld")
_MOST_NOTES = 5


def record_of(analysis: Analysis) -> Record:
    """Describe a cycle in plain numbers, since thousands of arrays would be slow to store."""
    scoring, summary = analysis.tiled.scoring, analysis.summary
    assert scoring is not None
    series = {name: summary[name] for name in SCORES} | {"log_likelihood": scoring.log_likelihood}
    for name, values in analysis.parameters().items():
        statistics = zip(STATISTICS, row_statistics(values[None])[:, 0].tolist(), strict=True)
        series |= {f"parameters.{name}.{statistic}": value for statistic, value in statistics}
    return {
        "series": series,
        "ranks": scoring.ranks.tolist(),
        "counts": {name: summary[name] for name in _COUNTS},
        "unused": summary["observations_unused_by_reason"],
        "withheld": analysis.tiled.log.withheld.sum(axis=0).tolist(),
        "offered": scoring.digest,
        "bounds_acted": summary.get("bounds_acted", {}),
        "replaced": analysis.forecast.failed.tolist(),
        # For the next cycle.
        "variables": [field.name for field in analysis.forecast.fields],
        "scored": scoring.field.name,
        "dimensions": scoring.dimensions,
        "generator": scoring.generator.tolist(),
    }


def series_of(records: list[Record]) -> dict[str, Floats]:
    """Return each score (cycles,), spin-up included."""
    names = dict.fromkeys([*SCORES, "log_likelihood"])
    names |= dict.fromkeys(name for record in records for name in record["series"])
    return {
        name: np.array([record["series"].get(name) for record in records], float) for name in names
    }


def summary_of_cycles(
    records: list[Record], spinup: int, left_out: dict[str, int], may_replace: bool
) -> dict[str, Any]:
    """Summarize the cycles. `left_out` counts the observations that no cycle got, by reason."""
    scored, series = records[spinup:], series_of(records)
    withheld = np.array([record["withheld"] for record in scored]).reshape(-1, 3)
    unused = sum((Counter(record["unused"]) for record in records), Counter(left_out))
    counts: dict[str, Any] = {
        name: sum(record["counts"][name] for record in records) for name in _COUNTS
    }
    counts |= {"observations_unused": unused.total(), "observations_unused_by_reason": dict(unused)}
    summary = summary_of(
        {name: series[name][spinup:] for name in (*SCORES, "log_likelihood")},
        ranks=np.sum([record["ranks"] for record in scored], axis=0),
        digest=zlib.crc32(str([record["offered"] for record in scored]).encode()),
        observed=counts | withheld_scores(withheld),
        withheld=withheld,
    )
    summary["warnings"] = _notes(records) + _warnings(records)
    summary["warnings"] = warnings_of(summary)
    summary["scored_variable"] = records[-1]["scored"]
    summary["seconds"] = sum(record["seconds"] for record in records)
    summary["forecasts"] = 1.0 if records else None  # a program has no lag
    summary["model_seconds"] = sum(record["model_seconds"] for record in records)
    if may_replace:
        replaced = [
            {"time": record["time"], "member": member}
            for record in records
            for member in record["replaced"]
        ]
        summary |= {"members_replaced": len(replaced), "replaced": replaced}
    shares = sum((Counter(record["bounds_acted"]) for record in records), Counter[str]())
    if records and records[-1]["bounds_acted"]:
        summary["bounds_acted"] = {
            name: shares[name] / len(records) for name in records[-1]["bounds_acted"]
        }
    return summary | _last_parameters(series)


def _last_parameters(series: dict[str, Floats]) -> dict[str, Any]:
    parameters: dict[str, dict[str, float]] = {}
    for key, values in series.items():
        if key.startswith("parameters.") and not math.isnan(values[-1]):
            name, _, statistic = key.removeprefix("parameters.").rpartition(".")
            parameters.setdefault(name, {})[statistic] = values.item(-1)
    return {"parameters": parameters} if parameters else {}


def _notes(records: list[Record]) -> list[str]:
    """List the first few notes on members that failed."""
    notes = [
        f"in cycle {cycle}, {note}"
        for cycle, record in enumerate(records, 1)
        for note in record["notes"]
    ]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"members failed {len(notes) - _MOST_NOTES} more time(s)"]
    return notes


def _warnings(records: list[Record]) -> list[str]:
    """List the cycles' warnings, and give those that differ only in their numbers once."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for cycle, record in enumerate(records, 1):
        for message in record["warnings"]:
            alike.setdefault(re.sub(r"[-+\d.e]*\d", "", message), []).append((cycle, message))
    told = []
    for (cycle, message), *others in alike.values():
        more = f" and {len(others)} more" if others else ""
        told.append(f"in cycle {cycle}{more}, {message}")
    return told
