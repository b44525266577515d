"""Two methods without a cycled ensemble: climatology, and 3D-Var with a static covariance.

Both know the model's climate from a free run of the first ensemble, and never see the truth. Their
members are one state, plus anomalies from that run. So the spread and the CRPS are those of the
covariance that the method assumes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.stages.base import Stage
from hetpf.filters.workspace import Workspace

# The step of the operator's finite differences, in the background's standard deviations.
_STEP = 1e-4


@dataclass(eq=False)
class Climatology(Stage):
    """Always guess the mean of a free run of so many cycles."""

    free_cycles: float = 2000

    parameters: ClassVar[tuple[str, ...]] = ("free_cycles",)
    localizes = is_by_domain = False
    needs_model = True

    def learn(self, states: Floats, members: int) -> None:
        """Take in the free run's `states` (state, many), in the order of time."""
        self.mean = states.mean(axis=1, keepdims=True)
        chosen = states[:, np.linspace(0, states.shape[1] - 1, members).astype(int)]
        anomalies = chosen - chosen.mean(axis=1, keepdims=True)
        spreads = np.maximum(anomalies.std(axis=1, ddof=1), 1e-300)
        self.anomalies = anomalies * (states.std(axis=1, ddof=1) / spreads)[:, None]

    def forecast(self, analysis: Floats, model: Callable[[Floats], Floats]) -> Floats:
        """Return the forecast (state, members). `model` forecasts one state (state, 1)."""
        return np.add(self.mean, self.anomalies, order="C")

    def transform(self, work: Workspace, exponents: Floats) -> None:
        pass


@dataclass(eq=False)
class Var3D(Climatology):
    """3D-Var. One state x is forecast, and its background covariance B is `scale` × the climate's:

        x ← x + BHᵀ(HBHᵀ + R)⁻¹(y − H(x))

    This minimizes the usual cost function, with the operator H linearized at the forecast.
    """

    scale: float = 0.1

    parameters = ("free_cycles", "scale")

    def learn(self, states: Floats, members: int) -> None:
        super().learn(states, members)
        self.anomalies *= self.scale**0.5
        root = (states - self.mean) * (self.scale / (states.shape[1] - 1)) ** 0.5
        # B is this times its transpose, with no more columns than it needs.
        self._root = (
            np.asarray(np.linalg.qr(root.T, mode="r")).T if len(root) < root.shape[1] else root
        )
        self._known: tuple[object, Floats, Floats, Floats] | None = None

    def forecast(self, analysis: Floats, model: Callable[[Floats], Floats]) -> Floats:
        return np.add(model(analysis.mean(axis=1, keepdims=True)), self.anomalies, order="C")

    def transform(self, work: Workspace, exponents: Floats) -> None:
        network, scales = work.likelihood.network, work.likelihood.scales
        _, anomalies, innovation = work.split.prior
        known = self._known
        is_same = known and known[0] is network and np.array_equal(known[1], scales)
        if known is None or not is_same or network.operator is not None:
            state = work.ensemble.mean(axis=1, keepdims=True)
            _, near, miss = work.observe(
                np.ascontiguousarray(np.hstack([state, state + _STEP * self._root]))
            )
            innovation = miss - near[:, 0]
            known = self._known = network, scales, *self._gains((near[:, 1:] - near[:, :1]) / _STEP)
        work.ensemble += (known[2] @ innovation)[:, None] - known[3] @ anomalies

    def _gains(self, observed: Floats) -> tuple[Floats, Floats]:
        """Return the gains (state, observations) for the mean, and for the anomalies."""
        left, singular, right = np.linalg.svd(observed, full_matrices=False)
        covariance, root = self._root @ right.T * singular, np.hypot(1, singular)
        return covariance / root**2 @ left.T, covariance / (root * (root + 1)) @ left.T
