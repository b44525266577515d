"""What the observations' diagnostics give cause to warn of."""

from typing import Any

import numpy as np

from hetpf.observations.diagnostics import OUT_OF_REACH, STATUSES, ObservationLog
from hetpf.observations.quality_control import USUAL_SIZE

# In standard deviations: of one observation that stands out, and of all of them together.
_GROSS, _SUSPECT = 8.0, 4.0
# A forecast of so many times the observed values has blown up.
_BLOWN_UP = 1e4
# Weights have collapsed if the effective sample size is below both this share of M and this number.
_COLLAPSED_SHARE, _COLLAPSED_SIZE = 0.3, 20.0


def unused_warnings(
    log: ObservationLog, done: int, in_km: bool = False, has_levels: bool = False
) -> list[str]:
    radii = "loc_radius"
    if in_km:
        radii += ", which is in km"
    if has_levels:
        radii += ", or vertical_radius"
    cures = {OUT_OF_REACH: f": raise {radii}"}
    return [
        f"{count} of {log.count(done)} observations lie {reason}, and are not used"
        + cures.get(reason, "")
        for reason, count in log.unplaced(done).items()
    ]


def impossible_warnings(log: ObservationLog, are_rejected: bool) -> list[str]:
    if not log.impossible:
        return []
    first = ""
    if log.table is not None and log.first_impossible is not None:
        first = f" (the first is {log.table.where(log.first_impossible)})"
    outcome = "were rejected" if are_rejected else "acted through the Kalman stage alone"
    return [
        f"{log.impossible} observation(s) were impossible for every member{first}, and {outcome}: "
        "check them and the likelihood, or give the ensemble more spread or members"
    ]


def misfit_warnings(
    log: ObservationLog, scores: dict[str, Any], has_spread: bool, has_huge_member: bool
) -> list[str]:
    """Warn of observations that the forecast cannot explain. Simulated ones are beyond doubt.

    A whole field without spread, and a huge member, are warned of elsewhere.
    """
    used = np.flatnonzero(log.statuses == STATUSES.index("used"))
    if log.table is None or not used.size:
        return []
    variances, mean, spread, _, _, normalized = log.numbers[:, used]
    sizes, found = np.abs(normalized), []
    gross = sizes > _GROSS * max(1.0, np.median(sizes) / USUAL_SIZE)
    ratio = scores["innovation_ratio"] or 0.0
    if gross.any():
        worst = sizes.argmax()
        others = f", and {gross.sum() - 1} more are gross outliers" if gross.sum() > 1 else ""
        found.append(
            f"{log.table.where(used[worst])}: the value {log.table.values[used[worst]]:.6g} is "
            f"{sizes[worst]:.3g} standard deviations from the forecast's {mean[worst]:.6g}"
            f"{others}. Check it, or set observations.outlier_limit"
        )
    elif ratio > _SUSPECT**2:
        found.append(
            f"the observations miss the forecast by {ratio**0.5:.3g} times what its spread and "
            "their variance allow: check their units, places and time"
        )
    if has_spread and (spread <= 1e-14 * np.abs(mean)).all():
        found.append(
            "the forecast has no spread where it is observed, so the observations change nothing: "
            "perturb the members"
        )
    if found or has_huge_member:
        return found
    # One member that blows up widens the spread as much as the innovation, which hides it.
    reached, observed = np.abs(mean).max(), (np.abs(log.table.values[used]) + variances**0.5).max()
    if reached > _BLOWN_UP * observed:
        found.append(
            f"the forecast reaches {reached:.3g} where the observations stay within "
            f"{observed:.3g}: look for a member that has blown up, or check the units"
        )
    return found


def collapse_warnings(size: float | None, members: int) -> list[str]:
    """Warn if the weights have collapsed, as their mean effective sample `size` shows."""
    if size is None or size >= min(_COLLAPSED_SHARE * members, _COLLAPSED_SIZE):
        return []
    return [
        f"the particle weights collapsed: their effective size is {size:.0f} of {members} members, "
        "so the analysis is likely worse than a Kalman filter's. Choose filter=adaptive, or "
        "theta=0.9 in place of alpha"
    ]
