"""Search intervals of keys with Optuna, and run the winners again on fresh seeds.

A trial is an ordinary run of the sweep. The sampler is seeded and is told the scores in a fixed
order, so the same command asks for the same trials and finds them finished: that is all it takes to
resume. Hydra's own Optuna plugin can neither do that nor pass over a diverged run, and holds Optuna
to version 2.
"""

import math
import statistics
import warnings
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from hetpf.errors import InputError
from hetpf.reports.ranking.scores import loss_of, usual_score
from hetpf.runs.sweeps.plan import Keys, PlannedRun, expand, plan_run, values_of
from hetpf.settings.compose import Composer
from hetpf.settings.declaring import choice, convert, whole
from hetpf.settings.overrides import MOST_RUNS, Interval, Values
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.score_table import DIGEST
from hetpf.store.sweeps import CASE_SEPARATOR, TRIAL, WINNER

# A list of values of these is searched. A list for any other key gives each value its own search.
_TUNING_KEYS = (*RULE_KEYS, "loc_radius", "beta", "inflation")

# Runs them unless they are finished, and returns their results.
Evaluate = Callable[[list[PlannedRun]], list[dict[str, Any]]]


class Choices(Values):
    """The values from which a search picks, whatever their key."""


def _is_searched(key: str, value: Any) -> bool:
    is_listed = isinstance(value, Values) and key in _TUNING_KEYS
    return is_listed or isinstance(value, Interval | Choices)


def listed_keys(keys: Keys) -> list[str]:
    """List the keys of which each value gets its own search."""
    return [key for key in keys if key != "seed" and not _is_searched(key, keys[key])]


def at_lowest(keys: Keys) -> Keys:
    """Give each range or list its first value, so that the keys describe one run."""
    ranges = {key: value for key, value in keys.items() if isinstance(value, Interval | Values)}
    return keys | {key: _ends(value)[0] for key, value in ranges.items()}


class Search:
    """One study for each setting of the keys that are not searched. They advance side by side."""

    def __init__(
        self,
        composer: Composer,
        grids: dict[str, Keys],
        sweeper: Mapping[str, Any],
        is_leaderboard: bool,
    ) -> None:
        def setting(name: str, value: Any, least: int) -> int:
            return convert(f"hydra.sweeper.{name}", whole(least), value)

        self.trials = setting("n_trials", sweeper["n_trials"], 1)
        self._batch = setting("n_jobs", sweeper["n_jobs"], 1)
        seed = setting("sampler.seed", sweeper["sampler"]["seed"], 0)
        convert("hydra.sweeper.direction", choice("minimize"), sweeper["direction"])
        fresh = convert("hydra.sweeper.fresh_seeds", whole(1), sweeper["fresh_seeds"], True)
        self._studies = [
            _Study(composer, point, seed, fresh, label if is_leaderboard else "")
            for label, keys in grids.items()
            for point in expand(composer, keys, listed_keys(keys))
        ]
        self.searched = [key for study in self._studies for key in study.space]
        if not (self.searched or is_leaderboard):
            raise InputError("there is nothing to search: give a key such as alpha='interval(0,1)'")
        self.size = sum(self.trials * len(study.seeds) + study.fresh for study in self._studies)
        if self.size > MOST_RUNS:
            raise InputError(
                f"the search has over {MOST_RUNS:,} runs: lower hydra.sweeper.n_trials"
            )
        # Checked now, so that an interval beyond a key's range does not end the search midway.
        self.samples = [run for study in self._studies for run in study.extremes()]

    def run(self, evaluate: Evaluate) -> None:
        for done in range(0, self.trials, self._batch):
            count = min(self._batch, self.trials - done)
            trials = [study.ask() for study in self._studies for _ in range(count)]
            results = evaluate([run for trial in trials for run in trial.runs])
            remaining = iter(results)
            for trial in trials:
                trial.study.tell(trial, list(islice(remaining, len(trial.runs))))
            # A fault such as a missing column in a file would meet every later trial too.
            if done == 0 and all(result["status"] == "failed" for result in results):
                return
        evaluate([run for study in self._studies for run in study.fresh_runs()])


class _Trial(NamedTuple):
    study: "_Study"
    optuna_trial: Any
    # One for each seed.
    runs: list[PlannedRun]


