"""The observations that a user hands to `analyse`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats, as_floats
from hetpf.errors import InputError
from hetpf.geometry.grid import as_heights, as_points
from hetpf.observations.table import ObservationTable, check_counts
from hetpf.settings.declaring import fill
from hetpf.settings.observation_keys import ObservationsConfig


class Observations:
    """The observations of one time.

    Args:
        values: (observations,). A NaN or masked value counts as absent.
        operator: A function from (members, state) to (members, observations), or a dense or
            sparse matrix (observations, state). For one observation it may return (members,).
        noise: The errors' variance: a number, (observations,), or for unlocalized filters a
            covariance (observations, observations). Counts and proportional errors need none.
        locations: (observations,) or (observations, dimensions), for localized filters.
        distribution: Of the errors: "gaussian", "laplace", "student_t", "poisson",
            "negative_binomial", "proportional", or a function `log_likelihood(errors, variances)`
            that returns (members, observations). It may also name `observed` and `predicted`.
        degrees_of_freedom: Of "student_t".
        dispersion: The k of "negative_binomial", whose variance is μ + μ²/k.
        relative_error: Of "proportional": the standard deviation over the true value.
        outlier_limit: Reject beyond this many standard deviations of the innovation.
        withhold: The share that is kept out, to verify the analysis.
        predicted: In place of an operator, each member's values (members, observations).
        vertical: (observations,) as the grid's, for `vertical_radius`. NaN reaches all levels.
    """

    def __init__(
        self,
        values: ArrayLike,
        operator: Callable[[Floats], ArrayLike] | Any = None,
        noise: ArrayLike | None = None,
        locations: ArrayLike | None = None,
        *,
        distribution: str | Callable[..., ArrayLike] = "gaussian",
        degrees_of_freedom: float = 4.0,
        dispersion: float | None = None,
        relative_error: float | None = None,
        outlier_limit: float | None = None,
        withhold: float = 0.0,
        predicted: ArrayLike | None = None,
        vertical: ArrayLike | None = None,
    ) -> None:
        self.values = np.atleast_1d(as_floats("values", values))
        if self.values.ndim != 1:
            raise InputError(f"values must have shape (observations,), not {self.values.shape}")
        if np.isinf(self.values).any():
            raise InputError("an observed value is infinite: mark a missing one with NaN")
        if (operator is None) == (predicted is None):
            raise InputError(
                "give Observations either an operator or the members' predicted values"
            )
        self.operator: Any = operator
        self.predicted = None if predicted is None else self._checked_predicted(predicted)
        self.distribution, self.degrees_of_freedom = distribution, degrees_of_freedom
        self.dispersion, self.relative_error = dispersion, relative_error
        self.outlier_limit, self.withhold = outlier_limit, withhold
        settings = self._settings()
        noise = settings.stated_variance if noise is None else noise
        if noise is None:
            raise InputError("noise is not given: it is the variance of the observations' errors")
        self.noise = _checked_noise(as_floats("noise", noise), ~np.isnan(self.values))
        self.locations = None if locations is None else self._checked_locations(locations)
        self.vertical = None if vertical is None else as_heights(vertical, self.values.size)
        check_counts(self.values, settings, "observation {}".format)

    def _settings(self) -> ObservationsConfig:
        names = "distribution degrees_of_freedom dispersion relative_error outlier_limit withhold"
        return fill(ObservationsConfig, {name: getattr(self, name) for name in names.split()})

    def _table(self) -> ObservationTable:
        """The values that are present. Their indices count the operator's outputs."""
        present = np.flatnonzero(~np.isnan(self.values))
        variances = self.noise if self.noise.ndim == 1 else self.noise.diagonal()
        return ObservationTable(
            source="observations",
            where=lambda row: f"observation {present[row]}",
            times=np.zeros(1),
            starts=np.array([0, present.size]),
            values=self.values[present],
            variances=variances[present],
            indices=present,
            predicted=None if self.predicted is None else self.predicted.T[present],
        )

    def _checked_predicted(self, predicted: ArrayLike) -> Floats:
        array, count = as_floats("predicted", predicted), self.values.size
        array = array[:, None] if array.ndim == count == 1 else array
        if array.ndim != 2 or array.shape[1] != count:
            raise InputError(
                f"predicted has shape {array.shape}: it must be (members, observations), with "
                f"{count} observations"
            )
        # A single member without its prediction is a failed one, which `analyse` may replace.
        unpredicted = ~np.isfinite(array).any(axis=0) & ~np.isnan(self.values)
        if unpredicted.any():
            raise InputError(
                f"predicted is not finite for any member at observation {unpredicted.argmax()}: "
                "mend it, or mark that value as missing with NaN"
            )
        return array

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
