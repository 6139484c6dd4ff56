"""SegmentProgress goes by the fragments' own time."""

import math

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.core.watermark import SegmentProgress, advance, watermark
from tests.live.rig import BRIEF, assert_same, by_run, car, stream, traffic

YEAR = 3.15e7


def final_until(rig):
    return max((one.last_timestamp - START for one in rig.trajectories if one.final), default=-math.inf)


@pytest.mark.parametrize(
    ("newest", "ahead", "ends", "wanted"),
    [
        (100, [], [90, 130, 180], (180, [])),
        (100, [], [101, YEAR], (101, [YEAR])),
        (100, [YEAR, YEAR + 1], [101], (101, [])),
        (100, [], [101, YEAR, 2 * YEAR, 3 * YEAR], (101, [YEAR, 2 * YEAR, 3 * YEAR])),
        (100, [5000, 5100], [5200], (5200, [])),
        (None, [], [-YEAR, 1, 2, 3, YEAR], (3, [YEAR])),
        (0, [1000 * n for n in range(1, 9)], [9000], (5000, [6000, 7000, 8000, 9000])),
    ],
    ids=["in step", "one wild", "wild ones are forgotten", "scattered", "a real gap", "at first", "sparse traffic"],
)
def test_a_leap_in_time_needs_witnesses(newest, ahead, ends, wanted):
    assert advance(newest, ahead, ends) == wanted


@pytest.mark.parametrize(
    ("third", "wanted"),
    [
        (SegmentProgress("c", 960, 1, None), (960, ["c"])),
        (SegmentProgress("c", 900, 1, None), (1000, [])),
        (SegmentProgress("c", 960, 70, None), (1000, [])),
        (SegmentProgress("c", 1000, 500, 200), (200, ["c"])),
        (SegmentProgress("c", YEAR, 1, None), (1000, [])),
    ],
    ids=["late", "too late", "silent", "paused", "ahead"],
)
def test_the_watermark_waits_for_a_bounded_while(third, wanted):
    assert (
        watermark([SegmentProgress("a", 1000, 1, None), SegmentProgress("b", 1001, 1, None), third], max_wait=60)
        == wanted
    )


def test_a_quiet_feed_gives_the_run_and_is_final_past_the_horizon(rig):
    fragments = traffic(duration=130)
    for first in range(0, len(fragments), 30):
        rig.deliver(fragments[first : first + 30])
        rig.settle()
    assert_same(rig.trajectories, by_run(fragments, **BRIEF))
    assert 50 < final_until(rig) < 130 - BRIEF["max_fragment"] - BRIEF["max_gap"]


def test_input_in_order_never_changes_what_is_final(rig):
    final = {}
    for fragment in traffic(duration=130):
        rig.deliver([fragment])
        rig.settle()
        now = dict(rig.db.execute("SELECT id, seq FROM trajectories WHERE final"))
        assert now.items() >= final.items()
        final = now
    assert final


def test_catching_up_rectifies_each_chain_once_and_nothing_provisional(rig):
    fragments = traffic(duration=130)
    for first in range(0, len(fragments), 20):
        rig.deliver(fragments[first : first + 20])
        rig.settle(provisional=False)
    assert rig.trajectories
    assert all(one.final for one in rig.trajectories)
    rig.settle()
    assert rig.core.publisher.written == len(rig.trajectories)


def test_one_wild_timestamp_closes_nothing(rig):
    rig.deliver([*stream(0, 30), car("wild", YEAR)])
    rig.settle()
    assert [one.final for one in rig.trajectories] == [False] * 4
    assert rig.status.clock == pytest.approx(START + 24, abs=0.1)


def strays(ahead, count=3, node="n1"):
    return [car(f"wild{node}{n}", ahead + n, node=node) for n in range(count)]


