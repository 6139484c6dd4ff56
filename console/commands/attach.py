"""The `attach` command."""

import argparse
import inspect
import os
from pathlib import Path
from typing import Annotated, get_args

import typer

from console.commands import appearance, options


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
    """Attach without Typer's parser, which loads pydantic and so takes a third of the time to the first screen.

    The options are read from `attach`'s signature, and must be flags, texts or paths. For `--help` or a wrong call
    it returns False, having done nothing, and Typer then answers.
    """
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    for name, parameter in inspect.signature(attach).parameters.items():
        kind, option = get_args(parameter.annotation)
        flag = option.default  # Inside `Annotated`, an option's first argument is its flag.
        if kind is bool:
            parser.add_argument(flag, dest=name, action="store_true")
        else:
            default = os.environ.get(option.envvar or "") or parameter.default
            parser.add_argument(flag, dest=name, default=default, type=Path if kind is Path else str)
    try:
        given, others = parser.parse_known_args(arguments)
    except argparse.ArgumentError:
        return False
    if not others:
        attach(**vars(given))
    return not others
