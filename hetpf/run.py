"""hetpf-run: the one Hydra entry point."""

import atexit
import gc
import os
import sys

from hetpf import __version__
from hetpf.cli.arguments import folder_names, prepare_arguments
from hetpf.cli.help import help_text
from hetpf.cli.messages import one_line_errors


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
        sys.argv[1:] = prepare_arguments(sys.argv[1:])

        import hydra

        from hetpf.cli.hydra_setup import set_up_hydra
        from hetpf.cli.job import job

        set_up_hydra(folder_names(sys.argv[1:]))
        # So that Hydra hands its errors to us instead of printing them.
        os.environ["HYDRA_FULL_ERROR"] = "1"
        # Importing POT would import these too, if they are installed.
        for backend in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW"):
            os.environ.setdefault(f"POT_BACKEND_DISABLE_{backend}", "1")
        hydra.main("pkg://hetpf.conf", "config", version_base="1.3")(job)()


if __name__ == "__main__":
    main()
