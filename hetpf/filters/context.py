"""What the user's own parts are shown of an analysis."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.filters.workspace import Workspace
from hetpf.geometry.grid import Grid

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Context:
    """The second argument of your own stage, rule, inflation or score: `part(ensemble, context)`.

    Ensembles are (members, state). Under state augmentation, further columns follow the state's:
    estimated parameters, earlier states and their noise, or the `predicted` observations that you
    gave to `analyse`. A score gets the state alone.

    Attributes:
        exponent: This stage's power of the likelihood, α or 1 − α. It is one number, or (state,)
            where a rule has made it differ from place to place.
        rng: The filter's random generator. Draw from it, so that a seed repeats the run.
        truth: The true state (state,), for a score in a run that has one. Otherwise it is None.
    """

    def __init__(
        self,
        work: Workspace,
        columns: int,
        rng: np.random.Generator,
        exponent: Floats | float = 1.0,
        truth: Floats | None = None,
    ) -> None:
        self._work, self._columns = work, columns
        self.exponent, self.rng, self.truth = exponent, rng, truth

    @property
    def observed(self) -> Floats:
        """The values (observations,) that quality control has accepted at this time."""
        return self._work.likelihood.values.copy()

    @property
    def variances(self) -> Floats:
        """The variances (observations,) of their errors."""
        self._require_independent_errors()
        return self._work.likelihood.variances

    @property
    def locations(self) -> Floats | None:
        """Their positions (observations, dimensions), or None if they have none."""
        sites = self._work.likelihood.network.sites
        return None if sites is None else sites.copy()

    @property
    def taper(self) -> "csr_array":
        """Each observation's weight at each column, as a SciPy sparse array (state, observations).

        It is all ones without localization. It is shared between cycles, so copy it to change it.
        """
        network, key = self._work.likelihood.network, (Context, self._columns)
        if key not in network.derived:
            taper = network.nearby.matrix(network.rows.size)[
                network.domains.owners[: self._columns]
            ]
            taper.sum_duplicates()  # SciPy would otherwise do so later, in place
            for array in taper.data, taper.indices, taper.indptr:
                array.flags.writeable = False
            network.derived[key] = taper
        return copy.copy(network.derived[key])

    @property
    def grid(self) -> Grid | None:
        """The positions of the state's entries, or None if the model has no grid."""
        grid = copy.copy(self._work.setting.grid)
        if grid is not None:
            grid.coordinates = grid.coordinates.copy()
        return grid

    @property
    def time(self) -> float | None:
        """The time of this analysis. It is None in `analyse`."""
        return self._work.setting.time

    @property
    def previous(self) -> Floats | None:
        """The last analysis (members, state), with any parameters. It is None in `analyse`."""
        previous = self._work.setting.previous
        return None if previous is None else previous.T.copy()

    def observe(self, ensemble: ArrayLike) -> Floats:
        """Predict the observations (members, observations) of any ensemble, or of one state."""
        network, rows = self._work.likelihood.network, self._rows("observe", ensemble)
        if network.operator is None and len(rows) <= network.rows.max(initial=0):
            raise InputError("with `predicted` there is no operator: give Observations one")
        predicted = network.outputs(rows).take(network.rows, axis=0)
        return predicted.T if np.ndim(ensemble) == 2 else predicted[:, 0]

    def log_likelihood(self, predicted: ArrayLike) -> Floats:
        """Return each observation's log-density (members, observations), given each prediction.

        It follows the run's error distribution, and has neither the exponent nor the taper in it.
        """
        self._require_independent_errors()
        likelihood, distribution = self._work.likelihood, self._work.distribution
        given, count = np.asarray(predicted, dtype=np.float64), likelihood.values.size
        if given.ndim not in (1, 2) or given.shape[-1] != count:
            raise InputError(
                f"context.log_likelihood got shape {given.shape}: give it (members, {count}), as "
                "context.observe returns it"
            )
        if distribution is None:
            errors = likelihood.scales * (likelihood.values - given)
            return np.log(likelihood.scales) - (errors**2 + np.log(2 * np.pi)) / 2
        return distribution.log_density(np.atleast_2d(given).T, likelihood).T.reshape(given.shape)

    def forecast(self, ensemble: ArrayLike) -> Floats:
        """Run the model on an ensemble like `previous`, from the last analysis to this time."""
        setting = self._work.setting
        if setting.forecast is None or setting.previous is None:
            raise InputError("context.forecast needs a model: use the part in a cycling run")
        later = setting.forecast(self._rows("forecast", ensemble, len(setting.previous)), self.rng)
        return later.T.copy() if np.ndim(ensemble) == 2 else later[:, 0]

    def record(self, name: str, number: float) -> None:
        """Add a number to the run's series of this name. Several in one cycle are averaged."""
        if not isinstance(name, str) or np.size(number) != 1:
            raise InputError("context.record takes a name and one number, such as an array's mean")
        self._work.records.setdefault(name, []).append(float(np.asarray(number).item()))

    def _rows(self, method: str, ensemble: ArrayLike, exactly: int | None = None) -> Floats:
        """Turn an ensemble or a state into a new array (rows, members)."""
        given, work = np.asarray(ensemble, dtype=np.float64), self._work
        least, most = exactly or work.setting.size, exactly or len(work.forecast)
        if given.ndim not in (1, 2) or not least <= given.shape[-1] <= most:
            raise InputError(f"context.{method} got shape {given.shape}: give it (members, {most})")
        return np.atleast_2d(given).T.copy()

    def _require_independent_errors(self) -> None:
        if self._work.likelihood.factor is not None:
            raise InputError("own parts know only independent errors: give `noise` as variances")
