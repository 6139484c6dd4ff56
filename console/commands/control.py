"""The commands that look at an engine and give it orders."""

import json
import re
import sys
import time
from typing import Annotated

import msgspec
import typer

from console.commands.options import DEFAULT_STORE, Store
from console.commands.ranges import From, SegmentOptions, Segments, To, time_range
from console.reports.status import rerun_outcome, status_lines
from console.reports.warnings import warn
from engine.live.control.client import Client, NoEngineError, status_of
from engine.model.errors import SettingError, StitchboardError
from engine.model.settings.model import parse_assignments
from engine.model.text import printable
from engine.protocol import calls as protocol
from engine.protocol.status import DRAINED, Rerun, Status
from engine.store.database import reading
from engine.store.lock import wait_until_free

_ASK_EVERY_S = 0.1


def status(
    store: Store = DEFAULT_STORE, as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False
) -> None:
    """One look at the health of an engine, or at a stopped one's store."""
    found = status_of(store)
    typer.echo(json.dumps(msgspec.to_builtins(found)) if as_json else "\n".join(map(printable, status_lines(found))))


def pause(segments: Segments = None, store: Store = DEFAULT_STORE) -> None:
    """Stop processing segments. Their input queues in the store, and the pause survives a restart."""
    with Client(store) as client:
        _say(client.pause(segments or ()))


def resume(segments: Segments = None, store: Store = DEFAULT_STORE) -> None:
    """Go on with paused segments."""
    with Client(store) as client:
        _say(client.resume(segments or ()))


def set_settings(
    assignments: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...", show_default=False)],
    segments: SegmentOptions = None,
    store: Store = DEFAULT_STORE,
) -> None:
    """Change settings for work not yet done. `rerun` applies them to the past."""
    changes = parse_assignments(assignments)
    with Client(store) as client:
        _say(client.set(changes, segments or ()))


def rerun(
    segments: Segments = None,
    since: From = None,
    until: To = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A setting for this stretch alone. Repeatable."),
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back the last re-run, or with --undo ID that one.")
    ] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Return once the new trajectories are in the store.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="Stop the re-runs that are under way.")] = False,
    store: Store = DEFAULT_STORE,
) -> None:
    """Reprocess segments with their present settings, beside the live work. No range means everything stored."""
    if cancel and (segments or since or until or wait or assignments or undo):
        raise SettingError("--cancel stops every re-run, and takes no segments, range, --set, --undo or --wait")
    number = " ".join(segments or ())
    if undo and (since or until or assignments or not re.fullmatch(r"[0-9]{0,15}", number)):
        raise SettingError("--undo takes a re-run's number or nothing, and no segments, range or --set")
    changes = parse_assignments(assignments or ())
    with reading(store) as db:
        start, end = time_range(db, since, until)
    with Client(store, timeout=None) as client:
        if cancel:
            _say(client.cancel_rerun())
            return
        if undo:
            started = client.undo_rerun(int(number) if number else None)
        else:
            started = client.rerun(segments or (), start, end, changes)
        undoes = f" undoes re-run {started.undoes}, and" if undo else ""
        _say(f"re-run {started.id}{undoes} covers {started.total:,} fragments")
        if wait:
            ended = _follow(client, started)
            if ended.state == "cancelled":
                raise StitchboardError(rerun_outcome(ended))
            _say(rerun_outcome(ended))


def stop(
    drain: Annotated[
        bool, typer.Option("--drain", help="First read the source once more and finish all work.")
    ] = False,
    store: Store = DEFAULT_STORE,
) -> None:
    """Stop the engine, keeping open work for its next start, and return once it has gone."""
    with Client(store, timeout=None) as client:
        pid = client.status().pid
        client.stop(drain)
    wait_until_free(store)
    after = status_of(store)
    if drain and not after.running:
        _check_drained(after)
    _say(f"the engine (pid {pid}) has {'drained and ' if drain else ''}stopped")


def prune(
    keep_days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=36500, help="Keep this many days, the newest included.")
    ] = None,
    before: Annotated[str | None, typer.Option(metavar="DATE", help="Free the days before this one.")] = None,
    store: Store = DEFAULT_STORE,
) -> None:
    """Free old days for good, in a running or a stopped store. Their summaries stay, and outputs keep their copies."""
    try:
        client = Client(store, timeout=None)
    except NoEngineError:
        from engine.live.housekeeping import prune_stopped

        _say(prune_stopped(store, keep_days, before, lambda news: warn(news, "note")))
    else:
        with client:
            _say(client.call(protocol.Prune(keep_days, before), str))


def _follow(client: Client, rerun: Rerun) -> Rerun:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        bar = progress.add_task(f"re-run {rerun.id}", total=rerun.total)
        while rerun.active:
            time.sleep(_ASK_EVERY_S)
            rerun = client.rerun_status(rerun.id)
            progress.update(bar, completed=rerun.done)
    return rerun


def _check_drained(after: Status) -> None:
    last = after.events[-1]
    if last.level == "error":
        raise StitchboardError(f"the engine has stopped, but {last.text}")
    if not last.text.startswith(DRAINED):
        raise StitchboardError("the engine ended before it had drained; its open work is kept for the next start")
    if after.fragments.queued:
        warn(f"{after.fragments.queued:,} fragments stay queued in paused segments")


def _say(text: str) -> None:
    typer.echo(printable(text))
