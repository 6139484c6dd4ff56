"""Finding, picking, reviewing and correcting in the console, on a store and on a file."""

import json
from datetime import UTC
from pathlib import Path

from textual.screen import Screen

from console.screens.review import ReviewScreen
from console.screens.trajectory import TrajectoryScreen
from console.widgets.review_table import ReviewTable
from engine.io.correction_files import read_corrections
from engine.io.writers.writing import write_fragments
from engine.method.assembly.assemble import assemble
from engine.method.corrections.edits import edits_of
from engine.method.in_memory import link_fragments
from engine.model.settings import Settings
from engine.protocol.review import AskCorrections, ReviewItem
from tests.console.driving import attached, inspecting, picture, press, showing, until
from tests.method.corrections.rough import rough_traffic


async def test_find_a_vehicle_split_it_and_undo(engine):
    async with attached(engine.store, (80, 24)) as pilot:
        await press(pilot, "g", *"e01c", "down", "y")
        assert pilot.app.clipboard == "e01a"
        await press(pilot, "enter")
        assert isinstance(pilot.app.screen, TrajectoryScreen)
        await press(pilot, "v", "down")
        assert "after 0.8 s it continues e01a" in picture(pilot.app)
        await press(pilot, "s")
        await until(pilot, "correction 1: split e01a at 12:00:17.0; now e01a and e01b")
        assert "─ result ─" in picture(pilot.app)
        assert {one["_id"] for one in engine.export() if one["corrected"]} == {"e01a", "e01b"}
        await press(pilot, "u")
        assert "3 tracklets" in picture(pilot.app)
        assert not any(one["corrected"] for one in engine.export())


async def test_find_by_place_and_pick_in_the_diagram_but_change_nothing_read_only(store):
    async with attached(store, read_only=True) as pilot:
        await press(pilot, "question_mark", "g")
        assert "Find a vehicle by id" in picture(pilot.app)
        await press(pilot, "escape", "colon", *"find a veh")
        await until(pilot, "key: g")
        await press(pilot, "enter")
        await until(pilot, "id, or time @ place")
        await press(pilot, *"nobody")
        assert "no trajectory or fragment has the id 'nobody'" in picture(pilot.app)
        await press(pilot, "ctrl+u", *"12:00:30 @ 600 eb", "down")
        assert pilot.app.screen.selected_id == "e02a"
        await press(pilot, "d", "p")
        assert pilot.app.screen.selected_id == "e02a"
        await press(pilot, *["shift+right"] * 6)
        assert pilot.app.screen.selected_id == "e03a"
        await press(pilot, "enter")
        await until(pilot, "Trajectory  e03a")
        await press(pilot, "v", "x")
        assert "This console is read-only." in picture(pilot.app)
        assert "undo" not in picture(pilot.app)
        assert pilot.app.connection.ask(AskCorrections()) == []


async def test_review_a_file_and_save_its_corrections():
    write_fragments("rough.json", rough_traffic())
    async with inspecting(Path("rough.json")) as (pilot, inspect):
        await press(pilot, "v")
        review = pilot.app.screen
        assert isinstance(review, ReviewScreen)
        first, second, *_ = items = review.table.items
        assert [one.gain for one in items] == sorted((one.gain for one in items), reverse=True)
        await press(pilot, "a")
        assert first.tracklet not in [one.tracklet for one in review.table.items]
        assert review.table.selected.tracklet == second.tracklet
        await press(pilot, "u")
        assert review.table.selected == first
        await press(pilot, "c")
        assert review.table.items[-1] == first
        await press(pilot, "o")
        assert "corrected" in picture(pilot.app)
        await press(pilot, "escape", "q")
        assert "not saved" in picture(pilot.app)
        await press(pilot, "n", "v", "w", "enter", "escape", "w", "enter")
        await until(pilot, lambda: not inspect.doing and Path("rough.trajectories.json").exists())

    edits = edits_of(read_corrections(Path("rough.corrections.json")))
    wanted = assemble(link_fragments(rough_traffic(), Settings(), edits=edits).chains)
    saved = json.loads(Path("rough.trajectories.json").read_text())
    assert edits
    assert sorted(str([one["fragment_ids"], one["corrected"]]) for one in saved) == sorted(
        str([one.fragment_ids, one.corrected]) for one in wanted
    )


async def test_items_with_one_cause_are_one_row_until_it_is_opened():
    items = [
        ReviewItem(bytes([n]), b"", b"", 0.5, "start", 0.0, "a/wb", f"f{n}", f"t{n}", 0.4, "outage of a" * (n != 1))
        for n in range(4)
    ]
    async with showing(Screen()) as pilot:
        await pilot.app.screen.mount(table := ReviewTable(UTC, None, set()))
        table.fill(items, "")
        await until(pilot, "3 items")
        assert table.items == items[:2]
        table.open_or_close_group()
        assert table.items == items
