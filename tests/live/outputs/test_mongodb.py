import json

import bson
import pytest
from bson import ObjectId, json_util

from engine.io.sources.mongodb.address import CollectionAddress
from engine.live.outputs.lease import BOOKMARKS
from engine.live.outputs.mongodb import CollectionOutput
from engine.live.outputs.open_outputs import open_outputs
from engine.model.errors import SettingError
from engine.store.database import set_meta
from engine.store.tables.results.trajectories import last_change
from tests.io.sources.intake import document
from tests.live.outputs.conftest import MIDNIGHT
from tests.support.mongod import running_mongod
from tests.support.waiting import wait_until

HOUR = 3600
DAY = 24 * HOUR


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


def test_a_car_parked_for_hours_is_thinned_and_holds_nothing_up(store, out, output_of, update):
    store.put("parked", 0, samples=25 * 5 * HOUR)
    store.put("next", 1)
    assert update(output_of(store)) == ""
    parked = out.find_one("parked")
    assert parked["quality_flags"] == ["thinned"]
    assert len(parked["timestamp"]) == len(parked["x_position"]) == 25 * 5 * HOUR // 2
    assert out.find_one("next")["quality_flags"] == []


def test_thinning_keeps_long_lists(store, out, output_of, update, monkeypatch):
    monkeypatch.setattr("engine.live.outputs.collection_writes.MAX_BYTES", 100_000)
    fragments = [f"fragment {number}" for number in range(2000)]
    store.put("parked", 0, samples=20_000, fragments=fragments)
    assert update(output_of(store)) == ""
    assert out.find_one("parked")["fragment_ids"] == fragments
    assert len(bson.encode(out.find_one("parked"))) <= 100_000


@pytest.mark.parametrize("deleted", [{}, {"_id": "b"}], ids=["all", "one"])
@pytest.mark.parametrize("first_release", [False, True])
def test_documents_deleted_while_it_was_stopped_are_written_again(
    store, out, output_of, update, deleted, first_release
):
    output = output_of(store)
    for start, name in enumerate("abc"):
        store.put(name, start)
    update(output)
    output.close()
    if first_release:
        out.database[BOOKMARKS].update_one({}, {"$unset": {"count": 1, "begun_at": 1}})
    out.delete_many(deleted)
    store.put("d", 3)
    assert update(output_of(store)) == ""
    assert contents(out) == store.documents()


@pytest.mark.parametrize("first_release", [False, True])
def test_a_restart_writes_only_what_has_changed(store, out, output_of, update, first_release):
    output = output_of(store)
    for start, name in enumerate("abc"):
        store.put(name, start)
    update(output)
    store.remove("c")
    update(output)
    output.close()
    if first_release:
        out.database[BOOKMARKS].update_one({}, {"$unset": {"count": 1, "begun_at": 1}})
    out.update_many({}, {"$set": {"seen": True}})
    store.put("b", 1, y=18.0)
    update(output_of(store))
    assert [(one["_id"], "seen" in one) for one in contents(out)] == [("a", True), ("b", False)]


def test_writing_it_all_again_keeps_what_the_store_has_pruned(store, out, output_of, update):
    output = output_of(store)
    store.put("old", 0)
    store.put("old", 0, y=18.0)
    store.put("new", DAY)
    update(output)
    expected = store.documents()
    store.prune(HOUR)
    out.delete_one({"_id": "new"})
    update(output)
    assert contents(out) == expected


@pytest.mark.parametrize("exists", [True, False])
def test_the_source_under_another_address_is_refused(server, out, tmp_path, exists):
    if exists:
        out.insert_one({"_id": "not even a fragment"})
    before = list(out.find())
    alias = server.uri.replace("127.0.0.1", "localhost")
    with pytest.raises(SettingError, match="the collection that is being read"):
        open_outputs(tmp_path, server.uri, out.full_name, out_collection=out.full_name, out_uri=alias)
    assert list(out.find()) == before


def test_the_same_name_on_another_server_is_written_once_the_two_can_be_compared(server, store, out, update):
    store.put("a", 0)
    with running_mongod(replica_set=False) as other:
        other.client[out.database.name][out.name].insert_one(document("a"))
        other.kill()
        source = f"{other.uri}&serverSelectionTimeoutMS=300"
        (output,) = open_outputs(store.folder, source, out.full_name, out_collection=out.full_name, out_uri=server.uri)
        assert "cannot tell whether it is the source" in update(output)
        assert contents(out) == []
        other.start()
        wait_until(lambda: update(output) == "")
    assert contents(out) == store.documents()


def test_a_collection_of_raw_fragments_is_refused(server, store, out, output_of, update, tmp_path):
    out.insert_one(document("a"))
    with pytest.raises(SettingError, match="holds raw fragments, such as the document a"):
        open_outputs(store.folder, str(tmp_path), out_collection=out.full_name, out_uri=server.uri)
    store.put("a", 0)
    assert "holds raw fragments" in update(output_of(store))
    assert list(out.find()) == [document("a")]
    assert out.database.list_collection_names() == [out.name]


def test_another_programs_document_is_never_replaced_or_deleted(store, out, output_of, update):
    output = output_of(store)
    update(output)
    theirs = document("a") | {"first_timestamp": MIDNIGHT, "last_timestamp": MIDNIGHT + 2, "quality_flags": []}
    out.insert_one(theirs)
    for start in (0, 1):
        store.put("a", start)
        assert update(output) == ""
        (ours,) = store.documents()
        assert list(out.find().sort("_id")) == [theirs, ours | {"_id": f"a@{MIDNIGHT + start}.00"}]
    store.remove("a")
    update(output)
    assert list(out.find()) == [theirs]


def test_a_new_store_keeps_an_earlier_days_vehicle_of_the_same_id(store, new_store, out, output_of, update):
    output, second = output_of(store), new_store()
    store.put(7, 0)
    update(output)
    output.close()
    for name in (7, 8):  # Each with a restart.
        second.put(name, DAY + name)
        update(output := output_of(second))
        output.close()
    assert [one["_id"] for one in contents(out)] == [7, f"7@{MIDNIGHT + DAY + 7}.00", 8]
    assert contents(out)[0] == store.documents()[0]


def test_an_id_can_pass_to_a_vehicle_of_another_day(store, out, output_of, update):
    output = output_of(store)
    for start in (DAY, 0, 2 * DAY):
        store.put(7, start)
        update(output)
        assert contents(out) == store.documents()
