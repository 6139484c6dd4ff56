"""A tracker counts its ids from 1 each day. From a real collection into a real store, no day may erase another."""

import msgspec
import pytest

from engine.io.sources.open_source import open_source
from engine.io.writers.documents import raw_document_of
from engine.live.core import orders
from engine.store.tables.inputs.fragments import source_positions
from tests.io.sources.intake import Intake
from tests.live.rig import Rig, assert_same, by_run, car

DAY = 86_400


class StoreIntake(Intake):
    def __init__(self, uri, raw, store):
        self.rig = Rig(store)
        super().__init__(lambda: open_source(uri, raw.full_name))

    def save(self, job):
        one = job.read()
        fields = {name: getattr(one, name) for name in ("problems", "documents", "arrivals", "reread", "positions")}
        self.rig.deliver(one.fragments, **fields)
        self.positions = source_positions(self.rig.db)
        self.source.saved(job, one.positions)

    def expect_run_of(self, fragments):
        self.drain()
        self.rig.drain()
        assert_same(self.rig.trajectories, by_run(fragments))


@pytest.fixture
def raw(server):
    return server.new_database().raw


@pytest.fixture
def intake(server, raw, tmp_path):
    """It has read the first day."""
    insert(raw, day(0))
    started = StoreIntake(server.uri, raw, tmp_path / "store")
    started.expect_run_of(day(0))
    yield started
    started.close()
    started.rig.db.close()


def day(number, y=6.0):
    return [car(count, number * DAY + 20 * count, y=y) for count in (1, 2, 3)]


def insert(raw, fragments):
    raw.insert_many(map(raw_document_of, fragments))


def edit(raw, fragment):
    raw.replace_one({"_id": fragment.id}, raw_document_of(fragment))


@pytest.mark.parametrize("stopped", [False, True], ids=["running", "stopped"])
@pytest.mark.parametrize(
    "clear", [lambda raw: raw.rename("old"), lambda raw: raw.delete_many({})], ids=["new", "empty"]
)
def test_both_days_are_kept_and_an_edit_reaches_only_the_second(raw, intake, clear, stopped):
    if stopped:
        intake.close()
    clear(raw)
    insert(raw, day(1))
    if stopped:
        intake.restart()
    intake.expect_run_of(day(0) + day(1))
    edit(raw, moved := day(1, y=30.0)[0])
    intake.expect_run_of([*day(0), moved, *day(1)[1:]])


def test_a_new_collection_may_hold_other_vehicles_of_the_same_time(raw, intake):
    raw.rename("old")
    insert(raw, day(0, y=42.0))
    intake.expect_run_of(day(0) + day(0, y=42.0))


def test_a_document_that_is_deleted_and_inserted_again_is_a_new_version(raw, intake):
    raw.delete_many({})
    insert(raw, day(0, y=42.0))
    intake.expect_run_of(day(0, y=42.0))


def test_an_edit_in_a_restored_copy_supersedes_the_original(raw, intake):
    raw.drop()
    insert(raw, day(0))
    intake.expect_run_of(day(0))
    edit(raw, moved := day(0, y=30.0)[0])
    intake.expect_run_of([moved, *day(0)[1:]])


@pytest.mark.parametrize("server", ["replica_set"], indirect=True)
def test_the_stream_keeps_days_that_came_and_went_during_a_stop(raw, intake):
    intake.close()
    edit(raw, later := car(1, 3600))
    for number in (1, 2):
        raw.delete_many({})
        insert(raw, day(number))
    raw.rename("old")
    insert(raw, day(3))
    intake.restart()
    intake.expect_run_of([later, *day(0)[1:], *day(1), *day(2), *day(3)])


@pytest.mark.parametrize("server", ["replica_set"], indirect=True)
def test_a_position_of_the_first_release_tells_which_collection_the_store_has_read(raw, intake):
    intake.close()
    (name,) = (name for name in intake.positions if name.startswith("mongodb://"))
    position = msgspec.msgpack.decode(intake.positions[name])
    assert position.keys() == {"token", "incarnation", "scanning", "scanned"}
    intake.positions = {name: msgspec.msgpack.encode(position | {"token": None})}
    raw.rename("old")
    insert(raw, day(0, y=42.0))
    intake.restart()
    intake.expect_run_of(day(0) + day(0, y=42.0))


@pytest.mark.parametrize("server", ["replica_set"], indirect=True)
def test_a_pruned_days_ids_stay_taken(raw, intake):
    for number in (1, 2):
        raw.rename(f"day{number}")
        insert(raw, day(number))
        intake.drain()
        intake.rig.drain()
        intake.rig.order(orders.prune, 1, None)
        intake.rig.drain()
    edit(raw, moved := day(2, y=30.0)[0])
    intake.drain()
    intake.rig.drain()
    whole = by_run([*day(0), *day(1), moved, *day(2)[1:]])
    assert_same(intake.rig.trajectories, [one for one in whole if one.first_timestamp >= moved.timestamp[0] - 1])
