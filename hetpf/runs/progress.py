"""A progress bar that shows the time left."""

import sys
from typing import Any, Self

from hetpf.settings.schema import Config


def progress_unit(config: Config) -> str:
    if config.runs_program:
        return "cycles"
    return {"offline": "tiles", "fit": "passes"}.get(config.task, "cycles")


class ProgressBar:
    """Call it with the work done and the total, which may change. The first call shows it."""

    def __init__(self, shown: bool, unit: str) -> None:
        self._shown, self._unit = shown, unit
        self._bar: Any = None

    def __call__(self, done: float, total: float) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                initial=done,
                disable=not self._shown,
                # A log file gets few lines.
                mininterval=0.1 if sys.stderr.isatty() else 10,
                miniters=0,
                smoothing=0.02,
                bar_format="{percentage:3.0f}% |{bar:30}| {n:,.0f}/{total:,.0f} "
                + self._unit
                + ", {elapsed} gone, {remaining} left",
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
