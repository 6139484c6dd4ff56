"""The commands that read a store, running or stopped: `export`, `rejected` and `dropped`."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

import typer

from console.commands.options import DEFAULT_STORE, Store
from console.commands.ranges import From, SegmentOptions, To, chosen_segments, time_range
from console.reports.warnings import warn
from engine.store.database import reading
from engine.store.refusals import refusals
from engine.store.status import survey
from engine.text import plural, printable


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .json, .jsonl, .csv or .parquet file.")],
    store: Store = DEFAULT_STORE,
    since: From = None,
    until: To = None,
    segments: SegmentOptions = None,
) -> None:
    """Write the store's present trajectories. Those that touch the range and segments come whole."""
    from engine.formats.writing import check_output, output_format, write_trajectories
    from engine.store.trajectories import read_trajectories

    output_format(out)
    with reading(store) as db:
        start, end = time_range(db, since, until)
        numbers = list(chosen_segments(db, segments).values())
        check_output(out)
        status = survey(db)
        span = -math.inf if start is None else start, math.inf if end is None else end
        count = write_trajectories(out, read_trajectories(db, *span, numbers))
    if not status.idle:
        warn(f"the store has unfinished work, {status.fragments.queued:,} queued fragments among it", "note")
    typer.echo(f"wrote {plural(count, 'trajectory', 'trajectories')} to {printable(out)}")


def _listing(state: Literal["rejected", "dropped"], summary: str) -> Callable[..., None]:
    def listing(
        store: Store = DEFAULT_STORE,
        segments: SegmentOptions = None,
        limit: Annotated[
            int, typer.Option(metavar="N", min=0, max=10**12, help="How many of the latest; 0 for all.")
        ] = 100,
        as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
    ) -> None:
        with reading(store) as db:
            count = 0
            for count, one in enumerate(refusals(db, state, list(chosen_segments(db, segments)), limit), 1):  # noqa: B007
                where = ", ".join(
                    part for part in (one.source, one.place, one.segment, one.id and f"id {one.id}") if part
                )
                typer.echo(json.dumps(one._asdict()) if as_json else printable(f"{where}: {one.reason}"))
        if not count:
            warn(f"no fragment is {state}", "note")
        elif count == limit:
            warn(f"these are the latest {limit:,}; --limit 0 lists all", "note")

    listing.__doc__ = summary
    return listing


rejected = _listing("rejected", "List the fragments that were unusable, with the reasons.")
dropped = _listing("dropped", "List the fragments that were judged false, with the reasons.")
