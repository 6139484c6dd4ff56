"""The tracker is right, and the traffic or the view is unusual. No vehicle may be lost, and none invented."""

from dataclasses import replace

import numpy as np
import pytest

from engine.method.assembly.assemble import assemble
from engine.method.rectification.program import derivative
from tests.method.association.roads import EPOCH, by_vehicle, fragment, groups, link, steady


def stopping(begin, braking, speed=100.0, start=0.0):
    def position(t):
        braked = np.clip(t - begin, 0, speed / braking)
        return start + speed * np.minimum(t, begin) + speed * braked - braking * braked**2 / 2

    return position


def passing(y, count=12, road=1000):
    """Cars at 100 ft/s, two seconds apart."""
    return [fragment(f"p{y}-{n}", 2 * n, 2 * n + road / 100, steady(100, -200 * n), y) for n in range(count)]


def result(fragments, **changes):
    return {one.id: one for one in assemble(link(fragments, **changes).chains)}


def miss(trajectory, position):
    return np.abs(trajectory.x - position(trajectory.timestamp - EPOCH)).max()


def test_a_crashed_car_stands_where_others_drove_before_and_pass_beside():
    crash = stopping(10, 55, start=-600)
    found = result([*passing(6, 3), *passing(18), fragment("crash", 6, 40, crash)])
    assert len(found) == 16
    assert found["crash"].last_timestamp == pytest.approx(EPOCH + 40, abs=0.1)
    assert miss(found["crash"], crash) < 5


def test_a_pile_up_keeps_each_car():
    cars = [fragment(f"c{n}", 0.5 * n, 30, stopping(4 + 0.45 * n, 50, start=-60 * n)) for n in range(4)]
    found = result([*passing(18), *cars])
    assert [found[car.id].fragment_ids for car in cars] == [[car.id] for car in cars]
    assert len(found) == 16


def test_a_car_that_is_hidden_and_then_seen_standing_is_one_vehicle():
    stop = stopping(4, 30)
    fragments = [*passing(18), fragment("a.1", 0, 4, stop), fragment("a.2", 8, 30, stop)]
    assert groups(fragments) == by_vehicle(fragments)


def test_a_standing_car_under_ever_new_ids_is_one_vehicle():
    stop = stopping(2, 12)
    fragments = [*passing(18, 25), *(fragment(f"a.{n}", 12 * n, 12 * n + 11.5, stop) for n in range(5))]
    assert groups(fragments) == by_vehicle(fragments)


def test_a_fragment_that_is_longer_than_max_fragment_finds_its_predecessor():
    stop = stopping(2, 8, speed=50)
    assert groups([fragment("a.1", 0, 5, stop), fragment("a.2", 6, 700, stop)]) == [["a.1", "a.2"]]


def test_a_view_that_is_crossed_in_a_second_keeps_cars_that_drive_side_by_side():
    cars = [*passing(6, road=100), *passing(18, road=100)]
    assert groups(cars) == by_vehicle(cars)


@pytest.mark.parametrize("overlap", [0.8, -0.2])
def test_a_moving_view_does_not_take_a_queue_for_one_car(overlap):
    cars = [fragment(f"c{n}", 1.5 * n, 1.5 * (n + 1) + overlap, steady(25, 32 * n)) for n in range(10)]
    assert groups(cars) == by_vehicle(cars)


def test_hooks_at_the_edge_of_the_picture_are_not_braking():
    def hooked(car):
        beyond = np.maximum(car.x - 160, 0)
        return replace(car, x=car.x - 0.7 * beyond, y=car.y + 0.05 * beyond, key=b"")

    found = result([hooked(car) for car in passing(6, road=220)])
    assert len(found) == 12
    for one in found.values():
        np.testing.assert_allclose(derivative(one.x, 1), 100, atol=6)
        assert one.calibration == []


def test_a_box_that_grows_as_its_truck_enters_gives_the_whole_length_and_a_steady_speed():
    truck = fragment("t", 0, 6, steady(80, -55), length=30)
    (found,) = result([replace(truck, x=np.maximum(truck.x, 0), lengths=np.minimum(60 + truck.x, 60))]).values()
    assert found.length == pytest.approx(60, abs=1)
    np.testing.assert_allclose(derivative(found.x, 1), 80, atol=4)


