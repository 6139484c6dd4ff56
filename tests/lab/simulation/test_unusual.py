"""Unusual traffic is true traffic: a result that deletes any of it has lost a vehicle."""

import dataclasses

import numpy as np
import pytest

import engine
from engine.io.writers.writing import write_fragments
from engine.lab.evaluation.loading import read_clean
from engine.lab.evaluation.result_scan import ResultScan
from engine.lab.evaluation.side_by_side import compare
from engine.lab.simulation.damage import Damage
from engine.lab.simulation.scenes import Scenario, simulate


@pytest.fixture(scope="module")
def scene():
    scenario = Scenario(length=1200, nodes=1, lanes=1, duration=90, westbound=None, unusual=True)
    return simulate(scenario, Damage(longest_track=10, outages=0))


@pytest.fixture
def scan(tmp_path):
    def scanned(vehicles, write=engine.write):
        write(path := tmp_path / "vehicles.json", vehicles)
        return ResultScan("vehicles", list(read_clean(path, engine.ReadOptions(), print)), engine.Settings())

    return scanned


def test_cars_crash_back_up_and_stand_under_new_ids(scene):
    speed = {one.id: np.gradient(one.x, one.timestamp) for one in scene.truth}
    assert np.diff(speed["pile-up1"]).min() / 0.2 == pytest.approx(-45, abs=0.5)
    assert speed["reversing1"].min() == pytest.approx(-10, abs=0.1)
    assert sum(scene.key[one.id] == "breakdown1" and np.ptp(one.x) < 50 for one in scene.fragments) >= 3


def test_no_vehicle_drives_through_another(scene, scan):
    assert scan(scene.truth, write_fragments).overlapping() == 0


def test_deleting_what_stands_loses_the_breakdown_and_the_pile_up(scene, scan):
    def until_it_stands(one):
        moving = np.logical_and.accumulate(np.gradient(one.x) != 0) | one.id.startswith(("e", "r"))
        return dataclasses.replace(one, timestamp=one.timestamp[moving], x=one.x[moving], y=one.y[moving])

    edited = scan(map(until_it_stands, scene.truth), write_fragments)
    assert compare([edited], scan(scene.truth, write_fragments))[1].following.lost == 5


def test_the_method_loses_none(scene, scan):
    result = scan(engine.reconstruct(scene.fragments))
    assert compare([result], scan(scene.truth, write_fragments))[1].following.lost == 0
