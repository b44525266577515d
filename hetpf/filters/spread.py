"""Keep the ensemble's spread in step with its error, before and after the stages.

For each observation, let v be the forecast's variance over the error's, s = v/(1 + v), and r the
squared innovation over its expectation. Σ is a domain's tapered sum over its observations.

    inflation=auto   factor² = 1 + Σ s(0.7 + 0.3(r − 1))/(M − 1) + μ
                     μ ← μ + 0.003 Σ s(r − 1)/(1 + Σ s²)
    recovery         β ← β + recovery × (r̄ − 1.5), where r̄ is a running mean of r
    relaxation       σ ← σ + relaxation × (the forecast's σ − σ)

Σ s counts the directions that the observations pin down. An analysis loses about that many M-ths of
its variance to sampling error, so the first term of the factor needs no past. μ follows the slope
of the innovations' likelihood, and so learns what else is missing, such as model error.

μ and r̄ also move by chance, which would keep any number of members from the exact answer. So with
`fading`, the model is blamed only on stronger evidence as they grow plentiful: with the p of
`plenty.py`, μ counts only above 0.02 log p, and r̄ above 1.5 + 0.5 log p.
"""

from typing import Any

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.plenty import plenty
from hetpf.kernels import ensemble as kernels
from hetpf.kernels.compiling import kernel, subroutine
from hetpf.kernels.local_misfits import tapered_sum
from hetpf.kernels.threads import split
from hetpf.kernels.vectors import dot
from hetpf.memory import Memory
from hetpf.observations.likelihood import Misfit, Network
from hetpf.settings.recipe import Recipe

_SAMPLING_LOSS, _SURPRISE, _LEARNING_RATE = 0.7, 0.3, 0.003
# So that one gross outlier does not inflate for hundreds of cycles.
_MOST_RATIO = 16.0
_RATIO_WEIGHT, _ALARM_RATIO = 0.1, 1.5
# About how far chance takes μ and r̄ above their true values.
_CHANCE_VARIANCE, _CHANCE_RATIO = 0.02, 0.5


def widen(ensemble: Floats, factors: Floats) -> None:
    """Multiply the anomalies of `ensemble` (rows, members) by `factors` (rows,), in place."""
    split(kernels.inflate, len(ensemble), ensemble, factors)


def estimate_inflation(
    recipe: Recipe, network: Network, forecast: Misfit, memory: Memory
) -> tuple[Floats, Memory]:
    """The factors (rows,) of inflation=auto."""
    logs = plenty(recipe, network, forecast.anomalies.shape[1]).logs
    extra, factors = _learn_inflation(
        forecast.anomalies,
        forecast.innovation,
        network.nearby.arrays,
        _for_each(memory.extra_variance, logs.size),
        _CHANCE_VARIANCE if recipe.spread.inflation_fades else 0.0,
        logs,
    )
    return network.domains.by_row(factors), memory._replace(extra_variance=extra)


@kernel
def _learn_inflation(
    anomalies: Floats, innovation: Floats, links: Any, earlier: Floats, chance: float, logs: Floats
) -> tuple[Floats, Floats]:
    """μ and the factors (domains,), from the `earlier` μ and the `logs` of p."""
    variances, ratios = _variance_and_ratio(anomalies, innovation)
    shares, surprises, squares = np.empty_like(ratios), np.empty_like(ratios), np.empty_like(ratios)
    extra, factors = np.empty(logs.size), np.empty(logs.size)
    for index in range(ratios.size):
        share = variances[index] / (1 + variances[index])
        surprise = share * (min(ratios[index], _MOST_RATIO) - 1)
        shares[index], surprises[index], squares[index] = share, surprise, share * share
    for domain in range(logs.size):
        directions = tapered_sum(shares, links, domain)
        slope = tapered_sum(surprises, links, domain)
        step = _LEARNING_RATE * slope / (1 + tapered_sum(squares, links, domain))
        extra[domain] = min(max(earlier[domain] + step, 0.0), 1.0)
        sampling = (_SAMPLING_LOSS * directions + _SURPRISE * slope) / (anomalies.shape[1] - 1)
        counted = extra[domain] if extra[domain] > chance * logs[domain] else 0.0
        factors[domain] = np.sqrt(1 + min(sampling, 1.0) + counted)
    return extra, factors


