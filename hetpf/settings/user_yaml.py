"""Read the YAML files under --config-dir as people save them.

`read_yaml_text` mends the text, and `read_option` turns it into what Hydra expects. On the way,
names that YAML would take for numbers or truths get quotes, our keys are put in lower case, and
files are found beside the YAML file. Hydra's "package" is the key under which a file's values go,
and is `_global_` for the top level. It is inferred here, so that no user need write that header.
"""

import glob
import os
import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from hetpf.errors import InputError
from hetpf.inputs.text.decoding import read_text
from hetpf.settings.declaring import walk
from hetpf.settings.paths import map_paths
from hetpf.settings.schema import Config

_MOST_BYTES, _MOST_VALUES = 5_000_000, 200_000
_KINDS = {key: field.metadata["kind"] for key, field in walk(Config)}
_KEY_PARTS = {part for key in _KINDS for part in key.split(".")} | {"defaults", "hydra"}
_TOP_LEVEL = {key.partition(".")[0] for key in _KINDS}
_MAPPINGS = {key for key, kind in _KINDS.items() if kind.is_mapping}
# Under these, the keys are the user's own names, and keep their letter case.
_OPEN = {"hydra", "defaults"} | _MAPPINGS
_OPEN |= {key.rpartition(".")[2] for key in _MAPPINGS} - _TOP_LEVEL


def read_yaml_text(path: Path) -> str:
    text = read_text(path, limit=_MOST_BYTES)
    # YAML forbids tabs as indentation, and would read a no-break space as a letter.
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text)
    return text.replace("\t", " ").replace("\xa0", " ")


def read_option(
    text: str, path: Path, root: Path, package: str | None
) -> tuple[dict[str, Any], str | None]:
    """The values of a file below `root`, and Hydra's package for them if its header names none."""
    group = path.relative_to(root).parts[0]
    values = _lower_keys(_parse(text, path), path)
    values = map_paths(values, lambda name: _locate(name, [path.parent, root]))
    if isinstance(values.get("hydra"), dict):
        _locate_in_hydra(values["hydra"], [Path(), path.parent, root])
    if path.stem in (values.get("defaults") or []):
        raise InputError(f"{path} takes its defaults from its own name: rename the file")
    # A model's or filter's file holds either that group's keys, or a section of its name and more.
    has_own_section = group in ("model", "filter") and isinstance(values.get(group), dict)
    if (group == "experiment" or has_own_section) and not package:
        package = "_global_"
    elif group == "model" and not package:
        _refuse_top_level_keys(values, path)
    if package == "_global_":
        _choose_groups(values, group, path)
    return values, package


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        if tree is None:
            return {}
        if not isinstance(tree, yaml.MappingNode):
            raise InputError(f"{path} must hold lines of the form 'key: value'")
        # From the end, so that the quotes do not shift the places still to come.
        for start, end in sorted(_check_nodes(tree, path), reverse=True):
            text = f"{text[:start]}'{text[start:end]}'{text[end:]}"
        values: Any = OmegaConf.to_container(OmegaConf.create(text))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{place}: {problem}. Mend the YAML") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply: flatten it") from None
    return values


def _check_nodes(tree: yaml.Node, path: Path) -> set[tuple[int, int]]:
    """Returns the places of names that need quotes: YAML reads NO as false, 06610 as octal.

    Refuses numbers that YAML would misread, and aliases that unfold without end.
    """
    names: set[tuple[int, int]] = set()
    # Each node with the keys that lead to it.
    waiting: list[tuple[yaml.Node, tuple[str, ...]]] = [(tree, ())]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return names
        node, keys = waiting.pop()
        if isinstance(node, yaml.MappingNode):
            names |= {_span(key) for key, _ in node.value if _is_misread_name(key)}
            # Cut short, since an alias within itself would lengthen them without end.
            above = keys[:9]
            waiting += [(value, (*above, str(key.value).lower())) for key, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(value, keys) for value in node.value]
        elif _takes_text(keys):
            if _is_misread_name(node):
                names.add(_span(node))
        elif node.style is None and keys[0] != "hydra":  # type: ignore[attr-defined]
            _refuse_misread_number(node, path)
    raise InputError(f"{path} has over {_MOST_VALUES:,} values: put long lists in a data file")


