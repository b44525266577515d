"""The steps of one analysis, as docs/reference/method.md lists them.

    inflate → share → first_stage → second_stage → restore

Ensembles are (rows, members). No phase evaluates the observation operator by itself: it is handed
the misfit, or a function `observe` that gives it. So a state in tiles can exchange its predictions
between any two phases. Whoever runs them restores the bounds after each that moves the members.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hetpf.arrays import Floats
from hetpf.filters import rotation, spread
from hetpf.filters.build import Filter, Stage
from hetpf.filters.evidence import Evidence, SharedLikelihood
from hetpf.filters.rules import Shares
from hetpf.geometry.localization import Domains
from hetpf.memory import Memory
from hetpf.observations.approximation import as_innovations
from hetpf.observations.likelihood import Likelihood, Misfit, Network

# From an ensemble to its misfit.
Observe = Callable[[Floats], Misfit]


@dataclass(slots=True)
class Sharing:
    """How the likelihood is shared out, and what that was decided on."""

    shared: SharedLikelihood
    # Of the inflated forecast.
    misfit: Misfit
    evidence: Evidence
    shares: Shares
    # The network whose tapers the Kalman stage has, if they are not those of `evidence`.
    rest: Network | None

    def of(self, stage: Stage) -> Floats | None:
        """The stage's share (domains,), or None if it has nothing to do."""
        shares = self.shares
        has_share = shares.any_particle if stage.takes_alpha else shares.any_kalman
        if not (has_share or stage.always_acts) or not self.misfit.innovation.size:
            return None
        return shares.particle if stage.takes_alpha else shares.kalman


@dataclass(slots=True)
class Halfway:
    """What the first stage tells the second."""

    # Whether it has moved anything that can be observed.
    has_moved: bool = True
    # The effective sample sizes (domains,), if it had weights.
    sizes: Floats | None = None
    # With second_stage=local: each domain's own copy of the observations, as it has left them.
    local: Evidence | None = None


def inflate(
    filter: Filter, forecast: Floats, likelihood: Likelihood, observe: Observe, memory: Memory
) -> tuple[Floats, Floats | float, Memory]:
    """A copy of `forecast` with wider anomalies, and the factor: one number, or (rows,)."""
    ensemble = forecast.copy()
    factors: Floats | float | None = filter.recipe.spread.inflation
    if factors == 1.0:
        return ensemble, 1.0, memory
    network = likelihood.network
    if factors is None:
        misfit = as_innovations(filter.distribution, likelihood, observe(forecast))
        factors, memory = spread.estimate_inflation(filter.recipe, network, misfit, memory)
    spread.widen(ensemble, network.where_reached(factors, 1.0))
    return ensemble, factors, memory


def share(filter: Filter, likelihood: Likelihood, misfit: Misfit, power: float = 1.0) -> Sharing:
    """Let the rule divide the likelihood, to this `power`. `misfit` is the inflated forecast's."""
    recipe, network = filter.recipe, likelihood.network
    shared = SharedLikelihood.of(likelihood, filter.distribution, misfit, power, recipe.is_narrow)
    evidence = shared.evidence(misfit)
    shares, rest = filter.rule(evidence), None
    if recipe.rule.is_shared and network.reached_domains.size:
        mean = shares.particle[network.reached_domains].mean()
        shares = Shares.of(np.full(network.domains.count, mean))
    if recipe.is_narrow and shares.any_particle:
        # The particle stage takes αρ⁴ of each observation, and the Kalman stage all of the rest.
        nearby = network.nearby
        taken = shares.particle.repeat(nearby.counts) * evidence.particle_tapers.weights
        rest = Network(
            network.domains, nearby.weighted(nearby.weights - taken), network.rows, network.operator
        )
        shares = Shares(shares.particle, np.ones(shares.kalman.size), True, True)
    if _treats_global_domains_apart(filter, network.domains):
        shares = shares.only(~network.domains.is_global)
    return Sharing(shared, misfit, evidence, shares, rest)


