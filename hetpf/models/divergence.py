"""After a forecast has blown up: find the member, and try whether the time step is to blame."""

from collections.abc import Callable

import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError

Integrate = Callable[[Floats, float, int, float, np.random.Generator], Floats]

# The failed member is run again with steps this many times shorter, for so many stretches. Each is
# as long as the failed forecast, or as _LEAST_STEPS of the model's own steps.
_REFINEMENT = 16
_STRETCHES = 20
_LEAST_STEPS = 20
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
    require_inputs: Callable[[float, float], None],
) -> str:
    """The rest of a sentence that begins with the symptom. `ensemble` is (state, members)."""

    def run(state: Floats, start: float, count: int, length: float) -> Floats | None:
        try:
            return integrate(state.copy(), start, count, length, np.random.default_rng(0))
        except (DivergenceError, InputError):
            return None

    members = np.hsplit(ensemble, ensemble.shape[1])
    failing = (at for at, state in enumerate(members) if run(state, time, steps, dt) is None)
    number = next(failing, None)
    if number is None:
        return ", though no member fails again by itself: check the model's noise"
    size = np.abs(members[number]).max()
    fact = f", from a state with entries up to {size:.3g}{describe(members[number])}"
    other_cure = "check the model and its first state"
    # A lone state, such as the truth, has not been through the filter.
    is_ensemble = len(members) > 1
    if is_ensemble:
        fact = f" for member {number}{fact}"
        other_cure += ", or lower beta and inflation"
    if not has_free_step:
        return f"{fact}: {other_cure}"
    state, sizes = members[number], []
    stretch = max(steps, _LEAST_STEPS)
    try:
        require_inputs(time, time + _STRETCHES * stretch * dt)
    except InputError:  # the record is too short for the trial
        return f"{fact}: lower model.dt, or {other_cure}"
    for start in time + stretch * dt * np.arange(_STRETCHES):
        later = run(state, start, stretch * _REFINEMENT, dt / _REFINEMENT)
        if later is None:
            return f"{fact}, and shorter steps fail too: {other_cure}"
        state = later
        sizes.append(np.abs(state).max())
    sustained = max(sizes[_STRETCHES // 2 :])
    if is_ensemble and size > _OUTSIZE * sustained:
        return f"{fact}, far more than the model sustains: {other_cure}"
    return f"{fact}, but shorter steps work: lower model.dt"
