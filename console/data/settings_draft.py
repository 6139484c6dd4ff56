"""Settings that the operator is trying, beside those in force."""

import bisect
from collections.abc import Mapping
from typing import Any

from engine.model.settings import Settings
from engine.model.settings.model import SPECS, STAGES

LAMBDAS = {
    f"lambda{number}_{axis}": f"λ{number} {axis} {what}"
    for axis in "xy"
    for number, what in enumerate(("outliers", "accel.", "jerk"), 1)
}
"""Their names, and their labels."""
PREVIEWED = [
    *LAMBDAS,
    *(n for n, stage in STAGES.items() if stage == "rectification" and n not in (*LAMBDAS, "solver")),
]
EDITABLE = [*PREVIEWED, *(name for name, stage in STAGES.items() if stage == "association")]
_LADDER = [0.0, *(float(f"{digits}e{power}") for power in range(-9, 7) for digits in (1, 1.5, 2, 3, 5, 7))]
"""Six round values to each power of ten."""


class SettingsDraft:
    """Always valid: a wrong value raises `SettingError`, and changes nothing."""

    def __init__(self, in_force: Mapping[str, Any]) -> None:
        self.old = self.new = Settings().updated(in_force)

    @property
    def changes(self) -> dict[str, Any]:
        return {name: new for name in EDITABLE if (new := getattr(self.new, name)) != getattr(self.old, name)}

    def set(self, values: Mapping[str, object]) -> None:
        self.new = self.new.updated({name: value for name, value in values.items() if name in EDITABLE})

    def step(self, name: str, up: bool) -> None:
        """To the next round value or choice. The value in force is a step too, so that it can be come back to."""
        spec, value = SPECS[name], getattr(self.new, name)
        if spec.choices or isinstance(value, bool):
            choices = spec.choices or (False, True)
            self.set({name: choices[(choices.index(value) + (1 if up else -1)) % len(choices)]})
        elif isinstance(value, int | float):
            least = min(filter(None, (abs(spec.default), abs(getattr(self.old, name)), 1))) / 1000
            rungs = {r for r in _LADDER if (r == 0 or r >= least) and (isinstance(value, float) or r.is_integer())}
            steps = sorted(r for r in rungs | {value, getattr(self.old, name)} if spec.low <= r <= spec.high)
            index = bisect.bisect_left(steps, value) + (1 if up else -1)
            self.set({name: steps[min(max(index, 0), len(steps) - 1)]})

    def discard(self) -> None:
        self.new = self.old


def previewed(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in PREVIEWED}
