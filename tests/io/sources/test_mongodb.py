import datetime
import os

import pytest
from bson import ObjectId

from engine.io.sources.mongodb import pages as collection
from engine.io.sources.mongodb import source as mongodb
from engine.io.sources.mongodb.address import CollectionAddress
from engine.io.sources.mongodb.pages import count_documents, read_collection
from engine.io.sources.open_source import open_source
from engine.model.errors import InputError
from engine.model.records import Problem
from tests.io.sources.intake import Intake, document
from tests.support.waiting import wait_until


@pytest.fixture
def watch():
    started = []

    def start(uri, raw):
        started.append(Intake(lambda: open_source(uri, raw.full_name)))
        return started[-1]

    yield start
    for intake in started:
        intake.close()


def starts_at(intake):
    return {fragment.id: fragment.x[0] for fragment in intake.fragments.values()}


def test_documents_already_there_then_inserts_replacements_and_updates(server, watch):
    raw = server.new_database().raw
    raw.insert_many([document("m"), document("n")])
    intake = watch(server.uri, raw)
    intake.expect("m", "n")
    raw.insert_many([document("z"), document("a")])
    raw.replace_one({"_id": "m"}, document("m", x=1))
    raw.update_one({"_id": "n"}, {"$set": {"x_position.0": 2}})
    intake.until(lambda: starts_at(intake) == {"a": 100, "z": 100, "m": 1, "n": 2} and len(intake.fragments) == 4)
    raw.delete_one({"_id": "a"})
    raw.replace_one({"_id": "m"}, document("m"))
    raw.update_one({"_id": "z"}, {"$unset": {"timestamp": 1}})
    intake.drain()
    intake.restart()
    intake.drain()
    assert starts_at(intake) == {"a": 100, "m": 100, "n": 2}
    assert intake.kinds == ["rejected"]
    assert intake.duplicates == 0
    assert any("standalone" in note for note in intake.notes) != server.replica_set


def test_a_scan_goes_on_after_a_restart_through_ids_of_every_type(replica_set, watch, monkeypatch):
    monkeypatch.setattr(collection, "PAGE_DOCUMENTS", 3)
    raw = replica_set.new_database().raw
    ids = [1, 2.5, "a", "$gt", {"k": 1}, ObjectId(), ObjectId(), True, datetime.datetime(2020, 1, 1)]
    raw.insert_many([document(name, start=n) for n, name in enumerate(ids)])
    intake = watch(replica_set.uri, raw)
    intake.save(intake.next_job())
    intake.restart()
    intake.settle()
    assert len(intake.fragments) == sum(len(delivery.fragments) for delivery in intake.deliveries) == len(ids)


def test_a_collection_may_be_absent_dropped_and_renamed_into_place(server, watch):
    database = server.new_database()
    intake = watch(server.uri, database.raw)
    intake.settle()
    assert not intake.source.state.lost
    intake.until(lambda: any("no collection" in note for note in intake.notes))
    database.raw.insert_one(document("a"))
    intake.expect("a")
    intake.drain()
    database.raw.drop()
    intake.until(lambda: intake.source.state.lost == "the collection is gone")
    database.other.insert_one(document("b"))
    database.other.rename("raw")
    intake.expect("a", "b")
    intake.until(lambda: not intake.source.state.lost)
    assert any("dropped" in note for note in intake.notes)


def test_what_came_and_was_dropped_while_the_engine_was_away_is_not_lost(replica_set, watch):
    raw = replica_set.new_database().raw
    raw.insert_one(document("a"))
    intake = watch(replica_set.uri, raw)
    intake.expect("a")
    intake.close()
    raw.insert_one(document("b"))
    raw.drop()
    raw.insert_one(document("c"))
    intake.restart()
    intake.settle()
    assert intake.ids == ["a", "b", "c"]


def test_a_token_that_is_too_old_leads_to_a_rescan_without_duplicates(replica_set, watch):
    database = replica_set.new_database()
    database.raw.insert_one(document("a"))
    intake = watch(replica_set.uri, database.raw)
    intake.expect("a")
    intake.close()
    database.raw.insert_one(document("b"))
    then = database.command("ping")["operationTime"]
    wait_until(lambda: database.filler.insert_one({"bytes": os.urandom(200_000)}) and replica_set.has_forgotten(then))
    intake.restart()
    intake.expect("a", "b")
    assert intake.duplicates == 0
    assert any("cannot resume" in note for note in intake.notes)


def test_a_frozen_or_killed_server_is_lost_until_it_is_back(replica_set, watch, monkeypatch):
    monkeypatch.setattr(mongodb, "STALL_S", 0.5)
    raw = replica_set.new_database().raw
    raw.insert_one(document("a"))
    intake = watch(replica_set.uri + "&serverSelectionTimeoutMS=500&socketTimeoutMS=1000", raw)
    intake.expect("a")
    with replica_set.frozen():
        intake.until(lambda: intake.source.state.lost)
        intake.drain()
    raw.insert_one(document("b"))
    intake.expect("a", "b")
    replica_set.kill()
    intake.until(lambda: intake.source.state.lost)
    replica_set.start()
    raw.insert_one(document("c"))
    intake.expect("a", "b", "c")
    intake.until(lambda: not intake.source.state.lost)
    assert intake.duplicates == 0


def test_a_refused_login_is_told_without_the_password(standalone, watch):
    uri = f"mongodb://reader:hunter2@{standalone.host}"
    intake = watch(uri, standalone.new_database().raw)
    intake.settle()
    assert "Authentication failed" in intake.source.state.lost
    with pytest.raises(InputError, match="Authentication failed") as caught:
        list(read_collection(CollectionAddress.at(uri, "db.raw")))
    assert "hunter2" not in f"{intake.source.state} {intake.positions} {caught.value}"


def test_a_collection_can_be_read_once(standalone):
    raw, name = standalone.new_database().raw, ObjectId()
    raw.insert_many([document(name), {"_id": "bad"}])
    source = CollectionAddress.at(standalone.uri, raw.full_name)
    fragment, problem = read_collection(source)
    assert count_documents(source) == 2
    assert fragment.id == {"$oid": str(name)}
    assert isinstance(problem, Problem)
    assert '"bad"' in problem.place
    with pytest.raises(InputError, match="no such collection"):
        list(read_collection(CollectionAddress.at(standalone.uri, raw.full_name + "_typo")))


def test_documents_wait_until_their_unit_is_known_and_it_is_remembered(server, watch):
    def sized(name, length):
        return document(name) | {"length": length}

    raw = server.new_database().raw
    raw.insert_one(sized("van", 7))  # Or a motorcycle, in feet.
    intake = watch(server.uri, raw)
    intake.until(lambda: "--units" in intake.source.state.lost)
    assert intake.ids == []
    raw.insert_one(sized("car", 4.5))
    intake.source.read_once_more()
    intake.expect("car", "van")
    intake.restart()
    raw.insert_one(sized("truck", 16))
    intake.expect("car", "truck", "van")
    assert list(starts_at(intake).values()) == pytest.approx([100 / 0.3048] * 3)
    once = read_collection(CollectionAddress.at(server.uri, raw.full_name))
    assert [fragment.x[0] for fragment in once] == pytest.approx([100 / 0.3048] * 3)
