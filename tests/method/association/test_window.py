"""What the engine's repairs rely on: a window is a pure function of what is in reach, and of nothing else."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.association.traffic.priors import Priors, add_noise
from engine.method.association.window import link_window
from engine.method.association.window_batch import Known
from engine.method.association.window_batch import link_windows as sweep_with_table
from engine.method.fitted import FITTED
from engine.method.sensors.cleaning import clean
from engine.method.sensors.segments import direction_of, segment_of
from engine.method.tracklets.packing import SUMMARY
from engine.method.tracklets.tracklet import window_at
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment
from engine.model.settings import Settings
from tests.method.association.roads import fragment, steady
from tests.support.one_fragment import prepare


def link_windows(tracklets, arrange=list):
    decided, held = {}, set()
    for window in sorted({t.start_window for t in tracklets} | {t.close_window for t in tracklets}):
        in_reach = arrange(t for t in tracklets if t.first_window <= window <= t.last_window)
        window_decisions = link_window(window, in_reach, decided, held)
        decided |= window_decisions.decisions
        held |= {key for key, holds in window_decisions.held.items() if holds}
    return decided, held


def assert_sound(tracklets, decided, held):
    """Every tracklet is decided, and a chain grows only at its tail, while that is open."""
    by_key, tail, root = {t.key: t for t in tracklets}, {}, {}
    assert decided.keys() == by_key.keys()
    for key, decision in decided.items():
        assert math.isfinite(decision.cost)
        assert 0 <= decision.confidence <= 1
        assert np.isfinite(np.frombuffer(decision.pseudo_measurements)).all()
        if decision.kind == "start":
            root[key] = tail[key] = key
        elif decision.kind != "dropped":
            root[key] = root[decision.parent]
            assert tail[root[key]] == decision.parent
            parent = by_key[decision.parent]
            assert by_key[key].start_window <= (parent.last_window if parent.key in held else parent.close_window)
            tail[root[key]] = max(key, decision.parent, key=lambda k: (by_key[k].end, k))


@pytest.fixture(scope="module")
def tracklets():
    scenario = Scenario(length=1600, nodes=2, duration=100, westbound="waves", eastbound=None, seed=3)
    return [tracklet for f in simulate(scenario).fragments for tracklet in prepare(f, Settings())]


def test_the_order_of_tracklets_changes_nothing(tracklets):
    def shuffled(some):
        some = list(some)
        return random.Random(1).sample(some, len(some))

    decided, held = link_windows(tracklets)
    assert_sound(tracklets, decided, held)
    assert sum(d.kind == "link" for d in decided.values()) > 100
    assert link_windows(tracklets, shuffled) == (decided, held)


def test_windows_that_share_a_table_give_what_each_gives_alone(tracklets):
    known = Known({}, set())
    list(sweep_with_table(tracklets, known))
    assert known == link_windows(tracklets)


def test_verdicts_of_this_window_and_later_ones_are_ignored(tracklets):
    decided, held = link_windows(tracklets)
    for window in {t.start_window for t in tracklets}:
        in_reach = [t for t in tracklets if t.first_window <= window <= t.last_window]
        assert link_window(window, in_reach, decided, held).decisions.items() <= decided.items()


@pytest.mark.parametrize("seconds", [1, 30, 299, 300, 301, 2000])
def test_a_fragment_is_decided_where_it_starts_however_long_it_is(seconds):
    (tracklet,) = prepare(fragment("a", 7, 7 + seconds, steady(1)), Settings())
    assert tracklet.start_window == window_at(tracklet.start)
    assert tracklet.start_window <= tracklet.close_window <= tracklet.last_window


wild = st.one_of(st.floats(-60, 60), st.floats(allow_nan=True, allow_infinity=True), st.sampled_from([0.0, 1e-300]))


@st.composite
def damaged_fragments(draw):
    rows = np.array(draw(st.lists(st.tuples(wild, wild, wild), min_size=1, max_size=6)))
    return Fragment(timestamp=rows[:, 0], x=rows[:, 1], y=rows[:, 2], direction=1, length=draw(wild), width=draw(wild))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(damaged_fragments(), max_size=8), st.sampled_from(["bridge", "cone", "distance"]), st.booleans())
def test_any_fragments_get_sound_verdicts(damaged, cost, hasty):
    chosen = Settings(cost=cost, max_fragment=1 if hasty else 300, max_gap=0.5 if hasty else 20)
    tracklets = {}
    for f in damaged:
        try:
            tracklets |= {tracklet.key: tracklet for tracklet in prepare(f, chosen)}
        except UnusableFragmentError as reason:
            assert str(reason)
    assert_sound(tracklets.values(), *link_windows(list(tracklets.values())))


def test_cleaning_sorts_and_drops_repeats_blanks_and_coasting():
    raw = Fragment(
        timestamp=[2, 1, 1, 3, 4, 5],
        x=[20, 10, 11, math.nan, 40, 90],
        y=[0, 0, 0, 0, 0, 0],
        confidence=[1, 1, 1, 1, math.nan, 0],
    )
    samples = clean(raw, 0.02)
    assert (samples.t.tolist(), samples.x.tolist()) == ([1, 2, 4], [10, 20, 40])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"timestamp": [0, 1e8], "x": [0, 1]}, "span"),
        ({"timestamp": [0, 1], "x": [math.nan, math.inf]}, "finite"),
        ({"timestamp": [0, 1], "x": [0, 1], "confidence": [0, 0]}, "min_confidence"),
    ],
)
def test_an_unusable_fragment_is_refused_with_its_reason(fields, reason):
    with pytest.raises(UnusableFragmentError, match=reason):
        prepare(Fragment(y=[0, 0], **fields), Settings())


def test_an_end_follows_hard_braking_and_is_hardly_moved_by_a_last_outlier():
    def end_with(outlier):
        braking = fragment("a", 0, 8, lambda t: 70 * t - 3 * t**2)
        braking.x[-1] += outlier
        (tracklet,) = prepare(braking, Settings())
        summaries = np.frombuffer(bytearray(tracklet.summary), SUMMARY)
        add_noise(summaries, Priors(0, 1, 1, 1, 1, None), FITTED)
        return summaries[0]["end"]["s"], summaries[0]["end"]["v"]

    assert end_with(0) == pytest.approx((70 * 8 - 3 * 64, 70 - 6 * 8), abs=3)
    assert end_with(25) == pytest.approx(end_with(0), abs=2)


def test_direction_and_segment_come_from_the_motion_and_the_edges():
    west = Fragment(timestamp=[2, 0, 1], x=[1400, 1600, 1500], y=[5, 5, 5])
    assert direction_of(west) == -1
    assert (segment_of(west, ()), segment_of(west, (2000, 1000))) == ("road/wb", "road2/wb")
    west.node = "videonode3"
    assert segment_of(west, (1000,)) == "videonode3/wb"
