"""hetpf's sweeper. Every Hydra program imports this file, so it imports little itself."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class HetpfSweeper(Sweeper):
    def __init__(self, **_: Any) -> None:
        """Its settings are read later, from the whole config."""

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self._context, self._config = hydra_context, config

    def sweep(self, arguments: list[str]) -> None:
        from hetpf.cli.sweep_command import sweep_command

        sweep_command(self._context, self._config, arguments)
