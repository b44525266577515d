"""Every config key, with its type, default and meaning, as `--help` and the manual list them."""

from dataclasses import dataclass, replace
from typing import Any

from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.declaring import (
    FLAG,
    FUNCTION,
    MAPPING,
    NON_NEGATIVE,
    NUMBER,
    PATH,
    POSITIVE,
    REAL,
    SHARE,
    TEXT,
    choice,
    key,
    list_of,
    section,
    whole,
)
from hetpf.settings.observation_keys import Function, ObservationsConfig, OfflineConfig

DEFAULT_ALPHA = 0.3
# For a kind of spread control that fades as the members per dimension grow.
FADING = "fading"
CONFIG_VERSION = 1

_FOR_ETPF = ("etpf", "second_order", "sinkhorn", "netf", "auto")
_ALPHA = SHARE | choice("auto", "moments", "skewness", "growing") | FUNCTION
_STAGE = FUNCTION | TEXT.where("the name of a built-in stage", lambda name: ":" not in name)
_SPREADS = list_of(NON_NEGATIVE)
ADDRESS = TEXT.where("an address such as tcp://host:8786", lambda text: ":" in text)
RADIUS = REAL.where("a number above 0 (inf is allowed)", lambda value: value > 0)
# Names under `estimate` that stand for a key of the config, and not for a parameter of the model.
OBSERVATION_VARIANCE, MODEL_NOISE = "observation_variance", "model_noise"
NOISE_KEYS = {OBSERVATION_VARIANCE: "observations.variance", MODEL_NOISE: "model.noise"}


@dataclass(frozen=True)
class ModelConfig:
    name: str = key(TEXT, "own", "label in tables")
    equations: str | None = key(choice(*EQUATIONS), None, "the built-in equations to run")
    rhs: Function | None = key(
        FUNCTION, None, "your time derivative, as file.py:name or module:name"
    )
    step: Function | None = key(
        FUNCTION, None, "or your function that returns the state one step later"
    )
    vectorized: bool = key(FLAG, True, "false if your function takes one member at a time")
    workers: int | str | None = key(
        whole(1) | ADDRESS, None, "run its members in so many processes, or on this Dask scheduler"
    )
    size: tuple[int, ...] | None = key(
        list_of(whole(1)), None, "entries in a field; a list gives the shape of a grid"
    )
    fields: tuple[str, ...] = key(list_of(TEXT), ("x",), "the state's fields; the first is scored")
    grid: tuple[str, ...] | None = key(
        list_of(choice("periodic", "bounded")), None, "periodic or bounded, for all axes or each"
    )
    spacing: float = key(POSITIVE, 1.0, "distance between grid points")
    dt: float | None = key(POSITIVE, None, "time step")
    integrator: str = key(choice("midpoint", "rk4"), "midpoint", "midpoint (implicit) or rk4")
    parameters: dict[str, Any] = key(
        MAPPING, {}, "passed by name, such as model.parameters.forcing=8"
    )
    inputs: str | None = key(PATH, None, "table over time, whose columns your function may name")
    noise: float = key(NON_NEGATIVE, 0.0, "variance per unit time of noise added after each step")


@dataclass(frozen=True)
class FilterConfig:
    name: str = key(TEXT, "own", "label in tables")
    stages: tuple[Function, ...] | None = key(
        list_of(_STAGE), None, "the stages in order, such as [etpf,esrf] or [file.py:name]"
    )
    localized: bool | str = key(
        FLAG | choice("auto"), False, "one transform for each grid point; auto: if there is a grid"
    )
    alpha: float | Function = key(_ALPHA, DEFAULT_ALPHA, "what alpha defaults to")
    parameters: dict[str, Any] = key(
        MAPPING, {}, "passed by name to your own parts, such as filter.parameters.rate=0.02"
    )


