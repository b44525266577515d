"""The observations that a user hands to `analyse`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats, as_floats
from hetpf.errors import InputError
from hetpf.geometry.grid import as_points
from hetpf.settings.fields import fill
from hetpf.settings.schema import ObservationsConfig


class Observations:
    """The observations of one time.

    Args:
        values: (observations,). A NaN or masked value counts as absent.
        operator: a function from (members, state) to (members, observations), or a dense or
            sparse matrix (observations, state).
        noise: the errors' variance: a number, (observations,), or for unlocalized filters a
            covariance (observations, observations).
        locations: (observations,) or (observations, dimensions), for localized filters.
        distribution: of the errors: "gaussian", "laplace", "student_t", or a function
            `log_likelihood(errors, variances)` that returns (members, observations).
        degrees_of_freedom: of "student_t".
    """

    def __init__(
        self,
        values: ArrayLike,
        operator: Callable[[Floats], ArrayLike] | Any,
        noise: ArrayLike,
        locations: ArrayLike | None = None,
        *,
        distribution: str | Callable[[Floats, Floats], ArrayLike] = "gaussian",
        degrees_of_freedom: float = 4.0,
    ) -> None:
        self.values = np.atleast_1d(as_floats("values", values))
        if self.values.ndim != 1:
            raise InputError(f"values must have shape (observations,), not {self.values.shape}")
        if np.isinf(self.values).any():
            raise InputError("an observed value is infinite: mark a missing one with NaN")
        self.operator: Any = operator
        self.noise = _checked_noise(as_floats("noise", noise), ~np.isnan(self.values))
        self.locations = None if locations is None else self._checked_locations(locations)
        errors = {"distribution": distribution, "degrees_of_freedom": degrees_of_freedom}
        checked = fill(ObservationsConfig, errors)
        self.distribution = checked.distribution
        self.degrees_of_freedom = checked.degrees_of_freedom

    def _checked_locations(self, locations: ArrayLike) -> Floats:
        points, count = as_points("locations", locations), self.values.size
        if count == 1 and points.shape[1] == 1:
            return points.reshape(1, -1)
        if len(points) != count:
            raise InputError(f"there are {count} values but {len(points)} locations: give one each")
        return points


def _checked_noise(noise: Floats, present: Any) -> Floats:
    """Variances (observations,), or a covariance if it is not diagonal."""
    count = present.size
    if noise.shape not in [(), (1,), (count,), (count, count)]:
        raise InputError(
            f"noise has shape {noise.shape}: give a variance, {count} of them, or a "
            f"({count}, {count}) covariance"
        )
    if noise.ndim == 2:
        used = noise[np.ix_(present, present)]
        scale = np.sqrt(np.abs(np.outer(used.diagonal(), used.diagonal())))
        if not (np.abs(used - used.T) <= 1e-8 * scale).all():
            raise InputError("the noise covariance must be finite, symmetric and positive definite")
        try:
            np.linalg.cholesky(used)
        except np.linalg.LinAlgError:
            raise InputError(
                "the noise covariance is not positive definite: check it, or add to its diagonal"
            ) from None
        if np.count_nonzero(used) > len(used):
            return noise
        noise = noise.diagonal()
    variances = np.broadcast_to(noise, count).copy()
    if not ((variances > 0) & np.isfinite(variances))[present].all():
        raise InputError("noise must be a finite variance above 0 for every observed value")
    return variances
