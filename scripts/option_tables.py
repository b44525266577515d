"""Write the tables of docs/evidence/ that follow from outputs/. With --check, only compare."""

import sys
from collections import defaultdict

from doc_tables import ROOT, best, excess, points, update_page, where
from published_tables import best_rows, count_rows, read_ienks, set_ups_of

from hetpf.reports.names import show
from hetpf.reports.ranking.leaderboard import summarize_leaderboard
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.comparison import comparison_rows, leaderboard_rows
from hetpf.reports.tables.formats import Rows
from hetpf.store.score_table import read_score_table


def auto_against_fixed() -> Rows:
    study, gaps = points("study_auto"), defaultdict(list)
    for _, auto in where(study, alpha="auto").iterrows():
        size = auto["ensemble_size"]
        fixed = best(study[study["alpha"] != "auto"], model=auto["model"], ensemble_size=size)
        gap = excess("", auto, fixed)
        gaps[auto["model"]].append(f"M = {show(size)}: {with_error(gap.value, gap.error)}")
    rows = [[model, "; ".join(own)] for model, own in gaps.items()]
    return [["model", "extra RMSE of `alpha=auto`, in %"], *rows]


def table_of(experiment: str) -> Rows:
    table = read_score_table(ROOT / "outputs" / experiment / "rmse.csv")
    return comparison_rows(summarize_sweep(table))


def leaderboard(model: str) -> Rows:
    table = read_score_table(ROOT / f"outputs/leaderboard_{model}/rmse.csv")
    return leaderboard_rows(summarize_leaderboard(table, None)[0])


def comparisons() -> dict[str, Rows]:
    """A table for each case, without its empty columns. The figure has the other scores."""
    header, *body = table_of("compare")
    wanted = [n for n, name in enumerate(header) if name not in ("case", "CRPS", "cycles")]
    tables = {}
    for case in dict.fromkeys(row[0] for row in body):
        rows = [row for row in body if row[0] == case]
        kept = [column for column in wanted if any(row[column] for row in rows)]
        tables[case] = [[row[column] for column in kept] for row in [header, *rows]]
    return tables


if __name__ == "__main__":
    set_ups = set_ups_of(points("benchmarks"), read_ienks())
    others = {
        "counts": count_rows(set_ups),
        "published": table_of("benchmarks"),
        "best": best_rows(set_ups),
    } | {f"leaderboard {model}": leaderboard(model) for model in ("lorenz63", "lorenz96")}
    update_page("benchmarks.md", comparisons() | others, "--check" in sys.argv)
    update_page("studies.md", {"auto": auto_against_fixed()}, "--check" in sys.argv)
