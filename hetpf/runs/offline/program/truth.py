"""The true values of the scored variable, from truth.file."""

from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.inputs.model_files.times import is_same_time, only_time, record_at
from hetpf.inputs.model_files.view import open_model_file
from hetpf.runs.offline.program.schedule import Moment


def truth_at(path: Path, moment: Moment, name: str, dimensions: dict[str, int]) -> Floats:
    """(entries,) of a variable of this name and these `dimensions`, or else of one named truth."""
    with open_model_file(path) as whole:
        file = whole.at(record_at(whole, moment.date) or record_at(whole, moment.number))
        if not any(is_same_time(only_time(file), time) for time in (moment.date, moment.number)):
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
