"""What Hydra calls for each run."""

import contextlib
import os
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hetpf.cli.arguments import split_override
from hetpf.cli.messages import FAILED, explain, one_line_errors
from hetpf.progress import ProgressBar
from hetpf.reports.run_text import run_text
from hetpf.settings.checks import check_config
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.schema import Config
from hetpf.settings.unused import warn_of_unused
from hetpf.store.results import RESULT, finished_result, write_result
from hetpf.store.sweeps import ProgressFile

# The process id of the sweep, for its local workers.
SWEEP_PROCESS = "HETPF_SWEEP_PROCESS"


def checked(composed: DictConfig) -> Config:
    values: Any = OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    return check_config(values)


def job(composed: DictConfig) -> float | None:
    """Returns the RMSE, for Hydra's optimizing sweepers."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    if hydra.mode == RunMode.MULTIRUN:
        return _run_in_sweep(checked(composed), folder).get("rmse")
    with one_line_errors():  # or Hydra would add a line of its own
        try:
            config = checked(composed)
            warn_of_unused([config], (split_override(item)[0] for item in hydra.overrides.task))
            result = _run_alone(config, folder)
        finally:
            # Hydra made the folder, and bad input leaves it empty.
            for made in [folder, folder.parent][: 1 + (folder.parent.name == "outputs")]:
                with contextlib.suppress(OSError):
                    made.rmdir()
    print(run_text(result))
    print(f"Wrote {shown(folder / RESULT)}")
    sys.stdout.flush()
    for warning in result.get("warnings", []):
        print(f"warning: {warning}", file=sys.stderr)
    if result["status"] != "ok":
        print(f"error: {result['reason']}", file=sys.stderr)
        sys.exit(FAILED)
    return result["rmse"]


def shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _run_alone(config: Config, folder: Path) -> dict[str, Any]:
    if result := finished_result(folder, fingerprint(config)):
        print("This run is finished already; delete its folder to run it again.", file=sys.stderr)
        return result
    from hetpf.runs.execute import execute

    with ProgressBar(config.output.progress, "cycle") as progress:
        return execute(config, folder, progress, announce=True)


def _run_in_sweep(config: Config, folder: Path) -> dict[str, Any]:
    """Whatever goes wrong becomes this run's row."""
    _end_with_the_sweep()
    from hetpf.runs.execute import execute

    config = replace(config, threads=1)
    with ProgressFile(folder) as progress:
        try:
            return execute(config, folder, progress, announce=HydraConfig.get().job.num == 0)
        except (Exception, SystemExit) as error:
            return record_failure(config, folder, explain(error) or repr(error))


def record_failure(config: Config, folder: Path, reason: str) -> dict[str, Any]:
    return write_result(folder, config, fingerprint(config), {"status": "failed", "reason": reason})


def _end_with_the_sweep() -> None:
    """After kill -9 of the sweep, its workers would otherwise compute on, and then linger."""
    parent = os.getppid()
    if os.environ.pop(SWEEP_PROCESS, None) != str(parent):
        return

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(FAILED)

    threading.Thread(target=watch, daemon=True).start()
