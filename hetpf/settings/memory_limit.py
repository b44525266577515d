"""Refuse at once a run that cannot fit in memory."""

import contextlib
import math
import os
from pathlib import Path

from hetpf.errors import InputError
from hetpf.settings.filters import parts_of
from hetpf.settings.schema import Config


def physical_memory() -> float:
    """Bytes of physical memory, or the container's limit."""
    limit = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(ValueError, OSError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def check_memory(config: Config) -> None:
    """Refuse a run that needs too much memory. Only large arrays count, so the need is higher."""
    if config.task == "offline":
        return  # its size is in its files
    numbers = _numbers_by_cure(config)
    needed, available = 8 * sum(numbers.values()), physical_memory()
    if needed > available:
        cure = max(numbers, key=numbers.__getitem__)
        raise InputError(
            f"this run needs about {needed // 10**9:,} GB of memory, and the machine has "
            f"{available / 1e9:.0f} GB: {cure}"
        )


def _numbers_by_cure(config: Config) -> dict[str, int]:
    """Roughly how many numbers each large part of a run holds, by the advice that shrinks it."""
    members, model = config.ensemble_size or 2, config.model
    size = math.prod(model.size or [1]) * len(model.fields)
    cycles = (config.cycles or 0) + (config.spinup or 0)
    ensemble_copies = 12 if config.has_earlier_state else 6
    if config.alpha == "auto":
        ensemble_copies *= 2
    numbers = {"lower ensemble_size or model.size": (ensemble_copies * members + 60) * size}
    if _needs_transport_matrix(config, size):
        numbers["lower ensemble_size"] = 7 * members**2
    numbers["lower lag"] = config.lag * size * (members if model.noise else 1)
    if config.task == "fit":  # whose last pass holds all samples' members
        numbers["lower fit.samples or ensemble_size"] = 6 * config.fit.samples * members * size
    numbers["lower cycles"] = 20 * cycles
    if config.forecast_leads:
        # Twice the longest, since the forecasts under way are replaced all at once.
        ensembles = 2 * min(max(config.forecast_leads), cycles or 1)
        numbers["lower forecast_leads"] = ensembles * size * members
    if config.stores_states:
        numbers["lower cycles, or store no trajectories"] = 16 * size * cycles
    return numbers


def _needs_transport_matrix(config: Config, size: int) -> bool:
    """Whether a transport matrix (members, members) is made. Transport by sorting needs none."""
    parts = parts_of(config)
    sorts = (config.filter.localized or size == 1) and not parts.corrects
    return parts.transports and not sorts
