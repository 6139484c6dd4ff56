"""Each kind of incident is found in made paths, and is not where the data leave it open."""

import tempfile

import numpy as np
import pytest

from engine.protocol.incidents import Thresholds
from engine.views.following.driven import Driven
from engine.views.following.incidents import RATE, find_incidents
from engine.views.following.vehicles import Vehicles

T = np.arange(0, 60, 0.04)


def car(name, speeds, x=0.0, y=6.0, direction=1, **more):
    """`speeds` maps times to speeds, between which it changes evenly."""
    along = np.cumsum(np.interp(T, list(speeds), list(speeds.values()))) * 0.04
    return Driven(1.7e9 + T, x + direction * along, np.full(len(T), y), direction, id=name, **more)


def found(*paths, **limits):
    with tempfile.TemporaryFile() as file:
        return find_incidents(Vehicles(paths, file, RATE, thin=True), Thresholds(**limits))


def kinds(*paths, **limits):
    return [(one.kind, one.trajectory) for one in found(*paths, **limits)]


PASSING = [car(f"p{n}", {0: 80}, x=-400 * n, y=18) for n in range(8)]
BRAKES = {10: 90, 12: 50}


def test_a_stop_needs_room_ahead_and_passing_traffic():
    first, second = car("first", {0: 0}, x=500), car("second", {0: 0}, x=475)
    assert kinds(first, second, *PASSING) == [("stopped", "first")]
    assert kinds(first, second, *PASSING, stopped=70) == []
    assert kinds(first, second, car("gone", {0: 80}, x=600)) == []
    assert kinds(first._replace(imputed=T > 2), *PASSING) == []


def test_braking_has_its_time_and_peak():
    (one,) = found(car("a", BRAKES))
    assert one.kind == "hard_braking"
    assert 10 <= one.time - 1.7e9 <= 12
    assert one.value == pytest.approx(20, abs=0.1)
    assert kinds(car("a", BRAKES), braking=21) == []


def test_braking_that_is_unseen_or_within_the_error_is_not_listed():
    assert kinds(car("a", BRAKES, speed_sigma=np.full(len(T), 1.0))) == [("hard_braking", "a")]
    assert kinds(car("a", BRAKES, speed_sigma=np.full(len(T), 15.0))) == []
    assert kinds(car("a", BRAKES, imputed=(T > 5) & (T < 20))) == []


def test_a_near_miss_must_be_seen_and_proven():
    follower, leader = car("follower", {5: 70, 7: 50}), car("leader", {0: 50}, x=137)
    (one,) = found(follower, leader)
    assert (one.kind, one.trajectory, one.other) == ("near_miss", "follower", "leader")
    assert one.value == pytest.approx(0.63, abs=0.1)
    assert kinds(follower, leader._replace(x_sigma=np.full(len(T), 20.0))) == []
    assert kinds(follower, leader._replace(imputed=T > 1)) == []
    assert kinds(follower, leader._replace(y=leader.y + 12)) == []


def test_a_wrong_way_driver_is_told_by_the_traffic_of_its_lane():
    assert kinds(car("a", {0: 60}, x=4000, y=18, direction=-1), *PASSING)[-1:] == [("wrong_way", "a")]
    assert kinds(car("a", {0: 60}, x=4000, y=-18, direction=-1), *PASSING) == []
    assert kinds(car("a", {0: -60}, x=4000)) == [("wrong_way", "a")]


def test_reversing_must_outrun_the_error():
    backs = {10: 10, 14: -5, 20: -5, 24: 10}
    assert kinds(car("a", backs)) == [("reversing", "a")]
    assert kinds(car("a", backs, x_sigma=np.full(len(T), 15.0))) == []
