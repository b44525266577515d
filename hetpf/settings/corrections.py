"""Corrections of wrong results, each with a test for the runs that it can affect.

The names that apply to a run enter its fingerprint. So a stored run is computed again if a
correction applies to it, and all others stay valid. Add an entry for each correction, and never
rename or remove one.
"""

import re
from collections.abc import Callable
from pathlib import Path

from hetpf.settings import file_traits
from hetpf.settings.declaring import is_function
from hetpf.settings.equations import truth_model
from hetpf.settings.observation_keys import BUILT_IN_DISTRIBUTIONS
from hetpf.settings.paths import forecast_files, input_files, named_inputs
from hetpf.settings.schema import OBSERVATION_VARIANCE, Config
from hetpf.user_code.source_files import source_files


def _is_offline(config: Config) -> bool:
    return config.task == "offline"


def _model_files(config: Config) -> list[Path]:
    """Return the files of one member and of the grid, if the run is offline."""
    if not _is_offline(config):
        return []
    present = [path for path in forecast_files(config.offline) if path.exists()]
    return [*present[:1], *map(Path, config.offline.grid or ())]


def _has_offline_parameter(config: Config) -> bool:
    if not (_is_offline(config) and config.filter.localized and config.offline.variables):
        return False
    found = file_traits.variables_that(_model_files(config)[0], file_traits.may_be_a_parameter)
    return bool(found & set(config.offline.variables))


def _states_units(config: Config) -> bool:
    file = config.observations.file
    return file_traits.may_have_units_in_header(file) or file_traits.may_have_words(file)


def _states_coordinates(config: Config) -> bool:
    is_named = _is_offline(config) and bool(config.offline.coordinates)
    return is_named or file_traits.any_variable(_model_files(config), file_traits.states_a_role)


def _has_packed_range(config: Config) -> bool:
    one_for_each_key = dict(input_files(config)).values()
    return file_traits.any_variable(one_for_each_key, file_traits.is_packed_with_range_of_floats)


def _may_lack_members(config: Config) -> bool:
    if not _is_offline(config):
        return False
    has_gap = not all(path.exists() for path in forecast_files(config.offline))
    return has_gap or config.replace_failed > 0 or config.observations.predicted_pattern is not None


def _withholds_by_name_or_longitude(config: Config) -> bool:
    observations = config.observations
    if observations.file is None or not observations.withhold:
        return False
    is_mapped = observations.columns or observations.stations or observations.variable
    has_longitude = b"lon" in file_traits.start_of(observations.file).lower()
    return bool(is_mapped) or has_longitude or file_traits.may_have_words(observations.file)


def _is_plain_kalman(config: Config) -> bool:
    return set(config.filter.stages or ()) <= {"esrf", "enkf"}


def _has_approximation(config: Config) -> bool:
    """Whether a Gaussian approximation is used, as by a Kalman filter for an own likelihood."""
    distribution = config.observations.distribution
    if _is_plain_kalman(config):
        return distribution not in BUILT_IN_DISTRIBUTIONS
    return distribution != "gaussian"


def _limits_an_estimate(config: Config) -> bool:
    """Whether an estimate's prior has an end, or its weights may collapse."""
    if config.task != "cycle" or not (config.estimate or config.initial.file):
        return False
    first = [Path(config.initial.file)] if config.initial.file else []
    if file_traits.any_variable(first, file_traits.is_stored_estimate):
        return True
    has_end = any(
        "prior" in keys or name in config.bounds for name, keys in config.estimate.items()
    )
    is_local_hybrid = len(config.filter.stages or ()) == 2 and config.filter.localized
    is_kalman = _is_plain_kalman(config) or is_local_hybrid
    return has_end or bool(config.estimate and not is_kalman)


def _has_own_stage(config: Config) -> bool:
    """Whether a stage is the user's. A program's finished cycles, without observations, stay."""
    is_set_up = config.runs_program and config.observations.file is None
    return any(map(is_function, config.filter.stages or ())) and not is_set_up


def _code_has(config: Config, pattern: bytes) -> bool:
    """Whether the pattern occurs in the files of the functions that the config names."""
    sources = [item.rpartition(":")[0] for _, item in named_inputs(config) if isinstance(item, str)]
    files = [file for source in sources for file in source_files(source) if file.is_file()]
    return any(re.search(pattern, file.read_bytes()) for file in files)


def _compares_times(config: Config) -> bool:
    """Whether the rule for equal times matters to the run."""
    if config.observations.file is None:  # as for a program's finished cycles, which stay
        return False
    files = [Path(config.observations.file), *_model_files(config)]
    is_late = abs(config.initial.time or 0.0) > 1e6
    goes_on = config.initial.time is not None and file_traits.is_last_analysis(config.initial.file)
    has_calendar = file_traits.any_variable(files, file_traits.has_other_calendar)
    return config.runs_program or is_late or goes_on or has_calendar


CORRECTIONS: dict[str, Callable[[Config], bool]] = {
    "units, edges and times of model files": _is_offline,
    "units and calendars of observations": lambda config: file_traits.may_have_units_in_header(
        config.observations.file
    ),
    "a stage for any likelihood": _has_approximation,
    "parameters beside an offline grid": _has_offline_parameter,
    "units and reference times as in UDUNITS": _states_units,
    "stated coordinates before names": _states_coordinates,
    "valid ranges in the unpacked unit": _has_packed_range,
    "more fill values": lambda config: file_traits.any_variable(
        _model_files(config), file_traits.shows_a_later_fill_value
    ),
    "lost and labelled members": _may_lack_members,
    "workbooks as their users see them": lambda config: any(
        map(file_traits.is_workbook, (config.observations.file, config.initial.file))
    ),
    "an observation on a window's edge": lambda config: (
        _is_offline(config) and config.observations.window is not None
    ),
    "flags of time and place": lambda config: config.observations.good_quality is not None,
    "limits of a running estimate": _limits_an_estimate,
    "the order of withheld rows": _withholds_by_name_or_longitude,
    "quasi-geostrophic tracks along x": lambda config: (
        config.observations.moving is not None
        and truth_model(config).equations == "quasi_geostrophic"
    ),
    "the state, α and weights of an own stage": _has_own_stage,
    "stale code in numba's cache": lambda config: _code_has(config, rb"cache *= *True"),
    "scratch files of a fit's workers": lambda config: (
        config.task == "fit" and _code_has(config, rb"subprocess|os\.system|\.write|\.save")
    ),
    "one rule and one calendar for times": _compares_times,
    "a fitted variance in the file's unit": lambda config: (
        OBSERVATION_VARIANCE in config.estimate and _states_units(config)
    ),
}


def corrections_of(config: Config) -> list[str]:
    return [name for name, applies in CORRECTIONS.items() if applies(config)]
