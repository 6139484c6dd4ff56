"""A car that is parked in view costs no more for each fragment, however long it has stood. Work is counted."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import build_stage, long_chains
from engine.live.core.build_tasks import build_stored
from engine.live.core.correcting import correct
from engine.protocol import calls
from tests.live.rig import BRIEF, Rig, assert_same, by_run, car

STEP = 5
"""Seconds from one fragment to the next."""


def stands(start, name=None):
    return car(name or f"parked{start}", start, STEP - 0.1, x=700.0, speed=0.0)


class Parking(Rig):
    """A car drives up and then stands, while others pass."""

    def __init__(self, store, stood, name=None):
        super().__init__(store, BRIEF)
        self.name, self.clock = name, 10 + stood
        arrives = [car("arrives", 0, 9.9, x=400.0, speed=30.0)]
        arrives[0].x[:] = 700 - 3 * (10 - (arrives[0].timestamp - arrives[0].timestamp[0])) ** 2
        self.fragments = arrives + [one for start in range(10, self.clock, STEP) for one in self.traffic(start)]
        self.core.builder.long_chains.enabled = True
        self.deliver(self.fragments)
        self.settle()

    def traffic(self, start):
        return [stands(start, self.name), *([car(f"passes{start}", start, x=600.0, y=30.0)] * (start % 20 == 0))]

    def go_on(self, deliveries):
        for _ in range(deliveries):
            self.fragments += (new := self.traffic(self.clock))
            self.clock, self.now = self.clock + STEP, self.now + STEP
            self.deliver(new)
            self.settle()


def test_a_car_that_has_stood_four_times_as_long_costs_the_same(tmp_path, monkeypatch):
    rectified, costs = [], []

    def counting(store, plans):
        rectified.extend(member for plan in plans for member in plan.members)
        return build_stored(store, plans)

    monkeypatch.setattr(build_stage, "build_stored", counting)
    for stood in (1000, 4000):
        rig, steps = Parking(tmp_path / str(stood), stood, name="7"), []
        rectified.clear()
        rig.db.set_progress_handler(lambda steps=steps: steps.append(1), 10)
        rig.go_on(36)  # In which the longer chain is rebuilt once.
        costs.append((len(steps), len(rectified)))
    (short_steps, short_rectified), (long_steps, long_rectified) = costs
    assert long_rectified <= 1.3 * short_rectified
    assert long_steps <= 1.3 * short_steps


@pytest.fixture
def held(tmp_path):
    rig = Parking(tmp_path, 1000)
    rig.go_on(3)
    assert not rig.core.idle
    return rig


def test_a_held_chain_is_brought_up_to_date_once_it_stops_growing(held):
    held.now += long_chains.SILENCE_S + STEP
    held.settle()
    assert held.core.idle
    assert_same(held.trajectories, by_run(held.fragments, **BRIEF))


def test_a_held_chain_is_brought_up_to_date_after_a_kill(held):
    held.restart()
    held.settle()
    assert_same(held.trajectories, by_run(held.fragments, **BRIEF))


def test_a_correction_does_not_wait_for_a_hold(tmp_path):
    rig = Parking(tmp_path, 1000)
    rig.order(correct, calls.Split("arrives", START + 502))
    rig.settle()
    assert_same(rig.trajectories, by_run(rig.fragments, rig.edits, **BRIEF))
