"""Asks where to save something, and before replacing a file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from textual.app import App

from console.screens.confirm import ConfirmScreen
from console.screens.prompt import PromptScreen


def ask_where_to_save(
    app: App[Any], what: str, endings: str, name: str, check: Callable[[Path], object], save: Callable[[Path], None]
) -> None:
    """`check` raises `StitchboardError` for a file that will not do. `save` is called only if the user goes through."""

    def named(text: str | None) -> None:
        if text is None:
            return
        if (target := _path(text)).exists():
            question = ConfirmScreen("Replace the file?", f"{target} exists already.", "Replace")
            app.push_screen(question, lambda agreed: save(target) if agreed else None)
        else:
            save(target)

    hint = f"The name's ending picks the format: {endings}."
    app.push_screen(PromptScreen(f"Save {what} as", hint, name, lambda text: check(_path(text))), named)


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))