def first_stage(
    filter: Filter, ensemble: Floats, sharing: Sharing, rng: np.random.Generator
) -> Halfway:
    """Transform `ensemble` in place."""
    stage, evidence = filter.stages[0], sharing.evidence
    domains = evidence.network.domains
    if _treats_global_domains_apart(filter, domains) and evidence.innovation.size:
        kalman = filter.stages[1] if stage.takes_alpha else stage
        kalman.transform(ensemble, evidence, domains.is_global.astype(np.float64), rng)
    shares = sharing.of(stage)
    if shares is None:
        return Halfway(has_moved=False)
    if not filter.recipe.has_local_second_stage or sharing.of(filter.stages[1]) is None:
        sizes = _run(stage, ensemble, domains, evidence, shares, rng)
        return Halfway(True, sizes)

    rows, carrying, copies = filter.local_copies.append(ensemble, _left(sharing, evidence))
    sizes = _run(stage, rows, carrying, evidence, shares, rng)
    ensemble[:] = rows[: len(ensemble)]
    _, anomalies, innovation = copies.misfit(rows)
    return Halfway(
        True, sizes, Evidence(copies.network, anomalies, innovation, copies.network.nearby)
    )


def second_stage(
    filter: Filter,
    ensemble: Floats,
    sharing: Sharing,
    halfway: Halfway,
    observe: Observe,
    rng: np.random.Generator,
) -> Floats | None:
    """Transform `ensemble` in place. Returns the effective sample sizes (domains,), if any."""
    if len(filter.stages) == 1:
        return halfway.sizes
    stage, evidence = filter.stages[1], sharing.evidence
    shares = sharing.of(stage)
    if shares is None:
        return halfway.sizes
    if halfway.local is not None:
        evidence = halfway.local
    else:
        if halfway.has_moved:
            evidence = sharing.shared.evidence(observe(ensemble))
        evidence = _left(sharing, evidence)
    sizes = _run(stage, ensemble, evidence.network.domains, evidence, shares, rng)
    return halfway.sizes if sizes is None else sizes


def restore(
    filter: Filter,
    ensemble: Floats,
    forecast: Floats,
    factors: Floats | float,
    sharing: Sharing,
    memory: Memory,
    rng: np.random.Generator,
    is_whole_state: bool = True,
) -> Memory:
    """Relax, rejuvenate and rotate in place, by the forecast as `factors` inflated it."""
    settings, network = filter.recipe.spread, sharing.evidence.network
    if settings.relaxation:
        spread.relax(ensemble, factors * forecast.std(axis=1), network, settings.relaxation)
    if settings.beta or settings.recovery:
        betas: Floats | float = settings.beta
        if settings.recovery:
            misfit = as_innovations(filter.distribution, sharing.shared.likelihood, sharing.misfit)
            betas, memory = spread.raise_beta(filter.recipe, network, misfit, memory)
        betas = network.where_reached(betas * factors, 0.0)
        spread.rejuvenate(ensemble, forecast, betas, rng, is_whole_state)
    if settings.rotation:
        rotation.mix(filter.recipe, ensemble, network, memory, rng, is_whole_state)
    return memory


def _treats_global_domains_apart(filter: Filter, domains: Domains) -> bool:
    """A parameter's domain is global: it sees every observation, which would collapse its weights.

    So a hybrid gives it the Kalman stage alone, with the whole likelihood. That comes before all
    local transforms, which would spoil its covariances with the predictions.
    """
    return domains.global_count > 0 and len(filter.stages) == 2


def _left(sharing: Sharing, evidence: Evidence) -> Evidence:
    """With the tapers that the first stage leaves to the second."""
    if sharing.rest is None:
        return evidence
    return Evidence(sharing.rest, evidence.anomalies, evidence.innovation, sharing.rest.nearby)


def _run(
    stage: Stage,
    rows: Floats,
    domains: Domains,
    evidence: Evidence,
    shares: Floats,
    rng: np.random.Generator,
) -> Floats | None:
    """One stage on `rows`, which are those of `domains`. Returns its effective sample sizes."""
    if stage.takes_weights:
        weights = evidence.remaining_weights(shares) if stage.makes_up else evidence.weights(shares)
        weights.domains = domains
        stage.transform(rows, weights, rng)
        return weights.sizes
    if domains is not evidence.network.domains:
        evidence = replace(evidence, network=replace(evidence.network, domains=domains))
    return stage.transform(rows, evidence, shares, rng)