class _Study:
    def __init__(
        self, composer: Composer, keys: Keys, seed: int, fresh: int | None, label: str
    ) -> None:
        self._composer, self._keys, self._label = composer, keys, label
        self.space = {key: value for key, value in keys.items() if _is_searched(key, value)}
        self._lowest = at_lowest(keys)
        seeds = [{"seed": one} for one in values_of(keys["seed"])] if "seed" in keys else [{}]
        self.seeds = [composer.config(self._lowest | one).seed for one in seeds]
        self.fresh = fresh or len(self.seeds)
        self._optuna = _new_study(seed)
        self._least_loss = math.inf
        self._best_keys: Keys | None = None
        # For each seed, the first result that ended well. The others are measured against it.
        self._first: dict[int, dict[str, Any]] = {}

    def extremes(self) -> list[PlannedRun]:
        """A run with each searched key at its lowest, and one for each other end of each key."""
        corners = [self._lowest]
        for key, value in self.space.items():
            corners += [self._lowest | {key: end} for end in _ends(value)[1:]]
        return [run for keys in corners for run in self._runs(keys, self.seeds[:1], TRIAL)]

    def ask(self) -> _Trial:
        trial = self._optuna.ask()
        drawn = {key: _draw(trial, key, value) for key, value in self.space.items()}
        return _Trial(self, trial, self._runs(self._keys | drawn, self.seeds, TRIAL))

    def tell(self, trial: _Trial, results: list[dict[str, Any]]) -> None:
        """With one result for each seed."""
        loss = statistics.fmean(map(self._loss, self.seeds, results))
        self._optuna.tell(trial.optuna_trial, loss)
        if loss < self._least_loss:
            self._least_loss, self._best_keys = loss, trial.runs[0].keys

    def _loss(self, seed: int, result: dict[str, Any]) -> float:
        """By one score throughout, even if the first trials were stored before a better one."""
        if result["status"] != "ok":
            return math.inf
        first = self._first.setdefault(seed, result)
        score = usual_score(next(iter(self._first.values())))
        digests = {each[DIGEST] for each in (first, result) if DIGEST in each}
        if result.get(score) is None or (score != "rmse" and len(digests) > 1):
            warnings.warn(
                f"the trials have no {score} on the same observations, so their ranking says "
                "little: search only keys that leave the observations alone, in a new folder",
                stacklevel=2,
            )
        return loss_of(result, score)

    def fresh_runs(self) -> list[PlannedRun]:
        """The best of many trials owes some of its score to luck with its seeds."""
        if self._best_keys is None:
            search = self._label or "a search"
            warnings.warn(
                f"every trial of {search} diverged or failed: try other ranges", stacklevel=2
            )
            return []
        fresh = [max(self.seeds) + 1 + index for index in range(self.fresh)]
        return self._runs(self._best_keys, fresh, WINNER)

    def _runs(self, keys: Keys, seeds: list[int], role: str) -> list[PlannedRun]:
        group = role + CASE_SEPARATOR + self._label if self._label else role
        return [plan_run(self._composer, group, keys | {"seed": seed}) for seed in seeds]


def _new_study(seed: int) -> Any:
    try:
        import optuna
    except ImportError:
        raise InputError("a search needs Optuna: install hetpf with its extra [tune]") from None
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings(action="ignore"):  # some versions call these options experimental
        # The keys act together, and the trials of one batch should not crowd on one spot.
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    return optuna.create_study(sampler=sampler)


def _ends(value: Interval | Values) -> tuple[Any, ...]:
    return value.items if isinstance(value, Values) else (value.low, value.high)


def _draw(trial: Any, key: str, value: Interval | Values) -> Any:
    if isinstance(value, Values):
        return value.items[trial.suggest_categorical(key, range(len(value.items)))]
    if value.whole:
        return trial.suggest_int(key, int(value.low), int(value.high), log=value.logarithmic)
    drawn = trial.suggest_float(key, value.low, value.high, log=value.logarithmic)
    # To three digits of the interval's width, so that the winner is easy to type.
    scale = min(drawn, value.high - value.low) if value.logarithmic else value.high - value.low
    rounded = round(drawn, 2 - math.floor(math.log10(scale)))
    return min(max(rounded, value.low), value.high)
