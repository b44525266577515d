"""The scores that DAPPER 1.8.1 records for the published set-ups.

They are time means of the analysis RMSE, at the ensemble size of the model's file. They come from
DAPPER's own runs, not from the papers that define the set-ups.
"""

from typing import NamedTuple

import pandas as pd

from hetpf.store.sweeps import CASE_SEPARATOR


class Recorded(NamedTuple):
    source: str
    # Of a plain Kalman filter, if there is one at that size.
    kalman: float | None
    best: float
    best_method: str


RECORDED = {
    "lorenz63_sakov2012": Recorded("Sakov et al. 2012", 0.60, 0.31, "iEnKS"),
    "lorenz63_bocquet2012": Recorded("Bocquet, Sakov 2012", None, 0.22, "iEnKS-N"),
    "lorenz63_anderson2010": Recorded("Anderson 2010", 0.87, 0.87, "EnKF-N"),
    "lorenz96_sakov2008": Recorded("Sakov, Oke 2008", 0.20, 0.17, "local iEnKS"),
    "lorenz96_bocquet2016": Recorded("Bocquet 2016", None, 0.42, "local iEnKS"),
    "lorenz96_bocquet2010": Recorded("Bocquet et al. 2010", 0.31, 0.31, "EnKF-N"),
    "lorenz96_todter2015": Recorded("Tödter, Ahrens 2015", 0.44, 0.44, "LETKF"),
    "lorenz96_spantini2019": Recorded("Spantini et al. 2019", 1.0, 0.52, "iEnKS"),
    "lorenz96_miyoshi2011": Recorded("Miyoshi 2011", 2.1, 2.1, "LETKF"),
    "kuramoto_sivashinsky_bocquet2019": Recorded("Bocquet, Farchi 2019", 0.14, 0.14, "LETKF"),
    "two_scale_lorenz_wilks2005": Recorded("Wilks 2005", 0.27, 0.27, "EnKF-N"),
    "quasi_geostrophic_sakov2008": Recorded("Sakov, Oke 2008", 0.64, 0.58, "serial EAKF"),
}
RECORDED_CAPTION = "Analysis RMSE. The recorded scores are those of DAPPER 1.8.1."


def is_published(label: str, model: str) -> bool:
    """Whether the run with this label is on a published set-up, whose name is its case."""
    return model in RECORDED and label.partition(CASE_SEPARATOR)[0] == model


def in_recorded_order(points: pd.DataFrame) -> pd.DataFrame:
    place = list(RECORDED).index
    return points.sort_values("case", key=lambda cases: cases.map(place), kind="stable")
