"""Settings from a preset, a file and the command line, and back to a file."""

import io
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from engine.io.input_files import unreadable
from engine.io.limits import MAX_SETTINGS, MIB
from engine.io.readers.decoding import to_text
from engine.model.errors import SettingError
from engine.model.settings.model import BOTH_AXES, PRESETS, SPECS, Settings, checked, parse_assignments
from engine.model.text import printable

_AUTHORS_NAMES = {
    "time_win": "local_gap",
    "master_time_win": "max_gap",
    "conf_threshold": "min_confidence",
    **{f"lam{n}_{axis}": f"lambda{n}_{axis}" for n in "123" for axis in "xy"},
}
_AUTHORS_GROUP = "reconciliation_args"
_AUTHORS_KEYS = {*_AUTHORS_NAMES, _AUTHORS_GROUP, "stitcher_args", "merge_thresh"}
_LEAST_LAMBDA1 = 0.01
"""Below this many feet, nearly every sample is an outlier."""
_LEAST_PENALTY = 1e-5
"""With lambda2 and lambda3 both below this, nothing is smoothed and a gap is all but undetermined."""


def load_settings(
    config: Path | None = None, preset: str | None = None, assignments: Iterable[str] = ()
) -> tuple[Settings, list[str]]:
    """The settings, and warnings to show. NAME=VALUE assignments override the file, which overrides the preset."""
    values, warnings = given_settings(config, preset, assignments)
    return Settings().updated(values), warnings


def given_settings(
    config: Path | None = None, preset: str | None = None, assignments: Iterable[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    """Like `load_settings`, but only the values that were given, checked and under the model's own names."""
    values: dict[str, Any] = {}
    warnings: list[str] = []
    if preset is not None:
        Settings.preset(preset)
        values |= checked(PRESETS[preset])
    if config is not None:
        try:
            values |= _from_file(_parsed(_text_of(config)), warnings)
        except SettingError as error:
            raise SettingError(printable(f"{config}: {error}")) from None
    return values | parse_assignments(assignments), [printable(f"{config}: {warning}") for warning in warnings]


def save_settings(path: Path, values: Mapping[str, Any], comment: str = "") -> None:
    """Write `values` as a TOML file for `--config`, atomically, with `comment` at its top."""
    from engine.io.output_files import atomic_file

    lines = [f"# {printable(line)}" for line in comment.splitlines()]
    for name, value in checked(values).items():
        lines.append(f"{name} = {json.dumps(value, ensure_ascii=False)}  # {SPECS[name].unit}")
    with atomic_file(path) as file:
        file.write("".join(f"{line}\n" for line in lines).encode())


def _text_of(path: Path) -> str:
    """The file's text, with any kind of line end as a line feed."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_SETTINGS + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > MAX_SETTINGS:
        raise SettingError(f"it is larger than the limit of {MAX_SETTINGS // MIB} MiB for a settings file")
    return io.StringIO(to_text(data), newline=None).read()


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text)) if text.lstrip().startswith("{") else tomllib.loads(text)
    except RecursionError:
        raise SettingError("it is nested too deeply to be a settings file") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        if isinstance(error, json.JSONDecodeError):
            raise SettingError(f"it is not valid JSON: {error}, in: {printable(line.strip(), 60)}") from None
        raise SettingError(
            f"it is not valid TOML: {printable(error, 120)}, in: {printable(line.strip(), 60)}; "
            'lines read like max_gap = 12.5 or cost = "cone"'
        ) from None


def _from_file(table: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    if table.keys() & _AUTHORS_KEYS:
        return _from_authors(table, warnings)
    given: dict[str, Any] = {}
    for name, value in _entries(table):
        if name in given:
            raise SettingError(f"{printable(name, 60)} is set twice")
        given[name] = value
    if not given:
        warnings.append("it sets nothing")
    return checked(given)


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Sections only arrange a file: their settings count as if they stood at the top."""
    for title, entry in table.items():
        for name, value in entry.items() if isinstance(entry, dict) and title not in SPECS else [(title, entry)]:
            yield re.sub(r"[- ]", "_", name.strip().lower()).replace("λ", "lambda"), value


def _from_authors(table: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The values of the research code's parameters.json that mean something here."""
    if isinstance(table.get(_AUTHORS_GROUP), dict):
        table = {**table, **table[_AUTHORS_GROUP]}
        del table[_AUTHORS_GROUP]
    degenerate = _degenerate(table)
    values = {}
    for theirs, ours in _AUTHORS_NAMES.items():
        if theirs in degenerate:
            values[ours] = SPECS[ours].default
        elif theirs in table:
            values[ours] = SPECS[ours].parse(f"{theirs} (our {ours})", table[theirs])
    for cause in dict.fromkeys(degenerate.values()):
        names = [name for name in degenerate if degenerate[name] == cause]
        theirs = ", ".join(f"{name} = {float(table[name]):g}" for name in names)
        ours = ", ".join(f"{_AUTHORS_NAMES[name]} = {values[_AUTHORS_NAMES[name]]:g}" for name in names)
        warnings.append(f"{theirs} would {cause}; using our default instead: {ours}")
    own = {name: value for name, value in table.items() if name in (*SPECS, *BOTH_AXES)}
    if ignored := [name for name in table if name not in _AUTHORS_NAMES and name not in own]:
        warnings.append(
            f"ignored, since they configure parts that Stitchboard does not have: {printable(', '.join(ignored), 2000)}"
        )
    return values | checked(own)


def _degenerate(table: dict[str, Any]) -> dict[str, str]:
    """The λ whose values would make rectification degenerate, each with the effect that it would have."""

    def below(name: str, least: float) -> bool:
        try:
            return 0 <= float(table[name]) < least
        except (KeyError, TypeError, ValueError, OverflowError):
            return False

    causes = {}
    for axis in "xy":
        if below(f"lam1_{axis}", _LEAST_LAMBDA1):
            causes[f"lam1_{axis}"] = "make nearly every sample an outlier"
        if below(f"lam2_{axis}", _LEAST_PENALTY) and below(f"lam3_{axis}", _LEAST_PENALTY):
            causes[f"lam2_{axis}"] = causes[f"lam3_{axis}"] = "smooth nothing and leave gaps undetermined"
    return causes