def model_error(recipe: Recipe, network: Network, members: int, memory: Memory) -> Floats:
    """The part of μ (domains,) that counts."""
    logs = plenty(recipe, network, members).logs
    if recipe.spread.inflation is not None:
        return np.zeros(logs.size)
    chance = _CHANCE_VARIANCE if recipe.spread.inflation_fades else 0.0
    return np.where(memory.extra_variance > chance * logs, memory.extra_variance, 0.0)


def raise_beta(
    recipe: Recipe, network: Network, forecast: Misfit, memory: Memory
) -> tuple[Floats, Memory]:
    """β (rows,), with the recovery."""
    settings, logs = recipe.spread, plenty(recipe, network, forecast.anomalies.shape[1]).logs
    running, betas = _learn_recovery(
        forecast.anomalies,
        forecast.innovation,
        network.nearby.arrays,
        _for_each(memory.innovation_ratio, logs.size),
        _CHANCE_RATIO if settings.recovery_fades else 0.0,
        logs,
        float(settings.beta),
        float(settings.recovery),
    )
    return network.domains.by_row(betas), memory._replace(innovation_ratio=running)


@kernel
def _learn_recovery(
    anomalies: Floats,
    innovation: Floats,
    links: Any,
    earlier: Floats,
    chance: float,
    logs: Floats,
    beta: float,
    recovery: float,
) -> tuple[Floats, Floats]:
    """r̄ and β (domains,), from the `earlier` r̄ and the `logs` of p."""
    ratios, ones = _variance_and_ratio(anomalies, innovation)[1], np.ones(innovation.size)
    running, betas = np.empty(logs.size), np.empty(logs.size)
    for domain in range(logs.size):
        total, count = tapered_sum(ratios, links, domain), tapered_sum(ones, links, domain)
        # A domain that only far observations reach learns slowly.
        step = _RATIO_WEIGHT * (total - count * earlier[domain]) / max(count, 1.0)
        running[domain] = earlier[domain] + step
        # The mean lags. To go on once the spread has caught up would blow the ensemble up.
        present = _ALARM_RATIO * total / max(count, 1e-300)
        excess = min(running[domain], present) - _ALARM_RATIO
        alarm = excess if excess > chance * logs[domain] else 0.0
        # More than the forecast's own spread would throw the members off the attractor.
        betas[domain] = min(beta + recovery * alarm, max(beta, 1.0))
    return running, betas


@subroutine
def _variance_and_ratio(anomalies: Floats, innovation: Floats) -> tuple[Floats, Floats]:
    """v and r (observations,)."""
    variances, ratios = np.empty(innovation.size), np.empty(innovation.size)
    for index in range(innovation.size):
        variances[index] = dot(anomalies[index], anomalies[index]) / (anomalies.shape[1] - 1)
        ratios[index] = innovation[index] ** 2 / (1 + variances[index])
    return variances, ratios


def _for_each(learnt: Floats | float, domains: int) -> Floats:
    if isinstance(learnt, np.ndarray) and learnt.shape == (domains,):
        return learnt
    return np.full(domains, learnt)


def relax(ensemble: Floats, before: Floats, network: Network, relaxation: float) -> None:
    """Give each row back that share of what its spread has lost since `before` (rows,)."""
    now = ensemble.std(axis=1)
    active = network.reached_rows & (now > 0)
    lost = np.divide(before - now, now, out=np.zeros(now.size), where=active)
    widen(ensemble, 1 + relaxation * lost)


def rejuvenate(
    ensemble: Floats, forecast: Floats, betas: Floats, rng: np.random.Generator, is_whole: bool
) -> None:
    """Add random combinations of the forecast's anomalies, of size `betas` (rows,).

    A state with few rows needs fewer random numbers. A part of a state must draw them all, so that
    it gets the same combinations as the other parts.
    """
    rows, members = ensemble.shape
    if is_whole and rows < members:
        kernels.rejuvenate_few_rows(ensemble, forecast, betas, rng.standard_normal((rows, members)))
    else:
        blocks, noise = -(-rows // kernels.ROWS_PER_BLOCK), rng.standard_normal((members, members))
        split(kernels.rejuvenate, blocks, ensemble, forecast, betas, noise)
