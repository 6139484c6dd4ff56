"""From a change stream to an output collection, whatever happens to the engine or the server."""

from engine.io.writers.documents import document_of
from engine.store.database import reading
from engine.store.tables.results.trajectories import read_trajectories
from tests.end_to_end.documents import contents
from tests.support.engines import alert_kinds, assert_same, distinct, run
from tests.support.mongod import running_mongod
from tests.support.waiting import wait_until

PASSWORD = "pa55-w0rd"


def stored(engine):
    """Read afresh each time, since trajectories go on becoming final while the feed is quiet."""
    with reading(engine.store) as db:
        return [document_of(trajectory) for trajectory in read_trajectories(db)]


def test_the_engine_and_then_the_server_are_killed(road, documents, watch, stitchboard, tmp_path):
    quarter = len(documents) // 4
    with running_mongod() as server:
        database = server.new_database()
        raw, out = database.raw, database.out
        raw.insert_many(documents[:quarter])
        engine = watch(server.uri, "--collection", raw.full_name, "--out-collection", out.full_name, workers=2)
        engine.until_idle_with(quarter)

        draft = documents[-1] | {"y_position": [y + 30 for y in documents[-1]["y_position"]]}
        raw.insert_many([draft, *documents[quarter : 2 * quarter]])
        engine.until(lambda status: distinct(status) > quarter)
        engine.kill()
        raw.insert_many(documents[2 * quarter : 3 * quarter])
        engine.start().until(lambda status: distinct(status) > 2 * quarter)

        server.kill()
        engine.until(lambda status: {"source", "output"} <= alert_kinds(status))
        server.start()
        raw.insert_many(documents[3 * quarter : -1])
        raw.replace_one({"_id": draft["_id"]}, documents[-1])
        engine.until_idle_with(len(documents) + 1)
        engine.until(lambda status: not {"source", "output"} & alert_kinds(status))

        exported = engine.export()
        assert_same(exported, road.run(), but_for=["final"])
        wait_until(lambda: contents(out) == stored(engine), "the output collection to equal the store")

        out.drop()
        wait_until(lambda: contents(out) == stored(engine), "the dropped output collection to be written again")

        engine.command("set", "max_gap=1")
        engine.command("rerun", "--wait")
        engine.drain()
        assert contents(out) == engine.export()
        rerun = run(stitchboard, tmp_path / "run.json", server.uri, "--collection", raw.full_name, "--set", "max_gap=1")
        assert len(rerun) > len(exported)
        assert_same(contents(out), rerun)


def test_a_standalone_server_is_polled_and_its_password_shows_nowhere(road, documents, watch):
    with running_mongod(replica_set=False) as server:
        server.client.admin.command("createUser", "operator", pwd=PASSWORD, roles=["readWriteAnyDatabase"])
        database = server.new_database()
        raw, out = database.raw, database.out
        raw.insert_many(documents[::2])
        env = {"STITCHBOARD_SOURCE": f"mongodb://operator:{PASSWORD}@{server.host}"}
        engine = watch("--collection", raw.full_name, "--out-collection", out.full_name, env=env)
        engine.until_idle_with(len(documents[::2]))
        raw.insert_many(documents[1::2])
        engine.drain()
        assert_same(contents(out), road.run())

    assert "standalone" in engine.output.read_text()
    assert PASSWORD not in engine.command("status", "--json")
    for path in (engine.output, *engine.store.iterdir()):
        assert PASSWORD.encode() not in path.read_bytes()
