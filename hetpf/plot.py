"""hetpf-plot: tables and figures again, from stored results."""

import argparse
from pathlib import Path

from hetpf.cli.messages import one_line_errors
from hetpf.errors import InputError
from hetpf.store.results import RESULT
from hetpf.store.sweeps import MANIFEST, TABLE


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="hetpf-plot",
        description="Rebuild the tables and figures of a sweep, finished or not, or of one run.",
    )
    parser.add_argument("folder", type=Path, help="the folder that hetpf-run wrote")
    parser.add_argument(
        "--all", action="store_true", help="include the runs of earlier sweeps in this folder"
    )
    arguments = parser.parse_args()
    folder = arguments.folder
    with one_line_errors():
        if (folder / MANIFEST).is_file() or (folder / TABLE).is_file():
            from hetpf.reports.sweep import report_sweep

            print(report_sweep(folder, arguments.all))
        elif (folder / RESULT).is_file():
            from hetpf.reports.single_run import report_run

            print(report_run(folder))
        else:
            raise InputError(
                f"{folder} has no {RESULT}, {MANIFEST} or {TABLE}: give a folder of hetpf-run's"
            )


if __name__ == "__main__":
    main()
