"""The options of every command that opens a console."""

from typing import Annotated

import typer

_PANEL = "Appearance"

Ascii = Annotated[
    bool,
    typer.Option(
        "--ascii", help="Draw in ASCII only. Automatic where the locale is not UTF-8.", rich_help_panel=_PANEL
    ),
]
Theme = Annotated[
    str | None,
    typer.Option(
        "--theme",
        metavar="NAME|FILE",
        help="dark, light, high-contrast, colour-blind-safe, monochrome, or a TOML file. By default the last one used.",
        rich_help_panel=_PANEL,
    ),
]
