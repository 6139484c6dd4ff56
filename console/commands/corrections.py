"""The commands that find a vehicle in a store and correct it. The store's engine may be running or stopped."""

import json
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from console.commands.options import DEFAULT_STORE, Store
from console.commands.ranges import time_range
from console.reports.warnings import warn
from engine.model.errors import SettingError, StitchboardError
from engine.model.text import plural, printable
from engine.model.times import TIME_FORMS, zone_named
from engine.protocol import calls
from engine.store.database import reading
from engine.store.tables.inputs.settings import general_settings

_Id = Annotated[
    str, typer.Argument(metavar="ID", help="A trajectory's id, or that of any fragment in it.", show_default=False)
]
_Json = Annotated[bool, typer.Option("--json", help="For scripts.")]


def find(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="A fragment's or trajectory's id, or its start.", show_default=False),
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"With --x, in place of an id: {TIME_FORMS}.")] = None,
    x: Annotated[
        float | None, typer.Option("--x", metavar="FEET", min=-1e9, max=1e9, help="The place along the road.")
    ] = None,
    as_json: _Json = False,
    store: Store = DEFAULT_STORE,
) -> None:
    """Say where a fragment or trajectory is: its trajectory, or why it has none."""
    from console.reports.corrections import found_fields, found_lines
    from engine.protocol.review import AskById, AskByPlace
    from engine.views.queries.review import answer

    with reading(store) as db:
        zone, (time, _) = zone_named(general_settings(db).time_zone), time_range(db, at, None)
        if name is not None and time is None and x is None:
            found = answer(db, AskById(_text(name)))
        elif name is None and time is not None and x is not None:
            found = answer(db, AskByPlace(time, x))
        else:
            raise SettingError("give either an id, or both --at and --x")
    typer.echo(json.dumps(found_fields(found)) if as_json else "\n".join(map(printable, found_lines(found, zone))))
    if found.more:
        warn("more ids begin so; give more of it", "note")


def split(
    name: _Id,
    at: Annotated[str, typer.Option(metavar="TIME", help=f"When the second vehicle begins: {TIME_FORMS}.")],
    store: Store = DEFAULT_STORE,
) -> None:
    """Make two vehicles of one trajectory."""
    with reading(store) as db:
        time, _ = time_range(db, at, None)
    assert time is not None
    _correct(store, calls.Split(_text(name), time))


def join(name: _Id, other: _Id, store: Store = DEFAULT_STORE) -> None:
    """Make one vehicle of two trajectories. What no vehicle could drive is refused."""
    _correct(store, calls.Join(_text(name), _text(other)))


def drop(name: _Id, store: Store = DEFAULT_STORE) -> None:
    """Take a false vehicle out."""
    _correct(store, calls.Drop(_text(name)))


def undo(
    number: Annotated[
        int | None, typer.Argument(metavar="[NUMBER]", min=1, max=2**31, help="As `corrections` lists it.")
    ] = None,
    store: Store = DEFAULT_STORE,
) -> None:
    """Take back the last correction that is in force, or the one with that number."""
    _correct(store, calls.Undo(number))


def corrections(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them to a .json file, for `run --corrections`.")
    ] = None,
    as_json: _Json = False,
    store: Store = DEFAULT_STORE,
) -> None:
    """List the corrections, with who made each and how it stands."""
    from console.reports.corrections import log_lines
    from engine.io.correction_files import check_target, write_corrections
    from engine.protocol.review import AskCorrections
    from engine.store.tables.operations.corrections import damaged_corrections
    from engine.views.queries.review import answer

    if out and as_json:
        raise SettingError("give --out or --json, not both")
    with reading(store) as db:
        zone, entries = zone_named(general_settings(db).time_zone), answer(db, AskCorrections())
        for number in damaged_corrections(db):
            warn(f"correction {number} is damaged, and left out; `stitchboard check` tells more")
    if out:
        check_target(out)
        write_corrections(out, [entry.correction for entry in entries])
        typer.echo(f"wrote {plural(len(entries), 'correction')} to {printable(out)}")
    elif as_json:
        rows = [{**msgspec.to_builtins(one.correction), "state": one.state, "note": one.note} for one in entries]
        typer.echo(json.dumps(rows))
    elif entries:
        typer.echo("\n".join(map(printable, log_lines(entries, zone))))
    else:
        warn("the store has no correction", "note")


def _correct(store: Path, order: calls.Correct) -> None:
    from engine.live.control.correcting import correct

    effect = correct(store, order, lambda news: warn(news, "note"))
    if not effect.holds:
        raise StitchboardError(effect.text)
    typer.echo(printable(effect.text))


def _text(name: str) -> str:
    """An argument that is not valid text, spelled as the store spells such an id."""
    return name.encode("utf-8", "backslashreplace").decode()
