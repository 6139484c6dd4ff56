"""Real trackers' vehicles are kept, as the README of the real files expects, and clean input stays as it is."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import engine

SHARED = Path(__file__).parents[3] / "shared"
FT_S_A_MPH = 5280 / 3600


def reconstructed(path, **options):
    fragments = list(engine.read(path, options=engine.ReadOptions(**options), on_problem=lambda _: None))
    return fragments, list(engine.reconstruct(fragments, on_problem=lambda _: None))


def kept(trajectories):
    return {name for one in trajectories for name in one.fragment_ids}


@pytest.fixture(scope="module")
def one_camera():
    return reconstructed(SHARED / "real" / "i24_one_camera.csv", road="auto")


def test_one_camera_keeps_the_vehicles_that_cross_it(one_camera):
    fragments, trajectories = one_camera
    crossing = {one.id for one in fragments if np.ptp(one.x) > 120 and 1 <= np.ptp(one.timestamp) <= 4}
    assert len(crossing) == 107
    assert len(crossing & kept(trajectories)) >= 102


def test_one_cameras_hooks_and_stalls_are_not_taken_for_driving(one_camera):
    _, trajectories = one_camera
    assert max(np.abs(np.gradient(one.x, one.timestamp)).max() for one in trajectories) <= 110 * FT_S_A_MPH
    assert sum("hard_braking" in one.quality_flags for one in trajectories) <= 3  # "Hardly any", of over a hundred.
    assert not any(one.calibration for one in trajectories)


def test_the_tracker_of_2021_keeps_every_id_that_travels():
    fragments, trajectories = reconstructed(SHARED / "real" / "i24_tracker_2021.csv")
    travelling = {one.id for one in fragments if abs(one.x[-1] - one.x[0]) > 150}
    assert len(travelling) == 70
    assert travelling <= kept(trajectories)


def test_a_truth_comes_out_as_it_went_in(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # The tool needs uv.
    subprocess.run([SHARED / "tools" / "scene", "ngsim", tmp_path], check=True, env=os.environ | {"PATH": path})
    vehicles, trajectories = reconstructed(tmp_path / "truth.json")
    assert sorted(one.fragment_ids for one in trajectories) == sorted([one.id] for one in vehicles)
