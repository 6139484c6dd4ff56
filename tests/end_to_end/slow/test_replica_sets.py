"""The engine on real replica sets of three members, of which one fails."""

import pymongo
import pytest

from tests.end_to_end.documents import contents
from tests.support.engines import alert_kinds, assert_same, distinct
from tests.support.mongod import running_replica_set


@pytest.fixture
def with_arbiter():
    """A primary, a secondary and an arbiter. Without the secondary, writes are taken but have no majority."""
    with running_replica_set(arbiter=True) as servers:
        yield servers


def test_input_that_has_no_majority_is_waited_for(road, documents, with_arbiter, watch):
    raw, secondary = with_arbiter.new_database().raw, with_arbiter.members[1]
    raw.insert_many(documents[::2])
    engine = watch(with_arbiter.uri, "--collection", raw.full_name)
    engine.until_idle_with(len(documents[::2]))

    secondary.kill()
    raw.insert_many(documents[1::2])
    status = engine.until(lambda status: "source" in alert_kinds(status))
    assert not status.idle
    assert status.source.doing == "waiting for a majority"
    assert "waiting for a majority" in status.alerts[0].message
    engine.stitchboard("stop", "--drain", "--store", engine.store)
    assert engine.exit_status() == 1
    assert "could not be read to its end: waiting for a majority" in engine.output.read_text()

    engine.start().until(lambda status: "source" in alert_kinds(status))
    secondary.launch()
    engine.until_idle_with(len(documents))
    engine.until(lambda status: "source" not in alert_kinds(status))
    engine.drain()
    assert_same(engine.export(), road.run())


def test_an_output_that_has_no_majority_says_so_and_works_with_w_1(road, with_arbiter, watch, feed):
    out = with_arbiter.new_database().out
    out.insert_one({"_id": "a note, so that the index has to be built"})
    with_arbiter.members[1].kill()
    road.deliver(feed)
    engine = watch(feed, "--out-collection", out.full_name, env={"STITCHBOARD_OUT_URI": with_arbiter.uri})
    status = engine.until(lambda status: "output" in alert_kinds(status))
    assert "no majority" in status.outputs[0].lost
    engine.stitchboard("stop", "--drain", "--store", engine.store)
    assert engine.exit_status() == 1

    engine.start("--out-uri", f"{with_arbiter.uri}&w=1").drain()
    assert_same(contents(out)[1:], road.run())


def test_a_failover_in_mid_stream_loses_nothing(road, documents, watch):
    with running_replica_set(arbiter=False) as servers:
        database = servers.client.get_database("i24", write_concern=pymongo.WriteConcern(w="majority"))
        raw, out, third = database.raw, database.out, len(documents) // 3
        raw.insert_many(documents[:10])
        engine = watch(servers.uri, "--collection", raw.full_name, "--out-collection", out.full_name)
        engine.until_idle_with(10)

        raw.insert_many(documents[10:third])
        engine.until(lambda status: distinct(status) > 10)
        killed = servers.primary()
        killed.kill()
        raw.insert_many(documents[third : 2 * third])
        engine.until(lambda status: distinct(status) > third)

        killed.launch()
        servers.primary().client.admin.command("replSetStepDown", 60, secondaryCatchUpPeriodSecs=50)
        raw.insert_many(documents[2 * third :])
        status = engine.until_idle_with(len(documents))
        assert status.fragments.received == len(documents)
        engine.drain()
        assert_same(contents(out), road.run())


def test_the_source_is_refused_as_the_output_by_way_of_another_member(documents, with_arbiter, stitchboard, tmp_path):
    raw = with_arbiter.new_database().raw
    raw.insert_many(documents[:20])
    before = list(raw.find())
    one, other = (f"mongodb://{member.host}/?replicaSet=rs0" for member in with_arbiter.members[:2])
    collections = "--collection", raw.full_name, "--out-collection", raw.full_name
    done = stitchboard("watch", one, "--out-uri", other, *collections, "--store", tmp_path, "--headless")
    assert done.returncode == 2
    assert "the collection that is being read" in done.stderr
    assert list(raw.find()) == before
