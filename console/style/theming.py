"""Reads theme files, and remembers the user's choice."""

import contextlib
import difflib
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.model.errors import SettingError
from engine.model.text import printable

SHIPPED = ("dark", "light", "high-contrast", "colour-blind-safe", "monochrome")
_SHIPPED_FOLDER = Path(__file__).parents[2] / "themes"
_MAX_BYTES = 65536


@dataclass(frozen=True)
class Palette:
    """What a theme file holds. Colours are written #rrggbb."""

    name: str
    dark: bool
    colours: dict[str, str]
    speeds: tuple[str, ...]
    path: Path


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")) / "stitchboard"


def shipped(name: str) -> Palette:
    path = _SHIPPED_FOLDER / f"{name}.toml"
    values = tomllib.loads(path.read_text("utf-8"))
    return Palette(name, values["dark"], values["colours"], tuple(values["speeds"]), path)


def read_theme(path: Path) -> Palette:
    """A user's theme. What it leaves out comes from the dark or the light theme."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES:,} bytes")
        return _palette(path, tomllib.loads(content.decode("utf-8-sig")))
    except OSError as error:
        cause = error.strerror or str(error)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        cause = f"it is not TOML: {error}"
    except ValueError as error:
        cause = str(error)
    raise SettingError(printable(f"the theme {path} cannot be used: {cause}"))


def _palette(path: Path, values: dict[str, Any]) -> Palette:
    dark = values.get("dark", True)
    if not isinstance(dark, bool):
        raise ValueError("dark must be true or false")
    base = shipped("dark" if dark else "light")
    _refuse_unknown(values, ["dark", "speeds", "colours"])
    colours, speeds = values.get("colours", {}), values.get("speeds", list(base.speeds))
    if not isinstance(colours, dict):
        raise ValueError("colours must be a table, headed [colours]")
    _refuse_unknown(colours, list(base.colours))
    if not isinstance(speeds, list) or len(speeds) == 1:
        raise ValueError("speeds must be a list of two colours or more, or an empty one")
    return Palette(
        re.sub(r"[^A-Za-z0-9_-]", "-", path.stem),
        dark,
        base.colours | {role: _colour(role, value) for role, value in colours.items()},
        tuple(_colour("each of speeds", value) for value in speeds),
        path.absolute(),
    )


def _refuse_unknown(values: dict[str, Any], known: list[str]) -> None:
    for name in values:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {nearest[0]}?" if nearest else f"the entries here are {', '.join(known)}"
            raise ValueError(f"there is no entry {printable(name, 40)!r}; {hint}")


def _colour(name: str, value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"#[0-9a-fA-F]{6}", value):
        raise ValueError(f'{name} must be a colour such as "#6cb6ff", not {printable(repr(value), 40)}')
    return value


class Themes:
    """The shipped themes and the user's own.

    `wanted` is a name or a file, and raises `SettingError` if it is wrong. Any other broken theme only adds to
    `problems`, so that it never keeps an operator from the console.
    """

    def __init__(self, wanted: str | None = None) -> None:
        self.palettes = {name: shipped(name) for name in SHIPPED}
        self.problems: list[str] = []
        own = {path.stem: path for path in sorted((config_folder() / "themes").glob("*.toml"))}
        for name, path in own.items():
            if name == wanted:
                self._add(path)
            else:
                self._try(str(path))
        self.first = self._find(wanted) if wanted else self._try(self._remembered())

    def _add(self, path: Path) -> str:
        palette = read_theme(path)
        self.palettes[palette.name] = palette
        return palette.name

    def _find(self, wanted: str) -> str:
        if wanted in self.palettes:
            return wanted
        if wanted.endswith(".toml") or os.path.exists(wanted):
            return self._add(Path(os.path.expanduser(wanted)))
        raise SettingError(
            f"there is no theme {printable(wanted, 60)!r}; give a TOML file, or one of {', '.join(self.palettes)}"
        )

    def _try(self, wanted: str) -> str:
        try:
            return self._find(wanted)
        except SettingError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))
            return SHIPPED[0]

    def _remembered(self) -> str:
        try:
            return printable((config_folder() / "theme").read_text("utf-8").strip()) or SHIPPED[0]
        except (OSError, UnicodeDecodeError):
            return SHIPPED[0]

    def remember(self, name: str) -> None:
        """Make `name` the theme of the next console too, if the user's folder can be written."""
        path = self.palettes[name].path
        with contextlib.suppress(OSError):
            config_folder().mkdir(parents=True, exist_ok=True)
            (config_folder() / "theme").write_text(
                f"{name if path.parent == _SHIPPED_FOLDER else path}\n", "utf-8", "replace"
            )
