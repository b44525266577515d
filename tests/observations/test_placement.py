import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from hetpf.errors import InputError
from hetpf.geometry.fields import regular_fields
from hetpf.observations.placement import place
from hetpf.observations.table import ObservationTable


def interpolation_matrix(axes, periods, locations, valid=None):
    (field,), (count, dimensions) = regular_fields(["h"], axes, periods), locations.shape
    valid = np.ones(field.size, dtype=bool) if valid is None else valid
    columns = np.zeros(1), np.array([0, count]), np.zeros(count), np.ones(count)
    table = ObservationTable("table", str, *columns, None, locations, ("location",) * dimensions)
    placement = place(table, [field], [valid], np.zeros(count, dtype=int))
    return placement.matrix, placement.reasons == ""


@pytest.mark.parametrize("shape", [(7,), (5, 6), (3, 4, 5)])
@pytest.mark.parametrize("direction", [1, -1])
def test_agrees_with_scipy_on_uneven_axes(shape, direction):
    rng = np.random.default_rng(0)
    axes = [np.cumsum(rng.uniform(0.5, 2, length)) for length in shape]
    axes[0] = axes[0][::direction]
    field = rng.normal(size=shape)
    locations = np.column_stack([rng.uniform(a.min() - 0.3, a.max() + 0.3, 200) for a in axes])
    expected = RegularGridInterpolator(axes, field, bounds_error=False)(locations)

    matrix, reached = interpolation_matrix(axes, [None] * len(shape), locations)

    assert 0 < reached.sum() < 200
    np.testing.assert_array_equal(reached, ~np.isnan(expected))
    np.testing.assert_allclose(matrix @ field.ravel(), np.nan_to_num(expected), atol=1e-12)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_periodic_axis_wraps(direction):
    axis, field = np.array([1.0, 2.0, 4.0, 7.0]), np.array([3.0, -1.0, 5.0, 10.0])
    locations = np.linspace(-20, 20, 161)
    matrix, reached = interpolation_matrix([axis[::direction]], [8.0], locations[:, None])
    assert reached.all()
    np.testing.assert_allclose(
        matrix @ field[::direction], np.interp(locations, axis, field, period=8), atol=1e-12
    )


def test_masked_points_give_their_weight_to_the_others():
    axes, valid = [np.arange(2.0), np.arange(2.0)], np.array([True, False, True, True])
    locations = np.array([[0.5, 0.25], [0.0, 1.0], [np.nan, 0.0]])
    matrix, reached = interpolation_matrix(axes, [None, None], locations, valid)
    assert reached.tolist() == [True, False, False]
    np.testing.assert_allclose(matrix.toarray(), [[3 / 7, 3 / 7, 1 / 7], [0] * 3, [0] * 3])


def test_rounding_does_not_push_a_location_off_the_edge():
    axis = np.array([0.1, 0.4, 0.7], dtype=np.float32).astype(float)
    matrix, _ = interpolation_matrix([axis], [None], np.array([[0.1], [0.7]]))
    assert matrix.toarray().tolist() == [[1, 0, 0], [0, 0, 1]]


def test_an_axis_of_one_point_reaches_only_that_point():
    axes, locations = [np.array([5.0]), np.arange(2.0)], np.array([[5.0, 0.25], [6.0, 0.25]])
    matrix, _ = interpolation_matrix(axes, [None, None], locations)
    assert matrix.toarray().tolist() == [[0.75, 0.25], [0, 0]]


@pytest.mark.parametrize(
    ("axis", "period", "location", "message"),
    [
        ([0, 2, 1], None, [0.5], "neither ascends nor descends"),
        ([0, 1, 2], 1.5, [0.5], "more than its period"),
        ([0, 1, 2], None, [0.5, 0.5], "2 coordinate"),
    ],
)
def test_a_grid_that_does_not_fit_is_refused(axis, period, location, message):
    with pytest.raises(InputError, match=message):
        interpolation_matrix([np.array(axis)], [period], np.array([location]))