def test_a_straight_tail_that_nothing_contradicts_is_kept():
    car = fragment("a", 0, 9, steady(90))
    tail = car.timestamp > EPOCH + 7
    car.x[tail], car.y[tail] = 90 * (car.timestamp[tail] - EPOCH), 6
    (found,) = result([car]).values()
    assert found.last_timestamp == pytest.approx(EPOCH + 9, abs=0.1)
    assert miss(found, steady(90)) < 3


def test_frames_that_arrive_in_a_burst_are_put_back_in_time():
    car = fragment("a", 0, 10, steady(90))
    car.timestamp[40:47] = car.timestamp[46] + np.linspace(0.01, 0.07, 7)
    (found,) = result([car]).values()
    assert miss(found, steady(90)) < 1.5
    assert found.outliers == 0


def test_a_box_whose_length_flickers_is_one_vehicle():
    car = fragment("a", 0, 3, steady(110))
    lengths = np.repeat([18.0, 11, 7, 17, 17, 17, 8, 18], 4)[: len(car.x)]
    assert groups([replace(car, x=car.x + 0.8 * (18 - lengths), lengths=lengths)]) == [["a"]]


def test_a_vehicle_that_is_lost_near_the_ends_of_the_view_is_carried_to_them():
    fragments = [*passing(6), *passing(18), fragment("lost", 9, 14, steady(100, -650), 30)]
    carried, kept = (result(fragments, extend=extend)["lost"] for extend in ("on", "off"))
    assert carried.x[[0, -1]] == pytest.approx([0, 1000], abs=8)
    assert np.array(carried.imputed) - EPOCH == pytest.approx(np.array([[6.5, 9], [14, 16.5]]), abs=0.15)
    assert kept.x[[0, -1]] == pytest.approx([250, 750], abs=2)


def test_a_vehicle_that_may_have_taken_a_ramp_is_not_carried_on():
    ramp = passing(30, road=700)
    fragments = [*passing(6), *passing(18), *ramp, fragment("lost", 13, 18, steady(100, -1300), 18)]
    found = result(fragments)
    assert found["lost"].x[-1] == pytest.approx(500, abs=2)
    assert max(found[car.id].x[-1] for car in ramp) == pytest.approx(700, abs=3)


def test_a_car_that_a_truck_hides_in_a_queue_is_one_vehicle():
    crawl = steady(3, 500)
    others = [fragment(f"q{n}", 0, 70, steady(3, 500 + 30 * n)) for n in (-2, -1, 1, 2)]
    hidden = [fragment("a.1", 0, 15, crawl), fragment("a.2", 50, 70, crawl)]
    beside = fragment("truck", 0, 70, steady(3, 475), 18)
    fragments = [*passing(30, 30), *others, *hidden, replace(beside, length=70.0)]
    assert groups(fragments) == by_vehicle(fragments)
    assert len(groups([*fragments[:-1], beside])) == len(by_vehicle(fragments)) + 1  # A car hides nothing for so long.


def test_a_brief_fragment_with_a_wrong_speed_is_no_hard_braking():
    """A tracker that smooths its output gives such fragments, in which nothing looks like noise."""
    views = []
    for n in range(12):
        for part, (begin, end, off, drift) in enumerate([(0, 6, 0, 0), (7, 7.8, 0, -12), (8.2, 15, 4 * (-1) ** n, 0)]):
            view = fragment(f"c{n}.{part}", 3 * n + begin, 3 * n + end, 0.0)
            t = view.timestamp - EPOCH - 3 * n
            views.append(replace(view, x=50 * t + off + drift * (t - t.mean()), y=np.full_like(t, 6.0)))
    found = result(views).values()
    assert len(found) == 12
    assert not any("hard_braking" in one.quality_flags for one in found)


def test_clutter_in_a_blind_spot_is_kept_but_breaks_no_vehicle():
    fragments = [fragment("mark", 0, 60, 530.0)]
    for n in range(15):
        path = steady(40, -160 * n)
        fragments += [fragment(f"c{n}.1", 4 * n, 4 * n + 12, path), fragment(f"c{n}.2", 4 * n + 14, 4 * n + 25, path)]
    assert groups(fragments) == by_vehicle(fragments)
