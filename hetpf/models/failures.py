"""Replace the members whose forecast fails.

A replacement lies a quarter of the way from one sound member to another. So it keeps to any bounds
that they keep, and it is no copy, which a deterministic model could never tell from its original.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Floats, Integers
from hetpf.errors import DivergenceError, InputError

# A member with a larger value has failed: its square would overflow in the analysis.
LARGEST = 1e150
_STEP = 0.25
_MOST_NAMED = 5


class PartlyFailed(Exception):
    """An error with the forecast (state, members), in which some members may be sound."""

    def __init__(self, message: str, ensemble: Floats) -> None:
        super().__init__(message)
        self.ensemble = ensemble


class Mix(NamedTuple):
    """The members (failed,) to replace, and the two sound ones behind each."""

    failed: Integers
    near: Integers
    far: Integers

    @classmethod
    def draw(cls, failed: Integers, members: int, rng: np.random.Generator) -> "Mix":
        sound = rng.permutation(np.setdiff1d(np.arange(members), failed))
        # Each is paired with the one before it. The pairs repeat only if more have failed than not.
        near, far = sound, np.roll(sound, 1)
        return cls(failed, np.resize(near, failed.size), np.resize(far, failed.size))

    def apply(self, ensemble: Floats) -> None:
        """Replace the failed members of `ensemble` (rows, members), in place."""
        near = ensemble[:, self.near]
        ensemble[:, self.failed] = near + _STEP * (ensemble[:, self.far] - near)


def most_replaced(share: float, members: int) -> int:
    """Return how many members may be replaced, so that at least two sound ones are left."""
    return min(math.floor(share * members + 1e-9), members - 2)


def beyond_share(failed: int, share: float, members: int) -> str:
    """The end of an error's line, for a user who has set `replace_failed`."""
    if share <= 0:
        return ""
    most = most_replaced(share, members)
    return f" ({failed} of {members} members failed, and replace_failed allows {most})"


def mix_for_one_analysis(
    failed: Integers, members: int, share: float, seed: int | list[int]
) -> Mix | None:
    """The replacement of the `failed` members, with a warning. None if they are too many."""
    if failed.size > most_replaced(share, members):
        return None
    noun = "members" if failed.size > 1 else "member"
    names = f"{noun} {', '.join(map(str, failed))}"
    warnings.warn(f"replaced {names} from the others: some values were not finite", stacklevel=4)
    return Mix.draw(failed, members, np.random.default_rng(seed))


class Replacer:
    """Replaces the members whose forecast fails, up to a fraction `share` of them in a cycle.

    `log` has the time and the number of each replaced member.
    """

    def __init__(self, share: float) -> None:
        self.share = share
        self.log: list[tuple[float, int]] = []
        self.first_cause = ""
        self.retries = 0
        # The present cycle: its end, its failed members, and the replacements that await `mend`.
        self._time = 0.0
        self._failed: set[int] = set()
        self._pending: list[Mix] = []

    def begin(self, time: float) -> None:
        """Start the cycle that ends at this time."""
        self._time, self._failed, self._pending = time, set(), []

    def forecast(
        self,
        integrate: Callable[[Floats], Floats],
        start: Floats,
        error: Exception,
        rng: np.random.Generator,
    ) -> Floats | None:
        """The forecast from `start` (rows, members), or None if too many members fail."""
        members = start.shape[1]
        if isinstance(error, PartlyFailed):
            ensemble = error.ensemble
        else:  # it does not tell which members failed
            ensemble = np.hstack([_alone(integrate, one) for one in np.hsplit(start, members)])
        failed = np.flatnonzero(~(np.abs(ensemble) < LARGEST).all(axis=0))
        new = sorted(set(failed.tolist()) - self._failed)
        self._failed.update(new)
        if len(self._failed) > most_replaced(self.share, members):
            return None
        self.log += [(self._time, member) for member in new]
        self.first_cause = self.first_cause or str(error)
        if failed.size == 0:
            self.retries += 1
        mix = Mix.draw(failed, members, rng)
        mix.apply(ensemble)
        self._pending.append(mix)
        return ensemble

    def refusal(self, members: int) -> str:
        return beyond_share(len(self._failed), self.share, members)

    def mend(self, *earlier: Floats) -> None:
        """Make the latest replacements in these ensembles too, so that each member has one past."""
        while self._pending:
            mix = self._pending.pop(0)
            for ensemble in earlier:
                mix.apply(ensemble)

    def snapshot(self) -> dict[str, Any]:
        return {"log": list(self.log), "first_cause": self.first_cause, "retries": self.retries}

    def restore(self, state: dict[str, Any]) -> None:
        self.log = [(time, member) for time, member in state["log"]]
        self.first_cause, self.retries = state["first_cause"], state["retries"]

    def summary(self) -> dict[str, Any]:
        replaced = [{"time": time, "member": member} for time, member in self.log]
        return {"members_replaced": len(replaced), "replaced": replaced}

    def warnings(self) -> list[str]:
        events = []
        if self.log:
            named = [f"{member} at time {time:.15g}" for time, member in self.log[:_MOST_NAMED]]
            if len(self.log) > _MOST_NAMED:
                named.append("...")
            events.append(f"replaced {len(self.log)} failed member(s): {', '.join(named)}")
        if self.retries:
            events.append(f"{self.retries} failed forecast(s) worked on a second try")
        if not events:
            return []
        return [f"{'; '.join(events)}. The first cause: {self.first_cause}"]


def _alone(integrate: Callable[[Floats], Floats], member: Floats) -> Floats:
    try:
        return integrate(member.copy())
    except (DivergenceError, InputError):
        return np.full(member.shape, np.nan)
