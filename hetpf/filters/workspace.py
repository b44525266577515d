"""The steps of an analysis, and what they act on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.split import Split
from hetpf.geometry.grid import Grid
from hetpf.memory import Learner
from hetpf.observations.approximation import GaussianApproximation
from hetpf.observations.distributions import Distribution
from hetpf.observations.likelihood import Innovations, Likelihood
from hetpf.observations.quality_control import QualityFlags


class Setting(NamedTuple):
    """Where and when an analysis takes place. What the caller does not know is None."""

    # The number of the state's own rows, without those of state augmentation.
    size: int = 0
    grid: Grid | None = None
    time: float | None = None
    # The last analysis (rows, members), and the model that takes such an ensemble to `time`.
    previous: Floats | None = None
    forecast: Callable[[Floats, np.random.Generator], Floats] | None = None
    # With a lag: forecasts the present rows anew from the earlier ones below them, in place.
    forecast_again: Callable[[Floats], None] | None = None


@dataclass(slots=True)
class Workspace:
    """One analysis while it is under way, and its outcome afterwards.

    Each step of the filter reads and changes this one object. The rows of an ensemble are the
    state's entries, and below them those of state augmentation: estimated parameters, earlier
    states, or predicted observations.
    """

    # The forecast (rows, members) stays as it is. The steps turn its copy into the analysis.
    forecast: Floats
    ensemble: Floats
    # The observations that quality control has accepted, and those that were offered to it.
    likelihood: Likelihood
    offered: Likelihood
    # The distribution of their errors, or None for the Gaussian.
    distribution: Distribution | None
    rng: np.random.Generator
    # Gives the innovations of an ensemble. A tile answers from the predictions of all tiles.
    observe: Callable[[Floats], Innovations]
    setting: Setting = Setting()  # noqa: RUF009 (it cannot be changed)
    flags: QualityFlags | None = None
    # False in one of several tiles, which must all draw the same random numbers.
    is_whole_state: bool = True
    # The factor by which the forecast was inflated: one number, or (rows,).
    inflation: Floats | float = 1.0
    # Whether a stage has moved the ensemble since `split` last saw its innovations.
    has_moved: bool = False
    # What the user's parts have recorded, by name.
    records: dict[str, list[float]] = field(default_factory=dict)
    # The split that is being assimilated. Under MDA there are several, and `first` is the one
    # that saw the inflated forecast. Its α and effective sample sizes are the ones reported.
    split: Split = field(init=False)
    first: Split = field(init=False)
    # The inflated forecast's innovations at all `offered` observations.
    offered_innovations: Innovations = field(init=False)

    @property
    def offered_approximation(self) -> GaussianApproximation | None:
        """The Gaussian approximation of all `offered` observations, if the stages have used one."""
        return self.first.approximation if self.offered is self.likelihood else None


class Step(Learner):
    """One entry of a filter's list. Calling it changes the workspace.

    A state in tiles must exchange predictions wherever a step observes what an earlier one has
    moved, and wherever one averages over all domains. The three traits tell it where.
    """

    observes = False
    moves = False
    averages = False

    def __call__(self, work: Workspace) -> None:
        raise NotImplementedError
