"""The commands `mute` and `unmute`."""

from typing import Annotated

import typer

from console.commands.options import DEFAULT_STORE, Store
from console.reports.warnings import warn
from engine.live.control.ordering import mute_or_unmute
from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.times import parse_duration
from engine.protocol import calls

_Subject = Annotated[
    str,
    typer.Option(metavar="NAME", help="Only the alerts about this node, segment, place or output.", show_default=False),
]


def mute(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="An alert's kind, such as silent or clock.")],
    duration: Annotated[str, typer.Option("--for", metavar="TIME", help="How long, as in 30m, 8h or 2d.")] = "8h",
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the next shift.", show_default=False)] = "",
    subject: _Subject = "",
    store: Store = DEFAULT_STORE,
) -> None:
    """Silence a known fault for a while. Its alerts stay listed, but neither colour the verdict nor run --on-alert."""
    if not 0 < (seconds := parse_duration(duration)) <= calls.LONGEST_MUTE_S:
        raise SettingError("--for takes a time above 0, and up to a year")
    _give(store, calls.Mute(kind.strip().lower(), subject, seconds, note))


def unmute(
    kind: Annotated[str, typer.Argument(metavar="[KIND]", help="By default every kind.", show_default=False)] = "",
    subject: _Subject = "",
    store: Store = DEFAULT_STORE,
) -> None:
    """End a mute before its time."""
    _give(store, calls.Unmute(kind.strip().lower(), subject))


def _give(store: Store, order: calls.Mute | calls.Unmute) -> None:
    typer.echo(printable(mute_or_unmute(store, order, lambda news: warn(news, "note"))))
