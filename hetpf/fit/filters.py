"""One filter for each of many samples, all run together.

Their members are one array (state, samples, members). The model advances it as one ensemble, and
one `Filter` transforms it as one state: see `stacking.py`. A sample's log-likelihood is the
score `log_likelihood` of its filter. The samples share the random numbers of rejuvenation and
rotation, which leaves each sample's own distribution as it would be alone.

A sample for which the model or the analysis fails is dropped, and has a likelihood of zero. An
error seldom tells whose fault it is, so the work is halved again and again until that shows.
"""

import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetpf.arrays import Booleans, Floats, Integers
from hetpf.cycle import streams
from hetpf.errors import DivergenceError, InputError
from hetpf.fit.draws import Draws, SharingGenerator
from hetpf.fit.problem import Problem, RecordedTime
from hetpf.fit.stacking import Stack
from hetpf.memory import Memory
from hetpf.models.base import NOT_FINITE, Model, NotFiniteError
from hetpf.observations.likelihood import Likelihood
from hetpf.observations.predictive import blocks_of, log_densities
from hetpf.settings.schema import MODEL_NOISE, OBSERVATION_VARIANCE


class Failure(NamedTuple):
    """Why a sample failed, and whether it was by an exception in the user's code."""

    reason: str
    is_users: bool


