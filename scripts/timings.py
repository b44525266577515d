"""What the two benchmarks share."""

from collections.abc import Sequence
from statistics import median


def ratio(slow: Sequence[float], fast: Sequence[float]) -> str:
    """Of the median times, as a reader would work it out, and its range over the rounds."""
    rounds = [one / other for one, other in zip(slow, fast, strict=True)]
    digits = 0 if min(rounds) > 10 else 2
    middle = median(slow) / median(fast)
    return f"{middle:.{digits}f} ({min(rounds):.{digits}f} to {max(rounds):.{digits}f})"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print(flush=True)
