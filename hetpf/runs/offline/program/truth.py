"""The true values of the scored variable, from truth.file."""

from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.model_files.times import is_same_time, only_time, record_at
from hetpf.inputs.model_files.view import open_model_file
from hetpf.runs.offline.program.schedule import Moment


def truth_at(path: Path, moment: Moment, name: str, dimensions: dict[str, int]) -> Floats:
    """The values (entries,) of the variable `name` or else of truth, in these `dimensions`."""
    with open_model_file(path) as whole:
        times = moment.date, moment.number
        record = record_at(whole, times[0]) or record_at(whole, times[1])
        file = whole.at(record)
        if not (record or any(is_same_time(only_time(file), time) for time in times)):
            raise InputError(
                f"{path} has no state at the time {moment.text}: it needs one for every analysis"
            )
        # No coordinates: our own truth.nc has one named state, as a model's variable may be.
        stored = {each.name: each for each in file.data_variables()}
        variable = stored.get(name) or stored.get("truth")
        if variable is None:
            raise InputError(
                f"{path} lacks '{name}', which is scored: add it, or list another variable first "
                "in offline.variables"
            )
        values, own = variable.read().squeeze(), variable.long_dimensions()
    if own.keys() == dimensions.keys():
        values = values.transpose([list(own).index(each) for each in dimensions])
    elif len(own) == 1 and values.size == np.prod(list(dimensions.values())):
        values = values.reshape(list(dimensions.values()))
    if values.shape != tuple(dimensions.values()):
        raise InputError(
            f"{path} has '{variable.name}' in the shape {values.shape}, but the members have "
            f"{tuple(dimensions.values())}: put the truth on their grid"
        )
    return values.ravel()
