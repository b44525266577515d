"""Keep the configs of earlier releases what they were. Only here does a filter's name count."""

from dataclasses import replace
from typing import TypeVar

from hetpf.settings.schema import AnalysisConfig

SomeConfig = TypeVar("SomeConfig", bound=AnalysisConfig)


def with_first_adaptive(config: SomeConfig, cycles: bool) -> SomeConfig:
    """For a user's copy of the first adaptive.yaml, which left all this to the name."""
    if config.filter.name != "adaptive" or config.filter.stages is not None:
        return config
    return replace(
        config,
        filter=replace(config.filter, stages=("netf", "esrf"), localized="auto", alpha="skewness"),
        rotation=cycles if config.rotation is None else config.rotation,
    )
