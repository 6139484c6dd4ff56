"""The commands `export`, `rejected` and `dropped`. They work on a running or a stopped store."""

import json
import math
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from console.commands.options import DEFAULT_STORE, Store
from console.commands.ranges import From, SegmentOptions, To, chosen_segments, time_range
from console.reports.warnings import warn
from engine.model.errors import SettingError
from engine.model.text import plural, printable
from engine.model.times import clock, zone_named
from engine.protocol.questions import Refusal
from engine.store.database import reading
from engine.store.reports.refusals import cuts, refusals
from engine.store.reports.status import survey
from engine.store.tables.inputs.settings import general_settings

_Limit = Annotated[int, typer.Option(metavar="N", min=0, max=10**12, help="How many of the latest; 0 for all.")]
_Json = Annotated[bool, typer.Option("--json", help="One JSON object a line.")]


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .json, .jsonl, .csv or .parquet file.")],
    store: Store = DEFAULT_STORE,
    since: From = None,
    until: To = None,
    segments: SegmentOptions = None,
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="Those that start on this day, with its manifest.")
    ] = None,
) -> None:
    """Write the store's current trajectories. One that touches the range and segments is written in full."""
    from engine.io.output_files import output_format
    from engine.io.writers.writing import write_trajectories
    from engine.live.export_checks import check_export
    from engine.store.tables.inputs.settings import all_settings
    from engine.store.tables.results.trajectories import read_trajectories

    output_format(out)
    if day is not None:
        from console.commands.day_export import export_day

        if since or until or segments:
            raise SettingError("--day writes a whole day, and takes no --from, --to or --segment")
        typer.echo(_wrote(export_day(store, day, out), out))
        return
    with reading(store) as db:
        start, end = time_range(db, since, until)
        numbers = list(chosen_segments(db, segments).values())
        check_export(db, store, out, start, end)
        status = survey(db)
        span = -math.inf if start is None else start, math.inf if end is None else end
        count = write_trajectories(out, read_trajectories(db, *span, numbers), all_settings(db))
    if not status.idle:
        warn(f"the store has unfinished work, {status.fragments.queued:,} queued fragments among it", "note")
    typer.echo(_wrote(count, out))


def _wrote(count: int, out: Path) -> str:
    return f"wrote {plural(count, 'trajectory', 'trajectories')} to {printable(out)}"


def rejected(
    store: Store = DEFAULT_STORE, segments: SegmentOptions = None, limit: _Limit = 100, as_json: _Json = False
) -> None:
    """List the fragments that were unusable, with the reasons."""
    with reading(store) as db:
        _list(refusals(db, "rejected", list(chosen_segments(db, segments)), limit), "rejected", limit, as_json)


def dropped(
    store: Store = DEFAULT_STORE,
    segments: SegmentOptions = None,
    limit: _Limit = 100,
    as_json: _Json = False,
    only_splits: Annotated[bool, typer.Option("--cuts", help="List where fragments were split, and why.")] = False,
) -> None:
    """List the usable fragments, and parts of fragments, that are in no trajectory, with the reasons."""
    with reading(store) as db:
        names, zone = list(chosen_segments(db, segments)), zone_named(general_settings(db).time_zone)
        found = cuts(db, names, limit) if only_splits else refusals(db, "dropped", names, limit)
        _list(found, "split" if only_splits else "dropped", limit, as_json, zone)


def _list(found: Iterable[Refusal], state: str, limit: int, as_json: bool, zone: tzinfo | None = None) -> None:
    """With a `zone`, each line says when the fragment or its piece begins."""
    count = 0
    for count, one in enumerate(found, 1):  # noqa: B007
        when = f"at {clock(one.start, zone, '%H:%M:%S.%f')[:-5]}" if zone and one.start is not None else ""
        where = ", ".join(filter(None, (one.source, one.place, one.segment, when, one.id and f"id {one.id}")))
        typer.echo(json.dumps(one._asdict()) if as_json else printable(f"{where}: {one.reason}"))
    if not count:
        warn(f"no fragment is {state}", "note")
    elif count == limit:
        warn(f"these are the latest {limit:,}; --limit 0 lists all", "note")
