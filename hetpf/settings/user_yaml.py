"""Read the YAML files under --config-dir as people save them."""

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
_KNOWN = {part for key in _KINDS for part in key.split(".")} | {"defaults", "hydra"}
_TOP_LEVEL = {key.partition(".")[0] for key in _KINDS}
# Under these, the keys are the user's own names.
_OPEN = {key.rpartition(".")[2] for key, kind in _KINDS.items() if kind.is_mapping} - _TOP_LEVEL
_OPEN |= {"hydra", "defaults", *(key for key, kind in _KINDS.items() if kind.is_mapping)}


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
    is_whole = group == "experiment" or (
        group in ("model", "filter") and isinstance(values.get(group), dict)
    )
    if is_whole and not package:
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
    waiting: list[tuple[yaml.Node, tuple[str, ...]]] = [(tree, ())]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return names
        node, keys = waiting.pop()
        if isinstance(node, yaml.MappingNode):
            names |= {_span(key) for key, _ in node.value if _is_misread_name(key)}
            waiting += [(value, (*keys[:9], str(key.value).lower())) for key, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(value, keys) for value in node.value]
        elif _takes_text(keys):
            names |= {_span(node)} if _is_misread_name(node) else set()
        elif node.style is None and keys[0] != "hydra":  # type: ignore[attr-defined]
            place = f"{path}, line {node.start_mark.line + 1}: {node.value}"
            if re.fullmatch(r"[-+]?\d+,\d+", node.value):
                raise InputError(f"{place} is ambiguous: write a decimal point, or [ ] for a list")
            if re.fullmatch(r"[-+]?(0\d+|\d+(:\d\d?)+)", node.value):
                raise InputError(f"{place} is not decimal in YAML: write it plainly, or in quotes")
    raise InputError(f"{path} has over {_MOST_VALUES:,} values: put long lists in a data file")


def _takes_text(keys: tuple[str, ...]) -> bool:
    """A model's or filter's file may leave out the group's name."""
    kinds = [_KINDS.get(group + ".".join(keys)) for group in ("", "model.", "filter.")]
    return any(kind.text for kind in kinds if kind)


def _is_misread_name(node: yaml.Node) -> bool:
    if not isinstance(node, yaml.ScalarNode) or node.style is not None:
        return False
    # OmegaConf also takes 1e3 for a number.
    is_typed = node.tag.endswith((":bool", ":int", ":float")) or re.fullmatch(
        r"\d+e\d+", node.value, re.I
    )
    return bool(is_typed) and not re.fullmatch(r"0|[1-9]\d*", node.value)


def _span(node: yaml.Node) -> tuple[int, int]:
    # From the end, since an anchor may stand before the value.
    return node.end_mark.index - len(node.value), node.end_mark.index


def _lower_keys(values: dict[Any, Any], path: Path) -> dict[Any, Any]:
    """With our own keys in lower case."""
    lowered = {}
    for key, value in values.items():
        key = key.lower() if isinstance(key, str) and key.lower() in _KNOWN else key
        if key in lowered:
            raise InputError(f"{path} has the key {key} twice: keep one")
        is_section = isinstance(value, dict) and key not in _OPEN
        lowered[key] = _lower_keys(value, path) if is_section else value
    return lowered


def _locate(name: str, folders: list[Path]) -> str:
    """The file or pattern below the first of the folders that has it, or else as it is."""
    for folder in folders if "." in name else ():
        if (folder / name).is_file() or glob.glob(name, root_dir=folder):  # noqa: PTH207
            return name if folder == Path() else str(folder / name)
    return name


def _locate_in_hydra(hydra: dict[str, Any], folders: list[Path]) -> None:
    for mode in ("run", "sweep"):
        if isinstance(hydra.get(mode), dict) and isinstance(hydra[mode].get("dir"), str):
            hydra[mode]["dir"] = os.path.expanduser(hydra[mode]["dir"])  # noqa: PTH111
    if isinstance(sweeper := hydra.get("sweeper"), dict):
        grids = sweeper.get("grids")
        for grid in [sweeper.get("params"), *(grids.values() if isinstance(grids, dict) else ())]:
            if isinstance(grid, dict):
                grid.update(map_paths(grid, lambda name: _locate(name, folders)))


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
