"""series.npz: the scores over time, for plots."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import InputError
from hetpf.files import atomic_path
from hetpf.store.results import check_version

FORMAT_VERSION = 1
SERIES = "series.npz"


def write_series(path: Path, series: dict[str, Any]) -> None:
    with atomic_path(path) as temporary:
        np.savez(temporary, format_version=FORMAT_VERSION, **series)


def read_series(path: Path) -> dict[str, Floats]:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            series = dict(stored)
        version = series.pop("format_version").item()
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path} is missing or damaged: delete it and repeat the run") from None
    check_version(path, version, FORMAT_VERSION)
    return series