@pytest.mark.parametrize("ahead", [900, 3600, 86400, YEAR])
@pytest.mark.parametrize(("count", "nodes"), [(3, ["n1"]), (3, ["n1", "n2"]), (3, ["new"]), (100, ["n1"])], ids=str)
def test_a_leap_that_the_rest_does_not_follow_moves_nothing(rig, ahead, count, nodes):
    rig.deliver([*stream(0, 100), *stream(0, 100, "n2", x=5000.0)])
    rig.settle()
    final = final_until(rig)
    rig.deliver([one for node in nodes for one in strays(ahead, count, node)])
    rig.order(orders.prune, 1, None)
    rig.settle()
    assert rig.status.clock == pytest.approx(START + 94, abs=0.1)
    assert final_until(rig) == final
    assert sum(one.last_timestamp < START + 200 for one in rig.trajectories) == 20
    assert ("leap", f"{nodes[0]}/eb") in rig.core.journal.mishaps
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    segment = rig.core.segments.named(f"{nodes[0]}/eb", 1)
    assert segment.settings_for(START + 100, START + 104) == segment.settings


def test_a_gap_is_crossed_once_most_nodes_have(rig):
    rig.deliver([*stream(0, 100), *stream(0, 100, "n2", x=5000.0)])
    rig.deliver(stream(86400, 86700))
    assert rig.status.clock == pytest.approx(START + 94, abs=0.1)
    rig.deliver(stream(86400, 86430, "n2", x=5000.0))
    assert [one.newest - START for one in rig.status.segments] == pytest.approx([86694, 86424])
    assert rig.core.journal.mishaps == {}


@pytest.mark.parametrize("node", ["n1", "n2"])
@pytest.mark.parametrize("ahead", [YEAR, -YEAR])
def test_wild_timestamps_that_come_first_are_outvoted(rig, node, ahead):
    rig.deliver(strays(ahead, node=node))
    rig.deliver(stream(0, 100))
    assert rig.status.clock == pytest.approx(START + 94, abs=0.1)


def test_a_segment_recovers_from_a_long_burst_of_wild_timestamps(rig):
    rig.deliver([*stream(0, 30), *strays(YEAR, 50)])
    rig.deliver(stream(30, 150, step=1))
    assert rig.status.clock == pytest.approx(START + 153, abs=0.1)


def test_a_silent_node_holds_its_master_for_a_while_and_is_repaired_in(rig):
    early, late = stream(0, 170, "n2", x=300.0), stream(170, 200, "n2", x=300.0)
    rig.deliver([*stream(0, 200), *early])
    rig.settle()
    held = final_until(rig)
    assert rig.core.watermark(1).waiting_for == ["n2/eb"]
    rig.now += 61
    rig.settle()
    assert final_until(rig) > held
    rig.deliver(late)
    rig.settle()
    assert_same(rig.trajectories, by_run([*stream(0, 200), *early, *late], **BRIEF))


def test_a_paused_segment_holds_its_master_for_as_long_as_it_has_a_queue(rig):
    rig.deliver(stream(0, 30, "n2", x=5000.0))
    rig.order(orders.pause, ["n2/eb"])
    rig.deliver(stream(0, 400))
    rig.now += 3600
    rig.settle()
    assert len(rig.trajectories) == 40
    assert final_until(rig) == -math.inf
    rig.order(orders.pause, ["n2/eb"], paused=False)
    rig.settle()
    assert final_until(rig) > 300


def test_a_late_file_repairs_only_its_own_stretch(rig):
    rig.deliver(stream(0, 3000))
    rig.drain()
    written, changes = rig.core.publisher.written, rig.db.total_changes
    rig.deliver([car("late", 1005, x=300.0)])
    rig.settle()
    assert rig.core.publisher.written == written + 2  # Its own vehicle, and the one that follows it.
    assert rig.db.total_changes - changes < 300
    assert all(one.final for one in rig.trajectories)
    assert ["n1-1000", "late"] in [one.fragment_ids for one in rig.trajectories]
