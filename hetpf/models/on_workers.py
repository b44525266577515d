"""An own model whose members run elsewhere, each by itself.

A member is a task, and gets a generator of its own whose seed is drawn here. So no number depends
on how many workers there are, or on which of them takes it.
"""

import functools
import pickle
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from hetpf.arrays import Floats
from hetpf.errors import DivergenceError, InputError
from hetpf.models.base import NotFiniteError
from hetpf.models.failures import PartlyFailed
from hetpf.models.inputs import ModelInputs
from hetpf.models.own import OwnModel
from hetpf.parallel.workers import Died, Workers
from hetpf.settings.schema import ModelConfig
from hetpf.user_code.loading import absolute
from hetpf.user_code.recompiling import refresh


class FailedMembersError(PartlyFailed, InputError):
    pass


class _Member(NamedTuple):
    model: bytes
    state: Floats  # (state, 1)
    estimates: dict[str, Floats]  # (1,) each
    time: float
    steps: int
    dt: float
    seed: int


class OnWorkers(OwnModel):
    def __init__(
        self,
        config: ModelConfig,
        parameters: dict[str, Any],
        inputs: ModelInputs | None,
        workers: Workers,
    ) -> None:
        super().__init__(config, parameters, inputs)
        self._workers = workers
        elsewhere = replace(config, rhs=absolute(config.rhs), step=absolute(config.step))
        try:
            # Unlike a plain pickle, this also holds the functions of a notebook.
            self._packed = cloudpickle.dumps((elsewhere, parameters, inputs))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"model.workers: the model holds something that cannot be sent to a worker "
                f"({error}): make that inside its function"
            ) from None

    def prepare_estimates(self, names: list[str], state: Floats, time: float) -> None:
        """Do nothing, since a member that runs by itself gets its parameters as numbers."""

    def check(self, state: Floats, time: float) -> None:
        """Workers import the user's modules afresh and share a folder, which may change results."""
        super().check(state, time)
        dt = 1e-3 * self.dt if self.has_free_step and self._inputs else self.dt
        states = state[:, None], 1.001 * state[:, None]
        # One for each worker, so that they have all started when the run does.
        numbers = range(self._workers.count)
        found = self._advance_all(
            [_Member(self._packed, states[number % 2], {}, time, 1, dt, 0) for number in numbers]
        )
        for error in (each for each in found if isinstance(each, InputError)):
            raise InputError(f"model.workers: {error}")
        here = super().integrate
        try:
            expected = [here(each, time, 1, dt, np.random.default_rng(0)) for each in states]
        except DivergenceError:
            return  # the first cycle will say why
        for number, own in enumerate(found):
            if isinstance(own, Exception) or not np.allclose(own, expected[number % 2], rtol=1e-6):
                raise InputError(
                    f"{self._function.label} gives other numbers in a new process: pass its values "
                    "as model.parameters and not as global variables, give each call its own "
                    "scratch files, or drop model.workers"
                )

    def _advance_all(self, members: list[_Member]) -> list[Floats | Exception]:
        results = sorted(self._workers.as_completed(_advance, members))
        return [InputError(str(each)) if isinstance(each, Died) else each for _, each in results]

    def integrate(
        self, ensemble: Floats, time: float, steps: int, dt: float, rng: np.random.Generator
    ) -> Floats:
        count = ensemble.shape[1]
        seeds = np.zeros(count, np.int64)
        if self.draws_noise:
            seeds[:] = rng.integers(2**63, size=count)
        members = []
        for number, seed in enumerate(seeds.tolist()):
            own = {name: values[[number]] for name, values in self._estimates.items()}
            members.append(_Member(self._packed, ensemble[:, [number]], own, time, steps, dt, seed))
        forecast, errors = np.full(ensemble.shape, np.nan), {}
        for number, result in enumerate(self._advance_all(members)):
            if isinstance(result, Exception):
                errors[number] = result
            else:
                forecast[:, [number]] = result
        for number, error in errors.items():
            if isinstance(error, InputError):
                raise FailedMembersError(f"for member {number}, {error}", forecast)
        if errors:
            raise NotFiniteError(str(errors[min(errors)]), forecast)
        return forecast


def _advance(member: _Member) -> Floats | Exception:
    """Forecast one member on a worker. Return its state (state, 1), or the error that ended it."""
    rng = np.random.default_rng(member.seed)
    try:
        model = _unpacked(member.model).for_members(member.estimates)
        with np.errstate(all="ignore"):
            return model.integrate(member.state, member.time, member.steps, member.dt, rng)
    except InputError as error:
        return InputError(str(error))
    except DivergenceError as error:
        return DivergenceError(str(error))


@functools.lru_cache(4)
def _unpacked(model: bytes) -> OwnModel:
    try:
        config, parameters, inputs = pickle.loads(model)
    except Exception as error:
        raise InputError(f"a worker cannot load the model: {error}") from error
    unpacked = OwnModel(config, parameters, inputs)
    refresh(unpacked._function.function)
    return unpacked
