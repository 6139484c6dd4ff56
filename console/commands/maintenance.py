"""The commands that guard a store against damage: `check` and `backup`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from console.commands.options import DEFAULT_STORE, Store
from console.reports.warnings import warn
from engine.model.text import plural, printable
from engine.store.database import open_for_reading
from engine.store.lock import locked
from engine.store.repair.backup import back_up
from engine.store.repair.checking import Findings, examine

_NAMED = 20
_LOSSES = {
    "meta": "settings of the engine itself, such as the time zone, and the flags that `watch` remembers",
    "settings": "settings of segments, which then have the general ones",
    "segments": "settings and pauses of segments, which then have the general ones",
    "rules": "changes of settings over time",
    "reruns": "reports of re-runs; start any that was unfinished again",
    "fragments": "the sources of some fragments, and rejected documents",
    "tallies": "the counts of duplicates and of pruned days",
    "events": "events",
    "history": "minutes of the history",
    "corrections": "corrections",
    "retired_ids": "ids of pruned trajectories, which later ones may then take",
}
"""By table, what cannot be derived again."""


def check(
    store: Store = DEFAULT_STORE,
    repair: Annotated[
        bool, typer.Option("--repair", help="Derive again what can be derived. The engine must be stopped.")
    ] = False,
) -> None:
    """Read the whole store and name what is damaged. Exits 1 if anything is, unless it is repaired."""
    with ExitStack() as stack:
        if repair:
            open_for_reading(store).close()  # Taking the lock would make a folder.
            stack.enter_context(locked(store))
        findings = examine(store)
        if findings.intact:
            typer.echo(f"the store in {printable(store)} is intact")
            return
        _tell_damage(findings)
        if not repair:
            warn("the store is damaged; stop its engine, and restore a backup or run `check --repair`", "error")
            raise typer.Exit(1)
        _repair(store, findings)


def backup(
    to: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the copy.")], store: Store = DEFAULT_STORE
) -> None:
    """Copy a store as it is at this moment, while its engine goes on working. The copy is a store."""
    typer.echo(f"copied {back_up(store, to) / 1e6:,.1f} MB to {printable(to)}")


def _tell_damage(findings: Findings) -> None:
    for table in findings.tables:
        typer.echo(f"damaged: the table {table}, or an index of it")
    if not findings.tables:
        typer.echo("damaged: the file's record of its pages")
    if findings.fragments:
        typer.echo(f"damaged: the samples of {_named(findings.fragments, 'fragment', 'fragments')}")
    if findings.trajectories:
        typer.echo(f"damaged: the samples of {_named(findings.trajectories, 'trajectory', 'trajectories')}")


def _repair(store: Path, findings: Findings) -> None:
    from engine.live.repair import repair

    repaired = repair(store, findings, lambda news: warn(news, "note"))
    derived = "every trajectory was derived again" if repaired.all_anew else "what followed from it was derived again"
    typer.echo(f"repaired: all that was intact is kept, and {derived}")
    if findings.fragments:
        typer.echo(f"gone: {_named(findings.fragments, 'fragment', 'fragments')}")
        typer.echo(f"the damaged file is kept as {printable(repaired.original)}")
    losses = [_LOSSES[table] for table in findings.tables if table in _LOSSES]
    for loss in losses:
        typer.echo(f"may be gone: {loss}")
    if repaired.rereads:
        typer.echo("the next `watch` reads its source again, and takes what the store lacks")
    elif findings.fragments:
        typer.echo("deliver them again if you still have them")
    if not (findings.fragments or losses):
        typer.echo("nothing is gone")


def _named(ids: list[str], one: str, many: str) -> str:
    more = f" and {len(ids) - _NAMED:,} more" if len(ids) > _NAMED else ""
    return f"{plural(len(ids), one, many)}: {', '.join(printable(name, 60) for name in ids[:_NAMED])}{more}"
