import pytest

from console.screens import detail
from tests.console.driving import attached, column, picture, press, until
from tests.support import small_road


async def test_a_trajectory_is_found_and_taken_apart(engine):
    async with attached(engine.store) as pilot:
        await press(pilot, "enter", "right")
        listing = pilot.app.screen
        assert listing.segment == "north/wb"
        assert listing.page == "trajectories"
        assert "← → page" in picture(pilot.app)
        assert column(listing, 0) == [*(f"w{number:02}a" for number in range(29, -1, -1)), "old-w00a"]
        await press(pilot, "s")
        assert column(listing, 0)[:2] == ["old-w00a", "w00a"]

        await press(pilot, "slash", *"w07", "enter", "enter")
        screen = pilot.app.screen
        pieces = screen.detail.pieces
        assert [(piece.id, piece.kind) for piece in pieces] == [("w07a", "start"), ("w07b", "link"), ("w07c", "merge")]
        assert pieces[1].gap_s > 0 > pieces[2].gap_s
        assert f"{pieces[1].cost:.2f}" in picture(pilot.app)
        assert f"{pieces[1].confidence:.2f}" in picture(pilot.app)
        assert "imputed in 1 stretch" in picture(pilot.app)
        assert max(screen.residuals.curves[-1].values) == pytest.approx(12, abs=1.5)
        assert len(screen.residuals.curves[-1].values) == screen.detail.outliers

        await press(pilot, "down", "d")
        diagram = pilot.app.screen
        assert diagram.box.t0 < pieces[1].start < pieces[1].end < diagram.box.t1
        await until(pilot, "lane 1 of 1")


async def test_the_lists_of_a_stopped_store(store):
    async with attached(store) as pilot:
        await press(pilot, "x")
        screen = pilot.app.screen
        assert column(screen, 1) == [small_road.HOSTILE]
        assert "[boldred]x\\x1b[2J" in "".join(picture(pilot.app).split())  # It may be wrapped.
        assert "all.jsonl" in screen.entries[0].note
        await press(pilot, "right")
        assert "No fragment was dropped." in picture(pilot.app)
        await press(pilot, "7")
        assert "engine started" in column(screen, 2)[-1]
        await press(pilot, "8")
        days = dict(zip(column(screen, 0), column(screen, 2), strict=True))
        assert days["2023-11-15 today"] == "40"
        assert days["2023-11-14 Tue"] == "1"
        await press(pilot, "left_square_bracket")
        assert screen.segment == "south/eb"
        assert column(screen, 2) == ["10"]


async def test_going_to_the_end_of_a_list_fetches_more(store, monkeypatch):
    monkeypatch.setattr(detail, "_FIRST_ROWS", 12)
    async with attached(store) as pilot:
        await press(pilot, "enter", "2")
        assert "newest 12 rows" in picture(pilot.app)
        await press(pilot, "end", "end")
        assert len(pilot.app.screen.entries) == small_road.VEHICLES[-1] + 1
