"""The one validated model of all settings, and its presets."""

import dataclasses
import difflib
import functools
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from engine.model.errors import SettingError
from engine.model.settings.association import AssociationSettings
from engine.model.settings.fields import Spec, Stage, value_text
from engine.model.settings.rectification import RectificationSettings
from engine.model.settings.service import ServiceSettings
from engine.model.text import printable

BOTH_AXES = ("lambda1", "lambda2", "lambda3")
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "cut": "off",
        "cost": "cone",
        "lambda1": 1.2e-3,
        "lambda2": 1.67e-2,
        "lambda3": 1.67e-7,
        "error_model": "off",
        "extend": "off",
        "max_braking": 10.0,
    },
}


@dataclass(frozen=True, kw_only=True)
class Settings(ServiceSettings, RectificationSettings, AssociationSettings):
    """Every setting, checked on construction. Immutable and hashable; `updated` makes a changed copy."""

    def __post_init__(self) -> None:
        for name, spec in SPECS.items():
            object.__setattr__(self, name, spec.parse(name, getattr(self, name)))
        if conflict := self.conflict():
            raise SettingError(conflict)

    @classmethod
    def preset(cls, name: str) -> "Settings":
        if name not in PRESETS:
            raise SettingError(f"there is no preset {printable(name, 60)!r}; the presets are {', '.join(PRESETS)}")
        return cls().updated(PRESETS[name])

    def updated(self, changes: Mapping[str, object]) -> "Settings":
        """A copy with `changes`, whose values may be text. `lambda2` and the like set both axes."""
        return dataclasses.replace(self, **checked(changes))

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SPECS}


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Settings)}
_GROUPS: dict[Stage, Any] = {
    "association": AssociationSettings,
    "rectification": RectificationSettings,
    "service": ServiceSettings,
}
STAGES: dict[str, Stage] = {f.name: stage for stage, group in _GROUPS.items() for f in dataclasses.fields(group)}


@functools.lru_cache(maxsize=256)
def settings_id(settings: Settings) -> str:
    """A short digest of those settings that shape a trajectory."""
    shaping = {name: value for name, value in settings.to_dict().items() if STAGES[name] != "service"}
    return "s" + hashlib.sha256(json.dumps(shaping, sort_keys=True).encode()).hexdigest()[:7]  # Never read as a number.


def checked(changes: Mapping[str, object]) -> dict[str, Any]:
    """`changes` under the model's own names and types. A name for one axis wins over the name for both."""
    values: dict[str, Any] = {}
    for given in sorted(changes, key=lambda name: name not in BOTH_AXES):
        for name in (f"{given}_x", f"{given}_y") if given in BOTH_AXES else (given,):
            if name not in SPECS:
                (nearest,) = difflib.get_close_matches(given.lower(), [*BOTH_AXES, *SPECS], 1, 0)
                raise SettingError(f"there is no setting {printable(given, 60)!r}; did you mean {nearest}?")
            values[name] = SPECS[name].parse(given, changes[given])
    return values


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Checked values from texts of the form NAME=VALUE."""
    changes: dict[str, object] = {}
    for text in assignments:
        name, equals, value = text.partition("=")
        if not equals:
            raise SettingError(f"{printable(text, 60)!r} is not of the form NAME=VALUE")
        changes[name.strip()] = value.strip()
    return checked(changes)


def assignments_text(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in values.items())
