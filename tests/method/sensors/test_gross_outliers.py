"""A stray costs its own sample. What a tracker does to a whole stretch of a track is left for the cutting."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.method.sensors.cleaning import clean, without_gross_outliers
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment

START = 1.7e9


def drive(count=40, step=0.1, speed=60.0, start=START, x=1000.0, y=18.0):
    t, noise = np.arange(count) * step, np.random.default_rng(count).normal(0, 0.5, (2, count))
    return np.array([start + t, x + speed * t + noise[0], y + noise[1]])


def fragment(*drives):
    t, x, y = np.concatenate(drives, axis=1)
    return Fragment(id="car", timestamp=t, x=x, y=y)


SLIPS = {
    "an hour late": (0, lambda t: t + 3600, "its time"),
    "minutes early": (0, lambda t: t - 120, "its time"),
    "time 0": (0, lambda t: 0, "its time, 0,"),
    "milliseconds": (0, lambda t: 1000 * t, "its time"),
    "x -9999": (1, lambda x: -9999, "x is -9999"),
    "x 0": (1, lambda x: 0, "x is 0"),
    "x 1e12": (1, lambda x: 1e12, "x is 1"),
    "y 999": (2, lambda y: 999, "y is 999"),
    "y negated": (2, lambda y: -y, "y is -1"),
}


@settings(max_examples=300, derandomize=True)
@given(st.sampled_from(list(SLIPS)), st.integers(5, 60), st.sampled_from([0.04, 0.2, 1]), st.floats(0, 100), st.data())
def test_one_stray_anywhere_costs_that_sample(slip, count, step, speed, data):
    series, row = drive(count, step, speed), data.draw(st.integers(0, count - 1))
    expected = np.delete(series, row, axis=1)
    axis, spoil, words = SLIPS[slip]
    series[axis, row] = spoil(series[axis, row])
    sound, warning = without_gross_outliers(spoiled := fragment(series))
    assert np.array_equal(clean(spoiled, 0)[:3], expected)
    assert warning.startswith(f"left out 1 gross outlier: {words}")
    assert (sound.key, sound.x.tolist()) == (spoiled.key, expected[1].tolist())


@pytest.mark.parametrize("rows", [[0, 1], [5, 20, 39], [1, 3], [*range(10, 22)], [*range(30, 40)]])
def test_several_strays(rows):
    series = drive()
    series[1, rows] = -9999
    assert np.array_equal(clean(fragment(series), 0)[:3], np.delete(drive(), rows, axis=1))


@pytest.mark.parametrize(("row", "shift"), [(39, 10), (0, -10), (10, 2.05), (10, 2), (30, -2)])
def test_a_stamp_that_is_seconds_off(row, shift):
    series = drive(step=0.125)
    series[0, row] += shift
    assert clean(fragment(series), 0).x.tolist() == np.delete(series[1], row).tolist()


KEPT = {
    "a jump to the next lane but one": [drive(), drive(5, start=START + 4, x=1240, y=42)],
    "a jump to an oncoming car": [drive(), drive(20, speed=-60, start=START + 4, x=1300, y=-30)],
    "a jump with a sample on the way": [drive(), drive(1, start=START + 4, x=1330), drive(start=START + 4.1, x=1430)],
    "a visit to another car": [drive(), drive(8, start=START + 4, x=1400), drive(start=START + 4.8, x=1288)],
    "an id that is used again at once": [drive(), drive(start=START + 4, x=0)],
    "an id that is used again after an hour": [drive(), drive(6, start=START + 3600, x=0)],
    "one more sight of a lost car": [drive(), drive(1, start=START + 12, x=1700)],
    "an ordinary outlier": [drive(), drive(1, start=START + 4, x=1270, y=27)],
    "a sample every ten seconds, and a stop": [drive(5, 10), drive(1, start=START + 50, x=3500)],
}


@pytest.mark.parametrize("case", KEPT)
def test_what_is_no_stray(case):
    whole = fragment(*KEPT[case])
    assert (clean(whole, 0).x.tolist(), without_gross_outliers(whole)) == (whole.x.tolist(), (whole, ""))


def test_a_fragment_of_all_the_untracked_detections_is_rejected():
    rng = np.random.default_rng(0)
    with pytest.raises(UnusableFragmentError, match="several places at once"):
        clean(fragment(np.array([np.arange(90) // 3 / 10, rng.uniform(0, 2000, 90), rng.uniform(0, 48, 90)])), 0)
