import sqlite3

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from engine.protocol.pictures import EMPTY, Box, Lane
from engine.protocol.questions import SpeedField
from engine.store.sketches import sketch, unpack
from engine.store.tables.inputs.speed_field import draw_field, record_speeds
from tests.support import small_road


def field_store():
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE speeds (slot, segment, cells, PRIMARY KEY (slot, segment))")
    return db


def test_a_sketch_keeps_the_ends_of_unordered_samples_with_holes():
    t = small_road.START + np.random.default_rng(0).permutation(251) / 25
    x = 330_000 + 80 * (t - small_road.START)
    x[np.argsort(t)[5:20]] = np.nan
    time, along, _, owner = unpack([b"", sketch(t, x, t * 0)])
    assert time[0] == small_road.START
    assert time[-1] == small_road.START + 10
    assert len(time) == 12
    assert set(owner) == {1}
    np.testing.assert_allclose(along, 330_000 + 80 * (time - small_road.START), atol=0.05)


@given(st.lists(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=6), max_size=4))
def test_no_samples_break_the_speed_field(fragments):
    db = field_store()
    with np.errstate(all="raise", under="ignore"):
        record_speeds(db, [("road/eb", sketch(*np.array(rows).reshape(-1, 3).T)) for rows in fragments])
    assert len(draw_field(db, SpeedField(["road/eb"], 1, Box(-10, 10, -100, 100), 7, 5)).speeds) == 35


def test_the_speed_field_tells_lanes_apart_however_fragments_are_batched():
    t = np.arange(0, 20, 0.04)
    cars = [("road/eb", sketch(t, speed * t, t * 0 + y)) for speed, y in ((30, -6), (90, -18), (30, -6))]
    together, apart = field_store(), field_store()
    record_speeds(together, cars)
    for car in cars:
        record_speeds(apart, [car])
    field = SpeedField(["road/eb"], 1, Box(0, 20, 0, 1800), 10, 12)
    assert draw_field(together, field) == draw_field(apart, field)
    fast = draw_field(together, field, Lane(-24, -12)).speeds
    assert set(fast) == {90, EMPTY}
    assert fast[9] == fast[110] == 90
    assert set(draw_field(together, field, Lane(-12, 0)).speeds) == {30, EMPTY}
