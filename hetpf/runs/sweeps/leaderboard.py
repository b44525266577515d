"""Set up a leaderboard: a search for each filter, in the ranges that its file has under `tune`."""

import math
import warnings
from dataclasses import replace
from typing import Any

from hetpf.errors import InputError
from hetpf.reports.names import value_name
from hetpf.runs.sweeps.plan import Keys, drop_idle_keys, expand, read_value, values_of
from hetpf.runs.sweeps.search import Choices, at_lowest, listed_keys
from hetpf.settings.compose import Composer
from hetpf.settings.declaring import REAL, TEXT, convert, list_of
from hetpf.settings.overrides import Interval, Values
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.stored_settings import flatten
from hetpf.store.sweeps import CASE_SEPARATOR, YOURS


def leaderboard_grids(composer: Composer, grids: dict[str, Keys], rows: Any) -> dict[str, Keys]:
    """Return the keys of each row under "case: filter". A case is a model, at one M and so on.

    `rows` names the baselines. Of a list among them, the first that suits the model is taken.
    """
    baselines = convert("hydra.sweeper.baselines", list_of(list_of(TEXT)), rows or None, True) or ()
    board = {}
    for label, keys in grids.items():
        own = {key: value for key, value in keys.items() if _names_filter(key)}
        shared = {key: value for key, value in keys.items() if key not in own}
        filters = [own | {"filter": one} for one in values_of(own.get("filter", {})) if own]
        listed = listed_keys(shared)
        several = [key for key in listed if key != "model" and len(values_of(shared[key])) > 1]
        for case in expand(composer, shared, listed):
            model = _name(composer, case, "model")
            words = [label, value_name("model", model), *(f"{key}={case[key]}" for key in several)]
            title = ", ".join(filter(None, words)).replace(CASE_SEPARATOR, ":")
            for name, row in _rows(composer, case, filters, baselines, model).items():
                board[title + CASE_SEPARATOR + name] = row
    return board


def _names_filter(key: str) -> bool:
    return key.partition(".")[0] in ("filter", "tune") and not key.startswith("filter.parameters.")


def _name(composer: Composer, keys: Keys, group: str) -> str:
    """Prefer the file's name, which tells it from its copies."""
    chosen = keys.get(group)
    if isinstance(chosen, str) and chosen != "auto":
        return chosen
    if group == "model":
        return str(composer.values(at_lowest(keys))["model"]["name"])
    return composer.config(at_lowest(keys)).filter.name


def _rows(
    composer: Composer,
    case: Keys,
    filters: list[Keys],
    baselines: tuple[tuple[str, ...], ...],
    model: str,
) -> dict[str, Keys]:
    own = [case | keys for keys in filters]
    rivals = {name: case | {"filter": name} for names in baselines for name in names}
    if not (own or rivals):
        raise InputError("the leaderboard has no rows: give filter, or hydra.sweeper.baselines")
    drop_idle_keys(composer, [*own, *rivals.values()], case)
    rows, refusals = {}, {}
    for keys in own:
        row = _with_ranges(composer, keys, case)
        name = _name(composer, row, "filter")
        if name + YOURS in rows:
            raise InputError(f"two of your filters are named {name}: give each its own name")
        rows[name + YOURS] = row
        if not composer.tune(at_lowest(keys)):
            warnings.warn(
                f"filter={name} has no tune, so it runs as it is: give its file ranges, such as "
                "tune: {inflation: [1.0, 1.1]}",
                stacklevel=2,
            )
    for names in baselines:
        for option in names:
            try:
                row = _with_ranges(composer, rivals[option], case)
            except InputError as error:
                refusal = error
                continue
            if (name := _name(composer, row, "filter")) + YOURS not in rows:
                rows[name] = row
            break
        else:
            refusals[option] = refusal
    if not rows:
        raise refusal  # then the fault is not a baseline's
    for option, refusal in refusals.items():
        warnings.warn(f"{option} is left out for {model}: {refusal}", stacklevel=2)
    return rows


def _with_ranges(composer: Composer, keys: Keys, case: Keys) -> Keys:
    """Add the filter's ranges for the keys that the case leaves open, and check the result."""
    fixed = {*case, *RULE_KEYS} if case.keys() & set(RULE_KEYS) else set(case)
    usual = flatten(composer.values(at_lowest(keys)))
    ranges = {}
    for key, written in composer.tune(at_lowest(keys)).items():
        if key in fixed or written is None:
            continue
        if not isinstance(written, dict):
            ranges[key] = _range(composer, key, written)
            continue
        factors = _range(composer, key, written.get("times"))
        if not isinstance(factors, Interval):
            raise InputError(
                f"tune.{key} is no range: write keys with dots, as in filter.parameters.rate: "
                "[0, 1], and multiples of a key's value as {times: [0.5, 2]}"
            )
        value = convert(key, REAL, usual.get(key), optional=True)
        if value and 0 < value < math.inf:
            ranges[key] = replace(factors, low=factors.low * value, high=factors.high * value)
    if not composer.config(at_lowest(keys | ranges)).filter.localized:
        ranges.pop("loc_radius", None)
    return keys | ranges


def _range(composer: Composer, key: str, written: Any) -> Any:
    """Two numbers are an interval, any other list is a choice, and text is as on a command line."""
    if isinstance(written, list | tuple):
        are_ends = len(written) == 2 and all(type(end) in (int, float) for end in written)
        written = f"interval({written[0]},{written[1]})" if are_ends else list(written)
    value = read_value(composer, key, written)
    if value == Values(()):
        raise InputError(f"tune.{key} is no range: give its two ends, as in [0, 1]")
    return Choices(value.items) if isinstance(value, Values) else value
