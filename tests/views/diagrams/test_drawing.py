import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.protocol.pictures import EMPTY, Box, DiagramRequest, Lane, Road
from engine.views.diagrams.drawing import draw, extent
from engine.views.diagrams.lane_finding import find_lanes
from engine.views.diagrams.polylines import Paths
from engine.views.inspection.findings import PathFacts
from engine.views.inspection.path_sample import PathSample


def steady(start, speed, y=6.0, x0=0.0, seconds=10.0):
    t = np.linspace(0, seconds, 101)
    return start + t, x0 + speed * t, np.full(len(t), y)


def pixels(paths, box, width=10, height=10, direction=1, **more):
    raster = draw(Paths.of(paths), DiagramRequest(Road(direction), box, width, height, **more))
    return np.frombuffer(raster.speeds, np.uint8).reshape(height, width), raster


@pytest.mark.parametrize("direction", [1, -1])
def test_a_vehicle_climbs_to_the_right_in_either_direction(direction):
    path = steady(0, 50 * direction, x0=0 if direction > 0 else 500)
    grid, _ = pixels([path], Box(0, 10, 0, 500), direction=direction, drawing="lines")
    assert np.array_equal(grid, np.where(np.eye(10)[::-1], 50, EMPTY))


def test_a_pixel_is_distance_over_time_spent_in_it():
    grid, raster = pixels([steady(0, 10), steady(0, 100, seconds=1)], Box(0, 10, 0, 100), 1, 1)
    assert grid[0, 0] == round(200 / 11)
    assert raster.paths == 2


def test_by_identity_each_path_has_one_number_of_its_own():
    grid, raster = pixels([steady(0, 50), steady(5, 50)], Box(0, 10, 0, 500), drawing="identity")
    numbers = np.frombuffer(raster.identities, np.uint8).reshape(10, 10)
    assert set(np.diag(numbers[::-1])) == {0}
    assert set(np.diag(numbers[::-1], 5)) == {1}
    assert np.array_equal(numbers == EMPTY, grid == EMPTY)


def test_a_line_has_no_holes_however_close_the_zoom():
    grid, _ = pixels([steady(0, 100)], Box(4, 6, 480, 520), 50, 80, drawing="lines")
    assert (grid != EMPTY).any(axis=1).all()


def test_paths_are_not_joined_to_each_other():
    grid, _ = pixels(
        [steady(0, 0, x0=5, seconds=1), steady(9, 0, x0=95, seconds=1)], Box(0, 10, 0, 100), drawing="lines"
    )
    assert np.count_nonzero(grid != EMPTY) == 2


def test_a_lane_shows_only_its_own_vehicles():
    grid, raster = pixels([steady(0, 20, y=6), steady(0, 40, y=18)], Box(0, 10, 0, 400), lane=Lane(12, 24))
    assert set(grid.ravel()) == {40, EMPTY}
    assert raster.paths == 1


def test_a_field_gives_way_to_lines_when_zoomed_in():
    traffic = [steady(3 * n, 60, seconds=20) for n in range(100)]
    far, wide = pixels(traffic, Box(30, 270, 0, 1200), 80, 40)
    _, close = pixels(traffic, Box(100, 115, 300, 600), 80, 40)
    assert not wide.lines
    assert (far == 60).all()
    assert close.lines


@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), st.floats(-1e6, 1e6), st.floats(0, 1e6), st.integers(-1, 60))
def test_any_box_gives_a_whole_raster(t0, seconds, x0, feet, side):
    paths = Paths.of([steady(0, 50), steady(3, 1e7), (np.array([5.0]),) * 3])
    raster = draw(paths, DiagramRequest(Road(1), Box(t0, t0 + seconds, x0, x0 + feet), side, side))
    assert len(raster.speeds) == raster.width * raster.height > 0


def test_no_traffic_has_no_extent_and_an_empty_picture():
    assert extent(Paths.of([])) is None
    assert (pixels([], Box(0, 1, 0, 1))[0] == EMPTY).all()


@pytest.mark.parametrize("side", [1, -1])
def test_lanes_are_found_and_counted_from_the_middle_of_the_road(side):
    random = np.random.default_rng(1)
    centres = np.repeat([18, 30, 42, 54], [4000, 3000, 3000, 500])
    y = np.concatenate([centres + random.normal(0, 2, len(centres)), [150.0] * 5])
    middles = [(lane.y0 + lane.y1) / 2 for lane in find_lanes(side * y)]
    assert middles == pytest.approx(side * np.array([18, 30, 42, 54]), abs=1)


def test_an_atlas_stays_within_its_memory_and_keeps_the_picture():
    path_sample = PathSample(most_points=3000)
    for batch in range(20):
        paths = [steady(50 * batch + n, 30) for n in range(50)]
        path_sample.add(Paths.of(paths), [PathFacts("", "a/eb", 1, Box(0, 1, 0, 1), 0, 0, 0, 0)] * 50)
    raster = path_sample.raster(DiagramRequest(Road(1), Box(0, 1000, 0, 300), 20, 4))
    assert path_sample.one_in == 8
    assert raster.paths * 21 <= 3000
    assert set(raster.speeds) == {30}
