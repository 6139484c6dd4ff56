import json
import shutil
import threading
from functools import partial

import pytest

from console.apps.inspect import InspectApp
from console.screens.confirm import ConfirmScreen
from console.screens.tune import TuneScreen
from console.widgets.time_space import TimeSpace
from engine.io.readers.options import ReadOptions
from engine.live.inspection import open_file
from engine.model.settings import Settings
from engine.views.inspection import scanning
from engine.views.inspection import summary as survey
from tests.console.driving import SIZES, inspecting, picture, press, until


async def save_as(pilot, name):
    await press(pilot, "w")
    pilot.app.screen.query_one("Input").value = str(name)
    await press(pilot, "enter")


async def test_the_tables_sort_and_show_file_text_as_it_is(traffic_file):
    async with inspecting(traffic_file) as (pilot, screen):
        assert screen.summary.fragments == 50
        assert screen.summary.rejected == 1
        await press(pilot, "s", "s", "S")
        assert {entry.id for entry in screen.tables.fragments.items[:2]} == {"fast0", "fast1"}
        await press(pilot, "end")
        assert screen.tables.fragments.selected.speed == min(entry.speed for entry in screen.tables.fragments.items)
        await press(pilot, "enter")
        await until(pilot, "from A to B")
        assert pilot.app.screen.lane > 0
        await press(pilot, "escape", "tab", "enter")
        await until(pilot, r"[bold]\x1b[31mbad")


async def test_the_first_screen_does_not_wait_for_the_file(traffic_file, monkeypatch):
    go_on = threading.Event()

    def slowly(read, *arguments, **options):
        for batch in read(*arguments, **options):
            yield batch
            go_on.wait()

    monkeypatch.setattr(scanning, "_CHUNK_FRAGMENTS", 10)
    monkeypatch.setattr(survey, "read_chunks", partial(slowly, survey.read_chunks))
    app = InspectApp(traffic_file, ReadOptions(), Settings(), 1)
    async with app.run_test() as pilot:
        screen = app.screen
        await until(pilot, "10 usable")
        assert "reading" in picture(app)
        assert screen.tables.fragments.row_count == 10
        await pilot.press("r")
        go_on.set()
        await until(pilot, lambda: screen.outcome)
        assert screen.outcome.used + len(screen.outcome.findings) == 50


async def test_it_reconstructs_tunes_and_saves_what_run_would(traffic_file, tmp_path, stitchboard):
    async with inspecting(traffic_file, workers=2) as (pilot, screen):
        await pilot.press("l")
        await until(pilot, "residual, ft")
        assert isinstance(pilot.app.screen, TuneScreen)
        before = screen.outcome
        assert len(before.trajectories) == 26
        await press(pilot, "down", *"50", "enter", "a", "1")
        await until(pilot, "Reconstructing")
        await press(pilot, "escape")
        await until(pilot, lambda: screen.outcome is not before and not screen.doing)
        assert screen.outcome.residual > before.residual
        await save_as(pilot, "saved.json")
        await until(pilot, "Saved 26 trajectories")
    assert (
        stitchboard("run", traffic_file, "--out", "run.json", "--set", "lambda2_x=50", "--workers", 1).returncode == 0
    )
    saved, ran = (
        {d["_id"]: d for d in json.loads((tmp_path / name).read_text())} for name in ("saved.json", "run.json")
    )
    assert saved == ran


async def test_saving_never_overwrites_the_input_and_asks_before_any_other_file(traffic_file, tmp_path):
    (tmp_path / "link.jsonl").symlink_to(traffic_file)
    (other := tmp_path / "other.csv").write_text("mine")
    original = traffic_file.read_bytes()
    async with inspecting(traffic_file) as (pilot, screen):
        await press(pilot, "r")
        await until(pilot, lambda: screen.outcome and not screen.doing)
        await save_as(pilot, "link.jsonl")
        await until(pilot, "is an input")
        await press(pilot, "escape")
        await save_as(pilot, other)
        await until(pilot, lambda: isinstance(pilot.app.screen, ConfirmScreen))
        await press(pilot, "enter")
        assert other.read_text() == "mine"
        await save_as(pilot, other)
        await until(pilot, lambda: isinstance(pilot.app.screen, ConfirmScreen))
        await press(pilot, "y")
        await until(pilot, "Saved")
    assert other.read_text() != "mine"
    assert traffic_file.read_bytes() == original


async def test_a_file_too_large_to_hold_is_still_shown(traffic_file, monkeypatch):
    monkeypatch.setattr(open_file, "MOST_SAMPLES", 100)
    async with inspecting(traffic_file) as (pilot, screen):
        await press(pilot, "r")
        await until(pilot, "stitchboard run")
        assert screen.summary.fragments == 50
        assert screen.outcome is None


async def test_the_picker_opens_a_file_and_says_why_it_cannot_open_another(traffic_file, tmp_path):
    (tmp_path / "[b]days").mkdir()
    shutil.copy(traffic_file, tmp_path / "[b]days" / "monday.jsonl")
    (tmp_path / "empty.json").touch()
    async with inspecting(shutil.copy(traffic_file, tmp_path / "first.jsonl")) as (pilot, screen):
        await press(pilot, "i", *"emp", "enter")
        await until(pilot, "It cannot be read")
        await until(pilot, lambda: pilot.app.screen is screen)
        await press(pilot, "i", *"day", "tab", "enter")
        await until(pilot, lambda: getattr(pilot.app.screen, "path", None) == tmp_path / "[b]days" / "monday.jsonl")
        await until(pilot, "50 usable")
        await press(pilot, "q")
        assert pilot.app.screen is screen


async def test_a_needed_flag_is_asked_for_beside_the_first_rows(tmp_path):
    rows = [f"{car},{frame},{100 * car + 3 * frame},6" for car in (1, 2) for frame in range(60)]
    (path := tmp_path / "frames.csv").write_text("\n".join(["id,frame,x_ft,y_ft", *rows]))
    app = InspectApp(path, ReadOptions(), Settings(), 1)
    async with app.run_test() as pilot:
        await until(pilot, "This file needs --fps")
        assert "id,frame,x_ft,y_ft" in picture(app)
        await press(pilot, "x", "enter")
        await until(pilot, "--fps takes a number")
        await press(pilot, "backspace", *"25", "enter")
        await until(pilot, "Raw fragments, usable")


async def test_an_unreadable_file_ends_the_app_with_the_cause(tmp_path):
    (path := tmp_path / "empty.json").touch()
    app = InspectApp(path, ReadOptions(), Settings(), 1)
    async with app.run_test() as pilot:
        await until(pilot, lambda: app.failure)
    assert "empty" in app.failure


@pytest.mark.parametrize("size", SIZES, ids=str)
async def test_snapshot(traffic_file, size, snapshot):
    async with inspecting(traffic_file, size, theme="monochrome") as (pilot, screen):
        await press(pilot, "down")
        plot = screen.query_one(TimeSpace)
        await until(pilot, lambda: (plot.raster.width, plot.raster.height) == plot.pixels)
        await press(pilot)
        assert picture(pilot.app) == snapshot
