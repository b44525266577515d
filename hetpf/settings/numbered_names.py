"""Names that differ only in one number, such as member01.nc, member02.nc and member04.nc."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple


class Series(NamedTuple):
    numbers: list[int]  # of each name
    # The text around the number, which may stand in several places, as in mem3/restart_003.nc.
    texts: list[str]
    widths: list[int]  # of the number in each place, which is padded with zeros

    def name_of(self, number: int) -> str:
        pairs = zip(self.texts, self.widths, strict=False)
        return "".join(f"{text}{number:0{width}}" for text, width in pairs) + self.texts[-1]

    @property
    def stride(self) -> int:
        return math.gcd(*(number - self.numbers[0] for number in self.numbers))

    def gaps(self) -> list[int]:
        """The numbers that are absent between its ends, in steps of its stride.

        If those are at least as many as the names, the numbers are dates or seeds and no count.
        """
        steps = range(min(self.numbers), max(self.numbers), self.stride)
        present = set(self.numbers)
        if (steps.stop - steps.start) // steps.step + 1 >= 2 * len(present):
            return []
        return [number for number in steps if number not in present]


def split_at_numbers(name: str) -> list[str]:
    """Texts and numbers in turn, beginning and ending with a text that may be empty."""
    return re.split(r"([0-9]+)", name)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A key that sorts 2 before 10."""
    parts = enumerate(split_at_numbers(name))
    return [int(part) if at % 2 else part for at, part in parts], name


def series_of(names: Sequence[str]) -> Series | None:
    """Return the series of names that differ in one number alone, with no repeat, or else None."""
    split = [split_at_numbers(name) for name in names]
    if len(names) < 2 or any(parts[::2] != split[0][::2] for parts in split):
        return None
    texts, widths, counts = [""], [], set()
    for column in zip(*split, strict=True):
        if len(set(column)) == 1:
            texts[-1] += column[0]
        else:
            texts.append("")
            widths.append(min(map(len, column)))
            counts.add(tuple(map(int, column)))
    if len(counts) != 1:
        return None
    numbers = list(counts.pop())
    return Series(numbers, texts, widths) if len(set(numbers)) == len(numbers) else None


def series_among(names: Sequence[str]) -> list[Series]:
    """Find a series in each group of names with the same text, so that control.nc disturbs none."""

    def text_of(name: str) -> list[str]:
        return split_at_numbers(name)[::2]

    groups = itertools.groupby(sorted(names, key=text_of), text_of)
    return [series for _, group in groups if (series := series_of(list(group)))]
