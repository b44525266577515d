"""hetpf-plot: tables and figures again, from stored results."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from hetpf.cli.messages import one_line_errors
from hetpf.errors import InputError
from hetpf.store.results import RESULT
from hetpf.store.sweeps import MANIFEST, TABLE

_SWEEP_FLAGS = ("best_over", "x", "score")
_RUN_FLAGS = ("field", "entries", "animate", "cycles", "level", "stations")


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.strip("[]").split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hetpf-plot",
        description="Write the tables and figures of a sweep, finished or not, or of one run. "
        "Given no folder, or one that holds several, list the runs and sweeps.",
    )
    parser.add_argument("folder", type=Path, nargs="?", help="the folder that hetpf-run wrote")
    parser.add_argument(
        "--plain", action="store_true", help="leave out titles and footnotes, for a manuscript"
    )
    sweep = parser.add_argument_group("for a sweep").add_argument
    sweep(
        "--best-over",
        type=_words,
        action="extend",
        metavar="K1,K2",
        help="show each remaining setting at its best over these keys",
    )
    sweep("--x", metavar="KEY", help="the key along the horizontal axis")
    sweep("--score", metavar="NAME", help="a column of rmse.csv, such as crps or forecast_rmse")
    sweep("--all", action="store_true", help="include the runs of earlier sweeps in this folder")
    run = parser.add_argument_group("for one run").add_argument
    run("--field", metavar="NAME", help="the field to draw, if the model has several")
    run("--entries", type=_words, metavar="I,J", help="draw these entries of the state over time")
    run("--stations", type=_words, metavar="A,B", help="draw these stations' readings over time")
    run("--cycles", metavar="FIRST:LAST", help="the cycles to draw, or all (default: the last 200)")
    run("--level", type=int, metavar="N", help="offline: draw this level, counted from 0")
    run("--animate", action="store_true", help="write the maps of a 2-D grid as states.gif")
    return parser


def _refuse(arguments: argparse.Namespace, flags: tuple[str, ...], reason: str) -> None:
    for flag in flags:
        given = getattr(arguments, flag)
        if given is not None and given is not False:
            raise InputError(f"--{flag.replace('_', '-')} {reason}")


def _report(arguments: argparse.Namespace) -> str:
    folder = (arguments.folder or Path()).expanduser()
    if folder.is_file() and folder.name in (RESULT, MANIFEST, TABLE):
        folder = folder.parent
    if (folder / MANIFEST).is_file() or (folder / TABLE).is_file():
        from hetpf.reports.sweep_report import report_sweep

        _refuse(arguments, _RUN_FLAGS, f"is for one run: give a folder under {folder / 'runs'}")
        tuned = arguments.best_over or []
        return report_sweep(folder, arguments.all, tuned, arguments.x, arguments.score)
    if (folder / RESULT).is_file():
        from hetpf.reports.run_report import report_run

        _refuse(arguments, _SWEEP_FLAGS, f"is for a sweep, and {folder} holds one run")
        return report_run(folder, **{flag: getattr(arguments, flag) for flag in _RUN_FLAGS})

    from hetpf.reports.listing import list_results

    listing = list_results(folder)
    if listing:
        flags = ("plain", "all", *_SWEEP_FLAGS, *_RUN_FLAGS)
        _refuse(arguments, flags, "needs the folder of one run or sweep")
        return listing
    if arguments.folder in (None, Path("outputs")):
        return "There are no runs or sweeps here yet. hetpf-run writes them under outputs/."
    raise InputError(
        f"{folder} has no {RESULT}, {MANIFEST} or {TABLE}: give a folder of hetpf-run's"
    )


def main() -> None:
    arguments = _parser().parse_args()
    with one_line_errors(), ExitStack() as stack:
        if arguments.plain:
            from hetpf.reports.figures.style import without_captions

            stack.enter_context(without_captions())
        print(_report(arguments))


if __name__ == "__main__":
    main()
