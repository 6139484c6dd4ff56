"""Options that several commands share, and what they stand for.

Each name is an annotation for a parameter whose default is None, but for `Store`, whose default is `DEFAULT_STORE`.
"""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from console.reports.warnings import warn
from engine.io.readers.options import HELP, ReadOptions
from engine.io.settings_files import load_settings
from engine.model.settings import Settings
from engine.model.settings.model import PRESETS, SPECS

DEFAULT_STORE = Path("stitchboard-store")
STORE_VARIABLE = "STITCHBOARD_STORE"
_SETTINGS = "Settings"

Store = Annotated[
    Path, typer.Option("--store", metavar="DIR", envvar=STORE_VARIABLE, readable=False, help="The store's folder.")
]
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
Corrections = Annotated[
    Path | None,
    typer.Option("--corrections", metavar="FILE", help="Corrections, as `corrections --out` or `inspect` saves them."),
]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, max=256, help="Worker processes. By default one a core, up to eight."
    ),
]


def _reading(name: str, metavar: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=HELP[name], rich_help_panel="What a file leaves open")


Columns = Annotated[str | None, _reading("columns", "ROLE=NAME,...")]
Units = Annotated[str | None, _reading("units", "UNITS")]
Fps = Annotated[float | None, _reading("fps", "N")]
Encoding = Annotated[str | None, _reading("encoding", "NAME")]
Decimal = Annotated[str | None, _reading("decimal", "MARK")]
Dates = Annotated[str | None, _reading("dates", "ORDER")]
Road = Annotated[str | None, _reading("road", "FILE|auto|none")]
Point = Annotated[str | None, _reading("point", "POINT")]
Camera = Annotated[str | None, _reading("camera", "FILE")]


def settings_from(
    config: Path | None, preset: str | None, assignments: list[str] | None, solver: str | None
) -> Settings:
    """The settings that the options ask for: the preset, then the file, then `--solver`, then `--set`."""
    settings, warnings = load_settings(
        config, preset, [*([f"solver={solver}"] if solver else []), *(assignments or [])]
    )
    for warning in warnings:
        warn(warning)
    return settings


def read_options_from(
    columns: str | None,
    units: str | None,
    fps: float | None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    road: str | None = None,
    point: str | None = None,
    camera: str | None = None,
) -> ReadOptions:
    return ReadOptions(
        columns=columns,
        units=units,
        fps=fps,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        road=road,
        point=point,
        camera=camera,
    )


def unwind_on_signals() -> None:
    """Let SIGTERM and SIGHUP unwind a command, as Ctrl-C does. Under `nohup`, a hang-up stays ignored."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, _: sys.exit(128 + received))