@dataclass(frozen=True)
class TruthConfig:
    parameters: dict[str, Any] = key(
        MAPPING, {}, "the truth's, where they differ from model.parameters"
    )
    model: dict[str, Any] = key(
        MAPPING, {}, "the truth's own keys of model, such as truth.model.dt=0.001"
    )
    start: tuple[float, ...] | None = key(
        list_of(NUMBER), None, "mean of the truth's first state (default: initial.mean, or 0)"
    )
    spread: float = key(NON_NEGATIVE, 1.0, "standard deviation of that state")
    settle_time: float = key(NON_NEGATIVE, 0.0, "time the truth runs first, to reach the attractor")
    cycles: int = key(whole(1), 1000, "what cycles defaults to in a twin run")
    spinup: int = key(whole(0), 0, "what spinup defaults to in a twin run")
    file: str | None = key(PATH, None, "NetCDF truth that goes with observations.file")


@dataclass(frozen=True)
class InitialConfig:
    mean: tuple[float, ...] | None = key(
        list_of(NUMBER), None, "mean of the first ensemble (default: the truth)"
    )
    # A lone number stays a number, as stored configs and their fingerprints have it.
    spread: float | tuple[float, ...] = key(
        replace(NON_NEGATIVE | _SPREADS, description=_SPREADS.description),
        1.0,
        "standard deviation of that ensemble, for all entries or each",
    )
    file: str | None = key(PATH, None, "or a NetCDF, CSV or .npy file of (members, state)")
    free_run_interval: float | None = key(
        POSITIVE, None, "or states of one free run, this far apart in time"
    )
    time: float | None = key(NUMBER, None, "time of the first ensemble (default: the file's, or 0)")


@dataclass(frozen=True)
class OutputConfig:
    trajectories: bool = key(FLAG, False, "write analysis.nc (always, with observations.file)")
    export: bool = key(FLAG, False, "write a twin run's observations.csv and truth.nc")
    checkpoint_seconds: float = key(NON_NEGATIVE, 30.0, "time between checkpoints")
    progress: bool = key(FLAG, True, "show the progress bar")


@dataclass(frozen=True)
class FitConfig:
    samples: int = key(whole(8), 400, "how many to draw from the posterior")
    most_members: int = key(whole(2), 120, "ensemble_size grows to this if the likelihood is noisy")


@dataclass(frozen=True)
class SingleStepConfig:
    weights: tuple[float, ...] = key(
        list_of(POSITIVE), (0.5, 0.5), "weights of the prior's Gaussians"
    )
    means: tuple[float, ...] = key(list_of(NUMBER), (-2.0, 2.0), "means of the prior's Gaussians")
    variances: tuple[float, ...] = key(
        list_of(POSITIVE), (1.0, 1.0), "variances of the prior's Gaussians"
    )
    observation: float = key(NUMBER, 0.5, "the value that is observed")


@dataclass(frozen=True)
class AnalysisConfig:
    """The keys that define one analysis step."""

    filter: FilterConfig = section(FilterConfig)
    alpha: float | Function | None = key(
        _ALPHA,
        None,
        f"particle share of the likelihood (default {DEFAULT_ALPHA}), or a rule such as growing",
    )
    theta: float | None = key(
        SHARE, None, "or pick α in each cycle, for an effective sample size of theta × M"
    )
    kl_limit: float | None = key(
        NON_NEGATIVE, None, "pick α so that the weights have this Kullback-Leibler divergence"
    )
    shared_alpha: bool = key(FLAG, False, "all grid points get the mean of the α that a rule picks")
    loc_radius: float | None = key(
        RADIUS, None, "localization: the taper reaches zero at twice this distance"
    )
    vertical_radius: float | None = key(RADIUS, None, "as loc_radius, but in the vertical")
    beta: float = key(
        NON_NEGATIVE, 0.0, "rejuvenation: how much the members are stirred after an analysis"
    )
    recovery: float | str = key(
        NON_NEGATIVE | choice(FADING),
        0.0,
        "more rejuvenation while the innovations are too large, or fading",
    )
    inflation: float | Function = key(
        POSITIVE | choice("auto", FADING) | FUNCTION,
        1.0,
        "factor on the forecast anomalies; auto or fading for adaptive inflation",
    )
    relaxation: float = key(SHARE, 0.0, "RTPS: share of the lost spread that is given back")
    rotation: bool | str | None = key(
        FLAG | choice(FADING), None, "mix the members, keeping their covariance; or fading"
    )
    second_stage: str = key(
        choice("global", "local"), "global", "local: it sees only its own domain's first transform"
    )
    particle_stage: str = key(
        choice(*_FOR_ETPF), "etpf", "in the ETPF's place: " + ", ".join(_FOR_ETPF)
    )
    sinkhorn_epsilon: float = key(
        POSITIVE, 0.05, "sinkhorn's regularization, relative to the mean cost"
    )
    cost_radius: float = key(NON_NEGATIVE, 0.0, "neighbours this near enter the transport cost")
    bounds: dict[str, Any] = key(MAPPING, {}, "ranges by name, such as bounds.rain=[0,null]")
    replace_failed: float = key(SHARE, 0.0, "replace members that fail, up to this share at a time")
    scores: tuple[Function, ...] | None = key(
        list_of(FUNCTION), None, "your own scores of each analysis, such as [file.py:name]"
    )


