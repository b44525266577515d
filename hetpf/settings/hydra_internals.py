"""Every use of Hydra's private names, each with its reason.

pyproject.toml holds Hydra to one minor version for their sake, and tests/settings/test_compose.py
tests what each one is for.
"""

import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

# The public way to a loader, hydra.initialize, fails inside a program that uses Hydra itself.
from hydra._internal.config_loader_impl import ConfigLoaderImpl

# Hydra has no public way to change how the files under --config-dir are read.
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import MissingConfigException
from hydra.plugins.config_source import ConfigLoadError, ConfigResult
from omegaconf import OmegaConf

from hetpf.errors import InputError
from hetpf.settings.schema import Config
from hetpf.settings.shipped import CONF, EMPTY, GROUPS, SWEEPERS
from hetpf.settings.user_yaml import read_option, read_yaml_text

_YAML_EXTENSIONS = (".yaml", ".yml")
# In order of precedence, which puts lower case first.
_YAML_SPELLINGS = [
    "." + "".join(letters)
    for extension in _YAML_EXTENSIONS
    for letters in itertools.product(*(letter + letter.upper() for letter in extension[1:]))
]
_lock = threading.RLock()


def _yaml_file(root: Path, name: str) -> Path | None:
    """The file that a name such as model/mine means. Its extension may be in any letter case."""
    path = root / name
    if path.suffix.lower() in _YAML_EXTENSIONS:
        if path.is_file():
            return path
        path = path.with_suffix("")
    for extension in _YAML_SPELLINGS:
        file = Path(f"{path}{extension}")
        if file.is_file():
            return file
    return None


def _refuse_misnamed_file(root: Path, name: str) -> None:
    """Point at a file such as Mine.yaml or mine.yaml.txt, where the option `mine` was not found."""
    wanted = root / name
    for file in sorted(wanted.parent.glob("*")):
        stem = file.name.partition(".")[0]
        if file.is_file() and stem.lower() == wanted.name.lower() and file.suffix != ".py":
            raise InputError(f"{file} is not found as {name}: rename it to {wanted.name}.yaml")


class _YamlSource(FileConfigSource):
    """Reads users' files as people save them, and prefers them to shipped ones of the same name."""

    own_folder: Path | None = None

    def is_config(self, config_path: str) -> bool:
        own = self.own_folder
        is_shipped_option = self.path == str(CONF) and config_path.partition("/")[0] in GROUPS
        if is_shipped_option and own and own != CONF and _yaml_file(own, config_path):
            return False
        return _yaml_file(Path(self.path), config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        if self.path == str(CONF):
            return super().load_config(config_path)
        path = _yaml_file(Path(self.path), config_path)
        if path is None:
            raise ConfigLoadError(f"{self.path} has no file {config_path}.yaml")
        text = read_yaml_text(path)
        header = self._get_header_dict(text[:4096])
        values, header["package"] = read_option(text, path, Path(self.path), header.get("package"))
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(values), header)


@contextmanager
def hydra_for_hetpf(config_dir: Path | None) -> Iterator[None]:
    """Within this block, Hydra knows our keys, sweepers and reader. It is left as it was found."""
    Plugins.instance()  # they add to the store and the registry when they are first sought
    store, sources = ConfigStore.instance(), SourcesRegistry.instance()
    with _lock:
        before = store.repo, sources.types, _YamlSource.own_folder
        store.repo = _copy_groups(store.repo)
        sources.types = sources.types | {"file": _YamlSource}
        _YamlSource.own_folder = config_dir
        try:
            # A plain mapping: our own checks give better messages than a structured config's.
            store.store("keys", asdict(Config()), package="_global_")
            for group in ("model", "filter"):
                store.store(EMPTY, {}, group)
            for name, node in SWEEPERS.items():
                store.store(name, node, "hydra/sweeper")
            yield
        except MissingConfigException as error:
            if config_dir and error.missing_cfg_file:
                _refuse_misnamed_file(config_dir, error.missing_cfg_file)
            raise
        finally:
            store.repo, sources.types, _YamlSource.own_folder = before


def _copy_groups(tree: Any) -> Any:
    """A copy of the nested groups that shares their configs, which are never changed."""
    if isinstance(tree, dict):
        return {name: _copy_groups(node) for name, node in tree.items()}
    return tree


def make_loader(config_dir: Path | None) -> ConfigLoader:
    """The loader that hetpf-run has with this --config-dir. Use it within `hydra_for_hetpf`."""
    setup_globals()
    search_path = create_config_search_path(str(CONF))
    if config_dir is not None:
        if not config_dir.is_dir():
            raise InputError(f"config_dir: there is no folder {config_dir}")
        search_path.prepend("command-line", f"file://{config_dir}", SearchPathQuery("schema"))
    return ConfigLoaderImpl(search_path)
