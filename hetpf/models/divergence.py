"""After a forecast has blown up: find the member, and try whether the time step is to blame."""

from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError

Integrate = Callable[[Floats, float, int, float, np.random.Generator], Floats]

_REFINEMENT, _STRETCHES, _LEAST_STEPS = 16, 20, 20
# A state this many times as large as where the model takes it was not made by the model.
_OUTSIZE = 2.5


def explain_divergence(
    integrate: Integrate,
    ensemble: Floats,
    time: float,
    steps: int,
    dt: float,
    has_free_step: bool,
    describe: Callable[[Floats], str],
) -> str:
    """The rest of a sentence that begins with the symptom. `ensemble` is (state, members)."""

    def run(state: Floats, start: float, count: int, length: float) -> Floats | None:
        try:
            return integrate(state.copy(), start, count, length, np.random.default_rng(0))
        except (DivergenceError, InputError):
            return None

    members = np.hsplit(ensemble, ensemble.shape[1])
    failing = (n for n, state in enumerate(members) if run(state, time, steps, dt) is None)
    if (number := next(failing, None)) is None:
        return ", though no member fails again by itself: check the model's noise"
    size = np.abs(members[number]).max()
    name = f" for member {number}" if len(members) > 1 else ""
    fact = f"{name}, from a state with entries up to {size:.3g}{describe(members[number])}"
    other_cure = "check the model and its first state" + ", or lower beta and inflation" * bool(
        name
    )
    if not has_free_step:
        return f"{fact}: {other_cure}"
    state, sizes, stretch = members[number], [], max(steps, _LEAST_STEPS)
    for start in time + stretch * dt * np.arange(_STRETCHES):
        if (later := run(state, start, stretch * _REFINEMENT, dt / _REFINEMENT)) is None:
            return f"{fact}, and shorter steps fail too: {other_cure}"
        state = later
        sizes.append(np.abs(state).max())
    if name and size > _OUTSIZE * max(sizes[_STRETCHES // 2 :]):
        return f"{fact}, far more than the model sustains: {other_cure}"
    return f"{fact}, but shorter steps work: lower model.dt"
