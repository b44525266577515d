import numpy as np
import pytest

from hetpf.geometry.grid import Grid
from hetpf.geometry.localization import links_within
from hetpf.geometry.tiling import cut_into_tiles, links_of_tile


def dense(links, count):
    matrix = np.zeros((links.counts.size, count))
    matrix[links.owners, links.targets] = links.weights
    return matrix


@pytest.mark.parametrize(
    ("keys", "radius"),
    [
        ({"spherical": True}, 1550.0),
        ({"spherical": True}, 4000.0),
        ({"spherical": True}, np.inf),
        ({"period": [None, 360]}, 25.0),
        ({}, 10.0),
    ],
)
def test_the_tiles_have_the_links_of_the_k_d_tree(keys, radius):
    points, sites = np.random.default_rng(0).uniform([-90, -360], [90, 360], (2, 203, 2))
    grid, ones = Grid(points, **keys), np.ones(203)
    found, owners = np.zeros((203, 203)), []
    for own, near in cut_into_tiles(grid, sites, radius, ones, 3, (ones / 30, ones / 3000)):
        links = links_of_tile(Grid(points[own], **keys), sites[near], radius)
        found[np.ix_(own, near)] = dense(links, near.size)
        owners += own.tolist()
        assert 3 <= own.size <= 30
    assert sorted(owners) == list(range(203))
    np.testing.assert_allclose(found, dense(links_within(grid, sites, radius), 203), atol=1e-14)


def test_points_at_one_position_stay_in_one_tile():
    points = np.stack(np.meshgrid([-90, 0, 90], np.arange(0, 361, 30)), axis=-1).reshape(-1, 2)
    grid, ones = Grid(points, spherical=True), np.ones(len(points))
    tiles = [own for own, _ in cut_into_tiles(grid, points[:0], 1.0, ones, 1, (ones, ones))]
    assert sorted(map(len, tiles)) == [1] * 11 + [2, 13, 13]
