"""Put the populations' samples together, and say what is doubtful about them.

The samples are picked from all points that the populations visited in their last moves, at even
steps in the order of distance from the mean. So the far ones, which decide the spread of a skewed
posterior, get their due share and not one by chance.

Populations that agree count alike. Those that do not have found different parts of the posterior,
and each part is as probable as its evidence says. So they are then resampled by their evidence,
unless that is too noisy to tell.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from hetpf.arrays import Floats, Integers
from hetpf.fit.population import Population, resample
from hetpf.fit.problem import Problem
from hetpf.fit.sampler import TOLERATED_NOISE, Sampler

# Populations disagree if their means scatter by this many of their own spreads. By chance, those
# of n independent samples each scatter by 1/√n.
_LEAST_SCATTER, _SCATTER_OVER_CHANCE = 0.4, 3.5
# Or if one has an evidence of this logarithm over another's.
_MOST_LOG_EVIDENCE_GAP = 5.0
_MOST_FAILED_SHARE = 0.01


@dataclass(frozen=True)
class Posterior:
    """A fit's samples, in random order so that the first few of them are a fair choice."""

    points: Floats  # (samples, priors)
    log_likelihoods: Floats  # (samples,)
    populations: Integers  # (samples,) where each comes from
    log_evidence: float
    log_evidence_stderr: float | None
    warnings: list[str]


def pool(sampler: Sampler, problem: Problem, rng: np.random.Generator) -> Posterior:
    """Pool the populations of a finished sampler, of which at least one must be living."""
    living = sampler.living
    visited = [np.vstack(population.visited) for population in living]
    points, logs = np.vstack(visited)[:, :-1], np.vstack(visited)[:, -1]
    origins = np.repeat(np.arange(len(living)), [len(own) for own in visited])
    evidences = np.array([population.log_evidence for population in living])
    subjects = _disagreements(living, [prior.name for prior in problem.priors])
    # Otherwise the largest evidence is only the luckiest.
    can_compare = sampler.noise <= TOLERATED_NOISE and not sampler.shares_draws
    if can_compare and np.ptp(evidences) > _MOST_LOG_EVIDENCE_GAP:
        subjects.append("the evidence")
    weights = evidences[origins] if subjects and can_compare else np.zeros(origins.size)
    log_evidence = logsumexp(evidences) - math.log(len(sampler.populations))
    count = sum(population.size for population in sampler.populations)
    order = np.argsort(_distances(np.array(list(problem.values(points).values()))))
    chosen = rng.permutation(order[resample(weights[order], count, rng)])
    error = float(evidences.std(ddof=1)) / math.sqrt(evidences.size) if len(living) > 1 else None
    return Posterior(
        points=points[chosen],
        log_likelihoods=logs[chosen],
        populations=origins[chosen],
        log_evidence=float(log_evidence if can_compare else evidences.mean()),
        log_evidence_stderr=error,
        warnings=_warnings(sampler, subjects, can_compare),
    )


def _distances(values: Floats) -> Floats:
    """Return the squared standardized distances (points,) of `values` (parameters, points)."""
    anomalies = values - values.mean(axis=1, keepdims=True)
    return (anomalies**2 / np.maximum(anomalies.var(axis=1, keepdims=True), 1e-300)).sum(axis=0)


def _disagreements(populations: list[Population], names: list[str]) -> list[str]:
    """Name the parameters on whose mean the populations disagree."""
    if len(populations) < 2:
        return []
    means = np.array([population.points.mean(axis=0) for population in populations])
    variances = np.array([population.points.var(axis=0, ddof=1) for population in populations])
    limit = max(_LEAST_SCATTER, _SCATTER_OVER_CHANCE / math.sqrt(populations[0].size))
    differs = means.std(axis=0, ddof=1) > limit * np.sqrt(variances.mean(axis=0))
    return [name for name, is_apart in zip(names, differs, strict=True) if is_apart]


def _warnings(sampler: Sampler, subjects: list[str], can_compare: bool) -> list[str]:
    found = []
    if sampler.noise > TOLERATED_NOISE:
        found.append(
            f"the log-likelihood has a noise of {sampler.noise:.2g} with {sampler.members} "
            "members, where about 1 is wanted, so the bands may be too narrow: raise "
            "fit.most_members, try another filter, or fit fewer cycles"
        )
    if subjects:
        cause = (
            "the posterior may have several modes, and others may have been missed. They are "
            "weighed by their evidence: raise fit.samples, or narrow the priors"
        )
        if not can_compare:
            cause = (
                "the posterior has several modes, or the filters' random numbers matter. They "
                "count alike, which widens the bands: raise ensemble_size, or narrow the priors"
            )
        found.append(
            f"the {len(sampler.living)} independent populations disagree on "
            f"{', '.join(subjects)}, so {cause}"
        )
    if not all(population.is_sound for population in sampler.living):
        found.append(
            "the samples hardly moved at the end, so their spread is not to be trusted: raise "
            "fit.samples, or narrow the priors. A chaotic model needs model.noise or initial.spread"
        )
    failure = sampler.first_failure
    if failure and (failure.is_users or sampler.failed > _MOST_FAILED_SHARE * sampler.tried):
        found.append(
            f"{sampler.failed:,} of {sampler.tried:,} runs failed, and got a likelihood of zero. "
            f"The first: {failure.reason}"
        )
    return found
