"""Put the parts of a cycling run together."""

from dataclasses import dataclass, replace

from hetpf.cycle.build import build_update
from hetpf.cycle.loop import Assimilation
from hetpf.cycle.scores import Scores
from hetpf.cycle.sources import Source
from hetpf.cycle.trajectories import Trajectories
from hetpf.filters.build import spinup_filter
from hetpf.models.build import build_model
from hetpf.observations.distributions import make_distribution
from hetpf.observations.networks import NetworkBuilder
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
    # The observations' typical error, and how many lie outside the grid.
    error_size: float
    outside: int


def set_up(config: Config) -> Setup:
    model = build_model(config.model)
    ensemble, start = read_first_ensemble(config, model)
    probe = typical_state(config, model) if ensemble is None else ensemble[:, 0]
    model.check(probe, start)
    networks = NetworkBuilder(config, probe)
    errors = config.observations
    distribution = make_distribution(errors.distribution, errors.degrees_of_freedom)

    source: Source
    if errors.file is None:
        source = twin_source(config, networks, distribution, start)
        error_size, outside, exported = (errors.variance or 0.0) ** 0.5, 0, source.count
    else:
        # Not at the top: twin runs need not wait for pandas and xarray.
        from hetpf.runs.record import read_record

        config, source, error_size, outside = read_record(config, model, networks, start)
        exported = 0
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
        Scores(model, ensemble.shape[1], spinup, total - spinup, config.lag),
        trajectories,
        spinup,
        spinup_filter(config) if model.has_balance else None,
    )
    return Setup(config, assimilation, start, error_size, outside)
