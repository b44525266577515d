"""What a run with `offline.advance` hands to each of its analyses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.inputs.model_files.times import Time
from hetpf.observations.table import ObservationTable


class Cycle(NamedTuple):
    # Which record to take of a file that has several.
    time: Time
    table: ObservationTable
    rng: np.random.Generator
    # For the replacement of failed members, and those of whom the user has been told already.
    seed: list[int]
    given_up: list[int]
    # The variable that is scored, once the first cycle has settled that.
    scored: str | None
    # Its true values (entries,) if there are any, from its name and its dimensions' lengths.
    truth: Callable[[str, dict[str, int]], Floats | None]
