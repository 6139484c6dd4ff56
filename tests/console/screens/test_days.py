"""The screen of days, and the other screens on a day that was opened there."""

import pytest

from console.wording.events import grouped, in_lines
from engine.model.records import Problem
from tests.console.driving import attached, picture, press
from tests.live.days.week import close, play, traffic
from tests.live.rig import Rig, car


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """An outage on the first day, which the vehicles are imputed across. Then a missing day, and a sound one."""
    rig = Rig(tmp_path_factory.mktemp("store"), {"calibrate": "off"})
    play(rig, [*traffic(dead=["n2"]), *traffic(2)])
    close(rig)
    rig.db.close()
    return rig.store


async def test_enter_on_an_outage_shows_it_in_the_diagram_which_goes_to_a_typed_time(week):
    async with attached(week, (80, 24)) as pilot:
        await press(pilot, "y", "down", "down")
        assert "1 of 3 ready to hand over" in picture(pilot.app)
        assert "XXXX" in picture(pilot.app)
        await press(pilot, "tab", "enter")
        assert "2023-11-15 12:00:32 to 12:02:31" in picture(pilot.app)
        assert "~~~" in picture(pilot.app)
        await press(pilot, "j", *"15:00", "enter")
        assert "the traffic is from 2023-11-15 12:00:00" in picture(pilot.app)
        await press(pilot, "ctrl+u", *"2023-11-17T12:02", "enter")
        assert "2023-11-17 12:01:00 to 12:02:59" in picture(pilot.app)
        assert "Wed" not in picture(pilot.app)


async def test_an_opened_day_is_on_every_screen_until_it_is_left(week):
    async with attached(week, (80, 24)) as pilot:
        await press(pilot, "y", "end", "enter")
        for key, fact in {
            "o": "n2 reported nothing",
            "d": "2023-11-15 12:",
            "v": "Review",
            "l": "n1-0-",
            "r": "2023-11-15 00:00",
        }.items():
            await press(pilot, key)
            assert "2023-11-15 Wed" in picture(pilot.app).splitlines()[0]
            assert fact in picture(pilot.app)
            await press(pilot, "escape")
        await press(pilot, "escape", "o")
        assert "no bad place" in picture(pilot.app)


def test_the_events_panel_adds_up_repeats_and_leaves_the_ids_to_the_detail(tmp_path):
    rig, cause = Rig(tmp_path), "it moves against its direction, 1, which is left out; 1 means that x grows"
    for numbers in (range(40), [40]):
        problems = {bytes([n]): Problem("warning", "feed/a.json", f"byte {n}", cause, f"car{n}") for n in numbers}
        rig.deliver([car(f"car{n}", n, node="videonode3") for n in numbers], problems=problems)
    ((event, words),) = grouped(reversed(rig.status.events))
    assert words == "videonode3: 41 fragments move against their direction"
    assert "byte 40, id car40" in event.text
    assert in_lines(words, 20, 2) == ["videonode3: 41", "fragments move …"]
