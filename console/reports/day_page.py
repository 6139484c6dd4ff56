"""The report of some days as one HTML page, which loads nothing and runs no script."""

import base64
import html
import tempfile
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

from console.plots.axes import clock_ticks
from console.plots.day_strip import strip_span
from console.plots.rasters import Scales
from console.wording.day_facts import (
    DAY_COLUMNS,
    day_cells,
    day_name,
    day_role,
    handover_text,
    sections,
    state_text,
    troubles_of,
)
from engine.analysis.figure import PictureStyle, save_picture
from engine.analysis.panels import panel_from_raster, view_name
from engine.model.text import printable
from engine.model.times import clock
from engine.protocol.days import DayReport, DaySummary, Recording
from engine.protocol.pictures import Raster

PICTURE_PIXELS = 900, 260
_HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: white; max-width: 60em; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere; }
section { border-top: 1px solid #d0d7de; margin-top: 2em; break-inside: avoid-page; }
h2 { margin-bottom: 0; } h3 { font-size: 1em; margin: 1.2em 0 .2em; } p, ul { margin: .2em 0; }
table { border-collapse: collapse; width: 100%; overflow-wrap: normal; } a { color: inherit; }
th, td { text-align: left; padding: .25em .7em; border-bottom: 1px solid #d0d7de; }
:is(th, td):nth-child(n + 3):nth-child(-n + 5) { text-align: right; font-variant-numeric: tabular-nums; }
.success { color: #1a7f37; } .warning { color: #9a6700; } .error { color: #cf222e; } .muted { color: #59636e; }
.strip { display: grid; grid-template-columns: fit-content(14em) 1fr; gap: 3px .8em; align-items: center; }
.track { position: relative; height: 1.3em; } .track > * { position: absolute; height: 100%; min-width: 2px; }
.track > span { transform: translateX(-50%); font-size: .85em; white-space: nowrap; }
.key { display: inline-block; width: 1.4em; height: .9em; margin: 0 .3em 0 1em; }
i { print-color-adjust: exact; } .seen { background: #b4e0bf; } .outage { background: #cf222e; }
.clock { background: repeating-linear-gradient(45deg, #bf8700 0 4px, #ffe9a8 4px 7px); }
.camera { background: repeating-linear-gradient(-45deg, #8250df 0 4px, #e5d9ff 4px 7px); }
img { width: 100%; }
</style>"""
_KEYS = {"seen": "recording", "outage": "outage", "clock": "clock fault", "camera": "camera fault"}


def day_page(days: Sequence[tuple[DayReport, Sequence[tuple[Raster, Scales]]]], zone: tzinfo) -> str:
    """`days` has the oldest first, each with its time-space pictures."""
    summaries = [report.summary for report, _ in days]
    title = "Stitchboard: " + " to ".join(dict.fromkeys((summaries[0].day, summaries[-1].day)))
    parts = [_HEAD, f"<title>{title}</title><h1>{title}</h1>", f'<p class="muted">Times are in {_text(zone)}.</p>']
    parts += _table(summaries)
    for report, pictures in days:
        parts += _day(report, pictures, zone)
    return "\n".join([*parts, "</html>\n"])


def _text(value: object) -> str:
    return html.escape(printable(value))


def _table(days: Sequence[DaySummary]) -> Iterator[str]:
    yield "<table><tr>" + "".join(f"<th>{title.capitalize()}</th>" for title in DAY_COLUMNS) + "</tr>"
    for day in days:
        name, *figures, verdict = map(_text, day_cells(day))
        cells = "".join(f"<td>{cell}</td>" for cell in figures)
        yield f'<tr><td><a href="#{day.day}">{name}</a></td>{cells}<td class="{day_role(day)}">{verdict}</td></tr>'
    yield "</table>"


def _day(report: DayReport, pictures: Sequence[tuple[Raster, Scales]], zone: tzinfo) -> Iterator[str]:
    day = report.summary
    verdict = f'<span class="{day_role(day)}">{_text(day.verdict)}</span>'
    yield f'<section id="{day.day}"><h2>{day_name(day.day)}, {state_text(day)}: {verdict}</h2>'
    yield f"<p>{_text(handover_text(day))}</p>"
    if report.recording:
        yield from _strip(day, report.recording, zone)
    for title, lines, role in sections(report, zone):
        yield f'<h3>{_text(title)}</h3><ul class="{role}">{"".join(f"<li>{_text(line)}</li>" for line in lines)}</ul>'
    if pictures:
        yield "<h3>What the cameras saw</h3>"
        yield f'<img alt="Speeds against time and position" src="data:image/png;base64,{_picture(pictures)}">'
    yield "</section>"


def _strip(day: DaySummary, recording: Recording, zone: tzinfo) -> Iterator[str]:
    first, last = strip_span(recording)

    def percent(seconds: float) -> str:
        return f"{100 * seconds / (last - first):.2f}%"

    def bar(kind: str, start: float, end: float, text: str) -> str:
        title = _text(f"{clock(start, zone)} to {clock(end, zone)}: {text}")
        place = f"left: {percent(start - first)}; width: {percent(end - start)}"
        return f'<i class="{kind}" style="{place}" title="{title}"></i>'

    yield '<h3>Coverage</h3><div class="strip">'
    troubles = sorted(troubles_of(day), key=lambda one: one.kind == "outage")
    for node in recording.nodes:
        bars = [bar("seen", *period, "recording") for period in recording.periods]
        bars += [bar(one.kind, one.start, one.end, one.text) for one in troubles if one.node == node.node]
        yield f'<div>{_text(node.node)}</div><div class="track">{"".join(bars)}</div>'
    ticks = (
        f'<span style="left: {percent(time - first)}">{text}</span>' for time, text in clock_ticks(first, last, 8, zone)
    )
    yield f'<div></div><div class="track muted">{"".join(ticks)}</div></div>'
    yield '<p class="muted">' + "".join(f'<i class="key {kind}"></i>{words}' for kind, words in _KEYS.items()) + "</p>"


def _picture(pictures: Sequence[tuple[Raster, Scales]]) -> str:
    rows = [[panel_from_raster(view_name(raster.direction, 0), raster)] for raster, _ in pictures]
    scales = pictures[0][1]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        save_picture(
            path, rows, PictureStyle(scales.zone, scales.top_speed, scales.miles, inches=(8.0, 0.7 + 1.6 * len(rows)))
        )
        return base64.b64encode(path.read_bytes()).decode()
