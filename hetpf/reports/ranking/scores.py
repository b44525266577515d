"""Which score ranks the runs. Tables, figures and the search all ask here."""

import math
import re
from typing import Any

import pandas as pd

from hetpf.errors import InputError
from hetpf.store.score_table import scores_of

# Runs are ranked by the first of these that they have.
_USUAL_SCORES = ("rmse", "withheld_rmse", "log_evidence", "log_likelihood", "innovation_rmse")
_LOWER_IS_BETTER = re.compile("rmse|crps|imbalance|seconds")
_HIGHER_IS_BETTER = ("log_likelihood", "log_evidence")


def loss_factor(score: str) -> int:
    """Return the factor that turns the score into a loss, of which less is better.

    It is 0 for a score that does not rank. The least spread, say, is not the best.
    """
    if score in _HIGHER_IS_BETTER:
        return -1
    return 1 if _LOWER_IS_BETTER.search(score) else 0


def sign_of(score: str) -> int:
    """Return −1 if a higher score is better, and else 1."""
    return -1 if score in _HIGHER_IS_BETTER else 1


def usual_score(result: dict[str, Any]) -> str:
    return next((name for name in _USUAL_SCORES if result.get(name) is not None), "rmse")


def loss_of(result: dict[str, Any], score: str) -> float:
    """Return a run's loss. It is infinite if the run stopped early, whatever it had scored."""
    if result["status"] != "ok" or result.get(score) is None:
        return math.inf
    return loss_factor(score) * float(result[score])


def shared_score(runs: pd.DataFrame) -> str:
    """Name the first usual score that all these rows of rmse.csv have."""
    shared = (name for name in _USUAL_SCORES if name in runs and runs[name].notna().all())
    return next(shared, _USUAL_SCORES[-1])


def batches_column(runs: pd.DataFrame, score: str) -> str | None:
    """Name the column in which all these runs have the score's batch means, if any."""
    column = f"{score}_batches"
    if score == shared_score(runs.drop(columns=list(_HIGHER_IS_BETTER), errors="ignore")):
        column = "batch_means"
    return column if column in runs and runs[column].map(len).all() else None


def choose_scores(table: pd.DataFrame, wanted: str | None) -> tuple[str, str]:
    """Return the score to show, and the one to rank by."""
    usual = shared_score(table[table["status"] == "ok"])
    if wanted is None:
        return usual, usual
    if wanted not in scores_of(table):
        known = ", ".join(scores_of(table))
        raise InputError(f"no run has the score {wanted}: choose from {known}")
    return wanted, wanted if loss_factor(wanted) else usual
