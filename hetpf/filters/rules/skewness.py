"""Give the particle stage more where the predicted observations are skewed, and M is large."""

import numpy as np

from hetpf import kernels
from hetpf.arrays import Floats
from hetpf.filters.ensemble_size import members_per_dimension
from hetpf.filters.rules.base import Rule
from hetpf.filters.rules.theta import largest_alpha
from hetpf.filters.split import Split

_MEMBERS_FOR_ALL = 110
# With so many members, each stage gets half of the likelihood of a Gaussian forecast.
_MEMBERS_FOR_HALF = 50


class Skewness(Rule):
    """alpha=skewness. Its numbers come from the benchmarks.

        e = the tapered mean of the squared skewness, less a Gaussian sample's, within [0, 1]
        m = (M − 8)/16, within [0, 1]
        n = the tapered sum of v/(1 + v), where v is the forecast's variance over the error's
        α is the largest up to (M − 8)/110 + me with 1 / Σ wᵢ(α)² ≥ (1 − 0.15m(1 + e)(1 − n²/M²))M

    The θ rule alone would give weak observations to the particle stage entirely, where it adds
    nothing but sampling error. The limit alone would let precise observations collapse the weights.
    n counts the directions that the observations pin down. From n = M on, the Kalman stage needs
    every member, and α is 0, as it is with up to 8 members.

    A particle stage with the narrower taper sees less, and 55 then takes the place of 110.
    """

    narrows_taper = True

    def limits(self, split: Split) -> tuple[Floats, Floats, Floats]:
        """Return the limits on log(M / effective sample size) and on α, and e, each (domains,)."""
        taper = split.network.nearby
        members_for_all = _MEMBERS_FOR_ALL / (1 if split.particle_taper is taper else 2)
        anomalies = split.innovations.anomalies
        return kernels.adaptive.skewness_limits(anomalies, taper.arrays, members_for_all)

    def alpha(self, split: Split) -> Floats:
        unevenness, most, _ = self.limits(split)
        if not np.count_nonzero(unevenness):
            return np.zeros(most.size)
        return largest_alpha(split, unevenness, most)


class Growing(Skewness):
    """alpha=growing: the skewness rule where the members are few, and α towards 1 with many.

    With the p of `filters/ensemble_size.py` above 1:

        α is the largest up to M/(M + 50) + e with 1 / Σ wᵢ(α)² ≥ 2M/(1 + p)

    That size falls from M to a constant, sixteen members for each dimension, so any likelihood goes
    to the particle stage in the end. The first bound leaves the Kalman stage a share while the
    forecast looks Gaussian, because its sampling error is the smaller one there.
    """

    def limits(self, split: Split) -> tuple[Floats, Floats, Floats]:
        members = split.innovations.anomalies.shape[1]
        unevenness, most, skewed = super().limits(split)
        ratios, _, is_ample, _ = members_per_dimension(split.network, members)
        if is_ample:
            unevenness = np.maximum(unevenness, np.log((1 + ratios) / 2))
            most = np.where(ratios > 1, members / (members + _MEMBERS_FOR_HALF) + skewed, most)
        return unevenness, most, skewed
