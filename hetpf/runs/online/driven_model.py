"""Build a model with its `model.workers`, and the columns of `model.inputs` that it names."""

import functools
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hetpf.errors import InputError
from hetpf.models.base import Model
from hetpf.models.build import build_model
from hetpf.models.own import named_arguments
from hetpf.parallel.dask_workers import DaskWorkers
from hetpf.parallel.workers import Workers
from hetpf.runs.user_files import UserCode
from hetpf.settings.observation_keys import ObservationsConfig
from hetpf.settings.schema import Config, ModelConfig

_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)
workers = _workers.get


@contextmanager
def using_workers(config: Config) -> Iterator[None]:
    """Within this block, an own model is built for the workers that its config asks for."""
    wanted = None if config.model.equations else config.model.workers
    with ExitStack() as stack:
        chosen = None
        if isinstance(wanted, int):
            from hetpf.parallel.processes import Processes  # joblib is slow to import

            chosen = stack.enter_context(Processes(wanted))
            chosen.start("hetpf.models.on_workers")
        elif wanted is not None:
            dask = stack.enter_context(DaskWorkers("model.workers", wanted, 1))
            chosen = dask.using(UserCode.of(config).prefer)
        stack.callback(_workers.reset, _workers.set(chosen))
        yield


def driven_model(
    config: ModelConfig,
    changes: dict[str, Any],
    reading: ObservationsConfig,
    is_truth: bool = False,
) -> Model:
    """The model, with `changes` to its parameters. `reading` says how to read dates and numbers.

    A truth with a function of its own need not use the inputs that it inherits.
    """
    build = functools.partial(build_model, config, changes, workers=None if is_truth else workers())
    if config.inputs is None:
        return build()
    # Not at the top: other twin runs need not wait for pandas.
    from hetpf.inputs.model_inputs import (
        argument_name,
        column_of,
        read_input_cells,
        tabulate_inputs,
    )

    arguments, parameters = named_arguments(config), config.parameters | changes
    table = read_input_cells(Path(config.inputs), reading, list(arguments))
    offered = ", ".join(argument_name(name) for name in table.names[:30] if name)
    positions, is_overridden = {}, False
    for name, has_default in arguments.items():
        position = column_of(table, name)
        if position is not None and name in parameters:
            is_overridden = True
            warnings.warn(
                f"{name} is a parameter, so the column {table.names[position]!r} of "
                f"{config.inputs} is not used",
                stacklevel=2,
            )
        elif position is not None:
            positions[name] = position
        elif not has_default and name not in parameters:
            raise InputError(
                f"the model's argument {name} is neither a parameter nor a column of "
                f"{config.inputs}: give model.parameters.{name}, or name one of {offered}"
            )
    if positions:
        return build(tabulate_inputs(table, positions, reading))
    if is_truth or is_overridden:
        return build()
    raise InputError(
        f"the model's function names no column of {config.inputs}: give it arguments from "
        f"{offered}, or drop model.inputs"
    )
