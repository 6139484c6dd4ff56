"""Edie's flow, density and speed, against traffic whose answer is known in closed form."""

import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.analysis import path_spool, traffic_cells
from engine.analysis.edie import time_and_distance
from engine.analysis.path_spool import Spool, Steps
from engine.analysis.traffic_cells import CellSize, cells
from engine.model.errors import InputError, SettingError
from engine.protocol.pictures import Box
from engine.views.following.driven import Driven

EPOCH = 1_700_000_040
EVERYWHERE = Box(-math.inf, math.inf, -math.inf, math.inf)


def stream(speed, headway, y=6, direction=1, start=EPOCH, seconds=120):
    """Evenly spaced vehicles on 2,000 ft, which they fill from `start` on."""
    for entry in np.arange(-2000 / speed, seconds, headway):
        t = np.linspace(max(entry, 0), min(entry + 2000 / speed, seconds), 300)
        if t[-1] > t[0]:
            x = speed * (t - entry)
            yield Driven(start + t, x if direction > 0 else 2000 - x, np.full(len(t), y), direction)


def table(paths, feet, seconds, limits=EVERYWHERE, by_lane=False):
    traffic = Spool(paths, io.BytesIO()).traffic(limits).values()
    parts = [part for one in traffic for part in cells(one, CellSize(feet, seconds), limits, by_lane=by_lane)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@pytest.mark.parametrize("direction", [1, -1])
def test_a_steady_stream_has_its_flow_density_and_speed_in_every_cell(direction):
    found = table(stream(88, 2, direction=direction), 500, 30)
    assert found["from_ft"].tolist() == [0, 500, 1000, 1500] * 4
    assert set(found["from_time"] - EPOCH) == {0, 30, 60, 90}
    assert set(found["direction"]) == {direction}
    assert set(found["covered"]) == {1}
    for name, value in {"flow_vph": 1800, "density_vpm": 30, "speed_mph": 60}.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-4)


def test_lanes_add_up_and_their_common_speed_is_the_harmonic_mean():
    paths = [*stream(88, 2, y=6), *stream(22, 2, y=18)]
    lanes, both = table(paths, 400, 20, by_lane=True), table(paths, 400, 20)
    np.testing.assert_allclose(lanes["speed_mph"], np.where(lanes["lane"] == 1, 60, 15), rtol=1e-4)
    np.testing.assert_allclose(both["flow_vph"], 3600, rtol=1e-4)
    np.testing.assert_allclose(both["speed_mph"], 2 / (1 / 60 + 1 / 15), rtol=1e-4)


def test_an_accelerating_vehicle_spends_in_each_stretch_what_its_parabola_says():
    t = np.arange(0, 501) / 25
    found = table([Driven(EPOCH + t, 2.5 * t**2, 0 * t, 1)], 250, 20)
    seconds = np.diff(np.sqrt(np.arange(0, 1001, 250) / 2.5))
    np.testing.assert_allclose(found["density_vpm"], seconds / (250 * 20) * 5280, rtol=1e-3)
    np.testing.assert_allclose(found["flow_vph"], 3600 / 20)


def test_a_standing_queue_has_density_and_no_flow_and_an_empty_cell_no_speed():
    t = np.array([EPOCH, EPOCH + 60.0])
    found = table([Driven(t, np.full(2, x), np.zeros(2), 1) for x in (*range(10, 500, 25), 1200)], 500, 60)
    assert found["flow_vph"].tolist() == [0, 0, 0]
    np.testing.assert_allclose(found["density_vpm"], [5280 / 25, 0, 5280 / 500])
    np.testing.assert_array_equal(found["speed_mph"], [0, np.nan, 0])


def test_a_range_sets_the_grid_and_cuts_its_last_cells_short():
    found = table(stream(88, 2), 300, 20, Box(EPOCH + 5, EPOCH + 35, 150, 650))
    assert (found["from_time"] - EPOCH).tolist() == [5, 5, 25, 25]
    assert found["seconds"].tolist() == [20, 20, 10, 10]
    assert found["to_ft"].tolist() == [450, 650] * 2
    np.testing.assert_allclose(found["flow_vph"], 1800, rtol=1e-4)


def test_a_cell_at_the_edge_of_the_data_says_how_much_of_it_is_covered():
    found = table(stream(88, 2, seconds=90), 800, 60)
    assert found["covered"].tolist() == [1, 1, 0.5, 0.5, 0.5, 0.25]
    np.testing.assert_allclose(found["flow_vph"], 1800 * found["covered"], rtol=1e-4)


def test_days_between_recordings_have_no_rows_and_chunks_change_nothing(monkeypatch):
    paths = [*stream(50, 3, start=EPOCH + 400 * 86400), *stream(30, 2)]
    whole = table(paths, 100, 10)
    assert len(whole["flow_vph"]) == 2 * 20 * 12
    monkeypatch.setattr(path_spool, "_CHUNK", 500)
    monkeypatch.setattr(traffic_cells, "_SLAB_CELLS", 100)
    for name, values in table(paths, 100, 10).items():
        np.testing.assert_allclose(values, whole[name], atol=2e-3)


@given(st.lists(st.tuples(st.floats(0, 50), st.floats(0.01, 50), st.floats(0, 999), st.floats(0, 999)), min_size=1))
def test_cutting_steps_into_cells_loses_no_time_and_no_distance(rows):
    t0, seconds, x0, x1 = np.array(rows).round(3).T
    sums = time_and_distance(
        Steps(t0, t0 + seconds, x0, x1, 0 * t0, 0 * t0), 1, Box(0, 100, 0, 1000), (7, 33), (15, 31)
    )
    np.testing.assert_allclose(sums.sum(axis=(1, 2)), [seconds.sum(), (x1 - x0).sum()], atol=1e-6)


def test_an_absurd_length_of_road_is_refused():
    with pytest.raises(SettingError, match="--stretch"):
        table([Driven(np.array([0.0, 1]), np.array([0, 1e9]), np.zeros(2), 1)], 100, 10)


def test_where_half_of_the_vehicles_have_left_the_view_a_cell_is_half_covered():
    short = [
        Driven(*(values[one.x <= 1800] for values in one[:3]), 1) for one in stream(88, 2, y=18) if one.x[0] < 1700
    ]
    found = table([*stream(88, 2), *short], 200, 20)
    assert found["covered"][found["from_ft"] == 1800] == pytest.approx(0.5, abs=0.03)


def test_a_pause_in_the_recording_is_not_covered():
    found = table([*stream(88, 2, seconds=60), *stream(88, 2, seconds=60, start=EPOCH + 150)], 2000, 60)
    assert found["covered"].tolist() == [1, 0, 0.5, 0.5]


def test_raw_fragments_are_refused():
    halves = [
        Driven(*(v[half] for v in one[:3]), 1, finished=False)
        for one in stream(88, 2)
        for half in (slice(140), slice(160, None))
    ]
    with pytest.raises(InputError, match="stitchboard run"):
        Spool(halves, io.BytesIO()).traffic(EVERYWHERE)[1].check_whole()
    Spool([one._replace(finished=False) for one in stream(88, 2)], io.BytesIO()).traffic(EVERYWHERE)[1].check_whole()
