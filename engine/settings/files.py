"""Settings from a preset, a file and the command line, and back to a file."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from engine.errors import SettingError
from engine.settings.model import PRESETS, SPECS, Settings, checked, parse_assignments


def load_settings(
    config: Path | None = None, preset: str | None = None, assignments: Iterable[str] = ()
) -> tuple[Settings, list[str]]:
    """The defaults, under the preset, under the file, under the NAME=VALUE assignments; and warnings to show."""
    values, warnings = given_settings(config, preset, assignments)
    return Settings().updated(values), warnings


def given_settings(
    config: Path | None = None, preset: str | None = None, assignments: Iterable[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    """Like `load_settings`, but only the values that were given, checked and under the model's own names."""
    values: dict[str, Any] = {}
    if preset is not None:
        Settings.preset(preset)
        values |= checked(PRESETS[preset])
    if config is not None:
        try:
            values |= checked(tomllib.loads(config.read_text()))
        except (OSError, ValueError) as error:
            raise SettingError(f"{config}: {error}") from None
    return values | parse_assignments(assignments), []


def save_settings(path: Path, values: Mapping[str, Any], comment: str = "") -> None:
    """Write `values` as a TOML file for `--config`, atomically, with `comment` at its top."""
    from engine.formats.writing import atomic_file

    lines = [f"# {line}" for line in comment.splitlines()]
    lines += [f"{name} = {json.dumps(value)}  # {SPECS[name].unit}" for name, value in checked(values).items()]
    with atomic_file(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())
