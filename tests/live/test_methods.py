"""An upgrade of the method leaves finished days alone, and a re-run then gives what `run` gives."""

import json
import lzma
import threading

import pytest

from console.reports.status import status_lines
from engine.io.readers.options import ReadOptions
from engine.io.sources.open_source import open_source
from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.store.database import DATABASE, reading
from engine.store.reports.status import survey
from engine.store.tables.association.chains import load_chain
from engine.store.tables.inputs.fragments import load_fragment
from engine.store.tables.results.trajectories import select_trajectories
from engine.store.upgrade.sizes import SizeRecovery
from tests.live.rig import BRIEF, Rig, assert_consistent, assert_same, by_run, car, raise_method, stream
from tests.store.make_fixture import FOLDER, QUEUED, WORKED
from tests.store.test_migrations import extracted

DAY = stream(0, 4000, step=20)


def finished(db):
    """The stored bytes of each final trajectory of the first method in the store, by its row."""
    query = """SELECT id, data FROM trajectories JOIN trajectory_data ON trajectory = id
               WHERE final AND method = (SELECT min(method) FROM trajectories)"""
    return dict(db.execute(query))


def prepared_anew(db):
    """How many fragments have tracklets of the present method."""
    return db.execute("SELECT count(DISTINCT fragment) FROM tracklets WHERE NOT frozen").fetchone()[0]


@pytest.fixture
def released(tmp_path):
    (tmp_path / DATABASE).write_bytes(lzma.decompress((FOLDER / "format1.db.xz").read_bytes()))
    return tmp_path


@pytest.fixture
def upgraded(tmp_path, monkeypatch):
    """A long finished day, and then a release with another method."""
    rig = Rig(tmp_path, BRIEF)
    rig.deliver(DAY)
    rig.drain()
    raise_method(monkeypatch)
    rig.restart()
    return rig


def test_status_says_so_before_and_after_an_engine_has_started(released):
    with reading(released) as db:
        status = survey(db)
    assert status.earlier_method == status.trajectories == 10
    assert any("10 from an earlier method" in line for line in status_lines(status))
    rig = Rig(released)
    rig.settle()
    assert rig.status.earlier_method == status.trajectories - status.provisional < 10

    rig.order(orders.pause, (), paused=False)
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    assert not any("earlier method" in line for line in status_lines(rig.status))
    assert_same(rig.trajectories, by_run([*WORKED, *QUEUED], **BRIEF, lambda2=5))


def test_open_work_takes_the_new_method_and_finished_work_keeps_its_bytes(tmp_path):
    store = extracted(FOLDER / "format1_killed.tar.xz", tmp_path)
    with reading(store) as db:
        before = finished(db)
    rig = Rig(store)
    rig.order(orders.pause, (), paused=False)
    rig.drain()
    assert_consistent(rig.db)
    assert finished(rig.db) == before
    assert 0 < rig.status.earlier_method == len(before) < rig.status.trajectories
    assert all(load_chain(rig.db, number) for number in before)


def test_a_start_does_nothing_to_a_finished_day(upgraded):
    assert upgraded.core.idle
    assert upgraded.status.earlier_method == len(DAY)
    assert prepared_anew(upgraded.db) == 0


def test_late_input_changes_only_the_vehicle_that_it_joins(upgraded):
    before, late = finished(upgraded.db), car("late", 2005, x=300.0)
    upgraded.deliver([late])
    upgraded.settle()
    assert_same(upgraded.trajectories, by_run([*DAY, late], **BRIEF))
    assert upgraded.status.earlier_method == len(finished(upgraded.db).items() & before.items()) == len(DAY) - 1
    assert 1 < prepared_anew(upgraded.db) < len(DAY) / 10
    assert all(one.final for one in upgraded.trajectories)


def test_a_frozen_trajectory_keeps_its_id(upgraded):
    before, namesake = finished(upgraded.db), car("n1-2000", 1010, y=30.0)
    upgraded.deliver([namesake])
    upgraded.settle()
    assert_consistent(upgraded.db)
    assert finished(upgraded.db) == before
    upgraded.order(orders.rerun, (), None, None)
    upgraded.settle()
    assert_same(upgraded.trajectories, by_run([*DAY, namesake], **BRIEF))


def test_a_rerun_of_a_range_leaves_the_rest(upgraded):
    upgraded.order(orders.rerun, (), START + 1000, START + 1199)
    upgraded.settle()
    anew = set(select_trajectories(upgraded.db)) - finished(upgraded.db).keys()
    assert anew == set(select_trajectories(upgraded.db, START + 1000, START + 1199))
    assert upgraded.status.earlier_method == len(DAY) - 10


def test_a_new_context_for_a_fragment_thaws_its_trajectory(upgraded):
    with upgraded.core.step(upgraded.now):
        upgraded.core.preparation.again_by_key([DAY[50].key])
    upgraded.settle()
    assert upgraded.status.earlier_method == len(DAY) - 1


def with_sizes(fragment):
    """Its document, with a length at each sample. Their median is the length that it has."""
    series = {"timestamp": fragment.timestamp, "x_position": fragment.x, "y_position": fragment.y}
    sizes = {"length": [16.0] + [15.0] * (len(fragment.x) - 1), "width": 6.0, "height": 5.0}
    names = {"_id": fragment.id, "compute_node_id": fragment.node, "direction": 1}
    return {name: values.tolist() for name, values in series.items()} | sizes | names


@pytest.mark.parametrize("file_kept", [True, False])
def test_a_rerun_first_reads_back_the_sizes_that_format_1_did_not_keep(released, tmp_path_factory, file_kept):
    feed = tmp_path_factory.mktemp("feed")
    if file_kept:
        (feed / "all.json").write_text(json.dumps([with_sizes(one) for one in WORKED]))
    rig = Rig(released)
    rig.db.execute("UPDATE fragments SET source = ?", (str(feed / "all.json"),))
    rig.order(orders.rerun, (), None, START + 95)
    woken = threading.Semaphore(0)
    recovery = SizeRecovery(open_source(str(feed), None, poll=1, reading=ReadOptions(), ignore=[]), woken.release)
    while True:
        with rig.core.step(rig.now):
            rig.core.reruns.held = recovery.step(rig.db, rig.core.reruns.up_next, rig.core.journal.write)
            rig.core.tend()
        if not rig.core.reruns.up_next:
            break
        assert woken.acquire(timeout=60)
    rig.settle()
    stored = [load_fragment(rig.db, number) for number in range(1, len(WORKED) + 1)]
    assert [one.lengths is not None for one in stored] == [file_kept] * len(WORKED)
    assert any("no longer be found" in event.text for event in rig.status.events) != file_kept
    assert rig.status.reruns[-1].state == "done"
    assert rig.status.earlier_method == 0
    assert rig.status.fragments.received == 24
