"""The observations of one time, in the form in which a filter uses them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hetpf import kernels
from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.geometry.localization import CSRMatrix, Domains

# A mean and covariance that are estimated from fewer members for each of their dimensions are
# mostly noise.
MEMBERS_FOR_EACH_DIMENSION = 8

# From an ensemble (state, members) to what is observed of it (outputs, members).
Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Network:
    """What is observed and where. It can serve many cycles.

    The observations are the rows `rows` of the operator's output, or without an operator of the
    ensemble itself. `nearby` links each domain to them, by the taper.
    """

    domains: Domains
    nearby: CSRMatrix
    rows: Integers
    operator: Operator | None = None
    is_localized: bool = False
    # The observations' positions (observations, dimensions), if they have any.
    sites: Floats | None = None
    # For pictures of interpolated observations: the entries (observations,) that weigh most.
    entries: Integers | None = None
    # What was derived from it, by any key. Made anew, it would take much of a small model's cycle.
    derived: dict[Any, Any] = field(default_factory=dict, init=False)

    def outputs(self, ensemble: Floats) -> Floats:
        """Return the array (outputs, members) in which `rows` are the members' predictions."""
        return ensemble if self.operator is None else self.operator(ensemble)

    def only(self, kept: Booleans) -> "Network":
        """Return the network of some of the observations."""
        return replace(
            self,
            nearby=self.nearby.only(kept),
            rows=self.rows[kept],
            sites=None if self.sites is None else self.sites[kept],
            entries=None if self.entries is None else self.entries[kept],
        )

    @cached_property
    def reached(self) -> Booleans:
        """Whether any observation reaches each domain."""
        return self.nearby.counts > 0

    @cached_property
    def reached_domains(self) -> Integers:
        """The local domains that an observation reaches, over which α is averaged."""
        return np.flatnonzero(self.reached & ~self.domains.is_global)

    @cached_property
    def reached_rows(self) -> Booleans:
        return self.domains.by_row(self.reached)

    @cached_property
    def reaches_all(self) -> bool:
        return bool(self.reached.all())

    def where_reached(self, values: Floats | float, elsewhere: float) -> Floats:
        """Return `values` in the rows (rows,) that an observation reaches. Do not change it."""
        if not isinstance(values, float):
            return values if self.reaches_all else np.where(self.reached_rows, values, elsewhere)
        if (values, elsewhere) not in self.derived:
            self.derived[values, elsewhere] = np.where(self.reached_rows, values, elsewhere)
        return self.derived[values, elsewhere]

    @cached_property
    def in_reach(self) -> Booleans:
        """Whether each observation lies within some domain's radius."""
        return np.bincount(self.nearby.targets, minlength=self.rows.size) > 0

    @cached_property
    def out_of_reach(self) -> int:
        return int(np.count_nonzero(~self.in_reach))


class Innovations(NamedTuple):
    """An ensemble's predicted observations, and its whitened innovations.

    `predicted` are the members' Hzᵢ. The other two are whitened, so that the errors have variance
    1: `anomalies` are R^(−1/2)(Hzᵢ − mean(Hzᵢ)), and `innovation` is R^(−1/2)(y − mean(Hzᵢ)).
    """

    predicted: Floats  # (observations, members)
    anomalies: Floats  # (observations, members)
    innovation: Floats  # (observations,)


@dataclass(slots=True)
class Likelihood:
    """Observed `values`, with `scales` that are one over their errors' standard deviations.

    Correlated errors have scales of 1, and the Cholesky factor of their covariance in `factor`.
    Where the error depends on the true value, `scales` are those that the forecast leads one to
    expect, and `stated` keeps the variances that the user gave. Those `set_aside` are withheld by
    the user's own choice.
    """

    network: Network
    values: Floats
    scales: Floats
    factor: Floats | None = None
    stated: Floats | None = None
    set_aside: Booleans | None = None
    # If these are only the ones near a tile: how many are assimilated in all.
    count_in_all: int | None = None
    # Which have a variance from their file, and not that of observations.variance.
    has_own_variance: Booleans | None = None

    def only(self, kept: Booleans) -> "Likelihood":
        """Return the likelihood of some of the observations, none of which is set aside."""
        if kept.all():
            return self
        factor = self.factor
        if factor is not None:
            factor = np.linalg.cholesky(factor[kept] @ factor[kept].T).astype(np.float64)
        stated = None if self.stated is None else self.stated[kept]
        own = None if self.has_own_variance is None else self.has_own_variance[kept]
        values, scales, network = self.values[kept], self.scales[kept], self.network.only(kept)
        return Likelihood(network, values, scales, factor, stated, None, self.count_in_all, own)

    @property
    def variances(self) -> Floats:
        return self.scales**-2.0 if self.factor is None else (self.factor**2).sum(axis=1)

    def observe(self, ensemble: Floats) -> Innovations:
        """Evaluate the operator on `ensemble` (rows, members)."""
        operator = self.network.operator
        if operator is None:
            return self.innovations(ensemble)
        found = self.innovations(operator(ensemble))
        if not np.isfinite(found.innovation).all():
            raise DivergenceError("the observation operator is not finite for some member")
        return found

    def innovations(self, outputs: Floats) -> Innovations:
        """Compare the operator's `outputs` (outputs, members), wherever they were computed."""
        rows, count = self.network.rows, self.values.size
        predicted = outputs.take(rows, 0)
        anomalies, innovation = np.empty(predicted.shape), np.empty(count)
        kernels.threads.split(
            kernels.ensemble.whiten,
            count,
            outputs,
            rows,
            self.values,
            self.scales,
            anomalies,
            innovation,
        )
        if self.factor is not None and count:
            from scipy.linalg import solve_triangular

            both = np.column_stack([anomalies, innovation])
            both = solve_triangular(self.factor, both, lower=True)
            anomalies, innovation = np.ascontiguousarray(both[:, :-1]), both[:, -1].copy()
        return Innovations(predicted, anomalies, innovation)
