"""No operation does more work on a larger store. Work is counted in SQLite's own steps, not timed."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.core.core import Core
from engine.store.tables.results.trajectories import read_trajectories
from tests.live.rig import BRIEF, Rig, car, stream

SPAN = 2500
"""Seconds. Even the small store reaches further than late input can change the calibration."""


def restart(rig, end):
    rig.core = Core(rig.db, rig.now)
    rig.settle()


def rerun(rig, end):
    rig.order(orders.change_settings, {"lambda2": 5}, ())
    rig.order(orders.rerun, (), START + 300, START + 900)
    rig.settle()


def late_input(rig, end):
    rig.deliver([car("late", 605, x=300.0)])
    rig.settle()


def live_input(rig, end):
    rig.deliver(stream(end, end + 30))
    rig.settle()


def status(rig, end):
    assert rig.status.idle


def export(rig, end):
    assert len(list(read_trajectories(rig.db, START + 600, START + 695))) == 10


@pytest.fixture(scope="module")
def rigs(tmp_path_factory):
    made = {end: Rig(tmp_path_factory.mktemp("store"), BRIEF) for end in (SPAN, 6 * SPAN)}
    for end, rig in made.items():
        rig.deliver(stream(0, end))
        rig.settle()
    return made


def steps(operation, rig, end):
    counted = []
    rig.db.set_progress_handler(lambda: counted.append(1), 10)
    operation(rig, end)
    rig.db.set_progress_handler(None, 0)
    return len(counted)


@pytest.mark.parametrize("operation", [status, restart, rerun, late_input, live_input, export])
def test_a_store_six_times_as_large_costs_the_same(rigs, operation):
    small, large = (steps(operation, rig, end) for end, rig in rigs.items())
    assert large <= 1.2 * small
