import math
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from console.plots.axes import clock_ticks, number_ticks
from console.plots.curves import Curve, chart_lines
from console.plots.rasters import Scales, moved, time_space_lines
from console.plots.sparklines import trend
from console.style.look import Look
from console.style.terminal_filters import to_ascii
from console.style.theming import shipped
from engine.protocol.pictures import EMPTY, Box, Raster

COLOUR, ASCII = Look(shipped("dark")), Look(shipped("dark"), ascii_only=True)


def text(lines):
    return ["".join(segment.text for segment in line) for line in lines]


def test_a_trend_tells_zero_from_little_and_from_nothing():
    assert trend([999, 0, 1, 50, 100], 4, COLOUR) == "▁▂▄▇"
    assert trend([0, 6], 4, ASCII) == "_#  "


@pytest.mark.parametrize("look", [ASCII, Look(shipped("dark"), depth="none"), Look(shipped("monochrome"))])
def test_speed_reads_without_colour(look):
    speeds = bytes([0, 40, 70, 110, EMPTY])
    row = text(time_space_lines(Raster(Box(0, 5, 0, 10), 1, 5, 2, speeds * 2), look, Scales()))[0]
    assert len(set(row[-5:])) == 5


def test_a_moved_raster_keeps_each_pixel_at_its_place():
    raster = Raster(Box(0, 2, 0, 2), 1, 2, 2, bytes([1, 2, 3, 4]))
    assert moved(raster, Box(1, 3, 1, 3), 2, 2).speeds == bytes([EMPTY, EMPTY, 2, EMPTY])
    westbound = Raster(Box(0, 2, 0, 2), -1, 2, 2, bytes([1, 2, 3, 4]))
    assert moved(westbound, Box(1, 3, 1, 3), 2, 2).speeds == bytes([4, EMPTY, EMPTY, EMPTY])


def test_ticks_are_round_in_the_zone_of_the_clock():
    assert [label for _, label in number_ticks(-30, 2100, 5)] == ["0", "500", "1,000", "1,500", "2,000"]
    assert [label for _, label in clock_ticks(0, 7200, 2, UTC)] == ["00:00", "01:00", "02:00"]
    assert clock_ticks(0, 7200, 2, ZoneInfo("Asia/Kolkata")) == [(1800, "06:00"), (5400, "07:00")]


def test_a_chart_puts_values_on_their_rows():
    lines = text(chart_lines([Curve([0, 4], [0, 4])], 12, 5, ASCII, time_axis=False))
    assert lines == ["     4┤    *", "      │   * ", "     2┤  *  ", "      │ *   ", "     0┤*    "]


@given(
    st.lists(st.floats(-1e12, 1e12) | st.just(math.nan), min_size=1, max_size=12),
    st.sampled_from(["solid", "thin", "points"]),
    st.integers(0, 30),
    st.integers(0, 8),
)
def test_a_chart_fills_its_box_exactly_and_needs_no_braille(values, stroke, width, height):
    lines = text(chart_lines([Curve(range(len(values)), values, stroke=stroke)], width, height, COLOUR))
    assert [len(line) for line in lines] in ([], [width] * height)
    assert not any("\u2800" <= character <= "\u28ff" for character in "".join(lines))


@given(st.text(st.characters(categories=["L", "N", "P", "S"])))
def test_ascii_keeps_the_width(anything):
    assert to_ascii(anything).isascii()
    assert len(to_ascii(anything)) == sum(map(cell_len, anything))
