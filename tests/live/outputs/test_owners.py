"""Both outputs have one writer at a time, and lose no vehicle when the store behind them changes."""

import json
from types import SimpleNamespace

import pytest

from engine.live.outputs import lease
from engine.live.outputs.open_outputs import open_outputs
from engine.live.outputs.output import OutputTakenError
from engine.store.tables.results.trajectories import last_change
from tests.live.outputs.conftest import MIDNIGHT
from tests.support.mongod import running_mongod


@pytest.fixture(scope="module")
def server():
    with running_mongod(replica_set=False) as server:
        yield server


@pytest.fixture(params=["folder", "collection"])
def target(request, tmp_path):
    if request.param == "folder":
        flags = {"out_dir": tmp_path / "days"}

        def read():
            return json.loads((tmp_path / "days" / "2023-11-15.json").read_text())
    else:
        server = request.getfixturevalue("server")
        out = server.new_database().out
        flags, read = {"out_collection": out.full_name, "out_uri": server.uri}, out.find
    return SimpleNamespace(
        of=lambda store: open_outputs(store.folder, "feed", **flags)[0],
        vehicles=lambda: sorted((one["first_timestamp"] - MIDNIGHT, *one["fragment_ids"]) for one in read()),
    )


def test_a_second_engine_is_refused_until_the_first_has_gone(store, new_store, target, update):
    first, other = target.of(store), new_store()
    store.put("a", 0)
    other.put("b", 1)
    update(first)
    second = target.of(other)
    with pytest.raises(OutputTakenError, match="writes to"):
        second.claim()
    assert "writes to" in update(second)
    assert target.vehicles() == [(0, "a")]
    first.close()
    assert update(second) == ""
    assert target.vehicles() == [(0, "a"), (1, "b")]


@pytest.mark.parametrize("target", ["collection"], indirect=True)
def test_the_lease_of_a_killed_engine_is_waited_out(store, new_store, target, update, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_S", 0.5)
    target.of(store).claim()
    second = target.of(new_store())
    second.claim()
    assert update(second) == ""


def test_a_later_store_removes_only_the_vehicles_that_it_replaces(store, new_store, target, update):
    output, later = target.of(store), new_store()
    for start, fragments in enumerate([["a"], ["b", "c"], ["d", "e"], [7]]):
        store.put(fragments[0], start, fragments=fragments)
    update(output)
    output.close()
    output = target.of(later)
    later.put("new", 1, fragments=["new", "b"])
    later.put("e", 2)
    later.put(7, 30)  # Its tracker has begun its ids again.
    assert update(output) == ""
    kept = [(0, "a"), (2, "d", "e"), (3, 7)]
    assert target.vehicles() == sorted([*kept, (1, "b", "c"), (1, "new", "b"), (2, "e"), (30, 7)])
    later.put("c", 1)
    update(output)
    assert target.vehicles() == sorted([*kept, (1, "c"), (1, "new", "b"), (2, "e"), (30, 7)])


def test_an_output_that_is_ahead_of_its_store_is_rewritten(store, target, update):
    output = target.of(store)
    store.put("a", 0)
    synced = last_change(store.db)
    store.put("b", 1, fragments=["b", "c"])
    update(output)
    output.close()
    store.cut_power(synced)
    store.put("c", 1)
    store.put("b", 1)
    store.put("later", 7200)
    assert update(target.of(store)) == ""
    assert target.vehicles() == [(0, "a"), (1, "b"), (1, "c"), (7200, "later")]
