"""The flag `overlap` follows the stored paths, and its changes reach the outputs."""

from engine.store.tables.results.changes import read_changes
from engine.store.tables.results.trajectories import last_change
from tests.live.rig import BRIEF, assert_same, by_run, car, stream

SLOW = car("slow", 20, 8, x=200.0, speed=20.0)
FAST = car("fast", 20, 8, x=0.0, speed=70.0, node="n2")


def test_both_vehicles_get_the_flag_and_lose_it_when_one_goes(rig):
    others = stream(100, 300, y=30.0)
    rig.deliver([SLOW, *others])
    rig.drain()
    seq = last_change(rig.db)
    rig.deliver([FAST], documents={"document": FAST.key})
    rig.settle()
    assert_same(rig.trajectories, by_run([SLOW, FAST, *others], **BRIEF))
    changed = {one.id: one.trajectory and one.trajectory.quality_flags for one in read_changes(rig.db, seq, 100)}
    assert changed == {"slow": ["overlap"], "fast": ["overlap"]}

    seq = last_change(rig.db)
    rig.deliver([], documents={"document": None})
    rig.settle()
    changed = {one.id: one.trajectory and one.trajectory.quality_flags for one in read_changes(rig.db, seq, 100)}
    assert changed == {"slow": [], "fast": None}
    assert not rig.db.execute("SELECT 1 FROM overlaps").fetchone()