class SampleFilters:
    """A filter for each sample. `alive` numbers those that are left, in the order of `states`.

    With one member there is no filter, and each sample is a single run of the model.
    """

    def __init__(self, problem: Problem, points: Floats, members: int, draws: Draws) -> None:
        self._problem, self._members, self._draws = problem, members, draws
        self._rng = np.random.Generator(np.random.SFC64(draws.seed))
        self._values, self.alive = problem.values(points), np.arange(len(points))
        self.time, self.done = problem.start, 0
        available = problem.first_states.shape[1]
        if draws.groups is None:
            firsts = self._rng.integers(available, size=len(points))
        else:
            firsts = self._rng.integers(available, size=draws.group_count)[draws.groups]
        chosen = firsts[:, None] + np.arange(members)
        self.states = self.forecast = problem.first_states.take(chosen, axis=1, mode="wrap")
        self.log_likelihoods = np.zeros(len(points))
        self.first_failure: Failure | None = None
        # The last α, and each entry of the filters' memories, as (samples, domains).
        self.alpha = np.zeros((len(points), 1))
        self._learnt: dict[str, Floats] = {}
        self._stack = functools.lru_cache(4)(functools.partial(Stack, problem))
        self._last_model: tuple[bytes, Model] | None = None

    def cycle(self) -> None:
        """Forecast to the next time of the record, and take in its observations."""
        observed = self._problem.record[self.done]
        self.forecast = np.empty(self.states.shape)
        self._share_out(functools.partial(self._advance, observed.time), is_one_by_one=False)
        self.states = self.forecast.copy()
        if observed.likelihood.values.size and self._members == 1:
            self._share_out(functools.partial(self._compare, observed), is_one_by_one=False)
        elif observed.likelihood.values.size:
            is_one_by_one = not self._problem.can_stack
            self._share_out(functools.partial(self._analyse, observed), is_one_by_one)
        self.time, self.done = observed.time, self.done + 1

    def _share_out(self, work: Callable[[slice], Booleans], is_one_by_one: bool) -> None:
        """Call `work` on slices of the samples, and drop the samples that it finds unsound."""
        count = self.alive.size
        is_sound = np.zeros(count, np.bool_)

        def attempt(first: int, stop: int) -> None:
            try:
                is_sound[first:stop] = work(slice(first, stop))
            except (DivergenceError, InputError, np.linalg.LinAlgError) as error:
                if stop - first == 1:
                    self._note_failure(first, str(error), isinstance(error, InputError))
                else:
                    attempt(first, (first + stop) // 2)
                    attempt((first + stop) // 2, stop)

        step = 1 if is_one_by_one else max(count, 1)
        for first in range(0, count, step):
            attempt(first, first + step)
        if not is_sound.all():
            self._note_failure(int(is_sound.argmin()), NOT_FINITE, is_users=False)
            self.log_likelihoods[self.alive[~is_sound]] = -np.inf
            self.alive = self.alive[is_sound]
            self.states = self.states.compress(is_sound, axis=1)
            self.forecast = self.forecast.compress(is_sound, axis=1)

    def _note_failure(self, position: int, reason: str, is_users: bool) -> None:
        if self.first_failure is None:
            sample, time = self.alive[position], self._problem.record[self.done].time
            values = (f"{name} = {column[sample]:.3g}" for name, column in self._values.items())
            where = f"by time {time:.15g}, with {', '.join(values)}"
            self.first_failure = Failure(f"{reason} ({where})", is_users)

    def _model(self, part: slice) -> Model:
        """Give the model these samples' parameters. Some are dear to build, so it is kept."""
        problem, samples = self._problem, self.alive[part]
        if not problem.parameters:
            return problem.model
        if self._last_model is None or self._last_model[0] != samples.tobytes():
            values = {name: self._values[name][samples] for name in problem.parameters}
            self._last_model = samples.tobytes(), problem.model.for_groups(values, self._members)
        return self._last_model[1]

    def _generator(self, part: slice, purpose: int) -> np.random.Generator:
        """Shared draws must not depend on what was drawn before, or on who else is in the part."""
        seed, groups, count = self._draws
        if groups is None:
            return self._rng
        if purpose == streams.FILTER:
            return np.random.default_rng([*seed, self.done, purpose])
        own = groups[self.alive[part]]
        return SharingGenerator([*seed, self.done, purpose], own, count, self._members)

    def _advance(self, end: float, part: slice) -> Booleans:
        problem, model = self._problem, self._model(part)
        steps, dt = problem.model.steps_between(self.time, end)
        rng = self._generator(part, streams.MODEL_NOISE)

        def integrate(states: Floats, time: float, count: int) -> Floats:
            ensemble = np.ascontiguousarray(states).reshape(len(states), -1)
            try:
                return model.integrate(ensemble, time, count, dt, rng).reshape(states.shape)
            except NotFiniteError as error:
                return error.ensemble.reshape(states.shape)

        states = self.states[:, part]
        if problem.fits_model_noise or problem.model.noise:
            noise: Floats | float = problem.model.noise
            if problem.fits_model_noise:
                noise = self._values[MODEL_NOISE][self.alive[part], None]
            for step in range(steps):
                states = integrate(states, self.time + step * dt, 1)
                draws = rng.standard_normal((len(states), states[0].size)).reshape(states.shape)
                # Their mean would add to the likelihood's noise, and to nothing else.
                states += np.sqrt(noise * dt) * (draws - draws.mean(axis=2, keepdims=True))
        else:
            states = integrate(states, self.time, steps)
        self.forecast[:, part] = states
        return np.abs(states).max(axis=(0, 2)) < 1e150

    def _likelihood(self, observed: RecordedTime, part: slice) -> Likelihood:
        single, samples = observed.likelihood, self.alive[part]
        scales = np.tile(single.scales, (samples.size, 1))
        if observed.free_scales is not None:
            free = observed.free_scales * self._values[OBSERVATION_VARIANCE][samples, None] ** -0.5
            scales = np.where(np.isnan(free), scales, free)
        network = self._stack(samples.size).network(single.network)
        values = np.tile(single.values, samples.size)
        return Likelihood(network, values, scales.ravel(), count_in_all=single.values.size)

    def _compare(self, observed: RecordedTime, part: slice) -> Booleans:
        """Evaluate the likelihood of single runs, which need no filter."""
        likelihood = self._likelihood(observed, part)
        network, distribution = likelihood.network, self._problem.distribution
        predicted = network.outputs(self.forecast[:, part].reshape(-1, 1))[network.rows]
        if distribution is None:
            errors = likelihood.scales * (likelihood.values - predicted[:, 0])
            logs = np.log(likelihood.scales) - (errors**2 + np.log(2 * np.pi)) / 2
        else:
            likelihood.stated = likelihood.variances
            logs = distribution.log_density(predicted, likelihood)
        return self._add(logs, part)

    def _analyse(self, observed: RecordedTime, part: slice) -> Booleans:
        problem, samples = self._problem, self.alive[part]
        offered, filter = self._likelihood(observed, part), self._stack(samples.size).filter
        balances = problem.model.has_balance and not self._is_scored
        learnt = {name: values[samples].ravel() for name, values in self._learnt.items()}
        forecast = np.ascontiguousarray(self.forecast[:, part]).reshape(-1, self._members)
        filter.remember(Memory(learnt))
        rng = self._generator(part, streams.FILTER)
        outcome = filter.analyse(forecast, offered, rng, kalman_only=balances)
        if not np.isfinite(outcome.ensemble).all():
            raise DivergenceError("the analysis is not finite")
        states = outcome.ensemble.reshape(problem.model.size, samples.size, -1)
        if balances:
            self._balance(states, samples)
            filter.enforce_bounds(outcome.ensemble)

        count = observed.likelihood.values.size
        own_starts = blocks_of(count, self._members)[:-1]
        starts = np.append(
            count * np.arange(samples.size)[:, None] + own_starts, offered.values.size
        )
        prior, fitted = outcome.offered_innovations, outcome.offered_approximation
        logs = log_densities(problem.distribution, outcome.offered, prior, starts, fitted=fitted)
        for own in filter.parts.own:
            if own.state():
                warnings.warn(
                    f"in a fit, {own.label} starts afresh in every analysis", stacklevel=2
                )
        self.states[:, part] = states
        self._remember(filter.memory(), outcome.first.alpha, part)
        return self._add(logs, part)

    def _balance(self, states: Floats, samples: Integers) -> None:
        model, names = self._problem.model, self._problem.parameters
        if names:
            own = {name: self._values[name][samples].repeat(self._members) for name in names}
            model = model.for_members(own)
        model.balance(states.reshape(len(states), -1))

    def _remember(self, memory: Memory, alpha: Floats, part: slice) -> None:
        samples = self.alive[part]
        shape = len(self.log_likelihoods), alpha.size // samples.size
        if self.alpha.shape != shape:
            self.alpha = np.zeros(shape)
        self.alpha[samples] = alpha.reshape(samples.size, -1)
        for name, values in memory.by_domain.items():
            if name not in self._learnt:
                self._learnt[name] = np.full(shape, np.nan)
            self._learnt[name][samples] = values.reshape(samples.size, -1)

    @property
    def _is_scored(self) -> bool:
        return self.done >= (self._problem.config.spinup or 0)

    def _add(self, logs: Floats, part: slice) -> Booleans:
        """Add `logs`, sample after sample, to the log-likelihoods. Return which are finite."""
        samples = self.alive[part]
        sums = logs.reshape(samples.size, -1).sum(axis=1)
        if self._is_scored:
            self.log_likelihoods[samples] += sums
        return np.isfinite(sums)


class Evaluated(NamedTuple):
    log_likelihoods: Floats  # (samples,), −inf for those that failed
    first_failure: Failure | None


def evaluate(problem: Problem, points: Floats, members: int, draws: Draws) -> Evaluated:
    """Run the filters of `points` (samples, priors) through the whole record."""
    filters = SampleFilters(problem, points, members, draws)
    # Overflow is found, and ends its sample.
    with np.errstate(all="ignore"):
        while filters.alive.size and filters.done < len(problem.record):
            filters.cycle()
    return Evaluated(filters.log_likelihoods, filters.first_failure)
