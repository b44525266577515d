"""hetpf's sweeper. Every Hydra program imports this file, so it imports little itself."""

from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper


class HetpfSweeper(Sweeper):
    """`params` are overrides for all runs. Each of `grids` adds more, and their union is run."""

    def __init__(self, params: Any, grids: Any) -> None:
        self._params, self._grids = params, grids

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> None:
        from hetpf.cli.sweep import run_sweep

        run_sweep(self, self._params or {}, self._grids or {}, arguments)
