"""Signals, a full disk, dead workers and awkward stores cost no fragment."""

import os
import resource
import signal
import stat

import psutil
import pytest

from tests.support.engines import alert_kinds, assert_same, distinct


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can limit another process's files")
def test_a_full_disk_gives_an_alert_and_a_retry(road, feed, watch):
    early, late = road.halves()
    engine = watch(feed)
    engine.until_idle_with(road.deliver(feed, early))
    limits = resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE, (20_000, limits[1]))
    road.deliver(feed, late)
    status = engine.until(lambda status: "store" in alert_kinds(status))
    assert distinct(status) < len(road.fragments)

    resource.prlimit(engine.process.pid, resource.RLIMIT_FSIZE, limits)
    engine.until(lambda status: "store" not in alert_kinds(status))
    status = engine.until_idle_with(len(road.fragments))
    assert status.fragments.received == len(road.fragments)
    engine.drain()
    assert_same(engine.export(), road.run())


def test_dead_workers_give_an_alert_and_a_retry(road, feed, watch):
    early, late = road.halves()
    engine = watch(feed, workers=2)
    engine.until_idle_with(road.deliver(feed, early))
    workers = [child for child in engine.children() if "resource_tracker" not in " ".join(child.cmdline())]
    for worker in workers:
        worker.suspend()
    road.deliver(feed, late)
    engine.until(lambda status: status.source.backlog)
    for worker in workers:
        worker.kill()
    engine.until(lambda status: "worker" in alert_kinds(status))
    engine.drain()
    assert_same(engine.export(), road.run())


def test_a_hang_up_is_ignored_and_other_signals_keep_open_work(road, feed, watch):
    names = list(road.files)
    engine = watch(feed, workers=2)
    total = road.deliver(feed, names[::3])
    engine.until(distinct)
    os.killpg(engine.process.pid, signal.SIGHUP)
    engine.until_idle_with(total)
    assert "worker" not in alert_kinds(engine.status())

    for turn, ending in ((1, signal.SIGTERM), (2, signal.SIGINT)):
        before = total
        total += road.deliver(feed, names[turn::3])
        engine.until(lambda status, before=before: distinct(status) > before)
        workers = engine.children()
        os.killpg(engine.process.pid, ending)
        assert engine.exit_status() == 0
        assert not psutil.wait_procs(workers, timeout=60)[1]
        engine.start()
    engine.drain()
    assert_same(engine.export(), road.run())


def test_a_store_with_a_long_path_has_one_engine_and_a_private_socket(road, feed, watch, stitchboard, tmp_path):
    store = tmp_path / ("long name " * 20) / "störe"
    engine = watch(feed, store=store)
    engine.until_idle_with(road.deliver(feed, road.halves()[0]))
    assert "paused" in engine.command("pause").lower()
    (socket,) = (path for path in store.iterdir() if path.is_socket())
    assert stat.S_IMODE(socket.stat().st_mode) & 0o077 == 0

    second = stitchboard("watch", feed, "--store", store, "--headless")
    assert second.returncode == 1
    assert f"pid {engine.process.pid}" in second.stderr
    assert engine.status().running
