"""The `attach` command."""

from typing import Annotated

import typer

from console.commands import appearance, options


def register(app: typer.Typer) -> None:
    app.command()(attach)


def attach(
    store: options.Store = options.DEFAULT_STORE,
    read_only: Annotated[bool, typer.Option("--read-only", help="Hide and refuse all changes.")] = False,
    ascii_only: appearance.Ascii = False,
    theme: appearance.Theme = None,
) -> None:
    """Open the console on a running engine, or on a stopped one's store."""
    from console.launch import open_console

    open_console(store, read_only=read_only, ascii_only=ascii_only, theme=theme)
