"""Retention never frees what an output still lacks, and the log tells only of what happened."""

import logging
import sqlite3
from types import SimpleNamespace

import pytest

from engine.live.control.order_queue import OrderQueue
from engine.live.core import orders
from engine.live.housekeeping import Housekeeping
from engine.protocol.calls import Pause
from engine.protocol.status import OutputStatus
from engine.store.disk_space import RESERVE
from engine.store.tables.results.trajectories import last_change
from tests.live.rig import stream


@pytest.fixture
def two_days(rig, monkeypatch):
    monkeypatch.setattr("engine.live.housekeeping.time.time", lambda: rig.now)
    rig.deliver([*stream(0, 50), *stream(86400, 86440)])
    rig.order(orders.change_settings, {"retention_days": 1}, ())
    rig.drain()
    return rig


def output(lost=""):
    return SimpleNamespace(
        settled=False, reached=0, state=OutputStatus("copy", 0, lost), notify=lambda urgent=False: None
    )


def test_retention_waits_for_the_outputs_and_spares_what_came_meanwhile(two_days):
    rig, copy = two_days, output()
    housekeeping = Housekeeping(rig.store, [copy])
    housekeeping.turn(rig.core)
    copy.reached = last_change(rig.db)
    rig.deliver(stream(1000, 1020))
    rig.settle()
    assert rig.status.trajectories == 11
    assert (rig.store / RESERVE).stat().st_size > 0
    copy.settled = True
    housekeeping.turn(rig.core)
    rig.settle()
    assert [one.id for one in rig.trajectories][:3] == ["n1-1000", "n1-1010", "n1-86400"]


def test_retention_frees_nothing_while_an_output_is_lost(two_days):
    copy = output(lost="no server")
    copy.settled = True
    Housekeeping(two_days.store, [copy]).turn(two_days.core)
    two_days.settle()
    assert two_days.status.trajectories == 9


def test_retention_waits_for_unread_input_which_may_be_of_any_day(two_days):
    Housekeeping(two_days.store, []).turn(two_days.core, backlog=True)
    two_days.settle()
    assert two_days.status.trajectories == 9


def test_an_order_is_on_the_disk_before_its_reply(rig):
    statements = []
    rig.db.set_trace_callback(statements.append)
    waiting = OrderQueue(rig.store, lambda core: None)
    waiting.put(Pause(), "tester").add_done_callback(lambda _: statements.append("reply"))
    waiting.carry_out(rig.core)
    assert statements.index("PRAGMA synchronous = FULL") < statements.index("COMMIT") < statements.index("reply")


def test_an_order_that_is_not_committed_is_not_logged(rig, caplog):
    caplog.set_level(logging.INFO, "stitchboard")
    with pytest.raises(sqlite3.OperationalError), rig.core.step(rig.now):
        orders.pause(rig.core, (), "tester")
        rig.db.execute("no such statement")
    rig.restart()
    rig.order(orders.pause, (), paused=False)
    assert caplog.messages == ["resumed all segments (tester)"]
