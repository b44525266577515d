"""Keep the configs of earlier releases what they were. Only here does a filter's name count."""

from dataclasses import replace
from typing import TypeVar

from hetpf.settings.schema import AnalysisConfig, FilterConfig

SomeConfig = TypeVar("SomeConfig", bound=AnalysisConfig)


def with_stages_of_adaptive(filter: FilterConfig) -> FilterConfig:
    """For a user's copy of an earlier adaptive.yaml, which left all this to the name."""
    if filter.name != "adaptive" or filter.stages is not None:
        return filter
    return FilterConfig("adaptive", ("netf", "esrf"), "auto", alpha="skewness", rotation=True)


def as_first_stored(config: SomeConfig) -> SomeConfig:
    """`adaptive` was stored with the NETF among its stages, and must keep that fingerprint."""
    filter = config.filter
    if (filter.name, filter.stages, config.particle_stage) != (
        "adaptive",
        ("etpf", "esrf"),
        "netf",
    ):
        return config
    return replace(config, filter=replace(filter, stages=("netf", "esrf")), particle_stage="etpf")
