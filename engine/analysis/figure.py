"""Draws time-space panels with matplotlib, for print."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator, StrMethodFormatter

from engine.analysis import PICTURE_FORMATS
from engine.analysis.panels import Panel
from engine.analysis.path_spool import Steps
from engine.io.output_files import atomic_file, output_format
from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.times import clock, round_times

DPI = 300
_MILE, _MPH = 5280.0, 3600 / 5280
_RED_TO_GREEN = LinearSegmentedColormap.from_list(
    "speed", ["#8e0b1e", "#d7301f", "#f58f29", "#e3c92b", "#7dbb42", "#127a3e"]
)
"""The usual colours for speed, with a yellow that is dark enough for thin lines on white."""
_TICK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_MOST_VECTORS = 20_000
"""With more lines, an SVG or a PDF holds them as an image, so that it stays quick to open."""
_EARLIEST_DATE = 1e8
"""Smaller times count from the start of a recording, not from 1970."""
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "stitchboard",
}


class PictureStyle(NamedTuple):
    zone: tzinfo
    top_speed: float
    """In ft/s. The scale ends at the next 10 mph."""
    miles: bool | None = None
    """In place of feet. By default, where feet would make long labels."""
    colours: str | None = None
    """The name of one of matplotlib's colour maps."""
    inches: tuple[float, float] | None = None


def colour_map(name: str | None) -> Colormap:
    if name is not None and name not in matplotlib.colormaps:
        raise SettingError(f"matplotlib has no colour map {printable(name, 60)!r}; try viridis, RdYlGn or gray")
    return _RED_TO_GREEN if name is None else matplotlib.colormaps[name]


def save_picture(path: Path, rows: Sequence[Sequence[Panel]], style: PictureStyle) -> None:
    """The panels of a row share their x, and all share their time and one scale of speed."""
    suffix = output_format(path, PICTURE_FORMATS)
    scale = ScalarMappable(Normalize(0, 10 * max(math.ceil(style.top_speed * _MPH / 10), 1)), colour_map(style.colours))
    inches = style.inches or (7.0 if len(rows[0]) == 1 else 10.0, 0.9 + (2.6 if len(rows) < 3 else 1.6) * len(rows))
    miles = max(row[0].box.x1 for row in rows) > 2 * _MILE if style.miles is None else style.miles
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=inches, dpi=DPI, layout="constrained")
        grid = figure.subplots(len(rows), len(rows[0]), sharex=True, sharey="row", squeeze=False)
        for row, panels in zip(grid, rows, strict=True):
            for axes, panel in zip(row, panels, strict=True):
                _draw(axes, panel, scale, _MILE if miles else 1)
            row[0].set_ylabel(f"Position ({'mi' if miles else 'ft'})")
            if not miles:
                row[0].yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        for axes in grid[-1]:
            _label_time(axes, rows[0][0], style.zone, ticks=max(int((inches[0] - 1.5) / len(rows[0]) / 0.8), 2))
        figure.colorbar(scale, ax=grid, label="Speed (mph)", aspect=8 * inches[1], pad=0.015)
        undated = {".png": {"Software": None}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
        with atomic_file(path) as file:
            figure.savefig(file, format=suffix[1:], metadata=undated[suffix])


def _draw(axes: Axes, panel: Panel, scale: ScalarMappable, unit: float) -> None:
    """Time counts from the panel's start, since epoch seconds are too large for the precision of a PDF."""
    box, content = panel.box, panel.content
    if isinstance(content, Steps):
        ends = np.array([[content.t0 - box.t0, content.x0 / unit], [content.t1 - box.t0, content.x1 / unit]])
        speed = panel.direction * (content.x1 - content.x0) / (content.t1 - content.t0)
        width = float(np.clip(60 / math.sqrt(len(speed) + 1), 0.25, 0.8))
        lines = LineCollection(list(ends.transpose(2, 0, 1)), colors=scale.to_rgba(speed * _MPH), linewidths=width)
        lines.set(capstyle="round", rasterized=len(speed) > _MOST_VECTORS)
        axes.add_collection(lines, autolim=False)
    else:
        extent = 0, box.t1 - box.t0, box.x0 / unit, box.x1 / unit
        axes.imshow(scale.to_rgba(content.T * _MPH, bytes=True), origin="lower", extent=extent, aspect="auto")
    axes.set_xlim(0, box.t1 - box.t0)
    axes.set_ylim(*(box.x0 / unit, box.x1 / unit)[:: panel.direction])
    axes.set_title(printable(panel.title), loc="left", parse_math=False)


def _label_time(axes: Axes, panel: Panel, zone: tzinfo, ticks: int) -> None:
    start, least = panel.box.t0, (panel.box.t1 - panel.box.t0) / ticks
    step = next((step for step in _TICK_STEPS if step >= least), 86400 * math.ceil(least / 86400))
    if abs(start) < _EARLIEST_DATE:
        axes.xaxis.set_major_locator(MultipleLocator(step, offset=-start % step))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{start + seconds:,.0f}"))
        axes.set_xlabel("Time (s)")
        return
    pattern = "%H:%M:%S" if step < 60 else "%H:%M" if step < 86400 else "%m-%d"
    axes.set_xticks([time - start for time in round_times(start, panel.box.t1, step, zone)])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(round(start + seconds), zone, pattern)))
    axes.set_xlabel(clock(start, zone, "Time on %Y-%m-%d (%Z)"))
