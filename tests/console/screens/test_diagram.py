import pytest
from msgspec.structs import replace
from textual.events import Key

from console.screens import diagram
from console.screens.diagram import DiagramScreen
from engine.io.readers.options import ReadOptions
from engine.model.errors import StitchboardError
from engine.model.settings import Settings
from engine.protocol.pictures import Road
from engine.protocol.questions import AskExtent
from engine.views.inspection.summary import FileScan
from tests.console.driving import SIZES, picture, press, showing, until
from tests.views.diagrams.traffic import documents, write


class Source:
    """A real file's diagram, which can seem to grow and to go away."""

    time_zone, day, newest = "America/Chicago", None, None

    def __init__(self, path, live=False):
        scan = FileScan(path)
        list(scan.read(ReadOptions(), Settings(), 1))
        self.path_sample, self.live = scan.path_sample, live
        self.grown, self.gone, self.asked = 0, False, None

    def roads(self):
        if self.gone:
            raise StitchboardError("the engine has gone")
        return self.path_sample.roads()

    def extent(self, road):
        extent = self.path_sample.extent(road)
        return replace(extent, box=replace(extent.box, t1=extent.box.t1 + self.grown))

    def ask(self, question):
        if isinstance(question, AskExtent):
            return self.extent(question.road)
        self.asked = question.request
        return self.path_sample.raster(question.request)


async def test_pan_and_zoom_stay_within_the_traffic(traffic_file):
    source = Source(traffic_file)
    async with showing(DiagramScreen(source)) as pilot:
        whole = source.asked.box
        await press(pilot, "left")
        assert source.asked.box == whole == source.extent(Road(-1)).box
        await press(pilot, "plus", "plus")
        near = source.asked.box
        assert near.t1 - near.t0 == pytest.approx((whole.t1 - whole.t0) / 1.6**2)
        await press(pilot, "right", "up")
        assert source.asked.box.t0 > near.t0
        assert source.asked.box.x0 < near.x0, "up is downstream, which is to smaller x when westbound"
        await press(pilot, "0")
        assert source.asked.box == whole


@pytest.mark.parametrize("series", ["timestamp", "x_position"])
async def test_a_far_off_fragment_does_not_stretch_the_diagram(tmp_path, series):
    usual = documents()
    outlier = usual[0] | {"_id": "outlier", series: [value + 1e6 for value in usual[0][series]]}
    source = Source(write(tmp_path / "outlier.jsonl", [*usual, outlier]))
    async with showing(DiagramScreen(source)) as pilot:
        first = source.asked.box
        assert first == Source(write(tmp_path / "usual.jsonl", usual)).extent(Road(-1)).box
        assert "outliers left out" in picture(pilot.app)
        await press(pilot, "0")
        assert source.asked.box == source.extent(Road(-1)).box != first
        await press(pilot, "0", "d", "d")
        assert source.asked.box.x1 == first.x1


async def test_following_says_so_when_there_is_no_engine(traffic_file):
    source = Source(traffic_file, live=True)
    async with showing(DiagramScreen(source)) as pilot:
        source.live = False
        await until(pilot, "NO ENGINE")
        source.live = True
        await until(pilot, "FOLLOWING")


async def test_lane_layer_drawing_units_and_road_each_have_a_key(traffic_file):
    source = Source(traffic_file)
    async with showing(DiagramScreen(source, "east/wb")) as pilot:
        assert source.asked.road == Road(-1, "east/wb")
        await press(pilot, "l", "l", "r")
        assert source.asked.lane.y0 < 18 < source.asked.lane.y1
        assert "lane 2 of 3 · 8 raw fragments" in picture(pilot.app)
        assert "16:14" in picture(pilot.app), "clocks read in the source's zone"
        await press(pilot, "v", "u")
        assert source.asked.drawing != "auto"
        assert "mph" in picture(pilot.app)
        await press(pilot, "S")
        assert source.asked.road == Road(-1, "west/wb")
        await press(pilot, "d", "c")
        assert source.asked.road == Road(1)
        assert source.asked.lane is None


async def test_it_follows_until_panned_back_and_outlives_its_source(traffic_file, monkeypatch):
    monkeypatch.setattr(diagram, "_REFRESH", 0.05)
    source = Source(traffic_file, live=True)
    async with showing(screen := DiagramScreen(source)) as pilot:
        end = source.extent(Road(-1)).box.t1
        source.grown = 500
        await until(pilot, lambda: screen.box and screen.box.t1 == pytest.approx(end + 500, abs=1e-3))
        await pilot.press("left")
        held, source.grown, source.gone = screen.box, 900, True
        await until(pilot, "! the engine has gone")
        source.gone = False
        await until(pilot, lambda: "gone" not in picture(pilot.app))
        assert screen.box == held
        assert screen.following is False
        await pilot.press("f")
        await until(pilot, lambda: screen.box.t1 == pytest.approx(end + 900, abs=1e-3))


async def test_a_segment_without_traffic_says_so(traffic_file):
    async with showing(DiagramScreen(Source(traffic_file), "[b]far/wb")) as pilot:
        await press(pilot, "plus", "l", "left")
        assert "There is no traffic on [b]far/wb yet." in picture(pilot.app)


@pytest.mark.parametrize("size", SIZES, ids=str)
async def test_snapshot(traffic_file, size, snapshot):
    async with showing(DiagramScreen(Source(traffic_file)), size, theme="monochrome") as pilot:
        await press(pilot, "l", "plus")
        assert picture(pilot.app) == snapshot


async def test_w_saves_the_view_as_a_picture(traffic_file, tmp_path):
    async with showing(DiagramScreen(Source(traffic_file))) as pilot:
        await press(pilot, "l", "w", *"a.jpg", "enter")
        assert "must end in" in picture(pilot.app)
        await press(pilot, *["backspace"] * 3)
        for key, character in (*zip("svg", "svg", strict=True), ("enter", "\r")):  # In one burst, as over a slow line.
            pilot.app.post_message(Key(key, character))
        await until(pilot, "Saved a.svg")
    assert all(text in (tmp_path / "a.svg").read_text() for text in ("Westbound, lane 1: trajectories", "(CST)"))
