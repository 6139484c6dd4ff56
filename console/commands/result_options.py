"""What the analyses share: the choice of files or a store, and of a time and a stretch of road in it."""

import contextlib
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, NamedTuple

import typer

from console.commands.options import DEFAULT_STORE, STORE_VARIABLE
from console.commands.scene_options import counted, told_problems
from console.reports.warnings import warn
from engine.io.readers.options import ReadOptions
from engine.model.errors import InputError, SettingError
from engine.model.text import printable
from engine.model.times import clock_text, is_zone, parse_range, zone_named
from engine.protocol.pictures import Box
from engine.store.database import Database, reading
from engine.store.reports.status import store_clock
from engine.store.tables.inputs.settings import general_settings

if TYPE_CHECKING:
    from engine.analysis.path_spool import SpooledTraffic
    from engine.views.following.driven import Driven
    from engine.views.following.vehicles import Vehicles

Inputs = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[INPUT]...", help="Files or folders of trajectories. Without any, the store is read."),
]
Store = Annotated[
    Path | None, typer.Option("--store", metavar="DIR", help=f"The store's folder. By default ${STORE_VARIABLE}.")
]
Stretch = Annotated[str | None, typer.Option(metavar="X:X", help="Only this stretch of road, in feet.")]
Zone = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The time zone, such as America/Chicago. By default the store's, or UTC."),
]


class Selection(NamedTuple):
    inputs: list[Path]
    store: Path | None
    since: str | None
    until: str | None
    stretch: str | None
    zone: str | None
    reading: ReadOptions


class Chosen(NamedTuple):
    traffic: dict[int, "SpooledTraffic"]
    """By direction; at least one."""
    limits: Box
    zone: tzinfo
    db: Database | None


class Source(NamedTuple):
    paths: Iterator["Driven"]
    file: IO[bytes]
    """A temporary one to keep them in."""
    limits: Callable[[float | None], Box]
    """Takes the newest time in the paths, since in files "06:30" and "10m" mean something only once that is known."""
    zone: tzinfo
    db: Database | None


def read_paths(inputs: Iterable[Path], options: ReadOptions) -> Iterator["Driven"]:
    from engine.analysis.path_sources import paths_in_files

    for path in inputs:
        with told_problems(path) as tell:
            yield from counted(paths_in_files(path, options, tell), f"read from {path}")


@contextlib.contextmanager
def opened(selection: Selection, out: Path | None, margin: float = 0.0) -> Iterator[Source]:
    """A store is read for `margin` seconds beyond the range. The temporary file lies beside `out` if there is one."""
    from engine.analysis.path_sources import stored_trajectories

    if selection.inputs and selection.store:
        raise SettingError("give either files or --store, not both")
    if selection.zone and not is_zone(selection.zone):
        raise SettingError(f"--zone must be a zone such as America/Chicago, not {printable(selection.zone, 60)!r}")
    x0, x1 = _stretch(selection.stretch)
    store = selection.store or Path(os.environ.get(STORE_VARIABLE) or DEFAULT_STORE)
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile(dir=out.resolve().parent if out else None))
        db = None if selection.inputs else stack.enter_context(reading(store))
        zone = zone_named(selection.zone or (general_settings(db).time_zone if db else "UTC"))

        def limits(newest: float | None) -> Box:
            box = Box(*_times(selection, zone, store_clock(db) if db else newest), x0, x1)
            if box.t0 >= box.t1 and (db or newest is not None):
                raise SettingError("--from must be earlier than --to")
            return box

        box = limits(None)  # A typo need not wait for the reading.
        if db:
            paths = counted(stored_trajectories(db, Box(box.t0 - margin, box.t1 + margin, x0, x1)), "trajectories read")
        else:
            paths = read_paths(selection.inputs, replace(selection.reading, time_zone=selection.zone or "UTC"))
        yield Source(paths, file, limits, zone, db)


@contextlib.contextmanager
def chosen_traffic(selection: Selection, out: Path | None) -> Iterator[Chosen]:
    from engine.analysis.path_spool import Spool

    with opened(selection, out) as source:
        spool, zone, db = Spool(source.paths, source.file), source.zone, source.db
        if not (traffic := spool.traffic(limits := source.limits(spool.newest))):
            newest = store_clock(db) if db else spool.newest
            hint = "" if newest is None else f" at that time and place; the newest is at {clock_text(newest, zone)}"
            raise InputError(f"there is no traffic{hint}")
        yield Chosen(traffic, limits, zone, db)


def warn_of_fragments(vehicles: "Vehicles") -> None:
    from engine.analysis.coverage import Coverage

    ways = () if vehicles.finished else set(vehicles.directions)
    if any(Coverage(vehicles.ends[vehicles.directions == way], int(way)).is_of_fragments for way in ways):
        warn("most tracks begin or end in mid-road; if they are raw fragments, give them to `stitchboard run` first")


def _times(selection: Selection, zone: tzinfo, newest: float | None) -> tuple[float, float]:
    start, end = parse_range(selection.since or None, selection.until or None, zone, newest)
    return -math.inf if start is None else start, math.inf if end is None else end


def _stretch(text: str | None) -> tuple[float, float]:
    if text is None:
        return -math.inf, math.inf
    try:
        low, high = sorted(map(float, text.split(":")))
    except ValueError:
        low = high = 0
    if not 0 < high - low < math.inf:
        raise SettingError(f"--stretch is written like 800:1500, not {printable(text, 60)!r}")
    return low, high