def _refuse_misread_number(node: yaml.Node, path: Path) -> None:
    """YAML reads 0,5 as text, 010 as octal, and 1:30 as 90."""
    place = f"{path}, line {node.start_mark.line + 1}: {node.value}"
    if re.fullmatch(r"[-+]?\d+,\d+", node.value):
        raise InputError(f"{place} is ambiguous: write a decimal point, or [ ] for a list")
    if re.fullmatch(r"[-+]?(0\d+|\d+(:\d\d?)+)", node.value):
        raise InputError(f"{place} is not decimal in YAML: write it plainly, or in quotes")


def _takes_text(keys: tuple[str, ...]) -> bool:
    """Whether these keys take only text. A model's or filter's file may leave out its group."""
    kinds = [_KINDS.get(group + ".".join(keys)) for group in ("", "model.", "filter.")]
    return any(kind.text and not kind.takes_numbers for kind in kinds if kind)


def _is_misread_name(node: yaml.Node) -> bool:
    if not isinstance(node, yaml.ScalarNode) or node.style is not None:
        return False
    if re.fullmatch(r"0|[1-9]\d*", node.value):
        return False  # such a number keeps its spelling
    if re.fullmatch(r"\d+e\d+", node.value, re.IGNORECASE):
        return True  # YAML takes 1e3 for text, but OmegaConf for a number
    return node.tag.endswith((":bool", ":int", ":float"))


def _span(node: yaml.Node) -> tuple[int, int]:
    # From the end, since an anchor may stand before the value.
    return node.end_mark.index - len(node.value), node.end_mark.index


def _lower_keys(values: dict[Any, Any], path: Path) -> dict[Any, Any]:
    """Return the values with our own keys in lower case."""
    lowered = {}
    for key, value in values.items():
        if isinstance(key, str) and key.lower() in _KEY_PARTS:
            key = key.lower()
        if key in lowered:
            raise InputError(f"{path} has the key {key} twice: keep one")
        is_section = isinstance(value, dict) and key not in _OPEN
        lowered[key] = _lower_keys(value, path) if is_section else value
    return lowered


def _locate(name: str, folders: list[Path]) -> str:
    """The file or pattern below the first of the folders that has it, or else as it is."""
    if "." not in name:
        return name  # such as that of a built-in stage
    for folder in folders:
        if (folder / name).is_file() or glob.glob(name, root_dir=folder):  # noqa: PTH207
            return name if folder == Path() else str(folder / name)
    return name


def _locate_in_hydra(hydra: dict[str, Any], folders: list[Path]) -> None:
    for mode in ("run", "sweep"):
        if isinstance(hydra.get(mode), dict) and isinstance(hydra[mode].get("dir"), str):
            hydra[mode]["dir"] = os.path.expanduser(hydra[mode]["dir"])  # noqa: PTH111
    sweeper = hydra.get("sweeper")
    if not isinstance(sweeper, dict):
        return
    grids = [sweeper.get("params")]
    if isinstance(sweeper.get("grids"), dict):
        grids += sweeper["grids"].values()
    for grid in grids:
        if isinstance(grid, dict):
            grid.update(map_paths(grid, lambda name: _locate(name, folders)))


def _choose_groups(values: dict[str, Any], group: str, path: Path) -> None:
    """Let `filter: esrf` choose a filter, as it does on the command line."""
    if group == "model" and "filter" in values:
        raise InputError(
            f"{path}: a model's file cannot set the filter. Choose it on the command line, or in "
            "an experiment's file"
        )
    if group != "experiment":
        return
    for name in ("model", "filter"):
        if isinstance(values.get(name), str):
            values.setdefault("defaults", []).append({f"override /{name}": values.pop(name)})


def _refuse_top_level_keys(values: dict[str, Any], path: Path) -> None:
    misplaced = values.keys() & _TOP_LEVEL
    if misplaced:
        raise InputError(
            f"{path}: {min(misplaced)} is no key of the model. Put the model's keys under 'model:'"
        )
