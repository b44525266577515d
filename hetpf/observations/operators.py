"""Observation operators on (rows, members) arrays: the built-in functions, and the user's."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from hetpf.arrays import Floats, as_floats
from hetpf.errors import InputError
from hetpf.observations.likelihood import Operator
from hetpf.user_code.calling import UserFunction


def log_abs(states: Floats) -> Floats:
    # At zero it is infinite, which the caller reports.
    with np.errstate(divide="ignore"):
        return np.log(np.abs(states))


# Functions of each entry, by the names of `settings.observation_keys.BUILT_IN_OPERATORS`.
ENTRYWISE = {"arctan": np.arctan, "log_abs": log_abs}


def function_operator(reference: Any, size: int, outputs: int | None) -> Operator:
    """Wrap a function from (members, `size`) to (members, `outputs`). `outputs` may be unknown."""
    function = UserFunction("the observation operator", reference)

    def operator(ensemble: Floats) -> Floats:
        members = ensemble.shape[1]
        try:
            observed = function(ensemble[:size].T.copy())
        except InputError as error:
            raise InputError(
                f"{error}. It got (members, state) = {(members, size)}: is either transposed?"
            ) from error.__cause__
        shape = observed.shape
        if shape == (members,) and outputs in (1, None):
            return observed[None]
        fits = len(shape) == 2 and shape[0] == members and outputs in (shape[1], None)
        if not fits:
            raise InputError(
                f"{function.label} returned shape {shape} for an ensemble of {(members, size)}, "
                f"not ({members}, {outputs or 'observations'}): it must map (members, state) to "
                "(members, observations), and the ensemble must not be transposed"
            )
        return np.ascontiguousarray(observed.T)

    return operator


def count_outputs(reference: Any, probe: Floats) -> int:
    """Try a user's function on a few members near `probe` (state,)."""
    operator = function_operator(reference, probe.size, None)
    # A square ensemble would hide a transposed operator.
    members = 4 if probe.size == 3 else 3
    noise = np.random.default_rng(0).random((probe.size, members))
    ensemble = probe[:, None] + 1e-3 * noise
    together, alone = operator(ensemble), operator(ensemble[:, :1])
    if len(together) != len(alone) or not np.allclose(together[:, :1], alone, equal_nan=True):
        raise InputError(
            "observations.operator mixes the members: it gets (members, state), so index "
            "it as ensemble[:, i]"
        )
    return len(together)


def matrix_operator(matrix: Any, size: int, members: int, outputs: int) -> Operator:
    """Wrap a dense or sparse matrix (outputs, size) as an operator."""
    if not issparse(matrix):
        matrix = np.atleast_2d(as_floats("operator", matrix))
    if matrix.shape == (outputs, members) and members != size:
        raise InputError(
            f"the ensemble {(members, size)} looks transposed for an operator of shape "
            f"{matrix.shape}: it must be (members, state)"
        )
    if matrix.shape != (outputs, size):
        raise InputError(
            f"the operator has shape {matrix.shape}: it must be (observations, state) = "
            f"{(outputs, size)}"
        )
    return lambda ensemble: np.ascontiguousarray(matrix @ ensemble[:size], dtype=np.float64)
