"""The role of each column of settings. It follows from the schema, so a new key needs no entry."""

import pandas as pd

from hetpf.reports.ranking.groups import numbers_among
from hetpf.store.score_table import VERSION_OF


def sets_problem(key: str) -> bool:
    """Whether runs that differ in this key do not compete: more members or data always win."""
    if key in ("model", "ensemble_size", "cycles", "spinup", "forecast_leads"):
        return True
    return key.startswith(VERSION_OF) or ("." in key and not key.startswith("filter."))


def tuning_keys(points: pd.DataFrame, varying: list[str], problems: list[str]) -> list[str]:
    """List the varying numeric keys that do not set the problem, such as α and the radius."""
    return [key for key in varying if key not in problems and numbers_among(points[key])]
