"""HyMOD: rain fills a soil, and what runs off drains through three quick tanks or a slow one."""

import numpy as np

# From mm a day over the catchment's 1.783 km² to litres a second.
LITRES = 1.783e6 / 86400


def step(state, rng, rainfall, TURC, capacity, shape, quick_share, quick_rate, slow_rate, error):
    """One day. Stores are in mm, and TURC is the potential evaporation."""
    # The rain and the tanks are off by random factors, whose logarithms have the spread `error`.
    factors = np.exp(error * rng.standard_normal((3, len(state))) - error**2 / 2)
    rain, quick, slow = rainfall * factors[0], state.T[2:5] * factors[1], state.T[5] * factors[2]
    most = capacity / (1 + shape)
    soil = np.minimum(state.T[1], most)
    unfilled = np.maximum((1 - soil / most) ** (1 / (1 + shape)) - rain / capacity, 0)
    wetter = most * (1 - unfilled ** (1 + shape))
    runoff = np.maximum(rain - (wetter - soil), 0)
    flow = quick_share * runoff
    for tank in quick:
        tank += flow
        flow = quick_rate * tank
        tank -= flow
    slow += (1 - quick_share) * runoff
    discharge = LITRES * (flow + slow_rate * slow)
    drier = wetter * np.maximum(1 - TURC / most, 0)
    return np.column_stack([discharge, drier, *quick, (1 - slow_rate) * slow])
