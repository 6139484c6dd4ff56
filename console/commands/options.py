"""Options that several commands share, and what they stand for.

Each name is an annotation for a parameter whose default is None, but for `Store`, whose default is `DEFAULT_STORE`.
"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.settings import Settings
from engine.settings.model import PRESETS, SPECS, parse_assignments
from engine.sources.address import redact
from engine.text import printable

if TYPE_CHECKING:
    from engine.formats.options import ReadOptions

DEFAULT_STORE = Path("stitchboard-store")
_SETTINGS, _TABLES = "Settings", "Reading tables"

Store = Annotated[Path, typer.Option("--store", metavar="DIR", envvar="STITCHBOARD_STORE", help="The store's folder.")]
Config = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", help="Settings in TOML, or the authors' parameters.json.", rich_help_panel=_SETTINGS
    ),
]
Preset = Annotated[
    str | None,
    typer.Option(
        "--preset", metavar="NAME", help=f"The settings to start from: {', '.join(PRESETS)}.", rich_help_panel=_SETTINGS
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="One setting, over all others. Repeatable.", rich_help_panel=_SETTINGS
    ),
]
Solver = Annotated[
    str | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help=f"The rectifier's solver: {' or '.join(SPECS['solver'].choices)}.",
        rich_help_panel=_SETTINGS,
    ),
]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, max=256, help="Worker processes. By default one a core, up to eight."
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLE=COLUMN,...",
        help="Which column holds what, as in id=car,time=t,x=along,y=across.",
        rich_help_panel=_TABLES,
    ),
]
Units = Annotated[
    str | None,
    typer.Option("--units", metavar="UNITS", help="The table's units, as in m or m,ms.", rich_help_panel=_TABLES),
]
Fps = Annotated[
    float | None,
    typer.Option("--fps", metavar="N", help="Frames a second, where time is a frame number.", rich_help_panel=_TABLES),
]


def warn(message: object, label: str = "warning") -> None:
    """One harmless line on standard error."""
    print(f"{label}: {printable(redact(str(message)))}", file=sys.stderr)


def settings_from(
    config: Path | None, preset: str | None, assignments: list[str] | None, solver: str | None
) -> Settings:
    """The settings that the options ask for: the preset, then the file, then `--solver`, then `--set`."""
    settings = Settings.preset(preset or "default")
    if config is not None:
        from engine.settings.files import load_settings

        settings, warnings = load_settings(config, settings)
        for warning in warnings:
            warn(warning)
    return settings.updated(({"solver": solver} if solver else {}) | parse_assignments(assignments or []))


def read_options_from(columns: str | None, units: str | None, fps: float | None) -> "ReadOptions":
    from engine.formats.options import ReadOptions

    return ReadOptions.parse(columns, units, fps)
