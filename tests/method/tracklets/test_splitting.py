import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.method.sensors.order_statistics import quantile
from engine.method.tracklets.piece import Piece
from engine.model.records import Fragment
from engine.model.settings import Settings
from tests.support.one_fragment import prepare

jumps = st.lists(st.tuples(st.floats(0, 1), st.floats(-300, 300), st.floats(-30, 30), st.floats(0, 40)), max_size=5)


@given(st.integers(1, 200), st.sampled_from([0.04, 0.1, 1.0]), jumps)
def test_the_pieces_of_any_fragment_are_in_order(count, spacing, jumps):
    rng, t = np.random.default_rng(count), np.arange(count) * spacing
    x, y = 40 * t + rng.normal(0, 0.5, count), rng.normal(0, 0.2, count)
    for share, along, across, pause in jumps:
        for series, step in ((x, along), (y, across), (t, pause)):
            series[int(share * count) :] += step
    fragment, settings = Fragment(timestamp=t, x=x, y=y), Settings()
    tracklets = prepare(fragment, settings)
    stamps = np.concatenate([Piece.from_bytes(tracklet.piece).samples(fragment, settings).t for tracklet in tracklets])
    assert (np.diff(stamps) > 0).all()
    assert tracklets[0].key == fragment.key
    assert len({tracklet.key for tracklet in tracklets}) == len(tracklets)
    for tracklet in tracklets:
        assert tracklet.first_window <= tracklet.start_window
        assert tracklet.start_window <= tracklet.close_window <= tracklet.last_window


def test_hard_braking_a_lane_change_and_outliers_are_not_cut():
    rng, t = np.random.default_rng(0), np.arange(0, 20, 1 / 15)
    x = np.cumsum(np.clip(100 - 10 * (t - 4), 0, 100)) / 15 + rng.normal(0, 0.5, len(t))
    y = 12 * np.clip((t - 2) / 3, 0, 1) + rng.normal(0, 0.2, len(t))
    x[[0, 50, 200, -1]] += 12
    assert len(prepare(Fragment(timestamp=t, x=x, y=y), Settings())) == 1


@given(st.lists(st.integers(0, 9), min_size=1, max_size=40), st.floats(0, 1))
def test_selection_agrees_with_sorting(values, share):
    assert quantile(np.array(values, float), share) == sorted(values)[int(share * (len(values) - 1) + 0.5)]


def tracked(seen_s, coast_s, speed=40.0, jitter=0.0):
    rng, t = np.random.default_rng(1), np.arange(0, seen_s + coast_s, 1 / 15)
    noise = np.where(t < seen_s, 1.0, jitter)
    x, y = speed * t + noise * rng.normal(0, 1, len(t)), noise * rng.normal(0, 0.3, len(t))
    sizes = [size + (t < seen_s) * rng.normal(0, size / 40, len(t)) for size in (15, 6)]
    return Fragment(timestamp=t, x=x, y=y, lengths=sizes[0], widths=sizes[1])


@pytest.mark.parametrize(("seen_s", "coast_s", "jitter"), [(8, 1, 0.3), (6, 9, 0), (1, 6, 0)])
def test_coasting_is_found_under_noise_and_when_it_is_most_of_the_tracklet(seen_s, coast_s, jitter):
    (seen,) = prepare(tracked(seen_s, coast_s, jitter=jitter), Settings())
    assert seen.end == pytest.approx(seen_s, abs=0.15)
    assert Piece.from_bytes(seen.piece).coasts_after == seen.end


@pytest.mark.parametrize("case", [{"coast_s": 4, "jitter": 1.0}, {"coast_s": 9, "speed": 0.0}])
def test_a_size_that_settles_and_a_vehicle_that_is_held_still_do_not_coast(case):
    assert [tracklet.piece for tracklet in prepare(tracked(8, **case), Settings())] == [b""]
