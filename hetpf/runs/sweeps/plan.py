"""A sweep's plan: from its keys to the list of its checked runs."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.compose import Composer
from hetpf.settings.declaring import fill, is_function
from hetpf.settings.filters import parameters_taken, with_first_adaptive
from hetpf.settings.fingerprint import fingerprint, input_versions, read_files
from hetpf.settings.overrides import MOST_RUNS, Interval, Values, parse_overrides, quote_text
from hetpf.settings.schema import RULE_KEYS, AnalysisConfig, Config
from hetpf.user_code.source_files import file_digest

# Dotted keys with their values, which may be `Values` or an `Interval`.
Keys = dict[str, Any]

_HYBRID_KEYS = (*RULE_KEYS, "particle_stage")
_SELF_TUNED = ("beta", "inflation")
# How much a filter needs to be told α: not at all, if one likes, or always.
_PLAIN, _SETS_OWN_ALPHA, _HYBRID = range(3)


@dataclass(frozen=True)
class PlannedRun:
    # The label of its grid.
    group: str
    keys: Keys
    config: Config
    fingerprint: str
    # Of the user's files when the run was planned: a digest for each key, and one for each file.
    versions: dict[str, str]
    digests: dict[tuple[str, Path], str]

    @property
    def folder(self) -> str:
        """Below the sweep's. It depends on the config alone, so any sweep finds the run again."""
        config = self.config
        rules = {key: getattr(config, key) for key in RULE_KEYS}
        shown = [f"{key}{value}" for key, value in rules.items() if value is not None]
        words = "-".join([config.filter.name, *([] if is_function(config.alpha) else shown)])
        words += f"-M{config.ensemble_size or ''}"
        return (
            "runs/" + re.sub(r"[^\w.-]", "_", words, flags=re.ASCII)[:60] + f"-{self.fingerprint}"
        )


def grids_of(composer: Composer, sweeper: Mapping[str, Any], given: Keys) -> dict[str, Keys]:
    """The keys of each grid under `hydra.sweeper`. A given key replaces a grid's values of it."""
    replaced = set(RULE_KEYS) if given.keys() & set(RULE_KEYS) else set()
    # An experiment's values of α are for its own hybrid, not for a plain filter in its place.
    filters = values_of(given["filter"]) if "filter" in given else ()
    if {_need_of_alpha(_filter_keys(composer, given | {"filter": one})) for one in filters} == {
        _PLAIN
    }:
        replaced |= set(_HYBRID_KEYS)
    grids = {}
    for label, grid in (sweeper["grids"] or {"": {}}).items():
        written = {**(sweeper["params"] or {}), **(grid or {})}
        written = {str(key).lstrip("+"): value for key, value in written.items()}
        kept = {key: value for key, value in written.items() if key not in replaced}
        grids[label] = {
            key: read_value(composer, key, value) for key, value in kept.items()
        } | given
    return grids


def read_value(composer: Composer, key: str, value: Any) -> Any:
    """Text is read as on the command line, and a YAML list is a sweep over its items."""
    if isinstance(value, str):
        return parse_overrides([f"{key}={quote_text(key, value)}"], composer.loader)[key]
    if isinstance(value, list):
        items: list[Any] = []
        for item in value:
            # A list within the list is one value.
            items += (
                [item] if isinstance(item, list) else values_of(read_value(composer, key, item))
            )
        return Values(tuple(items))
    return value


def values_of(value: Any) -> tuple[Any, ...]:
    return value.items if isinstance(value, Values) else (value,)


def expand(composer: Composer, keys: Keys, swept: Iterable[str]) -> list[Keys]:
    """Every combination of the values of the `swept` keys."""
    axes = {key: values_of(keys[key]) for key in swept}
    if not 0 < math.prod(map(len, axes.values())) <= MOST_RUNS:
        raise InputError(f"a grid must have from 1 to {MOST_RUNS:,} runs: change its ranges")
    points = [keys | dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    drop_idle_keys(composer, points, keys)
    return points


def drop_idle_keys(composer: Composer, points: list[Keys], keys: Keys) -> None:
    """Drop from each point those of the sweep's `keys` that are meant for the other filters."""
    configs = [_filter_keys(composer, point) for point in points]
    _drop_idle_parameters(points, configs)
    # In a sweep over filters, those that need no α are the others' baseline, and join it once.
    needs = list(map(_need_of_alpha, configs))
    greatest = max(needs)
    # So does one that tunes itself: the values that are tried for the others are not for it.
    tried = [key for key in _SELF_TUNED if isinstance(keys.get(key), Values | Interval)]
    for point, need in zip(points, needs, strict=True):
        if need < greatest:
            for key in _HYBRID_KEYS:
                point.pop(key, None)
        if need == _SETS_OWN_ALPHA and len(set(needs)) > 1:
            for key in tried:
                del point[key]


def _filter_keys(composer: Composer, point: Keys) -> AnalysisConfig:
    """Read the keys that name a point's parts. They are not yet checked against each other."""
    fixed = {key: value for key, value in point.items() if not isinstance(value, Values | Interval)}
    values = composer.values(fixed)
    named = {
        key: values[key] for key in ("filter", "alpha", "inflation", "scores") if key in values
    }
    return with_first_adaptive(fill(AnalysisConfig, named), cycles=True)


def _need_of_alpha(config: AnalysisConfig) -> int:
    stages = config.filter.stages
    if stages and len(stages) == 1 and stages != ("enkpf",):
        return _PLAIN
    return _HYBRID if isinstance(config.filter.alpha, float) else _SETS_OWN_ALPHA


def _drop_idle_parameters(points: list[Keys], configs: list[AnalysisConfig]) -> None:
    """Let a rival join a sweep over the parameters of another filter's parts, and only once."""
    for key in [key for key in points[0] if key.startswith("filter.parameters.")]:
        name = key.removeprefix("filter.parameters.")
        takes = [name in parameters_taken(config) for config in configs]
        for point, is_taken in zip(points, takes, strict=True):
            if any(takes) and not is_taken:
                del point[key]


def plan_run(composer: Composer, group: str, keys: Keys) -> PlannedRun:
    config = composer.config(keys)
    digests = {(key, file.absolute()): file_digest(file) for key, file in read_files(config)}
    return PlannedRun(group, keys, config, fingerprint(config), input_versions(config), digests)


def plan_grids(composer: Composer, grids: dict[str, Keys]) -> list[PlannedRun]:
    """The distinct runs of all grids."""
    runs: dict[str, PlannedRun] = {}
    for group, keys in grids.items():
        for key, value in keys.items():
            if isinstance(value, Interval):
                raise InputError(
                    f"{key} is an interval: add hydra/sweeper=optuna to search it, or list its "
                    "values, as in a,b,c"
                )
        for point in expand(composer, keys, keys):
            run = plan_run(composer, group, point)
            runs.setdefault(run.fingerprint, run)
    return list(runs.values())
