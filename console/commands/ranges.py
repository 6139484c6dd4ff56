"""The options that pick segments and a range of event time in a store."""

from collections.abc import Sequence
from typing import Annotated

import typer

from engine.model.errors import SettingError
from engine.model.times import TIME_FORMS, parse_range, zone_named
from engine.store.database import Database
from engine.store.reports.listings import segment_numbers
from engine.store.reports.status import store_clock
from engine.store.tables.inputs.segments import known_segments
from engine.store.tables.inputs.settings import general_settings

_WHICH = "A segment such as videonode3/wb, a node, or wb or eb. None means all."
Segments = Annotated[list[str] | None, typer.Argument(metavar="[SEGMENT]...", help=_WHICH, show_default=False)]
SegmentOptions = Annotated[list[str] | None, typer.Option("--segment", metavar="SEGMENT", help=f"{_WHICH} Repeatable.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help=f"The range's start: {TIME_FORMS}.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The range's end, in the same forms.")]


def time_range(db: Database, since: str | None, until: str | None) -> tuple[float | None, float | None]:
    zone = zone_named(general_settings(db).time_zone)
    start, end = parse_range(since, until, zone, store_clock(db))
    if start is not None and end is not None and start > end:
        raise SettingError("--from is later than --to")
    return start, end


def chosen_segments(db: Database, names: Sequence[str] | None) -> dict[str, int]:
    """The named segments, with their numbers in the store."""
    numbers = segment_numbers(db)
    return {name: numbers[name] for name in known_segments(names or (), list(numbers))}
