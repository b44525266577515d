"""What is fitted, and to what."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Floats
from hetpf.models.base import Model
from hetpf.models.priors import Prior
from hetpf.observations.distributions import Distribution, distribution_of
from hetpf.observations.likelihood import Likelihood
from hetpf.settings.filters import parts_of
from hetpf.settings.schema import MODEL_NOISE, Config


class RecordedTime(NamedTuple):
    """The observations of one time that enter the fit."""

    time: float
    likelihood: Likelihood
    # If observation_variance is estimated: what `free_scales` gives for them.
    free_scales: Floats | None


def free_scales(likelihood: Likelihood, stated: float) -> Floats:
    """Return the scales (observations,) at an observation_variance of 1, NaN where one has its own.

    The `likelihood` was made with the `stated` variance. A file's unit may differ from the state's.
    """
    is_own = False if likelihood.has_own_variance is None else likelihood.has_own_variance
    return np.where(is_own, np.nan, likelihood.scales / stated**-0.5)


@dataclass(frozen=True)
class Problem:
    """A *point* holds a sample's standard normal numbers (priors,): see `models/priors.py`."""

    config: Config
    model: Model
    priors: list[Prior]
    # The names of the priors that are the model's parameters. The others are noises.
    parameters: list[str]
    start: float
    # (state, many). Each sample's filter begins with some neighbouring ones.
    first_states: Floats
    record: list[RecordedTime]

    def values(self, points: Floats) -> dict[str, Floats]:
        """Return the values (samples,) of `points` (samples, priors), by name."""
        pairs = zip(self.priors, points.T, strict=True)
        return {prior.name: prior.values(column) for prior, column in pairs}

    @cached_property
    def distribution(self) -> Distribution | None:
        return distribution_of(self.config.observations)

    @cached_property
    def can_stack(self) -> bool:
        """Whether one analysis serves many samples: not if its domains act together."""
        config = self.config
        shares_alpha = (
            config.shared_alpha and config.filter.localized and not isinstance(config.alpha, float)
        )
        return all(stage.stacks for stage in parts_of(config).stages) and not shares_alpha

    @cached_property
    def fits_model_noise(self) -> bool:
        names = [prior.name for prior in self.priors]
        return MODEL_NOISE in names and MODEL_NOISE not in self.parameters

    @cached_property
    def needs_filter(self) -> bool:
        """Whether there is noise or an unknown start. If not, one run gives the likelihood."""
        has_known_start = not np.ptp(self.first_states, axis=1).any()
        return self.model.is_stochastic or self.fits_model_noise or not has_known_start
