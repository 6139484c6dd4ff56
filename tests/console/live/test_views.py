import sqlite3

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.data.connection import Connection
from engine.errors import SettingError
from engine.protocol.pictures import EMPTY, Box, DiagramRequest, Lane, Road
from engine.protocol.questions import AskExtent, AskRaster, Field
from engine.queries import diagrams
from engine.queries.answers import answer
from engine.store.sketches import sketch, unpack
from engine.store.speed_field import draw_field, record_speeds
from tests.console.live import scene


def field_store():
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE speeds (slot, segment, cells, PRIMARY KEY (slot, segment))")
    return db


def test_a_sketch_keeps_the_ends_of_unordered_samples_with_holes():
    t = scene.START + np.random.default_rng(0).permutation(251) / 25
    x = 330_000 + 80 * (t - scene.START)
    x[np.argsort(t)[5:20]] = np.nan
    time, along, _, owner = unpack([b"", sketch(t, x, t * 0)])
    assert (time[0], time[-1], len(time), set(owner)) == (scene.START, scene.START + 10, 12, {1})
    np.testing.assert_allclose(along, 330_000 + 80 * (time - scene.START), atol=0.05)


@given(st.lists(st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=6), max_size=4))
def test_no_samples_break_the_speed_field(fragments):
    db = field_store()
    with np.errstate(all="raise", under="ignore"):
        record_speeds(db, [("road/eb", sketch(*np.array(rows).reshape(-1, 3).T)) for rows in fragments])
    assert len(draw_field(db, Field(["road/eb"], 1, Box(-10, 10, -100, 100), 7, 5)).speeds) == 35


def test_the_speed_field_tells_lanes_apart_however_fragments_are_batched():
    t = np.arange(0, 20, 0.04)
    cars = [("road/eb", sketch(t, speed * t, t * 0 + y)) for speed, y in ((30, -6), (90, -18), (30, -6))]
    together, apart = field_store(), field_store()
    record_speeds(together, cars)
    for car in cars:
        record_speeds(apart, [car])
    field = Field(["road/eb"], 1, Box(0, 20, 0, 1800), 10, 12)
    assert draw_field(together, field) == draw_field(apart, field)
    fast = draw_field(together, field, Lane(-24, -12)).speeds
    assert set(fast) == {90, EMPTY} and fast[9] == fast[110] == 90
    assert set(draw_field(together, field, Lane(-12, 0)).speeds) == {30, EMPTY}


@pytest.mark.parametrize("layer", ["fragments", "trajectories"])
def test_a_diagram_of_too_much_traffic_is_drawn_from_less_and_looks_alike(store, monkeypatch, layer):
    connection = Connection(store)
    extent = connection.ask(AskExtent(Road(-1)))
    assert (round(extent.box.x0, -2), round(extent.box.x1, -2), len(extent.lanes)) == (0, 2000, 1)
    box = Box(scene.START, extent.box.t1, 0, 2000)
    question = AskRaster(DiagramRequest(Road(-1), box, 20, 10, layer, drawing="field"))
    whole = connection.ask(question)
    assert whole.paths == scene.VEHICLES[-1] * (3 if layer == "fragments" else 1)
    monkeypatch.setattr(diagrams, "_MOST_FRAGMENTS", 10)
    monkeypatch.setattr(diagrams, "_MOST_SECONDS", 1000)
    sampled = connection.ask(question)
    both = [(a, b) for a, b in zip(whole.speeds, sampled.speeds, strict=True) if EMPTY not in (a, b)]
    assert sampled.paths == 0 and len(both) > 100
    assert np.median([abs(a - b) for a, b in both]) < 4


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("AskNothing", {}, "there is no view"),
        ("AskRefusals", {"segment": None, "state": "used", "limit": 1}, "cannot take these parameters"),
        ("AskDays", {"segment": None, "limit": 10**9}, "cannot take these parameters"),
        ("AskDays", {"segment": "west/wb", "limit": 1}, "there is no segment 'west/wb'"),
    ],
)
def test_a_wrong_question_is_refused(store, name, params, message):
    with pytest.raises(SettingError, match=message):
        answer(store, name, msgspec.msgpack.encode(params))
