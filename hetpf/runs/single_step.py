"""One Bayesian step from a Gaussian mixture, repeated many times.

Each repeat is a local domain with its own observation, so the filter's own kernels do a whole
batch of repeats at once.
"""

import time
from typing import Any

import numpy as np

from hetpf.cycle.statistics import average, block_means, standard_error
from hetpf.cycle.streams import FILTER, FIRST_ENSEMBLE, stream
from hetpf.cycle.summary import BATCHES
from hetpf.filters.filter import Filter
from hetpf.geometry.localization import CSRMatrix, Domains
from hetpf.kernels.compiling import compiler
from hetpf.kernels.threads import using_threads
from hetpf.models.mixture import Mixture
from hetpf.observations.likelihood import Likelihood, Network
from hetpf.runs.online.run import Progress
from hetpf.settings.schema import Config

_BATCH_VALUES = 50_000


def run_single_step(config: Config, progress: Progress) -> dict[str, Any]:
    """Repeat the step `cycles` times. Runs with one seed and M share their prior ensembles."""
    members, repeats, variance = config.ensemble_size, config.cycles, config.observations.variance
    assert members and repeats and variance
    settings = config.single_step
    prior = Mixture.of(settings.weights, settings.means, settings.variances)
    exact = prior.given(settings.observation, variance).mean()
    prior_rng, filter_rng = stream(config.seed, FIRST_ENSEMBLE), stream(config.seed, FILTER)
    squares, alphas = np.empty(repeats), np.empty(repeats)
    batch = max(1, _BATCH_VALUES // members)
    started = time.perf_counter() - compiler.seconds
    with using_threads(1):
        for first in range(0, repeats, batch):
            count = min(batch, repeats - first)
            own = CSRMatrix.one_each(count)
            network = Network(Domains(own, own), own, own.targets)
            values, scales = np.full(count, settings.observation), np.full(count, variance**-0.5)
            filter = Filter(config, config.observations)
            filter.checks_quality = False
            forecast = prior.draw(prior_rng, (count, members))
            likelihood = Likelihood(network, values, scales)
            outcome = filter.analyse(forecast, likelihood, filter_rng)
            squares[first : first + count] = (outcome.ensemble.mean(axis=1) - exact) ** 2
            alphas[first : first + count] = outcome.first.alpha
            progress(first + count, repeats)
    rmse, error = float(np.sqrt(squares.mean())), standard_error(squares)
    return {
        "status": "ok",
        "rmse": rmse,
        "rmse_stderr": error and error / (2 * rmse),
        "mean_alpha": average(alphas),
        "posterior_mean": exact,
        "scored_cycles": repeats,
        "batch_means": np.sqrt(block_means(squares, BATCHES)).tolist(),
        "seconds": time.perf_counter() - compiler.seconds - started,
    }
