"""Watch each field of the ensembles for what makes an analysis wrong without making it fail."""

from collections.abc import Mapping

import numpy as np

from hetpf.arrays import Floats
from hetpf.geometry.localization import slices_of
from hetpf.kernels.scores import survey_field
from hetpf.memory import Stateful

# A member this many times larger than most leaves the others half of their digits.
_HUGE = 1e8
# A negative value below this share of the field's size is no rounding error.
_ROUNDING = 1e-6


class FieldWatch(Stateful):
    """Notes the fields that have no spread, turn negative or have a huge member."""

    saved = ("with_spread", "signed", "now_negative", "turned_negative", "huge", "sizes")

    def __init__(self, sizes: Mapping[str, int], signed: bool = False) -> None:
        """`sizes` are the fields' numbers of rows, by name. `signed` fields may be negative."""
        self._rows = {name: rows for name, rows in slices_of(sizes).items() if sizes[name]}
        self.with_spread: dict[str, bool] = {}
        # Whether the model itself makes negative values, and whether the last analysis has any.
        self.signed = dict.fromkeys(sizes, signed)
        self.now_negative = dict.fromkeys(sizes, False)
        self.turned_negative: list[str] = []
        self.huge: dict[str, str] = {}
        # The largest usual size so far. A store that runs dry does not make its last member huge.
        self.sizes: dict[str, float] = {}

    def record(self, forecast: Floats, analysis: Floats) -> None:
        """Look at one `forecast` and its `analysis`, each (state, members)."""
        for name, rows in self._rows.items():
            before, after, has_spread, usual, largest = survey_field(forecast[rows], analysis[rows])
            self.with_spread[name] = has_spread or self.with_spread.get(name, False)
            self.sizes[name] = max(usual, self.sizes.get(name, 0.0))
            if largest > _HUGE * self.sizes[name] > 0:
                member = np.abs(forecast[rows]).max(axis=0).argmax()
                found = f"member {member} reaches {largest:.3g} in {name}"
                self.huge.setdefault(name, f"{found}, where most stay within {usual:.3g}")
            was_negative, is_negative = before < -_ROUNDING * usual, after < -_ROUNDING * largest
            if was_negative and not self.now_negative[name]:
                self.signed[name] = True
            if is_negative and not was_negative and name not in self.turned_negative:
                self.turned_negative.append(name)
            self.now_negative[name] = is_negative

    def warnings(self) -> list[str]:
        flat = [name for name, has_spread in self.with_spread.items() if not has_spread]
        return [
            *no_spread_warning(flat),
            *(
                f"{found}, so the analysis loses precision: mend or drop that member"
                for found in self.huge.values()
            ),
            *(
                f"{name} has no negative values in the forecast, but the analysis has: if it "
                "cannot be negative, give it bounds of [0,null]"
                for name in self.turned_negative
                if not self.signed[name]
            ),
        ]


def no_spread_warning(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"there is no spread in {', '.join(names)}: all members are the same there, so no "
        "observation can change it. Perturb the members, unless it is meant to be constant"
    ]
