"""Put the parts of a cycling run together."""

from dataclasses import dataclass, replace

from hetpf.cycle.build import build_update
from hetpf.cycle.loop import Assimilation
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source
from hetpf.cycle.trajectories import Trajectories
from hetpf.filters.build import spinup_filter
from hetpf.models.build import build_model
from hetpf.observations.diagnostics import ObservationLog
from hetpf.observations.distributions import distribution_of
from hetpf.observations.screening import Screening
from hetpf.runs.model_networks import network_builder
from hetpf.runs.start import draw_first_ensemble, read_first_ensemble, typical_state
from hetpf.runs.twin import twin_source
from hetpf.settings.memory import check_memory
from hetpf.settings.schema import Config


@dataclass
class Setup:
    """`config` has the ensemble size and lengths that came from files filled in."""

    config: Config
    assimilation: Assimilation
    start: float
    error_size: float  # the observations' typical error


def set_up(config: Config) -> Setup:
    model = build_model(config.model)
    ensemble, start = read_first_ensemble(config, model)
    probe = typical_state(config, model) if ensemble is None else ensemble[:, 0]
    model.check(probe, start)
    errors = config.observations
    distribution = distribution_of(errors)
    screening = Screening(errors, distribution, config.inflation, config.seed)
    is_screened = screening.is_needed or errors.file is not None
    networks = network_builder(config, probe, screening if is_screened else None)

    source: Source
    if errors.file is None:
        source = twin_source(config, networks, distribution, start)
        log = ObservationLog(screening, source.times.size)
        error_size, exported = (errors.variance or 0.0) ** 0.5, source.count
    else:
        # Not at the top: twin runs need not wait for pandas and xarray.
        from hetpf.runs.from_file import file_source

        config, source, log = file_source(config, model, networks, screening, start)
        assert log.table is not None
        error_size, exported = float(log.table.variances.mean() ** 0.5), 0
    if ensemble is None:
        ensemble = draw_first_ensemble(config, model, source.first_truth, start)
    config = replace(config, ensemble_size=ensemble.shape[1])
    check_memory(config)

    spinup, total, output = config.spinup or 0, source.times.size, config.output
    trajectories = None
    if output.trajectories or output.export or errors.file:
        has_truth = errors.file is None or config.truth.file is not None
        observed = exported if output.export else 0
        trajectories = Trajectories(total, model.size, has_truth, config.lag, observed)
    assimilation = Assimilation(
        source,
        build_update(config, model, networks.domains, distribution, ensemble, start),
        Scores(config, model, log),
        trajectories,
        spinup,
        spinup_filter(config) if model.has_balance else None,
    )
    return Setup(config, assimilation, start, error_size)
