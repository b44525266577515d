"""Read the YAML files under --config-dir as people save them."""

import re
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.fields import walk
from hetpf.settings.schema import Config

_MOST_BYTES, _MOST_VALUES = 5_000_000, 200_000
_PATH_KEYS = ("rhs", "step", "operator", "distribution", "stages", "file", "forecast")
_KNOWN = {part for key, _ in walk(Config) for part in key.split(".")} | {"defaults", "hydra"}
_TOP_LEVEL = {key.partition(".")[0] for key, _ in walk(Config)}
# Under these, the keys are the user's own names.
_OPEN = ("parameters", "stations", "period", "hydra", "defaults")


# Hydra accepts a second source for file:// only under the name of the first.
class FileConfigSource(file_config_source.FileConfigSource):
    def load_config(self, config_path: str) -> ConfigResult:
        root = Path(self.path)
        path = root / self._normalize_file_name(config_path)
        text = read_text(path, limit=_MOST_BYTES)
        # YAML forbids tabs as indentation, and would read a no-break space as a letter.
        text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text)
        text = text.replace("\t", " ").replace("\xa0", " ")
        values = _tidy(_parse(text, path), [path.parent, root], path)
        header = self._get_header_dict(text[:4096])
        group = config_path.partition("/")[0]
        is_whole = group == "experiment" or (
            group in ("model", "filter") and isinstance(values.get(group), dict)
        )
        if is_whole and not header.get("package"):
            header["package"] = "_global_"
        elif group == "model" and not header.get("package"):
            _refuse_top_level_keys(values, path)
        if header.get("package") == "_global_":
            _choose_groups(values, group, path)
        return ConfigResult(self.provider, f"file://{self.path}", OmegaConf.create(values), header)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        if tree is None:
            return {}
        if not isinstance(tree, yaml.MappingNode):
            raise InputError(f"{path} must hold lines of the form 'key: value'")
        _check_nodes(tree, path)
        values: Any = OmegaConf.to_container(OmegaConf.create(text))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{place}: {problem}. Mend the YAML") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply: flatten it") from None
    return values


def _check_nodes(tree: yaml.Node, path: Path) -> None:
    """Refuse numbers that YAML would misread, and aliases that unfold without end."""
    waiting: list[tuple[yaml.Node, bool]] = [(tree, False)]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return
        node, in_grid = waiting.pop()
        if isinstance(node, yaml.MappingNode):
            waiting += [(value, in_grid or key.value == "hydra") for key, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(value, in_grid) for value in node.value]
        elif node.style is None and not in_grid:  # type: ignore[attr-defined]
            place = f"{path}, line {node.start_mark.line + 1}: {node.value}"
            if re.fullmatch(r"[-+]?\d+,\d+", node.value):
                raise InputError(f"{place} is ambiguous: write a decimal point, or [ ] for a list")
            if re.fullmatch(r"[-+]?(0\d+|\d+(:\d\d?)+)", node.value):
                raise InputError(f"{place} is not decimal in YAML: write it plainly, or in quotes")
    raise InputError(f"{path} has over {_MOST_VALUES:,} values: put long lists in a data file")


def _tidy(values: dict[Any, Any], folders: list[Path], path: Path) -> dict[Any, Any]:
    """With our keys in lower case, and with paths found beside the YAML file made absolute."""
    tidied = {}
    for key, value in values.items():
        key = key.lower() if isinstance(key, str) and key.lower() in _KNOWN else key
        if key in tidied:
            raise InputError(f"{path} has the key {key} twice: keep one")
        if isinstance(value, dict) and key not in _OPEN:
            value = _tidy(value, folders, path)
        elif key in _PATH_KEYS:
            is_list = isinstance(value, list)
            value = (
                [_locate(item, folders) for item in value] if is_list else _locate(value, folders)
            )
        tidied[key] = value
    return tidied


def _locate(value: Any, folders: list[Path]) -> Any:
    if not isinstance(value, str) or "." not in value:
        return value
    file, marker, function = value.partition(".py:")
    for folder in folders:
        candidate = folder / (f"{file}.py" if marker else file)
        if candidate.is_file() or any(candidate.parent.glob(candidate.name)):
            return f"{candidate}:{function}" if marker else str(candidate)
    return value


def _choose_groups(values: dict[str, Any], group: str, path: Path) -> None:
    """Let `filter: esrf` choose a filter, as it does on the command line."""
    if group == "model" and "filter" in values:
        raise InputError(
            f"{path}: a model's file cannot set the filter. Choose it on the command line, or in "
            "an experiment's file"
        )
    for name in ("model", "filter") if group == "experiment" else ():
        if isinstance(values.get(name), str):
            values.setdefault("defaults", []).append({f"override /{name}": values.pop(name)})


def _refuse_top_level_keys(values: dict[str, Any], path: Path) -> None:
    for key in sorted(values.keys() & _TOP_LEVEL):
        raise InputError(
            f"{path}: {key} is no key of the model. Put the model's keys under 'model:'"
        )
