"""The random streams of a run. Runs with one seed share the first two, whatever their filter."""

import numpy as np

TRUTH, OBSERVATIONS, FIRST_ENSEMBLE, FILTER, MODEL_NOISE, PLACES, PRIORS, FORECAST = range(8)


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([purpose, seed]))
