import numpy as np
import pytest

from engine.method.assembly.assemble import assemble
from tests.method.association.roads import by_vehicle, decisions, fragment, groups, in_queue, link, seen_outside, steady


def two_lanes(direction=1):
    return [
        fragment(f"{name}.{n}", begin, end, steady(speed), y, direction=direction)
        for name, speed, y in (("a", 60, 6), ("b", 62, 18))
        for n, (begin, end) in enumerate([(0, 5), (7, 12), (13, 18)])
    ]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("link_solver", ["online", "batch"])
@pytest.mark.parametrize("cost", ["bridge", "cone"])
def test_fragments_of_neighbouring_lanes_are_linked_in_their_own(cost, link_solver, direction):
    fragments = two_lanes(direction)
    assert groups(fragments, cost=cost, link_solver=link_solver) == by_vehicle(fragments)


def test_the_distance_cost_takes_the_nearest_start_whatever_the_speed():
    fragments = [
        fragment("a.0", 0, 5, steady(60)),
        fragment("a.1", 7, 12, steady(60)),
        fragment("b.0", 7, 12, steady(60, -100)),
    ]
    assert groups(fragments) == by_vehicle(fragments)
    assert groups(fragments, cost="distance") == [["a.0", "b.0"], ["a.1"]]


def test_opposite_directions_never_join():
    east, west = fragment("a", 0, 5, 0.0), fragment("b", 6, 11, 0.0, direction=-1)
    assert groups([east, west]) == [["a"], ["b"]]


def test_a_gap_beyond_max_gap_on_an_open_road_stays_a_break():
    fragments = [fragment("a.0", 0, 5, steady(60)), fragment("a.1", 11, 16, steady(60))]
    assert groups(fragments) == [["a.0", "a.1"]]
    assert groups(fragments, max_gap=5) == [["a.0"], ["a.1"]]


def test_overlapping_tracklets_merge_within_a_node_and_across_nodes():
    fragments = [
        fragment("a.0", 0, 10, steady(60), node="one"),
        fragment("a.1", 3, 5, steady(60, 3), node="one"),
        fragment("a.2", 9, 20, steady(60, -4), node="two"),
    ]
    found = decisions(fragments)
    assert [found[f.id].kind for f in fragments] == ["start", "merge", "merge"]
    assert found["a.2"].parent == fragments[0].key


def test_a_car_standing_behind_a_long_truck_is_not_merged_with_it():
    assert groups([fragment("car", 0, 30, 0.0), fragment("truck", 0, 30, 20.0, length=70)]) == [["car"], ["truck"]]


def test_a_tracklet_between_two_vehicles_does_not_fuse_them():
    fragments = [fragment("a", 0, 20, 0.0), fragment("b", 0, 20, 18.5), fragment("between", 5, 8, 9.0)]
    assert not any({"a", "b"} <= set(group) for group in groups(fragments))


def test_a_brief_false_tracklet_is_dropped_and_a_plausible_one_survives_alone():
    passing = fragment("a", 0, 30, steady(60))
    shadow = fragment("shadow", 10, 10.5, steady(60, 40), 18, confidence=np.full(6, 0.3))
    lone = fragment("lone", 10, 13, steady(60, 200), 30)
    assert groups([passing, shadow, lone]) == [["a"], ["lone"]]


def test_a_fragment_too_brief_to_stand_alone_fits_into_a_gap():
    fragments = [fragment(f"a.{n}", *span, steady(40)) for n, span in enumerate([(0, 6), (8, 8.4), (10, 16)])]
    assert groups(fragments) == by_vehicle(fragments)


def test_a_lane_change_inside_a_gap_is_followed_and_imputed():
    def lane(t):
        return 6 + 12 * np.clip((t - 7) / 4, 0, 1)

    fragments = [fragment("a.0", 0, 7.5, steady(60), lane), fragment("a.1", 12, 20, steady(60), lane)]
    (trajectory,) = assemble(link(fragments).chains)
    assert np.abs(trajectory.y - lane(trajectory.timestamp - trajectory.first_timestamp)).max() < 2.5


def test_a_link_with_an_equal_rival_is_not_made():
    fragments = [
        fragment("a", 0, 5, steady(60), 12),
        fragment("left", 9, 14, steady(60), 8.5),
        fragment("right", 9, 14, steady(60), 15.5),
    ]
    assert len(groups(fragments)) == 3
    made = [d for d in decisions(fragments, min_link_confidence=0).values() if d.kind == "link"]
    assert len(made) == 1
    assert 0.5 <= made[0].confidence < 0.75


def test_a_clear_link_is_confident():
    assert all(decision.confidence > 0.99 for decision in decisions(two_lanes()).values())


def queue_under_an_overpass():
    def overpass(_, x):
        return (x > 100) & (x < 250)

    return [f for place in range(24) for f in seen_outside(f"v{place}", in_queue(place), overpass, 170)]


def test_a_queue_that_stands_in_a_blind_spot_comes_out_in_order():
    fragments = queue_under_an_overpass()
    trajectories = assemble(link(fragments).chains)
    assert sorted(sorted(t.fragment_ids) for t in trajectories) == by_vehicle(fragments)
    assert max(made.gap_s for t in trajectories for made in t.links) > 50
    for trajectory in trajectories:
        true = in_queue(int(trajectory.id[1:].split(".")[0]))(trajectory.timestamp - 1_700_000_000)
        assert np.abs(trajectory.x - true).max() < 7
        assert "overlap" not in trajectory.quality_flags


def test_max_blind_gap_limits_how_long_a_hidden_vehicle_is_waited_for():
    fragments = queue_under_an_overpass()
    trajectories = assemble(link(fragments, max_blind_gap=30).chains)
    assert max(made.gap_s for t in trajectories for made in t.links) <= 30
    assert len(trajectories) > len(by_vehicle(fragments))


def test_no_link_drives_through_a_standing_vehicle():
    approach, beyond = fragment("a", 0, 5, steady(30)), fragment("b", 9, 14, steady(30))
    assert groups([approach, beyond]) == [["a", "b"]]
    assert len(groups([approach, beyond, fragment("truck", 0, 14, 180.0, length=60)])) == 3
