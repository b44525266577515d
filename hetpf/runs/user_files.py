"""Make sure that a run's work belongs to the user's files as they were when it began."""

import copy
import importlib
import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

from hetpf.errors import InputError
from hetpf.settings.fingerprint import fingerprint, objects_in, read_files
from hetpf.settings.paths import named_inputs
from hetpf.settings.schema import Config
from hetpf.user_code.loading import absolute, load, loaded_digest
from hetpf.user_code.recompiling import refresh
from hetpf.user_code.source_files import file_digest, is_installed, source_files


class InputWatch:
    """Notices a change of the inputs behind `fingerprint`. Make it before any of them is read.

    For data it goes by the files' times, which also betray a change that has been undone again.
    """

    def __init__(self, config: Config, planned_fingerprint: str | None = None) -> None:
        # A function is loaded once, but a program reads its script again and again.
        files = read_files(config)
        data = [
            (key, file) for key, file in files if file.suffix != ".py" or key == "offline.advance"
        ]
        self._stamps = {(key, file): _stamp(file) for key, file in data}
        self.code = UserCode.of(config)
        self.fingerprint = planned_fingerprint or fingerprint(config)

    def for_cycle(self, fingerprint: str) -> "InputWatch":
        """Return the watch for one cycle of a program, during which the observations may grow."""
        watch = copy.copy(self)
        watch.fingerprint = fingerprint
        watch._stamps = {
            at: stamp for at, stamp in self._stamps.items() if at[0] != "observations.file"
        }
        return watch

    def require_unchanged(self) -> None:
        """Raise InputError if a file of data has changed since the run began."""
        for (key, file), stamp in self._stamps.items():
            if _stamp(file) != stamp:
                raise InputError(
                    f"{key} ({file}) changed while the run was using it: give the same command "
                    "again once the file is complete"
                )


def _stamp(file: Path) -> tuple[int, ...] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


def refresh_functions(config: Config) -> None:
    """Before a run, renew whatever has been compiled from an earlier state of the user's code."""
    for key, item in named_inputs(config):
        if not isinstance(item, Path):
            refresh(load(key, item) if isinstance(item, str) else item)


def warn_if_never_resumed(configs: list[Config]) -> None:
    """Warn of the objects that get a new name in each command, for runs that are kept."""
    objects = [each for config in configs for each in objects_in(config)]
    for name, fault in {each.name: each.fault for each in objects if each.fault}.items():
        warnings.warn(
            f"stored runs are never resumed or reused, as a change in {name} could not be told "
            f"({fault}): put it in a file, and give it as file.py:name",
            stacklevel=2,
        )


def with_absolute_functions(config: Config) -> Config:
    """Name the files of the stages and of the likelihood by their absolute paths."""
    stages = tuple(absolute(stage) for stage in config.filter.stages or ())
    distribution = absolute(config.observations.distribution)
    return replace(
        config,
        filter=replace(config.filter, stages=stages),
        observations=replace(config.observations, distribution=distribution),
    )


@dataclass(frozen=True)
class UserCode:
    """The Python files behind the user's functions, so that a worker imports just these."""

    # The digest of each, and the folders from which they are imported.
    digests: dict[Path, str]
    roots: list[Path]
    # Those that are named in keys, and not just the homes of functions that were handed over.
    named: set[Path]

    @classmethod
    def of(cls, config: Config) -> "UserCode":
        files: list[Path] = []
        folders = [Path(entry).resolve() for entry in sys.path]
        for _, item in named_inputs(config):
            if isinstance(item, Path):
                continue
            if isinstance(item, str):
                source = item.rpartition(":")[0]
            else:
                source = getattr(item, "__module__", None) or "__main__"
            if source.endswith(".py"):
                folders.append(Path(source).resolve().parent)
            if source != "__main__":  # whose functions are sent whole
                files += [file.resolve() for file in source_files(source) if not is_installed(file)]
        roots = [root for root in dict.fromkeys(folders) if any(root in f.parents for f in files)]
        named = {file.resolve() for _, file in read_files(config)} & set(files)
        return cls({file: file_digest(file) for file in files}, roots, named)

    def require_as_loaded(self) -> None:
        """Raise InputError if the code was edited before it was loaded. Later edits are safe."""
        for file in self.named:
            if loaded_digest(file) not in (None, self.digests[file]):
                raise InputError(f"{file} was edited during the run: give the same command again")

    def prefer(self) -> None:
        """Let a worker import these files before any of the same names, loaded or not."""
        for file, digest in self.digests.items():
            if not file.is_file() or file_digest(file) != digest:
                raise InputError(
                    f"a worker does not see {file} as the command read it: keep it on a file "
                    "system that all share, and do not edit it during the run"
                )
        first = [str(root) for root in self.roots]
        if sys.path[: len(first)] != first:
            sys.path[:] = [*first, *(entry for entry in sys.path if entry not in first)]
            importlib.invalidate_caches()
        for file in self.digests:
            for root in set(self.roots) & set(file.parents):
                parts = file.relative_to(root).with_suffix("").parts
                name = ".".join(parts).removesuffix(".__init__")
                loaded = getattr(sys.modules.get(name), "__file__", None)
                if loaded and Path(loaded).resolve() != file and not is_installed(Path(loaded)):
                    del sys.modules[name]
