"""The observations of one time, in the form in which stages use them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.errors import DivergenceError
from hetpf.geometry.localization import Domains, Links
from hetpf.kernels.ensemble import whiten
from hetpf.kernels.threads import split

# From an ensemble (state, members) to what is observed of it (outputs, members).
Operator = Callable[[Floats], Floats]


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

    @cached_property
    def reached(self) -> Booleans:
        """Whether any observation reaches each domain."""
        return self.nearby.counts > 0

    @cached_property
    def reached_domains(self) -> Integers:
        return np.flatnonzero(self.reached)

    @cached_property
    def reached_rows(self) -> Booleans:
        rows = self.domains.rows
        reached = np.empty(rows.targets.size, dtype=bool)
        reached[rows.targets] = self.reached[rows.owners]
        return reached

    @cached_property
    def unused(self) -> int:
        """How many observations lie outside every domain's radius."""
        return self.rows.size - np.unique(self.nearby.targets).size


@dataclass(slots=True)
class Likelihood:
    """Observed `values`, with `scales` that are one over their errors' standard deviations.

    Correlated errors have scales of 1, and the Cholesky factor of their covariance in `factor`.
    """

    network: Network
    values: Floats
    scales: Floats
    factor: Floats | None = None

    def misfit(self, ensemble: Floats) -> tuple[Floats, Floats]:
        """Whitened anomalies (observations, members) and innovation (observations,)."""
        network, count = self.network, self.values.size
        observed = ensemble if network.operator is None else network.operator(ensemble)
        anomalies, innovation = np.empty((count, ensemble.shape[1])), np.empty(count)
        split(
            whiten, count, observed, network.rows, self.values, self.scales, anomalies, innovation
        )
        if network.operator is not None and not np.isfinite(innovation).all():
            raise DivergenceError("the observation operator is not finite for some member")
        if self.factor is not None:
            from scipy.linalg import solve_triangular

            both = solve_triangular(
                self.factor, np.column_stack([anomalies, innovation]), lower=True
            )
            return np.ascontiguousarray(both[:, :-1]), both[:, -1].copy()
        return anomalies, innovation
