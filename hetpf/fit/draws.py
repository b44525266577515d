"""Common random numbers for the filters of many samples.

Over a long record, a filter's likelihood may scatter far too much for any affordable ensemble. But
most of that comes from the draws of the model's noise, and is alike for similar parameters. If all
samples of a population get the same draws, in every pass, their likelihoods differ by little but
their parameters. Each population has its own draws, so what these still decide shows between them.
"""

from typing import Any, NamedTuple

import numpy as np

from hetpf.arrays import Integers


class Draws(NamedTuple):
    """The source of the random numbers for some samples' filters."""

    seed: list[int]
    # If they are shared: the group (samples,) of each sample, of so many groups in all.
    groups: Integers | None = None
    group_count: int = 0

    def of_part(self, number: int, samples: Integers) -> "Draws":
        """Return the draws of part `number` of the samples, whose indices are `samples`."""
        if self.groups is None:
            return Draws([*self.seed, number])
        return self._replace(groups=self.groups[samples])


class SharingGenerator(np.random.Generator):
    """Common random numbers for an ensemble that holds several samples' members in a row.

    In an array of normal or uniform numbers with an axis for these members, the samples of a group
    get the same. Any other draw is as ever, which is just as valid, but keeps its noise.
    """

    def __init__(self, seed: list[int], groups: Integers, count: int, members: int) -> None:
        super().__init__(np.random.SFC64(seed))
        self._sources = (members * groups[:, None] + np.arange(members)).ravel()
        self._distinct = count * members

    def _shared(self, draw: Any, size: Any, *arguments: Any, **options: Any) -> Any:
        shape = [] if size is None else np.ravel(size).tolist()
        if self._sources.size not in shape or arguments or options:
            return draw(size, *arguments, **options)
        axis = shape.index(self._sources.size)
        shape[axis] = self._distinct
        return draw(shape).take(self._sources, axis)

    def standard_normal(self, size: Any = None, *arguments: Any, **options: Any) -> Any:
        return self._shared(super().standard_normal, size, *arguments, **options)

    def random(self, size: Any = None, *arguments: Any, **options: Any) -> Any:
        return self._shared(super().random, size, *arguments, **options)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if np.any(np.less(scale, 0)):
            raise ValueError("scale < 0")
        return loc + np.asarray(scale) * self.standard_normal(_shape(size, loc, scale))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self.random(_shape(size, low, high))


def _shape(size: Any, first: Any, second: Any) -> Any:
    """Return the shape of a draw: `size`, or as in NumPy that of the distribution's arguments."""
    if size is None:
        return np.broadcast_shapes(np.shape(first), np.shape(second)) or None
    return size
