"""What Hydra calls for a single run."""

import contextlib
import math
import sys
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from hetpf.cli.messages import FAILED, one_line_errors, shown
from hetpf.reports.run_text import run_text
from hetpf.runs.chosen_keys import warn_of_ignored
from hetpf.runs.progress import ProgressBar, progress_unit
from hetpf.settings.compose import Composer, as_typed
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.memory_limit import check_memory
from hetpf.settings.overrides import parse_overrides
from hetpf.settings.schema import Config
from hetpf.store.results import RESULT, finished_result


def command_composer(hydra: Any) -> Composer:
    """Build the config composer that honours the command's flags, such as --config-dir."""
    folders = {source.provider: source.path for source in hydra.runtime.config_sources}
    # A worker of a sweeper that is not ours has no loader.
    state = GlobalHydra.instance()
    loader = state.config_loader() if state.is_initialized() else None
    return Composer(folders.get("command-line"), hydra, loader)


def run_command(_: DictConfig) -> float | None:
    """Run one experiment, and return its RMSE for Hydra's callbacks and other sweepers."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    with one_line_errors():  # or Hydra would add a line of its own
        try:
            with contextlib.chdir(hydra.runtime.cwd):  # where the user's paths start
                composer = command_composer(hydra)
                keys = parse_overrides(as_typed(hydra.overrides.task))
                config = composer.config(keys)
                check_memory(config)
                warn_of_ignored(composer, [(keys, config)], keys)
            result = _run_unless_finished(config, folder)
        finally:
            _remove_if_empty(folder)
        print(run_text(result))
        print(f"Wrote {shown(folder / RESULT, Path(hydra.runtime.cwd))}", flush=True)
    for warning in result.get("warnings", []):
        print(f"warning: {warning}", file=sys.stderr)
    if "advice" in result:
        print(f"note: {result['advice']}", file=sys.stderr)
    if result["status"] != "ok":
        print(f"error: {result['reason']}", file=sys.stderr)
        if hydra.mode == RunMode.MULTIRUN:
            return math.inf  # the worst, for a sweeper that is not ours
        sys.exit(FAILED)
    return result["rmse"]


def _remove_if_empty(folder: Path) -> None:
    """Remove the folders that Hydra made for a run, if bad input has left them empty."""
    with contextlib.suppress(OSError):
        folder.rmdir()
        if folder.parent.name == "outputs":
            folder.parent.rmdir()


def _run_unless_finished(config: Config, folder: Path) -> dict[str, Any]:
    # The fingerprint reads all inputs, which a new run may leave to its workers.
    result = (folder / RESULT).exists() and finished_result(folder, fingerprint(config))
    if result:
        print("This run is finished already; delete its folder to run it again.", file=sys.stderr)
        return result
    from hetpf.kernels.compiling import compiler
    from hetpf.runs.execute import execute

    compiler.announce = True
    with ProgressBar(config.output.progress, progress_unit(config)) as progress:
        return execute(config, folder, progress).result
