"""The fast search for overlapping vehicles agrees with trying every pair at every frame."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.method.assembly.overlaps import LEAST_IOU, Trace, collisions, flag_overlaps


def vehicle(x, y=6.0, first_tick=0, ticks=50, feet_a_tick=0.0, length=15.0, width=6.0, direction=1):
    xs = x + direction * feet_a_tick * np.arange(ticks)
    sizes = {"length": length, "width": width, "direction": direction}
    return SimpleNamespace(first_tick=first_tick, x=xs, y=np.full(ticks, y), quality_flags=[], **sizes)


def first_overlap(one, other):
    def box(car, tick):
        rear, y = car.x[tick - car.first_tick], car.y[tick - car.first_tick]
        return sorted([rear, rear + car.direction * car.length]), [y - car.width / 2, y + car.width / 2]

    ticks = [set(range(car.first_tick, car.first_tick + len(car.x))) for car in (one, other)]
    for tick in sorted(tick for tick in ticks[0] & ticks[1] if tick % 5 == 0):
        sides = [
            max(0, min(a[1], b[1]) - max(a[0], b[0])) for a, b in zip(box(one, tick), box(other, tick), strict=True)
        ]
        shared = sides[0] * sides[1]
        if shared > LEAST_IOU * (one.length * one.width + other.length * other.width - shared):
            return tick / 25
    return None


def eighths(low, high):
    return st.integers(8 * low, 8 * high).map(lambda count: count / 8)


@given(
    st.sampled_from([1, -1]),
    st.sampled_from([-600, 42_500_000_003]),
    st.lists(
        st.tuples(
            eighths(-80, 80),
            eighths(0, 14),
            st.integers(0, 1500),
            st.integers(1, 1200),
            eighths(0, 1),
            eighths(7, 70),
            eighths(3, 9),
        ),
        max_size=7,
    ),
)
def test_every_pair_is_found_at_its_first_frame(direction, origin, rows):
    cars = [vehicle(x, y, origin + tick, *rest, direction) for x, y, tick, *rest in sorted(rows, key=lambda r: r[2])]
    found = collisions(Trace.of(number, car) for number, car in enumerate(cars))
    pairs = {pair: first_overlap(*(cars[n] for n in pair)) for pair in itertools.combinations(range(len(cars)), 2)}
    wanted = {pair: time for pair, time in pairs.items() if time is not None}
    assert {tuple(sorted(one[:2])): one.time for one in found} == wanted


@pytest.mark.parametrize(
    ("direction", "x", "flags"), [(1, 60, ["overlap"]), (-1, -60, ["overlap"]), (-1, 60, []), (1, 69, [])]
)
def test_a_truck_reaches_forward_from_its_rear_and_both_are_flagged(direction, x, flags):
    cars = [vehicle(0, length=70, direction=direction), vehicle(x, direction=direction), vehicle(300)]
    assert [car.quality_flags for car in flag_overlaps(cars)] == [flags, flags, []]
