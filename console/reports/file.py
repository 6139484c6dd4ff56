"""`inspect` without the interactive console: a printed report with a plot, or JSON."""

import json
import os
import sys
from datetime import tzinfo
from pathlib import Path

import msgspec
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.segment import Segment
from rich.table import Table

from console.plots.rasters import raster_size, road_name, scales_for, speed_legend, time_space_lines
from console.plots.road_map import map_lines
from console.reports.printer import Printer
from console.reports.warnings import warn
from console.style.look import Look, plain
from console.style.terminal import speaks_utf8
from console.wording.file_facts import KIND_ROLES, facts, in_order, size_text
from engine.io.readers.options import ReadOptions
from engine.model.settings import Settings
from engine.model.text import printable
from engine.model.times import zone_named
from engine.protocol.pictures import DiagramRequest
from engine.views.inspection.summary import FileScan

_LISTED = 20
"""Problems that the report and the warnings name."""
_PLOT_ROWS, _MAP_ROWS = 13, 22
_PLOT_POINTS = 300_000


def survey_file(path: Path, options: ReadOptions, settings: Settings, workers: int | None) -> FileScan:
    """Scan the whole file, with a progress bar if standard error is a terminal."""
    scan, errors = FileScan(path, _PLOT_POINTS), Console(stderr=True)
    columns = (TextColumn("reading"), *([BarColumn()] if speaks_utf8() else []), TaskProgressColumn())
    with Progress(*columns, console=errors, transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("", total=1)
        for _ in scan.read(options, settings, workers):
            bar.update(task, completed=scan.share)
    return scan


def print_json(scan: FileScan) -> None:
    fields = msgspec.to_builtins(scan.summary()) | {"problems": msgspec.to_builtins(in_order(scan.findings))}
    print(json.dumps(fields, indent=2))
    _warn(scan)


def print_report(scan: FileScan, settings: Settings, *, ascii_only: bool, theme: str | None) -> None:
    printer = Printer(ascii_only=ascii_only, theme=theme)
    look = printer.look
    summary, zone = scan.summary(), zone_named(settings.time_zone)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    name = ", ".join(filter(None, (summary.file, size_text(summary.bytes))))
    for label, text in [("verdict", summary.verdict), ("file", name), *facts(summary, zone)]:
        table.add_row(label, printable(text))
    listed = in_order(scan.findings)[:_LISTED]
    for finding in listed:
        table.add_row(plain(finding.kind, style=look.style(KIND_ROLES[finding.kind])), printable(finding))
    if (more := summary.problem_count - len(listed)) > 0:
        table.add_row("", f"and {more:,} more problems")
    printer.print([*printer.console.render_lines(table, pad=False), *_plots(scan, printer.width, look, zone)])
    if not os.path.sameopenfile(1, 2):
        _warn(scan)


def _plots(scan: FileScan, width: int, look: Look, zone: tzinfo) -> list[list[Segment]]:
    lines: list[list[Segment]] = []
    if road_map := scan.road_map():
        lines += [[], *map_lines(road_map, width, _MAP_ROWS, look)]
    for road in scan.path_sample.roads():
        if road.segment is None and (extent := scan.path_sample.extent(road)):
            own = scales_for(extent, zone)
            part = f", 1 fragment in {scan.path_sample.one_in}" if scan.path_sample.one_in > 1 else ""
            part += ", outliers left out" if extent.bulk else ""
            raster = scan.path_sample.raster(
                DiagramRequest(road, extent.overview, *raster_size(width, _PLOT_ROWS), drawing="field")
            )
            lines += [[], [Segment(f"{road_name(road)}{part}, by speed:  "), *speed_legend(look, own)]]
            lines += time_space_lines(raster, look, own)
    return lines


def _warn(scan: FileScan) -> None:
    listed = in_order(scan.findings)[:_LISTED]
    for finding in listed:
        warn(f"{scan.path}{', ' if finding.place else ': '}{finding}", "note" if finding.kind == "note" else "warning")
    if (more := scan.summary().problem_count - len(listed)) > 0:
        warn(f"{scan.path}: {more:,} more problems")
