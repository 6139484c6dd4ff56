"""Asks for the flag without which a file cannot be read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from textual.app import App

from console.screens.prompt import PromptScreen
from engine.io.readers.options import HELP, ReadOptions
from engine.model.errors import SettingError
from engine.model.text import printable
from engine.views.inspection.findings import FileUpdate


def ask_for_flag(
    app: App[Any], refusal: FileUpdate, options: ReadOptions, then: Callable[[ReadOptions | None], None]
) -> None:
    """`then` gets the options to read the file with, or None if the user gives up."""

    def parsed(text: str) -> ReadOptions:
        flag, _, value = text.partition(" ") if text.startswith("--") else (refusal.flag, "", text)
        name, value = flag.removeprefix("--"), value.strip().strip("'\"")
        if name not in HELP or not value:
            raise SettingError(f"type the value of {refusal.flag}, or another flag and its value")
        try:
            given: dict[str, Any] = {name: float(value) if name == "fps" else value}
        except ValueError:
            raise SettingError(f"--fps takes a number, not {printable(value, 40)!r}") from None
        return replace(options, **given)

    hint = f"{printable(refusal.failure, 330)}. {refusal.flag}: {HELP[refusal.flag.removeprefix('--')]}"
    prompt = PromptScreen(f"This file needs {refusal.flag}", hint, "", parsed, rows=refusal.first_rows)
    app.push_screen(prompt, lambda text: then(parsed(text) if text else None))
