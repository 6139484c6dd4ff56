"""A backup of a working engine is a store, and an engine on it catches up from the source."""

from tests.support.engines import assert_same, distinct


def test_an_engine_on_a_backup_catches_up(road, feed, watch, tmp_path, stitchboard):
    early, late = road.halves()
    engine, copy = watch(feed), tmp_path / "copy"
    road.deliver(feed, early)
    engine.until(distinct)
    engine.command("backup", "--to", copy)
    road.deliver(feed, late)
    engine.kill()
    again = stitchboard("backup", "--store", engine.store, "--to", copy)
    assert again.returncode == 1
    assert "holds a store already" in again.stderr
    restored = watch(feed, store=copy)
    assert restored.until_idle_with(len(road.fragments)).fragments.duplicate == 0
    assert "is intact" in restored.command("check")
    restored.drain()
    assert_same(restored.export(), road.run())
