"""Refuse at once a run that cannot fit in memory."""

import contextlib
import math
import os
from pathlib import Path

from hetpf.errors import InputError
from hetpf.settings.catalogue import STAGES
from hetpf.settings.filters import stages_in_use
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
    """Count the large arrays only, so the true need is somewhat higher."""
    if config.task == "offline":
        return  # its size is in its files
    members, model = config.ensemble_size or 2, config.model
    size = math.prod(model.size or [1]) * len(model.fields)
    cycles = (config.cycles or 0) + (config.spinup or 0)
    copies = (12 if config.lag or config.update_window else 6) * (
        2 if config.alpha == "auto" else 1
    )
    # Transport by sorting needs no matrix of members by members.
    sorts = (config.filter.localized or size == 1) and config.particle_stage == "etpf"
    plans = not sorts and any(
        name in STAGES and STAGES[name].transports for name in stages_in_use(config)
    )
    values = {
        "lower ensemble_size or model.size": (copies * members + 60) * size,
        "lower ensemble_size": 7 * members**2 if plans else 0,
        "lower lag": config.lag * size * (members if model.noise else 1),
        "lower cycles": 20 * cycles,
        "lower cycles, or store no trajectories": 16 * size * cycles if config.stores_states else 0,
    }
    needed, available = 8 * sum(values.values()), physical_memory()
    if needed > available:
        raise InputError(
            f"this run needs about {needed // 10**9:,} GB of memory, and the machine has "
            f"{available / 1e9:.0f} GB: {max(values, key=values.__getitem__)}"
        )
