"""Write the tables of docs/benchmarks.md from those under outputs/. With --check, only compare."""

import sys

from doc_tables import ROOT, best, excess, points, update_page, where
from published_tables import best_rows, count_rows, read_ienks, set_ups_of

from hetpf.reports.names import show
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.comparison import comparison_rows
from hetpf.reports.tables.formats import Rows
from hetpf.store.score_table import read_score_table


def auto_against_fixed() -> Rows:
    rows = [["model", "M", "auto", "its mean α", "best fixed", "its α", "auto over fixed, %"]]
    study = points("study_auto")
    for _, auto in where(study, alpha="auto").iterrows():
        size = auto["ensemble_size"]
        fixed = best(study[study["alpha"] != "auto"], model=auto["model"], ensemble_size=size)
        gap = excess("", auto, fixed)
        rows.append(
            [
                auto["model"],
                show(size),
                with_error(auto["score"], auto["error"]),
                f"{auto['mean_alpha']:.2f}",
                with_error(fixed["score"], fixed["error"]),
                show(fixed["alpha"]),
                with_error(gap.value, gap.error),
            ]
        )
    return rows


def table_of(experiment: str) -> Rows:
    table = read_score_table(ROOT / "outputs" / experiment / "rmse.csv")
    return comparison_rows(summarize_sweep(table))


def comparisons() -> dict[str, Rows]:
    """A table for each case, without its empty columns."""
    header, *body = table_of("compare")
    tables = {}
    for case in dict.fromkeys(row[0] for row in body):
        rows = [row for row in body if row[0] == case]
        # The first column only names the case.
        kept = [column for column in range(1, len(header)) if any(row[column] for row in rows)]
        tables[case] = [[row[column] for column in kept] for row in [header, *rows]]
    return tables


if __name__ == "__main__":
    set_ups = set_ups_of(points("benchmarks"), read_ienks())
    others = {
        "counts": count_rows(set_ups),
        "published": table_of("benchmarks"),
        "best": best_rows(set_ups),
        "auto": auto_against_fixed(),
    }
    update_page("benchmarks.md", comparisons() | others, "--check" in sys.argv)
