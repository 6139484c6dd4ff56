"""Retention never frees what an output still lacks, and the log tells only of what happened."""

import logging
import sqlite3
from types import SimpleNamespace

import pytest

from engine.live.core import orders
from engine.live.housekeeping import Housekeeping
from engine.protocol.status import OutputStatus
from engine.store.disk_space import RESERVE
from tests.live.rig import stream


@pytest.fixture
def two_days(rig, monkeypatch):
    monkeypatch.setattr("engine.live.housekeeping.time.time", lambda: rig.now)
    rig.deliver([*stream(0, 50), *stream(86400, 86430)])
    rig.order(orders.change_settings, {"retention_days": 1}, ())
    rig.drain()
    return rig


def output(lost=""):
    return SimpleNamespace(settled=False, state=OutputStatus("copy", 0, lost), notify=lambda urgent=False: None)


def test_retention_waits_for_the_outputs_and_spares_what_came_meanwhile(two_days):
    rig, copy = two_days, output()
    housekeeping = Housekeeping(rig.store, [copy])
    housekeeping.turn(rig.core)
    rig.deliver(stream(1000, 1020))
    rig.settle()
    assert rig.status.trajectories == 10
    assert (rig.store / RESERVE).stat().st_size > 0
    copy.settled = True
    housekeeping.turn(rig.core)
    rig.settle()
    assert [one.id for one in rig.trajectories] == ["n1-1000", "n1-1010", "n1-86400", "n1-86410", "n1-86420"]


def test_retention_frees_nothing_while_an_output_is_lost(two_days):
    copy = output(lost="no server")
    copy.settled = True
    Housekeeping(two_days.store, [copy]).turn(two_days.core)
    two_days.settle()
    assert two_days.status.trajectories == 8


def test_an_order_that_is_not_committed_is_not_logged(rig, caplog):
    caplog.set_level(logging.INFO, "stitchboard")
    with pytest.raises(sqlite3.OperationalError), rig.core.step(rig.now):
        orders.pause(rig.core, (), "tester")
        rig.db.execute("no such statement")
    rig.restart()
    rig.order(orders.pause, (), paused=False)
    assert caplog.messages == ["resumed all segments (tester)"]
