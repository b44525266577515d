"""What a finished run warns of."""

from typing import Any


def warnings_of(summary: dict[str, Any]) -> list[str]:
    found = []
    if summary["lost_track"]:
        symptom = "its error is no better than a guess of the time mean"
        if share := summary["lost_share"]:
            symptom = f"its error was far beyond its spread {share:.0%} of the time"
        found.append(
            f"the filter lost the truth: {symptom}. Try more members, more beta or inflation, "
            "or a smaller alpha"
        )
    if unused := summary["observations_unused"]:
        found.append(
            f"{unused} observations lie outside the grid or outside the radius of every grid "
            "point, and were not used"
        )
    return found
