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

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters.evidence import local_sums
from hetpf.filters.plenty import plenty
from hetpf.kernels import ensemble as kernels
from hetpf.kernels.threads import split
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
    variance, ratio = _variance_and_ratio(forecast)
    share, members = variance / (1 + variance), forecast.anomalies.shape[1]
    surprise = share * (np.minimum(ratio, _MOST_RATIO) - 1)
    directions, slope, information = local_sums(network, share, surprise, share * share)
    learnt = memory.extra_variance + _LEARNING_RATE * slope / (1 + information)
    extra = np.minimum(np.maximum(learnt, 0.0), 1.0)
    sampling = (_SAMPLING_LOSS * directions + _SURPRISE * slope) / (members - 1)
    memory = memory._replace(extra_variance=extra)
    factors = np.sqrt(1 + np.minimum(sampling, 1.0) + model_error(recipe, network, members, memory))
    return network.domains.by_row(factors), memory


def model_error(recipe: Recipe, network: Network, members: int, memory: Memory) -> Floats | float:
    """The part of μ (domains,) that counts."""
    if recipe.spread.inflation is not None:
        return 0.0
    if not recipe.spread.inflation_fades:
        return memory.extra_variance
    by_chance = _CHANCE_VARIANCE * np.log(plenty(recipe, network, members))
    return np.where(memory.extra_variance > by_chance, memory.extra_variance, 0.0)


def raise_beta(
    recipe: Recipe, network: Network, forecast: Misfit, memory: Memory
) -> tuple[Floats, Memory]:
    """β (rows,), with the recovery."""
    settings, (_, ratio) = recipe.spread, _variance_and_ratio(forecast)
    total, count = local_sums(network, ratio, np.ones(ratio.size))
    # A domain that only far observations reach learns slowly.
    earlier = memory.innovation_ratio
    running = earlier + _RATIO_WEIGHT * (total - count * earlier) / np.maximum(count, 1)
    # The mean lags. To go on once the spread has caught up would blow the ensemble up.
    present = _ALARM_RATIO * total / np.maximum(count, 1e-300)
    excess = np.minimum(running, present) - _ALARM_RATIO
    by_chance: Floats | float = 0.0
    if settings.recovery_fades:
        by_chance = _CHANCE_RATIO * np.log(plenty(recipe, network, forecast.anomalies.shape[1]))
    alarm = np.where(excess > by_chance, excess, 0.0)
    # More than the forecast's own spread would throw the members off the attractor.
    betas = np.minimum(settings.beta + settings.recovery * alarm, max(settings.beta, 1.0))
    return network.domains.by_row(betas), memory._replace(innovation_ratio=running)


def _variance_and_ratio(misfit: Misfit) -> tuple[Floats, Floats]:
    _, anomalies, innovation = misfit
    variance = np.vecdot(anomalies, anomalies) / (anomalies.shape[1] - 1)
    return variance, innovation * innovation / (1 + variance)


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
