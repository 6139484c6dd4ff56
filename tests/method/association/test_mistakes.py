"""Each mistake of a tracker, on a small road whose vehicles are known."""

import dataclasses

import numpy as np
import pytest

from engine.method.assembly.assemble import assemble
from engine.method.assembly.overlaps import flag_overlaps
from engine.model.reasons import DropReason
from tests.method.association.roads import EPOCH, fragment, groups, in_queue, link, steady


def switching(time, before, after):
    before, after = (path if callable(path) else steady(0, path) for path in (before, after))
    return lambda t: np.where(t < time, before(t), after(t))


def result(fragments, **changes):
    return flag_overlaps(assemble(link(fragments, **changes).chains))


def assert_follow(trajectories, vehicles, feet=5):
    """One trajectory for each of `vehicles`, which are (x, y, first time, last time), and no other."""
    assert len(trajectories) == len(vehicles)
    for x, y, begin, end in vehicles:
        t = np.arange(begin + 0.3, end - 0.3, 0.5)
        misses = [
            max(abs(np.interp(EPOCH + t, one.timestamp, one.x) - x(t)).max(), 2 * abs(one.y - y).max())
            for one in trajectories
        ]
        assert min(misses) < feet


FAST, SLOW = steady(80), steady(60, 100)


def exchanged():
    return [
        fragment("a", 0, 10, switching(5, FAST, SLOW), switching(5, 6, 18)),
        fragment("b", 0, 10, switching(5, SLOW, FAST), switching(5, 18, 6)),
    ]


def test_two_tracklets_that_exchange_vehicles_are_cut_and_crossed():
    trajectories = result(exchanged())
    assert_follow(trajectories, [(FAST, 6, 0, 10), (SLOW, 18, 0, 10)])
    fast = next(one for one in trajectories if one.y[0] < 12)
    assert fast.fragment_ids == ["a", "b"]
    spans = [(piece["id"], round(piece["from"] - EPOCH), round(piece["to"] - EPOCH)) for piece in fast.pieces]
    assert spans == [("a", 0, 5), ("b", 5, 10)]
    assert len({one.id for one in trajectories}) == 2


def test_with_cutting_off_each_fragment_stays_whole():
    assert [(one.fragment_ids, one.pieces) for one in result(exchanged(), cut="off")] in (
        [(["a"], []), (["b"], [])],
        [(["b"], []), (["a"], [])],
    )


@pytest.mark.parametrize("slide", [0.01, 0.7])
def test_a_tracklet_that_slides_to_the_car_behind(slide):
    leader, follower = steady(15), steady(15, -28)
    fragments = [
        fragment("a", 0, 16, lambda t: leader(t) - 28 * np.clip((t - 8) / slide, 0, 1)),
        fragment("b", 0, 8, follower),
        fragment("c", 9, 16, leader),
    ]
    assert_follow(result(fragments), [(leader, 6, 0, 16), (follower, 6, 0, 16)])


@pytest.mark.parametrize("direction", [0, 1])
def test_a_tracklet_that_jumps_to_an_oncoming_vehicle(direction):
    east, west = steady(70), steady(-70, 700)
    jumping = fragment("a", 0, 10, switching(5, east, west), switching(5, 6, -8))
    fragments = [
        dataclasses.replace(jumping, direction=direction),
        fragment("b", 0, 4.9, lambda t: -west(t), -8, direction=-1),
        fragment("c", 5.5, 10, east),
    ]
    assert_follow(result(fragments), [(east, 6, 0, 10), (west, -8, 0, 10)])


@pytest.mark.parametrize("pause", [0.05, 3, 35])
def test_an_id_that_goes_to_a_vehicle_that_enters(pause):
    second = steady(90, -90 * (10 + pause))
    one, other = fragment("a", 0, 10, steady(90)), fragment("b", 10 + pause, 20 + pause, second)
    joined = {name: np.r_[getattr(one, name), getattr(other, name)] for name in ("timestamp", "x", "y")}
    reused = dataclasses.replace(one, key=b"", **joined)
    assert_follow(result([reused]), [(steady(90), 6, 0, 10), (second, 6, 10 + pause, 20 + pause)])


def test_a_jump_of_size_alone_is_rejoined_and_leaves_no_trace():
    whole = fragment("a", 0, 10, steady(50))
    sizes = np.where(whole.timestamp < EPOCH + 5, 15, 22) + np.sin(np.arange(101) ** 2) / 3
    jumping = dataclasses.replace(whole, lengths=sizes, widths=sizes / 3)
    assert len(link([jumping]).tracklets) == 2
    (vehicle,) = result([jumping])
    assert (vehicle.fragment_ids, vehicle.pieces, vehicle.links, vehicle.quality_flags) == (["a"], [], [], [])


def test_a_coasted_tail_gives_way_to_the_samples_that_contradict_it():
    def braking(t):
        return 80 * t - 4 * np.clip(t - 6, 0, 4) ** 2 - 32 * np.maximum(t - 10, 0)

    lost = fragment("a", 0, 9, braking)
    tail = lost.timestamp > EPOCH + 6.05
    lost.x[tail], lost.y[tail] = 80 * (lost.timestamp[tail] - EPOCH), 6
    fragments = [lost, fragment("b", 7, 14, braking)]
    assert_follow(result(fragments), [(braking, 6, 0, 14)])


