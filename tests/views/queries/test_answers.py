import msgspec
import numpy as np
import pytest

from console.data.connection import Connection
from engine.model.errors import SettingError
from engine.protocol.pictures import EMPTY, Box, DiagramRequest, Road
from engine.protocol.questions import AskExtent, AskRaster
from engine.views.queries import diagrams
from engine.views.queries.answers import answer
from tests.support import small_road


@pytest.mark.parametrize("layer", ["fragments", "trajectories"])
def test_a_diagram_of_too_much_traffic_is_drawn_from_less_and_looks_alike(store, monkeypatch, layer):
    connection = Connection(store)
    extent = connection.ask(AskExtent(Road(-1)))
    assert round(extent.box.x0, -2) == 0
    assert round(extent.box.x1, -2) == 2000
    assert len(extent.lanes) == 1
    box = Box(small_road.START, extent.box.t1, 0, 2000)
    question = AskRaster(DiagramRequest(Road(-1), box, 20, 10, layer, drawing="field"))
    whole = connection.ask(question)
    assert whole.paths == small_road.VEHICLES[-1] * (3 if layer == "fragments" else 1)
    monkeypatch.setattr(diagrams, "_MOST_FRAGMENTS", 10)
    monkeypatch.setattr(diagrams, "_MOST_SECONDS", 1000)
    sampled = connection.ask(question)
    both = [(a, b) for a, b in zip(whole.speeds, sampled.speeds, strict=True) if EMPTY not in (a, b)]
    assert sampled.paths == 0
    assert len(both) > 100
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
