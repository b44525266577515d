"""The tables of the published set-ups in docs/evidence/benchmarks.md, for option_tables.py.

Our scores come from outputs/benchmarks/rmse.csv, and those of DAPPER's iEnKS from
docs/data/ienks.json. A difference counts only beyond two standard errors and a record's rounding.
"""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from doc_tables import ROOT

from hetpf.reports.ranking.gains import difference, paired_difference
from hetpf.reports.ranking.groups import split_by
from hetpf.reports.ranking.recorded import RECORDED, Record, in_recorded_order
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Rows
from hetpf.reports.tables.settings import score_or_troubles

IENKS_FILE = ROOT / "docs/data/ienks.json"
VERDICTS = ("better", "level", "worse")


def read_ienks() -> dict[str, Any]:
    """Return DAPPER's result for each set-up that needs no localization."""
    return json.loads(IENKS_FILE.read_text(encoding="utf-8"))["set_ups"]


class SetUp(NamedTuple):
    """Our three points, as in `Summary.points`, and the iEnKS's entry, which may be empty."""

    name: str
    kalman: pd.Series
    adaptive: pd.Series
    best: pd.Series
    ienks: dict[str, Any]


class Gap(NamedTuple):
    """Our RMSE minus a rival's, and the rival's own."""

    value: float
    error: float
    rival: float
    rounding: float = 0.0

    @property
    def verdict(self) -> str:
        if abs(self.value) <= 2 * self.error + self.rounding:
            return "level"
        return "better" if self.value < 0 else "worse"


def set_ups_of(points: pd.DataFrame, ienks: dict[str, Any]) -> list[SetUp]:
    set_ups = []
    for case in split_by(in_recorded_order(points), ["case"]):
        name = case["case"].iloc[0]
        rows = {point["option"]: point for _, point in case.iterrows()}
        set_ups.append(
            SetUp(name, rows["Kalman"], rows["adaptive"], rows["best"], ienks.get(name, {}))
        )
    return set_ups


def _broke_down(point: pd.Series) -> bool:
    """Then its score is a mean of only the runs that went well."""
    return bool(point["diverged"] or point["failed"])


def _gap(ours: pd.Series, value: float, error: float, rival: float, rounding: float = 0.0) -> Gap:
    if _broke_down(ours):
        return Gap(math.inf, 0.0, rival)
    return Gap(value, error, rival, rounding)


def against_record(ours: pd.Series, record: Record | None) -> Gap | None:
    """None without a record, and where our lag would take credit against a plain filter."""
    if record is None:
        return None
    gap = _gap(ours, ours["score"] - record.rmse, ours["error"], record.rmse, record.rounding)
    if ours["lag"] and not record.has_lag and gap.verdict != "worse":
        return None
    return gap


def adaptive_against_kalman(set_up: SetUp) -> Gap | None:
    if _broke_down(set_up.kalman):
        return None
    value, error = difference(set_up.adaptive, set_up.kalman)
    return _gap(set_up.adaptive, value, error, set_up.kalman["score"])


def adaptive_against_filters(set_up: SetUp) -> Gap | None:
    recorded = RECORDED[set_up.name]
    if recorded.best is not None and recorded.best.has_lag:
        return against_record(set_up.adaptive, recorded.kalman)
    return against_record(set_up.adaptive, recorded.best)


def best_against_record(set_up: SetUp) -> Gap | None:
    return against_record(set_up.best, RECORDED[set_up.name].best)


def best_against_ienks(set_up: SetUp) -> Gap | None:
    best, ienks = set_up.best, set_up.ienks
    if not ienks:
        return None
    value, error = paired_difference(best["runs"], pd.DataFrame([ienks]), "rmse")
    is_paired = not math.isnan(value) or _broke_down(best)
    if ienks["ensemble_size"] != best["ensemble_size"] or not is_paired:
        raise SystemExit(f"give '{set_up.name}: best' the size, seed and length in {IENKS_FILE}")
    return _gap(best, value, error, ienks["rmse"])


COMPARISONS: dict[str, Callable[[SetUp], Gap | None]] = {
    "adaptive against our tuned Kalman filter": adaptive_against_kalman,
    "adaptive against the best recorded filter without a lag": adaptive_against_filters,
    "best against the best record": best_against_record,
    "best against DAPPER's iEnKS": best_against_ienks,
}


def count_rows(set_ups: list[SetUp]) -> Rows:
    rows = [[f"on {len(set_ups)} set-ups", *VERDICTS, "left out", "our RMSE over theirs"]]
    for label, compare in COMPARISONS.items():
        gaps = [gap for gap in map(compare, set_ups) if gap is not None]
        verdicts = [gap.verdict for gap in gaps]
        counts = [*map(verdicts.count, VERDICTS), len(set_ups) - len(gaps)]
        ratios = [1 + gap.value / gap.rival for gap in gaps]
        span = f"{min(ratios):.2f} to {max(ratios):.2f}" if ratios else "–"
        rows.append([label, *map(str, counts), span])
    return rows


def best_rows(set_ups: list[SetUp]) -> Rows:
    rows = [["model", "best", "filter", "lag", "forecasts", "against the record"]]
    rows[0] += ["DAPPER's iEnKS", "its lag, forecasts", "best − DAPPER's"]
    for set_up in set_ups:
        best = set_up.best
        share = f", mean α {best['mean_alpha']:.2f}" if best["mean_alpha"] else ""
        ours = [score_or_troubles(best), f"{best['filter']}{share}", str(int(best["lag"]))]
        forecasts = f"{best['forecasts']:.1f}"
        rows.append([set_up.name, *ours, forecasts, _record_cell(set_up), *_ienks_cells(set_up)])
    return rows


def _record_cell(set_up: SetUp) -> str:
    if RECORDED[set_up.name].best is None:
        return "no record"
    gap = best_against_record(set_up)
    return "it has no lag" if gap is None else gap.verdict


def _ienks_cells(set_up: SetUp) -> list[str]:
    ienks, gap = set_up.ienks, best_against_ienks(set_up)
    if gap is None:
        return ["–", "–", "–"]
    return [
        with_error(ienks["rmse"], ienks["rmse_stderr"]),
        f"{ienks['lag']}, {ienks['forecasts']:.1f}",
        f"{with_error(gap.value, gap.error)} ({gap.verdict})",
    ]
