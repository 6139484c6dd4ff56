"""What one panel of a time-space picture shows: single vehicles where there are few, or else each pixel's speed."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.analysis.edie import time_and_distance
from engine.analysis.path_spool import SpooledTraffic, Steps
from engine.model.errors import SettingError
from engine.model.records import Floats
from engine.model.text import plural
from engine.protocol.pictures import EMPTY, Box, Lane, Raster

_MOST_STEPS = 150_000
"""A panel with more line segments is drawn as a speed raster, since its lines would merge and be slow to draw."""
_PIXELS = 1600, 700
"""The size of that raster, in time and along the road."""


class Panel(NamedTuple):
    title: str
    direction: int
    box: Box
    content: Steps | Floats
    """Lines, or speeds in ft/s by time and x, with NaN where there is no traffic."""


class PanelSubject(NamedTuple):
    """A direction, or one lane of it."""

    direction: int
    lanes: list[Lane]
    lane: int
    """From 1, or 0 for all."""


def view_name(direction: int, lane: int) -> str:
    return ("Eastbound" if direction > 0 else "Westbound") + (f", lane {lane}" if lane else "")


def views_of(traffic: Iterable[SpooledTraffic], lane: int | None, *, by_lane: bool) -> list[PanelSubject]:
    found = [(one.direction, one.lanes()) for one in traffic]
    if lane is None:
        return [
            PanelSubject(d, lanes, n) for d, lanes in found for n in (range(1, len(lanes) + 1) if by_lane else (0,))
        ]
    if lane > (most := max(len(lanes) for _, lanes in found)):
        raise SettingError(f"there is no lane {lane}; the traffic shows {plural(most, 'lane')}")
    return [PanelSubject(direction, lanes, lane) for direction, lanes in found if lane <= len(lanes)]


def panel_of(view: PanelSubject, remark: str, traffic: SpooledTraffic | None, box: Box) -> Panel:
    title, pixel = (
        view_name(view.direction, view.lane) + remark,
        ((box.t1 - box.t0) / _PIXELS[0], (box.x1 - box.x0) / _PIXELS[1]),
    )
    chunks = traffic.steps(box) if traffic else iter(())
    if view.lane:
        chunks = (steps.where(steps.lane_numbers(view.lanes) == view.lane - 1) for steps in chunks)
    lines = np.empty((len(Steps._fields), 0))
    for steps in chunks:
        lines = np.concatenate([lines, np.array(steps)], axis=1)
        if lines.shape[1] > _MOST_STEPS:
            break
    else:
        return Panel(title, view.direction, box, Steps(*lines))
    sums = np.zeros((2, *_PIXELS))
    for steps in itertools.chain([Steps(*lines)], chunks):
        sums += time_and_distance(steps, view.direction, box, pixel, _PIXELS)
    return Panel(title, view.direction, box, np.divide(sums[1], sums[0], np.full(_PIXELS, np.nan), where=sums[0] > 0))


def panel_from_raster(title: str, raster: Raster) -> Panel:
    """From a picture that was drawn for the console."""
    pixels = np.frombuffer(raster.speeds, np.uint8).reshape(raster.height, raster.width)
    speeds = np.where(pixels == EMPTY, np.nan, pixels)
    return Panel(title, raster.direction, raster.box, (speeds[::-1] if raster.direction > 0 else speeds).T)