# The keys that set α. A run has at most one of them.
RULE_KEYS = ("alpha", "theta", "kl_limit")


@dataclass(frozen=True)
class Config(AnalysisConfig):
    ensemble_size: int | None = key(
        whole(2), None, "M, the number of members (default: initial.file's, or 30)"
    )
    cycles: int | None = key(
        whole(0), None, "scored cycles (default: the paper's, or the file's); 0 only forecasts"
    )
    spinup: int | None = key(whole(0), None, "unscored cycles before the scored ones")
    seed: int = key(whole(0), 0, "runs with one seed share their truth and observations")
    cost_fields: tuple[str, ...] | None = key(
        list_of(TEXT), None, "fields in the transport cost (default: all)"
    )
    lag: int = key(
        whole(0), 0, "fixed-lag smoother: transform this many cycles back, and forecast again"
    )
    iterations: int = key(whole(1), 1, "with lag: MDA, in so many powers of the likelihood")
    drift: float = key(NUMBER, 0.0, "with lag: speed at which domains move along the first axis")
    cost_lag: float = key(SHARE, 0.0, "with lag: share of the earlier state in the transport cost")
    update_window: float = key(SHARE, 0.0, "IAU: spread the increment over this share of a cycle")
    estimate: dict[str, Any] = key(
        MAPPING, {}, "priors of parameters, such as estimate.rho={mean:20,spread:5}"
    )
    forecast_time: float = key(NON_NEGATIVE, 0.0, "forecast this long beyond the last observation")
    forecast_leads: tuple[int, ...] | None = key(
        list_of(whole(1)), None, "score forecasts from the analyses, so many cycles ahead"
    )
    threads: int = key(whole(1), 1, "cores for one large problem, a fit, or offline.advance")
    task: str = key(
        choice("cycle", "fit", "single_step", "offline"),
        "cycle",
        "the kind of run, which experiment= sets",
    )
    format_version: int = key(whole(1), CONFIG_VERSION, "version of a stored config")
    model: ModelConfig = section(ModelConfig)
    observations: ObservationsConfig = section(ObservationsConfig)
    truth: TruthConfig = section(TruthConfig)
    initial: InitialConfig = section(InitialConfig)
    output: OutputConfig = section(OutputConfig)
    fit: FitConfig = section(FitConfig)
    offline: OfflineConfig = section(OfflineConfig)
    single_step: SingleStepConfig = section(SingleStepConfig)

    @property
    def runs_model(self) -> bool:
        """Whether a model in Python goes through cycles."""
        return self.task in ("cycle", "fit")

    @property
    def runs_program(self) -> bool:
        """Whether a model that is a program does."""
        return self.task == "offline" and self.offline.advance is not None

    @property
    def has_earlier_state(self) -> bool:
        """Whether the forecast is augmented by an earlier state."""
        return bool(self.lag or self.update_window)

    @property
    def has_truth(self) -> bool:
        return self.observations.file is None or self.truth.file is not None

    @property
    def stores_states(self) -> bool:
        wanted = self.output.trajectories or self.output.export or self.forecast_time
        return bool(wanted or self.observations.file)
