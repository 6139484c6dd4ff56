import json

import pytest
from bson import ObjectId, json_util

from engine.service.outputs.mongodb import CollectionOutput
from engine.sources.mongodb.address import CollectionAddress
from engine.store.database import set_meta
from engine.store.trajectories import last_change
from tests.support.mongod import running_mongod

HOUR = 3600


@pytest.fixture(scope="module")
def server():
    with running_mongod(replica_set=False) as server:
        yield server


@pytest.fixture
def out(server):
    return server.new_database().out


@pytest.fixture
def output_of(server, out):
    return lambda store: CollectionOutput(CollectionAddress.at(server.uri, out.full_name), store.folder)


def contents(out):
    return json.loads(json_util.dumps(out.find().sort("first_timestamp")))


def test_ids_keep_their_form_and_are_never_operators(store, out, output_of, update):
    output, object_id = output_of(store), ObjectId()
    for start, name in enumerate([{"$oid": str(object_id)}, 7, "$ne", '{"$gt": ""}', "other"]):
        store.put(name, start)
    assert update(output) == ""
    assert out.find_one(object_id)["fragment_ids"] == [object_id]
    store.remove('{"$gt": ""}')
    store.put(7, 20, y=18.0)
    update(output)
    assert contents(out) == store.documents()
    assert output.state.behind == 0


@pytest.mark.parametrize("mishap", ["drop", "empty", "forget"])
def test_it_is_put_right_after_a_mishap(store, out, output_of, update, mishap):
    output = output_of(store)
    store.put("a", 0)
    store.put("b", 1)
    update(output)
    if mishap == "drop":
        out.drop()
    elif mishap == "empty":
        out.delete_many({})
    else:  # The output was away for so long that the store no longer knows what it removed.
        output.close()
        store.remove("b")
        store.db.execute("DELETE FROM removed")
        set_meta(store.db, "removals_forgotten", last_change(store.db))
        output = output_of(store)
    update(output)
    assert contents(out) == store.documents()


def test_a_new_store_replaces_only_the_minutes_that_it_covers(store, new_store, out, output_of, update):
    output, second = output_of(store), new_store()
    out.insert_one({"_id": "someone's note"})
    store.put("early", 0)
    store.put("redone", HOUR)
    update(output)
    output.close()
    second.put("anew", HOUR)
    update(output_of(second))
    assert [document["_id"] for document in contents(out)] == ["someone's note", "early", "anew"]


def test_a_car_parked_for_hours_is_thinned_and_holds_nothing_up(store, out, output_of, update):
    store.put("parked", 0, samples=25 * 5 * HOUR)
    store.put("next", 1)
    assert update(output_of(store)) == ""
    parked = out.find_one("parked")
    assert parked["quality_flags"] == ["thinned"]
    assert len(parked["timestamp"]) == len(parked["x_position"]) == 25 * 5 * HOUR // 2
    assert out.find_one("next")["quality_flags"] == []
