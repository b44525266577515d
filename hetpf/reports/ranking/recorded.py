"""The scores that others record for the benchmark set-ups.

They are time means of the analysis RMSE, at the ensemble size of the model's file. With more
members there are lower ones. Unless a comment says otherwise they come from the set-up files of
DAPPER 1.8.1, and so from its own runs, not from the papers that define the set-ups.
"""

import math
from typing import NamedTuple

import pandas as pd

from hetpf.store.sweeps import CASE_SEPARATOR


class Record(NamedTuple):
    rmse: float
    method: str
    # Half a unit of its last digit.
    rounding: float = 0.005
    # Whether the method forecasts again from an earlier ensemble, as `lag` does.
    has_lag: bool = False

    @property
    def digits(self) -> str:
        return f"{self.rmse:.{round(-math.log10(2 * self.rounding))}f}"


class Recorded(NamedTuple):
    source: str
    # Of a plain Kalman filter, and the lowest of any method, if there is one at that size.
    kalman: Record | None
    best: Record | None


def _only(source: str, kalman: Record) -> Recorded:
    """Describe a set-up whose best recorded score is the Kalman filter's."""
    return Recorded(source, kalman, kalman)


RECORDED = {
    "lorenz63_sakov2012": Recorded(
        "Sakov et al. 2012", Record(0.60, "ETKF"), Record(0.31, "iEnKS", has_lag=True)
    ),
    "lorenz63_bocquet2012": Recorded(
        "Bocquet, Sakov 2012", None, Record(0.22, "iEnKS-N", has_lag=True)
    ),
    "lorenz63_anderson2010": _only("Anderson 2010", Record(0.87, "EnKF-N")),
    "lorenz96_sakov2008": Recorded(
        "Sakov, Oke 2008", Record(0.20, "LETKF"), Record(0.17, "local iEnKS", has_lag=True)
    ),
    "lorenz96_bocquet2016": Recorded(
        "Bocquet 2016", None, Record(0.42, "local iEnKS", has_lag=True)
    ),
    "lorenz96_bocquet2010": _only("Bocquet et al. 2010", Record(0.31, "EnKF-N")),
    "lorenz96_todter2015": _only("Tödter, Ahrens 2015", Record(0.44, "LETKF")),
    "lorenz96_spantini2019": Recorded(
        "Spantini et al. 2019",
        Record(1.0, "LETKF", rounding=0.05),
        Record(0.52, "iEnKS", has_lag=True),
    ),
    "lorenz96_miyoshi2011": _only("Miyoshi 2011", Record(2.1, "LETKF", rounding=0.05)),
    # From the result files of github.com/zezhongzhang/EnSF. The score filter itself has 0.193.
    "lorenz96_arctan": _only("Bao et al.", Record(0.138, "LETKF", rounding=0.0005)),
    "lorenz96_log_abs": Recorded("–", None, None),
    # From arXiv:2504.17836 and its repository. The learned filter's 1.48 is read off a figure.
    "lorenz96_sparse": Recorded(
        "Bach et al. 2025", Record(2.02, "LETKF"), Record(1.48, "learned filter", rounding=0.05)
    ),
    "kuramoto_sivashinsky_bocquet2019": _only("Bocquet, Farchi 2019", Record(0.14, "LETKF")),
    "two_scale_lorenz_wilks2005": _only("Wilks 2005", Record(0.27, "EnKF-N")),
    "quasi_geostrophic_sakov2008": Recorded(
        "Sakov, Oke 2008", Record(0.64, "LETKF"), Record(0.58, "serial EAKF")
    ),
}
BEST_RECORDS = {name: recorded.best for name, recorded in RECORDED.items() if recorded.best}


def is_published(label: str, model: str) -> bool:
    """Whether the run with this label is on a published set-up, whose name is its case."""
    return model in RECORDED and label.partition(CASE_SEPARATOR)[0] == model


def in_recorded_order(points: pd.DataFrame) -> pd.DataFrame:
    place = list(RECORDED).index
    return points.sort_values("case", key=lambda cases: cases.map(place), kind="stable")
