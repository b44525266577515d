"""What a finished run warns of."""

from typing import Any


def warnings_of(summary: dict[str, Any]) -> list[str]:
    """The loss of track, if any, before what the scores have noted."""
    noted = list(summary["warnings"])
    if not summary["lost_track"]:
        return noted
    symptom = "its error is little better than a guess of the time mean"
    cure = "more members, more beta or inflation, or a smaller alpha"
    if share := summary["lost_share"]:
        symptom = f"its error was far beyond its spread {share:.0%} of the time"
    elif summary["spread"] > summary["rmse"] / 1.5:
        symptom += ", and its spread is as wide"
        cure = "less beta or inflation, or more observations"
    return [f"the filter lost the truth: {symptom}. Try {cure}", *noted]
