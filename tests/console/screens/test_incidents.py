"""A day's incidents, on their screen and in the day's report."""

import json

import numpy as np
import pytest

import engine
from tests.console.commands.conftest import call  # noqa: F401
from tests.console.driving import attached, picture, press
from tests.live.days.week import close, play, traffic
from tests.live.rig import Rig

NOON = 1_700_049_600


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two cars brake hard, further apart in time than the screen searches at once."""
    rig, t = Rig(tmp_path_factory.mktemp("store"), {"calibrate": "off"}), np.arange(0, 12, 0.04)
    x = np.cumsum(np.interp(t, [5, 8], [90, 30])) * 0.04
    cars = [engine.Fragment(id=f"car{n}", timestamp=NOON + 1000 * n + t, x=x, y=18 + 0 * t, node="n1") for n in (0, 1)]
    play(rig, [*cars, *traffic(seconds=range(30, 990, 40))])
    close(rig)
    rig.db.close()
    return rig.store


async def test_a_days_incidents_are_listed_and_open_in_the_diagram(store):
    async with attached(store, (80, 24)) as pilot:
        await press(pilot, "y", "end", "i")
        assert "2 incidents" in picture(pilot.app)
        await press(pilot, "k", "down", "enter")
        assert "2023-11-15 12:16:" in picture(pilot.app)


def test_the_report_counts_them_and_the_command_lists_them(call, store):  # noqa: F811
    assert "2 hard brakings" in call("report 2023-11-15 --store", store)[1]
    assert [one["trajectory"] for one in json.loads(call("incidents --json --from 12:10 --store", store)[1])] == [
        "car1"
    ]
