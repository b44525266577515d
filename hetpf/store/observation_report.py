"""The table with a row for each observation: what was predicted of it, and what became of it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hetpf.atomic import atomic_path

FORMAT_VERSION = 1
REPORT = "observation_report.csv"


def write_report(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    import pandas as pd

    frame = pd.DataFrame(columns).assign(format_version=FORMAT_VERSION)
    with atomic_path(path) as temporary:
        frame.to_csv(temporary, index=False, lineterminator="\n")
