"""Expand the overrides of a sweep into checked runs."""

import copy
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from hetpf.cli.arguments import GROUPS, prepare_arguments, split_override
from hetpf.cli.job import checked
from hetpf.errors import InputError
from hetpf.settings.filters import is_hybrid
from hetpf.settings.fingerprint import fingerprint
from hetpf.settings.schema import RULE_KEYS, Config

MOST_RUNS = 20_000
_HYBRID_KEYS = (*RULE_KEYS, "particle_stage")


@dataclass(frozen=True)
class PlannedRun:
    group: str
    overrides: list[str]
    config: Config
    fingerprint: str

    @property
    def folder(self) -> str:
        """Below the sweep's. It depends on the config alone, so any sweep finds the run again."""
        config = self.config
        rule = next(key for key in RULE_KEYS if getattr(config, key) is not None)
        words = f"{config.filter.name}-{rule}{getattr(config, rule)}-M{config.ensemble_size or ''}"
        return (
            "runs/" + re.sub(r"[^\w.-]", "_", words, flags=re.ASCII)[:60] + f"-{self.fingerprint}"
        )


class Planner:
    def __init__(self, loader: Any, config_name: str, hydra_overrides: list[str]) -> None:
        self._loader, self._name, self._hydra_overrides = loader, config_name, hydra_overrides
        self._parser = OverridesParser.create(loader)
        self._bases: dict[tuple[str, ...], DictConfig] = {}

    def plan(
        self, params: Mapping[str, Any], grids: Mapping[str, Any], arguments: list[str]
    ) -> list[PlannedRun]:
        """The distinct runs of all grids. The command line replaces a grid's values of a key."""
        given = {split_override(argument)[0] or argument: argument for argument in arguments}
        given_rule = given.keys() & set(RULE_KEYS)
        runs: dict[str, PlannedRun] = {}
        for group, grid in (grids or {"": {}}).items():
            written = {
                key: f"{key}={_as_override(value)}"
                for key, value in {**params, **grid}.items()
                if not (given_rule and key in RULE_KEYS)
            }
            for overrides in self._expand(prepare_arguments(list((written | given).values()))):
                config = checked(self._compose(overrides))
                run = PlannedRun(group, overrides, config, fingerprint(config))
                runs.setdefault(run.fingerprint, run)
        return list(runs.values())

    def _expand(self, arguments: list[str]) -> list[list[str]]:
        axes = []
        for override in self._parser.parse_overrides(arguments):
            if not override.is_sweep_override():
                axes.append([str(override.input_line)])
            elif override.is_discrete_sweep():
                values = itertools.islice(override.sweep_string_iterator(), MOST_RUNS + 1)
                axes.append([f"{override.get_key_element()}={value}" for value in values])
            else:
                raise InputError(f"{override.input_line} is no grid: list the values, as in a,b,c")
        if not 0 < math.prod(map(len, axes)) <= MOST_RUNS:
            raise InputError(f"a grid must have from 1 to {MOST_RUNS:,} runs: change its ranges")
        points = [list(point) for point in itertools.product(*axes)]
        # In a sweep over filters, a plain one is the hybrids' baseline, and ignores their keys.
        hybrid = [self._is_hybrid(point) for point in points]
        for point, is_one in zip(points, hybrid, strict=True):
            if any(hybrid) and not is_one:
                point[:] = [item for item in point if split_override(item)[0] not in _HYBRID_KEYS]
        return points

    def _is_hybrid(self, overrides: list[str]) -> bool:
        stages = OmegaConf.select(self._base(overrides), "filter.stages")
        return stages is None or (not isinstance(stages, str) and is_hybrid(stages))

    def _base(self, overrides: list[str]) -> DictConfig:
        """The config with only those overrides that choose or remove parts of it."""
        choices = tuple(item for item in overrides if _is_choice(item))
        if choices not in self._bases:
            base = self._loader.load_configuration(
                self._name, [*self._hydra_overrides, *choices], RunMode.RUN
            )
            with open_dict(base):
                del base["hydra"]
            self._bases[choices] = base
        return self._bases[choices]

    def _compose(self, overrides: list[str]) -> DictConfig:
        """As Hydra would, but ten times as fast, because it reads no file again."""
        composed = copy.deepcopy(self._base(overrides))
        values = [item for item in overrides if not _is_choice(item)]
        for override in self._parser.parse_overrides(values):
            OmegaConf.update(composed, override.key_or_group, override.value(), force_add=True)
        return composed


def _is_choice(override: str) -> bool:
    return split_override(override)[0] in ("", "filter.stages", *GROUPS) or override[0] == "~"


def _as_override(value: Any) -> str:
    """A YAML list is a sweep over its items."""
    if OmegaConf.is_list(value):
        return ",".join(map(_as_override, value))
    return "null" if value is None else str(value)
