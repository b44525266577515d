"""Tell Hydra of our keys, our sweeper, and how to read users' YAML files."""

from dataclasses import asdict

from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from omegaconf import OmegaConf

from hetpf.cli.user_yaml import FileConfigSource
from hetpf.settings.schema import Config
from hydra_plugins.hetpf_plugins.sweeper import HetpfSweeper

_SWEEPER = f"{HetpfSweeper.__module__}.{HetpfSweeper.__name__}"


def set_up_hydra(folder_names: dict[str, str]) -> None:
    # Hydra finds it by itself, except in an editable install.
    Plugins.instance().register(HetpfSweeper)
    store = ConfigStore.instance()
    # A plain mapping: our own checks give better messages than a structured config's.
    store.store("keys", asdict(Config()), package="_global_")
    store.store("hetpf", {"_target_": _SWEEPER, "params": {}, "grids": {}}, "hydra/sweeper")
    OmegaConf.register_new_resolver("hetpf_folder", lambda kind: folder_names[kind], replace=True)
    SourcesRegistry.instance().types["file"] = FileConfigSource
