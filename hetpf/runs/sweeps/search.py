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
from typing import Any

from hetpf.errors import InputError
from hetpf.runs.sweeps.plan import Keys, PlannedRun, expand, plan_run, values_of
from hetpf.settings.compose import Composer
from hetpf.settings.declaring import choice, convert, whole
from hetpf.settings.overrides import MOST_RUNS, Interval, Values
from hetpf.settings.schema import RULE_KEYS
from hetpf.store.score_table import TRIAL, WINNER, ranking_score

# A list of values of these is searched. A list for any other key gives each value its own search.
_TUNING_KEYS = (*RULE_KEYS, "loc_radius", "beta", "inflation")

# Runs them unless they are finished, and returns their results.
Evaluate = Callable[[list[PlannedRun]], list[dict[str, Any]]]


def _is_searched(key: str, value: Any) -> bool:
    return isinstance(value, Interval) or (isinstance(value, Values) and key in _TUNING_KEYS)


class Search:
    """One study for each setting of the keys that are not searched. They advance side by side."""

    def __init__(
        self, composer: Composer, grids: dict[str, Keys], sweeper: Mapping[str, Any]
    ) -> None:
        def setting(name: str, value: Any, least: int) -> int:
            return convert(f"hydra.sweeper.{name}", whole(least), value)

        self.trials = setting("n_trials", sweeper["n_trials"], 1)
        self._batch = setting("n_jobs", sweeper["n_jobs"], 1)
        seed = setting("sampler.seed", sweeper["sampler"]["seed"], 0)
        convert("hydra.sweeper.direction", choice("minimize"), sweeper["direction"])
        self._studies = []
        for keys in grids.values():
            listed = [key for key in keys if key != "seed" and not _is_searched(key, keys[key])]
            self._studies += [_Study(composer, one, seed) for one in expand(composer, keys, listed)]
        if not any(study.space for study in self._studies):
            raise InputError("there is nothing to search: give a key such as alpha='interval(0,1)'")
        self.size = sum((self.trials + 1) * len(study.seeds) for study in self._studies)
        if self.size > MOST_RUNS:
            raise InputError(
                f"the search has over {MOST_RUNS:,} runs: lower hydra.sweeper.n_trials"
            )
        # Checked now, so that an interval beyond a key's range does not end the search midway.
        self.samples = [run for study in self._studies for run in study.extremes()]

    def run(self, evaluate: Evaluate) -> None:
        for done in range(0, self.trials, self._batch):
            count = min(self._batch, self.trials - done)
            asked = [(study, *study.ask()) for study in self._studies for _ in range(count)]
            results = iter(evaluate([run for _, _, runs in asked for run in runs]))
            scores = [[next(results) for _ in runs] for _, _, runs in asked]
            for (study, trial, runs), outcomes in zip(asked, scores, strict=True):
                study.tell(trial, runs[0].keys, outcomes)
            # Such as a missing column in a file, which every later trial would meet too.
            if not done and all(result["status"] == "failed" for row in scores for result in row):
                return
        evaluate([run for study in self._studies for run in study.fresh_runs()])


class _Study:
    def __init__(self, composer: Composer, keys: Keys, seed: int) -> None:
        self._composer, self._keys = composer, keys
        self.space = {key: value for key, value in keys.items() if _is_searched(key, value)}
        self._lowest = keys | {key: _ends(value)[0] for key, value in self.space.items()}
        seeds = [{"seed": one} for one in values_of(keys["seed"])] if "seed" in keys else [{}]
        self.seeds = [composer.config(self._lowest | one).seed for one in seeds]
        self._optuna = _new_study(seed)
        self._best: tuple[float, Keys | None] = math.inf, None

    def extremes(self) -> list[PlannedRun]:
        changes = [{key: end} for key, value in self.space.items() for end in _ends(value)[1:]]
        return [self._runs(self._lowest | one, self.seeds[:1], TRIAL)[0] for one in [{}, *changes]]

    def ask(self) -> tuple[Any, list[PlannedRun]]:
        trial = self._optuna.ask()
        drawn = {key: _draw(trial, key, value) for key, value in self.space.items()}
        return trial, self._runs(self._keys | drawn, self.seeds, TRIAL)

    def tell(self, trial: Any, keys: Keys, results: list[dict[str, Any]]) -> None:
        score = statistics.fmean(map(_score, results))
        self._optuna.tell(trial, score)
        if score < self._best[0]:
            self._best = score, keys

    def fresh_runs(self) -> list[PlannedRun]:
        """The best of many trials owes some of its score to luck with its seeds."""
        if self._best[1] is None:
            warnings.warn(
                "every trial of a search diverged or failed: try other ranges", stacklevel=2
            )
            return []
        fresh = [max(self.seeds) + 1 + index for index in range(len(self.seeds))]
        return self._runs(self._best[1], fresh, WINNER)

    def _runs(self, keys: Keys, seeds: list[int], role: str) -> list[PlannedRun]:
        return [plan_run(self._composer, role, keys | {"seed": seed}) for seed in seeds]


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


def _score(result: dict[str, Any]) -> float:
    """A run that did not reach its end is the worst, whatever it scored until then."""
    score = result.get(ranking_score(result))
    return float(score) if score is not None and result["status"] == "ok" else math.inf