def test_a_noiseless_vehicle_that_stops_speeding_up_does_not_coast():
    t = np.arange(0, 20, 0.5)
    x = 20 * t + 2 * np.minimum(t, 16) ** 2 + 64 * np.maximum(t - 16, 0)
    exact = dataclasses.replace(fragment("a", 0, 1, 0), timestamp=t, x=x, y=0 * t, key=b"")
    assert len(link([exact]).tracklets) == 1


def truck(name, begin, end, rear, length):
    return dataclasses.replace(fragment(name, begin, end, rear, length=length), width=8.5, height=13.0)


@pytest.mark.parametrize("speed", [3, 90])
def test_a_cab_and_its_trailer_are_one_vehicle_as_long_as_both(speed):
    trajectories = result([truck("trailer", 0, 10, steady(speed), 50), truck("cab", 0, 10, steady(speed, 49), 20)])
    assert_follow(trajectories, [(steady(speed), 6, 0, 10)])
    assert trajectories[0].length == pytest.approx(69, abs=3)


def test_a_car_that_waits_before_a_truck_is_not_its_cab():
    assert groups([truck("truck", 0, 10, steady(3), 50), fragment("car", 0, 10, steady(3, 58))]) == [["car"], ["truck"]]


def test_a_tracklet_of_only_the_front_is_moved_back_to_the_rear():
    parts = truck("a", 0, 5, steady(60), 70), truck("b", 6, 14, steady(60, 38), 32), truck("c", 15, 20, steady(60), 68)
    trajectories = result(parts)
    assert_follow(trajectories, [(steady(60), 6, 0, 20)])
    assert trajectories[0].length == pytest.approx(69, abs=3)


def test_one_false_long_tracklet_does_not_make_a_truck_of_a_car():
    own = [fragment(f"car.{n}", 6 * n, 6 * n + 5, steady(4)) for n in range(4)]
    (car,) = result([*own, truck("false", 8, 8.8, steady(4, -30), 65)])
    assert car.length == 15
    assert_follow([car], [(steady(4), 6, 0, 23)])


def test_two_box_trucks_in_a_queue_are_two():
    assert len(groups([truck("a", 0, 10, steady(2), 28), truck("b", 0, 10, steady(2, 34), 28)])) == 2


def passing(count, y=6.0):
    return [fragment(f"car{n}", 4 * n, 4 * n + 10, steady(80, -320 * n), y) for n in range(count)]


def test_a_mark_is_dropped_and_a_car_on_the_shoulder_is_kept():
    marks = [fragment("mark.1", 8, 15, 400), fragment("mark.2", 70, 76, 400.5)]
    parked = [fragment(f"parked.{n}", 12 * n, 12 * n + 9, 300, -6) for n in range(3)]
    linked = link([*passing(6), *marks, *parked])
    assert {one.id: reason for one, reason in linked.dropped} == {
        "mark.1": DropReason.STATIC_CLUTTER,
        "mark.2": DropReason.STATIC_CLUTTER,
    }
    assert sorted(len(chain.members) for chain in linked.chains) == [1] * 6 + [3]


def test_a_car_in_a_queue_is_no_mark():
    spans = (0, 25), (27, 60), (62, 100)
    fragments = [fragment(f"v{n}.{k}", *span, in_queue(n)) for n in range(4) for k, span in enumerate(spans)]
    assert groups(fragments) == [[f"v{n}.{k}" for k in range(3)] for n in range(4)]


def test_a_shadow_at_the_edge_of_the_road_is_dropped():
    linked = link([*passing(1), fragment("shadow", 0, 1, steady(80, 10), 15)])
    assert [(one.id, reason) for one, reason in linked.dropped] == [("shadow", DropReason.GHOST)]


def test_a_vehicle_that_leaves_by_a_ramp_is_not_joined_to_one_that_enters():
    def times(n, first, last):
        return 3 * n + first / 50, 3 * n + last / 50

    through = [fragment(f"main{n}", *times(n, 0, 2000), steady(50, -150 * n)) for n in range(16)]
    off = [fragment(f"off{n}", *times(n, 0, 900), steady(50, -150 * n), 30) for n in range(16)]
    on = [fragment(f"on{n}", *times(n, 1100, 2000), steady(50, -150 * n + 45), 30) for n in range(16)]
    assert max(map(len, groups([*through, *off, *on]))) == 1


def test_vehicles_that_are_seen_well_are_flagged_and_not_pushed_apart():
    def wandering(t):
        return 10 * t - 23 + 11 * np.exp(-(((t - 15) / 3) ** 2))

    trajectories = result([fragment("a", 0, 30, steady(10)), fragment("b", 0, 30, wandering)])
    behind, ahead = sorted(trajectories, key=lambda one: one.x[0])
    assert (ahead.x - behind.x).min() == pytest.approx(12, abs=0.5)
    assert [one.quality_flags for one in trajectories] == [["overlap"], ["overlap"]]


def test_vehicles_that_drive_through_each_other_are_both_flagged():
    trajectories = result([fragment("a", 0, 20, steady(30)), fragment("b", 1, 20, steady(40, -100))])
    assert ["overlap" in one.quality_flags for one in trajectories] == [True, True]


@pytest.mark.parametrize(("speed", "vehicles"), [(70, 1), (4, 2)])
def test_two_tracklets_a_car_apart_are_one_vehicle_only_at_speed(speed, vehicles):
    fragments = [fragment("a", 0, 8, lambda t: speed * t), fragment("b", 4, 12, lambda t: speed * t + 18)]
    assert len(result(fragments)) == vehicles
