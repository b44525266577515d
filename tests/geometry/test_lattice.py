import numpy as np
import pytest

from hetpf.geometry.grid import Grid
from hetpf.geometry.lattice import LatticeTaper
from hetpf.geometry.localization import links_within


@pytest.mark.parametrize("radius", [0.2, 0.8, 3.0, np.inf])
@pytest.mark.parametrize(
    ("shape", "periodic"), [((9,), [True]), ((6, 7), [True, False]), ((3, 4, 5), [False] * 3)]
)
def test_the_links_are_those_of_the_search(rng, shape, periodic, radius):
    axes = [0.5 * np.arange(length) for length in shape]
    periods = [0.5 * n if wraps else None for n, wraps in zip(shape, periodic, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))
    grid = Grid(np.tile(points, (2, 1)), periods)
    entries = rng.choice(len(grid.coordinates), 8)
    found = LatticeTaper(axes, periods, radius).links(entries)
    expected = links_within(grid, grid.coordinates[entries], radius)
    np.testing.assert_array_equal(found.starts, expected.starts)
    np.testing.assert_array_equal(found.targets, expected.targets)
    np.testing.assert_allclose(found.weights, expected.weights)
