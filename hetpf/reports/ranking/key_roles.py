"""The role of each column of settings. It follows from the schema, so a new key needs no entry."""

import pandas as pd

from hetpf.reports.ranking.groups import numbers_among
from hetpf.store.score_table import VERSION_OF


def sets_problem(key: str) -> bool:
    """Runs that differ in such a key do not compete: more members or better data always win."""
    if key in ("model", "ensemble_size", "cycles", "spinup") or key.startswith(VERSION_OF):
        return True
    return "." in key and not key.startswith("filter.")


def tuning_keys(points: pd.DataFrame, varying: list[str]) -> list[str]:
    """Of the varying keys, the method's numbers, such as α and the radius."""
    return [key for key in varying if not sets_problem(key) and numbers_among(points[key])]
