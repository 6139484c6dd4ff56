"""The `attach` command."""

import argparse
import os
from pathlib import Path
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
    from console.apps.launch import open_console

    open_console(store, read_only=read_only, ascii_only=ascii_only, theme=theme)


def attach_at_once(arguments: list[str]) -> bool:
    """Attach without Typer, whose start takes a third of the time to the first screen.

    Returns False, having done nothing, for `--help` or a wrong call, which Typer then answers.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--store", type=Path, default=os.environ.get(options.STORE_VARIABLE) or options.DEFAULT_STORE)
    parser.add_argument("--read-only", action="store_true")
    parser.add_argument("--ascii", action="store_true", dest="ascii_only")
    parser.add_argument("--theme")
    try:
        given, others = parser.parse_known_args(arguments)
    except argparse.ArgumentError:
        return False
    if not others:
        attach(**vars(given))
    return not others
