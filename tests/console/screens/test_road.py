"""The road screen and the reasons for splits, on a store and on a file of the same traffic."""

import numpy as np
import pytest

from console.data.connection import Connection
from engine.io.writers.documents import raw_document_of
from engine.lab.simulation.scenes import START
from engine.protocol.questions import AskRoad
from tests.console.driving import attached, inspecting, picture, press, until
from tests.live.rig import SHORT_LINKS, Rig, car, changed
from tests.support.small_road import write


def fragments():
    """Nobody sees x 600 to 700, and from 100 s on every vehicle is lost at x 240. Two tracks switch IDs."""
    for time in range(0, 200, 4):
        if time < 100:
            yield car(f"a{time}", time, 10.0)
        else:
            yield car(f"a{time}", time)
            yield car(f"b{time}", time + 7, 3.0, x=420.0)
        yield car(f"c{time}", time + 700 / 60, 2.0, x=700.0)
    for name, before, after in (("jumper", 30.0, 42.0), ("other", 42.0, 30.0)):
        fragment = car(name, 50, 8.0)
        yield changed(fragment, y=np.where(fragment.timestamp < START + 54, before, after))


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    write(folder / "road.jsonl", map(raw_document_of, fragments()))
    rig = Rig(folder, SHORT_LINKS)
    rig.deliver(fragments())
    rig.drain()
    rig.db.close()
    return folder


async def test_a_key_leads_from_the_health_badge_to_the_place_and_on_to_the_diagram(broken):
    async with attached(broken, (80, 24)) as pilot:
        assert "POOR OUTPUT" in picture(pilot.app)
        assert "! n1/eb" in picture(pilot.app)
        await press(pilot, "o")
        road = pilot.app.screen
        worst, *others = road.plot.survey.sites
        assert worst.kind == "break"
        assert round(worst.from_ft) == 240
        assert round(worst.since - START) == 104
        assert not any(worst.trend[:3])
        assert all(worst.trend[4:])
        (blind,) = [site for site in others if site.kind == "blind"]
        assert (blind.from_ft, blind.to_ft) == pytest.approx((600, 700), abs=15)
        assert "1 BAD PLACE" in picture(pilot.app)
        assert "25 vehicles" in picture(pilot.app)
        await press(pilot, "w", "w")
        assert "today" in picture(pilot.app)
        assert road.plot.selected.text == worst.text
        await press(pilot, "enter")
        box = pilot.app.screen.box
        assert box.x0 < 240 < box.x1 < 500
        assert box.t0 < worst.time <= box.t1


async def test_a_file_has_the_same_road_as_its_store_and_lists_its_splits(broken):
    async with inspecting(broken / "road.jsonl", settings=SHORT_LINKS) as (pilot, screen):
        await press(pilot, "o")
        await until(pilot, "BAD PLACE")
        (in_file,), (in_store,) = (
            pilot.app.screen.plot.survey.carriageways,
            Connection(broken).ask(AskRoad(None)).carriageways,
        )
        assert in_file.quality == in_store.quality
        assert in_file.quality.breaks == 25
        assert in_file.quality.cuts == 2
        (split,) = [one for one in screen.tables.problems.items if (one.kind, one.place) == ("split", "id jumper")]
        assert split.cause == "after 4.0 s, kept apart: the track jumps across the road"


async def test_a_trajectorys_page_says_why_it_is_split_and_where_the_rest_went(broken):
    async with attached(broken) as pilot:
        await press(pilot, "enter", "2", "slash", *"jumper", "enter", "enter")
        piece, _ = pilot.app.screen.detail.pieces
        assert piece.end - piece.start == pytest.approx(3.9, abs=0.01)
        assert piece.splits == [
            "split at its end (the track jumps across the road): the 4.0 s after went to trajectory other"
        ]
        assert "start*" in picture(pilot.app)
        assert "the 4.0 s after went to" in picture(pilot.app)


def test_the_commands_print_the_road_and_the_splits(broken, stitchboard):
    road = stitchboard("calibration", "--store", broken, env={"LC_ALL": "C"}).stdout
    assert road.isascii()
    assert "break here" in road
    assert "no camera sees these" in road
    split, _ = sorted(stitchboard("dropped", "--cuts", "--store", broken).stdout.splitlines())
    assert split.endswith("at 12:00:54.0, id jumper: split: the track jumps across the road")
