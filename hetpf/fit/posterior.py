"""Put the populations' samples together, and say what is doubtful about them.

Populations that agree count alike. Those that do not have found different parts of the posterior,
and each part is as probable as its evidence says. So they are then resampled by their evidence.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from hetpf.arrays import Floats, Integers
from hetpf.fit.population import Population, resample
from hetpf.fit.sampler import TOLERATED_NOISE, Sampler

# Populations disagree if their means scatter by this many of their own spreads. By chance, those
# of n independent samples each scatter by 1/√n.
_LEAST_SCATTER, _SCATTER_OVER_CHANCE = 0.4, 3.5
# Or if one has an evidence of this logarithm over another's.
_MOST_LOG_EVIDENCE_GAP = 5.0
_MOST_FAILED_SHARE = 0.01


@dataclass(frozen=True)
class Posterior:
    """The samples are in a random order, so the first few of them are a fair choice."""

    points: Floats  # (samples, priors)
    log_likelihoods: Floats  # (samples,)
    populations: Integers  # (samples,) where each comes from
    log_evidence: float
    log_evidence_stderr: float | None
    warnings: list[str]


def pool(sampler: Sampler, names: list[str], rng: np.random.Generator) -> Posterior:
    """Of a finished sampler in which some population has lived."""
    living = sampler.living
    points = np.vstack([population.points for population in living])
    logs = np.concatenate([population.logs for population in living])
    origins = np.repeat(np.arange(len(living)), [population.size for population in living])
    evidences = np.array([population.log_evidence for population in living])
    disagreement = _disagreement(living, names)
    weights = evidences[origins] if disagreement else np.zeros(origins.size)
    count = sum(population.size for population in sampler.populations)
    chosen = rng.permutation(resample(weights, count, rng))
    error = float(evidences.std(ddof=1)) / math.sqrt(evidences.size) if len(living) > 1 else None
    return Posterior(
        points=points[chosen],
        log_likelihoods=logs[chosen],
        populations=origins[chosen],
        log_evidence=float(logsumexp(evidences)) - math.log(len(sampler.populations)),
        log_evidence_stderr=error,
        warnings=_warnings(sampler, disagreement),
    )


def _disagreement(populations: list[Population], names: list[str]) -> str:
    """What they disagree on, or nothing."""
    if len(populations) < 2:
        return ""
    means = np.array([population.points.mean(axis=0) for population in populations])
    variances = np.array([population.points.var(axis=0, ddof=1) for population in populations])
    limit = max(_LEAST_SCATTER, _SCATTER_OVER_CHANCE / math.sqrt(populations[0].size))
    differs = means.std(axis=0, ddof=1) > limit * np.sqrt(variances.mean(axis=0))
    subjects = [name for name, is_apart in zip(names, differs, strict=True) if is_apart]
    if np.ptp([population.log_evidence for population in populations]) > _MOST_LOG_EVIDENCE_GAP:
        subjects.append("the evidence")
    return ", ".join(subjects)


def _warnings(sampler: Sampler, disagreement: str) -> list[str]:
    found = []
    if sampler.noise > TOLERATED_NOISE:
        found.append(
            f"the log-likelihood has a noise of {sampler.noise:.2g} with {sampler.members} "
            "members, where about 1 is wanted, so the bands may be too narrow: raise "
            "fit.most_members, try another filter, or fit fewer cycles"
        )
    if disagreement:
        found.append(
            f"the {len(sampler.living)} independent populations disagree on {disagreement}, so the "
            "posterior may have several modes, and others may have been missed. The samples are "
            "weighed by their populations' evidence: raise fit.samples, or narrow the priors"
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
