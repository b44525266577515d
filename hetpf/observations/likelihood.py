"""The observations of one time, in the form in which stages use them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.geometry.localization import Domains, Links
from hetpf.kernels.ensemble import whiten
from hetpf.kernels.threads import split

# From an ensemble (state, members) to what is observed of it (outputs, members).
Operator = Callable[[Floats], Floats]
# From the likelihood that is offered and the forecast, to the likelihood that is assimilated.
Screen = Callable[["Likelihood", Floats], "Likelihood"]


@dataclass(frozen=True)
class Network:
    """What is observed and where. It can serve many cycles.

    The observations are the rows `rows` of the operator's output, or without an operator of the
    ensemble itself. `nearby` links each domain to them, by the taper.
    """

    domains: Domains
    nearby: Links
    rows: Integers
    operator: Operator | None = None
    screen: Screen | None = None
    # For pictures of interpolated observations: their positions (observations, dimensions), and
    # the entries (observations,) that weigh most.
    sites: Floats | None = None
    entries: Integers | None = None

    def outputs(self, ensemble: Floats) -> Floats:
        """The array (outputs, members) in which `rows` are the members' predictions."""
        return ensemble if self.operator is None else self.operator(ensemble)

    def only(self, kept: Booleans) -> "Network":
        """The network of some of the observations."""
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
        """Those over which α is averaged, so without the global ones."""
        return np.flatnonzero(self.reached[: self.domains.count - self.domains.global_count])

    @cached_property
    def reached_rows(self) -> Booleans:
        rows = self.domains.rows
        reached = np.empty(rows.targets.size, dtype=bool)
        reached[rows.targets] = self.reached[rows.owners]
        return reached

    @cached_property
    def in_reach(self) -> Booleans:
        """Whether each observation lies within some domain's radius."""
        return np.bincount(self.nearby.targets, minlength=self.rows.size) > 0

    @cached_property
    def out_of_reach(self) -> int:
        return int(np.count_nonzero(~self.in_reach))


@dataclass(slots=True)
class Likelihood:
    """Observed `values`, with `scales` that are one over their errors' standard deviations.

    Correlated errors have scales of 1, and the Cholesky factor of their covariance in `factor`.
    Where the error depends on the true value, `scales` are those that the forecast leads one to
    expect, and `stated` keeps the variances that the user gave.
    """

    network: Network
    values: Floats
    scales: Floats
    factor: Floats | None = None
    stated: Floats | None = None

    def screened(self, forecast: Floats) -> "Likelihood":
        """What is to be assimilated into `forecast` (state, members)."""
        screen = self.network.screen
        return self if screen is None else screen(self, forecast)

    def only(self, kept: Booleans) -> "Likelihood":
        """The likelihood of some of the observations."""
        factor = self.factor
        if factor is not None:
            factor = np.linalg.cholesky(factor[kept] @ factor[kept].T).astype(np.float64)
        stated = None if self.stated is None else self.stated[kept]
        network = self.network.only(kept)
        return Likelihood(network, self.values[kept], self.scales[kept], factor, stated)

    @property
    def variances(self) -> Floats:
        return self.scales**-2.0 if self.factor is None else (self.factor**2).sum(axis=1)

    def misfit(self, ensemble: Floats) -> tuple[Floats, Floats]:
        """Whitened anomalies (observations, members) and innovation (observations,)."""
        network, count = self.network, self.values.size
        observed = network.outputs(ensemble)
        anomalies, innovation = np.empty((count, ensemble.shape[1])), np.empty(count)
        split(
            whiten, count, observed, network.rows, self.values, self.scales, anomalies, innovation
        )
        if network.operator is not None and not np.isfinite(innovation).all():
            raise DivergenceError("the observation operator is not finite for some member")
        if self.factor is not None and count:
            from scipy.linalg import solve_triangular

            both = solve_triangular(
                self.factor, np.column_stack([anomalies, innovation]), lower=True
            )
            return np.ascontiguousarray(both[:, :-1]), both[:, -1].copy()
        return anomalies, innovation
