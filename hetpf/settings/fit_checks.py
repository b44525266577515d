"""Check the keys of a fit, after those that it shares with a cycling run."""

from hetpf.errors import InputError
from hetpf.settings.filters import refuse_stages_that_forecast, refuse_whole_ensemble_parts
from hetpf.settings.fit_keys import OBSERVATION_VARIANCE
from hetpf.settings.observation_keys import COUNTS
from hetpf.settings.schema import Config


def check_fit(config: Config) -> None:
    if not config.estimate:
        raise InputError(
            "experiment=fit has nothing to fit: give a prior, as in "
            "'estimate.rho={mean:20,spread:5}'"
        )
    for name, prior in config.estimate.items():
        if prior.get("walk"):
            raise InputError(
                f"experiment=fit is for constants: drop estimate.{name}.walk, or drop "
                "experiment=fit to follow a parameter that drifts"
            )
    refuse_stages_that_forecast(config)
    if config.has_earlier_state:
        raise InputError("experiment=fit runs the plain filter: drop lag and update_window")
    refuse_whole_ensemble_parts(config, "a fit analyses many samples at once", has_scores=True)
    if config.alpha == "auto":
        raise InputError("alpha=auto is for a cycling run: in a fit give a number or theta")
    if config.observations.outlier_limit is not None:
        raise InputError(
            "a fit must weigh all samples by the same observations: set "
            "observations.outlier_limit=null, and for outliers observations.distribution=student_t"
        )
    if OBSERVATION_VARIANCE in config.estimate and config.observations.distribution in COUNTS:
        raise InputError(f"counts have their own variance: drop estimate.{OBSERVATION_VARIANCE}")
