"""The `incidents` command: what happened on the road."""

import math
from datetime import datetime
from typing import Annotated

import msgspec
import typer

from console.commands import options, result_options
from console.commands.ranges import From, To
from console.commands.scene_options import counted
from console.wording.incident_facts import INCIDENT_COLUMNS, incident_cells, incident_counts
from engine.model.errors import SettingError
from engine.model.text import plural
from engine.protocol.incidents import Thresholds

_USUAL = Thresholds()


def incidents(
    inputs: result_options.Inputs = None,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
    stopped: Annotated[float, typer.Option(metavar="SECONDS", help="A stop lasts this long.")] = _USUAL.stopped,
    braking: Annotated[float, typer.Option(metavar="FT/S²", help="Hard braking passes this.")] = _USUAL.braking,
    ttc: Annotated[
        float, typer.Option(metavar="SECONDS", help="A near miss has a time to collision under this.")
    ] = _USUAL.ttc,
    store: result_options.Store = None,
    since: From = None,
    until: To = None,
    stretch: result_options.Stretch = None,
    zone: result_options.Zone = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """List stopped vehicles, hard braking, near misses, wrong-way driving and reversing."""
    from engine.views.following.incidents import CONTEXT_S, RATE, find_incidents
    from engine.views.following.vehicles import Vehicles

    thresholds = Thresholds(stopped, braking, ttc)
    for name, value in msgspec.structs.asdict(thresholds).items():
        if not 0 < value < math.inf:
            raise SettingError(f"--{name} must be above 0, not {value:g}")
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)
    options.unwind_on_signals()
    selection = result_options.Selection(inputs or [], store, since, until, stretch, zone, reading)
    with result_options.opened(selection, None, CONTEXT_S) as source:
        vehicles = Vehicles(source.paths, source.file, RATE, thin=True)
        result_options.warn_of_fragments(vehicles)
        limits = source.limits(float(vehicles.ends[:, 1].max()) if len(vehicles) else None)
        found = find_incidents(vehicles, thresholds, limits.t0, limits.t1, counted)
    found = [one for one in found if limits.x0 <= one.x <= limits.x1]
    if as_json:
        typer.echo(msgspec.json.encode(found).decode())
        return
    rows, local = [("DAY", *map(str.upper, INCIDENT_COLUMNS))], source.zone
    rows += [(f"{datetime.fromtimestamp(one.time, local):%F}", *incident_cells(one, local)) for one in found]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if found else ():
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    typer.echo(f"{incident_counts(found)} in {plural(len(vehicles), 'trajectory', 'trajectories')}")
