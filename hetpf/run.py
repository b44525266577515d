"""hetpf-run: the one Hydra entry point."""

import atexit
import gc
import os
import sys

from hetpf import __version__
from hetpf.cli.arguments import config_dir, folder_names, prepare_arguments
from hetpf.cli.help import help_text
from hetpf.cli.messages import interrupt_on_termination, one_line_errors
from hetpf.settings.shipped import CONF


def main() -> None:
    # Searching the many objects of our imports for garbage would take a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with one_line_errors():
        if {"-h", "--help"} & set(sys.argv[1:]):
            print(help_text())
            return
        if "--version" in sys.argv[1:]:
            print(f"hetpf {__version__}")
            return
        names = folder_names(sys.argv[1:])
        sys.argv[1:] = prepare_arguments(sys.argv[1:])
        interrupt_on_termination()
        _hand_over_to_hydra(names)


def _hand_over_to_hydra(folders: dict[str, str]) -> None:
    # Not at the top, so that --help and a mistyped key are answered without these.
    import hydra
    from hydra.core.plugins import Plugins
    from omegaconf import OmegaConf

    from hetpf.cli.run_command import run_command
    from hetpf.settings.hydra_internals import hydra_for_hetpf
    from hydra_plugins.hetpf_plugins.sweeper import HetpfSweeper

    # Hydra finds it by itself, except in an editable install.
    Plugins.instance().register(HetpfSweeper)
    OmegaConf.register_new_resolver("hetpf_folder", lambda kind: folders[kind], replace=True)
    # So that Hydra hands its errors to us instead of printing them.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    # Importing POT would import these too, if they are installed.
    for backend in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW"):
        os.environ.setdefault(f"POT_BACKEND_DISABLE_{backend}", "1")
    with hydra_for_hetpf(config_dir(sys.argv[1:])):
        hydra.main(str(CONF), "config", version_base="1.3")(run_command)()


if __name__ == "__main__":
    main()
