"""The marginal likelihood of a fit, where most of the prior makes the model fail."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from hetpf.fit.population import Population
from hetpf.fit.posterior import pool
from hetpf.fit.sampler import Sampler

# The model fails below this value, and so for nine tenths of the standard normal prior.
EDGE = stats.norm.isf(0.1)
PROBLEM = SimpleNamespace(
    priors=[SimpleNamespace(name="level")], values=lambda points: {"level": points[:, 0]}
)


def log_likelihoods(points):
    return np.where(points[:, 0] > EDGE, -0.1 * points[:, 0], -np.inf)


def finished_sampler():
    sampler = Sampler(samples=100, dimensions=1, members=1, most_members=1, seed=0)
    while not sampler.is_finished:
        sampler.step(lambda points, members, draws: (log_likelihoods(points), None))
    return sampler


def test_every_failed_draw_counts_with_a_likelihood_of_zero(rng):
    """So flat a likelihood is taken in at once, and the evidence is its mean over all draws."""
    population, drawn = Population(50, 1, rng), []
    points = population.propose()
    while not population.power:
        drawn.append(log_likelihoods(points))
        population.receive(drawn[-1])
        points = population.propose()
    assert len(drawn) > 1 and population.power == 1
    assert population.log_evidence == pytest.approx(np.log(np.exp(drawn).mean()))


def test_the_populations_give_the_evidence_and_its_standard_error(rng):
    sampler = finished_sampler()
    posterior, own = pool(sampler, PROBLEM, rng), [each.log_evidence for each in sampler.living]
    assert posterior.log_evidence == pytest.approx(np.log(np.exp(own).mean()))
    assert posterior.log_evidence_stderr == pytest.approx(stats.sem(own))
    # The draws go on until about 50 have succeeded, which sets the relative error.
    exact = 0.1**2 / 2 + stats.norm.logsf(EDGE + 0.1)
    assert posterior.log_evidence == pytest.approx(exact, abs=3 / 50**0.5)


def test_a_population_whose_draws_all_failed_counts_with_an_evidence_of_zero(rng):
    sampler = finished_sampler()
    before, dead = pool(sampler, PROBLEM, rng).log_evidence, Population(25, 1, rng)
    while not dead.has_died:
        dead.receive(np.full(len(dead.propose()), -np.inf))
    sampler.populations.append(dead)
    assert pool(sampler, PROBLEM, rng).log_evidence == pytest.approx(before + np.log(4 / 5))
