"""The random streams of a run. Runs with one seed share the first two, whatever their filter."""

import numpy as np

TRUTH, OBSERVATIONS, FIRST_ENSEMBLE, FILTER, MODEL_NOISE, PLACES, PRIORS, FORECAST = range(8)
# For forecast_leads: the model's noise, and the errors that its predicted observations get.
LEAD_NOISE, LEAD_ERRORS = 20, 21
# For the user's own scores, which must not change what the filter draws.
SCORES = 22
# For the free run that gives a static method its climate.
FREE_RUN = 23


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([purpose, seed]))
